"""Statics as coordinates of gathers. The traces are shifted only when they are read."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._moveout import resample

ENDS = ("source", "receiver")

# Coordinates (cmp, trace). The statics are in s, and are to be added to the times. A height is that
# above the flat datum, in m, of the point from which the static has the replacement velocity.
# Gathers that have heights are at the datum once any statics that they have are applied.
STATICS = ("source_static", "receiver_static")
HEIGHTS = ("source_height", "receiver_height")
# A coordinate (cmp): the two-way time in s from the floating datum down to the flat one. Gathers
# that have it are read at the floating datum.
DATUM_TIME = "datum_time"

APPLIED = "applied_statics"  # an attribute: the largest total static in s that headers record
DATUM_ATTRIBUTES = ("datum", "replacement_velocity")  # in m and m/s


def with_statics(gathers: xr.DataArray, statics: Array) -> xr.DataArray:
    """Attach source and receiver statics, shape (2, cmp, trace), in s to be added to the times."""
    pairs = zip(STATICS, np.nan_to_num(statics).astype(np.float32), strict=True)
    return gathers.assign_coords({name: (("cmp", "trace"), values) for name, values in pairs})


def shifted(block: xr.DataArray) -> xr.DataArray:
    """Apply the statics of gathers that are in memory: out(t) = in(t - total static)."""
    shifts = [name for name in (*STATICS, DATUM_TIME) if name in block.coords]
    if not shifts:
        return block
    sizes = {dim: block.sizes[dim] for dim in block.dims[:-1]}
    total = sum(block[name].variable.set_dims(sizes).values for name in shifts)
    time = block["time"].values
    traces = resample(block.values.reshape(-1, len(time)), time, time - np.reshape(total, (-1, 1)))
    return block.copy(data=traces.reshape(block.shape)).drop_vars(shifts)


def datum_of(data: xr.Dataset | xr.DataArray) -> dict[str, float]:
    """The attributes of the datum that the data's times are from, if there is one.

    Raw gathers have none, even if their headers name the datum that they are meant for.
    """
    is_raw = "trace" in data.dims and HEIGHTS[0] not in data.coords and APPLIED not in data.attrs
    return {} if is_raw else {k: float(data.attrs[k]) for k in DATUM_ATTRIBUTES if k in data.attrs}


def datum_summary(attrs: Mapping[Any, Any]) -> dict[str, float]:
    """What the summary of a result with these attributes says of its datum."""
    labels = zip(DATUM_ATTRIBUTES, ("datum (m)", "replacement velocity (m/s)"), strict=True)
    return {label: attrs[name] for name, label in labels if name in attrs}
