"""A Dask cluster whose workers are batch jobs, or steps of the driver's own allocation."""

import json
import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from distributed import Client, LocalCluster, Security

from seisanneal.cluster._settings import ClusterSettings
from seisanneal.cluster.batch._scripts import CERTIFICATE, KEY, SCHEDULER_FILE, worker_script
from seisanneal.cluster.batch._worker_jobs import WorkerJobs
from seisanneal.cluster.workers._dask_workers import DaskWorkers
from seisanneal.cluster.workers._source import WorkerCount
from seisanneal.messages._errors import InputError


@contextmanager
def batch_workers(cluster: ClusterSettings, folder: Path) -> Iterator[DaskWorkers]:
    """Start a scheduler here and queue its workers. `folder` must be on a disk that they share."""
    script = folder / "worker.sh"
    script.write_text(worker_script(cluster, folder))
    address: dict[str, Any] = {"interface": cluster.interface}
    if not cluster.interface:
        address = {"host": cluster.host or socket.gethostname()}
    security = _security(folder) if cluster.tls else None
    with (
        LocalCluster(
            n_workers=0,
            protocol="tls://" if cluster.tls else "tcp://",
            security=security,
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
            **address,
        ) as scheduler,
        Client(scheduler, set_as_default=False) as client,
    ):
        jobs = WorkerJobs(cluster, script, WorkerCount(scheduler))
        (folder / SCHEDULER_FILE).write_text(json.dumps({"address": scheduler.scheduler_address}))
        try:
            jobs.replace_lost_workers()
            yield DaskWorkers(client, source=jobs)
        finally:
            jobs.cancel_all()
            for name in (SCHEDULER_FILE, CERTIFICATE, KEY):
                (folder / name).unlink(missing_ok=True)


def check_tls() -> None:
    try:
        import cryptography  # noqa: F401
    except ImportError:
        raise InputError("`tls` needs the package cryptography. Install seisanneal[tls].") from None


def _security(folder: Path) -> Security:
    """Make a TLS certificate for this run, in files that only the user can read.

    The scheduler and the workers all present this one certificate, and trust no other.
    """
    check_tls()
    security = Security.temporary()
    for name, text in {CERTIFICATE: security.tls_ca_file, KEY: security.tls_worker_key}.items():
        (folder / name).unlink(missing_ok=True)
        (folder / name).touch(mode=0o600)
        (folder / name).write_text(text)
    return security
