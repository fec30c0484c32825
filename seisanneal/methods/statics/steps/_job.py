"""`first_statics` and `next_statics`: the two halves of an alternation with velocity analysis."""

from typing import Any

import xarray as xr

from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.io._statics import STATICS
from seisanneal.io.store._variables import append_variables
from seisanneal.methods.statics._inputs import StaticsSurvey
from seisanneal.methods.statics._settings import FirstStaticsSettings, NextStaticsSettings
from seisanneal.methods.statics._stages import StaticsEstimator
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run


def plan(
    settings: FirstStaticsSettings,
    gathers: xr.DataArray,
    scale: SurveyScale,
    earlier: xr.Dataset | None = None,
    vrms: xr.DataArray | None = None,
) -> Plan:
    """The first step needs no velocity. Each later one aligns the traces again with `vrms`."""
    estimator = StaticsEstimator(StaticsSurvey(gathers, settings, scale, settings.where))

    def first(run: Run) -> dict[str, Any]:
        estimator.estimate(run)
        append_variables(run.path, _current_statics(estimator))
        return {}

    def following(run: Run) -> dict[str, Any]:
        assert isinstance(settings, NextStaticsSettings)
        assert earlier is not None
        assert vrms is not None
        estimator.statics = earlier["found"].values
        is_settled = estimator.realign(run, vrms, may_change=not settings.is_last)
        append_variables(run.path, _current_statics(estimator))
        if not (is_settled or settings.is_last):
            return {"settled": False}
        errors = estimator.errors(run)
        result = estimator.table(errors).assign(curvature_std=("cmp", errors.curvature))
        append_variables(run.path, result)
        return {"settled": is_settled} | estimator.summary(errors)

    return Plan(xr.Dataset(), {}, first if earlier is None else following)


def _current_statics(estimator: StaticsEstimator) -> xr.Dataset:
    """`found` holds the residual statics by station, and `trace_statics` the total by trace."""
    corrected = estimator.corrected()
    return xr.Dataset(
        {
            "found": ("station", estimator.statics),
            "trace_statics": (
                ("end", "cmp", "trace"),
                [corrected[name].values for name in STATICS],
            ),
        }
    )
