"""Measure, between samples, the reflections that lie along a picked path."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from seisanneal.compilation._jit import jit
from seisanneal.numerics._arrays import Array

_CLIMB = 0.03  # the share of the path's slowness within which a ridge counts as its own
_SHARPENING = 0.8
_ON_RIDGE = 0.3  # the least share of a ridge's height that the path must reach


class Events(NamedTuple):
    time: Array  # s
    vrms: Array  # m/s
    semblance: Array
    width: Array  # of the peak, as a share of its velocity
    row: Array
    column: Array


def events_along(panel: Array, time: Array, slowness: Array, path: Array) -> Events:
    """The peaks of a panel (time, slowness) on the ridge nearest to a path of slownesses.

    Notes:
        One reflection smears into a ridge of constant t vrms^2, which dips against the trend of the
        velocity. Only the middle of the ridge is true, so a path that follows all of it is biased.
    """
    step = slowness[1] - slowness[0]
    limit = np.maximum(_CLIMB * path / step, 2)
    height, place, width = _ridge(panel, (path - slowness[0]) / step, limit)
    # Taking out the broad trend turns a reflection on the shoulder of another into a peak.
    smooth = gaussian_filter1d(height, 0.9) - _SHARPENING * gaussian_filter1d(height, 3.0)
    before, here, after = smooth[:-2], smooth[1:-1], smooth[2:]
    rows = 1 + np.flatnonzero((here > before) & (here >= after) & (here > 0) & (height[1:-1] > 0))
    before, here, after = (smooth[rows + shift] for shift in (-1, 0, 1))
    centre = time[rows] + (time[1] - time[0]) * 0.5 * (before - after) / (before - 2 * here + after)
    peak = slowness[0] + place * step
    near = rows[:, None] + np.arange(-1, 2)
    weights = height[near] * (np.abs(place[near] - place[rows, None]) < 1.5)
    moment = (weights * time[near] / peak[near] ** 2).sum(axis=1) / weights.sum(axis=1)
    return Events(
        time=centre,
        vrms=np.sqrt(moment / centre),
        semblance=height[rows],
        width=width[rows] * step / peak[rows],
        row=rows,
        column=np.rint(place[rows]).astype(int),
    )


@jit
def _ridge(panel: Array, start: Array, limit: Array) -> tuple[Array, Array, Array]:
    """For each row, the height, column and width of the Gaussian peak that is uphill of `start`."""
    rows, columns = panel.shape
    height, place, width = np.zeros(rows), start.copy(), np.ones(rows)
    for i in range(rows):
        row = panel[i]
        j = first = min(max(round(start[i]), 1), columns - 2)
        while 0 < j < columns - 1 and max(row[j - 1], row[j + 1]) > row[j]:
            j += 1 if row[j + 1] > row[j - 1] else -1
        if not 0 < j < columns - 1 or abs(j - start[i]) > limit[i] or row[j] <= 0:
            continue
        if row[first] < _ON_RIDGE * row[j]:
            continue
        # A broad peak is measured with a wider stencil, which the steps of the mute cannot fool.
        k = 1
        while k < min(j, columns - 1 - j) and max(row[j - k], row[j + k]) > 0.85 * row[j]:
            k += 1
        left = np.log(max(row[j - k] / row[j], 0.02))
        right = np.log(max(row[j + k] / row[j], 0.02))
        if left + right < -1e-3:
            shift = min(max(0.5 * (left - right) / (left + right), -0.5), 0.5)
            place[i], width[i] = j + k * shift, k / np.sqrt(-(left + right))
            height[i] = row[j] * np.exp(0.25 * (right - left) * shift)
    return height, place, width
