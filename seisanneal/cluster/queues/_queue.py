"""Submit, look up and cancel batch jobs."""

import os
import re
import signal
import socket
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import psutil

from seisanneal.messages._errors import SeisannealError

# A job that is submitted from a job must not inherit the limits of that one, and a user's
# filters for squeue and scancel would hide our jobs from them.
_LEFT_OUT = ("SLURM_", "SQUEUE_", "SCANCEL_")
_UNANSWERED = "has not answered in two minutes"


class BusyError(SeisannealError):
    """A queue has failed for a reason that may pass. It may have taken the job all the same."""


class JobState(NamedTuple):
    active: bool  # queued or running, or else the queue does not answer
    words: str = "in the queue"
    displaced: bool = False  # It has ended by no fault of its own.


class Queue(ABC):
    @abstractmethod
    def submit(self, script: Path, tag: str = "") -> str:
        """The id of the job, which runs in the folder of its script."""

    @abstractmethod
    def states(self, jobs: Sequence[str]) -> dict[str, JobState]: ...

    @abstractmethod
    def cancel(self, *jobs: str) -> None: ...

    def tagged(self, tag: str) -> list[str]:
        """The jobs that were submitted with a tag. Only a queue that may be busy keeps tags."""
        return []

    def active(self, *jobs: str) -> list[str]:
        return [job for job, state in self.states(jobs).items() if state.active]


class Slurm(Queue):
    _PASSING = (
        r"Socket timed out|Unable to contact slurm controller|Zero Bytes were transmitted"
        r"|Communication \w+ failure|in standby mode|temporarily|try again"
        # The accounting policy's own message is the same for a limit on size, which cannot pass.
        r"|(Max|Grp)SubmitJob|\Asbatch: error: Batch job submission failed: Job violates accounting"
        f"|{_UNANSWERED}"
    )
    _DISPLACED = ("PREEMPTED", "NODE_FAIL", "BOOT_FAIL")
    _ENDED = ("COMPLET", "CANCELLED", "FAILED", "TIMEOUT", "DEADLINE", "OUT_OF_MEMORY", *_DISPLACED)
    _SQUEUE = ("squeue", "--noheader", "--all", "--states=all")

    def submit(self, script: Path, tag: str = "") -> str:
        # Some sites ask their users for a comment, and the command line would replace it.
        label = "--job-name" if "--comment" in script.read_text() else "--comment"
        done = _call("sbatch", "--parsable", *[f"{label}={tag}"] * bool(tag), script=script)
        if done.returncode and re.search(self._PASSING, done.stderr):
            raise BusyError(done.stderr.strip())
        return _job_of(done)

    def states(self, jobs: Sequence[str]) -> dict[str, JobState]:
        if not jobs:
            return {}
        done = _call(*self._SQUEUE, "--format=%F|%T|%r", f"--jobs={','.join(jobs)}")
        if done.returncode and "Invalid job id" not in done.stderr:
            return dict.fromkeys(jobs, JobState(True, "unknown, as squeue fails"))
        listed = {
            job: JobState(
                not state.startswith(self._ENDED),
                state.lower() + (f" ({reason})" if reason != "None" else ""),
                state in self._DISPLACED,
            )
            for job, state, reason in re.findall(r"^(\d+)\|(\w+)\|(.*)$", done.stdout, re.MULTILINE)
        }
        return {job: listed.get(job, JobState(False)) for job in jobs}

    def cancel(self, *jobs: str) -> None:
        if jobs:
            _call("scancel", *jobs)

    def tagged(self, tag: str) -> list[str]:
        done = _call(*self._SQUEUE, "--format=%F|%j|%k", f"--user={os.getuid()}")
        if done.returncode:
            raise BusyError(done.stderr.strip())
        return [line.partition("|")[0] for line in done.stdout.splitlines() if tag in line]


@dataclass(frozen=True)
class PlainQueue(Queue):
    """One that is asked about each job by itself, and whose refusals are final."""

    submit_command: tuple[str, ...]  # reads the script on standard input
    query_command: tuple[str, ...]
    cancel_command: tuple[str, ...]
    ended: str  # matches the answer about a job that is over, or unknown

    def submit(self, script: Path, tag: str = "") -> str:
        return _job_of(_call(*self.submit_command, script=script))

    def states(self, jobs: Sequence[str]) -> dict[str, JobState]:
        answers = {job: _call(*self.query_command, job) for job in jobs}
        return {
            job: JobState(not re.search(self.ended, done.stdout + done.stderr))
            for job, done in answers.items()
        }

    def cancel(self, *jobs: str) -> None:
        if jobs:
            _call(*self.cancel_command, *jobs)


class BackgroundProcesses(Queue):
    """The queue of kind `local`: a process of this machine that outlives its terminal."""

    def submit(self, script: Path, tag: str = "") -> str:
        with script.with_suffix(".out").open("ab") as log:
            process = psutil.Popen(
                ["bash", script],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        return f"{process.pid}@{socket.gethostname()}@{process.create_time():.0f}"

    def states(self, jobs: Sequence[str]) -> dict[str, JobState]:
        return {job: JobState(self._is_alive(job)) for job in jobs}

    def cancel(self, *jobs: str) -> None:
        for job in self.active(*jobs):
            os.kill(int(job.split("@")[0]), signal.SIGTERM)

    def _is_alive(self, job: str) -> bool:
        """The start time tells the process from a later one of the same number."""
        pid, host, started = job.split("@")
        try:
            process = psutil.Process(int(pid))
            same = host == socket.gethostname() and abs(process.create_time() - int(started)) < 2
            return same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False


QUEUES: dict[str, Queue] = {
    "local": BackgroundProcesses(),
    "slurm": Slurm(),
    "pbs": PlainQueue(
        ("qsub",), ("qstat", "-f"), ("qdel",), r"job_state = [CEF]|Unknown Job|has finished"
    ),
    "sge": PlainQueue(
        ("qsub", "-terse", "-S", "/bin/bash"), ("qstat", "-j"), ("qdel",), r"do not exist"
    ),
    "lsf": PlainQueue(
        ("bsub",), ("bjobs", "-noheader", "-o", "stat"), ("bkill",), r"DONE|EXIT|not found"
    ),
}


def _job_of(done: subprocess.CompletedProcess[str]) -> str:
    # PBS appends its server to the number, and a banner may come first.
    found = re.search(r"(?:^|job |Job <)(\d+(?:\.[\w.-]+)?)", done.stdout.strip().split("\n")[-1])
    if done.returncode or not found:
        answer = (done.stderr + done.stdout).strip()
        raise SeisannealError(f"{done.args[0]} refused the job:\n{answer}")
    return found[1]


def _call(*command: str, script: Path | None = None) -> subprocess.CompletedProcess[str]:
    """It reads the `script`, in the script's folder. A command that hangs has failed."""
    inherited = {
        k: v for k, v in os.environ.items() if not k.startswith(_LEFT_OUT) or k == "SLURM_CONF"
    }
    try:
        return subprocess.run(
            command,
            input=script.read_text() if script else "",
            cwd=script.parent if script else None,
            env=inherited,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=120,
        )
    except FileNotFoundError:
        raise SeisannealError(f"`{command[0]}` is not on PATH. Run this on a login node.") from None
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(command, 1, "", f"`{command[0]}` {_UNANSWERED}.")
