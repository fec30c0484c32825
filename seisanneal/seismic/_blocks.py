"""A survey in blocks of CMPs: what one task reads and writes, and what one chunk holds."""

from typing import Any, TypeVar

import numpy as np
import xarray as xr

from seisanneal.numerics._arrays import Array, evenly

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

_MOST_CMPS = 32
_MOST_SAMPLES = 8_000_000
_SCORED = 48


def block_size(cmps: int, samples_per_cmp: int) -> int:
    """Fixed by the data alone, and small enough that a short line still fills a few workers."""
    size = min(_MOST_CMPS, _MOST_SAMPLES // samples_per_cmp, cmps // 8)
    return 2 ** int(np.log2(max(size, 1)))


def blocks(count: int, size: int) -> list[range]:
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def fetch(data: Data, cmps: range | Array) -> Data:
    """Read some CMPs into memory, in this thread even if the data is a Dask array."""
    rows: Any = slice(cmps.start, cmps.stop) if isinstance(cmps, range) else cmps
    return data.isel(cmp=rows).compute(scheduler="synchronous")


def scored_cmps(result: xr.Dataset | xr.DataArray) -> Array:
    """The indices of the CMPs on which a sweep's score is measured."""
    return evenly(result.sizes["cmp"], _SCORED)
