"""A first look at some traces: the period of their first arrivals, and their time by offset."""

import numpy as np

from seisanneal.methods.refraction.picking._onsets import Traces, filtered, find_onsets
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._spectra import rough_period

_KNOTS = 2.0 ** np.arange(-5, 1)  # where the trend may bend, as shares of the largest offset
_CLEAR = 3.5  # the evidence of a half cycle that noise seldom imitates
_LOUDER = 8  # times the mean power before it, which an arrival keeps up for two periods
_SHORTEST_PERIOD, _FIRST_PERIOD = 4, 24  # samples


def clear_arrivals(traces: Traces) -> tuple[Array, Array, Array]:
    """The traces that have a clear arrival, and when the first one begins and peaks, in s."""
    onsets, length = find_onsets(traces), len(traces.time)
    energy = np.cumsum(traces.samples**2, axis=1)
    sample = np.searchsorted(traces.time, onsets.time).clip(1, length - 1)
    later = np.minimum(sample + traces.count(2), length - 1)
    before = np.take_along_axis(energy, sample, axis=1)
    after = np.take_along_axis(energy, later, axis=1) - before
    is_clear = (onsets.evidence > _CLEAR) & (after / traces.count(2) > _LOUDER * before / sample)
    # An arrival at the very start has no noise before it, and must outdo the rest of its trace.
    is_clear &= (sample > traces.count(1)) | (after / traces.count(2) > energy[:, -1:] / length)
    rows = np.flatnonzero(is_clear.any(axis=1))
    first = is_clear[rows].argmax(axis=1)
    return rows, onsets.time[rows, first], onsets.peak_time[rows, first]


def first_arrival_period(samples: Array, time: Array) -> float:
    """The dominant period in s of the first arrivals of traces (trace, time).

    It is the median time from the onset of the first clear arrival to the end of its second half
    cycle. The spectrum of whole traces only gives a start, since ground roll and noise dominate it.
    """
    dt, largest = time[1] - time[0], np.abs(samples).max(axis=1, keepdims=True)
    period = dt * max(rough_period(samples / np.where(largest > 0, largest, 1)), _FIRST_PERIOD)
    for _ in range(3):
        traces = filtered(samples, time, period)
        rows, onset, peak = clear_arrivals(traces)
        if not len(rows):
            break
        is_crossing = np.diff(traces.samples[rows] > 0) & (traces.time[:-1] >= peak[:, None])
        second = (np.cumsum(is_crossing, axis=1) < 2).sum(axis=1)
        cycles = traces.time[second] + traces.dt / 2 - onset
        period = float(np.clip(np.median(cycles), _SHORTEST_PERIOD * dt, np.ptp(time) / 4))
    return period


def fit_trend(traces: Traces, offset: Array) -> tuple[Array, Array]:
    """Find the rising, concave curve of time against offset that most first arrivals lie on.

    A curve gains from each trace whose first clear arrival is near it, and loses from each whose
    arrival is well before it. So ground roll is not followed where the true first arrivals fade
    into the noise.

    Args:
        traces: Some traces of the survey.
        offset: The offset of each in m.

    Returns:
        The offsets in m and the times in s of the corners of the curve.
    """
    from scipy.optimize import differential_evolution

    rows, onset, _ = clear_arrivals(traces)
    knots, period, end = np.append(0, offset.max() * _KNOTS), traces.period, traces.time[-1]

    def times(x: Array, parameters: Array) -> Array:
        """Ramps that level off at the knots add up to a concave curve."""
        ramps = np.minimum(x[:, None] / knots[1:], 1)
        return period * parameters[0] + end * ramps @ parameters[1:] ** 3

    def loss(population: Array) -> Array:
        lateness = (times(offset[rows], population) - onset[:, None]) / (period / 2)
        nearness = 1 / (1 + lateness**2)
        return np.sum((lateness > 0) * (1 - nearness) / 2 - nearness, axis=0)

    options = {"vectorized": True, "updating": "deferred", "polish": False, "recombination": 0.9}
    best = differential_evolution(
        loss, [(0, 1)] * len(knots), strategy="rand1bin", maxiter=200, tol=1e-3, seed=0, **options
    )
    return knots, times(knots, best.x)
