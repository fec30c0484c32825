"""What a round of picking expects of each trace, from the trend or from the round before."""

from typing import NamedTuple

import numpy as np

from seisanneal.methods.refraction._geometry import FirstBreaks, ShotGeometry, robust_std
from seisanneal.numerics._arrays import Array


class Guide(NamedTuple):
    """What is expected of the first break of each trace, in s. All arrays have shape (trace,).

    Attributes:
        time: The time that the model predicts.
        std: The scatter of first breaks about that time.
        step: The standard deviation of the difference between the residuals of neighbours.
        shot_term: The part of `time` that the model ascribes to a fault of the shot.
        reciprocal: `time` plus the residual of the trace whose source and receiver are this one's
            exchanged. NaN if there is none.
        earlier: The trace's own first break in the round before, or NaN.
    """

    time: Array
    std: Array
    step: Array
    shot_term: Array
    reciprocal: Array
    earlier: Array

    def of(self, traces: slice) -> "Guide":
        return Guide(*(values[traces] for values in self))


def trend_guide(geometry: ShotGeometry, offsets: Array, times: Array, period: float) -> Guide:
    """A guide that knows only a curve of time in s against offset in m."""
    offset = geometry.offset
    time, unknown = np.interp(offset, offsets, times), np.full(len(offset), np.nan)
    to_next = np.interp(offset + geometry.receiver_spacing(), offsets, times) - time
    step = np.hypot(period / 8, to_next / 3)
    return Guide(time, np.hypot(period / 2, time / 20), step, 0 * time, unknown, unknown)


def model_guide(
    geometry: ShotGeometry, picks: FirstBreaks, time: Array, shot_term: Array, period: float
) -> Guide:
    """A guide from the times in s that a model predicts, and the picks that it was fitted to."""
    residual, everywhere = picks.time - time, np.ones(len(time))
    steps = np.diff(residual)[np.diff(geometry.shot) == 0]
    std = max(2 * robust_std(residual[np.isfinite(residual)]), period / 8)
    step = max(1.5 * robust_std(steps[np.isfinite(steps)]), period / 12)
    other = reciprocal_traces(geometry)
    reciprocal = np.where(other >= 0, time + residual[other], np.nan)
    return Guide(time, std * everywhere, step * everywhere, shot_term, reciprocal, picks.time)


def reciprocal_traces(geometry: ShotGeometry) -> Array:
    """For each trace, one of another shot whose ends are its own exchanged, or else -1.

    The ends may miss by one receiver interval in all, since shots often lie between receivers.
    """
    from scipy.spatial import KDTree

    source, receiver = geometry.place[geometry.ends]
    tree, reach = KDTree(np.hstack([source, receiver])), geometry.receiver_spacing()
    distance, other = tree.query(np.hstack([receiver, source]), distance_upper_bound=reach)
    other = np.where(np.isfinite(distance), other, -1)
    return np.where(geometry.shot[other] != geometry.shot, other, -1)
