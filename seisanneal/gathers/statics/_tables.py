"""Statics by station, as a result or a table holds them, and the same statics by trace."""

from typing import Any

import numpy as np
import xarray as xr

from seisanneal.gathers._stations import Stations, no_stations, of_traces, places_of
from seisanneal.io._inputs import labelled, name_of
from seisanneal.io._statics import ENDS, HEIGHTS, STATICS, datum_of
from seisanneal.io.text._statics import read_statics
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array


def open_table(source: Any, units: str | None) -> xr.Dataset:
    """Open a result or a text table of statics. `units` is for coordinates that state none."""
    table = labelled(source)
    table = read_statics(source, units) if table is None else table
    if not all(static in table for static in STATICS):
        raise InputError(
            f"{name_of(source, 'statics')}: it holds no statics. Make some with "
            "`seisanneal statics`."
        )
    return table


def station_table(
    stations: Stations, gathers: xr.DataArray, statics: Array, std: Array
) -> xr.Dataset:
    """The variables of a result that hold the statics (station,) of these gathers, in s."""
    columns = {
        "static": (statics, "s", "to be added to the times"),
        "static_std": (std, "s", "standard deviation of the static"),
        "x": (stations.place[:, 0], "m", "x of the station"),
        "y": (stations.place[:, 1], "m", "y of the station"),
    }
    if datum_of(gathers):
        heights = np.zeros(len(statics))  # if the gathers came at their datum
        if HEIGHTS[0] in gathers.coords:
            heights = stations.mean(np.array([of_traces(gathers, name) for name in HEIGHTS]))
        columns["height"] = heights, "m", "thickness of the replacement layer above the datum"
    table = xr.Dataset()
    for k, end in enumerate(ENDS):
        table[end] = stations.number[stations.end == k]
        for name, (values, unit, text) in columns.items():
            attrs = {"units": unit, "long_name": text}
            table[f"{end}_{name}"] = end, values[stations.end == k], attrs
    return table


def looked_up(gathers: xr.DataArray, table: xr.Dataset, column: str, where: str) -> Array:
    """A column, such as "static", at each trace's source and receiver: shape (2, cmp, trace).

    It is zero for a station that is not in the table. `where` is what messages call the table.
    """
    return np.array([_of_end(gathers, table, end, column, where) for end in ENDS])


def _of_end(gathers: xr.DataArray, table: xr.Dataset, end: str, column: str, where: str) -> Array:
    """Match stations by number if the gathers have any, or else within half a station interval."""
    from scipy.spatial import KDTree

    live, values = np.isfinite(gathers["offset"].values), table[f"{end}_{column}"].values
    found = np.zeros(live.shape)
    if not len(values):
        return found
    if f"{end}_number" in gathers.coords:
        numbers = of_traces(gathers, f"{end}_number")
        known, wanted, by = table[end].values[:, None], numbers[live][:, None], "number"
    elif (places := places_of(gathers, end)) is not None:
        x, y = (table.get(f"{end}_{axis}", np.nan if axis == "x" else 0) for axis in "xy")
        known, wanted, by = np.stack(np.broadcast_arrays(x, y, values)[:2], 1), places[live], "x"
    else:
        raise no_stations("The gathers", end)
    if not np.isfinite(known).all():
        raise InputError(f"{where}: not every {end} in it has its {by}. See --{end}-key.")
    tree = KDTree(known)
    spacing = tree.query(known, [2])[0]
    if not spacing.all():
        raise InputError(f"{where}: it has two {end}s at {known[spacing.argmin()].tolist()}.")
    far_offset = np.nanmax(np.abs(gathers["offset"].values))
    reach = 0.5 if by == "number" else min(np.median(spacing) / 2, far_offset)
    distance, nearest = tree.query(wanted)
    if (missed := distance >= reach).all():
        raise InputError(f"{where}: none of its {end}s is in the gathers, by {by}. See --units.")
    if missed.any():
        note(f"{where}: {missed.sum()} traces have a {end} that is not in it, and get no static.")
    found[live] = np.where(missed, 0, values[nearest])
    return found
