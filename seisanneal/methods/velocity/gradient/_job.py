"""`pick --method gradient`: Toldi's ascent, one CMP at a time."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.io._cubes import velocity_variables
from seisanneal.io.store._store import open_store
from seisanneal.io.store._variables import write_rows
from seisanneal.methods.velocity._settings import PickSettings
from seisanneal.methods.velocity.display._example_panels import write_examples
from seisanneal.methods.velocity.gradient._ascent import ToldiObjective, ascend
from seisanneal.methods.velocity.likelihood._evidence import cube_period
from seisanneal.methods.velocity.picking._constraints import Constraints
from seisanneal.methods.velocity.picking._problem import rms_velocity
from seisanneal.methods.velocity.picking._search import POOLING, IntervalSearch, check_axes
from seisanneal.methods.velocity.refinement._constrained_dix import Velocities
from seisanneal.methods.velocity.refinement._layer_fit import Fitting
from seisanneal.methods.velocity.refinement._quality_control import is_silent, judged, review
from seisanneal.methods.velocity.refinement._stages import stacked
from seisanneal.runs._frame import frame_of
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import block_size, blocks
from seisanneal.seismic._dix import interval_velocity

_BETA = 300.0  # for slowness in these units:
_SURFACE = 1 / 1.5  # the prior's at the surface, as that of water is in Toldi's s/km


def plan_gradient(settings: PickSettings, scan: xr.Dataset, where: str) -> Plan:
    frame, count, period = frame_of(scan, "time"), scan.sizes["cmp"], cube_period(scan)
    check_axes(settings, scan, period, where)
    search = IntervalSearch(scan, settings, Constraints(settings, frame, period), period)
    chunk = block_size(count, scan["semblance"][0].size)

    def flow(run: Run) -> dict[str, Any]:
        write_examples(run.path, scan)
        parts = run.map("ascend", _ascend_block, blocks(count, chunk), search, settings, frame)
        confidence = open_store(run.path, finished=False)["confidence"]
        return {"cmps": count} | review(confidence, [cmp for part in parts for cmp in part], where)

    return Plan(frame, velocity_variables(chunk), flow)


def _ascend_block(
    store: Path, cmps: range, search: IntervalSearch, settings: PickSettings, frame: xr.Dataset
) -> list[int]:
    """Returns the CMPs without an event."""
    time, knots, problem = frame["time"].values, search.knots[1:], search.load(cmps)
    rows, silent, pools = [], [], search.evidence.panels(cmps, 0, POOLING)
    for k, (cmp, panels) in enumerate(zip(cmps, pools, strict=True)):
        guide = search.constraints.guide(cmp, knots)
        start = interval_velocity(problem.likely[k, 1:] if guide is None else guide, knots)
        if guide is None:
            start = np.polynomial.Polynomial.fit(knots, start, 1)(knots)
        start = np.clip(start, *search.bounds)
        unit = _SURFACE * start[0]
        objective = ToldiObjective(
            panel=problem.gain[k, 1:] * problem.unit,
            slowness=unit * search.evidence.grid.slowness,
            prior=unit / start,
            beta=_BETA * (settings.smoothness or 1),
        )
        bounds = unit / search.bounds[1], unit / search.bounds[0]
        model = ascend(objective, bounds, settings.ascent == "partan")
        path = np.append(0, np.cumsum((unit / model) ** 2 * search.spacing))
        vrms = rms_velocity(path, search.spacing, time)
        # The error bars are those of the reflections on the path, and its distance from them.
        fitting = Fitting(search, cmp, *panels)
        fit = fitting.layers(path, time, settings.blockiness)
        vint = np.clip(interval_velocity(vrms, time), *search.bounds)
        errors = np.hypot(fit.vrms_std, vrms - fit.vrms), np.hypot(fit.vint_std, vint - fit.vint)
        found = Velocities(vrms, vint, *errors)
        doubt = fitting.doubt(found, time)
        rows.append(judged(found, doubt, search.knots, time))
        silent += [cmp] * is_silent(doubt)
    write_rows(store, cmps.start, stacked(rows))
    return silent
