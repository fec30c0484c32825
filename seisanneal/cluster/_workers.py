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

from seisanneal.cluster._supply import Supply, UsersCluster
from seisanneal.cluster._task import Shared, Task, is_loss
from seisanneal.messages._errors import InputError, SeisannealError

_POLL = 0.5  # seconds between looks at the cluster's health while waiting
_AHEAD = 3  # tasks for each worker that are submitted before their results are needed
_OFFSETS = count()  # Runs that share a cluster start their rounds on different workers.
_LOST = "The connection to the Dask scheduler is lost."


class DaskWorkers:
    """Runs pure functions on a client's workers, and outlives the loss of any of them.

    Args:
        client: Whose workers to use.
        expected: How many threads to split work for. By default those that are there or to come.
        supply: Where they come from. By default that is the user's affair.
    """

    def __init__(
        self, client: Client, expected: int | None = None, supply: Supply | None = None
    ) -> None:
        self.client, self._expected = client, expected
        self._supply = supply or UsersCluster(client)
        self._held = count()
        self._first = next(_OFFSETS)

    @property
    def dashboard(self) -> str | None:
        """The address of Dask's own dashboard."""
        return self.client.dashboard_link or None

    @property
    def waiting(self) -> str:
        """What the run is waiting for, while it has no worker."""
        return self._supply.waiting

    def for_another_run(self) -> "DaskWorkers":
        """The same workers, for a run that goes on beside this one."""
        return DaskWorkers(self.client, self._expected, self._supply)

    @property
    def size(self) -> int:
        return self._expected or max(self._supply.size, len(self._threads()))

    def hold(self, function: Callable[..., Any], *arguments: Any) -> Task:
        threads = self._threads()
        return self._submitted(function, arguments, threads[next(self._held) % len(threads)])

    def share(self, value: Any) -> Task:
        # Unlike scattered data, the result of a task is made again when its worker is lost.
        self._held = count()
        try:
            # Dask would try plain pickle, which names a user's code where it must be sent whole.
            packed = cloudpickle.dumps(value)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"The input cannot be sent to workers ({error}). Give workers=0."
            ) from None
        return self._submitted(Shared, (packed,))

    def map(self, function: Callable[..., Any], calls: Iterable[tuple]) -> Iterator[Any]:
        """The n-th call goes to where the n-th result after a `share` is held."""
        threads, seen, pending = self._threads(), time.monotonic(), deque[Task]()
        numbered = enumerate(calls)
        try:
            while True:
                ahead = _AHEAD * max(len(threads), self._expected or self._supply.size)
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
                if tasks and time.monotonic() > seen + _POLL:  # Workers come and go.
                    threads, seen = self._threads(), time.monotonic()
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
        """The address of a worker for each thread, once there is one."""
        while not (counts := self._connected()):
            # An adaptive cluster starts no worker until a task is waiting for it.
            self._results(deque([self._submitted(_summon, ())]))
        rounds = range(max(counts.values()))
        threads = [name for k in rounds for name in sorted(counts) if k < counts[name]]
        first = self._first % len(threads)
        return threads[first:] + threads[:first]

    def _connected(self) -> dict[str, int]:
        """The threads of each worker that is there now, after seeing to the missing ones."""
        self._supply.tend()
        if self.client.status != "running":
            raise SeisannealError(_LOST)
        try:
            counts = self.client.nthreads()
        except OSError:
            raise SeisannealError(_LOST) from None
        if counts:
            self._supply.end_wait()
        else:
            self._supply.note_wait()
        return counts

    def _results(self, pending: deque[Task]) -> list[Any]:
        """Take the first result, and in the same round trip those behind it that are ready."""
        results = None
        while results is None:
            results = self._try_to_gather(pending)
        self._supply.end_wait()
        for _ in results:
            pending.popleft()
        return results

    def _try_to_gather(self, pending: deque[Task]) -> list[Any] | None:
        """None if one of the tasks has had to be submitted again."""
        ready = takewhile(Task.is_finished, islice(pending, 1, None))
        asked = {task: task.future for task in (pending[0], *ready)}
        # Not Dask's own timeout: it cancels a transfer, which other calls may be waiting on too.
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
            raise SeisannealError(_LOST) from None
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


def _summon() -> None:
    """Nothing, but it takes a worker to do it."""
