"""Read and check the gathers and horizons of a line, and choose its nodes and gathers."""

import numpy as np
import xarray as xr

from seisanneal.gathers._conditioning import conditioned, conditioning
from seisanneal.gathers._settings import ConditioningSettings
from seisanneal.io._inputs import Source, name_of, read_gathers
from seisanneal.io.text.horizons._reader import read_horizons
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.layers._line import Resolution, SeismicLine
from seisanneal.methods.layers._settings import LayersSettings
from seisanneal.methods.layers.rays._splines import even_nodes
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.runs._frame import frame_of
from seisanneal.runs.sweeps._held_out import split_traces
from seisanneal.seismic._conditioning import Conditioning
from seisanneal.seismic._neighbours import bin_positions

_GATHERS_PER_NODE = 6
_REFINEMENT = 3  # The result has this many times the nodes and the gathers of the annealing.
_OUTER_NODES = 4  # beyond each end of the line, where the far offsets reach
_TABLE_POINTS_PER_NODE = 32
_MOST_GATHERS = 360
_MOST_TRACES = 32  # in a gather
_MOST_NODES = 60
_LOW_CUT = (8.0, 14.0)  # Hz. Ground roll and swell lie below.
_CROSSING = 0.008  # s, by which horizons may cross where a layer pinches out
_X_STEP = 25.0  # m, the most between the points of the result


def read_line(gathers: Source, horizons: Source, settings: LayersSettings) -> SeismicLine:
    where, everything = name_of(gathers, "gathers"), read_gathers(gathers, settings)
    data = split_traces(everything)[0] if settings.held_out else everything
    frame, time = frame_of(data), data["time"].values
    midpoints = _midpoints(frame, settings, where)
    if "x" not in frame.coords or settings.cmp_spacing:
        frame = frame.assign_coords(x=("cmp", midpoints))
    picked = read_horizons(horizons, settings, frame)
    names, times = [each.name for each in picked], np.array([each.times for each in picked])
    _check_horizons(times, names, frame, time)

    fold = np.isfinite(data["offset"].values).sum(axis=1)
    usable = np.flatnonzero((fold > 1) & np.isfinite(times).any(axis=0))
    if not len(usable):
        raise InputError(f"{where}: no gather under the horizons has two traces. See --gather-key.")
    first, last = midpoints[usable].min(), midpoints[usable].max()
    spread = float(np.nanmax(np.abs(data["offset"].values)))
    nodes, spacing = _annealed_nodes(midpoints[usable], spread, settings, where)
    table_ends = first - 1.5 * spread, last + 1.5 * spread

    fitted, annealed = _choose_gathers(usable, midpoints, len(nodes))
    for name, picks in zip(names, times, strict=True):
        if np.isnan(picks[annealed]).all():
            raise InputError(f"Horizon {name} is picked at none of the gathers that are used.")
    traces, offsets = _read_traces(data, fitted, fold.max(), layer_conditioning(data, settings))
    if not traces.any():
        raise InputError(f"{where}: every trace is dead: all zeros, or not finite.")
    return SeismicLine(
        settings=settings,
        all_gathers=everything,
        all_midpoints=midpoints,
        usable=usable,
        cmps=frame["cmp"].values[fitted],
        midpoints=midpoints[fitted],
        offsets=offsets,
        traces=traces,
        time=time,
        horizon_names=names,
        horizon_times=times[:, fitted],
        node_spacing=spacing,
        table_x=even_nodes(*table_ends, spacing / _TABLE_POINTS_PER_NODE),
        x=even_nodes(first, last, min(_X_STEP, spacing / 8)),
        search=Resolution(nodes, np.isin(fitted, annealed)),
        final=_final_resolution(nodes, len(fitted), settings),
    )


def layer_conditioning(gathers: xr.DataArray, settings: LayersSettings) -> Conditioning:
    """A band-pass filter, and one gain for each whole trace."""
    nyquist = 0.5 / float(np.diff(gathers["time"].values[:2])[0])
    band = (*_LOW_CUT, 0.6 * nyquist, 0.8 * nyquist) if settings.band == "auto" else settings.band
    wanted = ConditioningSettings.model_construct(band=band, gain="balance")
    return conditioning(wanted, gathers, settings.window)


def _midpoints(frame: xr.Dataset, settings: LayersSettings, where: str) -> Array:
    """The x of each CMP. On a line that does not run along x, it is the distance along the line."""
    if bin_positions(frame.coords).shape[1] > 1:
        raise InputError(f"{where}: it is a 3-D survey, and this inversion is for a 2-D line.")
    cmp = frame["cmp"].values
    if settings.cmp_spacing:
        return settings.cmp_spacing * (cmp - cmp[0])
    if "x" not in frame.coords:
        raise InputError(f"{where}: it has no coordinates. Give --cmp-spacing in metres.")
    x = frame["x"].values.astype(float)
    y = frame["y"].values if "y" in frame.coords else 0 * x
    if np.ptp(y) <= 0.03 * np.ptp(x):
        return x
    note(f"{where}: the line does not run along x, so the result's x is the distance along it.")
    heading = np.array([x[-1] - x[0], y[-1] - y[0]])
    return np.stack([x - x[0], y - y[0]], axis=1) @ heading / np.hypot(*heading)


def _check_horizons(times: Array, names: list[str], frame: xr.Dataset, time: Array) -> None:
    for k, name in enumerate(names):
        if np.nanmax(times[k]) > time[-1] or np.nanmin(times[k]) < time[0]:
            raise InputError(
                f"Horizon {name} leaves the record, which runs from {time[0]:g} to {time[-1]:g} s."
            )
        crossed = frame["cmp"].values[(times[:k] > times[k] + _CROSSING).any(axis=0)]
        if len(crossed):
            raise InputError(
                f"Horizon {name} crosses one above it at CMP {crossed[0]}. They may only touch."
            )


def _annealed_nodes(
    midpoints: Array, spread: float, settings: LayersSettings, where: str
) -> tuple[Array, float]:
    """The x of the velocity nodes that are annealed, and their finest spacing."""
    first, last = midpoints.min(), midpoints.max()
    spacing = settings.node_spacing or max(spread / 2, (last - first) / max(len(midpoints) - 1, 1))
    if not settings.nodes and (last - first) / spacing > _MOST_NODES:
        raise InputError(
            f"{where}: its {last - first:.0f} m need over {_MOST_NODES} nodes, which is the "
            "limit. Give a larger --node-spacing, or horizons over a part of the line."
        )
    nodes = np.unique(settings.nodes) if settings.nodes else even_nodes(first, last, spacing)
    if nodes[0] > last + spread or nodes[-1] < first - spread:
        raise InputError(f"The nodes lie off the line, which runs from {first:g} to {last:g} m.")
    spacing = min(spacing, np.diff(nodes).min(initial=np.inf))
    return nodes, max(spacing, (last - first) / _MOST_NODES)


def _final_resolution(nodes: Array, gathers: int, settings: LayersSettings) -> Resolution:
    """Nodes that are closer than the annealed ones, unless the user has set those.

    Moveout magnifies the curvature of a velocity, so a spline on nodes that are only nearly in the
    right places can miss it by several percent.
    """
    every_gather = np.ones(gathers, bool)
    if len(nodes) == 1 or settings.nodes or settings.node_spacing or settings.step:
        return Resolution(nodes, every_gather)
    counted = np.arange(-_OUTER_NODES, _REFINEMENT * (len(nodes) - 1) + _OUTER_NODES + 1)
    closer = nodes[0] + counted / _REFINEMENT * (nodes[1] - nodes[0])
    return Resolution(closer, every_gather, _OUTER_NODES)


def _choose_gathers(usable: Array, midpoints: Array, nodes: int) -> tuple[Array, Array]:
    """The indices of the gathers to fit, in order of x, and of those among them to anneal."""
    in_order = usable[np.argsort(midpoints[usable], kind="stable")]
    count = _GATHERS_PER_NODE * max(nodes, 4)
    annealed = in_order[evenly(len(usable), count)]
    more = in_order[evenly(len(usable), min(_REFINEMENT * count, _MOST_GATHERS))]
    fitted = np.union1d(annealed, more)
    return fitted[np.argsort(midpoints[fitted], kind="stable")], annealed


def _read_traces(
    data: xr.DataArray, cmps: Array, fold: int, steps: Conditioning
) -> tuple[Array, Array]:
    """Conditioned traces (gather, trace, time) and their offsets, padded with zeros and NaN."""
    offsets = np.full((len(cmps), min(fold, _MOST_TRACES)), np.nan)
    traces = np.zeros((*offsets.shape, data.sizes["time"]), np.float32)
    for g, cmp in enumerate(cmps):
        ((own_traces, own_offsets),) = conditioned(data, np.array([cmp]), steps)
        kept = evenly(len(own_offsets), _MOST_TRACES)
        offsets[g, : len(kept)] = np.abs(own_offsets[kept])
        traces[g, : len(kept)] = own_traces[kept]
    return traces, offsets
