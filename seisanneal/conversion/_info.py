"""`info`: what a file holds, as the jobs would read it."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.conversion._info_text import DESCRIBERS, span, velocity_facts
from seisanneal.conversion._settings import InfoSettings
from seisanneal.gathers._statics import note_pending
from seisanneal.io._files import expand
from seisanneal.io._inputs import Source, is_text, labelled
from seisanneal.io.store._status import read_status
from seisanneal.io.store._store import is_run, open_store
from seisanneal.io.text._kinds import kinds_of
from seisanneal.io.traces._survey import Survey
from seisanneal.messages._errors import InputError, collected_notes, hushed, note


def describe(source: Source, reading: InfoSettings) -> dict[str, Any]:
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
            facts = _text(source, paths[0], reading)
        else:
            facts = _traces(Survey(paths, reading))
    return facts | {"notes": notes}


def _text(source: Source, path: Path, reading: InfoSettings) -> dict[str, Any]:
    kinds, refusals = kinds_of(path, reading), {}
    for kind in kinds if kinds[1:] else []:
        try:
            with hushed(), collected_notes():
                DESCRIBERS[kind](source, reading)
        except InputError as error:
            refusals[kind] = error
    if len(refusals) == len(kinds):
        raise InputError(
            f"{refusals[kinds[0]]}\nThat is as {kinds[0]}. For another kind, see --as."
        )
    kind = next(kind for kind in kinds if kind not in refusals)
    if kinds[1:]:
        note(f"{path}: nothing in it says what it holds, and it is shown as {kind}. See --as.")
    return {"kind": kind} | DESCRIBERS[kind](source, reading)


def _traces(survey: Survey) -> dict[str, Any]:
    gathers = survey.gathers()
    offsets = gathers["offset"].values
    note_pending(gathers, survey.name)
    return {
        "traces": survey.traces,
        "samples": gathers.sizes["time"],
        "dt": survey.dt,
        "t0": float(gathers["time"][0]),
        "cmps": gathers.sizes["cmp"],
        "units": survey.units,
        "cmp_range": span(gathers["cmp"].values),
        "fold_range": span(survey.fold),
        "offset_range_m": span(offsets[np.isfinite(offsets)].round(1)),
        "coordinates": [str(name) for name in gathers.coords if gathers[name].dims == ("cmp",)],
    }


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
