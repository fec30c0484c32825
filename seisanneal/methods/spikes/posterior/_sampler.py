"""Draws from the posterior of one trace's reflectors, whose number is unknown.

The trace is whitened, so its misfit is a plain sum of squares. Times are counted in the rows of a
table that holds the whitened pulse of a reflector at each.
"""

import math
from typing import NamedTuple

import numpy as np

from seisanneal.compilation._jit import copy_row, inlined, jit, vectorised
from seisanneal.numerics._arrays import Array
from seisanneal.numerics._cholesky import solve_positive

FREEDOM = 4.0  # of the Student's t of the coefficients, whose tails let a few be very strong

_BLOCK = 8  # the most reflectors in a window
_SLOTS = _BLOCK + 2
_WINDOW = 1.5  # periods
_SPLIT = 0.5  # periods, the widest that a reflector is split
_TRIES = 12  # moves in a window, for each time that its coefficients are drawn
_TIME, _MEAN, _VARIANCE, _COEFFICIENT = range(4)


class Prior(NamedTuple):
    """Reflectors at random times, no closer than `separation`."""

    rate: float  # in a unit of time
    usual: float  # their coefficients lie about plus or minus this,
    size: float  # on this scale
    separation: float
    period: float  # of the wavelet, which sizes the moves


class Draws(NamedTuple):
    times: Array  # (draw, reflector), NaN-padded
    coefficients: Array  # the same, padded with zeros
    residuals: Array  # (draw, sample)


class _Block(NamedTuple):
    """The reflectors of a window, and those that are proposed for it, each in a slot."""

    spikes: Array  # (slot, time or mean or variance or coefficient)
    pulses: Array  # (slot, sample)
    overlaps: Array  # (slot, slot)
    pulls: Array  # the overlap of each with what the other windows leave of the trace
    factor: Array
    solution: Array


@jit
def sample(
    table: Array, trace: Array, start: Array, prior: Prior, sweeps: int, rng: np.random.Generator
) -> Draws:
    """A draw after each sweep of the trace, from reflectors (time, coefficient) at the start.

    Notes:
        A sweep cuts the trace into windows at a random offset. In each, reversible jumps (Green,
        1995) change the times with the coefficients integrated out, and then these are drawn.
    """
    width, span = _WINDOW * prior.period, len(table) - 3.0
    room = len(start) + _BLOCK + int(4 * span / prior.period)
    spikes, count, residual = np.empty((room, 4)), len(start), trace.copy()
    block = _Block(
        np.empty((_SLOTS, 4)),
        np.empty((_SLOTS, len(trace))),
        np.empty((_SLOTS, _SLOTS)),
        np.empty(_SLOTS),
        np.empty(_SLOTS**2),
        np.empty(_SLOTS),
    )
    for k in range(count):
        mean = math.copysign(prior.usual, start[k, 1])
        spikes[k, _TIME], spikes[k, _COEFFICIENT] = start[k, 0], start[k, 1]
        spikes[k, _MEAN], spikes[k, _VARIANCE] = mean, prior.size**2 + (start[k, 1] - mean) ** 2
        _pulse(table, start[k, 0], block.pulses[0])
        _add(residual, -start[k, 1], block.pulses[0])
    shape = sweeps, room
    draws = Draws(np.full(shape, np.nan), np.zeros(shape), np.empty((sweeps, len(trace))))
    for sweep in range(sweeps):
        for edge in np.arange(1 - width * rng.random(), 1 + span, width):
            window = max(edge, 1.0), min(edge + width, 1 + span)
            count = _renew(table, residual, spikes, count, window, block, prior, rng)
        copy_row(spikes[:count, _TIME], draws.times[sweep])
        copy_row(spikes[:count, _COEFFICIENT], draws.coefficients[sweep])
        copy_row(residual, draws.residuals[sweep])
    return draws


@jit
def _renew(
    table: Array,
    residual: Array,
    spikes: Array,
    count: int,
    window: tuple[float, float],
    block: _Block,
    prior: Prior,
    rng: np.random.Generator,
) -> int:
    """Draw the reflectors of a window anew, and return how many the trace then has."""
    outside = count
    for k in range(count - 1, -1, -1):
        if window[0] <= spikes[k, _TIME] < window[1]:
            outside -= 1
            for n in range(4):
                spikes[k, n], spikes[outside, n] = spikes[outside, n], spikes[k, n]
    size, most = count - outside, min(_BLOCK, len(spikes) - outside)
    if size > most:
        return count
    # The slots in use come first, and a proposal is written in the two after them.
    slots, trial = np.arange(_SLOTS), np.empty(_SLOTS, np.int64)
    for k in range(size):
        copy_row(spikes[outside + k], block.spikes[k])
        _pulse(table, block.spikes[k, _TIME], block.pulses[k])
        _add(residual, block.spikes[k, _COEFFICIENT], block.pulses[k])
    for k in range(size):
        _measure(block, residual, slots, k)
    evidence = _evidence(block, slots, size)
    for _ in range(_TRIES):
        removed, added, odds = _propose(block.spikes, slots, size, window, prior, rng)
        kept = size - removed
        if odds == 0 or kept + added > most:
            continue
        copy_row(slots, trial)
        copy_row(slots[size : size + added], trial[kept:])
        copy_row(slots[kept:size], trial[kept + added :])
        if not _allowed(block.spikes, trial[: kept + added], kept, spikes[:outside], window, prior):
            continue
        for k in range(kept, kept + added):
            _pulse(table, block.spikes[trial[k], _TIME], block.pulses[trial[k]])
            _measure(block, residual, trial, k)
        offered = _evidence(block, trial, kept + added)
        if math.log(rng.random() / odds) < offered - evidence:
            copy_row(trial, slots)
            size, evidence = kept + added, offered
    _draw_coefficients(block, slots, size, prior, rng)
    for k in range(size):
        copy_row(block.spikes[slots[k]], spikes[outside + k])
        _add(residual, -block.spikes[slots[k], _COEFFICIENT], block.pulses[slots[k]])
    return outside + size


@jit
def _propose(
    spikes: Array,
    slots: Array,
    size: int,
    window: tuple[float, float],
    prior: Prior,
    rng: np.random.Generator,
) -> tuple[int, int, float]:
    """How many of the last slots in use to replace, by how many, and the odds but for the data."""
    for k in range(size - 1, max(size - 3, 0), -1):
        other = int(rng.random() * (k + 1))
        slots[k], slots[other] = slots[other], slots[k]
    last, before = spikes[slots[size - 1]], spikes[slots[size - 2]]
    one, two = spikes[slots[size]], spikes[slots[size + 1]]
    kind, expected = rng.random(), prior.rate * (window[1] - window[0])
    reach = _SPLIT * prior.period
    if kind < 0.15:
        _born(one, rng.uniform(*window), prior, rng)
        return 0, 1, expected / (size + 1)
    if size == 0:
        return 0, 0, 0.0
    if kind < 0.3:
        return 1, 0, size / expected
    if kind < 0.4:
        gap = reach * rng.random()
        _born(one, last[_TIME] - gap * rng.random(), prior, rng)
        _born(two, one[_TIME] + gap, prior, rng)
        return 1, 2, 2 * prior.rate * reach / (size + 1)
    # Strong reflectors are held to a hundredth of a period, and weak ones may hop half of one.
    step = prior.period * 0.4 * 0.01 ** rng.random()
    if kind < 0.75:
        _moved(one, last, step * rng.normal())
        return 1, 1, 1.0
    if size == 1:
        return 0, 0, 0.0
    if kind < 0.85:
        gap = before[_TIME] - last[_TIME]
        _born(one, last[_TIME] + gap * rng.random(), prior, rng)
        return 2, 1, (abs(gap) < reach) * size / (2 * prior.rate * reach)
    _moved(one, last, step * rng.normal())
    _moved(two, before, step * rng.normal())
    return 2, 2, 1.0


@jit
def _born(spike: Array, time: float, prior: Prior, rng: np.random.Generator) -> None:
    """Student's t is a Gaussian whose variance is drawn like this."""
    spike[_TIME], spike[_MEAN] = time, math.copysign(prior.usual, rng.random() - 0.5)
    spike[_VARIANCE] = FREEDOM * prior.size**2 / rng.chisquare(FREEDOM)


@inlined
def _moved(spike: Array, old: Array, step: float) -> None:
    spike[_TIME], spike[_MEAN], spike[_VARIANCE] = old[_TIME] + step, old[_MEAN], old[_VARIANCE]


@inlined
def _allowed(
    spikes: Array, slots: Array, kept: int, others: Array, window: tuple[float, float], prior: Prior
) -> bool:
    for k in range(kept, len(slots)):
        time, nearest = spikes[slots[k], _TIME], math.inf
        for j in range(k):
            nearest = min(nearest, abs(spikes[slots[j], _TIME] - time))
        if min(time - window[0], window[1] - time) < prior.separation:
            for j in range(len(others)):
                nearest = min(nearest, abs(others[j, _TIME] - time))
        if nearest < prior.separation or not window[0] <= time < window[1]:
            return False
    return True


@inlined
def _measure(block: _Block, residual: Array, slots: Array, k: int) -> None:
    own = slots[k]
    block.pulls[own] = _dot(block.pulses[own], residual)
    for other in slots[: k + 1]:
        overlap = _dot(block.pulses[own], block.pulses[other])
        block.overlaps[own, other] = block.overlaps[other, own] = overlap


@inlined
def _evidence(block: _Block, slots: Array, size: int) -> float:
    """The log-likelihood of these slots' times, over all their coefficients."""
    for i in range(size):
        mean, variance = block.spikes[slots[i], _MEAN], block.spikes[slots[i], _VARIANCE]
        block.solution[i] = block.pulls[slots[i]] + mean / variance
        for j in range(i + 1):
            block.factor[i * size + j] = block.overlaps[slots[i], slots[j]]
        block.factor[i * size + i] += 1 / variance
    if not solve_positive(block.factor, block.factor, block.solution, size):
        return -math.inf
    gain, volume = 0.0, 1.0
    for i in range(size):
        mean, variance = block.spikes[slots[i], _MEAN], block.spikes[slots[i], _VARIANCE]
        gain += block.solution[i] * (block.pulls[slots[i]] + mean / variance) - mean**2 / variance
        volume *= block.factor[i * size + i] ** 2 / variance
    return (gain + math.log(volume)) / 2


@jit
def _draw_coefficients(
    block: _Block, slots: Array, size: int, prior: Prior, rng: np.random.Generator
) -> None:
    """From their Gaussian, and then the prior of each from what its coefficient says of it."""
    _evidence(block, slots, size)
    for i in range(size - 1, -1, -1):
        wobble = rng.normal()
        for k in range(i + 1, size):
            drawn = block.spikes[slots[k], _COEFFICIENT] - block.solution[k]
            wobble -= block.factor[k * size + i] * drawn
        spike = block.spikes[slots[i]]
        spike[_COEFFICIENT] = block.solution[i] + wobble * block.factor[i * size + i]
        lean = math.tanh(prior.usual * spike[_COEFFICIENT] / spike[_VARIANCE])
        spike[_MEAN] = math.copysign(prior.usual, lean - rng.uniform(-1, 1))
        squares = FREEDOM * prior.size**2 + (spike[_COEFFICIENT] - spike[_MEAN]) ** 2
        spike[_VARIANCE] = squares / rng.chisquare(FREEDOM + 1)


@vectorised
def _pulse(table: Array, time: float, out: Array) -> None:
    """Lagrange interpolation between the four nearest rows."""
    i = int(time)
    f = time - i
    a, b = -f * (f - 1) * (f - 2) / 6, (f + 1) * (f - 1) * (f - 2) / 2
    c, d = -(f + 1) * f * (f - 2) / 2, (f + 1) * f * (f - 1) / 6
    for n in range(len(out)):
        out[n] = a * table[i - 1, n] + b * table[i, n] + c * table[i + 1, n] + d * table[i + 2, n]


@vectorised
def _dot(one: Array, other: Array) -> float:
    total = 0.0
    for n in range(len(one)):
        total += one[n] * other[n]
    return total


@vectorised
def _add(out: Array, size: float, pulse: Array) -> None:
    for n in range(len(out)):
        out[n] += size * pulse[n]
