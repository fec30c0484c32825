"""Read RMS velocity picks from a table or from a format with keywords."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.io._places import COUNTED
from seisanneal.io.text._lines import content_lines
from seisanneal.io.text._settings import TextReading
from seisanneal.io.text._units import (
    METRES,
    PER_SECOND,
    stated_or_given,
    time_unit,
    unit_in_titles,
    velocity_unit,
)
from seisanneal.io.text.tables._reader import read_table
from seisanneal.io.text.tables._roles import PLACE_COLUMNS
from seisanneal.io.text.tables._table import Interpretation, Table
from seisanneal.io.text.velocities import _keywords
from seisanneal.io.text.velocities._columns import ROLES, read_columns
from seisanneal.io.text.velocities._keywords import Columns
from seisanneal.io.text.velocities._rms_checks import refuse_other_velocity
from seisanneal.messages._errors import InputError, note


def given_columns(reading: TextReading) -> list[str] | None:
    """The names that --columns gives to the columns of a velocity file, if it gives any."""
    return reading.columns_for({"vrms"}, {*ROLES, "cdp", "twt"})


def read_picks(source: Path | Table, reading: TextReading) -> tuple[xr.Dataset, Interpretation]:
    """Read a velocity file, or the table that has been parsed from one.

    Returns:
        `vrms` in m/s and `weight` along the dimension `pick`, sorted by the coordinates `cmp` and
        `time` (s); and how the file was read.
    """
    path = source.path if isinstance(source, Table) else source
    columns, read_as = _in_file_units(source, reading)
    columns, stated = _tidy(path, columns), read_as.units
    unit_of_time = time_unit(path, columns["time"], stated.get("time"), reading.time_units)
    length = velocity_unit(path, columns["vrms"], stated.get("vrms"), reading.units)
    units = {"time": unit_of_time, "vrms": f"{length}/s"}
    lengths = dict.fromkeys(["vrms", "vstack"], length)
    if stated.get("vstack") not in (None, stated.get("vrms")):
        lengths["vstack"] = stated["vstack"]
    if "x" in columns:
        units["x"] = stated.get("x") or stated.get("y") or reading.units or length.removeprefix("k")
        lengths |= {"x": units["x"], "y": stated.get("y", units["x"])}
    columns |= {k: columns[k] * METRES[unit] for k, unit in lengths.items() if k in columns}
    columns["time"] = columns["time"] / PER_SECOND[unit_of_time]
    return _dataset(columns, read_as), read_as._replace(units=units)


def _in_file_units(source: Path | Table, reading: TextReading) -> tuple[Columns, Interpretation]:
    """The picks as the file has them, with those of their units that it states."""
    given_names = given_columns(reading)
    if isinstance(source, Table):
        return read_columns(source, given_names, reading.line)
    path, lines = source, content_lines(source)
    if not (layout := _keywords.velocity_layout(lines)):
        return read_columns(read_table(path, lines), given_names, reading.line)
    columns = _keywords.read_keyword_format(path, lines, layout, given_names, reading.line)
    titles = "\n".join(text for _, text in lines[:100] if re.match(r"\s*([#*!]|DESC)", text))
    if not given_names and layout != _keywords.PAR:
        refuse_other_velocity(path, titles)
    stated = {"time": unit_in_titles(titles, "time"), "vrms": unit_in_titles(titles, "velocity")}
    if layout == _keywords.PAR and columns["time"].max() <= 20:
        stated["time"] = "s"  # as `sunmo` defines them
    given = dict(name.split("_") for name in given_names or [] if "_" in name)
    units = {k: stated_or_given(path, v, given.get(k), "--columns") for k, v in stated.items()}
    units_found = given | {role: unit for role, unit in units.items() if unit}
    return columns, Interpretation(layout, {name: name for name in columns}, units_found)


def _dataset(columns: Columns, read_as: Interpretation) -> xr.Dataset:
    picks = xr.Dataset({name: ("pick", values) for name, values in columns.items()})
    picks["time"].attrs["units"], picks["vrms"].attrs["units"] = "s", "m/s"
    if "cmp" not in read_as.roles.values():
        picks["cmp"].attrs[COUNTED] = 1
    if read_as.layout == _keywords.PAR:
        picks["vrms"].attrs["between_cmps"] = "sloth"
    return picks.set_coords([name for name in sorted([*PLACE_COLUMNS, "time"]) if name in columns])


def _tidy(path: Path, columns: Columns) -> Columns:
    """Check the picks, and sort them by function and time, with each once."""
    columns = _complete_rows(path, columns)
    keys = ["cmp"] if "cmp" in columns else [name for name in PLACE_COLUMNS if name in columns]
    if {"inline", "crossline"} <= set(keys):
        keys = ["inline", "crossline"]
    if "cmp" not in columns:
        places = np.stack([0 * columns["time"], *(columns[name] for name in keys)], axis=1)
        columns["cmp"] = 1.0 + np.unique(places, axis=0, return_inverse=True)[1].ravel()
    for name in {"cmp", "inline", "crossline"} & set(columns):
        values = columns[name]
        for bad in values[(values != np.round(values)) | (np.abs(values) >= 2**31)][:1]:
            raise InputError(f"{path}: {bad:g} is not a {name} number. See --columns.")
        columns[name] = values.astype(np.int64)
    eta = columns.get("eta", np.zeros(0))
    for bad in eta[~((eta > -0.4) & (eta < 1))][:1]:
        raise InputError(f"{path}: it has an eta of {bad:g}. Each must be from -0.4 to 1.")
    columns["weight"] = np.nan_to_num(columns.get("weight", np.ones(len(columns["cmp"]))), nan=1.0)
    columns = _sorted_once(path, columns, keys)
    if columns["time"].max() <= 0 < -columns["time"].min():
        note(f"{path}: its times are negative, and are taken to run downward.")
        return _sorted_once(path, columns | {"time": np.abs(columns["time"])}, keys)
    return columns


def _complete_rows(path: Path, columns: Columns) -> Columns:
    if not {"time", "vrms"} <= set(columns):
        raise InputError(f"{path}: --columns must name its time and its vrms.")
    complete = np.isfinite(columns["time"]) & np.isfinite(columns["vrms"])
    if not complete.any():
        raise InputError(f"{path}: it holds no picks.")
    if not complete.all():
        note(f"{path}: {np.sum(~complete)} rows lack a time or a velocity and are left out.")
    return {name: values[complete] for name, values in columns.items()}


def _sorted_once(path: Path, columns: Columns, keys: list[str]) -> Columns:
    """Sort the picks and drop repeats. `keys` are the columns that name a function in a message."""
    order = np.lexsort((columns["vrms"], columns["time"], columns["cmp"]))
    columns = {name: values[order] for name, values in columns.items()}
    cmp, time, vrms, weight = (columns[name] for name in ("cmp", "time", "vrms", "weight"))

    def place(k: int) -> str:
        named = (f"{name.replace('cmp', 'CMP')} {columns[name][k]:.10g}" for name in keys)
        return ", ".join(named) or "the function"

    for k in np.flatnonzero((vrms <= 0) | (weight < 0))[:1]:
        raise InputError(
            f"{path}: the pick at {place(k)}, time {time[k]:g} has velocity {vrms[k]:g} and "
            f"weight {weight[k]:g}. Remove it, or make both positive."
        )
    repeats = np.r_[False, (np.diff(cmp) == 0) & (np.diff(time) == 0)]
    for k in np.flatnonzero(repeats & (vrms != np.roll(vrms, 1)))[:1]:
        raise InputError(
            f"{path}: {place(k)} has two velocities at time {time[k]:g}: {vrms[k - 1]:g} and "
            f"{vrms[k]:g}. Remove one."
        )
    return {name: values[~repeats] for name, values in columns.items()}
