"""Arrange the traces of a 3-D section as a full rectangle, which other programs need of a cube."""

import numpy as np
import xarray as xr

from seisanneal.io.geometry._coordinates import ANGLES
from seisanneal.numerics._arrays import Array

# A line that crosses a survey obliquely has inlines and crosslines too, but is no cube.
_LEAST_FILL = 0.1


def cube_traces(data: xr.DataArray) -> xr.Dataset | None:
    """The traces to write for a section, inline by inline.

    Returns:
        Along `cmp`: `row`, the index in `data` of each trace or -1 for an empty bin, and the
        coordinates of every bin. None if `data` is no cube, or can be written as it is.
    """
    if data.sizes["trace"] > 1 or not {"inline", "crossline"} <= set(data.coords):
        return None
    lines = [data[name].values for name in ("inline", "crossline")]
    if not all(numbers.ndim == 1 and np.ptp(numbers) > 0 for numbers in lines):
        return None
    inline, crossline = (numbers.astype(np.int64) for numbers in lines)
    steps = [int(np.gcd.reduce(numbers - numbers.min())) for numbers in (inline, crossline)]
    row, column = (inline - inline.min()) // steps[0], (crossline - crossline.min()) // steps[1]
    shape, count = (int(row.max()) + 1, int(column.max()) + 1), len(inline)
    if count <= max(shape) or count < _LEAST_FILL * shape[0] * shape[1]:
        return None
    rows: Array = np.full(shape, -1)
    rows[row, column] = np.arange(count)
    is_sorted = any(np.array_equal(rows.ravel(order), np.arange(count)) for order in ("C", "F"))
    if is_sorted or np.count_nonzero(rows >= 0) < count:
        return None

    rows, bins = rows.ravel(), np.indices(shape).reshape(2, -1)
    coords = {
        "cmp": np.where(rows >= 0, data["cmp"].values[rows], 0),
        "inline": ("cmp", inline.min() + steps[0] * bins[0]),
        "crossline": ("cmp", crossline.min() + steps[1] * bins[1]),
    }
    for name in {"x", "y", *ANGLES} & set(data.coords):
        values = data[name].values
        fitted = _on_fitted_plane(np.array([row, column]), values, bins)
        coords[name] = "cmp", np.where(rows >= 0, values[rows], fitted), data[name].attrs
    return xr.Dataset({"row": ("cmp", rows)}, coords)


def _on_fitted_plane(known: Array, values: Array, wanted: Array) -> Array:
    """Fit `values` as a linear function of bins (2, bin), and evaluate it at the `wanted` bins."""
    design = np.column_stack([*known, np.ones(len(values))])
    coefficients = np.linalg.lstsq(design, np.nan_to_num(values), rcond=None)[0]
    return coefficients[:2] @ wanted + coefficients[2]
