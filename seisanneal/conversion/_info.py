"""`info`: what a file holds, as the jobs would read it."""

from typing import Any

import numpy as np
import xarray as xr

from seisanneal.conversion._info_text import DESCRIBERS, describe_text, span, velocity_facts
from seisanneal.conversion._settings import InfoSettings
from seisanneal.gathers._statics import note_pending
from seisanneal.io._files import expand
from seisanneal.io._inputs import Source, is_text, labelled
from seisanneal.io.store._status import read_status
from seisanneal.io.store._store import is_run, open_store
from seisanneal.io.traces._survey import Survey
from seisanneal.messages._errors import collected_notes


def describe(source: Source, reading: InfoSettings) -> dict[str, Any]:
    """The facts about a file, store or xarray object, with the notes that reading it made."""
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
            facts = _traces(Survey(paths, reading))
    return facts | {"notes": notes}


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
