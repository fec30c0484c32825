"""The errors that dip makes in velocities that were picked on CMP gathers."""

from collections.abc import Mapping, Sequence

import numpy as np

from seisanneal.methods.velocity.dip._slopes import Slopes
from seisanneal.methods.velocity.refinement._uncertainty import interval_error
from seisanneal.numerics._arrays import Array
from seisanneal.numerics._confidence import within_tolerance

# The search resists inversions of velocity, so vint is seldom too low by more than this share.
_LARGEST_FALL = 0.2


def slope_along_offsets(slopes: Sequence[Slopes], azimuths: Array) -> Array:
    """The RMS slope of the events in the directions of the offsets, in s/m.

    Args:
        slopes: Along each axis of the line or survey.
        azimuths: The mean of u u', where u is the unit vector of an offset; shape (axis, axis).
    """
    means = np.array([each.mean for each in slopes])
    products = means * means[:, None]  # (axis, axis, time)
    for axis, each in enumerate(slopes):
        products[axis, axis] = each.mean_square
    return np.sqrt(np.einsum("ij,ijk->k", azimuths, products).clip(0))


def dip_error(slope: Array, vstack: Array) -> Array:
    """The share of a stacking velocity by which dip has raised it.

    Args:
        slope: dt/dx of the events on the stack, along the offsets, in s/m.
        vstack: The stacking velocity, in m/s.

    Notes:
        A plane under the velocity v has the stacking velocity v / cos(dip), and the slope
        2 sin(dip) / v. So tan(dip) = slope vstack / 2, and the share is 1 - cos(dip). In 3-D the
        same holds with the part of the slope that lies along the offset.
    """
    return 1 - 1 / np.hypot(1, slope * vstack / 2)


def carried_down(error: Array, time: Array) -> Array:
    """Extend a relative error of vrms, shape (..., time), below the events that cause it.

    By Dix's relation, a pick that is too fast by e returns to the truth only through an interval
    velocity that is too slow by -d(t e) / dt. So t e can fall only at a limited rate.
    """
    time = np.maximum(time, 1e-6 * time[-1])
    fall = _LARGEST_FALL * time
    return (np.maximum.accumulate(time * error + fall, axis=-1) - fall) / time


def widened(pick: Mapping[str, Array], error: Array, knots: Array, time: Array) -> dict[str, Array]:
    """One CMP's `vrms_std`, `vint_std` and `confidence`, with a further error of vrms.

    Args:
        pick: Those three, `vrms` and `vint`, each at `time`.
        error: The further standard deviation, as a share of vrms at `time`.
        knots: Times a period apart, in s.
        time: Two-way time, in s.
    """
    vrms = pick["vrms"]
    vrms_std = np.hypot(pick["vrms_std"], error * vrms)
    vint_error = interval_error(np.interp(knots, time, error), knots, time)
    lowering = within_tolerance(vrms, vrms_std) / within_tolerance(vrms, pick["vrms_std"])
    return {
        "vrms_std": vrms_std,
        "vint_std": np.hypot(pick["vint_std"], vint_error * pick["vint"]),
        "confidence": pick["confidence"] * lowering,
    }
