"""Dask workers, behind the engine's `Workers` protocol."""

import asyncio
import pickle
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, wait
from itertools import count, cycle, islice, takewhile
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker

from seisanneal._errors import InputError, SeisannealError

_POLL = 0.5  # seconds between looks at the cluster's health while waiting
_AHEAD = 3  # tasks for each worker that are submitted before their results are needed
_OFFSETS = count()  # Runs that share a cluster start their rounds on different workers.


class DaskWorkers:
    """Runs pure functions on a client's workers, and outlives the loss of any of them.

    Args:
        client: Whose workers to use.
        expected: How many threads to split work for. By default those that are connected.
        tend: Called while waiting, to replace lost workers or to raise if none can be had.
    """

    def __init__(
        self, client: Client, expected: int | None = None, tend: Callable[[], None] = lambda: None
    ) -> None:
        self.client, self._expected, self._tend = client, expected, tend
        self._held = count()
        self._first = next(_OFFSETS)

    @property
    def dashboard(self) -> str | None:
        """The address of Dask's own dashboard."""
        return self.client.dashboard_link or None

    def for_another_run(self) -> "DaskWorkers":
        """The same workers, for a run that goes on beside this one."""
        return DaskWorkers(self.client, self._expected, self._tend)

    @property
    def size(self) -> int:
        return self._expected or len(self._threads())

    def hold(self, function: Callable[..., Any], *arguments: Any) -> Future:
        threads = self._threads()
        return self._submit(function, arguments, threads[next(self._held) % len(threads)])

    def share(self, value: Any) -> Future:
        # Unlike scattered data, the result of a task is made again when its worker is lost.
        self._held = count()
        try:
            # Dask would try plain pickle, which names a user's code where it must be sent whole.
            packed = cloudpickle.dumps(value)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"The input cannot be sent to workers ({error}). Give workers=0."
            ) from None
        return self._submit(_Shared, (packed,), None)

    def map(self, function: Callable[..., Any], calls: Iterable[tuple]) -> Iterator[Any]:
        """The n-th call goes to where the n-th result after a `share` is held."""
        threads, pending = self._threads(), deque[Future]()
        try:
            for arguments, worker in zip(calls, cycle(threads)):
                pending.append(self._submit(function, arguments, worker))
                if len(pending) >= _AHEAD * max(len(threads), self._expected or 0):
                    yield from self._results(pending)
            while pending:
                yield from self._results(pending)
        finally:
            if pending and self.client.status == "running":
                self.client.cancel(list(pending))

    def _threads(self) -> list[str]:
        """The address of a worker for each thread, once there is one."""
        self._tend()
        while not (counts := self.client.nthreads()):
            time.sleep(0.05)
            self._tend()
        rounds = range(max(counts.values()))
        threads = [name for k in rounds for name in sorted(counts) if k < counts[name]]
        first = self._first % len(threads)
        return threads[first:] + threads[:first]

    def _submit(self, function: Callable[..., Any], arguments: tuple, worker: str | None) -> Future:
        futures = [item for item in arguments if isinstance(item, Future)]
        # Left to itself, Dask runs every task beside its data, and so all on one worker.
        place = {"workers": [worker], "allow_other_workers": True} if worker else {}
        key = f"{function.__name__.lstrip('_')}-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(_Call(function, arguments), *futures, key=key, **place)

    def _results(self, pending: deque[Future]) -> list[Any]:
        """Take the first result, and in the same round trip those behind it that are ready."""
        ready = takewhile(lambda future: future.status == "finished", islice(pending, 1, None))
        # Not Dask's own timeout: it cancels a transfer, which other calls may be waiting on too.
        gathering = asyncio.run_coroutine_threadsafe(
            self.client.gather([pending[0], *ready], asynchronous=True),
            self.client.loop.asyncio_loop,  # type: ignore[union-attr]
        )
        while not wait([gathering], _POLL).done:
            if self.client.status == "closed":
                gathering.cancel()
            self._tend()
        try:
            results = gathering.result()
        except KilledWorker:
            raise SeisannealError(
                "The same task has killed several workers, most likely for lack of memory."
            ) from None
        except CancelledError:
            raise SeisannealError("The connection to the Dask scheduler is lost.") from None
        for _ in results:
            pending.popleft()
        return results


class _Shared:
    """Hides a value from Dask, which would read a whole lazy survey to find out its size."""

    def __init__(self, packed: bytes) -> None:
        self.value = pickle.loads(packed)


class _Call:
    """A function with its plain arguments, which Dask would otherwise search and rebuild."""

    def __init__(self, function: Callable[..., Any], arguments: tuple) -> None:
        self._function = function
        self._arguments = [... if isinstance(item, Future) else item for item in arguments]

    def __call__(self, *results: Any) -> Any:
        fetched = (item.value if isinstance(item, _Shared) else item for item in results)
        return self._function(*(next(fetched) if item is ... else item for item in self._arguments))
