"""`stack`: correct gathers for moveout and sum them."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import xarray as xr

from seisanneal.gathers._conditioning import angle_conditioning
from seisanneal.gathers._stack import (
    Stacking,
    adjacent_correlation,
    moveout_of,
    stack_variable,
    write_stack,
)
from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.gathers.statics._floating_datum import at_floating_datum
from seisanneal.gathers.statics._planning import equivalent_settings as equivalent_settings
from seisanneal.gathers.statics._planning import plan_corrected
from seisanneal.io._field import Field
from seisanneal.io._inputs import (
    Source,
    are_angles,
    arranged,
    labelled,
    name_of,
    read_gathers,
    sample_axis,
)
from seisanneal.io._statics import APPLIED, STATICS
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.velocity._settings import StackSettings
from seisanneal.runs._frame import frame_of
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.seismic._moveout import Moveout


def plan(settings: StackSettings, gathers: Source, velocity: Source) -> Plan:
    where, given = name_of(velocity, "velocity"), labelled(velocity)
    is_rho = given is not None and "rho" in given.data_vars
    data = read_gathers(gathers, settings, settings.angles or is_rho)
    if are_angles(data) and not is_rho:
        raise InputError(f"{where}: angle gathers need `rho`, from `pick --method grid`.")
    has_statics = settings.statics_file() is not None or settings.uses_header_statics()
    has_statics |= APPLIED in data.attrs
    if given is not None and not has_statics and _has_other_statics(given, settings):
        note(
            f"{where}: it holds statics too, which are not applied. Give it as --statics for that."
        )
    return plan_corrected(partial(_plan, settings, velocity), data, gathers, settings, velocity)


def _has_other_statics(velocity: xr.Dataset, settings: StackSettings) -> bool:
    """Whether a result holds statics that the words of these settings would not give again."""
    again = ("auto", "elevation", settings.model_dump(mode="json")["statics"])
    return STATICS[0] in velocity and velocity.attrs.get("settings", {}).get("statics") not in again


def _plan(settings: StackSettings, velocity: Source, gathers: xr.DataArray) -> Plan:
    data, axis = at_floating_datum(gathers), sample_axis(gathers)
    frame = frame_of(data, axis)
    if are_angles(data):
        where, given = name_of(velocity, "velocity"), labelled(velocity)
        assert given is not None
        moveout = Moveout(Field(arranged(given["rho"], ("cmp", axis), where), frame, where, 0.01))
        steps = angle_conditioning(settings)
    else:
        moveout = moveout_of(velocity, settings, data)
        steps = SurveyScale(data).steps(settings, top=False)
    stacking = Stacking(data, steps, settings.stretch, moveout)

    def flow(run: Run) -> dict[str, Any]:
        write_stack(run, stacking)
        return {"cmps": data.sizes["cmp"]}

    return Plan(frame, {"stack": stack_variable(data)}, flow)


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """correlation of adjacent stacked traces"""
    return adjacent_correlation(result["stack"])
