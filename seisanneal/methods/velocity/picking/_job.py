"""`pick`: a semblance cube to velocities."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import xarray as xr

from seisanneal.io._cubes import read_cube, velocity_variables
from seisanneal.io._inputs import Source, name_of
from seisanneal.io.store._store import open_store
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.velocity._settings import Picking, PickSettings
from seisanneal.methods.velocity.display._example_panels import write_examples
from seisanneal.methods.velocity.gradient._job import plan_gradient
from seisanneal.methods.velocity.grid._job import plan_grid
from seisanneal.methods.velocity.likelihood._evidence import cube_period
from seisanneal.methods.velocity.picking._constraints import Constraints
from seisanneal.methods.velocity.picking._scoring import score_cmps, without_held_cmps
from seisanneal.methods.velocity.picking._search import (
    LABELS,
    IntervalSearch,
    check_axes,
    search_recipe,
)
from seisanneal.methods.velocity.refinement._quality_control import review
from seisanneal.methods.velocity.refinement._stages import Judge, Polishing
from seisanneal.runs._frame import frame_of
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import block_size, fetch, scored_cmps
from seisanneal.seismic.semblance._panel_grid import knot_times


class Draft(NamedTuple):
    """A pick whose CMPs are not yet smoothed together. Its velocities are in `work/vrms`."""

    polishing: Polishing
    on_edge: float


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
        return _plan_grid(settings, scan)
    if scan["semblance"].dims != ("cmp", "time", "velocity"):
        raise InputError(
            f"{where}: the {settings.method} method needs time and velocity, and this cube has "
            f"{' and '.join(map(str, scan['semblance'].dims[1:]))}. Use --method grid."
        )
    if settings.method == "gradient":
        return plan_gradient(settings, scan, where)
    pick = IntervalPick(settings, scan, cube_period(scan), where)
    return Plan(pick.frame, pick.variables, lambda run: pick.finish(run, pick.draft(run, scan)))


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """mean semblance along the pick"""
    settings, cmps = result.attrs["settings"], scored_cmps(result)
    scan = read_cube(inputs["semblance"], settings["sample_axis"], settings["scan_axis"])
    cube, trial = scan["semblance"], scan["semblance"].dims[2]
    pick = fetch(result["vrms" if "vrms" in result else trial], cmps).reset_coords(drop=True)
    return float(fetch(cube, cmps).interp({trial: pick}).fillna(0).mean())


class IntervalPick:
    """`axes` has the coordinates of the scan, which itself may be made only by the run."""

    def __init__(self, settings: Picking, axes: xr.Dataset, period: float, where: str) -> None:
        self._settings, self._period, self._where = settings, period, where
        self.frame, time, count = frame_of(axes, "time"), axes["time"].values, axes.sizes["cmp"]
        check_axes(settings, axes, period, where)
        self._constraints = Constraints(settings, self.frame, period)
        self._recipe = search_recipe(settings, count, len(knot_times(time, period)))
        if count < 3 and settings.lateral and settings.guide is None:
            note(
                f"{where}: it has too few gathers for neighbours to check each other, so noise may "
                "pass for a reflection. Give more CMPs, or what you know with --guide."
            )
        self._chunk = block_size(count, len(time) * axes.sizes["velocity"])
        self.variables = velocity_variables(self._chunk)

    def draft(self, run: Run, scan: xr.Dataset) -> Draft:
        write_examples(run.path, scan)
        search = IntervalSearch(scan, self._settings, self._constraints, self._period)
        self._constraints.carry(run, search.evidence)
        paths = run.anneal("anneal", search, self._recipe, search.preview, LABELS).best_state
        polishing = Polishing.of(search, paths, self.frame["time"].values, self._chunk)
        return Draft(polishing, polishing.draft(run, self.frame))

    def finish(self, run: Run, draft: Draft, judge: Judge | None = None) -> dict[str, Any]:
        """Returns the figures of the summary."""
        search, silent = draft.polishing.search, draft.polishing.smooth(run, judge)
        if draft.on_edge > 0.05:
            note(
                f"{self._where}: {draft.on_edge:.0%} of the picked semblance lies on the edge of "
                "the scanned range. Widen it with --vmin and --vmax, and check --units."
            )
        return {
            "cmps": search.sites,
            "knot spacing (s)": search.spacing,
            "vint bounds (m/s)": "{:.4g} to {:.4g}".format(*search.bounds),
            "replicas": self._recipe.replicas,
            "epochs": self._recipe.epochs,
        } | review(open_store(run.path, finished=False)["confidence"], silent, self._where)


def _plan_grid(settings: PickSettings, scan: xr.Dataset) -> Plan:
    for name in ("guide", "fixed", "water_time"):
        if getattr(settings, name) is not None:
            raise InputError(f"The grid method takes no `{name}`. Use --method interval.")
    grid = plan_grid(settings, scan)

    def flow(run: Run) -> Mapping[str, Any]:
        write_examples(run.path, scan)
        return grid.flow(run)

    return grid._replace(flow=flow)
