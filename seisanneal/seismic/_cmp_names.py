"""What messages and pictures call a CMP."""

import numpy as np
import xarray as xr

from seisanneal.numerics._arrays import Array

_BIN_NUMBERS = ("inline", "crossline")


def cmp_name(data: xr.Dataset | xr.DataArray, index: int) -> str:
    """'CMP 12' on a line, and 'CMP 12 (inline 2, crossline 5)' in a 3-D survey.

    `index` is the CMP's position along the dimension `cmp` of the data.
    """
    name = f"CMP {data['cmp'].values[index]}"
    return f"{name} ({_bins(data, [index])})" if _has_bins(data) else name


def name_of_number(data: xr.Dataset | xr.DataArray, number: int) -> str:
    """The `cmp_name` of the CMP that has this number, which the data need not hold."""
    found = np.flatnonzero(data["cmp"].values == number)
    return cmp_name(data, found[0]) if len(found) else f"CMP {number}"


def region_name(data: xr.Dataset | xr.DataArray, indices: slice | Array) -> str:
    """'CMP 12 to 40', and in a 3-D survey also the inlines and crosslines that those CMPs span."""
    name = f"CMP {span(data['cmp'].values[indices], 'd')}"
    return f"{name} ({_bins(data, indices)})" if _has_bins(data) else name


def span(values: Array, style: str) -> str:
    """'2 to 5' for the least and the greatest value, or '2' if they read the same."""
    least, most = (format(value, style) for value in (values.min().item(), values.max().item()))
    return least if least == most else f"{least} to {most}"


def _has_bins(data: xr.Dataset | xr.DataArray) -> bool:
    return all(key in data.coords and np.any(data[key].values) for key in _BIN_NUMBERS)


def _bins(data: xr.Dataset | xr.DataArray, indices: slice | Array | list[int]) -> str:
    return ", ".join(f"{key} {span(data[key].values[indices], '.10g')}" for key in _BIN_NUMBERS)
