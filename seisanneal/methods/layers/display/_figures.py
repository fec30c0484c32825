"""The figures of a layered model."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from seisanneal.io.store._store import open_store
from seisanneal.views import _plots
from seisanneal.views._plots import Figures


def figures(store: Path, result: xr.Dataset) -> Figures:
    examples, x = open_store(store, "example_rays"), result["x"].values
    drawn, (axes,) = _plots.figure(1, 5.5)
    _plots.section(axes, result["velocity_grid"], "")
    axes.plot(x, result["depth"].T, color="white", linewidth=1.5)
    rays = examples["ray"].values[-1, :, ::3]
    for ray in rays.reshape(-1, *rays.shape[2:]):
        axes.plot(*ray, color=_plots.PICK, linewidth=0.6)
    yield "Model, with rays to its deepest interface", drawn

    drawn, row = _plots.figure(result.sizes["layer"], 3.2)
    for axes, (_, layer) in zip(row, result.groupby("layer"), strict=True):
        velocity, band = layer["velocity"].values[0], 2 * layer["velocity_std"].values[0]
        axes.fill_between(x, velocity - band, velocity + band, alpha=0.25, linewidth=0)
        axes.plot(
            x, velocity, layer["node_x"], layer["node_velocity"][0], "o", color=_plots.INTERVAL
        )
        axes.set(title=f"Layer {layer['layer'].item()}", xlabel=_plots.label("x"))
        remarks = _remarks(layer, examples.attrs.get("time_scale", 1))
        axes.text(0.07, 0.92, remarks, transform=axes.transAxes, va="top")
        axes.ticklabel_format(useOffset=False)
    row[0].set_ylabel(_plots.label("velocity"))
    where = " halfway down each layer" if np.any(result.get("gradient", 0)) else ""
    yield f"Velocity{where}, with two standard deviations", drawn
    window = result.attrs["settings"]["window"] or examples.attrs["window"]
    yield "Gathers, with the semblance windows", _windows(examples, window)


def _remarks(layer: xr.Dataset, time_scale: float) -> str:
    """The gradient and the horizon's shift in words. Results of earlier releases have neither."""
    gradient, error, shift = (
        layer[name].values.item() if name in layer else 0.0
        for name in ("gradient", "gradient_std", "horizon_shift")
    )
    lines = []
    if gradient or error:
        lines.append(f"gradient {gradient:.2f}" + (f" ± {2 * error:.2f}" if error else "") + " 1/s")
    if moved := round(1000 * shift / time_scale) * time_scale:
        lines.append(f"horizon moved by {moved:+g} ms")
    return "\n".join(lines)


def _windows(examples: xr.Dataset, window: float) -> Figure:
    drawn, row = _plots.figure(examples.sizes["cmp"], 6, sharey=True)
    for k, axes in enumerate(row):
        one = examples.isel(cmp=k)
        title = f"CMP {one['cmp'].item()}"
        _plots.gather(axes, one["gather"].values, one["offset"].values, one["time"].values, title)
        for edge in (-window / 2, window / 2):
            axes.plot(one["arrival"].values.T + edge, color=_plots.PICK, linewidth=0.8)
    row[0].set_ylabel(_plots.label("time"))
    return drawn
