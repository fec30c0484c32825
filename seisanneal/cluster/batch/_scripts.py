"""Job scripts. dask-jobqueue writes the directives; every path in them is quoted or relative."""

import shlex
import signal
import sys
from pathlib import Path
from typing import Any

from dask.utils import parse_bytes

from seisanneal.cluster._settings import ClusterSettings
from seisanneal.cluster.workers._local import WORKER_ENVIRONMENT

SCHEDULER_FILE, CERTIFICATE, KEY = "scheduler.json", "tls.crt", "tls.key"


def driver_script(cluster: ClusterSettings, folder: Path) -> str:
    """The script of the job that runs the stages, with Dask's scheduler in its process."""
    memory, directives, cores = parse_bytes(cluster.driver_memory), [], 1
    if cluster.kind == "slurm":
        directives.append(f"--signal=B:USR1@{cluster.margin}")
    if cluster.allocation:
        memory += cluster.cores * parse_bytes(cluster.memory)
        directives += [f"--nodes={cluster.jobs}", "--ntasks-per-node=1"]
        cores = cluster.cores
    header = (
        "" if cluster.kind == "local" else _header(cluster, "driver", cores, memory, directives)
    )
    return _script(cluster, header, folder, ["-m", "seisanneal", "drive", "."])


def worker_script(cluster: ClusterSettings, folder: Path) -> str:
    """The script of a job of workers. Dask's nanny process restarts each worker that dies."""
    cores = cluster.job_cores
    memory = cores * parse_bytes(cluster.memory)
    header = "" if cluster.allocation else _header(cluster, "worker", cores, memory, [])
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
    return "\n".join(
        [*lines, f"exec {shlex.join([cluster.python or sys.executable, *arguments])}", ""]
    )


def _header(
    cluster: ClusterSettings, role: str, cores: int, memory: int, directives: list[str]
) -> str:
    kind = _job_class(cluster.kind)
    minutes, seconds = divmod(cluster.seconds, 60)
    clock = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    skipped = ["#SBATCH -n "] if cluster.allocation else []
    options: dict[str, Any] = {"walltime": clock}
    options["account" if cluster.kind in ("slurm", "pbs") else "project"] = cluster.account
    if cluster.kind == "lsf":
        minutes += seconds > 0
        options |= {"walltime": f"{minutes // 60}:{minutes % 60:02}", "use_stdin": True}
        directives = [*directives, f"-o {role}-%J.out"]
    if not cluster.memory_directive:
        skipped += ["#SBATCH --mem=", "#BSUB -M "]
        options |= {"resource_spec": f"select=1:ncpus={cores}"} if cluster.kind == "pbs" else {}
    job = kind(
        name=role,
        job_name=f"seisanneal-{role}",
        cores=cores,
        memory=memory,
        queue=cluster.queue,
        job_extra_directives=[*directives, *cluster.directives],
        **options,
    )
    return "\n".join(
        line for line in job.job_header.splitlines() if not line.startswith(tuple(skipped))
    )


def _job_class(kind: str) -> Any:
    """dask-jobqueue's class for a queue.

    Importing that package makes Ctrl-C exit at once, with no checkpoint, so its handler is undone.
    """
    on_interrupt = signal.getsignal(signal.SIGINT)
    from dask_jobqueue import lsf, pbs, sge, slurm

    if signal.getsignal(signal.SIGINT) is not on_interrupt:
        signal.signal(signal.SIGINT, on_interrupt)
    return {"slurm": slurm.SLURMJob, "pbs": pbs.PBSJob, "sge": sge.SGEJob, "lsf": lsf.LSFJob}[kind]
