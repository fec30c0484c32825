"""Elevation statics, from the elevations, source depths and uphole times of the traces."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal.gathers._stations import of_traces, places_of
from seisanneal.io._statics import ENDS
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

_NEAREST = 3  # stations from which a value is interpolated


class NearSurface(NamedTuple):
    """What lies under each trace's source and receiver. Both arrays have shape (2, cmp, trace).

    Attributes:
        elevation: In m, of the point below which the ground has the replacement velocity.
        delay: The vertical time in s from the source or the receiver down to that point.
    """

    elevation: Array
    delay: Array

    def statics(self, datum: float, replacement_velocity: float) -> Array:
        """static = -delay - (elevation - datum) / replacement_velocity, in s."""
        return -self.delay - (self.elevation - datum) / replacement_velocity


def has_elevations(gathers: xr.DataArray) -> bool:
    return any(f"{end}_elevation" in gathers.coords for end in ENDS)


def near_surface(gathers: xr.DataArray, where: str) -> NearSurface:
    """The near surface by the uphole method, which takes shots to lie below the slow ground.

    A source starts at the bottom of its hole. A receiver reaches that depth after the uphole time,
    and both are interpolated from the nearest shots. Without uphole times it starts at the surface.
    """
    elevation = surface_elevations(gathers, where)
    live = np.isfinite(elevation[0])
    depth, uphole = (np.nan_to_num(_or_zero(gathers, k)) for k in ("source_depth", "uphole_time"))
    delay = np.zeros(elevation.shape)
    elevation[0] -= depth
    delay[0] = np.where(depth > 0, 0, -uphole)  # A shot of unknown depth is moved to the surface.
    if (is_timed := live & (depth > 0) & (uphole > 0)).any():
        holes = np.column_stack([depth[is_timed], uphole[is_timed]])
        sources, receivers = (places_of(gathers, end) for end in ENDS)
        if sources is None or receivers is None:
            at_receivers = np.median(holes, axis=0, keepdims=True)
        else:
            at_receivers = _interpolated(sources[is_timed], holes, receivers[live])
        elevation[1, live] -= at_receivers[:, 0]
        delay[1, live] = at_receivers[:, 1]
    return NearSurface(elevation, delay)


def surface_elevations(gathers: xr.DataArray, where: str) -> Array:
    """The surface elevations (2, cmp, trace). Missing ones are interpolated from the others."""
    live = np.isfinite(gathers["offset"].values)
    surface = np.array([_or_zero(gathers, f"{end}_elevation") for end in ENDS], float)
    is_known = np.isfinite(surface) & (surface != 0)
    # A header that was never filled in holds zero. That is a true elevation only near sea level,
    # or at sea, where the receivers lie below it.
    lowest, highest = np.quantile(surface[is_known], [0, 1]) if is_known.any() else (0, 0)
    is_zero_blank = lowest > 0 and (lowest > highest - lowest or not is_known.any((1, 2)).all())
    missing = live & (~is_known if is_zero_blank else ~np.isfinite(surface))
    if not missing.any():
        return surface
    places, known = [places_of(gathers, end) for end in ENDS], live & ~missing
    if any(each is None for each in places) or not known.any():
        raise InputError(
            f"{where}: {missing.any(axis=0).sum():,} traces lack an elevation (header bytes "
            "41-48), and it cannot be interpolated. Fill them in, or give --statics none."
        )
    both = np.array(places)
    surface[missing] = _interpolated(both[known], surface[known][:, None], both[missing])[:, 0]
    note(
        f"{where}: {missing.any(axis=0).sum():,} traces lack the elevation of their source or "
        "receiver, which is taken from the nearest stations."
    )
    return surface


def _or_zero(gathers: xr.DataArray, name: str) -> Array:
    return of_traces(gathers, name) if name in gathers.coords else 0 * gathers["offset"].values


def _interpolated(places: Array, values: Array, wanted: Array) -> Array:
    """Interpolate values (point, column) between places (point, 2), by inverse squared distance."""
    from scipy.spatial import KDTree

    first = np.unique(places @ [1, 1j], return_index=True)[1]
    ranks = list(range(1, 1 + min(_NEAREST, len(first))))
    distance, nearest = KDTree(places[first]).query(wanted, ranks)
    weights = 1 / np.maximum(distance, 1e-6) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    return np.einsum("pk,pkc->pc", weights, values[first][nearest])
