"""The interface of the workers that run tasks, and two kinds that need no cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import starmap
from typing import Any, Protocol

from seisanneal.ensemble._cancellation import cancellable_threads, result_of


class Workers(Protocol):
    """Somewhere to run pure functions."""

    @property
    def size(self) -> int:
        """How many run at once."""

    def hold(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function, and leave its result with the workers.

        The handle that is returned stands for the result among later arguments.
        """

    def share(self, value: Any) -> Any:
        """Send a value once. The handle stands for it among later arguments."""

    def map(self, function: Callable[..., Any], calls: Iterable[tuple]) -> Iterator[Any]:
        """The result of each call, in order."""


class InProcess:
    """Runs each task in the calling thread."""

    size = 1

    def hold(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return function(*arguments)

    def share(self, value: Any) -> Any:
        return value

    def map(self, function: Callable[..., Any], calls: Iterable[tuple]) -> Iterator[Any]:
        return starmap(function, calls)


class InThreads(InProcess):
    """Runs tasks in threads of this process. Compiled code releases the GIL, so they overlap."""

    def __init__(self, size: int) -> None:
        self.size = size

    def map(self, function: Callable[..., Any], calls: Iterable[tuple]) -> Iterator[Any]:
        with cancellable_threads(self.size) as pool:
            pending = deque(pool.submit(function, *arguments) for arguments in calls)
            while pending:
                yield result_of(pending.popleft())
