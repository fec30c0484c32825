"""The stage `dip`, which follows the stack and rewrites the error bars and the confidence."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal.io.store._store import open_store
from seisanneal.io.store._variables import Variable, read_rows, write_rows
from seisanneal.messages._errors import note
from seisanneal.methods.velocity.dip._errors import (
    carried_down,
    dip_error,
    slope_along_offsets,
    widened,
)
from seisanneal.methods.velocity.dip._inputs import CmpGeometry, cmp_geometry
from seisanneal.methods.velocity.dip._slopes import LEAST_TRACES, SlantStack, Slopes
from seisanneal.methods.velocity.refinement._stages import write_cmps
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.runs._run import Run
from seisanneal.seismic._adjacent import walk
from seisanneal.seismic._blocks import blocks, fetch, scored_cmps
from seisanneal.seismic._neighbours import GRID
from seisanneal.seismic._quality_control import confidence_summary
from seisanneal.seismic.semblance._panel_grid import knot_times

_WIDENED = ("vrms_std", "vint_std", "confidence")
_BEFORE = "work/before_dip_"  # The stage reads these copies, so a task can be done twice.

# A slant stack reaches a wavelength each way, and takes this many traces on each side.
_LEAST_ON_SIDE, _MOST_ON_SIDE = 6, 12

# Migration is suggested if dip raises vrms by more than this, on more than this share of the pick.
_LARGE_ERROR, _LARGE_SHARE = 0.05, 0.05


def allow_for_dip(
    run: Run, gathers: xr.DataArray, period: float, water_time: float, where: str
) -> dict[str, Any]:
    """Widen the errors of a result by the dip on its stack. Returns what the summary gains.

    Args:
        run: A run that has written its velocities and its stack.
        gathers: Those that were stacked.
        period: The dominant period, in s.
        water_time: The time in s above which the user has given the velocity.
        where: What messages call the gathers.
    """
    # Gathers on a `GRID` have been migrated, and the error bars of shot records include dip.
    if GRID[0] in gathers.coords or gathers.attrs.get("shots"):
        return {}
    if len(gathers) < LEAST_TRACES:
        return {"dip": "not measured, as there are too few CMPs"}
    if (geometry := cmp_geometry(gathers)) is None:
        return {"dip": "not measured, as the headers give no distance between CMPs"}
    result = open_store(run.path, finished=False)
    velocity = float(np.median(fetch(result["vstack"], scored_cmps(result))))
    time, chunk = result["time"].values, result["vrms_std"].encoding["chunks"][0]
    scan = _DipScan(geometry, time, period, velocity, water_time)
    if not scan.axes:
        return {"dip": "not measured, as the CMPs are over a wavelength apart"}

    copy = Variable(("cmp", "time"), "1", "", chunk, packed=True)
    run.add_variables("copy", result, {_BEFORE + name: copy for name in _WIDENED})
    parts = blocks(len(gathers), chunk)
    run.map("copy", _copy_block, parts)
    spoiled, total = np.sum(run.map("dip", _widen_block, parts, scan), axis=0)
    share = spoiled / max(total, 1e-30)
    finding = f"raises vrms by over {_LARGE_ERROR:.0%} in {share:.0%} of the pick"
    if share > _LARGE_SHARE:
        note(
            f"{where}: dip {finding}. The velocities suit the stack, but not migration or depth "
            "conversion, and their error bars are widened for that. `seisanneal migrate` finds "
            "velocities that are free of dip."
        )
    if len(scan.axes) < len(geometry.spacing):
        finding += ", measured along one axis of the survey only"
    return confidence_summary(open_store(run.path, finished=False)["confidence"]) | {"dip": finding}


class _DipScan(NamedTuple):
    """What every task needs. `velocity` is a typical stacking velocity, in m/s."""

    geometry: CmpGeometry
    time: Array
    period: float
    velocity: float
    water_time: float

    @property
    def axes(self) -> list[int]:
        """Those along which the CMPs are close enough to follow an event."""
        return np.flatnonzero(self.geometry.spacing <= self.velocity * self.period).tolist()

    def errors(self, store: Path, cmps: Array, vstack: Array) -> Array:
        """The share (cmp, time) by which dip has raised the velocities `vstack` of some CMPs."""
        along_axes = [self._slopes(store, cmps, axis) for axis in self.axes]
        azimuths = self.geometry.azimuths[np.ix_(self.axes, self.axes)]
        slopes = [slope_along_offsets(each, azimuths) for each in zip(*along_axes, strict=True)]
        at_events = dip_error(np.array(slopes), vstack) * (self.time > self.water_time)
        return carried_down(at_events, self.time)

    def _slopes(self, store: Path, cmps: Array, axis: int) -> list[Slopes]:
        places, spacing = self.geometry.places, self.geometry.spacing[axis]
        last = max(round(self.velocity * self.period / spacing), _LEAST_ON_SIDE)
        steps, reach = evenly(last + 1, _MOST_ON_SIDE + 1)[1:], (last + 0.5) * spacing
        ahead, behind = walk(self.geometry.adjacent, cmps, last)[axis][:, steps]
        members = np.vstack([behind, cmps, ahead]).T  # of each CMP's slant stack
        sides = np.repeat([-1, 0, 1], [len(steps), 1, len(steps)])
        distances = sides * np.linalg.norm(places[members] - places[cmps, None], axis=2)
        is_near = (members >= 0) & (np.abs(distances) < reach)
        needed = np.unique(members[is_near])
        traces = np.nan_to_num(read_rows(store, "stack", needed))
        slant = SlantStack(traces, self.time, self.period, self.velocity, reach)
        rows = np.searchsorted(needed, members)
        return [slant.slopes(rows[k, near], distances[k, near]) for k, near in enumerate(is_near)]


def _copy_block(store: Path, cmps: range) -> None:
    rows = np.array(cmps)
    write_rows(store, cmps.start, {_BEFORE + k: read_rows(store, k, rows) for k in _WIDENED})


def _widen_block(store: Path, cmps: range, scan: _DipScan) -> list[float]:
    """Returns the sum of the earlier confidence where the error is large, and its whole sum."""
    rows, knots = np.array(cmps), knot_times(scan.time, scan.period)
    pick = {name: read_rows(store, name, rows) for name in ("vrms", "vint", "vstack")}
    pick |= {name: read_rows(store, _BEFORE + name, rows) for name in _WIDENED}
    errors = scan.errors(store, rows, pick["vstack"])
    results = [
        widened({name: each[k] for name, each in pick.items()}, error, knots, scan.time)
        for k, error in enumerate(errors)
    ]
    write_cmps(store, cmps.start, results)
    return [float(pick["confidence"][errors > _LARGE_ERROR].sum()), float(pick["confidence"].sum())]
