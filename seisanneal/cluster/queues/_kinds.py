"""The queue for each `kind` of a run file's [cluster] table."""

from collections.abc import Callable
from pathlib import Path

from seisanneal.cluster.queues._background import BackgroundProcesses
from seisanneal.cluster.queues._pbs_sge_lsf import Lsf, Pbs, Sge
from seisanneal.cluster.queues._queue import Queue
from seisanneal.cluster.queues._slurm import Slurm

_QUEUES: dict[str, Callable[[Path], Queue]] = {
    "local": BackgroundProcesses,
    "slurm": Slurm,
    "pbs": Pbs,
    "sge": Sge,
    "lsf": Lsf,
}


def queue_for(kind: str, script: Path) -> Queue:
    """The queue that a script is, or was, submitted to."""
    return _QUEUES[kind](script)
