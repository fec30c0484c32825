"""Find a water layer that rings, and damp the semblance that its bounces explain."""

from functools import reduce
from typing import Any

import numpy as np

from seisanneal._arrays import Array
from seisanneal._jit import vectorised

_WATER_BAND = 0.06  # of the water velocity
_SHALLOWEST, _DEEP = 0.15, 0.4  # s of water, over which the damping comes in
_RESOLVED = 0.015  # s of moveout
_SIGNIFICANT = 4.0  # evidence, of which noise has less than 1 on average
_WAVELET = 0.04  # s
_DAMPING = 3.0


def water_time(evidence: Array, time: Array, slowness: Array, water_velocity: float) -> float:
    """The two-way time of the sea floor if it has a multiple at water velocity, else NaN."""
    band = np.abs(slowness * water_velocity - 1) <= _WATER_BAND
    candidates = time[(time >= _SHALLOWEST) & (time <= time[-1] / 2)]
    if not band.any() or not len(candidates):
        return np.nan
    candidates = np.arange(candidates[0], candidates[-1], 0.002)
    ring = evidence[:, band].max(axis=1)
    floor, second, third = (np.interp(n * candidates, time, ring, right=0) for n in (1, 2, 3))
    score = np.where(np.minimum(3 * floor, second) > _SIGNIFICANT, floor + second + third, 0)
    # Twice the true time also scores, so the earliest of the good candidates is the sea floor.
    good = np.flatnonzero((score > 0.4 * score.max()) & (score > 0))
    if not len(good):
        return np.nan
    first = good[candidates[good] < candidates[good[0]] + _WAVELET]
    return float(candidates[first[score[first].argmax()]])


def primary_share(
    semblance: Array, time: Array, slowness: Array, water: tuple[float, float], far: float
) -> Array:
    """How much of each point of a panel is left once one more water bounce has explained it.

    `water` is the two-way time and the velocity of the water, and `far` the largest offset.

    Notes:
        A bounce adds tw to the time t of an event, and vw^2 tw to its t vrms^2. Where that changes
        the moveout by less than a wavelet, as it does in shallow water and at depth, each primary
        would explain the next one away. The damping fades there.
    """
    padded = np.pad(semblance, ((2, 2), (1, 1)))
    parents = np.maximum(np.maximum(padded[:, :-2], padded[:, 2:]), padded[:, 1:-1])
    parents = reduce(np.maximum, (parents[k : k + len(time)] for k in range(5)))
    damping = _DAMPING * np.clip((water[0] - _SHALLOWEST) / (_DEEP - _SHALLOWEST), 0, 1) ** 2
    constants: Any = map(np.float32, (*water, far or 1e6, damping))
    return _share(
        semblance, parents, time.astype(np.float32), slowness.astype(np.float32), *constants
    )


@vectorised
def _share(
    semblance: Array,
    parents: Array,
    time: Array,
    slowness: Array,
    water_time: float,
    water_velocity: float,
    far: float,
    damping: float,
) -> Array:
    share, one, zero = np.ones_like(semblance), np.float32(1), np.float32(0)
    step, last = slowness[1] - slowness[0], np.float32(len(slowness) - 1)
    lag, column = round(water_time / (time[1] - time[0])), np.empty(len(slowness), np.uint32)
    for i in range(lag + 1, len(time)):
        t = time[i]
        for j in range(len(slowness)):
            moment = max(t / slowness[j] ** 2 - water_velocity**2 * water_time, one)
            place = (np.sqrt((t - water_time) / moment) - slowness[0]) / step
            column[j] = np.int32(min(max(place, zero), last) + np.float32(0.5))
            apart = (np.sqrt(t * t + (far * slowness[j]) ** 2) - t) * water_time / t
            share[i, j] = damping * apart**2 / (apart**2 + np.float32(_RESOLVED**2))
        for j in range(len(slowness)):
            explained = share[i, j] * parents[i - lag, column[j]]
            share[i, j] = max(one - explained / max(semblance[i, j], np.float32(1e-9)), zero)
    return share
