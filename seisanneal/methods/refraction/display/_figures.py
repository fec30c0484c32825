"""The figures of refraction: picks on shots, times against offset, the model and its statics."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisanneal.numerics._arrays import Array, groups
from seisanneal.views import _plots
from seisanneal.views._plots import Figures
from seisanneal.views._statics_figures import is_areal, statics_by_station

_MOST_POINTS = 20_000
_LAYERS = {"weathering": "#e8c98b", "refractor": "#b9c4cc"}  # their colours


def figures(store: Path, result: xr.Dataset) -> Figures:
    yield "First breaks", _shots(result)
    yield "Times against offset", _times(result)
    yield "Near surface", _maps(result) if is_areal(result) else _profile(result)
    yield "Statics", statics_by_station(result)


def draw_shot(axes: Axes, result: xr.Dataset, rows: Array) -> None:
    """Draw these rows of the example traces, with their picks and the model's times."""
    arrivals = result.isel(arrival=result["example_arrival"].values[rows])
    traces, time = result["example_traces"].values[rows], result["example_time"].values
    picked, std, model = (arrivals[f"first_break{k}"].values for k in ("", "_std", "_model"))
    period, channel = result.attrs["period"], np.arange(len(rows))
    # Each trace is scaled by its first arrival, which is often far weaker than what follows.
    is_early = time < np.maximum(model, time[0])[:, None] + period
    level = np.abs(traces * is_early).max(axis=1, keepdims=True)
    record = result["shot_record"].values[arrivals["arrival_shot"].values[0]]
    offsets, title = arrivals["arrival_offset"].values, f"Record {record}"
    _plots.gather(axes, traces / np.where(level > 0, level, 1), offsets, time, title, level=0.8)
    axes.plot(channel, model, color="#00b7eb", linewidth=0.8, label="model")
    style: dict[str, Any] = {"fmt": ".", "color": _plots.PICK, "markersize": 4, "elinewidth": 0.8}
    axes.errorbar(channel, picked, 2 * std, label="first break, ± 2 std", **style)
    axes.set_ylim(min(model.max() + 3 * period, time[-1]), time[0])


def draw_layers(axes: Axes, result: xr.Dataset) -> None:
    """Draw the surface, the refractor and the shots of a line, and name the faulty shots."""
    axis, line = _along_line(result)
    along, surface = line[f"receiver_{axis}"].values, line["receiver_elevation"].values
    base = surface - line["receiver_thickness"].values.clip(0)
    bottom = base.min() - 0.3 * (surface.max() - base.min()) - 1e-3
    for (name, colour), levels in zip(
        _LAYERS.items(), [(surface, base), (base, bottom)], strict=True
    ):
        velocity = np.median(line[f"receiver_{name}_velocity"].values)
        axes.fill_between(along, *levels, color=colour, label=f"{name}, {velocity:.0f} m/s")
    shots = result.sel(source=result["shot_source"])
    places = np.column_stack([shots[f"source_{axis}"], shots["source_elevation"]])
    axes.plot(*places.T, "k.", markersize=3, label="shots")
    if (is_faulty := (result["shot_is_mistimed"] | result["shot_is_misplaced"]).values).any():
        axes.plot(*places[is_faulty].T, "v", color=_plots.PICK, label="mistimed or misplaced")
    axes.set(xlabel=f"{axis} (m)", ylabel="Elevation (m)", ylim=(bottom, None))
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.legend(loc="lower left")


def _shots(result: xr.Dataset) -> Figure:
    shots = groups(result["arrival_shot"].values[result["example_arrival"].values])
    drawn, row = _plots.figure(len(shots), 6.5)
    for axes, rows in zip(row, shots, strict=True):
        draw_shot(axes, result, rows)
    row[0].set_ylabel("Time (s)")
    row[0].legend(loc="lower center")
    return drawn


def _times(result: xr.Dataset) -> Figure:
    some = np.random.default_rng(0).permutation(result.sizes["arrival"])[:_MOST_POINTS]
    offset, picked, model = (
        result[name].values[some] for name in ("arrival_offset", "first_break", "first_break_model")
    )
    drawn, (times, misfits) = _plots.figure(2, 4.5)
    style = {"color": _plots.INTERVAL, "markersize": np.clip(200 / np.sqrt(len(some)), 1.5, 6)}
    times.plot(offset, picked, ".", **style)
    times.set(title="First breaks", xlabel="Offset (m)", ylabel="Time (s)")
    misfits.axhline(0, color="0.8", linewidth=0.8)
    misfits.plot(offset, 1000 * (picked - model), ".", **style)
    misfits.set(title="First breaks less the model", xlabel="Offset (m)", ylabel="Time (ms)")
    return drawn


def _along_line(result: xr.Dataset) -> tuple[str, xr.Dataset]:
    """The coordinate that changes most along a line, and the result with receivers in its order."""
    axis = max("xy", key=lambda name: np.ptp(result[f"receiver_{name}"].values))
    return axis, result.isel(receiver=np.argsort(result[f"receiver_{axis}"].values))


def _profile(result: xr.Dataset) -> Figure:
    drawn, (layers, velocities) = _plots.figure(2, 4.5)
    draw_layers(layers, result)
    layers.set_title("Layers")
    axis, line = _along_line(result)
    origin = f" ({result.attrs['weathering_velocity_from']})"
    for name, label in zip(_LAYERS, ("weathering" + origin, "refractor"), strict=True):
        velocities.plot(line[f"receiver_{axis}"], line[f"receiver_{name}_velocity"], label=label)
    velocities.set(title="Velocities", xlabel=f"{axis} (m)", ylabel="Velocity (m/s)")
    velocities.set_ylim(0, 1.1 * velocities.get_ylim()[1])
    velocities.ticklabel_format(useOffset=False, style="plain")
    velocities.legend()
    return drawn


def _maps(result: xr.Dataset) -> Figure:
    titles = {
        "elevation": "Surface (m)",
        "thickness": "Thickness of slow ground (m)",
        "refractor_velocity": "Refractor velocity (m/s)",
    }
    drawn, row = _plots.figure(len(titles), 4.5)
    size = np.clip(10_000 / result.sizes["receiver"], 2, 40)
    for axes, (name, title) in zip(row, titles.items(), strict=True):
        values = result[f"receiver_{name}"].values
        drawn.colorbar(
            axes.scatter(result["receiver_x"], result["receiver_y"], size, values), ax=axes
        )
        axes.set(title=title, xlabel="x (m)")
        axes.set_aspect("equal", "datalim")
        axes.ticklabel_format(useOffset=False, style="plain")
    row[0].set_ylabel("y (m)")
    return drawn
