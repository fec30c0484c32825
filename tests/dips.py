"""Gathers over dipping planes in rock of one velocity, whose times are exact.

A reflection comes from the mirror image of its source, so no diffraction curve enters here.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from earths import ricker

DT, FREQUENCY = 0.004, 20


class Plane(NamedTuple):
    depth: float  # at x = y = 0, m
    dip: float  # degrees; it deepens towards the azimuth
    azimuth: float = 0.0  # degrees from x

    @property
    def normal(self):
        dip, azimuth = np.radians([self.dip, self.azimuth])
        return np.array(
            [-np.sin(dip) * np.cos(azimuth), -np.sin(dip) * np.sin(azimuth), np.cos(dip)]
        )

    def depth_at(self, x, y=0):
        return self.depth - (x * self.normal[0] + y * self.normal[1]) / self.normal[2]

    def path(self, sources, receivers):
        """The length of the reflected ray between stations (..., 3), whose z is depth."""
        distance = self.depth * self.normal[2] - sources @ self.normal
        mirrored = sources + 2 * distance[..., None] * self.normal
        return np.where(distance > 0, np.linalg.norm(receivers - mirrored, axis=-1), np.inf)


def gathers_over(planes, x, offsets, y=None, velocity=2000.0, samples=250, noise=0.0, ground=None):
    """A line with CMPs at `x`, or with `y` a survey whose offsets point in all directions.

    `ground` gives the elevation at any x. Depths count from elevation 0.
    """
    rng, time = np.random.default_rng(0), DT * np.arange(samples)
    rows, columns = (each.ravel() for each in np.mgrid[: 1 if y is None else len(y), : len(x)])
    centres = np.column_stack([x[columns], 0 * rows if y is None else y[rows]])
    offsets = np.broadcast_to(offsets, (len(centres), np.shape(offsets)[-1]))
    azimuth = 0 * offsets if y is None else rng.uniform(0, np.pi, offsets.shape)
    half = offsets[..., None] / 2 * np.stack([np.cos(azimuth), np.sin(azimuth)], axis=2)
    coords = {
        "cmp": 1 + np.arange(len(centres)),
        "time": time,
        "offset": (("cmp", "trace"), offsets),
    }
    coords |= {"x": ("cmp", centres[:, 0]), "y": ("cmp", centres[:, 1])}
    if y is not None:
        coords |= {"inline": ("cmp", 1 + rows), "crossline": ("cmp", 1 + columns)}
    ends = []
    for end, place in {
        "source": centres[:, None] - half,
        "receiver": centres[:, None] + half,
    }.items():
        height = 0 * offsets if ground is None else ground(place[..., 0])
        ends.append(np.dstack([place, -height]))
        columns = {"x": place[..., 0], "y": place[..., 1]} | (
            {"elevation": height} if ground else {}
        )
        coords |= {f"{end}_{name}": (("cmp", "trace"), each) for name, each in columns.items()}
    traces = np.zeros((*offsets.shape, samples), np.float32)
    for plane in planes:
        arrival = np.nan_to_num(plane.path(*ends) / velocity, nan=99, posinf=99)
        traces += ricker(time - arrival[..., None], FREQUENCY)
    if noise:
        white = np.fft.rfft(rng.standard_normal(traces.shape, np.float32))
        band = np.abs(np.fft.rfft(ricker(time - time[samples // 2], FREQUENCY)))
        coloured = np.fft.irfft(white * band, samples)
        traces += noise * coloured / coloured.std()
    return xr.DataArray(traces, coords, ("cmp", "trace", "time"), "gathers")


def constant(velocity):
    """A velocity that any job takes."""
    return xr.DataArray([[velocity] * 2], {"cmp": [1], "time": [0.0, 9.0]}, name="vrms")
