"""The shell scripts of the driver job and the worker jobs. Every path is quoted or relative."""

import shlex
import sys
from pathlib import Path

from seisanneal.cluster._settings import ClusterSettings
from seisanneal.cluster.batch._directives import directives
from seisanneal.cluster.workers._local import WORKER_ENVIRONMENT

SCHEDULER_FILE, CERTIFICATE, KEY = "scheduler.json", "tls.crt", "tls.key"


def driver_script(cluster: ClusterSettings, folder: Path) -> str:
    """The script of the job that runs the stages, with Dask's scheduler in its process."""
    cores, memory, extra = 1, cluster.driver_bytes, []
    if cluster.kind == "slurm":
        extra.append(f"--signal=B:USR1@{cluster.margin}")
    if cluster.allocation:
        memory += cluster.cores * cluster.worker_bytes
        extra += [f"--nodes={cluster.jobs}", "--ntasks-per-node=1"]
        cores = cluster.cores
    header = "" if cluster.kind == "local" else directives(cluster, "driver", cores, memory, extra)
    return _script(cluster, header, folder, ["-m", "seisanneal", "drive", "."])


def worker_script(cluster: ClusterSettings, folder: Path) -> str:
    """The script of a job of workers. Dask's nanny process restarts each worker that dies."""
    cores = cluster.job_cores
    memory = cores * cluster.worker_bytes
    header = "" if cluster.allocation else directives(cluster, "worker", cores, memory, [])
    command = ["-m", "distributed.cli.dask_worker", f"--scheduler-file={SCHEDULER_FILE}"]
    command += [f"--nworkers={cores}", "--nthreads=1", "--memory-limit=0"]
    command += ["--death-timeout=120", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    if cluster.interface:
        command.append(f"--interface={cluster.interface}")
    elif cluster.host and cluster.host.startswith("127."):
        command.append(f"--host={cluster.host}")
    if cluster.tls:
        command += ["--protocol=tls", f"--tls-ca-file={CERTIFICATE}"]
        command += [f"--tls-cert={CERTIFICATE}", f"--tls-key={KEY}"]
    return _script(cluster, header, folder, command)


def _script(cluster: ClusterSettings, header: str, folder: Path, arguments: list[str]) -> str:
    lines = ["#!/usr/bin/env bash", header, "", *cluster.prologue]
    lines += [f"export {name}={value}" for name, value in WORKER_ENVIRONMENT.items()]
    lines += [f"cd {shlex.quote(str(folder))} || exit 1"]
    lines += [f"exec {shlex.join([cluster.python or sys.executable, *arguments])}"]
    return "\n".join(lines) + "\n"
