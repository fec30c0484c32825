"""Dix's relation between RMS and interval velocity, and conversion to depth."""

import numpy as np

from seisanneal.numerics._arrays import Array


def interval_velocity(vrms: Array, time: Array) -> Array:
    """The velocity of the interval that ends at each time; zero where it would be imaginary."""
    time = np.maximum(time, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        squared = np.diff(time * vrms**2, prepend=0) / np.diff(time, prepend=0)
    return np.sqrt(np.maximum(np.where(time > 0, squared, vrms**2), 0))


def rms_of_intervals(vint: Array, time: Array) -> Array:
    """The inverse of `interval_velocity`."""
    time = np.maximum(time, 1e-9)
    return np.sqrt(np.cumsum(vint**2 * np.diff(time, prepend=0), axis=-1) / time)


def depth_of(vint: Array, time: Array) -> Array:
    """The depth that each two-way time reaches."""
    return np.cumsum(vint * np.diff(np.maximum(time, 0), prepend=0), axis=-1) / 2


def against_depth(vint: Array, time: Array, depth: Array) -> Array:
    """One function's interval velocity at these depths; the last one holds below its end."""
    return vint[np.minimum(np.searchsorted(depth_of(vint, time), depth), len(time) - 1)]
