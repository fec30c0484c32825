"""`stack`: correct gathers for moveout and sum them."""

from collections.abc import Mapping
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
from seisanneal.gathers._statics import corrected
from seisanneal.gathers._survey_scale import SurveyScale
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
    where = name_of(velocity, "velocity")
    given = labelled(velocity)
    is_rho = given is not None and "rho" in given.data_vars
    data = read_gathers(gathers, settings, settings.angles or is_rho)
    axis = sample_axis(data)
    frame = frame_of(data, axis)
    if given is not None and is_rho:
        moveout = Moveout(Field(arranged(given["rho"], ("cmp", axis), where), frame, where, 0.01))
        steps = angle_conditioning(settings)
    elif are_angles(data):
        raise InputError(f"{where}: angle gathers need `rho`, from `pick --method grid`.")
    else:
        moveout = moveout_of(velocity, settings, data)
    has_statics = settings.has_statics() or APPLIED in data.attrs
    if given is not None and STATICS[0] in given and not has_statics:
        note(
            f"{where}: it holds statics too, which are not applied. Give it as --statics for that."
        )
    data = corrected(data, settings.statics, settings.units, name_of(gathers, "gathers"))
    if not are_angles(data):
        steps = SurveyScale(data).steps(settings, top=False)
    stacking = Stacking(data, steps, settings.stretch, moveout)

    def flow(run: Run) -> dict[str, Any]:
        write_stack(run, stacking)
        return {"cmps": data.sizes["cmp"]}

    return Plan(frame, {"stack": stack_variable(data)}, flow)


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """correlation of adjacent stacked traces"""
    return adjacent_correlation(result["stack"])
