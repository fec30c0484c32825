"""Choose where a job runs: in this thread, in threads, or on Dask workers."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from seisanneal.ensemble._workers import InProcess, InThreads, Workers
from seisanneal.messages._errors import InputError

MOST_WORKERS = 1024
_SHORT_JOB_SECONDS = 10.0  # Less work than this takes less time than starting workers for it.
_MOST_THREADS = 4

_local_clusters: dict[int, Any] = {}  # by their number of workers; later jobs use them again
_starting = threading.Lock()


def cores() -> int:
    """The cores that this process may use, within the limits of its container or batch job."""
    from dask.system import CPU_COUNT

    return CPU_COUNT or os.cpu_count() or 1


def check_choice(workers: int | None, scheduler: Any) -> None:
    """Refuse a wrong number of workers, and a number that comes with a scheduler."""
    if workers is not None and not (isinstance(workers, int) and 0 <= workers <= MOST_WORKERS):
        raise InputError(f"workers must be a whole number from 0 to {MOST_WORKERS}, not {workers}.")
    if workers is not None and scheduler is not None:
        raise InputError("Give --workers for a local cluster or --scheduler for another, not both.")


@contextmanager
def connect(workers: int | None, scheduler: Any, seconds: float) -> Iterator[Workers]:
    """Provide the workers of a job.

    With neither `workers` nor `scheduler`, they are those of the current Dask Client. If there is
    none, a local worker starts for each core, or a short job runs in threads.

    Args:
        workers: How many local workers to use. Zero means this thread alone, without Dask.
        scheduler: The address of a Dask scheduler, a Client, a cluster, or another run's Workers.
        seconds: The job's estimated time on one core. With zero, a job that would run in threads
            runs in this thread alone.
    """
    check_choice(workers, scheduler)
    if workers is None and scheduler is None:
        scheduler = _current_client()
    count = cores() if workers is None else workers
    if scheduler is None and (count == 0 or (workers is None and seconds < _SHORT_JOB_SECONDS)):
        yield InThreads(min(count, _MOST_THREADS)) if count and seconds else InProcess()
        return

    from distributed import Client

    from seisanneal.cluster.workers._dask_workers import DaskWorkers
    from seisanneal.cluster.workers._local import LocalWorkers

    if isinstance(scheduler, InProcess):
        yield scheduler
    elif isinstance(scheduler, DaskWorkers):
        yield scheduler.for_another_run()
    elif isinstance(scheduler, Client):
        yield DaskWorkers(scheduler)
    elif scheduler is None:
        with _starting:
            if count not in _local_clusters:
                _local_clusters[count] = LocalWorkers(count)
        yield DaskWorkers(_local_clusters[count].client, source=_local_clusters[count])
    else:
        try:
            client = Client(scheduler, set_as_default=False, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {scheduler} ({error}).") from None
        with client:
            yield DaskWorkers(client)


def _current_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None
