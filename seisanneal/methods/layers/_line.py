"""The gathers and horizons of a line, laid out along x for the inversion of each layer."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import median_filter

from seisanneal.gathers._conditioning import conditioned, conditioning
from seisanneal.gathers._settings import ConditioningSettings
from seisanneal.io._inputs import Source, name_of, read_gathers
from seisanneal.io.text.horizons._reader import read_horizons
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.layers._problem import OVERSAMPLING, LayerInversion
from seisanneal.methods.layers._rays import SLOWNESS
from seisanneal.methods.layers._settings import LayersSettings
from seisanneal.methods.layers._splines import (
    depth_basis,
    even_nodes,
    extended_basis,
    velocity_basis,
)
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.runs._frame import frame_of
from seisanneal.runs.sweeps._held_out import split_traces
from seisanneal.seismic._conditioning import Conditioning as Steps
from seisanneal.seismic._neighbours import bin_positions
from seisanneal.seismic._wavelets import upsampled

_GATHERS_A_NODE = 6
_FINER = 3  # nodes of the result, for each that is annealed
_PAST = 4  # nodes beyond each end of the line, where the far offsets reach
_MOST_GATHERS = 360
_MOST_TRACES = 32  # of a gather
_MOST_NODES = 60
_POINTS_A_NODE = 32  # in the tables that rays read
_LOW_CUT = (8.0, 14.0)  # Hz; ground roll and swell lie below
_CROSSING = 0.008  # s by which picks may cross, where a layer pinches out


class Detail(NamedTuple):
    """How finely a layer is solved."""

    nodes: Array  # of the velocity, m
    gathers: Array  # which of the line's are used
    past: int = 0  # how many of the nodes lie beyond each end of the line

    @property
    def inner(self) -> slice:
        return slice(self.past, len(self.nodes) - self.past)

    def basis(self, x: Array) -> Array:
        """(x, node)."""
        return (
            extended_basis(self.nodes, self.past, x) if self.past else velocity_basis(self.nodes, x)
        )


class Line:
    """The gathers that are used, in order of x.

    Attributes:
        whole: All the gathers, with any traces that are held out, at
        places: their x. Those that lie under a horizon are
        usable: given by index.
        x: Where the model is given, m.
        search: The detail of the annealing, which needs only to find the right peak.
        final: The detail of the result.
    """

    def __init__(self, gathers: Source, horizons: Source, settings: LayersSettings) -> None:
        self.settings, where = settings, name_of(gathers, "gathers")
        self.whole = read_gathers(gathers, settings)
        data = split_traces(self.whole)[0] if settings.held_out else self.whole
        frame = frame_of(data)
        self.places = places = _places(frame, settings, where)
        if "x" not in frame.coords or settings.cmp_spacing:
            frame = frame.assign_coords(x=("cmp", places))
        picked = read_horizons(horizons, settings, frame)
        self.names = [horizon.name for horizon in picked]
        times = np.array([horizon.times for horizon in picked])
        self.time = data["time"].values
        _check_horizons(times, self.names, frame, self.time)

        fold = np.isfinite(data["offset"].values).sum(axis=1)
        self.usable = usable = np.flatnonzero((fold > 1) & np.isfinite(times).any(axis=0))
        if not len(usable):
            raise InputError(
                f"{where}: no gather under the horizons has two traces. See --gather-key."
            )
        first, last = places[usable].min(), places[usable].max()
        spread = float(np.nanmax(np.abs(data["offset"].values)))
        nodes, self._spacing = _nodes(places[usable], spread, settings, where)
        reach = first - 1.5 * spread, last + 1.5 * spread
        self.points = even_nodes(*reach, self._spacing / _POINTS_A_NODE)
        self.x = even_nodes(first, last, min(25, self._spacing / 8))

        count = _GATHERS_A_NODE * max(len(nodes), 4)
        searched = _spread_over(usable, places, count)
        chosen = np.union1d(
            searched, _spread_over(usable, places, min(_FINER * count, _MOST_GATHERS))
        )
        chosen = chosen[np.argsort(places[chosen], kind="stable")]
        self.search = Detail(nodes, np.isin(chosen, searched))
        self.final = Detail(nodes, np.ones(len(chosen), bool))
        # Moveout magnifies the curvature of a velocity, so a spline on nodes that are only nearly
        # right can miss it by several percent. Nodes that the user sets are kept as they are.
        if len(nodes) > 1 and not (settings.nodes or settings.node_spacing or settings.step):
            spans = np.arange(-_PAST, _FINER * (len(nodes) - 1) + _PAST + 1) / _FINER
            self.final = self.final._replace(nodes=first + spans * np.diff(nodes)[0], past=_PAST)
        self.cmps, self.midpoints = frame["cmp"].values[chosen], places[chosen]
        self.times = times[:, chosen]
        for name in np.array(self.names)[np.isnan(times[:, searched]).all(axis=1)][:1]:
            raise InputError(f"Horizon {name} is picked at none of the gathers that are used.")
        steps = balanced(data, settings)
        self.offsets = np.full((len(chosen), min(fold.max(), _MOST_TRACES)), np.nan)
        self.traces = np.zeros((*self.offsets.shape, len(self.time)), np.float32)
        for g, cmp in enumerate(chosen):
            ((traces, offsets),) = conditioned(data, np.array([cmp]), steps)
            kept = evenly(len(offsets), _MOST_TRACES)
            self.offsets[g, : len(kept)] = np.abs(offsets[kept])
            self.traces[g, : len(kept)] = traces[kept]
        if not self.traces.any():
            raise InputError(f"{where}: every trace is dead: all zeros, or not finite.")

    def problem(
        self, layer: int, above: Array, detail: Detail, gradient: float = 0.0
    ) -> LayerInversion:
        """The inversion of a layer, under those of the table `above`."""
        settings, picked = self.settings, detail.gathers & np.isfinite(self.times[layer])
        midpoints, times = self.midpoints[picked], self.times[layer, picked]
        gap = np.median(np.diff(midpoints)) if len(midpoints) > 1 else 0
        depth_nodes = even_nodes(midpoints[0], midpoints[-1], max(self._spacing / 2, 1.5 * gap))
        dt = float(self.time[1] - self.time[0])
        window = int(settings.window / dt + 1e-6) | 1
        # No reflection comes much before its zero-offset time, or later than at vmin.
        early = np.maximum(((times - self.time[0] - 0.2) / dt).astype(int) - window, 0)
        latest = np.hypot(times, np.nanmax(self.offsets) / settings.vmin)
        length = int(((latest - self.time[0]) / dt - early).max()) + 2 * window
        padded = np.pad(self.traces[picked], ((0, 0), (0, 0), (0, length)))
        parts = np.array(
            [gather[:, i : i + length] for gather, i in zip(padded, early, strict=True)]
        )
        slowness = above[-1, :, SLOWNESS].mean() if len(above) else 1 / settings.vmin
        return LayerInversion(
            overburden=np.concatenate([above, np.zeros((1, *above.shape[1:]))]),
            origin=float(self.points[0]),
            spacing=float(self.points[1] - self.points[0]),
            velocity_basis=detail.basis(self.points),
            depth_basis=depth_basis(depth_nodes, self.points),
            depth_nodes=depth_nodes,
            node_times=np.interp(depth_nodes, midpoints, median_filter(times, 3, mode="nearest")),
            midpoints=midpoints,
            zero_offset=times,
            offsets=self.offsets[picked],
            tangents=self.offsets[picked] * (slowness / np.maximum(times, dt))[:, None],
            traces=upsampled(parts, OVERSAMPLING).astype(np.float32),
            first_time=self.time[0] + early * dt,
            interval=dt / OVERSAMPLING,
            window=window,
            gradient=gradient,
            vmin=float(settings.vmin),
            vmax=float(settings.vmax),
            start_velocity=float(settings.start_velocity or 0),
            stride=float(settings.step or 0),
        )


def balanced(gathers: xr.DataArray, settings: LayersSettings) -> Steps:
    """How the gathers are conditioned."""
    nyquist = 0.5 / float(np.diff(gathers["time"].values[:2])[0])
    band = (*_LOW_CUT, 0.6 * nyquist, 0.8 * nyquist) if settings.band == "auto" else settings.band
    return conditioning(
        ConditioningSettings.model_construct(band=band, gain="balance"), gathers, settings.window
    )


def _places(frame: xr.Dataset, settings: LayersSettings, where: str) -> Array:
    """The x of each CMP. On a line that does not run along x, the distance along it."""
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


def _nodes(
    places: Array, spread: float, settings: LayersSettings, where: str
) -> tuple[Array, float]:
    """The velocity nodes for CMPs at these places, and the finest spacing that they resolve."""
    first, last = places.min(), places.max()
    spacing = settings.node_spacing or max(spread / 2, (last - first) / max(len(places) - 1, 1))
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


def _check_horizons(times: Array, names: list[str], frame: xr.Dataset, time: Array) -> None:
    for k, name in enumerate(names):
        if np.nanmax(times[k]) > time[-1] or np.nanmin(times[k]) < time[0]:
            raise InputError(
                f"Horizon {name} leaves the record, which runs from {time[0]:g} to {time[-1]:g} s."
            )
        for cmp in frame["cmp"].values[(times[:k] > times[k] + _CROSSING).any(axis=0)][:1]:
            raise InputError(
                f"Horizon {name} crosses one above it at CMP {cmp}. They may only touch."
            )


def _spread_over(usable: Array, places: Array, count: int) -> Array:
    """At most `count` of the CMPs, evenly spread, in order of x."""
    return usable[np.argsort(places[usable], kind="stable")][evenly(len(usable), count)]
