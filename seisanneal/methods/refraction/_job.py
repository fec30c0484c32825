"""`refraction`: gathers to first breaks, a model of the near surface, and its statics."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.io._inputs import Source, name_of, read_gathers
from seisanneal.messages._errors import InputError
from seisanneal.methods.refraction._geometry import FirstBreaks, ShotGeometry
from seisanneal.methods.refraction._inputs import (
    FEWEST_PICKS,
    ShotRecords,
    given_first_breaks,
    shot_records,
)
from seisanneal.methods.refraction._settings import RefractionSettings
from seisanneal.methods.refraction.model._inversion import Inversion
from seisanneal.methods.refraction.model._stages import check_datum_settings, write_model
from seisanneal.methods.refraction.picking._guide import Guide, model_guide, trend_guide
from seisanneal.methods.refraction.picking._stages import first_look, pick_round
from seisanneal.numerics._arrays import Array
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run

_ROUNDS = 3
_SECONDS_PER_TRACE = 5e-4
_GIVEN_STD = 1 / 20  # periods, for first breaks that come without error bars


def plan(settings: RefractionSettings, gathers: Source) -> Plan:
    data, where = read_gathers(gathers, settings), name_of(gathers, "gathers")
    records = shot_records(data, settings.station_tolerance, where)
    check_datum_settings(data, records, settings, where)
    given = None
    if settings.first_breaks is not None:
        given = given_first_breaks(settings.first_breaks, settings.units, records)

    def flow(run: Run) -> dict[str, Any]:
        trend = run.once("trend", lambda: first_look(records))
        period = float(trend["period"][0])
        if given is None:
            guide = trend_guide(records.geometry, trend["offsets"], trend["times"], period)
            picks = _picked(run, records, guide, period, settings, where)
        else:
            std = np.where(given.std > 0, given.std, _GIVEN_STD * period)
            picks = given._replace(std=std + 0 * given.time)
        return write_model(run, data, records, picks, period, settings, where)

    attrs = {name: data.attrs[name] for name in ["source_units"] if name in data.attrs}
    return Plan(xr.Dataset(attrs=attrs), {}, flow, _SECONDS_PER_TRACE * len(records.geometry.shot))


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """share of traces whose first break is within an eighth of a period of the model"""
    misfit = abs(result["first_break"] - result["first_break_model"])
    return float((misfit < result.attrs["period"] / 8).mean())


def _picked(
    run: Run,
    records: ShotRecords,
    guide: Guide,
    period: float,
    settings: RefractionSettings,
    where: str,
) -> FirstBreaks:
    """Pick in rounds. Each after the first is guided by a model of the picks of the one before."""
    for number in range(1, _ROUNDS + 1):
        picks = pick_round(run, number, records, guide, period, settings)
        is_picked = np.isfinite(picks.time) & (records.geometry.offset > 0)
        if is_picked.sum() < FEWEST_PICKS:
            raise InputError(
                f"{where}: only {is_picked.sum()} of its traces show a first break. Give raw "
                "traces that have had no mute or moveout correction, or give --first-breaks."
            )
        if number < _ROUNDS:
            fit = partial(_next_guide, records.geometry, picks, period)
            guide = Guide(**run.round(number).once("guide", fit))
    return picks


def _next_guide(geometry: ShotGeometry, picks: FirstBreaks, period: float) -> dict[str, Array]:
    time, shot_term = Inversion(geometry, picks, period).predicted()
    return model_guide(geometry, picks, time, shot_term, period)._asdict()
