"""PBS, SGE and LSF. Each is asked about one job at a time, and its refusal of a job is final."""

import re
from abc import abstractmethod
from collections.abc import Sequence

from seisanneal.cluster.queues._queue import (
    FORGOTTEN,
    QUEUED,
    JobState,
    Queue,
    error_of,
    output_of,
    run_command,
    submitted_job,
)


class _JobByJobQueue(Queue):
    submit_command: tuple[str, ...]  # reads the script on standard input
    cancel_command: str

    @abstractmethod
    def state(self, job: str) -> JobState: ...

    def submit(self, tag: str = "") -> str:
        return submitted_job(run_command(*self.submit_command, script=self.script))

    def states(self, jobs: Sequence[str]) -> dict[str, JobState]:
        return {job: self.state(job) for job in jobs}

    def try_to_cancel(self, *jobs: str) -> str:
        return error_of(run_command(self.cancel_command, *jobs)) if jobs else ""


class Pbs(_JobByJobQueue):
    submit_command, cancel_command = ("qsub",), "qdel"

    def state(self, job: str) -> JobState:
        # qstat continues a long value on the next line, after a tab.
        answer = output_of(run_command("qstat", "-f", job)).replace("\n\t", "")
        fields = dict(re.findall(r"^ *(job_state|comment) = (.*)$", answer, re.MULTILINE))
        if "job_state" not in fields:
            return FORGOTTEN if re.search("Unknown Job|has finished", answer) else QUEUED
        state, comment = fields["job_state"].strip(), fields.get("comment", "")
        has_ended = state in ("C", "E", "F", "X")  # completed, exiting, finished, expired
        stuck = state == "H" and "too many failed attempts" in comment
        description = f"in state {state}" + (f" ({comment})" if comment else "")
        return JobState(not has_ended and not stuck, description, stuck)


class Sge(_JobByJobQueue):
    submit_command, cancel_command = ("qsub", "-terse", "-S", "/bin/bash"), "qdel"

    def state(self, job: str) -> JobState:
        answer = output_of(run_command("qstat", "-j", job))
        if re.search("^Following jobs do not exist", answer, re.MULTILINE):
            return FORGOTTEN
        # The details give the reason for an error, and only the list of jobs gives the state.
        error = re.search(r"^error reason\s+\d*:\s*(.*)$", answer, re.MULTILINE)
        if error and "E" in (state := self._listed_state(job)):
            return JobState(False, f"in state {state} ({error[1].strip()})", stuck=True)
        return QUEUED

    def _listed_state(self, job: str) -> str:
        """The fifth column of qstat's list, such as qw, r or Eqw."""
        rows = map(str.split, run_command("qstat").stdout.splitlines())
        return next((row[4] for row in rows if len(row) > 4 and row[0] == job), "")


class Lsf(_JobByJobQueue):
    submit_command, cancel_command = ("bsub",), "bkill"

    def state(self, job: str) -> JobState:
        done = run_command("bjobs", "-noheader", "-o", "stat exit_reason", job)
        found = re.search(r"^([A-Z_]{3,}) +(.*)$", done.stdout, re.MULTILINE)
        if done.returncode or not found:
            return FORGOTTEN if "not found" in output_of(done) else QUEUED
        state, reason = found[1], found[2].strip(" -")
        return JobState(
            # A ZOMBI job was killed or replaced while its host could not be reached.
            active=state not in ("DONE", "EXIT", "ZOMBI"),
            description=f"in state {state}" + (f" ({reason})" if reason else ""),
            preempted=state == "ZOMBI" or "TERM_PREEMPT" in reason,
        )
