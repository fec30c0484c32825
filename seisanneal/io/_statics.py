"""Statics as coordinates of gathers. The traces are shifted only when they are read."""

import numpy as np
import xarray as xr

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._moveout import resample

ENDS = ("source", "receiver")
STATICS = ("source_static", "receiver_static")
APPLIED = "applied_statics"  # an attribute: the largest total static in s that headers record


def with_statics(gathers: xr.DataArray, statics: Array) -> xr.DataArray:
    """Attach source and receiver statics, shape (2, cmp, trace), in s to be added to the times."""
    pairs = zip(STATICS, np.nan_to_num(statics).astype(np.float32), strict=True)
    return gathers.assign_coords({name: (("cmp", "trace"), values) for name, values in pairs})


def without_statics(gathers: xr.DataArray) -> xr.DataArray:
    return gathers.drop_vars(STATICS, errors="ignore")


def shifted(block: xr.DataArray) -> xr.DataArray:
    """Apply the statics of gathers that are in memory: out(t) = in(t - total static)."""
    if STATICS[0] not in block.coords:
        return block
    time, total = block["time"].values, sum(block[name].values for name in STATICS)
    traces = resample(block.values.reshape(-1, len(time)), time, time - np.reshape(total, (-1, 1)))
    return without_statics(block.copy(data=traces.reshape(block.shape)))
