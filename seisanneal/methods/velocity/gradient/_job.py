"""`pick --method gradient`: Toldi's ascent, one CMP at a time."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.io._cubes import velocity_variables
from seisanneal.io.store._store import open_store
from seisanneal.methods.velocity._settings import PickSettings
from seisanneal.methods.velocity.display._example_panels import write_examples
from seisanneal.methods.velocity.gradient._ascent import ToldiObjective, ascend
from seisanneal.methods.velocity.likelihood._pooled_scan import SEARCH_POOLING, cube_period
from seisanneal.methods.velocity.picking._inputs import check_settings, read_constraints
from seisanneal.methods.velocity.picking._problem import rms_velocity
from seisanneal.methods.velocity.picking._search import IntervalSearch
from seisanneal.methods.velocity.refinement._constrained_dix import Velocities
from seisanneal.methods.velocity.refinement._layer_fit import CmpFitter
from seisanneal.methods.velocity.refinement._stages import write_cmps
from seisanneal.methods.velocity.refinement._uncertainty import result_variables
from seisanneal.numerics._arrays import Array
from seisanneal.runs._frame import frame_of
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import block_size, blocks
from seisanneal.seismic._dix import interval_velocity
from seisanneal.seismic._quality_control import quality_summary

# Slowness is scaled so that the start has this value at the surface, as water has in Toldi's s/km.
_SURFACE_SLOWNESS = 1 / 1.5
_BETA = 300.0  # The weight of smoothness, for slowness on that scale.


def plan_gradient(settings: PickSettings, cube: xr.Dataset, where: str) -> Plan:
    frame, count, period = frame_of(cube, "time"), cube.sizes["cmp"], cube_period(cube)
    check_settings(settings, cube, period, where)
    constraints = read_constraints(settings, frame, period, cube["velocity"].values)
    search = IntervalSearch(cube, settings, constraints, period)
    chunk = block_size(count, cube["semblance"][0].size)

    def flow(run: Run) -> dict[str, Any]:
        write_examples(run.path, cube)
        parts = run.map("ascend", _ascend_block, blocks(count, chunk), search, settings, frame)
        eventless = [cmp for part in parts for cmp in part]
        confidence = open_store(run.path, finished=False)["confidence"]
        return {"cmps": count} | quality_summary(confidence, eventless, where)

    return Plan(frame, velocity_variables(chunk), flow)


def _ascend_block(
    store: Path, cmps: range, search: IntervalSearch, settings: PickSettings, frame: xr.Dataset
) -> list[int]:
    """Write the velocities of some CMPs, and return the indices of those without an event."""
    time, problem = frame["time"].values, search.load(cmps)
    results, eventless, pools = [], [], search.scan.panels(cmps, 0, SEARCH_POOLING)
    for k, (cmp, panels) in enumerate(zip(cmps, pools, strict=True)):
        start = _start(search, cmp, problem.likely[k, 1:])
        path = _climb(search, problem.reward[k, 1:] * problem.unit, start, settings)
        vrms = rms_velocity(path, search.spacing, time)
        vint = np.clip(interval_velocity(vrms, time), *search.bounds)
        # The error bars are those of the reflections on the path, and its distance from them.
        fitter = CmpFitter(search, cmp, *panels)
        fit = fitter.layers(path, time, settings.blockiness)
        errors = np.hypot(fit.vrms_std, vrms - fit.vrms), np.hypot(fit.vint_std, vint - fit.vint)
        found = Velocities(vrms, vint, *errors)
        uncertainty = fitter.uncertainty(found, time)
        results.append(result_variables(found, uncertainty, search.knots, time))
        if not uncertainty.has_event():
            eventless.append(cmp)
    write_cmps(store, cmps.start, results)
    return eventless


def _start(search: IntervalSearch, cmp: int, likely_vrms: Array) -> Array:
    """The interval velocity of the guide, or else a straight line through the likely path's."""
    bases = search.knots[1:]
    if guide := search.constraints.guide:
        vint = interval_velocity(guide(cmp, bases), bases)
    else:
        vint = np.polynomial.Polynomial.fit(bases, interval_velocity(likely_vrms, bases), 1)(bases)
    return np.clip(vint, *search.bounds)


def _climb(search: IntervalSearch, reward: Array, start: Array, settings: PickSettings) -> Array:
    """Ascend from an interval velocity, and return the path as t vrms^2 at the knots."""
    unit = _SURFACE_SLOWNESS * start[0]
    objective = ToldiObjective(
        panel=reward,
        slowness=unit * search.scan.grid.slowness,
        prior=unit / start,
        beta=_BETA * (settings.smoothness or 1),
    )
    bounds = unit / search.bounds[1], unit / search.bounds[0]
    slowness = ascend(objective, bounds, settings.ascent == "partan")
    return np.append(0, np.cumsum((unit / slowness) ** 2 * search.spacing))
