"""The queue of kind `local`, whose jobs are processes of this machine that outlive the terminal."""

import os
import signal
import socket
import subprocess
from collections.abc import Sequence

import psutil

from seisanneal.cluster.queues._queue import JobState, Queue


class BackgroundProcesses(Queue):
    """A job's id is `pid@host@start time`, since a later process may get the same pid."""

    def submit(self, tag: str = "") -> str:
        with self.script.with_suffix(".out").open("ab") as log:
            process = psutil.Popen(
                ["bash", self.script],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        return f"{process.pid}@{socket.gethostname()}@{process.create_time():.0f}"

    def states(self, jobs: Sequence[str]) -> dict[str, JobState]:
        return {job: JobState(_is_alive(job)) for job in jobs}

    def try_to_cancel(self, *jobs: str) -> str:
        for job in filter(_is_alive, jobs):
            os.kill(int(job.split("@")[0]), signal.SIGTERM)
        return ""


def _is_alive(job: str) -> bool:
    pid, host, started = job.split("@")
    try:
        process = psutil.Process(int(pid))
        is_same = host == socket.gethostname() and abs(process.create_time() - int(started)) < 2
        return is_same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
