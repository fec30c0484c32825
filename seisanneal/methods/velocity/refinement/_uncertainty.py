"""The errors of a pick that its own fit cannot see, and the error bars that include them."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from seisanneal.methods.velocity.refinement._constrained_dix import Velocities
from seisanneal.numerics._arrays import Array
from seisanneal.numerics._confidence import within_tolerance

THIN_BED_ETA = 0.005  # What beds that are too thin to resolve add to eta.

_UNMODELLED_MOVEOUT = 0.05  # In periods. Statics and changes of phase may add or take this much.
_SUPPORT_RANGE = 5  # A reflection supports the pick for this many periods each way.
_LEAST_SUPPORT = 0.5  # A gather that nowhere reaches this has no coherent event.
_ERROR_INTERVAL = 8  # An error of vrms is taken to arise over this many periods.


class PickUncertainty(NamedTuple):
    """The uncertainty that neighbouring CMPs share, and so cannot average away, at each knot.

    The field names name arrays in `work/`.

    Attributes:
        error: The relative standard deviation of vrms from wrong events, multiples and time shifts.
        bending: The same from ray bending and anisotropy, which make moveout non-hyperbolic.
        support: The probability that a primary lies on the path nearby.
    """

    error: Array
    bending: Array
    support: Array

    def has_event(self) -> bool:
        return not self.support.max() < _LEAST_SUPPORT


def result_variables(
    fit: Velocities, uncertainty: PickUncertainty, knots: Array, time: Array
) -> dict[str, Array]:
    """One CMP's velocities, their full error bars and their confidence, at `time`."""
    shared = np.hypot(uncertainty.error, uncertainty.bending)
    vrms_std = np.hypot(fit.vrms_std, np.interp(time, knots, shared) * fit.vrms)
    vint_error = interval_error(shared, knots, time)
    support = np.interp(time, knots, uncertainty.support)
    return {
        "vrms": fit.vrms,
        "vint": fit.vint,
        "vrms_std": vrms_std,
        "vint_std": np.hypot(fit.vint_std, vint_error * fit.vint),
        "confidence": support * within_tolerance(fit.vrms, vrms_std),
    }


def interval_error(error: Array, knots: Array, time: Array) -> Array:
    """The relative error of vint at `time`, given that of vrms at knots a period apart.

    By Dix's relation, a relative error e of vrms makes one of about d(t e) / dt in vint. So vint is
    also wrong where e falls, as it does below a zone in which vrms is wrong.
    """
    change = np.abs(np.gradient(uniform_filter1d(knots * error, _ERROR_INTERVAL), knots))
    return np.interp(time, knots, np.maximum(change, error)).clip(0, 0.5)


def bending_error(time: Array, vrms: Array, vint: Array, largest_offset: Array) -> Array:
    """The share by which the best hyperbola's velocity may exceed the RMS velocity.

    Args:
        time: Two-way time in s.
        vrms: RMS velocity at those times, in m/s.
        vint: Interval velocity, in m/s.
        largest_offset: The largest offset that the hyperbola is fitted to, in m.

    Notes:
        Rays bend in a layered earth, so a hyperbola that is fitted up to x = offset / vrms is too
        fast by about eta x^2 / (t^2 + x^2). Here eta = (<vint^4> / vrms^4 - 1) / 8, where < > is
        the mean over the time above.
    """
    t = np.maximum(time, 1e-6 * time[-1])
    mean_fourth_power = np.cumsum(vint**4 * np.diff(t, prepend=0)) / t
    eta = THIN_BED_ETA + np.maximum(mean_fourth_power / vrms**4 - 1, 0) / 8
    return eta * largest_offset**2 / (largest_offset**2 + (vrms * t) ** 2)


def shift_error(moveout: Array) -> Array:
    """The relative error of vrms from small shifts of traces whose moveout is this many periods."""
    return _UNMODELLED_MOVEOUT / (2 * np.maximum(moveout, 1))


def primary_nearby(is_primary: Array) -> Array:
    """From the probability of a primary on the path at each knot, that of one near each knot."""
    reach = 3 * _SUPPORT_RANGE
    lag = np.arange(-reach, reach + 1)[:, None]
    nearby = np.pad(is_primary, reach)[reach + lag + np.arange(len(is_primary))]
    return (nearby * np.exp(-0.5 * (lag / _SUPPORT_RANGE) ** 4)).max(axis=0)
