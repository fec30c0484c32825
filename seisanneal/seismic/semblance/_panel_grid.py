"""The grids of time and slowness on which a scan is picked. All follow the dominant period."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from seisanneal.compilation._jit import bare, inlined
from seisanneal.numerics._arrays import Array
from seisanneal.numerics._smoothing import gaussian_weights
from seisanneal.seismic._blocks import blocks

NOISE_FLOOR = 0.05  # The `noise_floor` of a scan whose traces have had AGC.
CHUNK = 4  # A chunk of a stored scan holds at most this many CMPs.

_WINDOW = 0.7  # The semblance window in periods, which is the main lobe of a wavelet.
_ROWS = 5  # A resampled panel has this many rows in a period.
_SMOOTHING = 0.25  # In periods. It turns the flat top that a boxcar window leaves into a peak.
_MOST_KNOTS = 400


def window_samples(period: float, dt: float) -> int:
    """The length of the default semblance window. It is odd, so that the window is centred."""
    return int(_WINDOW * period / dt + 1e-6) | 1


def knot_times(time: Array, period: float) -> Array:
    """The times in s at which a velocity function is defined, from time zero.

    They are one period apart, since closer reflections are not resolved, or more on a long record.
    """
    spacing = max(period, time[-1] / _MOST_KNOTS)
    return spacing * np.arange(max(np.ceil(time[-1] / spacing - 1e-6), 2) + 1)


def to_knots(knots: Array, time: Array, smoothed: bool = True) -> sparse.csr_array:
    """The matrix (knot, time) that averages a panel around each knot.

    It is wider for a panel that `PanelGrid` has not `smoothed`, so that both end up alike.
    """
    width = np.hypot(0.4, 0 if smoothed else _SMOOTHING) * knots[1]
    return gaussian_weights(knots, time, width)


def period_of(panels: Array, dt: float) -> float:
    """Estimate the dominant period in s from the autocorrelation of panels (cmp, time, trial)."""
    values = np.nan_to_num(panels).astype(float)
    values -= values.mean(axis=1, keepdims=True)
    power = np.sum(np.abs(np.fft.rfft(values, 2 * values.shape[1], axis=1)) ** 2, axis=(0, 2))
    autocorrelation = np.fft.irfft(power)[: values.shape[1]]
    # It falls to a half at a lag of one semblance window.
    return max(int(np.argmax(autocorrelation <= autocorrelation[0] / 2)) / _WINDOW, 3) * dt


class PanelGrid:
    """Resamples the panels of one scan to even steps of time and slowness.

    Attributes:
        time: That of each row, in s. All are after time zero.
        slowness: That of each column, in s/m, rising.
    """

    def __init__(self, time: Array, velocity: Array, period: float) -> None:
        step = period / _ROWS
        first, last = np.floor(np.maximum(time[[0, -1]], 0) / step + 1e-6)
        self.time = np.arange(first + 1, last + 1) * step
        steps = np.abs(np.diff(1 / velocity))
        count = min(round(steps.sum() / np.quantile(steps, 0.75)) + 1, 4 * len(velocity))
        is_even_in_slowness = np.ptp(steps) < 1e-3 * steps[0]
        count = len(velocity) if is_even_in_slowness else max(count, len(velocity))
        self.slowness = np.linspace(1 / velocity.max(), 1 / velocity.min(), count)
        width = max(_SMOOTHING * period, 0.6 * (time[1] - time[0]))
        self._along_time = gaussian_weights(self.time, time, width)
        same = count == len(velocity) and np.allclose(self.slowness[::-1], 1 / velocity, 1e-5, 0)
        self._along_velocity = None if same else _cubic_weights(self.slowness, 1 / velocity)

    def resample(self, panel: Array) -> Array:
        """Bring a panel (time, velocity) of the scan onto this grid, smoothed a little in time."""
        smooth = mixed_rows(self._along_time, panel)
        if np.isnan(smooth.max()):
            smooth = mixed_rows(self._along_time, np.nan_to_num(panel))
        spline = self._along_velocity
        return np.maximum(smooth[:, ::-1] if spline is None else smooth @ spline, 0)


def mixed_rows(weights: sparse.csr_array, panel: Array) -> Array:
    """`weights @ panel` in single precision, three times as fast as scipy's."""
    mixed = np.zeros((weights.shape[0], panel.shape[1]), np.float32)
    panel = np.require(panel, np.float32, ["C", "W"])
    _mix(weights.indptr, weights.indices, weights.data, panel, mixed)
    return mixed


def pooled_rows(panels: Sequence[Array], shares: Array) -> Array:
    """Sum panels with weights `shares` (panel, row). Rows of zero weight cost little."""
    total, spare = np.zeros_like(panels[0]), -len(panels) % 4
    panels = [*panels, *[panels[0]] * spare]
    shares = np.concatenate([shares, np.zeros((spare, len(total)), np.float32)])
    for k in range(0, len(panels), 4):
        _pool(tuple(panels[k : k + 4]), shares[k : k + 4], total)
    return total


@bare
def _mix(bounds: Array, rows: Array, weights: Array, panel: Array, mixed: Array) -> None:
    for i in range(len(mixed)):
        last, zero = bounds[i + 1] - 1, np.float32(0)
        for a in range(bounds[i], last + 1, 4):
            b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
            _add_four(
                (panel[rows[a]], panel[rows[b]], panel[rows[c]], panel[rows[d]]),
                (
                    weights[a],
                    weights[b] if b > a else zero,
                    weights[c] if c > b else zero,
                    weights[d] if d > c else zero,
                ),
                mixed[i],
            )


@bare
def _pool(panels: Any, shares: Array, total: Array) -> None:
    a, b, c, d = panels
    for i in range(len(total)):
        own = shares[0, i], shares[1, i], shares[2, i], shares[3, i]
        if own[0] + own[1] + own[2] + own[3] > 0:
            _add_four((a[i], b[i], c[i], d[i]), own, total[i])


@inlined
def _add_four(rows: Any, weights: Any, total: Array) -> None:
    """Add four weighted rows at once. Singly, loading and storing the total would dominate."""
    (a, b, c, d), (p, q, r, s) = rows, weights
    for j in range(len(total)):
        total[j] += (p * a[j] + q * b[j]) + (r * c[j] + s * d[j])


def _cubic_weights(targets: Array, sources: Array) -> Array:
    """The matrix (source, target) that interpolates with a cubic spline."""
    from scipy.interpolate import CubicSpline

    order = np.argsort(sources)
    matrix = np.empty((len(targets), len(sources)), np.float32)
    # All the splines at once would take over a gigabyte for the largest scans.
    for part in blocks(len(sources), 256):
        weights = CubicSpline(sources[order], np.equal.outer(order, part).astype(float))(targets)
        matrix[:, part.start : part.stop] = np.where(np.abs(weights) < 1e-6, 0, weights)
    return matrix.T
