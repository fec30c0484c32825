"""Measure, between samples, the reflections that lie along a picked path."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from seisanneal.compilation._jit import jit
from seisanneal.numerics._arrays import Array
from seisanneal.numerics._parabola import vertex_offset

_SEARCH_RANGE = 0.03  # A peak belongs to the path if it is within this share of its slowness,
_LEAST_HEIGHT = 0.3  # and if the path reaches this share of its height.
_SHARPENING = 0.8  # The share of the broad trend along the path that is subtracted.


class Events(NamedTuple):
    """Reflections, as peaks of a semblance panel."""

    time: Array  # s
    vrms: Array  # m/s
    semblance: Array
    width: Array  # The standard deviation of the peak, as a share of its velocity.
    row: Array
    column: Array


def events_along(panel: Array, time: Array, slowness: Array, path: Array) -> Events:
    """Find the peaks of a panel that lie on a path.

    Args:
        panel: Semblance, shape (time, slowness).
        time: In s, evenly spaced.
        slowness: In s/m, evenly spaced.
        path: The RMS slowness at each time, in s/m.

    Notes:
        One reflection smears into a ridge of constant t vrms^2, which dips against the trend of the
        velocity. Only the middle of the ridge is true, so a path that follows all of it is biased.
        Each event therefore takes the time of its ridge's top, and the mean t vrms^2 around that.
    """
    step = slowness[1] - slowness[0]
    limit = np.maximum(_SEARCH_RANGE * path / step, 2)
    height, column, width = _nearest_peaks(panel, (path - slowness[0]) / step, limit)
    peak_slowness = slowness[0] + column * step

    # Taking out the broad trend turns a reflection on the shoulder of another into a peak.
    sharp = gaussian_filter1d(height, 0.9) - _SHARPENING * gaussian_filter1d(height, 3.0)
    before, here, after = sharp[:-2], sharp[1:-1], sharp[2:]
    rows = 1 + np.flatnonzero((here > before) & (here >= after) & (here > 0) & (height[1:-1] > 0))
    near = rows[:, None] + np.arange(-1, 2)
    offset = vertex_offset(sharp[rows - 1], sharp[rows], sharp[rows + 1], least_curvature=0)
    centre = time[rows] + (time[1] - time[0]) * offset

    weights = height[near] * (np.abs(column[near] - column[rows, None]) < 1.5)
    moment = (weights * time[near] / peak_slowness[near] ** 2).sum(axis=1) / weights.sum(axis=1)
    return Events(
        time=centre,
        vrms=np.sqrt(moment / centre),
        semblance=height[rows],
        width=width[rows] * step / peak_slowness[rows],
        row=rows,
        column=np.rint(column[rows]).astype(int),
    )


@jit
def _nearest_peaks(panel: Array, start: Array, limit: Array) -> tuple[Array, Array, Array]:
    """In each row, climb from the column `start` to a peak, and fit a Gaussian to it.

    Returns its height, column and width. The height is 0 if no peak is within `limit` columns.
    """
    rows, columns = panel.shape
    height, column, width = np.zeros(rows), start.copy(), np.ones(rows)
    for i in range(rows):
        row = panel[i]
        j = first = min(max(round(start[i]), 1), columns - 2)
        while 0 < j < columns - 1 and max(row[j - 1], row[j + 1]) > row[j]:
            j += 1 if row[j + 1] > row[j - 1] else -1
        if not 0 < j < columns - 1 or abs(j - start[i]) > limit[i] or row[j] <= 0:
            continue
        if row[first] < _LEAST_HEIGHT * row[j]:
            continue
        # A broad peak is measured with a wider stencil, so the steps of the mute do not bias it.
        k = 1
        while k < min(j, columns - 1 - j) and max(row[j - k], row[j + k]) > 0.85 * row[j]:
            k += 1
        left = np.log(max(row[j - k] / row[j], 0.02))
        right = np.log(max(row[j + k] / row[j], 0.02))
        if left + right < -1e-3:
            shift = min(max(0.5 * (left - right) / (left + right), -0.5), 0.5)
            column[i], width[i] = j + k * shift, k / np.sqrt(-(left + right))
            height[i] = row[j] * np.exp(0.25 * (right - left) * shift)
    return height, column, width
