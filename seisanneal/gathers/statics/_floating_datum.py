"""The floating datum of gathers, which is the smoothed surface that moveout is measured from."""

import numpy as np
import xarray as xr

from seisanneal.gathers._stations import of_traces
from seisanneal.io._statics import DATUM_TIME, HEIGHTS
from seisanneal.messages._errors import note
from seisanneal.seismic._datum import FloatingDatum
from seisanneal.seismic._moveout import Moveout
from seisanneal.seismic._neighbours import bin_positions, surroundings

_SMOOTHING = 2.0  # bins: the standard deviation of a Gaussian
_NEIGHBOURS = 36
_DISTANT = 0.02  # of the length of the record


def at_floating_datum(gathers: xr.DataArray) -> xr.DataArray:
    """Gathers that are corrected to a flat datum, marked to be read at their floating datum.

    At each CMP that datum is the mean height of the sources and receivers of the traces, there and
    at the CMPs around it. A trace counts by its squared offset, as it does in the moveout.
    Gathers without heights are returned as they are.
    """
    if HEIGHTS[0] not in gathers.coords:
        return gathers
    two_way = np.array([of_traces(gathers, name) for name in HEIGHTS], float).sum(axis=0)
    squared = gathers["offset"].values ** 2
    total, weight = np.nansum(squared * two_way, axis=1), np.nansum(squared, axis=1)
    near = surroundings(bin_positions(gathers.coords), _NEIGHBOURS, 3 * _SMOOTHING)
    gaussian = np.exp(-0.5 * (near.distance / _SMOOTHING) ** 2)
    total, weight = (np.sum(gaussian * each[near.cmps], axis=1) for each in (total, weight))
    time = total / np.maximum(weight, 1e-30) / gathers.attrs["replacement_velocity"]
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


def note_distant_datum(gathers: xr.DataArray, where: str) -> None:
    """For a job whose rays start at the flat datum: say so if that is far from the surface."""
    datum = floating_datum(at_floating_datum(gathers))
    if datum and (delay := np.abs(datum.time).max()) > _DISTANT * gathers["time"].values[-1]:
        note(
            f"{where}: this job starts its rays at the datum, which is up to {delay:.2g} s from "
            "the surface, so its shallow velocities are biased. Give a --datum near the surface."
        )
