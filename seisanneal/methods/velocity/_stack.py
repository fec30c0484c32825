"""`stack`: correct gathers for moveout and sum them."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal._arrays import Array
from seisanneal._errors import InputError
from seisanneal.io._inputs import (
    Source,
    are_angles,
    arranged,
    labelled,
    name_of,
    read_gathers,
    read_velocity,
    sample_axis,
)
from seisanneal.io.store._variables import Variable, write_rows
from seisanneal.methods.velocity._pilot import Pilot
from seisanneal.methods.velocity._settings import StackSettings
from seisanneal.runs._blocks import block_size, blocks, fetch, frame_of, scored_cmps
from seisanneal.runs._field import Field
from seisanneal.runs._gathers import angle_conditioning, conditioned
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.seismic._conditioning import Conditioning
from seisanneal.seismic._moveout import flatten, flatten_angles, mean_of_live


class Stacking(NamedTuple):
    gathers: xr.DataArray
    steps: Conditioning
    stretch: float
    field: Field

    def flattened(self, cmps: range | Array) -> Iterator[tuple[Array, Array, Array]]:
        """The conditioned gather of each CMP, its offsets, and the gather without moveout."""
        axis = self.gathers[sample_axis(self.gathers)].values
        for cmp, (gather, offsets) in zip(
            cmps, conditioned(self.gathers, cmps, self.steps), strict=True
        ):
            if are_angles(self.gathers):
                flat = flatten_angles(gather, offsets, axis, self.field.at(cmp, axis))
            else:
                flat = flatten(gather, offsets, axis, self.field.at(cmp, axis), self.stretch)
            yield gather, offsets, flat


def plan(settings: StackSettings, gathers: Source, velocity: Source) -> Plan:
    where = name_of(velocity, "velocity")
    given = labelled(velocity)
    is_rho = given is not None and "rho" in given.data_vars
    data = read_gathers(gathers, settings, settings.angles or is_rho)
    axis = sample_axis(data)
    frame = frame_of(data, axis)
    if given is not None and is_rho:
        values = arranged(given["rho"], ("cmp", axis), where)
    elif are_angles(data):
        raise InputError(f"{where}: angle gathers need `rho`, from `pick --method grid`.")
    else:
        values = read_velocity(velocity, settings)["vrms"]
    if are_angles(data):
        steps, least = angle_conditioning(settings), 0.01
    else:
        # A wave that crosses so little of the spread in the whole record is in the wrong unit.
        far = np.nanmax(np.abs(data["offset"].values))
        steps, least = Pilot(data).steps(settings, top=False), far / data["time"].values[-1] / 20
    stacking = Stacking(data, steps, settings.stretch, Field(values, frame, where, least))
    variable = stack_variable(data)
    return Plan(frame, {"stack": variable}, lambda run: write_stack(run, stacking))


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """correlation of adjacent stacked traces"""
    cmps = scored_cmps(result)[:-1]
    a, b = (fetch(result["stack"], cmps + k).values.ravel() for k in (0, 1))
    return float(np.corrcoef(a, b)[0, 1]) if len(cmps) else np.nan


def stack_variable(gathers: xr.DataArray) -> Variable:
    return Variable(("cmp", sample_axis(gathers)), "1", "stacked section", _chunk(gathers))


def write_stack(run: Run, stacking: Stacking) -> dict[str, Any]:
    count = stacking.gathers.sizes["cmp"]
    run.map("stack", _stack_block, blocks(count, _chunk(stacking.gathers)), stacking)
    return {"cmps": count}


def _chunk(gathers: xr.DataArray) -> int:
    return block_size(gathers.sizes["cmp"], gathers[0].size)


def _stack_block(store: Path, cmps: range, stacking: Stacking) -> None:
    traces = [mean_of_live(flat) for _, _, flat in stacking.flattened(cmps)]
    write_rows(store, cmps.start, {"stack": np.array(traces)})
