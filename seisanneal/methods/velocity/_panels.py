"""Semblance as evidence for a reflection, on an even grid of time and slowness."""

from typing import NamedTuple

import numpy as np

from seisanneal._arrays import Array
from seisanneal._jit import vectorised
from seisanneal.seismic._smoothing import gaussian_weights

STEP = 0.008  # s, between the rows of a panel
_PERIOD = 0.05  # s, of a long wavelet
_SMOOTHING = 0.010  # s; turns the flat top that a boxcar window leaves into a peak


class Spread(NamedTuple):
    """The live traces of a gather. Offsets are in metres."""

    fold: float
    near: float
    far: float


class PanelGrid:
    """Resamples the panels of one scan."""

    def __init__(self, time: Array, velocity: Array, stretch: float) -> None:
        self.time = np.arange(max(time[0], 0) // STEP + 1, max(time[-1] // STEP, 0) + 1) * STEP
        steps = np.abs(np.diff(1 / velocity))
        count = min(round(steps.sum() / np.quantile(steps, 0.75)) + 1, 4 * len(velocity))
        count = len(velocity) if np.ptp(steps) < 1e-3 * steps[0] else max(count, len(velocity))
        self.slowness = np.linspace(1 / velocity.max(), 1 / velocity.min(), count)
        width = max(_SMOOTHING, 0.6 * (time[1] - time[0]))
        self._along_time = gaussian_weights(self.time, time, width)
        same = count == len(velocity) and np.allclose(self.slowness[::-1], 1 / velocity, 1e-5, 0)
        self._along_velocity = None if same else _cubic_weights(self.slowness, 1 / velocity)
        self._stretch = stretch
        # The largest offset that is neither muted nor beyond the end of the record.
        t = self.time[:, None]
        reach = np.minimum(
            t * np.sqrt(stretch**2 - 1), np.sqrt(np.maximum(time[-1] ** 2 - t**2, 0))
        )
        self._reach = (reach / self.slowness).astype(np.float32)

    def resample(self, panel: Array) -> Array:
        """A panel (time, velocity) of the scan, smoothed a little in time, on this grid."""
        smooth = self._along_time @ panel
        if np.isnan(smooth.sum()):
            smooth = self._along_time @ np.nan_to_num(panel)
        spline = self._along_velocity
        return np.maximum(smooth[:, ::-1] if spline is None else smooth @ spline, 0)

    def live_fold(self, spread: Spread) -> Array:
        """About how many traces each point of the grid has summed, less one."""
        if not spread.far > spread.near:
            return np.full(self._reach.shape, max(spread.fold - 1, 0), np.float32)
        share = (self._reach - np.float32(spread.near)) / np.float32(spread.far - spread.near)
        return np.float32(max(spread.fold - 1, 0)) * np.clip(share, 0, 1)

    def resolution(self, spread: Spread, time: Array) -> Array:
        """From 0 to 1, how far moveout sets a reflection apart from noise that is simply flat."""
        t = time[:, None]
        latest = np.minimum(np.hypot(t, spread.far * self.slowness), self._stretch * t)
        moveout = np.maximum(latest - np.hypot(t, spread.near * self.slowness), 0)
        return (
            moveout**2 / (moveout**2 + _PERIOD**2) if spread.far > spread.near else np.ones(t.shape)
        )


@vectorised
def add_rows(total: Array, panel: Array, weights: Array) -> None:
    """Add each row of a panel with its own weight, most of which may be zero."""
    for i in range(len(weights)):
        if weights[i] != 0:
            for j in range(panel.shape[1]):
                total[i, j] += weights[i] * panel[i, j]


def _cubic_weights(targets: Array, sources: Array) -> Array:
    """The matrix (source, target) of a cubic spline."""
    from scipy.interpolate import CubicSpline

    order = np.argsort(sources)
    weights = CubicSpline(sources[order], np.eye(len(sources))[order])(targets).T
    return np.where(np.abs(weights) < 1e-6, 0, weights).astype(np.float32)
