"""Plan a job on gathers whose statics may have to be found first, by the step `refraction`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.gathers._stations import find_stations
from seisanneal.gathers.statics._correction import corrected, refuse_estimate
from seisanneal.gathers.statics._elevations import has_elevations
from seisanneal.gathers.statics._tables import station_table
from seisanneal.io._inputs import Source, name_of, read_gathers
from seisanneal.io._settings import StaticsChoice
from seisanneal.io._statics import DATUM_ATTRIBUTES, HEIGHTS, STATICS, datum_of, datum_summary
from seisanneal.io.store._records import stage_records
from seisanneal.io.store._variables import add_variable, append_variables, check_room
from seisanneal.io.store._writer import update_attributes
from seisanneal.io.traces._settings import TraceReading
from seisanneal.messages._errors import InputError, collected_notes, silenced_notes
from seisanneal.runs._frame import frame_of
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.runs._step_check import check_step, settings_taken

Planner = Callable[[xr.DataArray], Plan]


def plan_corrected(
    plan: Planner,
    gathers: xr.DataArray,
    source: Source,
    settings: StaticsChoice,
    velocity: Any = None,
    can_estimate: bool = False,
) -> Plan:
    """The plan of a job on its corrected gathers. Its result states its datum and its statics.

    Args:
        plan: Plans the job, given what `corrected` returns.
        gathers: The gathers as they were read.
        source: What they were read from.
        settings: Those of the job.
        velocity: A velocity that the job was given, if any. If it states a datum, that is used.
        can_estimate: Whether `plan` acts on the word `estimate`.
    """
    where = name_of(source, "gathers")
    if not can_estimate:
        refuse_estimate(settings)

    def planned_with(refraction: Path | None) -> Plan:
        data = corrected(gathers, settings, where, velocity, refraction, can_estimate)
        return _with_datum(plan, data, settings)

    if not settings.names_statics("refraction"):
        return planned_with(None)

    own = _refraction_settings(settings)
    check_step("refraction", own, gathers=source)
    with silenced_notes(), collected_notes():  # Bad settings are refused before any work.
        plan(gathers)

    def flow(run: Run) -> Mapping[str, Any]:
        planned = planned_with(run.job("refraction", "refraction", own, gathers=source))
        if list(stage_records(run.path)) == ["refraction"]:
            _make_arrays(run.path, planned)
        return planned.flow(run)

    # The other axes, such as the velocities of a scan, depend on the statics.
    return Plan(frame_of(gathers, "time").drop_attrs(deep=False), {}, flow)


def equivalent_settings(settings: Any, gathers: Source, **others: Source) -> Any:
    """The settings by which a sweep names a point. See `Job.equivalent_settings`.

    Release 0.2.0 ignored elevations, so its points hold only for gathers that have none.
    """
    words = settings.model_dump(mode="json")["statics"]
    if words not in ("auto", "estimate") or getattr(settings, "angles", False):
        return settings
    if has_elevations(read_gathers(gathers, settings)):
        return settings.changed({"statics": "auto,estimate"}) if words == "estimate" else settings
    return settings.model_copy(update={"statics": "none"}) if words == "auto" else settings


def _refraction_settings(settings: StaticsChoice) -> dict[str, Any]:
    shared = {*TraceReading.model_fields, *DATUM_ATTRIBUTES, "seed", "station_tolerance"}
    return settings_taken("refraction", {k: value for k, value in settings if k in shared})


def _make_arrays(store: Path, plan: Plan) -> None:
    """Give the store what it would have had if this plan had been known when it was made."""
    check_room(store, plan.frame, plan.variables)
    append_variables(store, plan.frame)
    for name, variable in plan.variables.items():
        add_variable(store, name, variable, plan.frame)
    update_attributes(store, plan.frame.attrs)


def _with_datum(plan: Planner, gathers: xr.DataArray, settings: StaticsChoice) -> Plan:
    planned = plan(gathers)
    if not (datum := datum_of(gathers)):
        return planned

    def flow(run: Run) -> Mapping[str, Any]:
        summary = planned.flow(run)
        _write_statics(run.path, gathers, getattr(settings, "station_tolerance", None))
        return {**summary, **datum_summary(datum)}

    return planned._replace(frame=planned.frame.assign_attrs(datum), flow=flow)


def _write_statics(store: Path, gathers: xr.DataArray, tolerance: float | None) -> None:
    """Write the statics to the datum by station, unless the job has written a sum of its own."""
    if not {*STATICS, *HEIGHTS} <= set(gathers.coords) or (store / STATICS[0]).exists():
        return
    try:
        stations = find_stations(gathers, tolerance, "The gathers")
    except InputError:  # Elevation statics need no stations, but a table of them does.
        return
    statics = stations.mean(np.array([gathers[name].values for name in STATICS]))
    table = station_table(stations, gathers, statics, np.full(len(statics), np.nan))
    # The variable that marks the table as written goes last.
    append_variables(store, table.drop_vars(STATICS[0]))
    append_variables(store, table[[STATICS[0]]])
