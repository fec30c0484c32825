"""`pick --method gradient`: Toldi's ascent, one CMP at a time."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.io._cubes import velocity_variables
from seisanneal.io.store._variables import write_rows
from seisanneal.methods.velocity._ascent import ToldiObjective, ascend
from seisanneal.methods.velocity._constraints import Constraints
from seisanneal.methods.velocity._examples import write_examples
from seisanneal.methods.velocity._polish import fit_path
from seisanneal.methods.velocity._problem import rms_velocity
from seisanneal.methods.velocity._search import KNOT_SPACING, IntervalSearch, check_axes
from seisanneal.methods.velocity._settings import PickSettings
from seisanneal.runs._blocks import block_size, blocks, frame_of
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.seismic._dix import interval_velocity

_BETA = 300.0  # per (s/km)^2
_TREND = 500.0  # m/s gained in a second by the prior's interval velocity


def plan_gradient(settings: PickSettings, scan: xr.Dataset, where: str) -> Plan:
    check_axes(settings, scan, where)
    frame, count = frame_of(scan, "time"), scan.sizes["cmp"]
    search = IntervalSearch(scan, settings, Constraints(settings, frame))
    chunk = block_size(count, scan["semblance"][0].size)

    def flow(run: Run) -> dict[str, Any]:
        write_examples(run.path, scan)
        run.map("ascend", _ascend_block, blocks(count, chunk), search, settings, frame)
        return {"cmps": count}

    return Plan(frame, velocity_variables(chunk), flow)


def _ascend_block(
    store: Path, cmps: range, search: IntervalSearch, settings: PickSettings, frame: xr.Dataset
) -> None:
    time, knots, problem = frame["time"].values, search.knots[1:], search.load(cmps)
    slowness = 1000 * search.evidence.grid.slowness
    rows = []
    for k, (cmp, panel) in enumerate(zip(cmps, search.evidence.panels(cmps), strict=True)):
        guide = search.constraints.guide(cmp, knots)
        start = (
            1.1 * search.bounds[0] + _TREND * knots
            if guide is None
            else interval_velocity(guide, knots)
        )
        objective = ToldiObjective(
            panel=problem.gain[k, 1:] * problem.unit,
            slowness=slowness,
            prior=1000 / np.clip(start, *search.bounds),
            beta=_BETA * (settings.smoothness or 1),
        )
        bounds = 1000 / search.bounds[1], 1000 / search.bounds[0]
        model = ascend(objective, bounds, settings.ascent == "partan")
        path = np.append(0, np.cumsum((1000 / model) ** 2 * KNOT_SPACING))
        vrms = rms_velocity(path, KNOT_SPACING, time)
        # The error bars are those of the reflections on the path, and its distance from them.
        fit = fit_path(search, cmp, panel, path, time, settings.blockiness)
        vint = np.clip(interval_velocity(vrms, time), *search.bounds)
        errors = np.hypot(fit.vrms_std, vrms - fit.vrms), np.hypot(fit.vint_std, vint - fit.vint)
        rows.append((vrms, vint, *errors))
    write_rows(store, cmps.start, dict(zip(fit._fields, np.swapaxes(rows, 0, 1), strict=True)))
