"""A `distributed` cluster on this machine, listening on loopback only.

Its workers are subprocesses, not multiprocessing children. Those import the caller's script again,
which runs it again unless it has a `__main__` guard, and they die of the caller's Ctrl-C.
"""

import atexit
import logging
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from distributed import Client, LocalCluster

from seisanneal.cluster._isolation import search_path
from seisanneal.cluster._supply import Supply, WorkerCount
from seisanneal.messages._errors import SeisannealError

# Each worker has one thread, and freed arrays are reused instead of being mapped afresh.
WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
}

_START_SECONDS = 120
_MOST_FAILURES = 20  # of each worker in a row, with none connecting


class LocalWorkers(Supply):
    """A scheduler in this process and its workers, which stay until the process ends."""

    _patience = 30.0

    def __init__(self, count: int) -> None:
        self.size, self._guard = count, threading.Lock()
        self._folder = tempfile.TemporaryDirectory(prefix="seisanneal-", ignore_cleanup_errors=True)
        self._cluster = LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        )
        self._roll = WorkerCount(self._cluster)
        self._processes = [self._launch(k) for k in range(count)]
        self._arrivals, self._failures, self._closed = 0, 0, False
        self.client = Client(self._cluster, set_as_default=False)
        atexit.register(self.close)
        deadline = time.monotonic() + _START_SECONDS
        while len(self.client.nthreads()) < count:
            if time.monotonic() > deadline or any(p.poll() is not None for p in self._processes):
                failure = SeisannealError(f"The local Dask workers did not start.\n{self._log()}")
                self.close()
                raise failure
            self.note_wait()
            time.sleep(0.02)
        self.end_wait()

    def tend(self) -> None:
        """Replace the workers that have died."""
        with self._guard:
            if self._roll.arrivals > self._arrivals:
                self._arrivals, self._failures = self._roll.arrivals, 0
            for k, process in enumerate(self._processes):
                if process.poll() is not None and not self._closed:
                    self._failures += 1
                    if self._failures > _MOST_FAILURES * self.size:
                        raise SeisannealError(f"The local workers keep dying.\n{self._log()}")
                    self._processes[k] = self._launch(k)

    def awaited(self) -> str:
        return f"the local Dask workers to start; their logs are in {self._folder.name}"

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        for process in self._processes:
            process.kill()
            process.wait()
        self.client.close()
        self._cluster.close()
        self._folder.cleanup()

    def _launch(self, number: int) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "distributed.cli.dask_worker"]
        command += [self._cluster.scheduler_address, "--host=127.0.0.1", "--nthreads=1"]
        command += ["--no-nanny", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        command += ["--memory-limit=0", "--death-timeout=60"]
        command += [f"--local-directory={self._folder.name}"]
        with Path(self._folder.name, f"{number}.log").open("ab") as log:
            return subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | WORKER_ENVIRONMENT | search_path(),
                start_new_session=True,
            )

    def _log(self) -> str:
        logs = Path(self._folder.name).glob("*.log")
        return "\n".join(log.read_text(errors="replace")[-1000:] for log in logs)
