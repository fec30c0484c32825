"""`convert`, from and to SEG-Y and SU."""

from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.conversion._settings import ConvertSettings
from seisanneal.gathers.statics._correction import corrected
from seisanneal.io._files import expand
from seisanneal.io._inputs import Source, labelled, read_gathers
from seisanneal.io._settings import FOOT
from seisanneal.io.traces._survey import Survey
from seisanneal.io.traces._writer import SUFFIXES, survey_unit, variable_to_write, write_traces
from seisanneal.messages._errors import InputError, note
from seisanneal.methods._catalogue import JOBS


def write_corrected(source: Source, out: Path, settings: ConvertSettings, where: str) -> None:
    """Write gathers with their statics applied. They keep the headers that they have."""
    if out.suffix.lower() not in SUFFIXES:
        raise InputError(f"{out}: gathers with statics are written as {' or '.join(SUFFIXES)}.")
    headers: xr.DataArray | None
    if (data := labelled(source)) is None:
        survey = Survey(expand(source), settings)
        gathers, headers = survey.gathers(), survey.headers()
    else:
        gathers = read_gathers(source, settings)
        headers = _kept_headers(data, gathers)
    if not settings.uses_header_statics() and "source_header_static" in gathers.coords:
        note(f"{out}: the statics that {where} holds unapplied in its headers are replaced.")
    gathers = corrected(gathers, settings, where)
    write_traces(out, gathers, headers)


def dataset_of(survey: Survey) -> xr.Dataset:
    """Trace files as a dataset of `gathers` or of a `section`, with their `trace_header`."""
    traces, headers = survey.gathers(), survey.headers()
    if survey.fold.max() == 1 and not traces["offset"].any():
        traces = traces.isel(trace=0).drop_vars("offset").rename("section")
        headers = headers.isel(trace=0)
    return traces.to_dataset(promote_attrs=True).assign(trace_header=headers)


def write_as_traces(data: xr.Dataset, out: Path, settings: ConvertSettings, where: str) -> None:
    """Write one variable of a dataset as SEG-Y or SU."""
    usable = [str(name) for name, values in data.data_vars.items() if _fits_traces(values)]
    name = settings.variable or next(
        (name for name in (*_preferred(data), *usable) if name in usable), None
    )
    if name not in usable:
        raise InputError(f"{where}: only these can be written as traces: {usable or 'none'}.")
    if not settings.variable and len(usable) > 1:
        note(f"{out} holds `{name}`. --variable chooses among {', '.join(usable)}.")
    values = variable_to_write(data, name)
    if "x" in values.dims:
        values = values.rename(z="depth")
        values = values.assign_coords(cmp=("x", 1 + np.arange(data.sizes["x"]))).swap_dims(x="cmp")
    values, unit = _in_output_unit(values, survey_unit(data), out, settings)
    if "velocity" in values.dims:  # as suvelan does: a trace for each velocity
        offset = values["velocity"].variable.set_dims(
            {d: data.sizes[d] for d in ("cmp", "velocity")}
        )
        values = values.assign_coords(offset=offset).drop_vars("velocity").rename(velocity="trace")
    headers = None if _holds_lengths(data[name]) else _kept_headers(data, values)
    if headers is not None and settings.output_units:
        raise InputError(f"{where}: its headers are kept in their unit. Leave out --output-units.")
    write_traces(out, values, headers=headers, unit=unit)


def _kept_headers(data: xr.Dataset, traces: xr.DataArray) -> xr.DataArray | None:
    """The dataset's headers, if it has one for each of these traces."""
    headers = data.get("trace_header")
    places = set(traces.dims) - {"time", "depth"}
    if headers is None or set(headers.dims) - {"header_byte"} != places:
        return None
    # Those of a result have the unit of its survey.
    headers = headers.assign_attrs({"length_unit": survey_unit(data)} | headers.attrs)
    return xr.align(traces, headers, join="left", copy=False)[1]


def _holds_lengths(values: xr.DataArray) -> bool:
    return values.attrs.get("units") in ("m", "m/s") or bool({"velocity", "z"} & set(values.dims))


def _in_output_unit(
    values: xr.DataArray, surveyed: str, out: Path, settings: ConvertSettings
) -> tuple[xr.DataArray, str]:
    """The values to write, and the length unit of the file.

    A file has one unit for its coordinates, samples and axes. If its samples or axes are in metres,
    its coordinates are written in metres too.
    """
    if "depth" in values.dims or "velocity" in values.dims:
        if settings.output_units == "ft":
            raise InputError(f"{out}: an axis of depth or velocity cannot be written in feet.")
        if surveyed == "ft":
            note(f"{out} is in metres, its coordinates too, though the survey is in feet.")
        return values, "m"
    if not _holds_lengths(values):
        return values, settings.output_units or surveyed
    if settings.output_units == "ft":
        attrs = values.attrs | {"units": values.attrs["units"].replace("m", "ft")}
        return (values / FOOT).assign_attrs(attrs), "ft"
    if surveyed == "ft" and not settings.output_units:
        note(
            f"{out} is in metres, its coordinates too, though the survey is in feet. For feet, "
            "give --output-units ft."
        )
    return values, "m"


def _preferred(data: xr.Dataset) -> list[str]:
    """The variables to write as traces, the best first: those of the result's job, then others."""
    own = JOBS[data.attrs["job"]].sections if data.attrs.get("job") in JOBS else ()
    others = [name for job in JOBS.values() for name in job.sections if name != "vrms"]
    return [*own, *others, "gathers", "section", "vrms"]


def _fits_traces(values: xr.DataArray) -> bool:
    dims = set(values.dims) - {"trace", "velocity"}
    return len(dims) == 2 and bool(dims & {"cmp", "x"}) and bool(dims & {"time", "depth", "z"})
