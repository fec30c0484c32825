"""Gathers as the result of a job, in a store that any other job takes as its gathers."""

from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.gathers._conditioning import conditioned_gathers
from seisanneal.io._statics import STATICS
from seisanneal.io.store._variables import Variable, write_rows
from seisanneal.numerics._arrays import Array
from seisanneal.runs._frame import frame_of
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import block_size, blocks
from seisanneal.seismic._conditioning import Conditioning


def gathers_frame(gathers: xr.DataArray) -> xr.Dataset:
    """The coordinates of a result that holds these gathers: those of each CMP and of each trace.

    Statics are applied as the gathers are written, so none are left to apply.
    """
    applied = STATICS[0] in gathers.coords
    of_traces = {
        name: values.variable
        for name, values in gathers.coords.items()
        if "trace" in values.dims and not (applied and str(name).endswith("_static"))
    }
    return frame_of(gathers, str(gathers.dims[2])).assign_coords(of_traces)


def gathers_variable(gathers: xr.DataArray, description: str) -> Variable:
    """The array `gathers` (cmp, trace, time) of such a result."""
    dims = tuple(map(str, gathers.dims))
    return Variable(dims, "1", description, _chunk(gathers), attrs=gathers.attrs)


def write_gathers(run: Run, stage: str, gathers: xr.DataArray, steps: Conditioning) -> None:
    """Write the conditioned gathers. Each trace keeps its place, and a dropped one is zero."""
    run.map(stage, _write_block, blocks(len(gathers), _chunk(gathers)), gathers, steps)


def conditioned_block(gathers: xr.DataArray, cmps: range, steps: Conditioning) -> Array:
    """The conditioned gathers of some CMPs, shape (cmp, trace, time), as they are written."""
    block = np.zeros((len(cmps), *gathers.shape[1:]), np.float32)
    for traces, gather in zip(block, conditioned_gathers(gathers, cmps, steps), strict=True):
        traces[gather.slots] = gather.traces
    return block


def _chunk(gathers: xr.DataArray) -> int:
    return block_size(len(gathers), gathers[0].size)


def _write_block(store: Path, cmps: range, gathers: xr.DataArray, steps: Conditioning) -> None:
    write_rows(store, cmps.start, {"gathers": conditioned_block(gathers, cmps, steps)})
