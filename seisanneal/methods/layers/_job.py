"""`layers`: gathers and horizons to a velocity-depth model, from the top down."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seisanneal._arrays import Array
from seisanneal._errors import InputError, note
from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._recipe import Recipe
from seisanneal.io._inputs import Source
from seisanneal.io.store._variables import append_variables, write_group
from seisanneal.methods.layers._line import Line
from seisanneal.methods.layers._rays import DEPTH, TABLE_ROWS, Earth, points, survey_rays
from seisanneal.methods.layers._refinement import Fit, refine, spread
from seisanneal.methods.layers._settings import LayersSettings
from seisanneal.methods.layers._smoothness import Smoothness
from seisanneal.runs._job import Plan
from seisanneal.runs._recipe import recipe_of
from seisanneal.runs._run import Run

_LABELS = {"axis": "x (m)", "value": "Velocity (m/s)", "site": "Layer"}
_START_TEMPERATURE = 0.12  # over the number of nodes
_MOST_GRID = 10**8


def plan(settings: LayersSettings, gathers: Source, horizons: Source) -> Plan:
    line, known = Line(gathers, horizons, settings), dict(settings.known or ())
    count, searched, nodes = len(line.names), len(line.search.nodes), line.final.nodes
    if not set(known) <= set(range(1, count + 1)):
        raise InputError(f"`known` names layers {sorted(known)}, and the layers are 1 to {count}.")
    if len(line.x) * settings.vmax * np.nanmax(line.times) / 2 / settings.depth_step > _MOST_GRID:
        raise InputError(f"The depth grid could pass {_MOST_GRID:,} points. Raise --depth-step.")
    start = _START_TEMPERATURE / searched
    recipe = recipe_of(
        settings, replicas=8, epochs=24, moves=6 * searched + 4, start=start, floor=-1
    )
    finer = line.search.basis(nodes)
    smoothness = Smoothness(nodes, line.x[0], line.x[-1], finer)
    free = np.array([number not in known for number in range(1, count + 1)])

    def flow(run: Run) -> dict[str, Any]:
        table, problems = np.zeros((0, len(line.points), TABLE_ROWS)), []
        velocities, scatter = np.zeros((count, len(nodes))), np.zeros((count, *(len(nodes),) * 2))
        for layer in range(count):
            problems.append(line.problem(layer, table, line.final))
            ensemble = _searched(run, line, recipe, table) if free[layer] else None
            velocities[layer] = finer @ ensemble.best_state[0] if ensemble else known[layer + 1]
            solved = slice(layer + 1)
            fit = refine(run.workers, problems, velocities[solved], free[solved], smoothness)
            velocities[solved], table = fit.velocities, fit.earth.table
            if ensemble:
                sharpness = fit.sharpness[layer] * line.search.gathers.mean()
                scatter[layer] = finer @ spread(ensemble, sharpness) @ finer.T
        _remark(line, fit)
        append_variables(run.path, _model(line, fit, scatter))
        write_group(run.path, "example_rays", _examples(line, fit.earth))
        summary = {f"semblance of layer {k}": s for k, s in enumerate(fit.coherency.tolist(), 1)}
        return {"gathers": len(line.cmps), "nodes": len(nodes[line.final.inner])} | summary

    return Plan(xr.Dataset(), {}, flow)


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """mean semblance of the layers"""
    return float(result["coherency"].mean())


def _searched(run: Run, line: Line, recipe: Recipe, above: Array) -> Ensemble:
    number, problem = len(above) + 1, line.problem(len(above), above, line.search)
    preview = partial(_preview, line.x, line.search.basis(line.x), number)
    return run.anneal(f"layer {number}", problem, recipe, preview, _LABELS)


def _preview(x: Array, basis: Array, number: int, ensemble: Ensemble) -> dict[str, Array]:
    curves = {"best": ensemble.best_state @ basis.T, "replicas": ensemble.states[:, :16] @ basis.T}
    return curves | {"axis": x, "site": np.array([number])}


def _remark(line: Line, fit: Fit) -> None:
    ends = [line.settings.vmin, line.settings.vmax]
    noise = 1 / max(np.isfinite(line.offsets).sum(axis=1).mean(), 6)
    for k, (velocities, coherency) in enumerate(zip(fit.velocities, fit.coherency, strict=True), 1):
        if np.isclose(velocities[line.final.inner, None], ends, 0.01).any():
            note(f"Layer {k} reaches the end of its range of velocity. See --vmin and --vmax.")
        if coherency < 2.5 * noise:
            note(f"Layer {k} has little more semblance than noise. Is its horizon on a reflection?")


def _model(line: Line, fit: Fit, scatter: Array) -> xr.Dataset:
    """`scatter` is the covariance of the replicas, (layer, node, node)."""
    basis, earth = line.final.basis(line.x), fit.earth
    velocity = fit.velocities @ basis.T
    curvature, ensemble = (
        np.sqrt(np.sum(basis @ covariance * basis, axis=2).clip(0))
        for covariance in (fit.covariance, scatter)
    )
    depth = np.array([np.interp(line.x, line.points, rows[:, DEPTH]) for rows in earth.table])
    z = np.arange(0, 1.1 * depth.max() + 2 * line.settings.depth_step, line.settings.depth_step)
    grid = np.take_along_axis(velocity.T, (z >= depth[:-1, :, None]).sum(axis=0), axis=1)
    variance, inner = np.einsum("lii->li", fit.covariance + scatter), line.final.inner
    along, at_nodes, speed = ("layer", "x"), ("layer", "node_x"), {"units": "m/s"}
    variables = {
        "velocity": (along, velocity, speed),
        "velocity_std": (along, np.hypot(curvature, ensemble), speed),
        "velocity_std_curvature": (along, curvature, speed),
        "velocity_std_ensemble": (along, ensemble, speed),
        "depth": (along, depth, {"units": "m"}),
        "node_velocity": (at_nodes, fit.velocities[:, inner], speed),
        "node_velocity_std": (at_nodes, np.sqrt(variance[:, inner]), speed),
        "velocity_grid": (("x", "z"), grid.astype(np.float32), speed),
        "coherency": ("layer", fit.coherency, {"units": "1"}),
    }
    axes = {"x": line.x, "z": z, "node_x": line.final.nodes[inner]}
    coords = {name: (name, axis, {"units": "m"}) for name, axis in axes.items()}
    layer = "layer", 1 + np.arange(len(velocity)), {"horizons": line.names}
    return xr.Dataset(variables, {**coords, "layer": layer})


def _examples(line: Line, earth: Earth) -> xr.Dataset:
    """Three gathers with their traced times and rays, for the report."""
    shown = np.unique((np.array([0.15, 0.5, 0.85]) * len(line.cmps)).astype(int))
    count, places = len(earth.table), (line.midpoints[shown], line.offsets[shown])
    traced = [survey_rays(earth, layer + 1, *places) for layer in range(count)]
    times = np.array([each for each, _ in traced])
    rays = np.full((*times.shape, 2, points(count)), np.nan)
    for layer, (_, paths) in enumerate(traced):
        rays[layer, ..., : paths.shape[-1]] = paths
    variables = {
        "gather": (("cmp", "trace", "time"), line.traces[shown]),
        "offset": (("cmp", "trace"), line.offsets[shown]),
        "arrival": (("layer", "cmp", "trace"), times),
        "ray": (("layer", "cmp", "trace", "axis", "point"), rays),
    }
    return xr.Dataset(variables, {"cmp": line.cmps[shown], "time": line.time})
