"""The floating datum of gathers, which is the smoothed surface that moveout is measured from."""

import numpy as np
import xarray as xr

from seisanneal.gathers._stations import of_traces
from seisanneal.io._statics import DATUM_TIME, HEIGHTS
from seisanneal.seismic._datum import FloatingDatum
from seisanneal.seismic._moveout import Moveout
from seisanneal.seismic._neighbours import bin_positions, surroundings

_SMOOTHING = 2.0  # bins: the standard deviation of a Gaussian
_NEIGHBOURS = 36


def at_floating_datum(gathers: xr.DataArray) -> xr.DataArray:
    """Gathers that are corrected to a flat datum, marked to be read at their floating datum.

    At each CMP that datum is the mean height of the sources and receivers of the traces, there and
    at the CMPs around it. Gathers without heights are returned as they are.
    """
    if HEIGHTS[0] not in gathers.coords:
        return gathers
    two_way = np.array([of_traces(gathers, name) for name in HEIGHTS], float).sum(axis=0)
    total, fold = np.nansum(two_way, axis=1), np.isfinite(two_way).sum(axis=1)
    near = surroundings(bin_positions(gathers.coords), _NEIGHBOURS, 3 * _SMOOTHING)
    weights = np.exp(-0.5 * (near.distance / _SMOOTHING) ** 2)
    total, fold = (np.sum(weights * each[near.cmps], axis=1) for each in (total, fold))
    time = total / np.maximum(fold, 1e-30) / gathers.attrs["replacement_velocity"]
    return gathers.assign_coords({DATUM_TIME: ("cmp", time, {"units": "s"})})


def floating_datum(gathers: xr.DataArray) -> FloatingDatum | None:
    """The datum that `at_floating_datum` gave these gathers, if it gave them one."""
    if DATUM_TIME not in gathers.coords:
        return None
    return FloatingDatum(gathers[DATUM_TIME].values, gathers.attrs["replacement_velocity"])


def moveout_in(gathers: xr.DataArray, flat: Moveout) -> Moveout:
    """The moveout that these gathers have, given velocities from the flat datum."""
    datum = floating_datum(gathers)
    return flat if datum is None else datum.moveout(flat)
