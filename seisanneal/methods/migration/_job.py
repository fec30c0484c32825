"""`migrate`: gathers or a stack to a time-migrated image."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.gathers._settings import settings_for_statics
from seisanneal.gathers._stack import adjacent_correlation, moveout_of
from seisanneal.gathers.statics._planning import plan_corrected
from seisanneal.gathers.statics._tables import looked_up
from seisanneal.io._inputs import Source, labelled, name_of
from seisanneal.io._statics import with_statics
from seisanneal.io.store._store import open_store
from seisanneal.io.store._variables import append_variables
from seisanneal.messages._errors import InputError, collected_notes, silenced_notes
from seisanneal.methods.migration._inputs import MigrationInput, read_traces
from seisanneal.methods.migration._settings import MigrateSettings
from seisanneal.methods.migration._stages import FinalImage
from seisanneal.methods.migration.kirchhoff._stages import Migrator
from seisanneal.methods.migration.velocity_analysis._stages import VelocityAnalysis
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.runs._step_check import check_step
from seisanneal.seismic._quality_control import confidence_summary


def plan(settings: MigrateSettings, gathers: Source) -> Plan:
    traces, is_stack = read_traces(settings, gathers, name_of(gathers, "gathers"))
    if is_stack:
        return _plan(settings, gathers, traces)
    planner = partial(
        _plan_with_statics if settings.names_statics("estimate") else _plan, settings, gathers
    )
    return plan_corrected(planner, traces, gathers, settings, settings.velocity, can_estimate=True)


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """correlation of adjacent traces of the image"""
    return adjacent_correlation(result["image"])


def _plan(settings: MigrateSettings, source: Source, gathers: xr.DataArray) -> Plan:
    data = MigrationInput(settings, gathers, name_of(source, "gathers"))
    image = FinalImage(data, settings.keep_gathers)
    if settings.velocity is None and not data.is_stack:
        return _plan_with_analysis(settings, data, image)
    velocity = moveout_of(_given_velocity(settings, source, data), settings, gathers)
    middle = velocity.vrms.at(len(data.gathers) // 2, data.parameters.knots)

    def flow(run: Run) -> dict[str, Any]:
        migrator = Migrator(run, data, float(np.median(middle)) * data.parameters.period)
        return image.write(run, migrator, velocity)

    return Plan(image.frame, image.variables, flow)


def _plan_with_statics(settings: MigrateSettings, source: Source, gathers: xr.DataArray) -> Plan:
    """Estimate residual statics in the step `statics`, and migrate the gathers with them."""
    where, own = name_of(source, "gathers"), settings_for_statics(settings)
    check_step("statics", own, gathers=gathers)

    def flow(run: Run) -> Mapping[str, Any]:
        found = open_store(run.job("statics", "statics", own, gathers=gathers))
        append_variables(run.path, found.drop_dims(["cmp", "time"]).load())
        shifted = with_statics(gathers, looked_up(gathers, found, "static", where))
        return _plan(settings, source, shifted).flow(run)

    # Statics change the scale that is measured, but not the axes or the variables of the result.
    with silenced_notes(), collected_notes():
        return _plan(settings, source, gathers)._replace(flow=flow)


def _plan_with_analysis(settings: MigrateSettings, data: MigrationInput, image: FinalImage) -> Plan:
    analysis = VelocityAnalysis(settings, data)

    def flow(run: Run) -> dict[str, Any]:
        migrator = Migrator(run, data, analysis.wavelength)
        found = analysis.find(run, migrator)
        summary = image.write(run, migrator, found.velocity, found.error_bars) | found.summary
        return summary | confidence_summary(open_store(run.path, finished=False)["confidence"])

    return Plan(image.frame, image.variables | analysis.variables, flow)


def _given_velocity(settings: MigrateSettings, source: Source, data: MigrationInput) -> Source:
    """The setting, or else the velocity that a stack was made with."""
    if settings.velocity is not None:
        return settings.velocity
    result = labelled(source)
    if result is None or "vrms" not in result:
        raise InputError(
            f"{data.where}: it is a stack, in which no velocity can be measured. Give --velocity."
        )
    return result
