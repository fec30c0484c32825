"""The second stage of interval picking: from an annealed path to layers with error bars."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal._arrays import Array
from seisanneal.io._cubes import velocity_variables
from seisanneal.io.store._variables import Variable, read_rows, write_rows
from seisanneal.methods.velocity._events import events_along
from seisanneal.methods.velocity._evidence import NOISE_MEAN, Panel
from seisanneal.methods.velocity._lateral import pooling_weights
from seisanneal.methods.velocity._layering import Measurements, Velocities, fit_layers
from seisanneal.methods.velocity._problem import rms_velocity
from seisanneal.methods.velocity._search import KNOT_SPACING, IntervalSearch
from seisanneal.runs._blocks import blocks
from seisanneal.runs._run import Run
from seisanneal.seismic._neighbours import Neighbours, surroundings

_SIGNIFICANT = 3.0  # standard deviations of the noise
_LEAST_ERROR = 0.0005  # of the velocity
_TIME_ERROR = 0.02  # s, for a reflection of unit evidence
_VINT_CALIBRATION = 1.5  # The Gaussian prior of the error bars is that much looser than the fit's.
_MEMBERS = {1: 20, 2: 48}  # neighbours to smooth over, on a line and in a survey


class _Polishing(NamedTuple):
    search: IntervalSearch
    paths: Array  # (cmp, knot)
    time: Array
    members: Neighbours


def polish(run: Run, search: IntervalSearch, paths: Array, frame: xr.Dataset, chunk: int) -> float:
    """Write the velocity variables, and return the share of them on the edge of the scan."""
    positions = search.evidence.positions
    count = _MEMBERS[positions.shape[1]] if search.settings.lateral else 0
    polishing = _Polishing(search, paths, frame["time"].values, surroundings(positions, count, 12))
    parts = blocks(search.sites, chunk)
    drafts = {f"work/{name}": variable for name, variable in velocity_variables(chunk).items()}
    run.add_variables("polish", frame, drafts | {"work/count": Variable(("cmp",), "1", "", chunk)})
    on_edge = run.map("polish", _fit_block, parts, polishing)
    run.map("smooth", _smooth_block, parts, polishing)
    return sum(on_edge) / search.sites


def fit_path(
    search: IntervalSearch, cmp: int, panel: Panel, path: Array, time: Array, blockiness: float
) -> Velocities:
    """Layers that fit the reflections along one CMP's path, which is t vrms^2 at the knots."""
    slowness = 1 / rms_velocity(path, KNOT_SPACING, search.evidence.grid.time)
    data = search.constraints.measurements(cmp, _measured(search, panel, slowness), time)
    return fit_layers(data, time, rms_velocity(path, KNOT_SPACING, time), search.bounds, blockiness)


def _fit_block(store: Path, cmps: range, polishing: _Polishing) -> float:
    search, paths, time, members = polishing
    grid, settings = search.evidence.grid, search.settings
    fits, counts, on_edge = [], [], 0.0
    for cmp, panel in zip(cmps, search.evidence.panels(cmps), strict=True):
        counts.append(np.median(panel.pooled))
        # The prior is shared among the CMPs that will be averaged, or its pull would add up.
        sharers = max(np.sum(members.distance[cmp] <= 4 * settings.lateral) / counts[-1], 1)
        fits.append(fit_path(search, cmp, panel, paths[cmp], time, settings.blockiness / sharers))
        slowness = 1 / rms_velocity(paths[cmp], KNOT_SPACING, grid.time)
        on_edge += _share_on_edge(panel, grid.slowness, slowness)
    drafts = dict(zip(Velocities._fields, np.swapaxes(fits, 0, 1), strict=True))
    drafts["count"] = np.array(counts)
    write_rows(store, cmps.start, {f"work/{name}": rows for name, rows in drafts.items()})
    return on_edge


def _share_on_edge(panel: Panel, slowness: Array, path: Array) -> float:
    """How much of the evidence along a path lies on the edge of the scanned range."""
    columns = np.rint((path - slowness[0]) / (slowness[1] - slowness[0])).astype(int)
    along = panel.evidence[np.arange(len(path)), np.clip(columns, 0, len(slowness) - 1)]
    excess = np.maximum(along - 3 * NOISE_MEAN, 0)
    on_edge = (columns < 2) | (columns > len(slowness) - 3)
    return float(excess[on_edge].sum() / max(excess.sum(), 1e-9))


def _measured(search: IntervalSearch, panel: Panel, path: Array) -> Measurements:
    """The reflections on a path. Their errors are the Cramer-Rao bound, raised for doubt."""
    grid = search.evidence.grid
    events = events_along(panel.semblance, grid.time, grid.slowness, path)
    share = np.broadcast_to(search.evidence.primary_share(panel), panel.fold.shape)
    excess = (panel.evidence * share)[events.row, events.column] - NOISE_MEAN
    significance = excess / panel.noise_spread[events.row]
    kept = significance > _SIGNIFICANT / 2
    time, vrms, semblance, width = (column[kept] for column in events[:4])
    pooled, significance = (excess * panel.pooled[events.row])[kept], significance[kept]
    sureness = 1 / (1 + (1.5 * _SIGNIFICANT / significance) ** 4)
    noise = np.sqrt(np.clip(1 - semblance, 0.05, 1) / pooled / sureness)
    error = np.sqrt((width * noise) ** 2 + (_TIME_ERROR * noise / time) ** 2 + _LEAST_ERROR**2)
    return Measurements(time, vrms, error, sureness)


def _smooth_block(store: Path, cmps: range, polishing: _Polishing) -> None:
    search, _, time, members = polishing
    needed = np.unique(members.cmps[cmps][members.cmps[cmps] >= 0])
    drafts = Velocities(*(read_rows(store, f"work/{name}", needed) for name in Velocities._fields))
    counts, positions = read_rows(store, "work/count", needed), search.evidence.positions
    results = []
    for cmp in cmps:
        group = members.cmps[cmp][members.cmps[cmp] >= 0]
        if search.constraints.is_fixed(cmp):
            group = group[:1]
        rows = np.searchsorted(needed, group)
        nearby = Velocities(*(draft[rows].astype(float) for draft in drafts))
        offsets = positions[group] - positions[cmp]
        results.append(_pooled(nearby, offsets, counts[rows[0]], time, search, cmp))
    write_rows(
        store, cmps.start, dict(zip(Velocities._fields, np.swapaxes(results, 0, 1), strict=True))
    )


def _pooled(
    nearby: Velocities, offsets: Array, count: float, time: Array, search: IntervalSearch, cmp: int
) -> Velocities:
    if len(offsets) == 1:
        return Velocities(*(values[0] for values in nearby))
    some = slice(None, None, max(len(time) // 200, 1))
    error = nearby.vrms_std[:, some] / nearby.vrms[:, some]
    weights = pooling_weights(nearby.vrms[:, some], error, offsets, search.settings.lateral)
    vint = np.sqrt(np.clip(weights @ nearby.vint**2, *np.square(search.bounds)))
    t = np.maximum(time, 1e-6)
    intervals = np.diff(t, prepend=0)
    first = (weights @ nearby.vrms[:, 0] ** 2 - vint[0] ** 2) * t[0]
    vrms = np.sqrt((first + np.cumsum(vint**2 * intervals)) / t)
    # Neighbours that were pooled before the fit are not independent of it.
    shrink = np.sqrt(min(max(count * (weights @ weights), 0.25), 1))
    spread = np.abs(weights) / np.abs(weights).sum()
    scatter = np.sqrt(spread @ (nearby.vint - vint) ** 2)
    return Velocities(
        vrms=vrms,
        vint=vint,
        vrms_std=shrink * (spread @ nearby.vrms_std),
        vint_std=np.hypot(shrink * (spread @ nearby.vint_std), scatter) / _VINT_CALIBRATION,
    )
