"""The picture of a survey's geometry: its stations, elevations and fold."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisanneal.numerics._arrays import Array, evenly
from seisanneal.views._plots import INTERVAL, PICK, label

_MOST_TRACES = 1_000_000  # from which the stations are gathered
_STYLES = {"receiver": (INTERVAL, "."), "source": (PICK, "*")}


def geometry_figure(gathers: xr.Dataset) -> Figure:
    """A panel each for the stations, the elevations and the fold, of those that gathers have."""
    fold = gathers["offset"].broadcast_like(gathers["cmp"]).count("trace").values
    count = max(_MOST_TRACES // gathers.sizes["trace"], 1)
    some = gathers.isel(cmp=evenly(gathers.sizes["cmp"], count))
    stations = {end: _stations(some, end) for end in _STYLES if f"{end}_x" in gathers.coords}
    heights = {end: each for end, each in stations.items() if each[:, 2].any()}
    is_area = all(
        k in gathers.coords and np.ptp(gathers[k].values) for k in ("inline", "crossline")
    )

    panels = 1 + bool(stations) + bool(heights)
    drawn = Figure(figsize=(13, 4.4 if is_area else 2.8 * panels), layout="constrained")
    axes = iter(drawn.subplots(*((1, panels) if is_area else (panels, 1)), squeeze=False).flat)
    if stations:
        _draw_stations(next(axes), stations, None if is_area else gathers)
    if heights:
        (_draw_elevation_map if is_area else _draw_elevation_profile)(next(axes), heights)
    _draw_fold(next(axes), gathers, fold, is_area)
    return drawn


def _stations(gathers: xr.Dataset, end: str) -> Array:
    """x, y and elevation of the distinct sources or receivers, shape (station, 3); 0 if unknown."""
    zeros = 0 * gathers[f"{end}_x"]
    columns = [zeros + gathers.get(f"{end}_{name}", 0) for name in ("x", "y", "elevation")]
    rows = np.column_stack([column.values.ravel() for column in columns])
    return np.unique(rows[np.isfinite(rows).all(axis=1)], axis=0)


def _draw_stations(axes: Axes, stations: dict[str, Array], line: xr.Dataset | None) -> None:
    if line is not None and {"x", "y"} <= set(line.coords):
        axes.plot(line["x"], line["y"], color="0.5", linewidth=1, label="CMPs")
    for end, points in stations.items():
        _mark(axes, points[:, 0], points[:, 1], end)
    _as_map(axes, "Stations")
    axes.legend(loc="upper right")


def _draw_elevation_profile(axes: Axes, stations: dict[str, Array]) -> None:
    axis = int(np.ptp(np.vstack([*stations.values()])[:, :2], axis=0).argmax())
    for end, points in stations.items():
        _mark(axes, points[:, axis], points[:, 2], end)
    axes.set(title="Elevations", xlabel=label("xy"[axis]), ylabel="Elevation (m)")
    axes.ticklabel_format(useOffset=False, style="plain")


def _draw_elevation_map(axes: Axes, stations: dict[str, Array]) -> None:
    x, y, elevation = np.vstack([*stations.values()]).T
    dots = axes.scatter(x, y, 8, elevation, cmap="cividis", linewidths=0, rasterized=True)
    axes.figure.colorbar(dots, label="Elevation (m)")
    _as_map(axes, "Elevations")


def _draw_fold(axes: Axes, gathers: xr.Dataset, fold: Array, is_area: bool) -> None:
    if not is_area:
        axes.plot(gathers["cmp"], fold, color="0.2", drawstyle="steps-mid", marker=".", ms=2)
        axes.set(title="Fold", xlabel=label("cmp"), ylabel="Traces", ylim=(0, None))
        return
    (inlines, row), (crosslines, column) = (
        np.unique(gathers[name].values, return_inverse=True) for name in ("inline", "crossline")
    )
    image = np.full((len(inlines), len(crosslines)), np.nan)
    image[row, column] = fold
    mesh = axes.pcolormesh(crosslines, inlines, image, shading="nearest", vmin=0, rasterized=True)
    axes.figure.colorbar(mesh, label="Traces")
    axes.set(title="Fold", xlabel=label("crossline"), ylabel=label("inline"))


def _mark(axes: Axes, x: Array, y: Array, end: str) -> None:
    colour, marker = _STYLES[end]
    axes.plot(x, y, marker, color=colour, ms=4, label=f"{end.title()}s", rasterized=True)


def _as_map(axes: Axes, title: str) -> None:
    axes.set(title=title, xlabel=label("x"), ylabel=label("y"))
    axes.set_aspect("equal", "datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4)
