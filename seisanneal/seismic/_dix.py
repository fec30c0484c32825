"""Dix's relation between RMS and interval velocity, and conversion to depth."""

import numpy as np

from seisanneal.numerics._arrays import Array


def interval_velocity(vrms: Array, time: Array) -> Array:
    """Convert RMS velocity to interval velocity by Dix's formula, vint^2 = d(t vrms^2) / dt.

    Args:
        vrms: RMS velocity in m/s, shape (..., time).
        time: Two-way time in s, increasing.

    Returns:
        The velocity of the interval that ends at each time, in m/s. It is zero where the formula
        gives an imaginary one.
    """
    time = np.maximum(time, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        squared = np.diff(time * vrms**2, prepend=0) / np.diff(time, prepend=0)
    return np.sqrt(np.maximum(np.where(time > 0, squared, vrms**2), 0))


def rms_of_intervals(vint: Array, time: Array) -> Array:
    """Convert interval velocity (..., time) to RMS velocity, vrms^2 = sum(vint^2 dt) / t."""
    # Time zero becomes an instant after it, which must be short even for radar.
    time = np.maximum(time, 1e-9 * min(1e2 * abs(time[-1]) or 1, 1))
    return np.sqrt(np.cumsum(vint**2 * np.diff(time, prepend=0), axis=-1) / time)


def depth_of(vint: Array, time: Array) -> Array:
    """The depth in m that each two-way time reaches, sum(vint dt) / 2, for vint (..., time)."""
    return np.cumsum(vint * np.diff(np.maximum(time, 0), prepend=0), axis=-1) / 2


def against_depth(vint: Array, time: Array, depth: Array) -> Array:
    """Resample one CMP's interval velocity from time to depth. Below its end it is constant."""
    return vint[np.minimum(np.searchsorted(depth_of(vint, time), depth), len(time) - 1)]
