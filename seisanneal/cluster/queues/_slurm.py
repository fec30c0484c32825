"""Slurm. A job on a named cluster has the id `number;cluster`, as sbatch prints it."""

import os
import re
import subprocess
from collections import defaultdict
from collections.abc import Sequence

from seisanneal.cluster.queues._queue import (
    FORGOTTEN,
    NO_ANSWER,
    BusyError,
    JobState,
    Queue,
    error_of,
    run_command,
    submitted_job,
)

_PASSING_ERRORS = (
    r"Socket timed out|Unable to contact slurm controller|Zero Bytes were transmitted"
    r"|Communication \w+ failure|in standby mode|temporarily|try again"
    # A limit on a job's size, which cannot pass, is named on a line before this same message.
    r"|(Max|Grp)SubmitJob|\Asbatch: error: Batch job submission failed: Job violates accounting"
    f"|{NO_ANSWER}"
)

_PREEMPTED = ("PREEMPTED", "NODE_FAIL", "BOOT_FAIL")
_ENDED = ("COMPLETING", "COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "DEADLINE", "OUT_OF_MEMORY")
# After these errors Slurm holds a job until a person releases it. A hold that a person has set is
# no error, so such a job stays active.
_STUCK_STATES = ("SPECIAL_EXIT", "RESV_DEL_HOLD")
_STUCK_REASONS = r"DependencyNeverSatisfied|JobHoldMaxRequeue|failed.requeued.held"

_SQUEUE = ("squeue", "--all", "--states=all")
_CLUSTERS_OPTION = r"""\s(?:-M\s*|--clusters?[=\s]\s*)["']?([\w.,-]+)"""

# sbatch lets these variables override a script's directives, so each is passed on only if the
# script lacks the directive.
_OVERRIDES = {
    "SBATCH_ACCOUNT": r"\s(-A|--account)",
    "SBATCH_CLUSTERS": _CLUSTERS_OPTION,
    "SBATCH_CONSTRAINT": r"\s(-C|--constraint)",
    "SBATCH_MEM_PER_CPU": r"\s--mem(=|\s|-per)",
    "SBATCH_MEM_PER_NODE": r"\s--mem(=|\s|-per)",
    "SBATCH_PARTITION": r"\s(-p|--partition)",
    "SBATCH_QOS": r"\s(-q|--qos)",
    "SBATCH_RESERVATION": r"\s--reservation",
    "SBATCH_SIGNAL": r"\s--signal",
    "SBATCH_TIMELIMIT": r"\s(-t|--time)",
    "SLURM_CLUSTERS": _CLUSTERS_OPTION,
}


class Slurm(Queue):
    def submit(self, tag: str = "") -> str:
        options = ["--parsable"]
        if tag:
            # Some sites ask their users for a comment, and the command line would replace it.
            field = "--job-name" if "--comment" in self._directives() else "--comment"
            options.append(f"{field}={tag}")
        environment = self._sbatch_environment()
        done = run_command("sbatch", *options, script=self.script, environment=environment)
        if done.returncode and re.search(_PASSING_ERRORS, done.stderr):
            raise BusyError(done.stderr.strip())
        return submitted_job(done)

    def states(self, jobs: Sequence[str]) -> dict[str, JobState]:
        states: dict[str, JobState] = {}
        for cluster, ids in self._by_cluster(jobs).items():
            options = ["--noheader", "--format=%F|%T|%r", f"--jobs={','.join(ids)}"]
            done = _run_on(cluster, *_SQUEUE, *options)
            if done.returncode and "Invalid job id" not in done.stderr:
                states |= dict.fromkeys(ids.values(), JobState(True, "unknown, as squeue fails"))
                continue
            rows = re.findall(r"^(\d+)\|(\w+)\|(.*)$", done.stdout, re.MULTILINE)
            listed = {number: _job_state(state, reason) for number, state, reason in rows}
            states |= {job: listed.get(number, FORGOTTEN) for number, job in ids.items()}
        return states

    def try_to_cancel(self, *jobs: str) -> str:
        answers = [_run_on(name, "scancel", *ids) for name, ids in self._by_cluster(jobs).items()]
        return "\n".join(filter(None, map(error_of, answers)))

    def tagged(self, tag: str) -> list[str]:
        environment = self._sbatch_environment()
        clusters = environment.get("SLURM_CLUSTERS") or environment.get("SBATCH_CLUSTERS")
        options = ["--format=%F|%j|%k", f"--user={os.getuid()}"]
        done = _run_on(clusters or self._clusters_in_script(), *_SQUEUE, *options)
        if done.returncode:
            raise BusyError(done.stderr.strip())
        jobs, suffix = [], ""
        for line in done.stdout.splitlines():
            if line.startswith("CLUSTER: "):  # With --clusters, this heads the jobs of each.
                suffix = f";{line.split()[1]}"
            elif tag in line:
                jobs.append(line.partition("|")[0] + suffix)
        return jobs

    def _by_cluster(self, jobs: Sequence[str]) -> dict[str, dict[str, str]]:
        """For each cluster, its jobs' ids by their numbers. The default cluster has no name."""
        # Release 0.2.0 recorded only the number, even if the script sent the job elsewhere.
        named = self._clusters_in_script()
        default = "" if "," in named or named == "all" else named
        groups: dict[str, dict[str, str]] = defaultdict(dict)
        for job in jobs:
            number, _, cluster = job.partition(";")
            groups[cluster or default][number] = job
        return groups

    def _directives(self) -> str:
        lines = self.script.read_text().splitlines() if self.script.exists() else []
        return "\n".join(line for line in lines if line.startswith("#SBATCH"))

    def _clusters_in_script(self) -> str:
        """The value of the script's last --clusters directive, if it has one."""
        values = re.findall(_CLUSTERS_OPTION, self._directives())
        return values[-1] if values else ""

    def _sbatch_environment(self) -> dict[str, str]:
        directives = self._directives()
        return {
            name: value
            for name, value in _environment("SLURM_CLUSTERS").items()
            if not (name in _OVERRIDES and re.search(_OVERRIDES[name], directives))
        }


def _job_state(state: str, reason: str) -> JobState:
    stuck = state in _STUCK_STATES or (
        state == "PENDING" and bool(re.search(_STUCK_REASONS, reason))
    )
    return JobState(
        active=not stuck and state not in _ENDED + _PREEMPTED,
        description=state.lower() + (f" ({reason})" if reason != "None" else ""),
        stuck=stuck,
        preempted=state in _PREEMPTED,
    )


def _run_on(clusters: str, command: str, *options: str) -> subprocess.CompletedProcess[str]:
    """Run squeue or scancel on the named clusters, or with no name on the default one."""
    where = [f"--clusters={clusters}"] if clusters else []
    return run_command(command, *where, *options, environment=_environment())


def _environment(*kept: str) -> dict[str, str]:
    """This process's environment without Slurm's variables, but for SLURM_CONF and those `kept`.

    A job that is submitted from a job must not inherit the limits of that one, and a user's
    filters for squeue and scancel would hide our jobs.
    """
    return {
        name: value
        for name, value in os.environ.items()
        if name in ("SLURM_CONF", *kept) or not name.startswith(("SLURM_", "SQUEUE_", "SCANCEL_"))
    }
