"""The stages after the search: `polish` fits layers to each CMP, and `smooth` joins the CMPs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.io.store._variables import Variable, read_rows, write_rows
from seisanneal.methods.velocity.likelihood._pooled_scan import SEARCH_POOLING
from seisanneal.methods.velocity.picking._search import IntervalSearch
from seisanneal.methods.velocity.refinement._constrained_dix import Velocities
from seisanneal.methods.velocity.refinement._lateral_smoothing import smooth_across_cmps
from seisanneal.methods.velocity.refinement._layer_fit import CmpFitter
from seisanneal.methods.velocity.refinement._uncertainty import PickUncertainty, result_variables
from seisanneal.numerics._arrays import Array
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import blocks
from seisanneal.seismic._neighbours import surroundings

_LEAST_TASKS, _MOST_CHUNKS = 16, 4
_NEIGHBOURS = {1: 20, 2: 48}  # How many are smoothed together, on a line and in a 3-D survey.

# Does the work of `result_variables`. It takes the index of the CMP, and then the same arguments.
MakeVariables = Callable[[int, Velocities, PickUncertainty, Array, Array], dict[str, Array]]


class PickRefinement:
    """Turns annealed paths into velocities with error bars.

    Args:
        search: The search that found the paths.
        paths: t vrms^2, shape (cmp, knot).
        time: The two-way times of the result, in s.
        chunk: How many CMPs a chunk of the result holds.
    """

    def __init__(self, search: IntervalSearch, paths: Array, time: Array, chunk: int) -> None:
        self.search, self.paths, self.time, self._chunk = search, paths, time, chunk
        positions = search.scan.positions
        count = _NEIGHBOURS[positions.shape[1]] if search.settings.lateral else 0
        self.neighbours = surroundings(positions, count, 12)

    def fit_each_cmp(self, run: Run, frame: xr.Dataset) -> float:
        """Fit each CMP alone, into `work/`. Returns the picks' share on the edge of the scan."""
        dims = {"count": ("cmp",)} | dict.fromkeys(Velocities._fields, ("cmp", "time"))
        dims |= dict.fromkeys(PickUncertainty._fields, ("cmp", "knot"))
        variables = {f"work/{k}": Variable(each, "1", "", self._chunk) for k, each in dims.items()}
        run.add_variables("polish", frame.assign_coords(knot=self.search.knots), variables)
        # A task reads the panels beside its block too, so on a long line the blocks are longer.
        chunks = int(np.clip(self.search.sites // (_LEAST_TASKS * self._chunk), 1, _MOST_CHUNKS))
        parts = blocks(self.search.sites, chunks * self._chunk)
        return sum(run.map("polish", _fit_block, parts, self)) / self.search.sites

    def smooth(self, run: Run, make_variables: MakeVariables | None) -> list[int]:
        """Write the result. Returns the indices of the CMPs without an event."""
        parts = blocks(self.search.sites, self._chunk)
        eventless = run.map("smooth", _smooth_block, parts, self, make_variables)
        return [cmp for part in eventless for cmp in part]


def write_cmps(store: Path, first: int, cmps: list[dict[str, Any]], group: str = "") -> None:
    """Write the variables of consecutive CMPs, from the one with the index `first`."""
    write_rows(store, first, {group + k: np.array([cmp[k] for cmp in cmps]) for k in cmps[0]})


def _fit_block(store: Path, cmps: range, refinement: PickRefinement) -> float:
    search, time = refinement.search, refinement.time
    settings, results, on_edge = search.settings, [], 0.0
    for cmp, (panel, wide) in zip(cmps, search.scan.panels(cmps, 0, SEARCH_POOLING), strict=True):
        fitter, path = CmpFitter(search, cmp, panel, wide), refinement.paths[cmp]
        # The prior is divided among the CMPs that will be averaged, or its effect would add up.
        pooled = np.median(panel.pooled)
        averaged = np.sum(refinement.neighbours.distance[cmp] <= 4 * settings.lateral)
        fit = fitter.layers(path, time, settings.blockiness / max(averaged / pooled, 1))
        results.append({"count": pooled} | fit._asdict() | fitter.uncertainty(fit, time)._asdict())
        on_edge += fitter.share_on_edge(path)
    write_cmps(store, cmps.start, results, "work/")
    return on_edge


def _smooth_block(
    store: Path, cmps: range, refinement: PickRefinement, make_variables: MakeVariables | None
) -> list[int]:
    search, time, members = refinement.search, refinement.time, refinement.neighbours.cmps
    needed, positions = np.unique(members[cmps][members[cmps] >= 0]), search.scan.positions

    def read(name: str) -> Array:
        return read_rows(store, f"work/{name}", needed)

    fits, pooled = Velocities(*map(read, Velocities._fields)), read("count")
    uncertainties = PickUncertainty(*map(read, PickUncertainty._fields))
    results, eventless = [], []
    for cmp in cmps:
        group = np.array([cmp]) if cmp in search.constraints.fixed else members[cmp]
        group = group[group >= 0]
        rows = np.searchsorted(needed, group)
        fit, shares = smooth_across_cmps(
            nearby=Velocities(*(each[rows].astype(float) for each in fits)),
            offsets=positions[group] - positions[cmp],
            pooled=pooled[rows[0]],
            time=time,
            bounds=search.bounds,
            strength=search.settings.lateral,
        )
        uncertainty = PickUncertainty(
            error=np.sqrt(shares @ uncertainties.error[rows] ** 2),
            bending=np.sqrt(shares @ uncertainties.bending[rows] ** 2),
            support=shares @ uncertainties.support[rows],
        )
        found = fit, uncertainty, search.knots, time
        results.append(make_variables(cmp, *found) if make_variables else result_variables(*found))
        if not uncertainty.has_event():
            eventless.append(cmp)
    write_cmps(store, cmps.start, results)
    return eventless
