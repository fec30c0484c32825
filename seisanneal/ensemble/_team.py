"""Split the sites and replicas of a problem into tasks, and merge what these return."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from itertools import islice, pairwise, product, starmap
from typing import Any, Protocol

import numpy as np

from seisanneal.ensemble import _tasks
from seisanneal.ensemble._problem import ChunkedProblem, Problem
from seisanneal.ensemble._states import PART_BYTES, blank_states, release
from seisanneal.ensemble._tally import EpochParameters, Tally, merge_replicas, merge_sites
from seisanneal.messages._errors import ProblemError
from seisanneal.numerics._arrays import Array

_MOST_SITES = 256  # in one task, which bounds its memory


class Workers(Protocol):
    """Somewhere to run pure functions."""

    @property
    def size(self) -> int:
        """How many run at once."""

    def hold(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Leave a result with the workers. The handle stands for it among later arguments."""

    def share(self, value: Any) -> Any:
        """Send a value once. The handle stands for it among later arguments."""

    def map(self, function: Callable[..., Any], calls: Iterable[tuple]) -> Iterator[Any]:
        """The result of each call, in order."""


class InProcess:
    """Workers that are only this thread."""

    size = 1

    def hold(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return function(*arguments)

    def share(self, value: Any) -> Any:
        return value

    def map(self, function: Callable[..., Any], calls: Iterable[tuple]) -> Iterator[Any]:
        return starmap(function, calls)


class InThreads(InProcess):
    """Threads of this process, which compiled code keeps busy side by side."""

    def __init__(self, size: int) -> None:
        self.size = size

    def map(self, function: Callable[..., Any], calls: Iterable[tuple]) -> Iterator[Any]:
        with ThreadPoolExecutor(self.size) as pool:
            yield from pool.map(lambda arguments: function(*arguments), calls)


class Team:
    """The tasks of one problem: by site when sites are many, and by replica when they are few."""

    def __init__(
        self, problem: Problem | ChunkedProblem, replicas: int, seed: int, workers: Workers
    ) -> None:
        self._seed, self._workers = seed, workers
        size = workers.size
        rounds = math.ceil(problem.sites / (size * _MOST_SITES))
        few = problem.sites < 4 * size
        rows = math.gcd(problem.sites, size) if few and replicas >= size else size * rounds
        self._rows = _split(problem.sites, rows)
        self._width = math.ceil(size / len(self._rows))
        shared = workers.share(problem)
        self._chunks = [workers.hold(_tasks.load, shared, sites) for sites in self._rows]

    def outline(self) -> _tasks.Outline:
        (outline,) = self._workers.map(_tasks.outline, [(self._chunks[0],)])
        return outline

    def start(self, replicas: int) -> Array:
        (one,) = self._workers.map(_tasks.start, [(self._chunks[0], range(1), self._seed)])
        states = blank_states((self._rows[-1].stop, replicas, one.shape[2]), one.dtype)
        columns = self._columns(states)
        calls = ((*task, self._seed) for task in product(self._chunks, columns))
        drawn = self._workers.map(_tasks.start, calls)
        for part, (sites, some) in zip(drawn, product(self._rows, columns), strict=True):
            if part.shape[2] != one.shape[2]:
                raise ProblemError("A problem's `start` must return 1-D arrays of one length.")
            states = states.astype(np.result_type(states, part), copy=False)
            states[_at(sites), _at(some)] = part
            release(states)
        return states

    def advance(self, epoch: int, states: Array, orders: EpochParameters) -> Tally:
        moved, columns = blank_states(states.shape, states.dtype), self._columns(states)
        calls = (
            (
                chunk,
                replicas,
                self._seed,
                epoch,
                states[_at(sites), _at(replicas)],
                orders.of(sites),
            )
            for chunk, sites in zip(self._chunks, self._rows, strict=True)
            for replicas in columns
        )

        def emptied(tally: Tally, place: tuple[range, range]) -> Tally:
            moved[_at(place[0]), _at(place[1])] = tally.states
            release(states)
            release(moved)
            return tally._replace(states=tally.states[..., :0].copy())

        tallies = map(
            emptied, self._workers.map(_tasks.advance, calls), product(self._rows, columns)
        )
        rows = [reduce(merge_replicas, islice(tallies, len(columns))) for _ in self._rows]
        return merge_sites(rows)._replace(states=moved)

    def polish(self, states: Array) -> Array:
        calls = zip(self._chunks, (states[sites] for sites in self._rows), strict=True)
        return np.concatenate(list(self._workers.map(_tasks.polish, calls)))

    def energy(self, states: Array, orders: EpochParameters) -> Array:
        """The energy of one state for each site."""
        calls = (
            (chunk, range(1), 0, 0, states[sites, None], orders._replace(moves=0).of(sites))
            for chunk, sites in zip(self._chunks, self._rows, strict=True)
        )
        return merge_sites(self._workers.map(_tasks.advance, calls)).energy[:, 0]

    def _columns(self, states: Array) -> list[range]:
        """The replicas of each task of a row: enough tasks for the workers, and none too large."""
        parts = math.ceil(states.nbytes / len(self._rows) / PART_BYTES)
        return _split(states.shape[1], self._width * math.ceil(max(parts, 1) / self._width))


def _at(part: range) -> slice:
    return slice(part.start, part.stop)


def _split(count: int, parts: int) -> list[range]:
    parts = min(parts, count)
    return list(starmap(range, pairwise(count * part // parts for part in range(parts + 1))))
