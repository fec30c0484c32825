"""The figures of a migration."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from seisanneal.methods.migration.display._nodes import ImageGathers, read_rounds, round_name
from seisanneal.methods.migration.velocity_analysis._update import SETTLED
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._blocks import blocks, fetch
from seisanneal.seismic._cmp_names import name_of_number
from seisanneal.seismic._neighbours import bin_positions
from seisanneal.views import _panels, _plots
from seisanneal.views._pick_figures import VELOCITY_SECTIONS, confidence_figure, draw_pick
from seisanneal.views._plots import Figures

_EXAMPLES = 0.25, 0.5, 0.75  # Image gathers are shown at these shares of the way across the survey.
_LEAST_ETA = 0.01  # A smaller one is not drawn.


def figures(store: Path, result: xr.Dataset) -> Figures:
    rounds = read_rounds(store)
    titles = {"stack": "Stack, not migrated", "image": "Time-migrated image"}
    yield from _plots.sections(result, {"Image": titles}, 7.5, seismic=True)
    if bin_positions(result.coords).shape[1] == 2:
        yield "Crossline and time slice of the image", _slices(result["image"])
    yield from _plots.sections(result, VELOCITY_SECTIONS)
    if "confidence" in result:
        yield confidence_figure(result)
    eta = _plots.one_line(result)[0]["eta"] if rounds is None else rounds["anisotropy"]
    if np.abs(eta.values).max() > _LEAST_ETA:
        title = "Effective eta, of anisotropy and of bent rays"
        yield from _plots.sections(result, {"Moveout": {"eta": title}})
    if rounds is not None:
        gathers = ImageGathers(store, result, rounds)
        for node in _examples(rounds):
            cmp = rounds["cmp"].values[node]
            yield name_of_number(result, cmp), _one_node(gathers, node, result.sel(cmp=cmp), rounds)
        line, name = _plots.one_line(rounds)
        yield "Rounds" + name, _rounds(line)
    elif "gathers" in result:
        yield "Image gathers", _kept_gathers(result["gathers"][_examples(result)])


def _examples(data: xr.Dataset) -> Array:
    """The indices of a few CMPs along a line, or along the diagonal of a survey."""
    positions = bin_positions(data.coords)
    wanted = np.quantile(positions, _EXAMPLES, axis=0)
    return np.unique(np.linalg.norm(positions - wanted[:, None], axis=2).argmin(axis=1))


def _slices(image: xr.DataArray) -> Figure:
    """The longest crossline, and a slice at the time where the image varies most along it."""
    crossline = _plots.longest_line(image["crossline"].values)
    line = fetch(image, np.flatnonzero(image["crossline"].values == crossline))
    line = line.swap_dims(cmp="inline").sortby("inline")
    margin = line.sizes["time"] // 4  # A slice at the very top or bottom would show little.
    sample = margin + int(line.values[:, margin : -margin or None].var(axis=0).argmax())
    parts = [fetch(image, part)[:, sample].copy() for part in blocks(len(image), 256)]
    at_time = xr.concat(parts, "cmp").set_index(cmp=["crossline", "inline"]).unstack()
    time = at_time["time"].item()

    drawn, (left, right) = _plots.figure(2, 6.5)
    _plots.section(left, line, f"Crossline {crossline}", seismic=True)
    _plots.section(right, at_time, f"Time slice at {time:.4g} s", seismic=True)
    right.yaxis.set_inverted(False)
    for mark, place in ((left.axhline, time), (right.axvline, crossline)):
        mark(place, color=_plots.PICK, linewidth=0.8, linestyle="--")
    return drawn


def _one_node(gathers: ImageGathers, node: int, picked: xr.Dataset, rounds: xr.Dataset) -> Figure:
    drawn, (left, right) = _plots.figure(2, 6.5, sharey=True, width_ratios=[1.5, 1])
    first_guess = rounds["vrms"][0, node]
    style = {"color": _panels.RIVAL, "linewidth": 1, "linestyle": "--"}
    left.plot(first_guess, first_guess["time"], label=round_name(0), **style)
    # The image gather has no moveout of eta left, so its semblance peaks at vrms.
    draw_pick(left, gathers.semblance(node), picked.drop_vars("eta"))
    left.set_ylabel(_plots.label("time"))
    title = "Image gather of the last round"
    _plots.gather(right, gathers.migrated(node), gathers.offsets, gathers.time, title)
    return drawn


def _kept_gathers(gathers: xr.DataArray) -> Figure:
    drawn, row = _plots.figure(len(gathers), 6.5, sharey=True)
    offsets, time = gathers["offset"].values, gathers["time"].values
    for axes, gather in zip(row, gathers, strict=True):
        _plots.gather(axes, gather.values, offsets, time, f"CMP {gather['cmp'].item()}")
    row[0].set_ylabel(_plots.label("time"))
    return drawn


def _rounds(line: xr.Dataset) -> Figure:
    drawn, (left, middle, right) = _plots.figure(3, 4.5, width_ratios=[1, 2, 2])
    _draw_changes(left, line["change"][1:])
    vrms = line["vrms"]
    halfway = vrms[..., vrms.sizes["time"] // 2]
    colours = colormaps["Blues"](np.linspace(0.35, 0.9, len(vrms) - 1))
    for number, colour in enumerate([*colours, _plots.PICK]):
        middle.plot(vrms[vrms.dims[1]], halfway[number], color=colour, label=round_name(number))
    middle.set(
        title=f"RMS velocity at {halfway['time'].item():.3g} s", ylabel=_plots.label("velocity")
    )
    middle.set_xlabel(_plots.label(vrms.dims[1]))
    middle.legend()
    change = (100 * (vrms[-1] / vrms[0] - 1)).drop_attrs().assign_attrs(units="%")
    limit, title = _plots.clip(change.values), "Change from the first guess"
    _plots.section(right, change, title, cmap="RdBu_r", vmin=-limit, vmax=limit)
    return drawn


def _draw_changes(axes: Axes, changes: xr.DataArray) -> None:
    axes.bar(changes["round"], changes, color=_plots.INTERVAL)
    axes.axhline(SETTLED, color=_plots.PICK, linewidth=1, linestyle="--", label="settled")
    axes.set(title="Change of velocity", xlabel="Round", ylabel="RMS, in error bars")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend()
