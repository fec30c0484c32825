"""The grids of time and slowness on which a scan is picked. All follow the dominant period."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from seisanneal.compilation._jit import bare, inlined
from seisanneal.numerics._arrays import Array
from seisanneal.numerics._smoothing import gaussian_weights
from seisanneal.seismic._blocks import blocks

NOISE_FLOOR = 0.05  # See `Scan`.
CHUNK = 4  # CMPs in a chunk of a stored scan, at the most

_WINDOW = 0.7  # periods: the main lobe of a wavelet
_ROWS = 5  # of a panel, in a period
_SMOOTHING = 0.25  # periods; turns the flat top that a boxcar window leaves into a peak
_MOST_KNOTS = 400


def window_samples(period: float, dt: float) -> int:
    """The semblance window: odd, so that it is centred."""
    return int(_WINDOW * period / dt + 1e-6) | 1


def knot_times(time: Array, period: float) -> Array:
    """From time zero, one period apart, since no reflections closer than that are resolved."""
    spacing = max(period, time[-1] / _MOST_KNOTS)
    return spacing * np.arange(max(np.ceil(time[-1] / spacing - 1e-6), 2) + 1)


def to_knots(knots: Array, time: Array, smoothed: bool = True) -> sparse.csr_array:
    """Averages a panel around each knot, as widely whether or not it is `smoothed` already."""
    width = np.hypot(0.4, 0 if smoothed else _SMOOTHING) * knots[1]
    return gaussian_weights(knots, time, width)


def period_of(panels: Array, dt: float) -> float:
    """Of a cube (cmp, time, velocity) that does not say: from how fast its peaks come and go."""
    values = np.nan_to_num(panels).astype(float)
    values -= values.mean(axis=1, keepdims=True)
    power = np.sum(np.abs(np.fft.rfft(values, 2 * values.shape[1], axis=1)) ** 2, axis=(0, 2))
    likeness = np.fft.irfft(power)[: values.shape[1]]
    # A peak is half as like itself one window away.
    return max(int(np.argmax(likeness <= likeness[0] / 2)) / _WINDOW, 3) * dt


class PanelGrid:
    """Resamples the panels of one scan to even steps of time and slowness."""

    def __init__(self, time: Array, velocity: Array, period: float) -> None:
        step = period / _ROWS
        first, last = np.floor(np.maximum(time[[0, -1]], 0) / step + 1e-6)
        self.time = np.arange(first + 1, last + 1) * step
        steps = np.abs(np.diff(1 / velocity))
        count = min(round(steps.sum() / np.quantile(steps, 0.75)) + 1, 4 * len(velocity))
        count = len(velocity) if np.ptp(steps) < 1e-3 * steps[0] else max(count, len(velocity))
        self.slowness = np.linspace(1 / velocity.max(), 1 / velocity.min(), count)
        width = max(_SMOOTHING * period, 0.6 * (time[1] - time[0]))
        self._along_time = gaussian_weights(self.time, time, width)
        same = count == len(velocity) and np.allclose(self.slowness[::-1], 1 / velocity, 1e-5, 0)
        self._along_velocity = None if same else _cubic_weights(self.slowness, 1 / velocity)

    def resample(self, panel: Array) -> Array:
        """A panel (time, velocity) of the scan, smoothed a little in time, on this grid."""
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
    """The sum of the panels, each row with its own share (panel, row). Most shares may be zero."""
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
    """One at a time, most of the work would be to load and store the total."""
    (a, b, c, d), (p, q, r, s) = rows, weights
    for j in range(len(total)):
        total[j] += (p * a[j] + q * b[j]) + (r * c[j] + s * d[j])


def _cubic_weights(targets: Array, sources: Array) -> Array:
    """The matrix (source, target) of a cubic spline."""
    from scipy.interpolate import CubicSpline

    order = np.argsort(sources)
    matrix = np.empty((len(targets), len(sources)), np.float32)
    # All the splines at once would take over a gigabyte for the largest scans.
    for part in blocks(len(sources), 256):
        weights = CubicSpline(sources[order], np.equal.outer(order, part).astype(float))(targets)
        matrix[:, part.start : part.stop] = np.where(np.abs(weights) < 1e-6, 0, weights)
    return matrix.T
