"""Who starts and replaces a client's workers, and what a run reports while it has none."""

import logging
import math
import time
from abc import ABC, abstractmethod

import dask.config
from distributed import Client, LocalCluster, Scheduler, SchedulerPlugin

_log = logging.getLogger("seisanneal")

_MOST_ADAPTIVE_WORKERS = 64  # Work is split for at most this many workers that do not exist yet.

# For its own debugging, Dask would keep the last 1000 messages to each worker, with their arrays.
dask.config.update_defaults({"distributed": {"admin": {"low-level-log-length": 4}}})


class WorkerSource(ABC):
    """Whatever provides a client's workers: this process, a batch queue, or the user.

    Attributes:
        size: How many threads to split work for, even if fewer are connected.
        waiting: What the runs on these workers are waiting for. Empty while a worker is connected.
        quiet_seconds: How long a wait for workers lasts before it is logged.
    """

    size = 0
    waiting = ""
    quiet_seconds = 5.0
    _waiting_since = 0.0
    _last_logged = ""

    @abstractmethod
    def replace_lost_workers(self) -> None:
        """Start the workers that are missing, or raise if none can be had. It is called often."""

    @abstractmethod
    def waiting_for(self) -> str:
        """What must happen for a worker to connect, in words that follow "Waiting for"."""

    def record_waiting(self) -> None:
        """Record that no worker is connected. A long wait is logged once for each reason."""
        if not self.waiting:
            self._waiting_since = time.monotonic()
        self.waiting = reason = f"for {self.waiting_for()}"
        is_long = time.monotonic() - self._waiting_since >= self.quiet_seconds
        if is_long and reason != self._last_logged:
            self._last_logged = reason
            _log.warning("Waiting %s.", reason)

    def clear_waiting(self) -> None:
        self.waiting = self._last_logged = ""


class UsersCluster(WorkerSource):
    """A cluster that the user has started, and whose workers the user replaces."""

    def __init__(self, client: Client) -> None:
        self._address = client.scheduler.address  # type: ignore[union-attr]
        # An adaptive cluster grows with the tasks that wait, so there must be enough of them.
        adaptive = getattr(client.cluster, "_adaptive", None)
        if adaptive and adaptive.periodic_callback and adaptive.maximum < math.inf:
            self.size = min(int(adaptive.maximum), _MOST_ADAPTIVE_WORKERS)

    def replace_lost_workers(self) -> None:
        pass

    def waiting_for(self) -> str:
        return f"a worker to join the Dask scheduler at {self._address}, which has none"


class WorkerCount(SchedulerPlugin):
    """Counts the workers that have joined a scheduler in this process, and those that have left.

    Polling the scheduler would miss a worker that joins and leaves between two polls.
    """

    def __init__(self, cluster: LocalCluster) -> None:
        self.arrivals = self.departures = 0
        cluster.scheduler.add_plugin(self)  # type: ignore[union-attr]

    @property
    def present(self) -> int:
        return self.arrivals - self.departures

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        self.arrivals += 1

    def remove_worker(self, scheduler: Scheduler, worker: str, **details: object) -> None:
        self.departures += 1
