"""Vestergaard and Mosegaard's post-stack inversion, as a problem to anneal."""

import math
from dataclasses import dataclass

import numpy as np

from seisanneal.compilation._jit import inlined
from seisanneal.ensemble._problem import Move, Problem, Random, Replica
from seisanneal.methods.spikes.search._misfit import (
    BLOCK,
    COEFFICIENTS,
    COUNT,
    END,
    FIRST,
    PRIOR,
    PRIOR_POINTS,
    TIMES,
    block_energy,
    parts,
    replacement_change,
)
from seisanneal.numerics._arrays import Array

_SHIFT, _PAIR, _HOP, _COPY, _BIRTH, _DEATH, _SPLIT, _MERGE = range(8)
_ADJACENT = 1  # reflectors on each side of a move, whose coefficients are solved again too
_SUPPORT_WIDTH = 0.06  # periods, the half-width of the support that a neighbour's reflector gives


@dataclass
class SpikeInversion(Problem):
    """Find the reflectors of each trace, after Vestergaard and Mosegaard (1991).

    For reflectors with coefficients r, the energy is

        E = precision (|trace - synthetic|^2 + ridge |r|^2) + sum (price - support).

    Moves choose times alone, and the coefficients around them follow by least squares. The price
    and the support are our own. Times are in samples.

    Attributes:
        correlation: Each trace's correlation with the wavelet, (site, fine time).
        autocorrelation: The correlation of each pair of wavelets, (wavelet, wavelet, fine lag).
        trace_energy: The sum of squares of each trace.
        limits: The earliest and latest time of each reflector, (site, reflector, 2), NaN-padded. If
            the second axis is empty, the number of reflectors is free.
        delay: How much later events are on each neighbour, (site, neighbour, time).
        support: How far a reflector's energy falls if a neighbour has one of the same sign along
            the dip, in the same shape.
        wavelet_first: The time at which the first wavelet applies.
        wavelet_spacing: The time between successive wavelets.
        period: The wavelet's mean period.
        room: The most reflectors on a trace.
        precision: 1 / (2 noise^2).
        ridge: noise^2 over the variance of the coefficients.
        price: The energy that each reflector adds.
        bound: The largest size of a coefficient.
        separation: The least time between reflectors.
    """

    correlation: Array
    autocorrelation: Array
    trace_energy: Array
    limits: Array
    delay: Array
    support: Array
    wavelet_first: float
    wavelet_spacing: float
    period: float
    room: int
    precision: float
    ridge: float
    price: float
    bound: float
    separation: float

    terms = ("misfit", "prior")

    @property
    def moves(self) -> list[Move]:
        step, free = self.period / 2, int(not self.limits.shape[1])
        resizing = [Move(2 * free), Move(2 * free), Move(free), Move(free)]
        return [Move(5, step), Move(2, step), Move(2 if free else 5), Move(2), *resizing]

    @property
    def sites(self) -> int:
        return len(self.correlation)

    @property
    def scratch_size(self) -> int:
        return PRIOR + 2 * (PRIOR_POINTS * self.delay.shape[2] + 1)

    def start(self, site: int, rng: np.random.Generator) -> Array:
        """Start with no reflectors, or with each at a random time within its limits."""
        lower, upper = self.limits[site][np.isfinite(self.limits[site, :, 0])].T
        gaps = self.separation * (1 + 1e-9) * np.arange(len(lower))
        latest = np.minimum.accumulate((upper - gaps)[::-1])[::-1]
        times = np.minimum(np.maximum.accumulate(np.sort(rng.uniform(lower, upper)) - gaps), latest)
        state = np.zeros(1 + 2 * self.room)
        state[0], state[1 : 1 + len(times)] = len(times), times + gaps
        return state

    def energy(self, replica: Replica) -> float:
        _tabulate_support(self, replica)
        count, times, coefficients = parts(replica.state)
        misfit, prior = block_energy(self, replica, times[:count], coefficients[:count], 0, count)
        replica.terms[0] = misfit + self.precision * self.trace_energy[replica.site]
        replica.terms[1] = prior
        return replica.terms[0] + prior

    def propose(self, replica: Replica, kind: int, step: float, rng: Random) -> float:
        """Propose to replace the reflectors first:end by `added` new ones.

        Their times are first written where the scratch array later holds the block's coefficients.
        """
        count, times, _ = parts(replica.state)
        new, added = replica.scratch[COEFFICIENTS:], 0
        first = rng.integers(max(count, 1))
        end = first + (2 if kind in (_PAIR, _MERGE) else 1)
        deviate = 2 * rng.random() - 1
        if kind == _BIRTH:
            new[0], added = (self.delay.shape[2] - 1) * rng.random(), 1
            first = end = _count_before(times, count, new[0])
        elif kind == _COPY:
            first, end, added = _copy_neighbour(self, replica, rng)
        elif end > count:
            return math.inf
        elif kind == _SHIFT:
            new[0], added = times[first] + step * deviate, 1
        elif kind == _PAIR:
            new[0], added = times[first] + step * deviate, 2
            new[1] = times[first + 1] + step * deviate * (2 * rng.integers(2) - 1)
        elif kind == _HOP:
            first, end, added = _hop(replica, first, times[first] + 1.5 * self.period * deviate)
        elif kind == _SPLIT:
            gap, added = self.separation + 0.4 * self.period * rng.random(), 2
            new[0] = times[first] - gap * abs(deviate)
            new[1] = new[0] + gap
        elif kind == _MERGE:
            new[0], added = times[first] + abs(deviate) * (times[first + 1] - times[first]), 1
        if added < 0 or not _lay_out_block(self, replica, first, end, added):
            return math.inf
        return replacement_change(self, replica)

    def accept(self, replica: Replica) -> None:
        count, times, coefficients = parts(replica.state)
        scratch = replica.scratch
        first, end, size = int(scratch[FIRST]), int(scratch[END]), int(scratch[COUNT])
        growth = first + size - end
        for n in range(count - end if growth else 0):
            k = count - 1 - n if growth > 0 else end + n
            times[k + growth], coefficients[k + growth] = times[k], coefficients[k]
        for k in range(size):
            times[first + k] = scratch[TIMES + k]
            coefficients[first + k] = scratch[COEFFICIENTS + k]
        replica.state[0] = count + growth


def reflectors(state: Array) -> tuple[Array, Array]:
    """The times and coefficients of a state."""
    count, times, coefficients = parts(state)
    return times[:count], coefficients[:count]


@inlined
def _lay_out_block(
    problem: SpikeInversion, replica: Replica, first: int, end: int, added: int
) -> bool:
    """Write the new times and the adjacent ones as a block, and tell whether they are allowed."""
    count, times, _ = parts(replica.state)
    scratch, limits = replica.scratch, problem.limits[replica.site]
    growth = first + added - end
    if count + growth > problem.room or (len(limits) and growth):
        return False
    start, stop = max(first - _ADJACENT, 0), min(end + _ADJACENT, count)
    previous = -math.inf
    for k in range(start, stop + growth):
        if k < first or k >= first + added:
            time = times[k if k < first else k - growth]
        else:
            time = scratch[COEFFICIENTS + k - first]
            if len(limits) and not limits[k, 0] <= time <= limits[k, 1]:
                return False
        if time - previous < problem.separation or not 0 <= time <= problem.delay.shape[2] - 1:
            return False
        scratch[TIMES + k - start] = previous = time
    scratch[FIRST], scratch[END], scratch[COUNT] = start, stop, stop + growth - start
    return True


@inlined
def _hop(replica: Replica, k: int, time: float) -> tuple[int, int, int]:
    """Move reflector k to this time, past any that lie between.

    Returns:
        `first`, `end` and `added`, as `propose` uses them. `added` is -1 if the move is too long.
    """
    count, times, _ = parts(replica.state)
    new, place = replica.scratch[COEFFICIENTS:], _count_before(times, count, time)
    first, end = min(k, place), max(k + 1, place)
    if end - first > BLOCK - 2 * _ADJACENT:
        return 0, 0, -1
    for n in range(end - first - 1):
        new[n + (place <= k)] = times[first + n + (place > k)]
    new[0 if place <= k else end - first - 1] = time
    return first, end, end - first


@inlined
def _copy_neighbour(problem: SpikeInversion, replica: Replica, rng: Random) -> tuple[int, int, int]:
    """Copy a neighbour's reflectors in a random window, along the dip. Return as `_hop` does."""
    n = rng.integers(len(replica.neighbours)) if len(replica.neighbours) else -1
    if n < 0 or replica.neighbours[n] < 0:
        return 0, 0, -1
    count, times, _ = parts(replica.state)
    known, others, _ = parts(replica.leaders[replica.neighbours[n]])
    if known == 0:
        return 0, 0, -1
    centre, reach = others[rng.integers(known)], problem.period * (0.1 + rng.random() ** 2)
    delay = problem.delay[replica.site, n, int(centre)]
    source = _count_before(others, known, centre - reach)
    added = _count_before(others, known, centre + reach) - source
    if added > BLOCK - 2 * _ADJACENT:
        return 0, 0, -1
    for k in range(added):
        replica.scratch[COEFFICIENTS + k] = others[source + k] - delay
    first = _count_before(times, count, centre - delay - reach)
    return first, _count_before(times, count, centre - delay + reach), added


@inlined
def _tabulate_support(problem: SpikeInversion, replica: Replica) -> None:
    """Tabulate the neighbours' support for a positive and a negative reflector at each time."""
    table, width = replica.scratch[PRIOR:], _SUPPORT_WIDTH * problem.period * PRIOR_POINTS
    table[:] = 0
    for n in range(len(replica.neighbours)):
        count, times, coefficients = parts(replica.leaders[max(replica.neighbours[n], 0)])
        for k in range(count if replica.neighbours[n] >= 0 else 0):
            centre = PRIOR_POINTS * (times[k] - problem.delay[replica.site, n, int(times[k])])
            height = problem.support[replica.site, n, int(times[k])]
            for i in range(
                max(int(centre - 2.5 * width), 0),
                min(int(centre + 2.5 * width) + 2, len(table) // 2),
            ):
                bump = max(1 - ((i - centre) / (2.5 * width)) ** 2, 0.0) ** 3
                table[2 * i + (coefficients[k] < 0)] += height * bump


@inlined
def _count_before(times: Array, count: int, time: float) -> int:
    """Count the times that are earlier than this one, by bisection."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if times[middle] < time else (low, middle)
    return low
