"""Read RMS velocity picks from a table or from cards."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.io._places import COUNTED
from seisanneal.io.text._lines import content_lines
from seisanneal.io.text._settings import TextReading
from seisanneal.io.text._units import METRES, PER_SECOND, time_unit, velocity_unit
from seisanneal.io.text.tables._reader import read_table
from seisanneal.io.text.tables._table import PLACES, Form
from seisanneal.io.text.velocities import _cards
from seisanneal.io.text.velocities._cards import Columns
from seisanneal.io.text.velocities._columns import ROLES, read_columns
from seisanneal.io.text.velocities._rms_checks import refuse_other_velocity
from seisanneal.messages._errors import InputError, note


def told_columns(reading: TextReading) -> list[str] | None:
    return reading.told({"vrms"}, {*ROLES, "cdp", "twt"})


def read_picks(path: Path, reading: TextReading) -> tuple[xr.Dataset, Form]:
    """`vrms` and `weight` along `pick`, sorted by the coordinates `cmp` and `time`."""
    lines, told = content_lines(path), told_columns(reading)
    if layout := _cards.velocity_layout(lines):
        columns = _cards.read_keyworded(path, lines, layout, told, reading.line)
        if not told and layout != _cards.PAR:
            titles = [text for _, text in lines[:100] if re.match(r"\s*([#*!]|DESC)", text)]
            refuse_other_velocity(path, "\n".join(titles))
        form = Form(layout, {name: name for name in columns}, _told_units(told or []))
    else:
        columns, form = read_columns(read_table(path, lines), told, reading.line)
    columns = _tidy(path, columns)
    clock = time_unit(path, columns["time"], reading.time_units or form.units.get("time"))
    length = velocity_unit(path, columns["vrms"], reading.units or form.units.get("vrms"))
    units = {"time": clock, "vrms": f"{length}/s"}
    scales = dict.fromkeys(["vrms", "vstack"], METRES[length])
    if "x" in columns:
        units["x"] = form.units.get("x") or reading.units or length.removeprefix("k")
        scales |= dict.fromkeys("xy", METRES[units["x"]])
    columns |= {name: columns[name] * scale for name, scale in scales.items() if name in columns}
    columns["time"] = columns["time"] / PER_SECOND[clock]
    return _dataset(columns, form), form._replace(units=units)


def _dataset(columns: Columns, form: Form) -> xr.Dataset:
    picks = xr.Dataset({name: ("pick", values) for name, values in columns.items()})
    picks["time"].attrs["units"], picks["vrms"].attrs["units"] = "s", "m/s"
    if "cmp" not in form.roles.values():
        picks["cmp"].attrs[COUNTED] = 1
    if form.layout == _cards.PAR:
        picks["vrms"].attrs["between_cmps"] = "sloth"
    return picks.set_coords([name for name in sorted([*PLACES, "time"]) if name in columns])


def _told_units(names: list[str]) -> dict[str, str]:
    return dict(name.split("_") for name in names if "_" in name)


def _tidy(path: Path, columns: Columns) -> Columns:
    """Whole rows only, sorted, and each once. Where the file has no `cmp`, it counts functions."""
    if not {"time", "vrms"} <= set(columns):
        raise InputError(f"{path}: --columns must name its time and its vrms.")
    whole = np.isfinite(columns["time"]) & np.isfinite(columns["vrms"])
    if not whole.any():
        raise InputError(f"{path}: it holds no picks.")
    if not whole.all():
        note(f"{path}: {np.sum(~whole)} rows lack a time or a velocity and are left out.")
    columns = {name: values[whole] for name, values in columns.items()}
    keys = ["cmp"] if "cmp" in columns else [name for name in PLACES if name in columns]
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
    columns["weight"] = np.nan_to_num(columns.get("weight", np.ones(whole.sum())), nan=1.0)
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
    columns = {name: values[~repeats] for name, values in columns.items()}
    if time.max() <= 0 < -time.min():
        note(f"{path}: its times are negative, and are taken to run downward.")
        return _tidy(path, columns | {"time": np.abs(columns["time"])})
    return columns
