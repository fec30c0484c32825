"""Matplotlib sections and gathers, from which each method builds its report's figures."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from seisanneal.numerics._arrays import Array

Figures = Iterator[tuple[str, Figure]]  # each with its heading

PICK, INTERVAL = "#d62728", "#1f77b4"  # the colours of RMS and interval velocity

_MOST_COLUMNS = 1200
_WIDTH = 13.0  # inches
_AXIS_LABELS = {
    "time": "Time (s)",
    "depth": "Depth (m)",
    "velocity": "Velocity (m/s)",
    "rho": "True / migration velocity",
    "cmp": "CMP",
    "crossline": "Crossline",
    "inline": "Inline",
    "x": "x (m)",
    "y": "y (m)",
    "z": "Depth (m)",
}


def figure(columns: int, height: float = 5.5, **options: Any) -> tuple[Figure, Array]:
    """A figure of the report's width, and its row of axes.

    The margins are fixed, in inches, since a layout engine would double the time to draw it.
    """
    gap = 0.25 if options.get("sharey") else 0.85
    margins = {"left": 0.9, "right": _WIDTH - 0.25, "bottom": 0.55, "top": height - 0.35}
    grid = {k: v / (_WIDTH if k in ("left", "right") else height) for k, v in margins.items()}
    grid["wspace"] = gap * columns / (_WIDTH - 1.15 - gap * (columns - 1))
    drawn = Figure(figsize=(_WIDTH, height))
    return drawn, drawn.subplots(1, columns, squeeze=False, gridspec_kw=grid, **options)[0]


def label(name: object) -> str:
    """The axis label, with its unit, of a dimension."""
    return _AXIS_LABELS.get(str(name), str(name))


def one_line(data: xr.Dataset) -> tuple[xr.Dataset, str]:
    """The line to draw, thinned to a figure's width, and the words that a heading gains for it.

    Of a 3-D survey, that is its longest inline.
    """
    name = ""
    has_inlines = "inline" in data.coords and len(np.unique(data["inline"])) > 1
    if has_inlines and data["crossline"].std() > 0:
        inline = longest_line(data["inline"].values)
        data = data.isel(cmp=np.flatnonzero(data["inline"].values == inline))
        data, name = data.swap_dims(cmp="crossline").sortby("crossline"), f", inline {inline}"
    along = "crossline" if name else "cmp"
    return data.isel({along: thinning(data.sizes[along], _MOST_COLUMNS)}), name


def longest_line(numbers: Array) -> int:
    """Given each CMP's inline or crossline, the middle one of those that have the most CMPs."""
    lines, counts = np.unique(numbers, return_counts=True)
    longest = lines[counts == counts.max()]
    return longest[len(longest) // 2]


def sections(
    result: xr.Dataset,
    rows: Mapping[str, Mapping[str, str]],
    height: float = 5.5,
    seismic: bool = False,
) -> Figures:
    """Draw variables of a result as sections, side by side.

    Args:
        result: Its variables that are drawn have shape (cmp, time).
        rows: For the heading of each figure, the title of each variable in it. Variables that the
            result lacks are left out.
        height: Of each figure, in inches.
        seismic: Whether the variables are seismic amplitudes.
    """
    line, name = one_line(result)
    for heading, titles in rows.items():
        if shown := [key for key in titles if key in line.data_vars]:
            drawn, row = figure(len(shown), height)
            for axes, key in zip(row, shown, strict=True):
                section(axes, line[key], titles[key], seismic)
            yield heading + name, drawn


def section(
    axes: Axes,
    values: xr.DataArray,
    title: str,
    seismic: bool = False,
    bar: bool = True,
    **style: Any,
) -> None:
    """Draw (cmp, time) with time down. Seismic amplitudes are grey, and centred on zero."""
    across, down = values.dims
    samples = values.values
    finite = samples[np.isfinite(samples)] if np.isfinite(samples).any() else np.zeros(1)
    if seismic:
        style = {"cmap": "gray_r", "vmin": -clip(finite), "vmax": clip(finite)} | style
    else:
        low, high = np.quantile(finite, [0.005, 0.995])
        style = {"cmap": "viridis", "vmin": low, "vmax": high} | style
    image = axes.pcolorfast(
        edges(values[across].values), edges(values[down].values), samples.T, **style
    )
    image.set(interpolation_stage="data")  # Colouring first takes ten times the memory.
    if bar and not seismic:
        unit, width = values.attrs.get("units", "1"), _WIDTH * axes.get_position().width
        place: Any = {"pad": 0.1 / width, "fraction": 0.75 / width, "aspect": 30}
        axes.figure.colorbar(image, ax=axes, label="" if unit == "1" else unit, **place)
    axes.set(title=title, xlabel=label(across))
    if axes.yaxis.get_tick_params()["labelleft"]:
        axes.set_ylabel(label(down))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.yaxis.set_inverted(True)


def gather(
    axes: Axes, traces: Array, offsets: Array, time: Array, title: str, level: float | None = None
) -> None:
    """Draw the live traces of a gather side by side, labelled by offset, and clipped at `level`."""
    live = np.isfinite(offsets)
    traces, offsets = traces[live], np.abs(offsets[live])
    axes.set(title=title, xlabel="Offset (m)", ylim=(time[-1], time[0]))
    if live.any():
        extent = (-0.5, len(traces) - 0.5, time[-1], time[0])
        level = level or clip(traces)
        axes.imshow(traces.T, "gray_r", aspect="auto", extent=extent, vmin=-level, vmax=level)
        ticks = np.unique((len(traces) * np.array([0.1, 0.5, 0.9])).astype(int))
        axes.set_xticks(ticks, [f"{offsets[k]:.4g}" for k in ticks])


def clip(samples: Array) -> float:
    """The amplitude at which to clip a display: the 99th percentile of the live samples."""
    sizes = np.abs(samples[samples != 0])
    return float(np.quantile(sizes, 0.99)) if sizes.size else 1.0


def thinning(count: int, most: int) -> slice:
    """The slice that keeps every n-th of `count` items, so that at most `most` remain."""
    return slice(None, None, max(math.ceil(count / most), 1))


def edges(centres: Array) -> Array:
    """The n + 1 edges of the cells that have these n centres."""
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
