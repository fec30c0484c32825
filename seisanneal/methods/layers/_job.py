"""`layers`: gathers and horizons to a velocity-depth model, from the top down."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._recipe import Recipe
from seisanneal.io._inputs import Source
from seisanneal.io.store._variables import append_variables, write_group
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.layers._horizons import Horizon
from seisanneal.methods.layers._line import Line
from seisanneal.methods.layers._problem import LayerInversion
from seisanneal.methods.layers._rays import TABLE_ROWS
from seisanneal.methods.layers._refinement import USUAL_GRADIENT, Fit, refine, spread
from seisanneal.methods.layers._result import arrivals, examples, model
from seisanneal.methods.layers._scoring import score_traces
from seisanneal.methods.layers._sensitivity import Layer
from seisanneal.methods.layers._settings import LayersSettings
from seisanneal.methods.layers._smoothness import Smoothness
from seisanneal.numerics._arrays import Array
from seisanneal.runs._job import Plan
from seisanneal.runs._recipe import recipe_of
from seisanneal.runs._run import Run

_LABELS = {"axis": "x (m)", "value": "Velocity (m/s)", "site": "Layer"}
_START_TEMPERATURE = 0.12  # over the number of nodes
_MOST_GRID = 10**8


def plan(settings: LayersSettings, gathers: Source, horizons: Source) -> Plan:
    line, known = Line(gathers, horizons, settings), dict(settings.known or ())
    count, searched, nodes = len(line.names), len(line.search.nodes), line.final.nodes
    estimate = settings.gradient == "estimate"
    given = {} if settings.gradient == "estimate" else dict(settings.gradient or ())
    for name, numbers in {"known": known, "gradient": given}.items():
        if not set(numbers) <= set(range(1, count + 1)):
            raise InputError(
                f"`{name}` names layers {sorted(numbers)}, and the layers are 1 to {count}."
            )
    if len(line.x) * settings.vmax * np.nanmax(line.times) / 2 / settings.depth_step > _MOST_GRID:
        raise InputError(f"The depth grid could pass {_MOST_GRID:,} points. Raise --depth-step.")
    start = _START_TEMPERATURE / searched
    recipe = recipe_of(
        settings, replicas=8, epochs=24, moves=6 * searched + 4, start=start, floor=-1
    )
    finer = line.search.basis(nodes)
    smoothness = Smoothness(nodes, line.x[0], line.x[-1], finer)
    free = np.array([number not in known for number in range(1, count + 1)])
    unknown = free[:, None] & np.append(np.ones(len(nodes), bool), estimate)

    def flow(run: Run) -> dict[str, Any]:
        table, problems = np.zeros((0, len(line.points), TABLE_ROWS)), []
        layers: list[Layer] = []
        scatter = np.zeros((count, *(len(nodes),) * 2))
        for k in range(count):
            gradient = USUAL_GRADIENT if unknown[k, -1] else given.get(k + 1, 0.0)
            problems.append(line.problem(k, table, line.final))
            ensemble = _searched(run, line, recipe, table, gradient) if free[k] else None
            found = (
                finer @ ensemble.best_state[0]
                if ensemble
                else np.full(len(nodes), known[k + 1], float)
            )
            layers = [*layers, Layer(found, gradient, Horizon(problems[k].zero_offset))]
            fit = refine(run.workers, problems, layers, unknown[: k + 1], smoothness)
            layers, table = fit.layers, fit.earth.table
            if ensemble:
                sharpness = fit.sharpness(k) * line.search.gathers.mean()
                scatter[k] = finer @ spread(ensemble, sharpness) @ finer.T
        _remark(line, fit, problems)
        append_variables(run.path, model(line, fit, scatter))
        write_group(run.path, "example_rays", examples(line, fit.earth))
        write_group(run.path, "arrivals", arrivals(line, fit.earth))
        if settings.held_out:
            score_traces(run.path, line, fit.earth)
        summary = {f"semblance of layer {k}": s for k, s in enumerate(fit.coherency.tolist(), 1)}
        return {"gathers": len(line.cmps), "nodes": len(nodes[line.final.inner])} | summary

    return Plan(xr.Dataset(), {}, flow)


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """mean semblance of the layers"""
    return float(result["coherency"].mean())


def _searched(run: Run, line: Line, recipe: Recipe, above: Array, gradient: float) -> Ensemble:
    number, problem = len(above) + 1, line.problem(len(above), above, line.search, gradient)
    preview = partial(_preview, line.x, line.search.basis(line.x), number)
    return run.anneal(f"layer {number}", problem, recipe, preview, _LABELS)


def _preview(x: Array, basis: Array, number: int, ensemble: Ensemble) -> dict[str, Array]:
    curves = {"best": ensemble.best_state @ basis.T, "replicas": ensemble.states[:, :16] @ basis.T}
    return curves | {"axis": x, "site": np.array([number])}


def _remark(line: Line, fit: Fit, problems: list[LayerInversion]) -> None:
    ends = [line.settings.vmin, line.settings.vmax]
    for k, (layer, coherency) in enumerate(zip(fit.layers, fit.coherency, strict=True), 1):
        if np.isclose(layer.velocities[line.final.inner, None], ends, 0.01).any():
            note(f"Layer {k} reaches the end of its range of velocity. See --vmin and --vmax.")
        if coherency < 2.5 * min(problems[k - 1].chance, 1 / 6):
            note(f"Layer {k} has little more semblance than noise. Is its horizon on a reflection?")
