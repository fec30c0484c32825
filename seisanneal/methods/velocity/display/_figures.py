"""The figures of scans, picks and stacks."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisanneal.io.store._store import open_store
from seisanneal.methods.velocity.display._pareto_front import pareto
from seisanneal.methods.velocity.refinement._quality_control import LOW_CONFIDENCE
from seisanneal.views import _plots
from seisanneal.views._plots import Figures
from seisanneal.views._statics_figures import statics_figures

_SECTIONS = {
    "Velocity": {"vrms": "RMS velocity", "vint": "Interval velocity"},
    "Picked field": {"rho": "True / migration velocity", "velocity": "Velocity"},
    "Error bars": {
        "vrms_std": "Standard deviation of vrms",
        "vint_std": "Standard deviation of vint",
    },
}
_MOVEOUT = {"eta": "Effective eta", "eta_std": "Standard deviation of eta"}


def figures(store: Path, result: xr.Dataset) -> Figures:
    panels, gathers = (_group(store, f"example_{kind}") for kind in ("panels", "gathers"))
    if panels is None and "semblance" in result:
        panels = result[["semblance"]].isel(cmp=[result.sizes["cmp"] // 2])
    for cmp in [] if panels is None else panels["cmp"].values:
        assert panels is not None
        example = None if gathers is None else gathers.sel(cmp=cmp)
        yield f"CMP {cmp}", _one_cmp(panels["semblance"].sel(cmp=cmp), result.sel(cmp=cmp), example)
    if (noise := _group(store, "example_noise")) is not None and noise.sizes["trace"]:
        yield f"What filters and mutes took out of CMP {noise['cmp'].item()}", _taken_out(noise)
    if (front := _group(store, "pareto")) is not None:
        yield "Pareto front", pareto(front)
    if result.sizes["cmp"] > 1 or panels is None:
        yield from _plots.sections(result, _SECTIONS)
        if "confidence" in result:
            yield _confidence(result)
        if "eta" in result and _plots.one_line(result)[0]["eta"].values.any():
            yield from _plots.sections(result, {"Moveout": _MOVEOUT})
        if "stack_before" in result:
            yield from statics_figures(result)
        else:
            yield from _plots.sections(result, {"Stack": {"stack": ""}}, 7.5, seismic=True)


def _group(store: Path, name: str) -> xr.Dataset | None:
    return open_store(store, name) if (store / name).exists() else None


def _taken_out(noise: xr.Dataset) -> Figure:
    drawn, row = _plots.figure(3, 6, sharey=True)
    recorded, kept = noise["recorded"].values, noise["kept"].values
    parts = {"As recorded": recorded, "Taken out": recorded - kept, "Scanned": kept}
    axes_of = noise["offset"].values, noise["time"].values
    for axes, (title, traces) in zip(row, parts.items(), strict=True):
        _plots.gather(axes, traces, *axes_of, title, _plots.clip(recorded))
    row[0].set_ylabel(_plots.label("time"))
    return drawn


def _confidence(result: xr.Dataset) -> tuple[str, Figure]:
    (line, name), (drawn, (axes,)) = _plots.one_line(result), _plots.figure(1)
    title = f"Probability of a primary within 2%. Check where it is under {LOW_CONFIDENCE}."
    _plots.section(axes, line["confidence"], title, cmap="RdYlBu", vmin=0, vmax=1)
    return "Confidence" + name, drawn


def _one_cmp(panel: xr.DataArray, picked: xr.Dataset, example: xr.Dataset | None) -> Figure:
    if example is None:
        drawn, (axes,) = _plots.figure(1, 7)
        _panel(axes, panel, picked)
        axes.set_ylabel(_plots.label(panel.dims[0]))
        return drawn
    titles = {"flattened": "After moveout"}
    if _has_eta(picked):
        titles = {"hyperbolic": "After the best hyperbola", "flattened": "After vrms and eta"}
    widths = [1, 1.5] + [1] * len(titles)
    drawn, (left, middle, *right) = _plots.figure(len(widths), 7, sharey=True, width_ratios=widths)
    offsets, time = example["offset"].values, example["time"].values
    _panel(middle, panel, picked)
    _plots.gather(left, example["gather"].values, offsets, time, "Conditioned gather")
    for axes, (name, title) in zip(right, titles.items(), strict=True):
        _plots.gather(axes, example[name].values, offsets, time, title)
    left.set_ylabel(_plots.label("time"))
    return drawn


def _has_eta(picked: xr.Dataset) -> bool:
    return "eta" in picked and bool(picked["eta"].values.any())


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
    if _has_eta(picked):
        axes.plot(picked["vstack"], down, "--", color=_plots.PICK, linewidth=0.8, label="vstack")
    if name == "vrms":
        band, vint = 2 * picked["vrms_std"].values, picked["vint"].values
        style = {"color": _plots.PICK, "alpha": 0.25, "linewidth": 0}
        axes.fill_betweenx(down, pick - band, pick + band, label="± 2 std", **style)  # type: ignore[arg-type]
        axes.plot(vint, down, color=_plots.INTERVAL, linewidth=1, label="vint")
        axes.set_xlim(trials[0], min(trials[-1], max(1.1 * vint.max(), 1.3 * pick.max())))
    if "confidence" in picked:
        is_low = picked["confidence"].values < LOW_CONFIDENCE
        margin: Any = {"transform": axes.get_yaxis_transform(), "color": "orange", "linewidth": 0}
        axes.fill_betweenx(down, 0, 0.025, where=is_low, label="check", **margin)
    axes.legend(loc="upper right")
