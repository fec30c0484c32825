"""`scan`: gathers to a semblance cube."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.gathers._conditioning import angle_conditioning
from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.gathers.statics._floating_datum import at_floating_datum
from seisanneal.gathers.statics._planning import equivalent_settings as equivalent_settings
from seisanneal.gathers.statics._planning import plan_corrected
from seisanneal.io._inputs import Source, are_angles, name_of, read_gathers, sample_axis
from seisanneal.io.store._variables import Variable
from seisanneal.methods.velocity._settings import ScanSettings
from seisanneal.methods.velocity.scan._inputs import rho_scan
from seisanneal.methods.velocity.scan._stages import Scanner, scan_angle_block
from seisanneal.runs._frame import frame_of
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.runs.sweeps._held_out import split_traces
from seisanneal.seismic._blocks import block_size, blocks, fetch, scored_cmps


def plan(settings: ScanSettings, gathers: Source) -> Plan:
    data, where = read_gathers(gathers, settings, settings.angles), name_of(gathers, "gathers")
    return plan_corrected(partial(_plan, settings, where), data, gathers, settings)


def _plan(settings: ScanSettings, where: str, gathers: xr.DataArray) -> Plan:
    data = at_floating_datum(gathers)
    if are_angles(data):
        return _plan_rho_scan(settings, data, where)
    data = split_traces(data)[0] if settings.held_out else data
    scanner = Scanner(settings, data, where, SurveyScale(data))

    def flow(run: Run) -> dict[str, Any]:
        return scanner.summary(live=scanner.scan(run, data))

    return Plan(scanner.frame, scanner.variables, flow)


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """standard deviations by which the strongest peaks stand out"""
    panels = fetch(result["semblance"], scored_cmps(result)[::4]).values
    return float((np.quantile(panels, 0.999) - panels.mean()) / panels.std())


def _plan_rho_scan(settings: ScanSettings, gathers: xr.DataArray, where: str) -> Plan:
    """Scan migrated angle gathers over rho, the ratio of true to migration velocity."""
    axis, count = sample_axis(gathers), gathers.sizes["cmp"]
    scan = rho_scan(settings, gathers, where)
    rho = scan.velocities
    steps = angle_conditioning(settings)
    size = block_size(count, gathers.sizes[axis] * len(rho))
    frame = frame_of(gathers, axis).assign_coords(rho=("rho", rho, {"units": "1"}))

    def flow(run: Run) -> dict[str, Any]:
        run.map("scan", scan_angle_block, blocks(count, size), gathers, steps, scan)
        return {"cmps": count, "ratios": len(rho)}

    return Plan(frame, {"semblance": Variable(("cmp", axis, "rho"), "1", "coherency", size)}, flow)
