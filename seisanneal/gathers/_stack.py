"""Correct gathers for moveout and sum them."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal.gathers._conditioning import conditioned
from seisanneal.gathers.statics._floating_datum import moveout_in
from seisanneal.io._field import Field, refuse_times_in_ms
from seisanneal.io._inputs import (
    Source,
    are_angles,
    name_of,
    read_velocity,
    sample_axis,
)
from seisanneal.io.store._variables import Variable, write_rows
from seisanneal.io.text._settings import TextReading
from seisanneal.messages._errors import note
from seisanneal.numerics._arrays import Array
from seisanneal.runs._frame import frame_of
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import block_size, blocks, fetch, scored_cmps
from seisanneal.seismic._conditioning import Conditioning
from seisanneal.seismic._moveout import Moveout, flatten_angles, mean_of_live

_FASTEST_ROCK = 9000.0  # m/s
_LONGEST_RADAR_RECORD = 1e-4  # s


class Stacking(NamedTuple):
    """What a worker needs to stack any CMP. For angle gathers, the moveout's `vrms` is rho."""

    gathers: xr.DataArray
    steps: Conditioning
    stretch: float
    moveout: Moveout

    def flattened(self, cmps: range | Array) -> Iterator[tuple[Array, Array, Array]]:
        """The conditioned gather of each CMP, its offsets, and the gather without moveout."""
        axis = self.gathers[sample_axis(self.gathers)].values
        for cmp, (gather, offsets) in zip(
            cmps, conditioned(self.gathers, cmps, self.steps), strict=True
        ):
            if are_angles(self.gathers):
                flat = flatten_angles(gather, offsets, axis, self.moveout.vrms.at(cmp, axis))
            else:
                flat = self.moveout.flatten(cmp, gather, offsets, axis, self.stretch)
            yield gather, offsets, flat


def moveout_of(velocity: Source, reading: TextReading, gathers: xr.DataArray) -> Moveout:
    """Read a velocity, with its eta if it has one, as the moveout of these gathers."""
    where, frame = name_of(velocity, "velocity"), frame_of(gathers, "time")
    known, time = read_velocity(velocity, reading), gathers["time"].values
    refuse_times_in_ms(known["vrms"], time, where)
    # A wave that crosses so little of the spread in the whole record is in the wrong unit.
    least = np.nanmax(np.abs(gathers["offset"].values)) / time[-1] / 20
    eta = Field(known["eta"], frame, where, least=-0.5) if "eta" in known else None
    vrms = Field(known["vrms"], frame, where, least)
    typical = np.median(vrms.at(frame.sizes["cmp"] // 2, time))
    # It is no error, since a very high velocity is a way to stack without moveout.
    if typical > _FASTEST_ROCK and time[-1] > _LONGEST_RADAR_RECORD:
        note(
            f"{where}: its velocity is about {typical:.4g} m/s, which is faster than any rock. "
            "Check that it is in m/s."
        )
    return moveout_in(gathers, Moveout(vrms, eta))


def adjacent_correlation(stack: xr.DataArray) -> float:
    """The correlation coefficient of adjacent traces of a stack, at a sample of its CMPs."""
    cmps = scored_cmps(stack)[:-1]
    a, b = (fetch(stack, cmps + k).values.ravel() for k in (0, 1))
    return float(np.corrcoef(a, b)[0, 1]) if len(cmps) else np.nan


def stack_variable(gathers: xr.DataArray) -> Variable:
    return Variable(("cmp", sample_axis(gathers)), "1", "stacked section", _chunk(gathers))


def both_variables(gathers: xr.DataArray) -> dict[str, Variable]:
    """The stacks with and without estimated statics, which `write_both` writes."""
    stack = stack_variable(gathers)
    return {"stack": stack, "stack_before": stack._replace(description="stack without the statics")}


def write_stack(run: Run, stacking: Stacking, name: str = "stack") -> float:
    """Write the stack as the variable `name`, and return the power of the summed traces."""
    parts = blocks(stacking.gathers.sizes["cmp"], _chunk(stacking.gathers))
    return sum(power or 0 for power in run.map(name, _stack_block, parts, stacking, name))


def write_both(run: Run, before: Stacking, after: Stacking, where: str) -> dict[str, float]:
    """Write the stacks without and with statics, and return their figure for the summary."""
    powers = write_stack(run, before, "stack_before"), write_stack(run, after)
    if powers[1] < 0.98 * powers[0]:
        note(f"{where}: it stacks worse with the statics than without. Do not use them.")
    return {"stack power, after / before": powers[1] / powers[0]} if powers[0] else {}


def _chunk(gathers: xr.DataArray) -> int:
    return block_size(gathers.sizes["cmp"], gathers[0].size)


def _stack_block(store: Path, cmps: range, stacking: Stacking, name: str) -> float:
    traces, power = [], 0.0
    for _, _, flat in stacking.flattened(cmps):
        traces.append(mean_of_live(flat))
        power += float(np.sum(flat.sum(axis=0, dtype=float) ** 2))
    write_rows(store, cmps.start, {name: np.array(traces)})
    return power if np.isfinite(power) else 0.0
