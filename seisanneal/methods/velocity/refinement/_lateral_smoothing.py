"""Smooth velocity functions across CMPs, but not across faults."""

import numpy as np

from seisanneal.methods.velocity.refinement._constrained_dix import Velocities
from seisanneal.numerics._arrays import Array

_WIDTH = 1.5  # The width of the smoothing in bins,
_REFERENCE_ERROR = 0.001  # when the relative error of the velocity is this.
_PLAUSIBLE_SLOPE = 0.002  # In ln velocity for each bin.
_VINT_CALIBRATION = 1.5  # The Gaussian prior of the error bars is this much looser than the fit's.


def smooth_across_cmps(
    nearby: Velocities,
    offsets: Array,
    pooled: float,
    time: Array,
    bounds: tuple[float, float],
    strength: float,
) -> tuple[Velocities, Array]:
    """Smooth the velocities of one CMP with those of its neighbours.

    Args:
        nearby: The CMP's own velocities and then its neighbours', each of shape (member, time).
        offsets: Their positions less the CMP's own, in bins, shape (member, axis).
        pooled: How many independent CMPs the CMP's semblance was already the mean of.
        time: Two-way time, in s.
        bounds: The lowest and the highest interval velocity, in m/s.
        strength: Scales the width of the smoothing.

    Returns:
        The smoothed velocities, and each member's share in them. The shares sum to 1.
    """
    if len(offsets) == 1:
        return Velocities(*(values[0] for values in nearby)), np.ones(1)
    some = slice(None, None, max(len(time) // 200, 1))
    error = nearby.vrms_std[:, some] / nearby.vrms[:, some]
    weights = _plane_weights(nearby.vrms[:, some], error, offsets, strength)
    # At the end of a line some weights are negative, so the plane can leave the bounds.
    vint, first_vrms = (
        np.sqrt(np.clip(weights @ each**2, *np.square(bounds)))
        for each in (nearby.vint, nearby.vrms[:, 0])
    )
    t = np.maximum(time, 1e-6 * time[-1])
    above_record = (first_vrms**2 - vint[0] ** 2) * t[0]  # The record may start after time zero.
    vrms = np.sqrt((above_record + np.cumsum(vint**2 * np.diff(t, prepend=0))) / t)
    # Neighbours that were pooled before the fit are not independent of it.
    shrinkage = np.sqrt(min(max(pooled * (weights @ weights), 0.25), 1))
    shares = np.abs(weights) / np.abs(weights).sum()
    scatter = np.sqrt(shares @ (nearby.vint - vint) ** 2)
    smoothed = Velocities(
        vrms=vrms,
        vint=vint,
        vrms_std=shrinkage * (shares @ nearby.vrms_std),
        vint_std=np.hypot(shrinkage * (shares @ nearby.vint_std), scatter) / _VINT_CALIBRATION,
    )
    return smoothed, shares


def _plane_weights(vrms: Array, error: Array, offsets: Array, strength: float) -> Array:
    """The weight of each function (member, time) in a robust plane's value at the first of them.

    Notes:
        A plane keeps a trend up to the end of a line, which a mean would not. Its width grows with
        the relative `error`. Members that stray from it lose their weight, which keeps a fault. The
        weights are the same at all times, so t vrms^2 stays the integral of vint^2.
    """
    noise = np.sqrt(np.mean(error**2, axis=0))
    width = strength * _WIDTH * max(np.quantile(noise, 0.3) / _REFERENCE_ERROR, 0.5) ** 0.4
    distance = np.linalg.norm(offsets, axis=1)
    relative_variance = np.mean((error / noise) ** 2, axis=1)
    nearness = np.exp(-0.5 * (distance / max(width, 1e-3)) ** 2) / relative_variance
    design = np.hstack([np.ones((len(offsets), 1)), offsets])
    damping = np.diag([0, *[0.05] * offsets.shape[1]])
    values = np.log(vrms)
    # There is no plane yet, so the first misfit allows for any plausible slope.
    misfit = _misfit(values - values[0], np.hypot(noise, _PLAUSIBLE_SLOPE * distance[:, None]))
    for _ in range(4):
        weights = nearness / (1 + (misfit / 2) ** 2) ** 2
        weighted = design.T * weights / weights.sum()
        solver = np.linalg.solve(weighted @ design + damping, weighted)
        misfit = _misfit(values - design @ (solver @ values), noise)
    return solver[0]


def _misfit(difference: Array, noise: Array) -> Array:
    return np.sqrt(np.mean((difference / noise) ** 2, axis=1))
