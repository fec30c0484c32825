"""Figures of scans, picks, stacks and Dix inversions."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisanneal.io.store._store import open_store
from seisanneal.views import _plots
from seisanneal.views._plots import Figures


def velocity_figures(store: Path, result: xr.Dataset) -> Figures:
    panels, gathers = (_group(store, f"example_{kind}") for kind in ("panels", "gathers"))
    if panels is None and "semblance" in result:
        panels = result[["semblance"]].isel(cmp=[result.sizes["cmp"] // 2])
    for cmp in [] if panels is None else panels["cmp"].values:
        assert panels is not None
        example = None if gathers is None else gathers.sel(cmp=cmp)
        yield f"CMP {cmp}", _one_cmp(panels["semblance"].sel(cmp=cmp), result.sel(cmp=cmp), example)
    if (front := _group(store, "pareto")) is not None:
        yield "Pareto front", _pareto(front)
    line, name = _plots.one_line(result)
    for title, names in {
        "Velocity": {"vrms": "RMS velocity", "vint": "Interval velocity"},
        "Picked field": {"rho": "True / migration velocity", "velocity": "Velocity"},
        "Error bars": {
            "vrms_std": "Standard deviation of vrms",
            "vint_std": "Standard deviation of vint",
        },
        "Edges": {
            "edge_weight_time": "Weight in time",
            "edge_weight_lateral": "Weight across CMPs",
        },
        "Depth": {"vint_depth": "Interval velocity"},
        "Stack": {"stack": ""},
    }.items():
        shown = {key: text for key, text in names.items() if key in line.data_vars}
        if shown and (result.sizes["cmp"] > 1 or panels is None):
            drawn, row = _plots.figure(len(shown), 7.5 if title == "Stack" else 5.5)
            for axes, (key, text) in zip(row, shown.items(), strict=True):
                _plots.section(axes, line[key], text, seismic=key == "stack")
            yield title + name, drawn


def _group(store: Path, name: str) -> xr.Dataset | None:
    return open_store(store, name) if (store / name).exists() else None


def _one_cmp(panel: xr.DataArray, picked: xr.Dataset, example: xr.Dataset | None) -> Figure:
    if example is None:
        drawn, (axes,) = _plots.figure(1, 7)
        _panel(axes, panel, picked)
        axes.set_ylabel(_plots.label(panel.dims[0]))
        return drawn
    drawn, (left, middle, right) = _plots.figure(3, 7, sharey=True, width_ratios=[1, 1.5, 1])
    offsets, time = example["offset"].values, example["time"].values
    _panel(middle, panel, picked)
    _plots.gather(left, example["gather"].values, offsets, time, "Conditioned gather")
    _plots.gather(right, example["flattened"].values, offsets, time, "After moveout")
    left.set_ylabel(_plots.label("time"))
    return drawn


def _panel(axes: Axes, panel: xr.DataArray, picked: xr.Dataset) -> None:
    down, trials = (panel[dim].values for dim in panel.dims)
    values = np.nan_to_num(panel.values)
    axes.pcolorfast(
        _plots.edges(trials),
        _plots.edges(down),
        values,
        cmap="Greys",
        vmin=0,
        vmax=_plots.clip(values),
    )
    axes.set(title="Semblance", xlabel=_plots.label(panel.dims[1]), ylim=(down[-1], down[0]))
    name = next((name for name in ("vrms", "rho", "velocity") if name in picked.data_vars), None)
    if name is None:
        return
    pick = picked[name].values
    axes.plot(pick, down, color=_plots.PICK, linewidth=1.2, label=name)
    if name == "vrms":
        band, vint = 2 * picked["vrms_std"].values, picked["vint"].values
        style = {"color": _plots.PICK, "alpha": 0.25, "linewidth": 0}
        axes.fill_betweenx(down, pick - band, pick + band, label="± 2 std", **style)  # type: ignore[arg-type]
        axes.plot(vint, down, color=_plots.INTERVAL, linewidth=1, label="vint")
        axes.set_xlim(trials[0], min(trials[-1], max(1.1 * vint.max(), 1.3 * pick.max())))
    axes.legend(loc="upper right")


def _pareto(front: xr.Dataset) -> Figure:
    drawn, (axes,) = _plots.figure(1, 4.5)
    axes.semilogy(front["focus"], front["roughness"], "o-", color=_plots.INTERVAL)
    for weight, *point in zip(
        *(front[n].values for n in ("smoothness", "focus", "roughness")), strict=True
    ):
        axes.annotate(f"{weight:.3g}", tuple(point), (6, 6), textcoords="offset points")
    knee = front.sel(smoothness=front.attrs["knee"], method="nearest")
    axes.plot(knee["focus"], knee["roughness"], "o", color=_plots.PICK, markersize=11, label="knee")
    axes.set(
        xlabel="Sum of inverse semblance",
        ylabel="Squared Laplacian",
        title="By weight of smoothness",
    )
    axes.legend()
    return drawn
