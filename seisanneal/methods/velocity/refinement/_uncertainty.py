"""The errors of a pick that its own fit cannot see, and the stretches to be checked."""

import numpy as np
from scipy.ndimage import find_objects, label

from seisanneal.numerics._arrays import Array

DOUBTFUL = 0.25  # the confidence below which a pick should be checked

FINE_ETA = 0.005  # what beds too thin to resolve add to the anellipticity
_UNMODELLED = 0.05  # periods of moveout, which statics and phase changes may add or take
_CARRIED = 5  # periods, over which a reflection vouches for the pick


def bending_error(time: Array, vrms: Array, vint: Array, widest: Array) -> Array:
    """By what share the best hyperbola may miss the RMS velocity, with offsets up to `widest`.

    Notes:
        Rays bend in a layered earth, so a hyperbola that is fitted up to x = offset / vrms is too
        fast by about eta x^2 / (t^2 + x^2), where eta = (<vint^4> / vrms^4 - 1) / 8.
    """
    t = np.maximum(time, 1e-6 * time[-1])
    fourth = np.cumsum(vint**4 * np.diff(t, prepend=0)) / t
    eta = FINE_ETA + np.maximum(fourth / vrms**4 - 1, 0) / 8
    return eta * widest**2 / (widest**2 + (vrms * t) ** 2)


def shift_error(moveout: Array) -> Array:
    """The same for small shifts of the traces, where `moveout` across them is in periods."""
    return _UNMODELLED / (2 * np.maximum(moveout, 1))


def support(reality: Array) -> Array:
    """From the probability of a primary on the path at each knot, that of one near each knot."""
    lag = np.arange(-3 * _CARRIED, 3 * _CARRIED + 1)[:, None]
    nearby = np.pad(reality, 3 * _CARRIED)[3 * _CARRIED + lag + np.arange(len(reality))]
    return (nearby * np.exp(-0.5 * (lag / _CARRIED) ** 4)).max(axis=0)


def stretches(doubtful: Array, most: int) -> list[tuple[slice, slice]]:
    """The bounds of the largest connected parts of a map (cmp, time), the largest first."""
    parts, _ = label(doubtful)
    sizes, bounds = np.bincount(parts.ravel())[1:], find_objects(parts)
    return [bounds[k] for k in np.argsort(-sizes, kind="stable")[:most]]
