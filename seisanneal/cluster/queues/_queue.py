"""What every batch queue offers, and how its commands are run."""

import re
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from seisanneal.messages._errors import SeisannealError

NO_ANSWER = "has not answered in two minutes"


class BusyError(SeisannealError):
    """A queue has failed for a reason that may pass. It may have taken the job all the same."""


class JobState(NamedTuple):
    """What a queue says of a job.

    Attributes:
        active: The job runs or may yet run. If the queue does not answer, that is assumed.
        description: The state and its reason in the queue's words, if it still knows the job.
        stuck: The job is not active, but stays in the queue in an error state until cancelled.
        preempted: The job was ended for another job's sake, or by the failure of its node.
    """

    active: bool
    description: str = ""
    stuck: bool = False
    preempted: bool = False

    @property
    def failure(self) -> str:
        """Why a job is not active, in words that follow "The job"."""
        fact = "cannot start" if self.stuck else "has ended"
        return f"{fact}: {self.description}" if self.description else fact


QUEUED = JobState(True, "in the queue")
FORGOTTEN = JobState(False)


class Queue(ABC):
    """The batch queue to which a job script is submitted. Jobs are known by their ids."""

    def __init__(self, script: Path) -> None:
        self.script = script

    @abstractmethod
    def submit(self, tag: str = "") -> str:
        """Submit the script from its own folder, and return the job's id."""

    @abstractmethod
    def states(self, jobs: Sequence[str]) -> dict[str, JobState]: ...

    @abstractmethod
    def try_to_cancel(self, *jobs: str) -> str:
        """Ask the queue to cancel jobs, and return its error message if it has one."""

    def tagged(self, tag: str) -> list[str]:
        """The jobs that were submitted with a tag. Only a queue that may be busy keeps tags."""
        return []

    def state(self, job: str) -> JobState:
        return self.states([job])[job]

    def cancel(self, *jobs: str) -> None:
        """Cancel those of the jobs that are in the queue, and raise if one of them stays there."""
        queued = self._in_queue(jobs)
        if (error := self.try_to_cancel(*queued)) and (left := self._in_queue(queued)):
            raise SeisannealError(f"The queue has not cancelled job {', '.join(left)}:\n{error}")

    def _in_queue(self, jobs: Sequence[str]) -> list[str]:
        return [job for job, state in self.states(jobs).items() if state.active or state.stuck]


def run_command(
    *command: str, script: Path | None = None, environment: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    """Run a queue's command. One that hangs counts as failed.

    With a `script`, the command runs in the script's folder and reads it on standard input.
    """
    try:
        return subprocess.run(
            command,
            input=script.read_text() if script else "",
            cwd=script.parent if script else None,
            env=environment,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=120,
        )
    except FileNotFoundError:
        raise SeisannealError(f"`{command[0]}` is not on PATH. Run this on a login node.") from None
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(command, 1, "", f"`{command[0]}` {NO_ANSWER}.")


def output_of(done: subprocess.CompletedProcess[str]) -> str:
    return (done.stderr + done.stdout).strip()


def error_of(done: subprocess.CompletedProcess[str]) -> str:
    """What a command has said if it failed, and otherwise nothing."""
    return (output_of(done) or f"`{done.args[0]}` failed.") if done.returncode else ""


def submitted_job(done: subprocess.CompletedProcess[str]) -> str:
    """The job's id in the output of a submission, or else an error with the queue's refusal."""
    # A site's banner may come first. PBS appends `.server` to the number, and Slurm `;cluster`.
    last_line = done.stdout.strip().split("\n")[-1]
    found = re.search(r"(?:^|job |Job <)(\d+(?:[.;][\w.-]+)?)", last_line)
    if done.returncode or not found:
        raise SeisannealError(f"{done.args[0]} refused the job:\n{output_of(done)}")
    return found[1]
