"""`pick`: a semblance cube to velocities."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from seisanneal.io._cubes import read_cube
from seisanneal.io._inputs import Source, name_of
from seisanneal.messages._errors import InputError
from seisanneal.methods.velocity._settings import PickSettings
from seisanneal.methods.velocity.display._example_panels import write_examples
from seisanneal.methods.velocity.gradient._job import plan_gradient
from seisanneal.methods.velocity.grid._job import plan_grid
from seisanneal.methods.velocity.likelihood._pooled_scan import cube_period
from seisanneal.methods.velocity.picking._scoring import score_cmps, without_held_cmps
from seisanneal.methods.velocity.picking._stages import IntervalPicker
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import fetch, scored_cmps


def plan(settings: PickSettings, semblance: Source) -> Plan:
    where = name_of(semblance, "semblance")
    scan = read_cube(semblance, settings.sample_axis, settings.scan_axis)
    if not settings.held_out:
        return _plan(settings, scan, where)
    planned = _plan(settings, without_held_cmps(scan), where)

    def flow(run: Run) -> Mapping[str, Any]:
        summary = planned.flow(run)
        score_cmps(run.path, scan)
        return summary

    return planned._replace(flow=flow)


def _plan(settings: PickSettings, scan: xr.Dataset, where: str) -> Plan:
    if settings.method == "grid":
        return _plan_grid(settings, scan, where)
    if scan["semblance"].dims != ("cmp", "time", "velocity"):
        raise InputError(
            f"{where}: the {settings.method} method needs time and velocity, and this cube has "
            f"{' and '.join(map(str, scan['semblance'].dims[1:]))}. Use --method grid."
        )
    if settings.method == "gradient":
        return plan_gradient(settings, scan, where)
    picker = IntervalPicker(settings, scan, cube_period(scan), where)

    def flow(run: Run) -> Mapping[str, Any]:
        return picker.finish(run, picker.pick(run, scan))

    return Plan(picker.frame, picker.variables, flow)


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """mean semblance along the pick"""
    settings, cmps = result.attrs["settings"], scored_cmps(result)
    scan = read_cube(inputs["semblance"], settings["sample_axis"], settings["scan_axis"])
    cube, trial = scan["semblance"], scan["semblance"].dims[2]
    pick = fetch(result["vrms" if "vrms" in result else trial], cmps).reset_coords(drop=True)
    return float(fetch(cube, cmps).interp({trial: pick}).fillna(0).mean())


def _plan_grid(settings: PickSettings, scan: xr.Dataset, where: str) -> Plan:
    for name in ("guide", "fixed", "water_time"):
        if getattr(settings, name) is not None:
            raise InputError(f"The grid method takes no `{name}`. Use --method interval.")
    grid = plan_grid(settings, scan, where)

    def flow(run: Run) -> Mapping[str, Any]:
        write_examples(run.path, scan)
        return grid.flow(run)

    return grid._replace(flow=flow)
