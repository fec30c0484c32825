"""Split the sites and replicas of a problem into tasks, and merge what the tasks return."""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import islice, pairwise, product, starmap

import numpy as np

from seisanneal.ensemble import _tasks
from seisanneal.ensemble._problem import ChunkedProblem, Move, Problem
from seisanneal.ensemble._states import blank_states, count_parts, release
from seisanneal.ensemble._workers import Workers
from seisanneal.ensemble.metropolis._epoch import (
    EpochParameters,
    EpochResult,
    merge_replicas,
    merge_sites,
)
from seisanneal.numerics._arrays import Array

_MOST_SITES = 256  # in one task, which bounds its memory


class Partition:
    """A problem's work as a grid of tasks, each with a range of sites and a range of replicas.

    The work is split by site when sites are many, and also by replica when they are few. The data
    of each range of sites is loaded once, and stays with the workers.
    """

    def __init__(
        self, problem: Problem | ChunkedProblem, replicas: int, seed: int, workers: Workers
    ) -> None:
        self._seed, self._workers = seed, workers
        self._site_ranges = _site_ranges(problem.sites, replicas, workers.size)
        shared = workers.share(problem)
        self._chunks = [workers.hold(_tasks.load, shared, sites) for sites in self._site_ranges]

    def moves_and_terms(self) -> tuple[tuple[Move, ...], tuple[str, ...]]:
        (answer,) = self._workers.map(_tasks.moves_and_terms, [(self._chunks[0],)])
        return answer

    def draw_states(self, replicas: int) -> Array:
        """States from the prior, (site, replica, parameter)."""
        # The size of a state decides how to split the work, so one task goes ahead of the others.
        (first,) = self._workers.map(_tasks.draw_states, [(self._chunks[0], range(1), self._seed)])
        length = first.shape[2]
        states = blank_states((self._site_ranges[-1].stop, replicas, length), first.dtype)
        states[: len(first), :1] = first
        tasks = [
            (chunk, sites, some[1:] if sites.start == some.start == 0 else some)
            for chunk, sites in zip(self._chunks, self._site_ranges, strict=True)
            for some in self._replica_ranges(states)
        ]
        tasks = [(chunk, sites, some) for chunk, sites, some in tasks if some]
        calls = ((chunk, some, self._seed, length) for chunk, _, some in tasks)
        drawn = self._workers.map(_tasks.draw_states, calls)
        for part, (_, sites, some) in zip(drawn, tasks, strict=True):
            states = states.astype(np.result_type(states, part), copy=False)
            states[_block(sites, some)] = part
            release(states)
        return states

    def advance(self, epoch: int, states: Array, parameters: EpochParameters) -> EpochResult:
        """Run one epoch from `states`, which are left as they are."""
        moved = blank_states(states.shape, states.dtype)
        replica_ranges = self._replica_ranges(states)
        calls = (
            (
                chunk,
                some,
                self._seed,
                epoch,
                states[_block(sites, some)],
                parameters.for_sites(sites),
            )
            for chunk, sites in zip(self._chunks, self._site_ranges, strict=True)
            for some in replica_ranges
        )

        def without_states() -> Iterator[EpochResult]:
            """Each task's result, after its states have been moved out to free their memory."""
            blocks = starmap(_block, product(self._site_ranges, replica_ranges))
            for result, block in zip(self._workers.map(_tasks.advance, calls), blocks, strict=True):
                moved[block] = result.states
                release(states)
                release(moved)
                yield result._replace(states=result.states[..., :0].copy())

        results, count = without_states(), len(replica_ranges)
        by_sites = [reduce(merge_replicas, islice(results, count)) for _ in self._site_ranges]
        return merge_sites(by_sites)._replace(states=moved)

    def polish(self, states: Array) -> Array:
        """The problem's own refinement of one state for each site, (site, parameter)."""
        calls = zip(self._chunks, (states[sites] for sites in self._site_ranges), strict=True)
        return np.concatenate(list(self._workers.map(_tasks.polish, calls)))

    def energy(self, states: Array, parameters: EpochParameters) -> Array:
        """The energy of one state for each site, given the `parameters` of an epoch of no moves."""
        calls = (
            (chunk, range(1), 0, 0, states[sites, None], parameters.for_sites(sites))
            for chunk, sites in zip(self._chunks, self._site_ranges, strict=True)
        )
        return merge_sites(self._workers.map(_tasks.advance, calls)).energy[:, 0]

    def _replica_ranges(self, states: Array) -> list[range]:
        """Ranges of replicas that make enough tasks for the workers, and none that is too large."""
        to_fill_workers = math.ceil(self._workers.size / len(self._site_ranges))
        to_bound_memory = count_parts(states.nbytes / len(self._site_ranges))
        rounds = math.ceil(to_bound_memory / to_fill_workers)
        return _even_ranges(states.shape[1], to_fill_workers * rounds)


def _site_ranges(sites: int, replicas: int, workers: int) -> list[range]:
    if sites < 4 * workers and replicas >= workers:
        # So few sites would load the workers unevenly, so the split by replica does the rest.
        return _even_ranges(sites, math.gcd(sites, workers))
    return _even_ranges(sites, workers * math.ceil(sites / (workers * _MOST_SITES)))


def _even_ranges(count: int, parts: int) -> list[range]:
    parts = min(parts, count)
    return list(starmap(range, pairwise(count * part // parts for part in range(parts + 1))))


def _block(sites: range, replicas: range) -> tuple[slice, slice]:
    return slice(sites.start, sites.stop), slice(replicas.start, replicas.stop)
