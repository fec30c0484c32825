"""What the measurement of dip needs of a survey: where its CMPs are, and how its offsets lie."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal.io.geometry._coordinates import STATION_PLACES
from seisanneal.numerics._arrays import Array, groups
from seisanneal.seismic._adjacent import AHEAD, next_traces
from seisanneal.seismic._blocks import scored_cmps
from seisanneal.seismic._neighbours import bin_positions

_SAMPLED = 24  # adjacent CMPs, from whose records the spacing is found
_LINEAR = 0.95  # the least correlation of offset with CMP number in a field record


class CmpGeometry(NamedTuple):
    """The CMPs of a line, which has one axis, or of a 3-D survey, which has two.

    Attributes:
        places: In m, shape (cmp, 2).
        adjacent: The result of `next_traces`, shape (cmp, axis, side).
        spacing: The usual distance between CMPs along each axis, in m. It is infinite if no two
            are adjacent.
        azimuths: The mean of u u', where u is the unit vector of an offset; shape (axis, axis).
    """

    places: Array
    adjacent: Array
    spacing: Array
    azimuths: Array


def cmp_geometry(gathers: xr.DataArray) -> CmpGeometry | None:
    """The geometry of a survey, or None if its headers give no distance between CMPs."""
    adjacent = next_traces(bin_positions(gathers.coords))
    is_line = adjacent.shape[1] == 1
    places = _coordinates(gathers)
    if places is None and is_line:
        places = _places_from_records(gathers)
    if places is None:
        return None
    steps = [(places[ahead] - places)[ahead >= 0] for ahead in adjacent[..., AHEAD].T]
    spacing = np.array([np.median(np.hypot(*each.T)) if len(each) else np.inf for each in steps])
    if not spacing.all():
        return None
    azimuths = np.eye(1) if is_line else _azimuths(gathers, steps)
    return CmpGeometry(places, adjacent, spacing, azimuths)


def _coordinates(gathers: xr.DataArray) -> Array | None:
    if "x" not in gathers.coords or gathers["x"].dims != ("cmp",):
        return None
    x = gathers["x"].values.astype(float)
    places = np.stack([x, gathers["y"].values if "y" in gathers.coords else 0 * x], axis=1)
    return places if np.isfinite(places).all() and np.ptp(places, axis=0).any() else None


def _places_from_records(gathers: xr.DataArray) -> Array | None:
    """Place a line's CMPs by its field records, in which a midpoint moves by half the offset."""
    if "record" not in gathers.coords:
        return None
    first = max(len(gathers) - _SAMPLED, 0) // 2
    sample = gathers.isel(cmp=slice(first, first + _SAMPLED))
    record, cmp, offset = _of_traces(sample, ("record", "cmp", "offset"))
    records = [k for k in groups(record) if len(set(cmp[k])) > 2 and np.ptp(offset[k])]
    # Where a header holds something other than the record, offset is no linear function of the CMP.
    linear = [k for k in records if abs(np.corrcoef(cmp[k], offset[k])[0, 1]) > _LINEAR]
    if len(linear) <= len(records) / 2:
        return None
    spacing = np.median([offset[k].std() / 2 / cmp[k].std() for k in linear])
    return np.outer(gathers["cmp"].values, [spacing, 0])


def _azimuths(gathers: xr.DataArray, steps: list[Array]) -> Array:
    """`steps` are the vectors (step, 2) between adjacent CMPs along each axis.

    If the azimuths are unknown, the offsets are taken to lie along the dip, which is the worst.
    """
    if not set(STATION_PLACES) <= set(gathers.coords):
        return np.eye(2)
    sample = gathers.isel(cmp=scored_cmps(gathers))
    ends = _of_traces(sample, STATION_PLACES)
    offsets = ends[2:] - ends[:2]
    axes = np.array([each.sum(axis=0) for each in steps])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True).clip(1e-30)
    # A trace's weight in the fit of a hyperbola is the fourth power of its offset.
    weighted = axes @ (offsets * np.hypot(*offsets))
    moments = weighted @ weighted.T
    return moments / moments.trace() if moments.any() else np.eye(2)


def _of_traces(gathers: xr.DataArray, names: tuple[str, ...]) -> Array:
    """Some coordinates, shape (name, trace), of every trace that has them all."""
    headers = xr.broadcast(*(gathers[name] for name in names))
    table = np.array([each.values.ravel() for each in headers])
    return table[:, np.isfinite(table).all(axis=0)]
