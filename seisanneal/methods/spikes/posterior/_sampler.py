"""Sample the posterior of one trace's reflectors, whose number is unknown.

The trace is whitened, so its misfit is a plain sum of squares. Times are counted in the rows of a
table that holds the whitened pulse of a reflector at each.

The annealed search has births and deaths too, but it only seeks a minimum. These moves keep
detailed balance, which a posterior needs.
"""

import math
from typing import NamedTuple

import numpy as np

from seisanneal.compilation._jit import copy_row, inlined, jit, vectorised
from seisanneal.numerics._arrays import Array
from seisanneal.numerics._cholesky import solve_positive

DEGREES_OF_FREEDOM = 4.0  # of the coefficients' Student's t, which lets a few be very strong

_BLOCK = 8  # the most reflectors in a window
_SLOTS = _BLOCK + 2  # with room for the two that a move may propose
_WINDOW = 1.5  # periods, the length of a window
_SPLIT = 0.5  # periods, the widest gap into which a reflector is split
_TRIES = 12  # moves in a window, for each time that its coefficients are drawn

# The columns that describe a reflector. Student's t is sampled as a Gaussian with a random mean
# and variance, so each reflector carries those of its own.
_TIME, _MEAN, _VARIANCE, _COEFFICIENT = range(4)


class ReflectorPrior(NamedTuple):
    """Reflectors at the times of a Poisson process, with coefficients from Student's t.

    Attributes:
        rate: The mean number of reflectors in a unit of time.
        usual: The t is centred on plus or minus this, with equal chance.
        size: The scale of the t.
        separation: The least time between reflectors.
        period: The wavelet's mean period, which sets the size of the moves.
    """

    rate: float
    usual: float
    size: float
    separation: float
    period: float


class Draws(NamedTuple):
    times: Array  # (draw, reflector), NaN-padded
    coefficients: Array  # the same, padded with zeros
    residuals: Array  # (draw, sample)


class _WindowSystem(NamedTuple):
    """The normal equations of a window's reflectors and of those proposed, each in a slot."""

    spikes: Array  # (slot, column)
    pulses: Array  # (slot, sample)
    overlaps: Array  # the inner products of the pulses, (slot, slot)
    projections: Array  # the inner product of each pulse with the other windows' residual
    factor: Array  # the Cholesky factor, with its diagonal inverted
    solution: Array  # the posterior mean of the coefficients


@jit
def sample(
    table: Array,
    trace: Array,
    start: Array,
    prior: ReflectorPrior,
    sweeps: int,
    rng: np.random.Generator,
) -> Draws:
    """Run a reversible-jump Markov chain, and return a draw after each sweep of the trace.

    A sweep cuts the trace into windows at a random offset. In each, reversible jumps (Green, 1995)
    change the times with the coefficients integrated out, and then the coefficients are drawn.

    Args:
        table: The whitened pulse of a reflector at each whole time, (time, sample).
        trace: The whitened trace, (sample,).
        start: The time and the coefficient of each reflector at the start, (reflector, 2).
    """
    width, span = _WINDOW * prior.period, len(table) - 3.0
    room = len(start) + _BLOCK + int(4 * span / prior.period)
    spikes, count, residual = np.empty((room, 4)), len(start), trace.copy()
    block = _WindowSystem(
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
            count = _update_window(table, residual, spikes, count, window, block, prior, rng)
        copy_row(spikes[:count, _TIME], draws.times[sweep])
        copy_row(spikes[:count, _COEFFICIENT], draws.coefficients[sweep])
        copy_row(residual, draws.residuals[sweep])
    return draws


@jit
def _update_window(
    table: Array,
    residual: Array,
    spikes: Array,
    count: int,
    window: tuple[float, float],
    block: _WindowSystem,
    prior: ReflectorPrior,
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
        _fill_overlaps(block, residual, slots, k)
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
            _fill_overlaps(block, residual, trial, k)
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
    prior: ReflectorPrior,
    rng: np.random.Generator,
) -> tuple[int, int, float]:
    """Propose a move, and write its new reflectors in the two slots after those in use.

    Returns:
        How many of the last slots in use it removes, how many reflectors it adds, and the ratio of
        its prior and proposal densities, which is 0 if the move is impossible.
    """
    # Bring two reflectors, chosen at random, to the last slots in use.
    for k in range(size - 1, max(size - 3, 0), -1):
        other = int(rng.random() * (k + 1))
        slots[k], slots[other] = slots[other], slots[k]
    last, before = spikes[slots[size - 1]], spikes[slots[size - 2]]
    one, two = spikes[slots[size]], spikes[slots[size + 1]]
    kind, expected = rng.random(), prior.rate * (window[1] - window[0])
    reach = _SPLIT * prior.period
    if kind < 0.15:  # birth
        _draw_reflector(one, rng.uniform(*window), prior, rng)
        return 0, 1, expected / (size + 1)
    if size == 0:
        return 0, 0, 0.0
    if kind < 0.3:  # death
        return 1, 0, size / expected
    if kind < 0.4:  # split
        gap = reach * rng.random()
        _draw_reflector(one, last[_TIME] - gap * rng.random(), prior, rng)
        _draw_reflector(two, one[_TIME] + gap, prior, rng)
        return 1, 2, 2 * prior.rate * reach / (size + 1)
    # Steps span two decades, since strong reflectors are placed far more exactly than weak ones.
    step = prior.period * 0.4 * 0.01 ** rng.random()
    if kind < 0.75:  # shift
        _moved(one, last, step * rng.normal())
        return 1, 1, 1.0
    if size == 1:
        return 0, 0, 0.0
    if kind < 0.85:  # merge
        gap = before[_TIME] - last[_TIME]
        _draw_reflector(one, last[_TIME] + gap * rng.random(), prior, rng)
        return 2, 1, (abs(gap) < reach) * size / (2 * prior.rate * reach)
    _moved(one, last, step * rng.normal())
    _moved(two, before, step * rng.normal())
    return 2, 2, 1.0


@jit
def _draw_reflector(
    spike: Array, time: float, prior: ReflectorPrior, rng: np.random.Generator
) -> None:
    """Give a new reflector this time, and draw its mean and variance from the prior."""
    spike[_TIME], spike[_MEAN] = time, math.copysign(prior.usual, rng.random() - 0.5)
    spike[_VARIANCE] = DEGREES_OF_FREEDOM * prior.size**2 / rng.chisquare(DEGREES_OF_FREEDOM)


@inlined
def _moved(spike: Array, old: Array, step: float) -> None:
    spike[_TIME], spike[_MEAN], spike[_VARIANCE] = old[_TIME] + step, old[_MEAN], old[_VARIANCE]


@inlined
def _allowed(
    spikes: Array,
    slots: Array,
    kept: int,
    others: Array,
    window: tuple[float, float],
    prior: ReflectorPrior,
) -> bool:
    """Tell whether the new slots, from `kept` on, are in the window and keep their separation."""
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
def _fill_overlaps(block: _WindowSystem, residual: Array, slots: Array, k: int) -> None:
    own = slots[k]
    block.projections[own] = _dot(block.pulses[own], residual)
    for other in slots[: k + 1]:
        overlap = _dot(block.pulses[own], block.pulses[other])
        block.overlaps[own, other] = block.overlaps[other, own] = overlap


@inlined
def _evidence(block: _WindowSystem, slots: Array, size: int) -> float:
    """Return the log-likelihood of these slots' times, with their coefficients integrated out.

    With prior means m and variances v, A = overlaps + diag(1 / v) and b = projections + m / v, it
    is

        (b^T A^-1 b - sum m^2 / v - ln det A - sum ln v) / 2.
    """
    for i in range(size):
        mean, variance = block.spikes[slots[i], _MEAN], block.spikes[slots[i], _VARIANCE]
        block.solution[i] = block.projections[slots[i]] + mean / variance
        for j in range(i + 1):
            block.factor[i * size + j] = block.overlaps[slots[i], slots[j]]
        block.factor[i * size + i] += 1 / variance
    if not solve_positive(block.factor, block.factor, block.solution, size):
        return -math.inf
    gain, volume = 0.0, 1.0
    for i in range(size):
        mean, variance = block.spikes[slots[i], _MEAN], block.spikes[slots[i], _VARIANCE]
        gain += (
            block.solution[i] * (block.projections[slots[i]] + mean / variance) - mean**2 / variance
        )
        volume *= block.factor[i * size + i] ** 2 / variance
    return (gain + math.log(volume)) / 2


@jit
def _draw_coefficients(
    block: _WindowSystem, slots: Array, size: int, prior: ReflectorPrior, rng: np.random.Generator
) -> None:
    """Draw the coefficients from their Gaussian, and then each one's prior mean and variance."""
    _evidence(block, slots, size)
    for i in range(size - 1, -1, -1):
        deviate = rng.normal()
        for k in range(i + 1, size):
            drawn = block.spikes[slots[k], _COEFFICIENT] - block.solution[k]
            deviate -= block.factor[k * size + i] * drawn
        spike = block.spikes[slots[i]]
        spike[_COEFFICIENT] = block.solution[i] + deviate * block.factor[i * size + i]
        mean_sign = math.tanh(prior.usual * spike[_COEFFICIENT] / spike[_VARIANCE])
        spike[_MEAN] = math.copysign(prior.usual, mean_sign - rng.uniform(-1, 1))
        squares = DEGREES_OF_FREEDOM * prior.size**2 + (spike[_COEFFICIENT] - spike[_MEAN]) ** 2
        spike[_VARIANCE] = squares / rng.chisquare(DEGREES_OF_FREEDOM + 1)


@vectorised
def _pulse(table: Array, time: float, out: Array) -> None:
    """Write the pulse at a time, by Lagrange interpolation between the four nearest rows."""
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
