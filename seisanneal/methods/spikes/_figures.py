"""Figures of the post-stack and the coherency inversion."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from seisanneal.io.store._store import open_store
from seisanneal.views import _plots
from seisanneal.views._plots import Figures


def spike_figures(store: Path, result: xr.Dataset) -> Figures:
    line, name = _plots.one_line(result)
    data = line["synthetic"] + line["residual"]
    level = _plots.clip(np.nan_to_num(data.values))
    drawn, row = _plots.figure(3, sharey=True)
    sections = {"Data": data, "Synthetic": line["synthetic"], "Residual": line["residual"]}
    for axes, (title, values) in zip(row, sections.items(), strict=True):
        _plots.section(axes, values, title, seismic=True, vmin=-level, vmax=level)
    yield "Fit" + name, drawn

    drawn, (axes,) = _plots.figure(1, 6)
    _plots.section(axes, line["impedance"], line["impedance"].attrs["long_name"].capitalize())
    yield "Impedance" + name, drawn

    drawn, (left, right) = _plots.figure(2, 4.5, width_ratios=[3, 1])
    probability = line["reflector_probability"]
    _plots.section(left, probability, "Probability of a reflector", cmap="Greys", vmin=0, vmax=1)
    right.plot(1000 * result["lag"], result["wavelet"].T)
    right.set(title="Wavelet", xlabel="Time (ms)")
    yield "Reflectors" + name, drawn

    snapshots = [open_store(store, folder.name) for folder in store.glob("snapshot_*")]
    snapshots.sort(key=lambda snapshot: snapshot.attrs["epoch"])
    if snapshots:
        drawn, row = _plots.figure(len(snapshots), 4, sharey=True)
        low, high = np.quantile(snapshots[-1]["log_impedance"], [0.01, 0.99])
        for axes, snapshot in zip(row, snapshots, strict=True):
            title = "Epoch {epoch}, T = {temperature:.3g}".format(**snapshot.attrs)
            _plots.section(
                axes, snapshot["log_impedance"], title, bar=axes is row[-1], vmin=low, vmax=high
            )
        yield "One replica's ln impedance as it cools", drawn


def layer_figures(store: Path, result: xr.Dataset) -> Figures:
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
        axes.ticklabel_format(useOffset=False)
    row[0].set_ylabel(_plots.label("velocity"))
    yield "Velocity, with two standard deviations", drawn
    yield (
        "Gathers, with the semblance windows",
        _windows(examples, result.attrs["settings"]["window"]),
    )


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
