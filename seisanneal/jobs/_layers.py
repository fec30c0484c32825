"""`layers`: gathers and horizons to a velocity-depth model, from the top down."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from seisanneal._arrays import Array
from seisanneal._errors import InputError, note
from seisanneal.ensemble._annealer import Ensemble
from seisanneal.io._inputs import Source
from seisanneal.io._variables import append_variables, write_group
from seisanneal.jobs._inversion_settings import LayersSettings
from seisanneal.jobs._job import Plan
from seisanneal.jobs._layer_line import Line
from seisanneal.jobs._layer_refinement import Layer, refine
from seisanneal.jobs._recipe import recipe_of
from seisanneal.jobs._run import Run
from seisanneal.problems._layers import LayerInversion
from seisanneal.seismic._rays import DEPTH, TABLE_ROWS, Earth, gather_rays, points
from seisanneal.seismic._splines import velocity_basis

_LABELS = {"axis": "x (m)", "value": "Velocity (m/s)", "site": "Layer"}
_START_TEMPERATURE = 0.12  # over the number of nodes
_MOST_GRID = 10**8


def plan(settings: LayersSettings, gathers: Source, horizons: Source) -> Plan:
    line, known = Line(gathers, horizons, settings), dict(settings.known or ())
    count, nodes = len(line.names), len(line.nodes)
    if not set(known) <= set(range(1, count + 1)):
        raise InputError(f"`known` names layers {sorted(known)}, and the layers are 1 to {count}.")
    if len(line.x) * settings.vmax * np.nanmax(line.times) / 2 / settings.depth_step > _MOST_GRID:
        raise InputError(f"The depth grid could pass {_MOST_GRID:,} points. Raise --depth-step.")
    start = _START_TEMPERATURE / nodes
    recipe = recipe_of(settings, replicas=8, epochs=24, moves=6 * nodes + 4, start=start, floor=-1)
    basis = velocity_basis(line.nodes, line.x)

    def flow(run: Run) -> dict[str, Any]:
        table = np.zeros((0, len(line.points), TABLE_ROWS))
        layers: list[Layer] = []
        coherencies: list[float] = []
        for number in range(1, count + 1):
            problem = line.problem(number - 1, table)
            if number in known:
                layer = Layer(np.full(nodes, float(known[number])), *np.zeros((2, nodes, nodes)))
            else:
                preview = partial(_preview, line.x, basis, number)
                ensemble = run.anneal(f"layer {number}", problem, recipe, preview, _LABELS)
                layer = refine(run.workers, problem, ensemble)
            call = [(problem, layer.velocities)]  # A worker has the code compiled already.
            ((coherency, earth),) = run.workers.map(LayerInversion.evaluate, call)
            _remark(line, number, layer, coherency)
            table, layers, coherencies = earth.table, [*layers, layer], [*coherencies, coherency]
        model = _model(line, basis, layers, earth)
        append_variables(run.path, model.assign(coherency=("layer", coherencies, {"units": "1"})))
        write_group(run.path, "example_rays", _examples(line, earth))
        summary = {f"semblance of layer {k}": value for k, value in enumerate(coherencies, 1)}
        return {"gathers": len(line.cmps), "nodes": nodes} | summary

    return Plan(xr.Dataset(), {}, flow)


def _preview(x: Array, basis: Array, number: int, ensemble: Ensemble) -> dict[str, Array]:
    curves = {"best": ensemble.best_state @ basis.T, "replicas": ensemble.states[:, :16] @ basis.T}
    return curves | {"axis": x, "site": np.array([number])}


def _remark(line: Line, number: int, layer: Layer, coherency: float) -> None:
    if np.isclose(layer.velocities[:, None], [line.settings.vmin, line.settings.vmax], 0.01).any():
        note(f"Layer {number} reaches the end of its range of velocity. See --vmin and --vmax.")
    if coherency < 2.5 / max(np.isfinite(line.offsets).sum(axis=1).mean(), 6):
        note(
            f"Layer {number} has little more semblance than noise. Is its horizon on a reflection?"
        )


def _model(line: Line, basis: Array, layers: list[Layer], earth: Earth) -> xr.Dataset:
    def errors(covariances: list[Array]) -> Array:
        return np.sqrt(np.einsum("xi,lij,xj->lx", basis, covariances, basis).clip(0))

    nodes = np.array([layer.velocities for layer in layers])
    velocity = nodes @ basis.T
    depth = np.array([np.interp(line.x, line.points, rows[:, DEPTH]) for rows in earth.table])
    curvature, spread = errors([a.curvature for a in layers]), errors([a.spread for a in layers])
    z = np.arange(0, 1.1 * depth.max() + 2 * line.settings.depth_step, line.settings.depth_step)
    within = (z >= depth[:-1, :, None]).sum(axis=0)
    fields = {
        "velocity": (velocity, "m/s"),
        "velocity_std": (np.hypot(curvature, spread), "m/s"),
        "velocity_std_curvature": (curvature, "m/s"),
        "velocity_std_ensemble": (spread, "m/s"),
        "depth": (depth, "m"),
    }
    variables = {
        name: (("layer", "x"), values, {"units": unit}) for name, (values, unit) in fields.items()
    }
    grid = np.take_along_axis(velocity.T, within, axis=1).astype(np.float32)
    return xr.Dataset(
        variables
        | {
            "node_velocity": (("layer", "node_x"), nodes, {"units": "m/s"}),
            "velocity_grid": (("x", "z"), grid, {"units": "m/s"}),
        },
        {
            name: (name, axis, {"units": "m"})
            for name, axis in {"x": line.x, "z": z, "node_x": line.nodes}.items()
        }
        | {"layer": ("layer", 1 + np.arange(len(layers)), {"horizons": line.names})},
    )


def _examples(line: Line, earth: Earth) -> xr.Dataset:
    """Three gathers with their traced times and rays, for the report."""
    shown = np.unique((np.array([0.15, 0.5, 0.85]) * len(line.cmps)).astype(int))
    shape = len(earth.table), len(shown), line.offsets.shape[1]
    times, rays = np.full(shape, np.nan), np.full((*shape, 2, points(shape[0])), np.nan)
    for layer, (k, g) in product(range(shape[0]), enumerate(shown)):
        offsets = line.offsets[g][np.isfinite(line.offsets[g])]
        traced, paths = gather_rays(earth, layer + 1, line.midpoints[g], offsets)
        paths[np.isnan(traced)] = np.nan
        times[layer, k, : len(offsets)], rays[layer, k, : len(offsets), :, : paths.shape[2]] = (
            traced,
            paths,
        )
    variables = {
        "gather": (("cmp", "trace", "time"), line.traces[shown]),
        "offset": (("cmp", "trace"), line.offsets[shown]),
        "arrival": (("layer", "cmp", "trace"), times),
        "ray": (("layer", "cmp", "trace", "axis", "point"), rays),
    }
    return xr.Dataset(variables, {"cmp": line.cmps[shown], "time": line.time})
