"""A call on a Dask cluster, which is submitted again when lost workers have failed or stalled it.

The scheduler does so in three ways.

- It counts each lost worker against every task that it had, running or not, and fails a task that
  passes `allowed-failures`. That proves nothing, so such a task is tried apart from its worker.
- It does not make a lost result again if what that was made from has since failed.
- Once a task has found no worker at all, it keeps it for the one that was preferred, dead or not.
"""

import pickle
import uuid
from collections.abc import Callable
from typing import Any

import dask
from distributed import Client, Future, KilledWorker
from distributed.protocol.pickle import dumps

from seisanneal.cluster._isolation import KILLER, call_apart
from seisanneal.messages._errors import SeisannealError
from seisanneal.messages._warning_filter import ignoring

# Of workers under a task that runs apart. Some queues end a whole job for one process's memory.
_MOST_LOSSES = 40


def is_loss(failure: BaseException) -> bool:
    """Whether the scheduler has failed a task for the loss of a worker.

    It speaks of an actor when the loss fails a task whose result has just come in from elsewhere.
    """
    return isinstance(failure, KilledWorker) or str(failure) == "Worker holding Actor was lost"


class Task:
    """Other tasks among its arguments stand for their results. `worker` is a preference.

    Dask sends each array of a message apart, at a cost that is most of a small task's. So the call
    travels as one string of bytes, and so does a result that is `fetched` by the driver.
    """

    future: Future
    _given: list[Future]  # those that its needs had when it was submitted

    def __init__(
        self,
        client: Client,
        function: Callable[..., Any],
        arguments: tuple,
        worker: str | None,
        fetched: bool = False,
    ) -> None:
        self._client, self.worker = client, worker
        self._name = function.__name__.lstrip("_")
        self._call = dumps(_Call(function, arguments, fetched))
        self._needs = [item for item in arguments if isinstance(item, Task)]
        self._apart, self._losses = False, 0

    @staticmethod
    def submit(*tasks: "Task") -> None:
        """As one graph, which takes the scheduler little longer than one task."""
        keys = [f"{task._name}-{uuid.uuid4().hex}" for task in tasks]
        for task in tasks:
            task._given = [need.future for need in task._needs]
        calls = [(task._call, task._apart, *task._given) for task in tasks]
        # Left to itself, Dask runs every task beside its data, and so all on one worker.
        places = {k: [t.worker] if t.worker else [] for k, t in zip(keys, tasks, strict=True)}
        with (
            ignoring("Sending large graph"),
            dask.annotate(workers=places.get, allow_other_workers=True),
        ):
            futures = tasks[0]._client.map(_run, calls, key=keys, pure=False)
        for task, future in zip(tasks, futures, strict=True):
            task.future = future

    @property
    def key(self) -> Any:
        return self.future.key

    def is_finished(self) -> bool:
        return self.future.status == "finished"

    def recover(self, is_stranded: Callable[["Task"], bool]) -> None:
        """Submit it again if that is called for, after what it needs."""
        failure = self.future.exception() if self.future.status == "error" else None
        if self.is_finished() or (failure and not is_loss(failure)):
            return
        for need in self._needs:
            need.recover(is_stranded)
        if isinstance(failure, KilledWorker) and failure.task == self.key:
            self._blame(failure)
        is_outdated = any(
            given is not need.future or given.status == "error"
            for given, need in zip(self._given, self._needs, strict=True)
        )
        is_ready = all(need.is_finished() for need in self._needs)
        if failure or is_outdated or (is_ready and is_stranded(self)):
            self.worker = None
            Task.submit(self)

    def _blame(self, failure: KilledWorker) -> None:
        if self._apart:
            self._losses += failure.allowed_failures + 1
        if self._losses >= _MOST_LOSSES:
            raise SeisannealError(
                f"{KILLER} Or else the queue has ended {self._losses} workers in a row before they "
                "could finish it."
            )
        self._apart = True


class Shared:
    """Hides a value from Dask, which would read a whole lazy survey to find out its size."""

    def __init__(self, packed: bytes) -> None:
        self.value = pickle.loads(packed)


class _Call:
    """A function with its plain arguments."""

    def __init__(self, function: Callable[..., Any], arguments: tuple, fetched: bool) -> None:
        self._function, self._fetched = function, fetched
        self._arguments = [... if isinstance(item, Task) else item for item in arguments]

    def __call__(self, *results: Any) -> Any:
        given = (item.value if isinstance(item, Shared) else item for item in results)
        result = self._function(*(next(given) if item is ... else item for item in self._arguments))
        return dumps(result) if self._fetched else result


def _run(parts: tuple) -> Any:
    packed, apart, *results = parts
    call = pickle.loads(packed)
    return call_apart(call, *results) if apart else call(*results)
