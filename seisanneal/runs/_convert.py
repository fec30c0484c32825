"""`convert`: between stores, netCDF, trace files and velocity files."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal._errors import InputError, note
from seisanneal._settings import refuse_unknown
from seisanneal.io import _netcdf
from seisanneal.io._files import expand, refuse_existing
from seisanneal.io._inputs import Source, is_text, labelled, name_of, read_gathers, read_velocity
from seisanneal.io._settings import FOOT, ConvertSettings
from seisanneal.io._statics import STATICS
from seisanneal.io.store._store import Store, open_store, result_groups, store_of
from seisanneal.io.store._variables import Variable, write_rows
from seisanneal.io.text._pick_writer import TABLES, WRITERS, Function, write_functions, write_table
from seisanneal.io.text._statics import write_statics
from seisanneal.io.traces._survey import Survey
from seisanneal.io.traces._writer import SUFFIXES, write_traces
from seisanneal.methods._catalogue import JOBS
from seisanneal.runs._blocks import block_size, blocks, fetch, frame_of
from seisanneal.runs._field import Field
from seisanneal.runs._provenance import stamp
from seisanneal.runs._run_file import write_run_file
from seisanneal.runs._statics import corrected

_VELOCITIES = ("vrms", "vint", "vrms_std", "vint_std", "vstack")
_GRID_STEP = 0.004  # s, for picks that are written as traces
_MOST_GRID = 10**9


def convert(source: Source, out: Path, settings: ConvertSettings, overwrite: bool) -> None:
    suffix, where = out.suffix.lower(), name_of(source, "input")
    check_export(out, overwrite)
    is_file = not isinstance(source, xr.Dataset | xr.DataArray)
    if is_file and out.resolve() in [path.resolve() for path in expand(source)]:
        raise InputError(f"{out} is also the input. Write the result under another name.")
    if suffix == ".toml":
        return write_run_file(store_of(source), out)
    if settings.has_statics():
        return _write_corrected(source, out, settings, where)
    data = labelled(source)
    if data is None:
        paths = expand(source)
        if is_text(paths[0]) or suffix in WRITERS:
            data = read_velocity(source, settings)
        else:
            data = _traces(Survey(paths, settings), settings)
    if settings.variable:
        refuse_unknown([settings.variable], map(str, data.data_vars), f"variable in {where} named")
    if settings.output_units == "ft" and suffix not in WRITERS:
        raise InputError("Only a text file of velocities can be written in feet.")
    if suffix in WRITERS:
        return _write_text(data, out, settings, where)
    if suffix in SUFFIXES:
        return _write_traces(data, out, settings, where)
    if settings.variable:
        data = data[[settings.variable]]
    if suffix in _netcdf.SUFFIXES:
        return _netcdf.write_netcdf(out, {"": data} | ({} if settings.variable else _groups(data)))
    return _write_store(data, out, settings, overwrite)


def check_export(out: Path, overwrite: bool) -> None:
    known = (".zarr", *_netcdf.SUFFIXES, *SUFFIXES, *WRITERS, ".toml")
    if out.suffix.lower() not in known:
        raise InputError(f"{out}: its extension must be one of {' '.join(known)}.")
    refuse_existing(out, overwrite)


def _write_corrected(source: Source, out: Path, settings: ConvertSettings, where: str) -> None:
    """Gathers with their statics applied. Those of a trace file keep their headers."""
    if out.suffix.lower() not in SUFFIXES:
        raise InputError(f"{out}: gathers with statics are written as {' or '.join(SUFFIXES)}.")
    survey = Survey(expand(source), settings) if labelled(source) is None else None
    gathers = survey.gathers() if survey else read_gathers(source, settings)
    if not isinstance(settings.statics, str) and "source_header_static" in gathers.coords:
        note(f"{out}: the statics that {where} holds unapplied in its headers are replaced.")
    gathers = corrected(gathers, settings.statics, settings.units, where)
    remark = "Statics in bytes 99-104, in ms, have been added to the times."
    feet = survey is not None and survey.units == "ft"
    write_traces(out, gathers, [remark], survey.headers if survey else None, feet)


def _traces(survey: Survey, settings: ConvertSettings) -> xr.Dataset:
    gathers = survey.gathers()
    if survey.fold.max() > 1 or gathers["offset"].any():
        return gathers.to_dataset(promote_attrs=True)
    section = gathers.isel(trace=0).drop_vars("offset").rename("section")
    headers = ("cmp", "header_byte"), survey.first_headers()
    return section.to_dataset(promote_attrs=True).assign(trace_header=headers)


def _write_traces(data: xr.Dataset, out: Path, settings: ConvertSettings, where: str) -> None:
    if "pick" in data.dims:
        data = _gridded(data, where)
    usable = [str(name) for name, values in data.data_vars.items() if _fits_traces(values)]
    name = settings.variable or next(
        (name for name in (*_preferred(data), *usable) if name in usable), None
    )
    if name not in usable:
        raise InputError(f"{where}: only these can be written as traces: {usable or 'none'}.")
    if not settings.variable and len(usable) > 1:
        note(f"{out} holds `{name}`. --variable chooses among {', '.join(usable)}.")
    values = data[name]
    if "x" in values.dims:
        values = values.rename(z="depth")
        values = values.assign_coords(cmp=("x", 1 + np.arange(data.sizes["x"]))).swap_dims(x="cmp")
    if "velocity" in values.dims:  # as suvelan does: a trace for each velocity
        offset = values["velocity"].variable.set_dims(
            {d: data.sizes[d] for d in ("cmp", "velocity")}
        )
        values = values.assign_coords(offset=offset).drop_vars("velocity").rename(velocity="trace")
    headers = data["trace_header"].values.__getitem__ if "trace_header" in data else None
    write_traces(out, values, headers=headers)


def _preferred(data: xr.Dataset) -> list[str]:
    """The variables to write as traces, the best first: its own job's, and then any job's."""
    own = JOBS[data.attrs["job"]].sections if data.attrs.get("job") in JOBS else ()
    others = [name for job in JOBS.values() for name in job.sections if name != "vrms"]
    return [*own, *others, "gathers", "section", "vrms"]


def _fits_traces(values: xr.DataArray) -> bool:
    dims = set(values.dims) - {"trace", "velocity"}
    return len(dims) == 2 and bool(dims & {"cmp", "x"}) and bool(dims & {"time", "depth", "z"})


def _gridded(picks: xr.Dataset, where: str) -> xr.Dataset:
    """A trace for each picked CMP."""
    first = np.unique(picks["cmp"].values, return_index=True)[1]
    frame = frame_of(picks.isel(pick=first).swap_dims(pick="cmp"))
    time = _GRID_STEP * np.arange(max(np.ceil(float(picks["time"].max()) / _GRID_STEP), 1) + 1)
    if len(first) * len(time) > _MOST_GRID:
        raise InputError(f"{where}: as traces it would have over {_MOST_GRID:,} samples.")
    field = Field(picks["vrms"], frame, where)
    vrms = [field.at(cmp, time) for cmp in range(len(first))]
    return frame.assign(vrms=(("cmp", "time"), vrms, {"units": "m/s"})).assign_coords(time=time)


def _write_text(data: xr.Dataset, out: Path, settings: ConvertSettings, where: str) -> None:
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
        data = _hyperbolic(data)
    unit = settings.output_units or "m"
    if data.attrs.get("source_units") == "ft" and not settings.output_units:
        note(f"{out} is in m/s, though the survey is in feet. For sunmo, give --output-units ft.")
    velocity = read_velocity(data, settings)
    cmps = np.unique(velocity["cmp"].values)[:: settings.every]
    functions = _functions(velocity, cmps, FOOT if unit == "ft" else 1, where)
    return write_functions(out, cmps.tolist(), functions, unit)


def _hyperbolic(data: xr.Dataset) -> xr.Dataset:
    """A format without eta still flattens the gathers, if it has the best hyperbola."""
    return data[["vstack"]].rename(vstack="vrms")


def _functions(
    velocity: xr.Dataset, cmps: np.ndarray, metre: float, where: str
) -> Iterator[Function]:
    names = [n for n in (*_VELOCITIES, "inline", "crossline", "eta") if n in velocity.variables]
    names.sort(key=lambda name: name in ("vstack", "eta"))  # Older readers count columns.
    if "weight" in velocity and (velocity["weight"] != 1).any():
        names.append("weight")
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
                raise InputError(f"{where}: CMP {number} has no velocity.")
            scales = [metre if name in _VELOCITIES else 1 for name in names]
            extras = {n: v[rows] / k for n, v, k in zip(names, values, scales, strict=True)}
            yield Function(int(number), time[rows], extras.pop("vrms"), extras)


def _groups(data: xr.Dataset) -> dict[str, xr.Dataset]:
    """The history and the other groups of the store that a result was opened from."""
    store = Path(data.encoding.get("source", ""))
    return {name: open_store(store, name) for name in result_groups(store)}


def _write_store(data: xr.Dataset, out: Path, settings: ConvertSettings, overwrite: bool) -> None:
    large = {
        str(name): values for name, values in data.data_vars.items() if values.dims[:1] == ("cmp",)
    }
    count = data.sizes.get("cmp", 0)
    size = block_size(count, max((values.size // count for values in large.values()), default=1))
    variables = {
        name: Variable(
            tuple(map(str, values.dims)),
            values.attrs.get("units", "1"),
            name,
            size,
            values.dtype.name,
        )
        for name, values in large.items()
    }
    frame = data.drop_vars(large).compute()
    missing = {dim: np.arange(data.sizes[dim]) for dim in data.dims if dim not in frame.dims}
    store = Store.create(
        out, stamp(frame.assign_coords(missing), "convert", settings, {}), variables, overwrite
    )
    try:
        for cmps in blocks(count, size):
            write_rows(
                out, cmps.start, {n: fetch(values, cmps).values for n, values in large.items()}
            )
        store.complete({"summary": {}, "notes": [], "seconds": {}})
    except BaseException:
        store.discard()
        raise
    finally:
        store.release()
