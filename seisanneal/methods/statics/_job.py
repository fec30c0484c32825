"""`statics`: gathers to the statics of their stations."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import xarray as xr

from seisanneal.gathers import _stack
from seisanneal.gathers._scoring import score_traces
from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.gathers.statics._floating_datum import at_floating_datum
from seisanneal.gathers.statics._planning import equivalent_settings as equivalent_settings
from seisanneal.gathers.statics._planning import plan_corrected
from seisanneal.io._inputs import Source, are_angles, name_of, read_gathers
from seisanneal.io.store._variables import append_variables
from seisanneal.messages._errors import InputError
from seisanneal.methods.statics._inputs import StaticsSurvey
from seisanneal.methods.statics._settings import StaticsSettings
from seisanneal.methods.statics._stages import StaticsEstimator
from seisanneal.runs._frame import frame_of
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.runs.sweeps._held_out import split_traces


def plan(settings: StaticsSettings, gathers: Source) -> Plan:
    data, where = read_gathers(gathers, settings), name_of(gathers, "gathers")
    if are_angles(data):
        raise InputError(f"{where}: statics are found before migration, not from angle gathers.")
    return plan_corrected(
        partial(_plan, settings, where), data, gathers, settings, settings.velocity
    )


def _plan(settings: StaticsSettings, where: str, gathers: xr.DataArray) -> Plan:
    whole, frame = at_floating_datum(gathers), frame_of(gathers, "time")
    data, held = split_traces(whole) if settings.held_out else (whole, None)
    velocity = settings.velocity
    given = None if velocity is None else _stack.moveout_of(velocity, settings, data)
    survey = StaticsSurvey(data, settings, SurveyScale(data), where)
    estimator = StaticsEstimator(survey)

    def flow(run: Run) -> dict[str, Any]:
        estimator.estimate(run, given)
        errors = estimator.errors(run)
        append_variables(run.path, estimator.table(errors))
        before = _stack.Stacking(data, survey.steps, settings.stretch, estimator.moveout)
        after = before._replace(gathers=estimator.corrected())
        if held is not None:
            score_traces(run.path, data, held, estimator.moveout, whole)
        return estimator.summary(errors) | _stack.write_both(run, before, after, where)

    return Plan(frame, _stack.both_variables(data), flow)


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """correlation of adjacent stacked traces"""
    return _stack.adjacent_correlation(result["stack"])
