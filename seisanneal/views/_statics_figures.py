"""The figures of any result that holds statics."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from seisanneal.io._statics import ENDS
from seisanneal.views import _plots
from seisanneal.views._plots import Figures


def statics_figures(result: xr.Dataset) -> Figures:
    """The statics by station, and the stack before and after they are applied."""
    yield "Statics", statics_by_station(result)
    line, name = _plots.one_line(result[["stack_before", "stack"]])
    drawn, row = _plots.figure(2, 7.5, sharey=True)
    level = _plots.clip(line["stack"].values)
    for axes, key, title in zip(row, line, ("Before statics", "After statics"), strict=True):
        _plots.section(axes, line[key], title, seismic=True, vmin=-level, vmax=level)
    yield "Stack" + name, drawn


def statics_by_station(result: xr.Dataset) -> Figure:
    return _maps(result) if is_areal(result) else _profiles(result)


def is_areal(result: xr.Dataset) -> bool:
    """Whether the stations cover an area, and do not lie along a line."""
    places = np.vstack([_places(result, end) for end in ENDS])
    if not np.isfinite(places).all():
        return False
    spans = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    return bool(spans[1] > 0.15 * spans[0])


def _places(result: xr.Dataset, end: str) -> np.ndarray:
    return np.column_stack([result[f"{end}_{axis}"] for axis in "xy"])


def _profiles(result: xr.Dataset) -> Figure:
    places = np.vstack([_places(result, end) for end in ENDS])
    drawn, row = _plots.figure(2, 3.5, sharey=True)
    axis = "xy"[np.ptp(places, axis=0).argmax()] if np.isfinite(places).all() else None
    for axes, end in zip(row, ENDS, strict=True):
        along = result[f"{end}_{axis}" if axis else end].values
        static, std = (1000 * result[f"{end}_{name}"].values for name in ("static", "static_std"))
        axes.axhline(0, color="0.8", linewidth=0.8)
        axes.errorbar(along, static, 2 * std, fmt=".", color=_plots.INTERVAL, ecolor="0.6")
        title = f"{end.capitalize()}s" + ", ± 2 std" * bool(np.isfinite(std).any())
        axes.set(title=title, xlabel=f"{axis} (m)" if axis else "Station")
        axes.ticklabel_format(useOffset=False, style="plain")
    row[0].set_ylabel("Static added (ms)")
    return drawn


def _maps(result: xr.Dataset) -> Figure:
    drawn, row = _plots.figure(2, 5.5)
    for axes, end in zip(row, ENDS, strict=True):
        static = 1000 * result[f"{end}_static"].values
        middle = np.median(static) if "datum" in result.attrs else 0
        limit, size = _plots.clip(static - middle), np.clip(20_000 / len(static), 2, 40)
        style = {"s": size, "c": static, "cmap": "coolwarm"}
        style |= {"vmin": middle - limit, "vmax": middle + limit}
        dots = axes.scatter(*_places(result, end).T, **style)
        drawn.colorbar(dots, ax=axes, label="Static added (ms)")
        axes.set(title=f"{end.capitalize()}s", xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", "datalim")
        axes.ticklabel_format(useOffset=False, style="plain")
    return drawn
