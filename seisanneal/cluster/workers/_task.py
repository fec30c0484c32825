"""A function call on a Dask cluster that survives the loss of workers.

When workers are lost, Dask's scheduler fails or stalls a sound task in three ways. In each case the
task is submitted again, under a new key.

- It counts a lost worker against every task that the worker had, running or not, and fails a task
  whose count passes `allowed-failures`. Such a task may or may not be the cause, so it is run again
  in a subprocess (see _isolation.py).
- It does not compute a lost result again if one of the result's inputs has since failed.
- A task that once found no worker at all waits for its preferred worker, even if that one is dead.
"""

import pickle
import uuid
from collections.abc import Callable
from typing import Any

import dask
from distributed import Client, Future, KilledWorker
from distributed.protocol.pickle import dumps

from seisanneal.cluster.workers._isolation import TASK_KILLS_WORKERS, call_in_subprocess
from seisanneal.messages._errors import SeisannealError
from seisanneal.messages._warning_filter import ignoring

# How many workers may be lost while they run one isolated task. There must be a limit, since some
# queues end a whole job, worker included, when one of its processes takes too much memory.
_MOST_LOSSES = 40


def is_loss(failure: BaseException) -> bool:
    """Whether the scheduler has failed a task for the loss of a worker.

    Dask's message names an actor if the task's result had just arrived from another worker.
    """
    return isinstance(failure, KilledWorker) or str(failure) == "Worker holding Actor was lost"


class Task:
    """A call that keeps its function and arguments, so that it can be submitted again.

    Dask sends each array of a message separately, which takes most of the time of a small task. So
    the call is sent as one string of bytes.

    Args:
        client: Whose workers run it.
        function: What to call.
        arguments: Its arguments. A Task among them is replaced by that task's result.
        worker: The address of the preferred worker, if there is one.
        fetched: The driver will fetch the result, so that too is pickled to one string of bytes.
    """

    future: Future
    _input_futures: list[Future]  # the futures of its dependencies when it was submitted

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
        self._dependencies = [item for item in arguments if isinstance(item, Task)]
        self._is_isolated, self._losses = False, 0

    @staticmethod
    def submit(*tasks: "Task") -> None:
        """Submit tasks as one graph, which takes the scheduler little longer than one task."""
        keys = [f"{task._name}-{uuid.uuid4().hex}" for task in tasks]
        for task in tasks:
            task._input_futures = [dependency.future for dependency in task._dependencies]
        calls = [(task._call, task._is_isolated, *task._input_futures) for task in tasks]
        # Without a preference Dask runs each task where its data is, and so all on one worker.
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

    def recover(self, is_stalled: Callable[["Task"], bool]) -> None:
        """Submit this task and its dependencies again, where a lost worker has failed them.

        Args:
            is_stalled: Tells whether a task is waiting for a worker that is gone.
        """
        failure = self.future.exception() if self.future.status == "error" else None
        if self.is_finished() or (failure and not is_loss(failure)):
            return
        for dependency in self._dependencies:
            dependency.recover(is_stalled)
        if isinstance(failure, KilledWorker) and failure.task == self.key:
            self._isolate(failure)
        is_outdated = any(
            future is not dependency.future or future.status == "error"
            for future, dependency in zip(self._input_futures, self._dependencies, strict=True)
        )
        is_ready = all(dependency.is_finished() for dependency in self._dependencies)
        if failure or is_outdated or (is_ready and is_stalled(self)):
            self.worker = None
            Task.submit(self)

    def _isolate(self, failure: KilledWorker) -> None:
        """Run the task in a subprocess from here on, and raise if too many workers are lost."""
        if self._is_isolated:
            self._losses += failure.allowed_failures + 1
        if self._losses >= _MOST_LOSSES:
            raise SeisannealError(
                f"{TASK_KILLS_WORKERS} Or else the queue has ended {self._losses} workers in a row "
                "before they could finish it."
            )
        self._is_isolated = True


class SharedValue:
    """A wrapper around a shared value. Dask would read a whole lazy survey to measure its size."""

    def __init__(self, packed: bytes) -> None:
        self.value = pickle.loads(packed)


class _Call:
    """A function and its arguments, with an Ellipsis in place of each dependency's result."""

    def __init__(self, function: Callable[..., Any], arguments: tuple, fetched: bool) -> None:
        self._function, self._fetched = function, fetched
        self._arguments = [... if isinstance(item, Task) else item for item in arguments]

    def __call__(self, *results: Any) -> Any:
        values = (item.value if isinstance(item, SharedValue) else item for item in results)
        arguments = [next(values) if item is ... else item for item in self._arguments]
        result = self._function(*arguments)
        return dumps(result) if self._fetched else result


def _run(parts: tuple) -> Any:
    packed, is_isolated, *results = parts
    call = pickle.loads(packed)
    return call_in_subprocess(call, *results) if is_isolated else call(*results)
