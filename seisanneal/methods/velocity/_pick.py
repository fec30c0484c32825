"""`pick`: a semblance cube to velocities."""

from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from seisanneal._errors import InputError, note
from seisanneal.io._cubes import read_cube, velocity_variables
from seisanneal.io._inputs import Source, name_of
from seisanneal.io.store._store import open_store
from seisanneal.methods.grid._job import plan_grid
from seisanneal.methods.velocity._constraints import Constraints
from seisanneal.methods.velocity._evidence import cube_period
from seisanneal.methods.velocity._examples import write_examples
from seisanneal.methods.velocity._gradient_pick import plan_gradient
from seisanneal.methods.velocity._panels import knot_times
from seisanneal.methods.velocity._polish import polish
from seisanneal.methods.velocity._search import LABELS, IntervalSearch, check_axes, search_recipe
from seisanneal.methods.velocity._settings import Picking, PickSettings
from seisanneal.methods.velocity._verdict import review
from seisanneal.runs._blocks import block_size, fetch, frame_of, scored_cmps
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run


def plan(settings: PickSettings, semblance: Source) -> Plan:
    where = name_of(semblance, "semblance")
    scan = read_cube(semblance, settings.sample_axis, settings.scan_axis)
    if settings.method == "grid":
        return _plan_grid(settings, scan)
    if scan["semblance"].dims != ("cmp", "time", "velocity"):
        raise InputError(
            f"{where}: the {settings.method} method needs time and velocity, and this cube has "
            f"{' and '.join(map(str, scan['semblance'].dims[1:]))}. Use --method grid."
        )
    if settings.method == "gradient":
        return plan_gradient(settings, scan, where)
    return plan_interval(settings, scan, cube_period(scan), where, lambda run: scan)


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """mean semblance along the pick"""
    settings, cmps = result.attrs["settings"], scored_cmps(result)
    scan = read_cube(inputs["semblance"], settings["sample_axis"], settings["scan_axis"])
    cube, trial = scan["semblance"], scan["semblance"].dims[2]
    pick = fetch(result["vrms" if "vrms" in result else trial], cmps).reset_coords(drop=True)
    return float(fetch(cube, cmps).interp({trial: pick}).fillna(0).mean())


def plan_interval(
    settings: Picking,
    axes: xr.Dataset,
    period: float,
    where: str,
    scan_of: Callable[[Run], xr.Dataset],
) -> Plan:
    """`axes` has the coordinates of the scan, which itself may be made only by the run."""
    frame, time = frame_of(axes, "time"), axes["time"].values
    check_axes(settings, axes, period, where)
    constraints = Constraints(settings, frame, period)
    recipe = search_recipe(settings, frame.sizes["cmp"], len(knot_times(time, period)))
    if frame.sizes["cmp"] < 3 and settings.lateral and settings.guide is None:
        note(
            f"{where}: it has too few gathers for neighbours to check each other, so noise may "
            "pass for a reflection. Give more CMPs, or what you know with --guide."
        )
    chunk = block_size(frame.sizes["cmp"], len(time) * axes.sizes["velocity"])

    def flow(run: Run) -> dict[str, Any]:
        scan = scan_of(run)
        write_examples(run.path, scan)
        search = IntervalSearch(scan, settings, constraints, period)
        paths = run.anneal("anneal", search, recipe, search.preview, LABELS).best_state
        on_edge, silent = polish(run, search, paths, frame, chunk)
        if on_edge > 0.05:
            note(
                f"{where}: {on_edge:.0%} of the picked semblance lies on the edge of the scanned "
                "range. Widen it with --vmin and --vmax, and check --units."
            )
        return {
            "cmps": search.sites,
            "knot spacing (s)": search.spacing,
            "vint bounds (m/s)": "{:.4g} to {:.4g}".format(*search.bounds),
            "replicas": recipe.replicas,
            "epochs": recipe.epochs,
        } | review(open_store(run.path, finished=False)["confidence"], silent, where)

    return Plan(frame, velocity_variables(chunk), flow)


def _plan_grid(settings: PickSettings, scan: xr.Dataset) -> Plan:
    for name in ("guide", "fixed", "water_time"):
        if getattr(settings, name) is not None:
            raise InputError(f"The grid method takes no `{name}`. Use --method interval.")
    grid = plan_grid(settings, scan)

    def flow(run: Run) -> Mapping[str, Any]:
        write_examples(run.path, scan)
        return grid.flow(run)

    return grid._replace(flow=flow)
