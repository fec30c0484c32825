"""Which traces of a gather a trial hyperbola sums, and how much moveout it has across them."""

from typing import Any, NamedTuple

import numpy as np

from seisanneal.compilation._jit import bare
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._conditioning import Mute

_BOW = 0.7  # periods of moveout: a straight line fits any flatter curve to a tenth of a period
_STEPS = 32  # offsets at which a hyperbola is held against the mute


class Spread(NamedTuple):
    """The live traces of a gather. Offsets are in metres."""

    fold: float
    near: float
    far: float


class Limits(NamedTuple):
    """Where a scan had data."""

    stretch: float
    end: float  # of the record, s
    mute: Mute | None = None


class Moveout(NamedTuple):
    periods: Array  # between the nearest trace and the farthest
    curved: Array  # from 0 to 1, how far that sets it apart from flat noise and linear arrivals


class Aperture:
    """Of every hyperbola on a grid (time, slowness)."""

    def __init__(self, time: Array, slowness: Array, limits: Limits) -> None:
        self._time, self._slowness = time[:, None].astype(np.float32), slowness.astype(np.float32)
        t = self._time
        latest = np.clip(limits.stretch * t, None, np.maximum(limits.end, t))
        self._reach = (np.sqrt(np.maximum(latest**2 - t**2, 0)) / self._slowness).astype(np.float32)
        if limits.mute:
            offsets, times = np.transpose(limits.mute)
            live = np.zeros(self._reach.shape, np.float32)
            widest = np.minimum(self._reach, offsets[-1])
            for share in (np.arange(_STEPS) + 0.5) / _STEPS:
                x = share * widest
                live += np.hypot(t, x * self._slowness) >= np.interp(x, offsets, times)
            self._reach = np.where(live < _STEPS, widest * live / _STEPS, self._reach)

    def times_fold(self, panel: Array, spread: Spread, cells: Any = ...) -> Array:
        """Some cells of a panel, each times about how many traces it sums, less one."""
        terms = [spread.near, spread.far - spread.near, max(spread.fold - 1, 0)]
        (near, length, pairs), values = np.array(terms, np.float32), panel[cells]
        if not spread.far > spread.near:
            return pairs * values
        weighted = np.empty_like(values, order="C")
        _weigh(values.ravel(), self._reach[cells].ravel(), near, length, pairs, weighted.ravel())
        return weighted

    def widest(self, spread: Spread) -> Array:
        """The largest offset that each hyperbola sums. Of an unknown spread, any that it may."""
        if not spread.far > spread.near:
            return self._reach
        return np.clip(self._reach, np.float32(spread.near), np.float32(spread.far))

    def moveout(self, spread: Spread, period: float) -> Moveout:
        widest, near = self.widest(spread), np.float32(spread.near)
        first, middle, last = (
            np.sqrt(self._time**2 + (x * self._slowness) ** 2) / np.float32(period)
            for x in (near, (near + widest) / 2, widest)
        )
        bow = 2 * (first + last) - 4 * middle  # For a parabola from zero offset, its moveout.
        bow = np.square(np.square(bow))
        return Moveout(last - first, bow / (bow + _BOW**4))


@bare
def _weigh(
    values: Array, reach: Array, near: float, length: float, pairs: float, weighted: Array
) -> None:
    for i in range(len(values)):
        weighted[i] = (
            values[i] * min(max(reach[i] - near, np.float32(0)), length) * (pairs / length)
        )
