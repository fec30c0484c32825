"""A `distributed` cluster on this machine, listening on loopback only.

The workers are started with `subprocess`. Processes started by `multiprocessing` would import the
caller's script, which runs it again unless it has a `__main__` guard, and Ctrl-C would kill them.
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

import dask
from distributed import Client, LocalCluster

from seisanneal.cluster.workers._isolation import python_path
from seisanneal.cluster.workers._source import WorkerCount, WorkerSource
from seisanneal.messages._errors import SeisannealError

# How often Dask checks that its event loop responds. Its own 20 ms wastes processor time.
_TICK = "500ms"

# Each worker has one thread, and freed arrays are reused instead of being mapped afresh.
WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": _TICK,
}

_START_SECONDS = 120
_MOST_FAILURES = 20  # How often in a row each worker may die while none connects.


class LocalWorkers(WorkerSource):
    """A scheduler in this process and its workers, which stay until the process ends."""

    quiet_seconds = 30.0

    def __init__(self, count: int) -> None:
        self.size = count
        self._lock = threading.Lock()
        self._folder = tempfile.TemporaryDirectory(prefix="seisanneal-", ignore_cleanup_errors=True)
        with dask.config.set({"distributed.admin.tick.interval": _TICK}):
            self._cluster = LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                protocol="tcp://",
                dashboard_address="127.0.0.1:0",
                silence_logs=logging.CRITICAL,
            )
        self._count = WorkerCount(self._cluster)
        self._processes = [self._launch(k) for k in range(count)]
        self._arrivals, self._failures, self._closed = 0, 0, False
        self.client = Client(self._cluster, set_as_default=False)
        atexit.register(self.close)
        self._wait_for_workers()

    def replace_lost_workers(self) -> None:
        with self._lock:
            if self._count.arrivals > self._arrivals:
                self._arrivals, self._failures = self._count.arrivals, 0
            for k, process in enumerate(self._processes):
                if process.poll() is not None and not self._closed:
                    self._failures += 1
                    if self._failures > _MOST_FAILURES * self.size:
                        raise SeisannealError(f"The local workers keep dying.\n{self._log_tails()}")
                    self._processes[k] = self._launch(k)

    def waiting_for(self) -> str:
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

    def _wait_for_workers(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while len(self.client.nthreads()) < self.size:
            if time.monotonic() > deadline or any(p.poll() is not None for p in self._processes):
                failure = SeisannealError(
                    f"The local Dask workers did not start.\n{self._log_tails()}"
                )
                self.close()
                raise failure
            self.record_waiting()
            time.sleep(0.02)
        self.clear_waiting()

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
                env=os.environ | WORKER_ENVIRONMENT | python_path(),
                start_new_session=True,
            )

    def _log_tails(self) -> str:
        logs = Path(self._folder.name).glob("*.log")
        return "\n".join(log.read_text(errors="replace")[-1000:] for log in logs)
