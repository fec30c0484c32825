"""The panels of a screen, as the plain JSON that screen.js draws."""

import base64
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from seisanneal.numerics._arrays import Array
from seisanneal.views import _plots

Json = dict[str, Any]
Palette = Literal["seismic", "grey", "field", "confidence"]

RIVAL, CHECK, FAINT = "#9467bd", "#ff9800", "#777777"
UNSEEN = "#00000000"  # transparent, for a line whose value is only shown under the pointer

_NAN_LEVEL = 2**16 - 1  # A picture is sent as 16-bit levels, the highest of which stands for NaN.
_MOST_BAND_POINTS, _MOST_LINE_POINTS = 1000, 4000
_MOST_TRACES, _MOST_SAMPLES = 240, 4000  # of a gather


def panel(title: str, axes: Sequence[object], *parts: Json, **options: Any) -> Json:
    """A panel of at most one picture, and any number of lines, bands and dots.

    `axes` are the names of its horizontal and its vertical axis.

    Options:
        weight: Its share of the row's width.
        span: The horizontal range. By default that of the picture, or else of the other parts.
        upright: The vertical axis runs up, as on a map.
        locates: A click on it chooses a CMP.
        picking: The automatic picks, if this is the first panel of a detail that can be corrected.
        flattens: The index in the row of a gather, which picking.js draws here after moveout.
            It may be this panel's own.
    """
    kinds = {kind: [p for p in parts if p["kind"] == kind] for kind in ("line", "band", "dots")}
    image = next((part for part in parts if part["kind"] == "picture"), None)
    across, down = map(_plots.label, axes)
    return {"title": title, "across": across, "down": down, "picture": image, **kinds, **options}


def picture(
    name: str,
    values: Array,
    across: Array,
    down: Array,
    palette: Palette,
    limits: Sequence[float] | None = None,
    columns: Array | None = None,
) -> Json:
    """An image.

    Args:
        name: What the values are called under the pointer.
        values: Shape (across, down). NaN is transparent.
        across: The evenly spaced centres of the columns.
        down: The evenly spaced centres of the rows.
        palette: The colour scale.
        limits: The values at the ends of that scale. By default they leave out the extremes.
        columns: Labels for the columns, if `across` only counts them.
    """
    values = np.asarray(values, np.float32).T
    known = np.isfinite(values)
    finite = values[known] if known.any() else np.zeros(1)
    if limits is None:
        limits = _colour_limits(finite[:: len(finite) // 20_000 + 1], palette)
    low, step = float(finite.min()), max(float(np.ptp(finite)), 1e-30) / (_NAN_LEVEL - 1)
    levels = np.where(known, np.rint((values - low) / step).clip(0, _NAN_LEVEL - 1), _NAN_LEVEL)
    return {
        "kind": "picture",
        "name": name,
        "levels": base64.b64encode(levels.astype("<u2").tobytes()).decode(),
        "scale": [low, step],
        "shape": values.shape,
        "palette": palette,
        "limits": listed(limits),
        "across": _plots.edges(across)[[0, -1]].astype(float).tolist(),
        "down": _plots.edges(down)[[0, -1]].astype(float).tolist(),
        "columns": None if columns is None else listed(columns),
    }


def section(values: xr.DataArray, palette: Palette, limits: Any = None, rows: int = 2000) -> Json:
    """The picture of traces (cmp, sample). A gap in their numbers repeats the nearest trace."""
    across, down = values.dims
    values = values[:, _plots.thinning(values.sizes[down], rows)]
    numbers = values[across].values
    even = np.linspace(numbers[0], numbers[-1], len(numbers))
    nearest = np.rint(np.interp(even, numbers, np.arange(len(numbers)))).astype(int)
    traces = values.values[nearest]
    return picture(str(values.name), traces, even, values[down].values, palette, limits)


def gather(traces: Array, offsets: Array, time: Array) -> Json:
    """The picture of traces (offset, time), evenly spaced and labelled by their offsets."""
    if not len(traces):
        traces, offsets = np.zeros((1, len(time))), np.zeros(1)
    kept = _plots.thinning(len(traces), _MOST_TRACES)
    samples = _plots.thinning(traces.shape[1], _MOST_SAMPLES)
    traces, offsets = traces[kept, samples], np.abs(offsets[kept])
    counted = np.arange(len(traces))
    return picture("amplitude", traces, counted, time[samples], "seismic", columns=offsets)


def line(
    name: str, x: Array, y: Array, colour: str, width: float = 1.5, dashed: bool = False
) -> Json:
    """A curve. If it has a name, its value is shown under the pointer."""
    kept = _plots.thinning(len(x), _MOST_LINE_POINTS)
    style = {"colour": colour, "width": width, "dash": "dashed" if dashed else "solid"}
    return {"kind": "line", "name": name, "x": listed(x[kept]), "y": listed(y[kept]), **style}


def band(low: Array, high: Array, y: Array, colour: str, alpha: float = 0.25) -> Json:
    """The shaded area between two curves of `y`."""
    kept = np.flatnonzero(np.isfinite(low + high + y))[_plots.thinning(len(y), _MOST_BAND_POINTS)]
    x, y = np.append(low[kept], high[kept][::-1]), np.append(y[kept], y[kept][::-1])
    return {"kind": "band", "x": listed(x), "y": listed(y), "colour": colour, "alpha": alpha}


def dots(x: Array, y: Array, colour: str) -> Json:
    kept = _plots.thinning(len(x), _MOST_LINE_POINTS)
    return {"kind": "dots", "x": listed(x[kept]), "y": listed(y[kept]), "colour": colour}


def listed(values: Any) -> list[float | None]:
    """Values as a JSON list: None for NaN, and rounded to the eight digits of a CMP number."""
    values = np.asarray(values, float)
    known = np.isfinite(values)
    decimals = 7 - np.floor(np.log10(np.abs(values[known]).clip(1e-20, 1e7)))
    found = np.full(values.shape, None)
    found[known] = np.rint(values[known] * 10**decimals) / 10**decimals
    return found.tolist()


def _colour_limits(samples: Array, palette: Palette) -> list[float]:
    if palette == "field":
        return np.quantile(samples, [0.005, 0.995]).tolist()
    level = _plots.clip(samples)
    return [0.0 if palette == "grey" else -level, level]
