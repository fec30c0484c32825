"""`migrate`: gathers or a stack to a time-migrated image."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.gathers._stack import adjacent_correlation, moveout_of
from seisanneal.gathers.statics._planning import plan_corrected
from seisanneal.io._inputs import Source, labelled, name_of
from seisanneal.messages._errors import InputError
from seisanneal.methods.migration._inputs import MigrationInput, read_traces
from seisanneal.methods.migration._settings import MigrateSettings
from seisanneal.methods.migration._stages import FinalImage
from seisanneal.methods.migration.kirchhoff._stages import Migrator
from seisanneal.methods.migration.velocity_analysis._stages import VelocityAnalysis
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run


def plan(settings: MigrateSettings, gathers: Source) -> Plan:
    traces, is_stack = read_traces(settings, gathers, name_of(gathers, "gathers"))
    planner = partial(_plan, settings, gathers)
    if is_stack:
        return planner(traces)
    return plan_corrected(planner, traces, gathers, settings, settings.velocity)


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


def _plan_with_analysis(settings: MigrateSettings, data: MigrationInput, image: FinalImage) -> Plan:
    analysis = VelocityAnalysis(settings, data)

    def flow(run: Run) -> dict[str, Any]:
        migrator = Migrator(run, data, analysis.wavelength)
        found = analysis.find(run, migrator)
        return image.write(run, migrator, found.velocity, found.error_bars) | found.summary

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
