"""Dask workers, behind the engine's `Workers` protocol."""

import asyncio
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, wait
from functools import cache
from itertools import chain, count, islice, takewhile
from typing import Any

import cloudpickle
from distributed import Client

from seisanneal.cluster.workers._source import UsersCluster, WorkerSource
from seisanneal.cluster.workers._task import SharedValue, Task, is_loss
from seisanneal.messages._errors import InputError, SeisannealError

_POLL = 0.5  # seconds between checks for lost workers, while waiting for a result
_AHEAD = 3  # tasks for each worker that are submitted before their results are needed
_OFFSETS = count()  # Runs that share a cluster give their first tasks to different workers.
_SCHEDULER_LOST = "The connection to the Dask scheduler is lost."


class DaskWorkers:
    """Runs pure functions on a client's workers, and survives the loss of any of them.

    Args:
        client: Whose workers to use.
        expected: How many threads to split work for. By default those connected or requested.
        source: What starts and replaces the workers. By default the user does.
    """

    def __init__(
        self, client: Client, expected: int | None = None, source: WorkerSource | None = None
    ) -> None:
        self.client, self._expected = client, expected
        self._source = source or UsersCluster(client)
        self._held = count()  # counts the calls of `hold` since the last `share`
        self._first = next(_OFFSETS)

    @property
    def dashboard(self) -> str | None:
        """The address of Dask's own dashboard."""
        return self.client.dashboard_link or None

    @property
    def waiting(self) -> str:
        """What the run is waiting for, while it has no worker."""
        return self._source.waiting

    def for_another_run(self) -> "DaskWorkers":
        """The same workers, for a run that goes on beside this one."""
        return DaskWorkers(self.client, self._expected, self._source)

    @property
    def size(self) -> int:
        return self._expected or max(self._source.size, len(self._threads()))

    def hold(self, function: Callable[..., Any], *arguments: Any) -> Task:
        """Start a call on the next worker in turn, and leave its result there."""
        threads = self._threads()
        return self._submitted(function, arguments, threads[next(self._held) % len(threads)])

    def share(self, value: Any) -> Task:
        """Send a value to the cluster once, for later calls to take as an argument."""
        # Unlike scattered data, the result of a task is made again when its worker is lost.
        self._held = count()
        try:
            # Dask would try plain pickle, which sends only the name of a user's function or class.
            packed = cloudpickle.dumps(value)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"The input cannot be sent to workers ({error}). Give workers=0."
            ) from None
        return self._submitted(SharedValue, (packed,))

    def map(self, function: Callable[..., Any], calls: Iterable[tuple]) -> Iterator[Any]:
        """Yield the result of each call, in order.

        The n-th call prefers the worker of the n-th `hold` since the last `share`.
        """
        threads, listed_at, pending = self._threads(), time.monotonic(), deque[Task]()
        numbered = enumerate(calls)
        try:
            while True:
                ahead = _AHEAD * max(len(threads), self._expected or self._source.size)
                tasks = [
                    Task(self.client, function, arguments, threads[n % len(threads)], fetched=True)
                    for n, arguments in islice(numbered, max(ahead - len(pending), 0))
                ]
                if tasks:
                    Task.submit(*tasks)
                    pending.extend(tasks)
                if not pending:
                    return
                yield from map(pickle.loads, self._results(pending))
                if tasks and time.monotonic() > listed_at + _POLL:  # Workers come and go.
                    threads, listed_at = self._threads(), time.monotonic()
        finally:
            if pending and self.client.status == "running":
                self.client.cancel([task.future for task in pending])

    def _submitted(
        self, function: Callable[..., Any], arguments: tuple, worker: str | None = None
    ) -> Task:
        task = Task(self.client, function, arguments, worker)
        Task.submit(task)
        return task

    def _threads(self) -> list[str]:
        """The address of each thread's worker, with the workers in turn. It waits for a worker."""
        while not (counts := self._connected()):
            # An adaptive cluster starts no worker until a task is waiting for it.
            self._results(deque([self._submitted(_do_nothing, ())]))
        rounds = range(max(counts.values()))
        threads = [name for k in rounds for name in sorted(counts) if k < counts[name]]
        first = self._first % len(threads)
        return threads[first:] + threads[:first]

    def _connected(self) -> dict[str, int]:
        """Replace the lost workers, and return the number of threads of each connected one."""
        self._source.replace_lost_workers()
        if self.client.status != "running":
            raise SeisannealError(_SCHEDULER_LOST)
        try:
            counts = self.client.nthreads()
        except OSError:
            raise SeisannealError(_SCHEDULER_LOST) from None
        if counts:
            self._source.clear_waiting()
        else:
            self._source.record_waiting()
        return counts

    def _results(self, pending: deque[Task]) -> list[Any]:
        """Remove and return the first result, and those after it that are ready as well."""
        results = None
        while results is None:
            results = self._try_to_gather(pending)
        self._source.clear_waiting()
        for _ in results:
            pending.popleft()
        return results

    def _try_to_gather(self, pending: deque[Task]) -> list[Any] | None:
        """The results that are next in order, or None if a task had to be submitted again."""
        ready = takewhile(Task.is_finished, islice(pending, 1, None))
        asked = {task: task.future for task in (pending[0], *ready)}
        # Dask's own timeout would cancel the transfer, which other calls may be waiting for too.
        gathering = asyncio.run_coroutine_threadsafe(
            self.client.gather(list(asked.values()), asynchronous=True),
            self.client.loop.asyncio_loop,  # type: ignore[union-attr]
        )
        while not wait([gathering], _POLL).done:
            if self.client.status == "closed":
                gathering.cancel()
            self._recover(pending)
            if replaced := [future for task, future in asked.items() if future is not task.future]:
                self.client.cancel(replaced)
                return None
        try:
            return gathering.result()
        except CancelledError:
            raise SeisannealError(_SCHEDULER_LOST) from None
        except Exception as failure:
            if not is_loss(failure):
                raise
        self._recover(pending)
        return None

    def _recover(self, pending: deque[Task]) -> None:
        present = {None, *self._connected()}
        assigned = cache(lambda: set(chain.from_iterable(self.client.processing().values())))
        for task in pending:
            task.recover(lambda each: each.worker not in present and each.key not in assigned())


def _do_nothing() -> None:
    """An empty task, which makes an adaptive cluster start a worker."""
