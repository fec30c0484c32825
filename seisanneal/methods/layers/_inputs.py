"""Read and check the gathers and horizons of a line, and choose its nodes and gathers."""

import numpy as np
import xarray as xr

from seisanneal.gathers._conditioning import conditioned, conditioning
from seisanneal.gathers._settings import Band, ConditioningSettings
from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.gathers.statics._correction import corrected
from seisanneal.gathers.statics._floating_datum import note_distant_datum
from seisanneal.io._inputs import Source, name_of, read_gathers
from seisanneal.io.text.horizons._reader import read_horizons
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.layers._limits import check_against_data, check_nodes
from seisanneal.methods.layers._line import Resolution, SeismicLine
from seisanneal.methods.layers._scale import LineScale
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
_MOST_NODES_PER_SPREAD = 200  # that the rays' table resolves
_LOW_CUT = (8.0, 14.0)  # Hz. Ground roll and swell lie below.
_CROSSING = 0.008  # s, by which horizons may cross where a layer pinches out
_X_STEP = 25.0  # m, the most between the points of the result
_MOST_X = 200_000  # points of the result
_FASTEST_SEISMIC = 20_000  # m/s


def read_line(gathers: Source, horizons: Source, settings: LayersSettings) -> SeismicLine:
    where = name_of(gathers, "gathers")
    everything = corrected(read_gathers(gathers, settings), settings, where)
    note_distant_datum(everything, where)
    data = split_traces(everything)[0] if settings.held_out else everything
    frame, time = frame_of(data), data["time"].values
    spread = float(np.nanmax(np.abs(data["offset"].values)))
    midpoints = _midpoints(frame, spread, settings, where)
    if "x" not in frame.coords or settings.cmp_spacing:
        frame = frame.assign_coords(x=("cmp", midpoints))
    picked = read_horizons(horizons, settings, frame)
    names, times = [each.name for each in picked], np.array([each.times for each in picked])

    fold = np.isfinite(data["offset"].values).sum(axis=1)
    usable = np.flatnonzero((fold > 1) & np.isfinite(times).any(axis=0))
    if not len(usable):
        raise InputError(f"{where}: no gather under the horizons has two traces. See --gather-key.")
    scale = _measure_scale(everything.isel(cmp=usable))
    _check_horizons(times, names, frame, _CROSSING * scale.time, time)
    check_against_data(settings, scale, time, times)
    first, last = midpoints[usable].min(), midpoints[usable].max()
    if (last - first) / (_X_STEP * scale.length) > _MOST_X:
        raise InputError(
            f"{where}: the line would be {last - first:.3g} m long, which is too long for one "
            "model. See --cmp-spacing and --units."
        )
    nodes, spacing = _annealed_nodes(midpoints[usable], spread, settings, where)
    table_ends = first - 1.5 * spread, last + 1.5 * spread

    fitted, annealed = _choose_gathers(usable, midpoints, len(nodes))
    for name, picks in zip(names, times, strict=True):
        if np.isnan(picks[annealed]).all():
            raise InputError(f"Horizon {name} is picked at none of the gathers that are used.")
    steps = layer_conditioning(data, settings.band, scale.time)
    traces, offsets = _read_traces(data, fitted, fold.max(), steps)
    if not traces.any():
        raise InputError(f"{where}: every trace is dead: all zeros, or not finite.")
    return SeismicLine(
        settings=settings,
        scale=scale,
        scaled=scale.values(settings),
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
        x=even_nodes(first, last, min(_X_STEP * scale.length, spacing / 8)),
        search=Resolution(nodes, np.isin(fitted, annealed)),
        final=_final_resolution(nodes, len(fitted), settings),
    )


def layer_conditioning(gathers: xr.DataArray, band: Band, time_scale: float) -> Conditioning:
    """A band-pass filter, and one gain for each whole trace."""
    dt = float(np.diff(gathers["time"].values[:2])[0])
    if band == "auto":
        nyquist = 0.5 / dt
        band = _LOW_CUT[0] / time_scale, _LOW_CUT[1] / time_scale, 0.6 * nyquist, 0.8 * nyquist
    wanted = ConditioningSettings.model_construct(band=band, gain="balance")
    return conditioning(wanted, gathers, period=dt)  # The period sets only defaults, unused here.


def _measure_scale(gathers: xr.DataArray) -> LineScale:
    survey = SurveyScale(gathers)
    # With no events, the range is only what the spread could resolve. That still tells radar.
    is_known = survey.has_events or survey.velocities[0] > _FASTEST_SEISMIC
    return LineScale.of(survey.period, survey.velocities if is_known else None)


def _midpoints(frame: xr.Dataset, spread: float, settings: LayersSettings, where: str) -> Array:
    """The x of each CMP. On a line that does not run along x, it is the distance along the line."""
    if bin_positions(frame.coords).shape[1] > 1:
        raise InputError(f"{where}: it is a 3-D survey, and this inversion is for a 2-D line.")
    cmp = frame["cmp"].values
    if settings.cmp_spacing:
        if spread and not 1e-4 <= settings.cmp_spacing / spread <= 1e3:
            raise InputError(
                f"{where}: its offsets reach {spread:g} m, so its CMPs cannot be "
                f"{settings.cmp_spacing:g} m apart. Give --cmp-spacing in metres."
            )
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


def _check_horizons(
    times: Array, names: list[str], frame: xr.Dataset, tolerance: float, time: Array
) -> None:
    for k, name in enumerate(names):
        if np.nanmax(times[k]) > time[-1] or np.nanmin(times[k]) < time[0]:
            raise InputError(
                f"Horizon {name} leaves the record, which runs from {time[0]:g} to {time[-1]:g} s."
            )
        crossed = frame["cmp"].values[(times[:k] > times[k] + tolerance).any(axis=0)]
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
    spacing = min(spacing, last - first + 3 * spread)  # the length of the rays' table
    if not settings.nodes and last - first > _MOST_NODES * spacing:
        raise InputError(
            f"{where}: its {last - first:.6g} m need over {_MOST_NODES} nodes, which is the "
            "limit. Give a larger --node-spacing, or horizons over a part of the line."
        )
    nodes = np.unique(settings.nodes) if settings.nodes else even_nodes(first, last, spacing)
    if settings.nodes:
        check_nodes(nodes, first, last, spread)
    spacing = min(spacing, np.diff(nodes).min(initial=np.inf))
    return nodes, max(spacing, (last - first) / _MOST_NODES, spread / _MOST_NODES_PER_SPREAD)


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
