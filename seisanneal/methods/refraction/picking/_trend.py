"""A first look at some traces: the period of their first arrivals, and their time by offset."""

from typing import NamedTuple

import numpy as np

from seisanneal.methods.refraction.picking._onsets import Traces, filtered, find_onsets
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._spectra import rough_period

_KNOTS = 2.0 ** np.arange(-5, 1)  # where the trend may bend, as shares of the largest offset
_CLEAR = 3.5  # the evidence of a half cycle that noise seldom imitates
_LOUDER = 6  # times the mean power before it, which an arrival keeps up for two periods
_STIFFNESS = 0.02  # the share of the arrivals that is worth a change of slope by a factor of e
_SHORTEST_PERIOD, _FIRST_PERIOD = 4, 16  # samples


class ArrivalTrend(NamedTuple):
    """The dominant period of first arrivals in s, and the corners of their curve in m and s."""

    period: float
    offsets: Array
    times: Array


def find_trend(samples: Array, time: Array, offset: Array) -> ArrivalTrend:
    """Find the period and the trend of the first arrivals, each with the help of the other.

    The period is the median time from the onset of a clear arrival near the trend to the end of its
    second half cycle. The spectrum of whole traces only gives a start, since ground roll and noise
    dominate it.

    Args:
        samples: Some traces of the survey, shape (trace, time).
        time: The times of their samples in s.
        offset: Their offsets in m.
    """
    dt, largest = time[1] - time[0], np.abs(samples).max(axis=1, keepdims=True)
    of_whole_traces = rough_period(samples / np.where(largest > 0, largest, 1))
    period = dt * max(of_whole_traces / 2, _FIRST_PERIOD)
    knots = np.append(0, offset.max() * _KNOTS)
    for _ in range(3):
        traces = filtered(samples, time, period)
        onset, peak = _clear_arrivals(traces)
        times = _fit_curve(knots, offset, onset, period, time[-1])
        rows = np.flatnonzero(np.abs(onset - np.interp(offset, knots, times)) < 2 * period)
        if not len(rows):
            break
        is_crossing = np.diff(traces.samples[rows] > 0) & (traces.time[:-1] >= peak[rows, None])
        second = (np.cumsum(is_crossing, axis=1) < 2).sum(axis=1)
        cycles = traces.time[second] + traces.dt / 2 - onset[rows]
        period = float(np.clip(np.median(cycles), _SHORTEST_PERIOD * dt, np.ptp(time) / 4))
    return ArrivalTrend(period, knots, times)


def _clear_arrivals(traces: Traces) -> tuple[Array, Array]:
    """When the first clear arrival of each trace begins and peaks, in s; infinite without one."""
    onsets, length, window = find_onsets(traces), len(traces.time), traces.count(2)
    energy = np.cumsum(traces.samples**2, axis=1)
    sample = np.searchsorted(traces.time, onsets.time).clip(1, length - 1)
    before = np.take_along_axis(energy, sample, axis=1)
    after = np.take_along_axis(energy, np.minimum(sample + window, length - 1), axis=1) - before
    is_clear = (onsets.evidence > _CLEAR) & (after / window > _LOUDER * before / sample)
    # An arrival at the very start has no noise before it, and must outdo the rest of its trace.
    is_clear &= (sample > traces.count(1)) | (after / window > energy[:, -1:] / length)
    onset, peak = (np.where(is_clear, t, np.inf) for t in (onsets.time, onsets.peak_time))
    return onset.min(axis=1), peak.min(axis=1)


def _fit_curve(knots: Array, offset: Array, onset: Array, period: float, end: float) -> Array:
    """The times at the knots of the rising, concave curve that most first arrivals lie on.

    Where first arrivals fade into the noise, the first clear one is often ground roll. So near
    traces count most, and a curve loses from each arrival that is well before it. It also loses
    from sharp bends, and so runs straight on where it has no arrivals.
    """
    from scipy.optimize import differential_evolution

    offset, onset = offset[np.isfinite(onset)], onset[np.isfinite(onset), None]
    weight = 1 / (offset + knots[1])
    weight *= len(weight) / weight.sum() if len(weight) else 1

    def times(x: Array, parameters: Array) -> Array:
        """Ramps that level off at the knots add up to a concave curve."""
        ramps = np.minimum(x[:, None] / knots[1:], 1)
        return period * parameters[0] + end * ramps @ parameters[1:] ** 3

    def loss(population: Array) -> Array:
        lateness = (times(offset, population) - onset) / (period / 2)
        nearness = 1 / (1 + lateness**2)
        misfit = weight @ ((lateness > 0) * (1 - nearness) / 2 - nearness)
        slopes = np.diff(times(knots, population), axis=0) / np.diff(knots)[:, None]
        bends = np.diff(np.log(slopes + 1e-12), axis=0)
        return misfit + (1 + _STIFFNESS * len(offset)) * np.sum(bends**2, axis=0)

    options = {"vectorized": True, "updating": "deferred", "polish": False, "recombination": 0.9}
    best = differential_evolution(
        loss, [(0, 1)] * len(knots), strategy="rand1bin", maxiter=150, tol=3e-3, seed=0, **options
    )
    return times(knots, best.x)
