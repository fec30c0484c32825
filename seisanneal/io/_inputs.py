"""Open what a job is given, be it a file, a store or an xarray object, in one form and in SI."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.io import _netcdf
from seisanneal.io._files import PathLike, expand
from seisanneal.io._places import PLACES
from seisanneal.io._settings import FOOT
from seisanneal.io.geometry._coordinates import STATION_PLACES
from seisanneal.io.geometry._offsets import no_offsets
from seisanneal.io.store._store import final_step, is_flow, open_store
from seisanneal.io.text._settings import TextReading
from seisanneal.io.text._units import METRES, likely_velocity_unit, velocity_unit
from seisanneal.io.text.first_breaks._picks import PlacedPicks, picks_of_result
from seisanneal.io.text.first_breaks._reader import read_first_breaks
from seisanneal.io.text.velocities._reader import given_columns, read_picks
from seisanneal.io.text.velocities._rms_checks import note_impossible_rms, refuse_other_velocity
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces._survey import Survey
from seisanneal.io.traces._writer import SUFFIXES
from seisanneal.messages._errors import InputError

Source = PathLike | Sequence[PathLike] | xr.Dataset | xr.DataArray

_TO_SI = {
    "s": {"s": 1.0, "ms": 1e-3},
    "m": {"m": 1.0, "km": 1e3, "ft": FOOT},
    "m/s": {"m/s": 1.0, "km/s": 1e3, "ft/s": FOOT},
}
_SPELLINGS = {"second": "s", "seconds": "s", "sec": "s", "milliseconds": "ms", "m s-1": "m/s"}
_SPELLINGS |= {"feet": "ft", "metres": "m", "meters": "m"}
# The SI unit of each variable that may come in another.
_UNITS = {"time": "s", "depth": "m", "offset": "m", "x": "m", "y": "m", "velocity": "m/s"}
_UNITS |= {"vrms": "m/s", "vint": "m/s", "vrms_std": "m/s", "lag": "s", "vstack": "m/s"}
_UNITS |= dict.fromkeys(STATION_PLACES, "m")
_UNITS |= {"source_static": "s", "receiver_static": "s"}


def name_of(source: Any, role: str) -> str:
    """What messages call an input: its path, or for an xarray object its `role`."""
    if isinstance(source, list | tuple) and source:
        return name_of(source[0], role)
    return str(source) if isinstance(source, str | os.PathLike) else f"The {role}"


def labelled(source: Source) -> xr.Dataset | None:
    """An xarray object, a zarr store or a netCDF file as a dataset in SI; None for other files."""
    if isinstance(source, xr.DataArray):
        data = source.to_dataset(name=source.name or "data")
    elif isinstance(source, xr.Dataset):
        data = source
    elif not isinstance(source, str | os.PathLike | list | tuple):
        raise InputError(f"An input must be a path or an xarray object, not {type(source)}.")
    else:
        path, *others = expand(source)
        if others or not (path.is_dir() or path.suffix.lower() in _netcdf.SUFFIXES):
            return None
        if is_flow(path):
            raise InputError(
                f"{path} holds the steps of a flow. Name one of them, such as {final_step(path)}."
            )
        data = open_labelled(path)
    if "cmp" in data.coords and "cmp" not in data.dims and data["cmp"].ndim == 0:
        own = (*PLACES, "offset", *STATION_PLACES)
        single = [name for name in own if name in data.coords]
        data = data.reset_coords(single).expand_dims("cmp").set_coords(single)
    return _in_si(data, name_of(source, "input"))


def open_labelled(path: Path, group: str = "") -> xr.Dataset:
    """A zarr store or a netCDF file, lazily."""
    is_netcdf = path.suffix.lower() in _netcdf.SUFFIXES and not path.is_dir()
    return _netcdf.open_netcdf(path, group) if is_netcdf else open_store(path, group)


def is_text(path: Path) -> bool:
    """Whether a file is to be read as text, not as traces."""
    if path.suffix.lower() in SUFFIXES:
        return False
    with path.open("rb") as file:
        start = file.read(4000)
    # Trace headers are full of zero words, which no text has, not even in UTF-32.
    return bytes(4) not in start.rstrip(b"\0")


def variable(data: xr.Dataset, names: Sequence[str], where: str) -> xr.DataArray:
    """The first of the names that the dataset has, or else its only variable."""
    found = [name for name in names if name in data.data_vars] or [*map(str, data.data_vars)]
    if not found or (found[0] not in names and len(found) > 1):
        raise InputError(f"{where}: it has no variable '{names[0]}', only {found}.")
    return data[found[0]]


def arranged(array: xr.DataArray, dims: Sequence[str], where: str) -> xr.DataArray:
    """Check that an array has these dimensions, put them in this order, and sort it by CMP."""
    if "cmp" not in array.dims:
        array = array.expand_dims("cmp")
    if set(array.dims) != set(dims) or not array.size:
        raise InputError(
            f"{where}: it needs the dimensions {tuple(dims)}, none empty, not {dict(array.sizes)}."
        )
    if "cmp" not in array.coords:
        array = array.assign_coords(cmp=1 + np.arange(array.sizes["cmp"]))
    if not array.indexes["cmp"].is_unique:
        raise InputError(f"{where}: its CMP numbers repeat.")
    for axis in {"time", "depth"} & set(dims):
        steps = np.diff(array[axis].values) if axis in array.coords else np.zeros(1)
        if not len(steps) or steps.min() <= 0 or np.ptp(steps) > 1e-2 * steps.min():
            raise InputError(f"{where}: it needs a `{axis}` of two or more evenly rising values.")
    array = array if array.indexes["cmp"].is_monotonic_increasing else array.sortby("cmp")
    return array.transpose(*dims)


def read_gathers(source: Source, reading: TraceReading, angles: bool = False) -> xr.DataArray:
    """Lazy gathers (cmp, trace, time) with the coordinate `offset` (cmp, trace).

    Of angle gathers, `offset` holds degrees, and the last axis may be depth. See `are_angles`.
    """
    where, data = name_of(source, "gathers"), labelled(source)
    if data is None:
        # Angles must not be converted from feet.
        reading = reading.model_copy(update={"units": "m"}) if angles else reading
        gathers = Survey(expand(source), reading, takes_depth=angles).gathers()
    else:
        _refuse_reading(reading, where)
        gathers = variable(data, ["gathers"], where)
        if "angle" in gathers.coords:
            gathers, angles = (
                gathers.drop_vars("offset", errors="ignore").rename(angle="offset"),
                True,
            )
        if "offset" in gathers.dims:
            gathers = gathers.swap_dims(offset="trace")
        if "offset" not in gathers.coords:
            raise InputError(f"{where}: gathers need an `offset` coordinate, in metres.")
    gathers = arranged(gathers, ("cmp", "trace", sample_axis(gathers) if angles else "time"), where)
    offset = gathers["offset"].variable.set_dims({d: gathers.sizes[d] for d in ("cmp", "trace")})
    if not (np.isfinite(offset.values) & (offset.values != 0)).any():
        raise no_offsets(where, reading)
    if angles and np.nanmax(np.abs(offset.values)) >= 90:
        raise InputError(f"{where}: its angles reach {np.nanmax(np.abs(offset.values)):g} degrees.")
    attrs = {"units": "degrees" if angles else "m"}
    return gathers.assign_coords(offset=(offset.dims, np.require(offset.values, float, "W"), attrs))


def are_angles(gathers: xr.DataArray) -> bool:
    return gathers["offset"].attrs["units"] == "degrees"


def sample_axis(data: xr.Dataset | xr.DataArray) -> str:
    """The name of the vertical dimension."""
    return "depth" if "depth" in data.dims and "time" not in data.dims else "time"


def read_section(source: Source, reading: TraceReading) -> tuple[xr.DataArray, Survey | None]:
    """A lazy section (cmp, time), and the files that it is in."""
    where, data = name_of(source, "section"), labelled(source)
    if data is not None:
        _refuse_reading(reading, where)
        return arranged(variable(data, ["stack", "section"], where), ("cmp", "time"), where), None
    survey = Survey(expand(source), reading, prestack=False)
    if survey.fold.max() > 1:
        raise InputError(
            f"{where}: a section has one trace a CMP, and this has up to {survey.fold.max()}. "
            "Stack it first, or name the header that numbers its traces with --gather-key."
        )
    section = survey.gathers().isel(trace=0).drop_vars("offset")
    return arranged(section, ("cmp", "time"), where), survey


def read_velocity(
    source: Source, reading: TextReading, traces: TraceReading | None = None
) -> xr.Dataset:
    """Read an RMS velocity, with the variables that accompany it, such as `eta`.

    Args:
        source: A text file, a trace file, a store or an xarray object.
        reading: How to read a text file.
        traces: How to read a trace file. Give it only if the command has no other, since these
            settings otherwise describe the gathers.

    Returns:
        `vrms` in m/s, as a lazy field (cmp, time) or as picks along the dimension `pick`.
    """
    where, data = name_of(source, "velocity"), labelled(source)
    if data is None:
        path, *others = expand(source)
        if others:
            raise InputError(f"{where}: give one velocity file, not {1 + len(others)}.")
        if is_text(path):
            return read_picks(path, reading)[0]
        data = _velocity_traces(path, reading, traces or TraceReading(units=reading.units))
    vrms = variable(data, ["vrms"], where)
    if vrms.name in ("vint", "vavg", "stack", "semblance"):
        raise InputError(f"{where}: it holds `{vrms.name}`, and RMS velocity (`vrms`) is needed.")
    along = vrms.dims[0] if vrms.ndim == 1 else None
    if along and all(name in data and data[name].dims == (along,) for name in ("cmp", "time")):
        picks = data.set_coords([name for name in ("cmp", "time", *PLACES) if name in data])
        picks = picks if along == "pick" else picks.swap_dims({along: "pick"})
        return picks.rename({vrms.name: "vrms"}).load().sortby(["cmp", "time"])
    extras = [name for name in data.data_vars if name != vrms.name and data[name].dims == vrms.dims]
    fields = {name: data[name] for name in extras} | {"vrms": vrms}
    return xr.Dataset(
        {name: arranged(field, ("cmp", "time"), where) for name, field in fields.items()},
        attrs=data.attrs,
    )


def open_first_breaks(source: Source, units: str | None) -> PlacedPicks:
    """The first breaks of a result, a .sgt file or a table. `units` is for a file's coordinates."""
    where, data = name_of(source, "first breaks"), labelled(source)
    if data is not None:
        return picks_of_result(data, where)
    path, *others = expand(source)
    if others or not is_text(path):
        raise InputError(f"{where}: first breaks come from one text file, or from `refraction`.")
    return read_first_breaks(path, units)


def _velocity_traces(path: Path, reading: TextReading, traces: TraceReading) -> xr.Dataset:
    section, survey = read_section(path, traces)
    assert survey is not None
    if not given_columns(reading):
        refuse_other_velocity(path, survey.text)
    if (section := section.load()).isnull().any() or (section <= 0).any():
        raise InputError(f"{path}: it has samples of zero or less, so it is not a velocity.")
    note_impossible_rms(path, section["time"].values, section.values)
    # Trace headers often state the wrong unit. The setting overrules them, unless the values agree.
    stated = survey.stated_units
    if reading.units and stated != likely_velocity_unit(section.values):
        stated = None
    unit = velocity_unit(path, section.values, stated, reading.units)
    return section.copy(data=section.values * METRES[unit]).to_dataset(name="vrms")


def _in_si(data: xr.Dataset, where: str) -> xr.Dataset:
    """Convert the variables whose `units` attribute is not SI."""
    for name, si in _UNITS.items():
        if name in data.variables:
            unit = str(data[name].attrs.get("units", si)).lower()
            unit = _SPELLINGS.get(unit, unit)
            if unit not in _TO_SI[si]:
                raise InputError(f"{where}: `{name}` is in '{unit}', not in {list(_TO_SI[si])}.")
            if unit != si:
                converted = data[name].variable.to_base_variable() * _TO_SI[si][unit]
                converted.attrs = {"units": si}
                data = (data.assign_coords if name in data.coords else data.assign)(
                    {name: converted}
                )
    unstated = "time" in data.coords and "units" not in data["time"].attrs
    if unstated and np.nanmax(data["time"].values, initial=0) >= 100:
        raise InputError(f"{where}: `time` passes 100 s. If it is in ms, set its `units` to 'ms'.")
    return data


def _refuse_reading(reading: TraceReading, where: str) -> None:
    for name, field in TraceReading.model_fields.items():
        if getattr(reading, name) != field.default:
            raise InputError(f"{where}: `{name}` applies to trace files only.")
