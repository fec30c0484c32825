"""The directives at the head of a job script, as dask-jobqueue writes them for each queue."""

import math
import signal
from typing import Any

import dask.config

from seisanneal.cluster._settings import ClusterSettings

# What is taken from a user's jobqueue.yaml, where the run file is silent. These describe the site.
# Its other keys describe the user's own Dask workers, and would change the size of our jobs.
_SITE_KEYS = ("queue", "account", "project", "lsf-units")


def directives(
    cluster: ClusterSettings, role: str, cores: int, memory: int, extra: list[str]
) -> str:
    """The directives of a job, one a line.

    Args:
        cluster: The run file's settings.
        role: "driver" or "worker", which names the job.
        cores: How many cores it needs on a node.
        memory: How many bytes it needs on a node.
        extra: Further directives, which come before those of the run file.
    """
    if cluster.kind == "lsf":
        extra = [*extra, f"-o {role}-%J.out"]  # LSF would send the log by mail.
    job_class = _job_class(cluster.kind)
    with dask.config.set({"jobqueue.seisanneal": _configuration(cluster.kind)}):
        job = job_class(
            config_name="seisanneal",
            name=role,
            job_name=f"seisanneal-{role}",
            cores=cores,
            memory=memory,
            queue=cluster.queue,
            job_extra_directives=[*extra, *cluster.directives],
            **_queue_options(cluster, cores, memory),
        )
    return job.job_header


def _queue_options(cluster: ClusterSettings, cores: int, memory: int) -> dict[str, Any]:
    """The arguments that differ between dask-jobqueue's classes."""
    minutes, seconds = divmod(cluster.seconds, 60)
    walltime = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    # dask-jobqueue would round up to whole gibibytes, which may be more than a site allows.
    mebibytes = math.ceil(memory / 2**20)
    if cluster.kind == "slurm":
        omitted = ["#SBATCH -n "] if cluster.allocation else []
        omitted += [] if cluster.memory_directive else ["#SBATCH --mem="]
        options = {"job_mem": f"{mebibytes}M", "job_directives_skip": omitted}
        return {"walltime": walltime, "account": cluster.account, **options}
    if cluster.kind == "pbs":
        chunk = f"select=1:ncpus={cores}"
        chunk += f":mem={mebibytes}mb" if cluster.memory_directive else ""
        return {"walltime": walltime, "account": cluster.account, "resource_spec": chunk}
    if cluster.kind == "lsf":
        minutes = math.ceil(cluster.seconds / 60)
        walltime = f"{minutes // 60}:{minutes % 60:02}"
        omitted = [] if cluster.memory_directive else ["#BSUB -M "]
        return {"walltime": walltime, "project": cluster.account, "job_directives_skip": omitted}
    return {"walltime": walltime, "project": cluster.account}


def _configuration(kind: str) -> dict[str, Any]:
    """dask-jobqueue's own defaults for a queue, with only the site's keys from the user's."""
    defaults = dask.config.merge(*dask.config.defaults)["jobqueue"][kind]
    site = {key: dask.config.get(f"jobqueue.{kind}.{key}", None) for key in _SITE_KEYS}
    if kind in ("slurm", "pbs"):  # There `project` is an old name of `account`, and is warned of.
        site["account"], site["project"] = site["account"] or site["project"], None
    return defaults | site


def _job_class(kind: str) -> Any:
    """dask-jobqueue's class for a queue.

    Importing that package makes Ctrl-C exit at once, with no checkpoint, so its handler is undone.
    """
    on_interrupt = signal.getsignal(signal.SIGINT)
    from dask_jobqueue import lsf, pbs, sge, slurm

    if signal.getsignal(signal.SIGINT) is not on_interrupt:
        signal.signal(signal.SIGINT, on_interrupt)
    return {"slurm": slurm.SLURMJob, "pbs": pbs.PBSJob, "sge": sge.SGEJob, "lsf": lsf.LSFJob}[kind]
