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
UNSEEN = "#00000000"  # for a line that is only read out

_LEVELS = 2**16 - 1  # The last stands for NaN.
_MOST_POINTS = 1000  # of a band, and a quarter of those of a line


def panel(title: str, axes: Sequence[object], *parts: Json, **options: Any) -> Json:
    """At most one picture, and any lines, bands and dots, on axes that are named across and down.

    Options:
        weight: Its share of the row's width.
        span: The range across. By default that of the picture, or of the rest.
        upright: The other axis runs up, as on a map.
        locates: A click on it chooses a CMP.
        picking: What picking.js needs, if it is the first of the detail and can be corrected.
        flattens: The place in the row of the gather that picking.js flattens into it.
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
    """Of values (across, down) on even axes. `columns` label the first axis, if it only counts."""
    values = np.asarray(values, np.float32).T
    known = np.isfinite(values)
    finite = values[known] if known.any() else np.zeros(1)
    some = finite[:: len(finite) // 20_000 + 1]
    if limits is None and palette == "field":
        limits = np.quantile(some, [0.005, 0.995]).tolist()
    elif limits is None:
        limits = _plots.clip(some) * np.array([-(palette != "grey"), 1.0])
    low, step = float(finite.min()), max(float(np.ptp(finite)), 1e-30) / (_LEVELS - 1)
    levels = np.where(known, np.rint((values - low) / step).clip(0, _LEVELS - 1), _LEVELS)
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
    """The picture of a few traces (cmp, sample), whose numbers may have gaps."""
    across, down = values.dims
    values = values[:, :: -(-values.sizes[down] // rows)]
    numbers = values[across].values
    even = np.linspace(numbers[0], numbers[-1], len(numbers))
    nearest = np.rint(np.interp(even, numbers, np.arange(len(numbers)))).astype(int)
    drawn = values.values[nearest], even, values[down].values
    return picture(str(values.name), *drawn, palette, limits)


def gather(traces: Array, offsets: Array, time: Array) -> Json:
    """Traces side by side, whatever their offsets. Of very many, only some."""
    if not len(traces):
        traces, offsets = np.zeros((1, len(time))), np.zeros(1)
    some, often = (
        slice(None, None, -(-n // most)) for n, most in zip(traces.shape, (240, 4000), strict=True)
    )
    traces, offsets = traces[some, often], np.abs(offsets[some])
    counted = np.arange(len(traces))
    return picture("amplitude", traces, counted, time[often], "seismic", columns=offsets)


def line(
    name: str, x: Array, y: Array, colour: str, width: float = 1.5, dashed: bool = False
) -> Json:
    """One that has a name is read out under the pointer."""
    some = slice(None, None, max(-(-len(x) // (4 * _MOST_POINTS)), 1))
    style = {"colour": colour, "width": width, "dash": "dashed" if dashed else "solid"}
    return {"kind": "line", "name": name, "x": listed(x[some]), "y": listed(y[some]), **style}


def band(low: Array, high: Array, y: Array, colour: str, alpha: float = 0.25) -> Json:
    kept = np.flatnonzero(np.isfinite(low + high + y))[:: -(-len(y) // _MOST_POINTS)]
    x, y = np.append(low[kept], high[kept][::-1]), np.append(y[kept], y[kept][::-1])
    return {"kind": "band", "x": listed(x), "y": listed(y), "colour": colour, "alpha": alpha}


def dots(x: Array, y: Array, colour: str) -> Json:
    some = slice(None, None, max(-(-len(x) // (4 * _MOST_POINTS)), 1))
    return {"kind": "dots", "x": listed(x[some]), "y": listed(y[some]), "colour": colour}


def listed(values: Any) -> list[float | None]:
    """For JSON, which has no NaN, and with no more digits than a CMP's number needs."""
    values = np.asarray(values, float)
    known = np.isfinite(values)
    decimals = 7 - np.floor(np.log10(np.abs(values[known]).clip(1e-20, 1e7)))
    found = np.full(values.shape, None)
    found[known] = np.rint(values[known] * 10**decimals) / 10**decimals
    return found.tolist()
