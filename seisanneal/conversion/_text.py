"""`convert`, from and to velocity files and other tables."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.conversion._settings import ConvertSettings
from seisanneal.io._field import Field
from seisanneal.io._inputs import read_velocity
from seisanneal.io._places import PLACES, is_counted
from seisanneal.io._settings import FOOT
from seisanneal.io._statics import STATICS
from seisanneal.io.text._statics import write_statics
from seisanneal.io.text.velocities._writer import (
    TABLES,
    VelocityFunction,
    write_functions,
    write_table,
)
from seisanneal.messages._errors import InputError, note
from seisanneal.methods._catalogue import JOBS
from seisanneal.runs._frame import frame_of
from seisanneal.seismic._blocks import blocks, fetch
from seisanneal.seismic._cmp_names import name_of_number

_VELOCITIES = ("vrms", "vint", "vrms_std", "vint_std", "vstack")
_GRID_STEP = 0.004  # s, for picks that are written as traces
_MOST_GRID = 10**9


def gridded(picks: xr.Dataset, where: str) -> xr.Dataset:
    """Sample picks evenly in time, to make a trace for each picked CMP."""
    first = np.unique(picks["cmp"].values, return_index=True)[1]
    frame = frame_of(picks.isel(pick=first).swap_dims(pick="cmp"))
    time = _GRID_STEP * np.arange(max(np.ceil(float(picks["time"].max()) / _GRID_STEP), 1) + 1)
    if len(first) * len(time) > _MOST_GRID:
        raise InputError(f"{where}: as traces it would have over {_MOST_GRID:,} samples.")
    if is_counted(picks):
        note(f"{where}: it has no CDP numbers, so that header of the traces counts its functions.")
    field = Field(picks["vrms"].assign_coords(cmp=("pick", picks["cmp"].values)), frame, where)
    vrms = [field.at(cmp, time) for cmp in range(len(first))]
    return frame.assign(vrms=(("cmp", "time"), vrms, {"units": "m/s"})).assign_coords(time=time)


def write_text(data: xr.Dataset, out: Path, settings: ConvertSettings, where: str) -> None:
    """Write velocities, statics or a job's table, in the text format that the suffix names."""
    is_csv, asked = out.suffix.lower() == ".csv", settings.variable or ""
    if is_csv and STATICS[0] in data and ("vrms" not in data or asked in STATICS):
        return write_statics(out, data)
    if is_csv and "vrms" not in data:
        for names in (list(job.table) for job in JOBS.values() if job.table):
            if all(name in data.data_vars for name in names):
                return write_table(out, data[names].reset_coords(drop=True))
    if "vrms" not in data or asked not in ("", "vrms", "vstack"):
        raise InputError(
            f"{where}: a {out.suffix} file holds `vrms` or `vstack`, and a .csv file also statics."
        )
    if asked == "vstack" or (not asked and "vstack" in data and out.suffix.lower() not in TABLES):
        data = _stacking_velocity(data)
    unit = settings.output_units or "m"
    if data.attrs.get("source_units") == "ft" and not settings.output_units:
        note(f"{out} is in m/s, though the survey is in feet. For sunmo, give --output-units ft.")
    velocity = read_velocity(data, settings)
    cmps = np.unique(velocity["cmp"].values)[:: settings.every]
    key = _place_columns(velocity, out, where)
    if (
        velocity["vrms"].attrs.get("between_cmps")
        and out.suffix.lower() != ".par"
        and cmps[1:].size
    ):
        note(f"{out} is interpolated between CDPs in v, and {where}, as sunmo does it, in 1/v^2.")
    functions = _functions(velocity, key, cmps, FOOT if unit == "ft" else 1, where)
    return write_functions(out, cmps.tolist() if key == ["cmp"] else [], functions, unit)


def _place_columns(velocity: xr.Dataset, out: Path, where: str) -> list[str]:
    """The coordinates that place a function in the file. No CDP number is ever invented."""
    if not is_counted(velocity):
        return ["cmp"]
    key, suffix = [name for name in PLACES if name in velocity.coords], out.suffix.lower()
    if suffix in TABLES or (suffix == ".par" and not key):
        return key
    if not key:
        note(
            f"{out}: a card needs a CDP, and its one function, which holds everywhere, is given 1."
        )
        return ["cmp"]
    # One crossline of HANDVEL cards would be read back as CDPs.
    has_grid = key[:2] == ["inline", "crossline"] and suffix != ".par"
    if has_grid and (suffix == ".vfunc" or np.ptp(velocity["crossline"].values)):
        return key[:2]
    raise InputError(
        f"{where}: it is given by {' and '.join(key)}, and a {suffix} file needs CDP numbers. "
        "Write a .csv file."
    )


def _stacking_velocity(data: xr.Dataset) -> xr.Dataset:
    """`vstack` in place of `vrms`. It flattens the gathers best in a format that has no eta."""
    return data[["vstack"]].rename(vstack="vrms")


def _functions(
    velocity: xr.Dataset, key: list[str], cmps: np.ndarray, metre: float, where: str
) -> Iterator[VelocityFunction]:
    """The functions at `cmps`, placed by the coordinates `key`, in a unit of `metre` m."""
    names = [n for n in (*_VELOCITIES, "inline", "crossline", "eta") if n in velocity.variables]
    names += [name for name in key if name not in (*names, "cmp")]
    names.sort(key=lambda name: name in ("vstack", "eta"))  # Older readers count columns.
    if "weight" in velocity and (velocity["weight"] != 1).any():
        names.append("weight")
    # With its coordinates, the file can be matched to gathers that are binned differently.
    names += [name for name in "xy" if name in velocity.coords and name not in names]
    numbers = velocity["cmp"].values
    for part in blocks(len(cmps), 64):
        if "pick" in velocity.dims:
            block = velocity.isel(pick=np.isin(numbers, cmps[part]))
        else:
            block = fetch(velocity, np.searchsorted(numbers, cmps[part])).transpose("cmp", "time")
        columns = xr.broadcast(
            *(block[name].reset_coords(drop=True) for name in ("cmp", "time", *names))
        )
        cmp, time, *values = (column.values.ravel() for column in columns)
        for number in cmps[part]:
            rows = (cmp == number) & np.isfinite(values[0])
            if not rows.any():
                raise InputError(f"{where}: {name_of_number(velocity, number)} has no velocity.")
            scales = [metre if name in (*_VELOCITIES, "x", "y") else 1 for name in names]
            extras = {n: v[rows] / k for n, v, k in zip(names, values, scales, strict=True)}
            place = {name: number if name == "cmp" else extras.pop(name)[0] for name in key}
            place = {name: v if name in "xy" else int(v) for name, v in place.items()}
            yield VelocityFunction(place, time[rows], extras.pop("vrms"), extras)
