"""The figures of scans, picks and stacks."""

from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from seisanneal.io.store._store import open_store
from seisanneal.methods.velocity.display._pareto_front import pareto
from seisanneal.seismic._cmp_names import name_of_number
from seisanneal.views import _plots
from seisanneal.views._pick_figures import VELOCITY_SECTIONS, confidence_figure, draw_pick, has_eta
from seisanneal.views._plots import Figures
from seisanneal.views._statics_figures import statics_by_station, statics_figures

_MOVEOUT = {"eta": "Effective eta", "eta_std": "Standard deviation of eta"}


def figures(store: Path, result: xr.Dataset) -> Figures:
    panels, gathers = (_group(store, f"example_{kind}") for kind in ("panels", "gathers"))
    if panels is None and "semblance" in result:
        panels = result[["semblance"]].isel(cmp=[result.sizes["cmp"] // 2])
    for cmp in [] if panels is None else panels["cmp"].values:
        assert panels is not None
        example = None if gathers is None else gathers.sel(cmp=cmp)
        drawn = _one_cmp(panels["semblance"].sel(cmp=cmp), result.sel(cmp=cmp), example)
        yield name_of_number(result, cmp), drawn
    if (noise := _group(store, "example_noise")) is not None and noise.sizes["trace"]:
        name = name_of_number(result, noise["cmp"].item())
        yield f"What filters and mutes took out of {name}", _taken_out(noise)
    if (front := _group(store, "pareto")) is not None:
        yield "Pareto front", pareto(front)
    if result.sizes["cmp"] > 1 or panels is None:
        yield from _plots.sections(result, VELOCITY_SECTIONS)
        if "confidence" in result:
            yield confidence_figure(result)
        if "eta" in result and _plots.one_line(result)[0]["eta"].values.any():
            yield from _plots.sections(result, {"Moveout": _MOVEOUT})
        if "stack_before" in result:
            yield from statics_figures(result)
        else:
            if "source_static" in result:
                yield "Statics", statics_by_station(result)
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


def _one_cmp(panel: xr.DataArray, picked: xr.Dataset, example: xr.Dataset | None) -> Figure:
    if example is None:
        drawn, (axes,) = _plots.figure(1, 7)
        draw_pick(axes, panel, picked)
        axes.set_ylabel(_plots.label(panel.dims[0]))
        return drawn
    titles = {"flattened": "After moveout"}
    if has_eta(picked):
        titles = {"hyperbolic": "After the best hyperbola", "flattened": "After vrms and eta"}
    widths = [1, 1.5] + [1] * len(titles)
    drawn, (left, middle, *right) = _plots.figure(len(widths), 7, sharey=True, width_ratios=widths)
    offsets, time = example["offset"].values, example["time"].values
    draw_pick(middle, panel, picked)
    _plots.gather(left, example["gather"].values, offsets, time, "Conditioned gather")
    for axes, (name, title) in zip(right, titles.items(), strict=True):
        _plots.gather(axes, example[name].values, offsets, time, title)
    left.set_ylabel(_plots.label("time"))
    return drawn
