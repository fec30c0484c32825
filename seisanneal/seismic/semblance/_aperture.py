"""Which traces of a gather a trial hyperbola sums, and how much moveout it has across them."""

from typing import Any, NamedTuple

import numpy as np

from seisanneal.compilation._jit import bare
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._conditioning import Mute

# In periods. A straight line fits a parabola with less moveout than this to a tenth of a period.
_LEAST_CURVATURE = 0.7
_MUTE_OFFSETS = 32  # The number of offsets at which a hyperbola is compared with the top mute.


class Spread(NamedTuple):
    """The number of live traces in a gather, and their smallest and largest offsets in m.

    The offsets count as unknown if `far` does not exceed `near`.
    """

    fold: float
    near: float
    far: float


class Limits(NamedTuple):
    """The mutes and the end of the record, which limit the samples that a scan sums."""

    stretch: float  # Samples with t / t0 above this are muted.
    end: float  # The end of the record, s.
    mute: Mute | None = None


class SpreadMoveout(NamedTuple):
    """The moveout of each hyperbola (time, slowness) across its live traces.

    Attributes:
        periods: The difference in arrival time between the farthest and the nearest trace.
        curvature_weight: From 0 for a curve that is too straight to be told from flat noise or
            a linear arrival, to 1 for one that is clearly curved.
    """

    periods: Array
    curvature_weight: Array


class Aperture:
    """The range of offsets that each hyperbola of a grid (time, slowness) sums.

    The hyperbola t^2 = t0^2 + (p x)^2 is live until t reaches the stretch mute or the end of the
    record. If a top mute hides some of it, the range is shortened in proportion.

    Args:
        time: The zero-offset times t0, in s.
        slowness: The slownesses p, in s/m.
        limits: Those of the scan.
    """

    def __init__(self, time: Array, slowness: Array, limits: Limits) -> None:
        self._time, self._slowness = time[:, None].astype(np.float32), slowness.astype(np.float32)
        t = self._time
        latest = np.clip(limits.stretch * t, None, np.maximum(limits.end, t))
        self._reach = (np.sqrt(np.maximum(latest**2 - t**2, 0)) / self._slowness).astype(np.float32)
        if limits.mute:
            offsets, times = np.transpose(limits.mute)
            live = np.zeros(self._reach.shape, np.float32)
            widest = np.minimum(self._reach, offsets[-1])
            for share in (np.arange(_MUTE_OFFSETS) + 0.5) / _MUTE_OFFSETS:
                x = share * widest
                live += np.hypot(t, x * self._slowness) >= np.interp(x, offsets, times)
            self._reach = np.where(live < _MUTE_OFFSETS, widest * live / _MUTE_OFFSETS, self._reach)

    def weight_by_fold(self, panel: Array, spread: Spread, cells: Any = ...) -> Array:
        """Multiply semblance by the number of traces that each hyperbola sums, less one.

        The traces are taken to be spaced evenly. `cells` indexes the panel (time, slowness), and
        is by default all of it.
        """
        terms = [spread.near, spread.far - spread.near, max(spread.fold - 1, 0)]
        (near, length, pairs), values = np.array(terms, np.float32), panel[cells]
        if not spread.far > spread.near:
            return pairs * values
        weighted = np.empty_like(values, order="C")
        _weigh(values.ravel(), self._reach[cells].ravel(), near, length, pairs, weighted.ravel())
        return weighted

    def largest_offset(self, spread: Spread) -> Array:
        """The largest offset that each hyperbola sums, or could sum if the offsets are unknown."""
        if not spread.far > spread.near:
            return self._reach
        return np.clip(self._reach, np.float32(spread.near), np.float32(spread.far))

    def moveout(self, spread: Spread, period: float) -> SpreadMoveout:
        far, near = self.largest_offset(spread), np.float32(spread.near)
        first, middle, last = (
            np.sqrt(self._time**2 + (x * self._slowness) ** 2) / np.float32(period)
            for x in (near, (near + far) / 2, far)
        )
        # This is the moveout of the parabola from zero offset that has the same curvature.
        curvature = 2 * (first + last) - 4 * middle
        fourth_power = np.square(np.square(curvature))
        return SpreadMoveout(last - first, fourth_power / (fourth_power + _LEAST_CURVATURE**4))


@bare
def _weigh(
    values: Array, reach: Array, near: float, length: float, pairs: float, weighted: Array
) -> None:
    for i in range(len(values)):
        live_length = min(max(reach[i] - near, np.float32(0)), length)
        weighted[i] = values[i] * live_length * (pairs / length)
