"""Smooth velocity functions across CMPs, but not across faults."""

import numpy as np

from seisanneal.numerics._arrays import Array

_PRECISION = 0.001  # of the velocity: the error at which a CMP needs only its nearest neighbours
_WIDTH = 1.5  # bins, at that error


def pooling_weights(vrms: Array, error: Array, offsets: Array, strength: float) -> Array:
    """The weight of each function (member, time) in the estimate at the first of them.

    Args:
        vrms: The CMP's own RMS velocity, and then its neighbours'.
        error: Their standard deviations, as shares.
        offsets: Their positions less the CMP's own, in bins, (member, axis).
        strength: Scales the reach.

    Notes:
        A plane is fitted, so a trend is kept up to the end of a line. Its reach grows with the
        noise. Members that stray from it lose their weight, which is what keeps a fault. The
        weights are the same at all times, so t vrms^2 stays the integral of vint^2.
    """
    noise = np.sqrt(np.mean(error**2, axis=0))
    typical = np.quantile(noise, 0.3)
    width = strength * _WIDTH * max(typical / _PRECISION, 0.5) ** 0.4
    distance = np.linalg.norm(offsets, axis=1)
    level = np.mean((error / noise) ** 2, axis=1)
    nearness = np.exp(-0.5 * (distance / width) ** 2) / level
    design = np.hstack([np.ones((len(offsets), 1)), offsets])
    damping = np.diag([0, *[0.05] * offsets.shape[1]])
    values = np.log(vrms)
    # Before there is a plane, allow for the slope that an earth may have.
    misfit = _misfit(values - values[0], np.hypot(noise, 0.002 * distance[:, None]))
    for _ in range(4):
        weights = nearness / (1 + (misfit / 2) ** 2) ** 2
        weighted = design.T * weights / weights.sum()
        solver = np.linalg.solve(weighted @ design + damping, weighted)
        misfit = _misfit(values - design @ (solver @ values), noise)
    return solver[0]


def _misfit(difference: Array, noise: Array) -> Array:
    return np.sqrt(np.mean((difference / noise) ** 2, axis=1))
