"""Where workers come from, and what a run says while it has none."""

import logging
import math
import time
from abc import ABC, abstractmethod

import dask.config
from distributed import Client, LocalCluster, Scheduler, SchedulerPlugin

_log = logging.getLogger("seisanneal")

_MOST_ADAPTED = 64  # workers for which work is split before they exist

# For its own debugging, Dask would keep the last 1000 messages to each worker, with their arrays.
dask.config.update_defaults({"distributed": {"admin": {"low-level-log-length": 4}}})


class Supply(ABC):
    """The source of a client's workers.

    Attributes:
        size: How many threads to split work for, even if fewer are connected.
        waiting: What the runs on these workers are waiting for, while none is connected.
    """

    size = 0
    waiting = ""
    _patience = 5.0  # seconds of waiting that go without saying
    _since, _said = 0.0, ""

    @abstractmethod
    def tend(self) -> None:
        """Replace lost workers, or raise if none can be had. It is called often."""

    @abstractmethod
    def awaited(self) -> str:
        """What must happen for a worker to come, in words that follow "Waiting for"."""

    def note_wait(self) -> None:
        """No worker is there. If that goes on it is logged, and again when the reason changes."""
        if not self.waiting:
            self._since = time.monotonic()
        self.waiting = awaited = f"for {self.awaited()}"
        if awaited != self._said and time.monotonic() - self._since >= self._patience:
            self._said = awaited
            _log.warning("Waiting %s.", awaited)

    def end_wait(self) -> None:
        self.waiting = self._said = ""


class UsersCluster(Supply):
    """A cluster that its owner scales."""

    def __init__(self, client: Client) -> None:
        self._address = client.scheduler.address  # type: ignore[union-attr]
        # An adaptive cluster grows with the tasks that wait, so there must be enough of them.
        adaptive = getattr(client.cluster, "_adaptive", None)
        if adaptive and adaptive.periodic_callback and adaptive.maximum < math.inf:
            self.size = min(int(adaptive.maximum), _MOST_ADAPTED)

    def tend(self) -> None:
        pass

    def awaited(self) -> str:
        return f"a worker to join the Dask scheduler at {self._address}, which has none"


class WorkerCount(SchedulerPlugin):
    """Counts the workers that have come to a scheduler of this process, and those that have gone.

    Unlike a look now and then, it misses none that came and went in between.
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
