"""Choose where a job runs."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from seisanneal.ensemble._team import InProcess, InThreads, Workers
from seisanneal.messages._errors import InputError

MOST_WORKERS = 1024
_SMALL, _MOST_THREADS = 10.0, 4

_local: dict[int, Any] = {}
_starting = threading.Lock()


def cores() -> int:
    from dask.system import CPU_COUNT  # It heeds the limits of a container or a batch job.

    return CPU_COUNT or os.cpu_count() or 1


def check_choice(workers: int | None, scheduler: Any) -> None:
    if workers is not None and not (isinstance(workers, int) and 0 <= workers <= MOST_WORKERS):
        raise InputError(f"workers must be a whole number from 0 to {MOST_WORKERS}, not {workers}.")
    if workers is not None and scheduler is not None:
        raise InputError("Give --workers for a local cluster or --scheduler for another, not both.")


@contextmanager
def connect(workers: int | None, scheduler: Any, seconds: float) -> Iterator[Workers]:
    """The workers of `scheduler`, else `workers` local ones, else the current Client's.

    With none of these, a local worker for each core, unless the work takes too few `seconds` on one
    to repay their start. Zero workers, or zero seconds, means this thread alone, without Dask.
    `scheduler` is an address, a Client, a cluster, or Workers.
    """
    check_choice(workers, scheduler)
    if workers is None and scheduler is None:
        scheduler = _current_client()
    count = cores() if workers is None else workers
    if scheduler is None and (count == 0 or (workers is None and seconds < _SMALL)):
        yield InThreads(min(count, _MOST_THREADS)) if count and seconds else InProcess()
        return

    from distributed import Client

    from seisanneal.cluster._local import LocalWorkers
    from seisanneal.cluster._workers import DaskWorkers

    if isinstance(scheduler, InProcess):
        yield scheduler
    elif isinstance(scheduler, DaskWorkers):
        yield scheduler.for_another_run()
    elif isinstance(scheduler, Client):
        yield DaskWorkers(scheduler)
    elif scheduler is None:
        with _starting:
            if count not in _local:
                _local[count] = LocalWorkers(count)
        yield DaskWorkers(_local[count].client, supply=_local[count])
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
