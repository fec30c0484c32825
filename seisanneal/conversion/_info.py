"""`info`: what a file holds, as the jobs would read it."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.conversion._info_text import DESCRIBERS, describe_text, span, velocity_facts
from seisanneal.conversion._settings import InfoSettings
from seisanneal.gathers.statics._correction import note_pending
from seisanneal.io._files import expand, refuse_existing, replacing
from seisanneal.io._inputs import Source, is_text, labelled
from seisanneal.io.store._status import read_status
from seisanneal.io.store._store import is_run, open_store
from seisanneal.io.traces._survey import Survey
from seisanneal.io.traces._writer import DATUM_ATTRIBUTES
from seisanneal.messages._errors import InputError, collected_notes

_PICTURES = (".png", ".pdf", ".svg")


def describe(source: Source, reading: InfoSettings) -> dict[str, Any]:
    """The facts about a file, store or xarray object, with the notes that reading it made."""
    given = None
    with collected_notes() as notes:
        paths = [] if isinstance(source, xr.Dataset | xr.DataArray) else expand(source)
        if reading.kind:
            facts = {"kind": reading.kind} | DESCRIBERS[reading.kind](source, reading)
        elif paths and is_run(paths[0]):
            data = open_store(paths[0], finished=False)
            facts = {"job": data.attrs["job"], "state": read_status(paths[0])["state"]}
            facts |= _dataset(data)
        elif (given := labelled(source)) is not None:
            facts = _dataset(given)
        elif is_text(paths[0]):
            facts = describe_text(source, reading)
        else:
            survey = Survey(paths, reading, takes_depth=True)
            facts, given = _traces(survey), survey.gathers().to_dataset()
        if reading.picture:
            facts["picture"] = str(_draw(given, Path(reading.picture).expanduser()))
    return facts | {"notes": notes}


def _traces(survey: Survey) -> dict[str, Any]:
    gathers = survey.gathers()
    note_pending(gathers, survey.name)
    step, start = ("dt", "t0") if survey.axis == "time" else ("depth_step_m", "first_depth_m")
    facts = {
        "traces": survey.traces,
        "samples": gathers.sizes[survey.axis],
        step: survey.dt,
        start: float(gathers[survey.axis][0]),
        "cmps": gathers.sizes["cmp"],
        "units": survey.units,
        "cmp_range": span(gathers["cmp"].values),
        "fold_range": span(survey.fold),
        "offset_range_m": _range_m(gathers, "offset"),
        "coordinates": [str(name) for name in gathers.coords if gathers[name].dims == ("cmp",)],
    }
    for name in ("inline", "crossline"):
        if name in gathers.coords:
            facts[f"{name}_range"] = span(gathers[name].values)
    if grid := survey.grid:
        facts["bin_size_m"], facts["grid_azimuth"] = list(grid.sizes), grid.azimuth
        facts["grid_origin_m"] = grid.origin.round(2).tolist()
    for name in ("source_elevation", "receiver_elevation"):
        if name in gathers.coords:
            facts[f"{name}_range_m"] = _range_m(gathers, name)
    return facts | {name: gathers.attrs[name] for name in DATUM_ATTRIBUTES if name in gathers.attrs}


def _range_m(gathers: xr.DataArray, name: str) -> list[float]:
    values = gathers[name].values
    return span(np.array([np.nanmin(values), np.nanmax(values)], float).round(1))


def _draw(data: xr.Dataset | None, path: Path) -> Path:
    """Write the picture of the geometry of gathers. It replaces an earlier one."""
    from seisanneal.views._geometry_figures import geometry_figure

    if data is None or not {"cmp", "trace"} <= set(data.dims) or "offset" not in data.coords:
        raise InputError(f"{path}: --picture draws the geometry of gathers, and these are none.")
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"{path}: the extension of a picture is one of {' '.join(_PICTURES)}.")
    refuse_existing(path, overwrite=True)
    with replacing(path) as draft:
        geometry_figure(data).savefig(draft, format=path.suffix.lower()[1:])
    return path


def _dataset(data: xr.Dataset) -> dict[str, Any]:
    if "pick" in data.dims:
        return velocity_facts(data)
    facts: dict[str, Any] = {}
    if {"cmp", "time"} <= set(data.dims):
        time, cmps = data["time"].values, data.sizes["cmp"]
        traces = int(np.isfinite(data["offset"]).sum()) if "trace" in data.dims else cmps
        dt = round(float(time[1] - time[0]), 9) if len(time) > 1 else None
        facts = {"traces": traces, "samples": len(time), "dt": dt, "t0": float(time[0])}
        facts |= {"cmps": cmps, "units": "m"}
    return facts | {"variables": {str(name): dict(data[name].sizes) for name in data.data_vars}}
