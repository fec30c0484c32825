"""A Dask cluster whose workers are batch jobs, or steps of the driver's own allocation."""

import json
import logging
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from distributed import Client, LocalCluster, Security

from seisanneal._errors import InputError, SeisannealError
from seisanneal.cluster._queues import QUEUES
from seisanneal.cluster._scripts import CERTIFICATE, KEY, SCHEDULER_FILE, worker_jobs, worker_script
from seisanneal.cluster._settings import ClusterSettings
from seisanneal.cluster._workers import DaskWorkers

WORKER_IDS = "workers.json"

_LOOK_EVERY = 5.0  # seconds between questions to the queue, while workers are missing
_MOST_FAILURES = 3  # of each job in a row, with no worker to be seen


@contextmanager
def batch_workers(cluster: ClusterSettings, folder: Path) -> Iterator[DaskWorkers]:
    """Start a scheduler here and queue its workers. `folder` must be on a disk that they share."""
    script = folder / "worker.sh"
    script.write_text(worker_script(cluster, folder))
    place: dict[str, Any] = {"interface": cluster.interface}
    if not cluster.interface:
        place = {"host": cluster.host or socket.gethostname()}
    security = _security(folder) if cluster.tls else None
    with (
        LocalCluster(
            n_workers=0,
            protocol="tls://" if cluster.tls else "tcp://",
            security=security,
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
            **place,
        ) as scheduler,
        Client(scheduler, set_as_default=False) as client,
    ):
        (folder / SCHEDULER_FILE).write_text(json.dumps({"address": scheduler.scheduler_address}))
        crew = _Crew(cluster, script, client)
        try:
            crew.tend()
            yield DaskWorkers(client, crew.size, crew.tend)
        finally:
            crew.dismiss()
            for name in (SCHEDULER_FILE, CERTIFICATE, KEY):
                (folder / name).unlink(missing_ok=True)


def check_tls() -> None:
    try:
        import cryptography  # noqa: F401
    except ImportError:
        raise InputError("`tls` needs the package cryptography. Install seisanneal[tls].") from None


class _Crew:
    """Keeps the right number of worker jobs in the queue. dask-jobqueue's clusters do not."""

    def __init__(self, cluster: ClusterSettings, script: Path, client: Client) -> None:
        self._cluster, self._script, self._client = cluster, script, client
        self.size = worker_jobs(cluster) * cluster.cores
        self._queue = QUEUES[cluster.kind]
        self._jobs: list[str] = []
        self._steps: list[subprocess.Popen[bytes]] = []
        self._due, self._failures, self._guard = 0.0, -worker_jobs(cluster), threading.Lock()

    def tend(self) -> None:
        with self._guard:
            if time.monotonic() < self._due:
                return
            self._due, connected = time.monotonic() + _LOOK_EVERY, len(self._client.nthreads())
            self._failures = 0 if connected else self._failures
            if connected < self.size:
                self._replace()

    def dismiss(self) -> None:
        self._queue.cancel(*self._jobs)
        for step in self._steps:
            step.terminate()
            step.wait()

    def _replace(self) -> None:
        self._jobs = list(filter(self._queue.is_active, self._jobs))
        self._steps = [step for step in self._steps if step.poll() is None]
        wanted, folder = worker_jobs(self._cluster), self._script.parent
        for _ in range(wanted - len(self._jobs) - len(self._steps)):
            self._failures += 1
            if self._failures > _MOST_FAILURES * wanted:
                raise SeisannealError(
                    f"The worker jobs end without connecting. See the logs in {folder}."
                )
            if self._cluster.allocation:
                step = [
                    "srun",
                    "--nodes=1",
                    "--ntasks=1",
                    "--exact",
                    f"--cpus-per-task={self._cluster.cores}",
                ]
                self._steps.append(
                    subprocess.Popen([*step, "bash", self._script], stdin=subprocess.DEVNULL)
                )
            else:
                self._jobs.append(self._queue.submit(self._script))
                (folder / WORKER_IDS).write_text(json.dumps(self._jobs))


def _security(folder: Path) -> Security:
    """A new certificate, which only the user can read, is both the authority and the identity."""
    check_tls()
    security = Security.temporary()
    for name, text in {CERTIFICATE: security.tls_ca_file, KEY: security.tls_worker_key}.items():
        (folder / name).unlink(missing_ok=True)
        (folder / name).touch(mode=0o600)
        (folder / name).write_text(text)
    return security
