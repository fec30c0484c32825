"""Submit, look up and cancel batch jobs."""

import os
import re
import signal
import socket
import subprocess
from pathlib import Path
from typing import NamedTuple

import psutil

from seisanneal._errors import SeisannealError


class BatchQueue(NamedTuple):
    submit_command: tuple[str, ...]  # reads the script on standard input
    query_command: tuple[str, ...]
    cancel_command: tuple[str, ...]
    ended: str  # matches the answer about a job that is over, or unknown

    def submit(self, script: Path) -> str:
        """The id of the job, which runs in the folder of its script."""
        done = _call(self.submit_command, script.parent, script.read_text())
        # PBS appends its server to the number, and a banner may come first.
        found = re.search(
            r"(?:^|job |Job <)(\d+(?:\.[\w.-]+)?)", done.stdout.strip().split("\n")[-1]
        )
        if done.returncode or not found:
            answer = (done.stderr + done.stdout).strip()
            raise SeisannealError(f"{self.submit_command[0]} refused the job:\n{answer}")
        return found[1]

    def is_active(self, job: str) -> bool:
        """Queued or running. A queue that does not answer is given the benefit of the doubt."""
        done = _call((*self.query_command, job))
        return not re.search(self.ended, done.stdout + done.stderr)

    def cancel(self, *jobs: str) -> None:
        if jobs:
            _call((*self.cancel_command, *jobs))


class Background:
    """The queue of kind `local`: a process of this machine that outlives its terminal."""

    def submit(self, script: Path) -> str:
        with script.with_suffix(".out").open("ab") as log:
            process = psutil.Popen(
                ["bash", script],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        return f"{process.pid}@{socket.gethostname()}@{process.create_time():.0f}"

    def is_active(self, job: str) -> bool:
        """The start time tells the process from a later one of the same number."""
        pid, host, started = job.split("@")
        try:
            process = psutil.Process(int(pid))
            same = host == socket.gethostname() and abs(process.create_time() - int(started)) < 2
            return same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    def cancel(self, *jobs: str) -> None:
        for job in filter(self.is_active, jobs):
            os.kill(int(job.split("@")[0]), signal.SIGTERM)


QUEUES: dict[str, BatchQueue | Background] = {
    "local": Background(),
    "slurm": BatchQueue(
        ("sbatch", "--parsable"),
        ("squeue", "--noheader", "--format=%T", "--jobs"),
        ("scancel",),
        r"\A\s*\Z|Invalid job id|COMPLET|CANCELLED|FAILED|TIMEOUT|NODE_FAIL|OUT_OF_MEMORY",
    ),
    "pbs": BatchQueue(
        ("qsub",), ("qstat", "-f"), ("qdel",), r"job_state = [CEF]|Unknown Job|has finished"
    ),
    "sge": BatchQueue(
        ("qsub", "-terse", "-S", "/bin/bash"), ("qstat", "-j"), ("qdel",), r"do not exist"
    ),
    "lsf": BatchQueue(
        ("bsub",), ("bjobs", "-noheader", "-o", "stat"), ("bkill",), r"DONE|EXIT|not found"
    ),
}


def _call(
    command: tuple[str, ...], folder: Path | None = None, text: str = ""
) -> subprocess.CompletedProcess[str]:
    # A job that is submitted from a job must not inherit the limits of that one.
    inherited = {
        k: v for k, v in os.environ.items() if not k.startswith("SLURM_") or k == "SLURM_CONF"
    }
    try:
        return subprocess.run(
            command,
            input=text,
            cwd=folder,
            env=inherited,
            capture_output=True,
            text=True,
            timeout=120,
        )
    except FileNotFoundError:
        raise SeisannealError(f"`{command[0]}` is not on PATH. Run this on a login node.") from None
    except subprocess.TimeoutExpired:
        raise SeisannealError(f"`{command[0]}` has not answered in two minutes.") from None
