"""The second stage of interval picking: from an annealed path to layers with error bars."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from seisanneal.io.store._variables import Variable, read_rows, write_rows
from seisanneal.methods.velocity.picking._search import POOLING, IntervalSearch
from seisanneal.methods.velocity.refinement._constrained_dix import Velocities
from seisanneal.methods.velocity.refinement._lateral_smoothing import pooling_weights
from seisanneal.methods.velocity.refinement._layer_fit import Doubt, Fitting
from seisanneal.methods.velocity.refinement._quality_control import is_silent, judged
from seisanneal.numerics._arrays import Array
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import blocks
from seisanneal.seismic._neighbours import Neighbours, surroundings

_VINT_CALIBRATION = 1.5  # The Gaussian prior of the error bars is that much looser than the fit's.
_LEAST_TASKS, _MOST_CHUNKS = 16, 4
_MEMBERS = {1: 20, 2: 48}  # neighbours to smooth over, on a line and in a survey


# Makes the variables of a CMP from its index, its pooled pick and doubt, the knots and the times.
Judge = Callable[[int, Velocities, Doubt, Array, Array], dict[str, Array]]


class Polishing(NamedTuple):
    search: IntervalSearch
    paths: Array  # (cmp, knot)
    time: Array
    members: Neighbours
    chunk: int

    @classmethod
    def of(cls, search: IntervalSearch, paths: Array, time: Array, chunk: int) -> Self:
        positions = search.evidence.positions
        count = _MEMBERS[positions.shape[1]] if search.settings.lateral else 0
        return cls(search, paths, time, surroundings(positions, count, 12), chunk)

    def draft(self, run: Run, frame: xr.Dataset) -> float:
        """Fit each CMP alone, into `work/`. Returns the share of it on the edge of the scan."""
        dims = {"count": ("cmp",)} | dict.fromkeys(Velocities._fields, ("cmp", "time"))
        dims |= dict.fromkeys(Doubt._fields, ("cmp", "knot"))
        drafts = {f"work/{k}": Variable(each, "1", "", self.chunk) for k, each in dims.items()}
        run.add_variables("polish", frame.assign_coords(knot=self.search.knots), drafts)
        # A task reads the panels beside its block too, so on a long line the blocks are longer.
        chunks = int(np.clip(self.search.sites // (_LEAST_TASKS * self.chunk), 1, _MOST_CHUNKS))
        parts = blocks(self.search.sites, chunks * self.chunk)
        return sum(run.map("polish", _fit_block, parts, self)) / self.search.sites

    def smooth(self, run: Run, judge: Judge | None) -> list[int]:
        """Write the result. Returns the CMPs without an event."""
        parts = blocks(self.search.sites, self.chunk)
        return [c for part in run.map("smooth", _smooth_block, parts, self, judge) for c in part]


def _fit_block(store: Path, cmps: range, polishing: Polishing) -> float:
    search, paths, time, members, _ = polishing
    settings, rows, on_edge = search.settings, [], 0.0
    for cmp, (panel, wide) in zip(cmps, search.evidence.panels(cmps, 0, POOLING), strict=True):
        fitting, count = Fitting(search, cmp, panel, wide), np.median(panel.pooled)
        # The prior is shared among the CMPs that will be averaged, or its pull would add up.
        sharers = max(np.sum(members.distance[cmp] <= 4 * settings.lateral) / count, 1)
        fit = fitting.layers(paths[cmp], time, settings.blockiness / sharers)
        rows.append({"count": count, **fit._asdict(), **fitting.doubt(fit, time)._asdict()})
        on_edge += fitting.share_on_edge(paths[cmp])
    write_rows(
        store, cmps.start, {f"work/{name}": values for name, values in stacked(rows).items()}
    )
    return on_edge


def stacked(rows: list[dict[str, Any]]) -> dict[str, Array]:
    """The variables of several CMPs, from those of each."""
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _smooth_block(store: Path, cmps: range, polishing: Polishing, judge: Judge | None) -> list[int]:
    search, _, time, members, _ = polishing
    needed = np.unique(members.cmps[cmps][members.cmps[cmps] >= 0])
    drafts = Velocities(*(read_rows(store, f"work/{name}", needed) for name in Velocities._fields))
    doubts = Doubt(*(read_rows(store, f"work/{name}", needed) for name in Doubt._fields))
    counts, positions = read_rows(store, "work/count", needed), search.evidence.positions
    results, silent = [], []
    for cmp in cmps:
        group = members.cmps[cmp][members.cmps[cmp] >= 0]
        if search.constraints.is_fixed(cmp):
            group = group[:1]
        rows = np.searchsorted(needed, group)
        nearby = Velocities(*(draft[rows].astype(float) for draft in drafts))
        offsets = positions[group] - positions[cmp]
        fit, shares = _pooled(nearby, offsets, counts[rows[0]], time, search)
        error, bending = (np.sqrt(shares @ each[rows] ** 2) for each in doubts[:2])
        doubt = Doubt(error, bending, shares @ doubts.support[rows])
        found = fit, doubt, search.knots, time
        results.append(judge(cmp, *found) if judge else judged(*found))
        silent += [cmp] * is_silent(doubt)
    write_rows(store, cmps.start, stacked(results))
    return silent


def _pooled(
    nearby: Velocities, offsets: Array, count: float, time: Array, search: IntervalSearch
) -> tuple[Velocities, Array]:
    """The first function smoothed with the others, and the share that each has in it."""
    if len(offsets) == 1:
        return Velocities(*(values[0] for values in nearby)), np.ones(1)
    some = slice(None, None, max(len(time) // 200, 1))
    error = nearby.vrms_std[:, some] / nearby.vrms[:, some]
    weights = pooling_weights(nearby.vrms[:, some], error, offsets, search.settings.lateral)
    # At the end of a line some weights are negative, so the plane can leave the bounds.
    vint, top = (
        np.sqrt(np.clip(weights @ each**2, *np.square(search.bounds)))
        for each in (nearby.vint, nearby.vrms[:, 0])
    )
    t = np.maximum(time, 1e-6 * time[-1])
    intervals = np.diff(t, prepend=0)
    first = (top**2 - vint[0] ** 2) * t[0]
    vrms = np.sqrt((first + np.cumsum(vint**2 * intervals)) / t)
    # Neighbours that were pooled before the fit are not independent of it.
    shrink = np.sqrt(min(max(count * (weights @ weights), 0.25), 1))
    spread = np.abs(weights) / np.abs(weights).sum()
    scatter = np.sqrt(spread @ (nearby.vint - vint) ** 2)
    fit = Velocities(
        vrms=vrms,
        vint=vint,
        vrms_std=shrink * (spread @ nearby.vrms_std),
        vint_std=np.hypot(shrink * (spread @ nearby.vint_std), scatter) / _VINT_CALIBRATION,
    )
    return fit, spread
