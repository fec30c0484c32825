"""`layers`: gathers and horizons to a velocity-depth model, from the top down.

Each layer in turn is annealed under those above it (`search`). Then it and all those are fitted
together to the times of their reflections (`refinement`). Both trace rays through the model
(`rays`).
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import softmax

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.gathers.statics import _planning
from seisanneal.io._inputs import Source
from seisanneal.io._statics import datum_of, datum_summary
from seisanneal.io.store._variables import append_variables, write_group
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.layers._inputs import read_line
from seisanneal.methods.layers._line import SeismicLine
from seisanneal.methods.layers._result import arrivals_dataset, examples_dataset, model_dataset
from seisanneal.methods.layers._scoring import score_traces
from seisanneal.methods.layers._settings import LayersSettings
from seisanneal.methods.layers.rays._earth import QUANTITIES
from seisanneal.methods.layers.refinement._derivatives import Layer
from seisanneal.methods.layers.refinement._gauss_newton import PRIOR_GRADIENT, LayerFit, refine
from seisanneal.methods.layers.refinement._horizons import ReflectorTimes
from seisanneal.methods.layers.refinement._priors import SmoothnessPriors
from seisanneal.methods.layers.search._problem import LayerInversion
from seisanneal.numerics._arrays import Array
from seisanneal.runs._annealing_options import annealing_options
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run

_LABELS = {"axis": "x (m)", "value": "Velocity (m/s)", "site": "Layer"}
_START_TEMPERATURE = 0.12  # in units of semblance, and divided by the number of nodes
_MOST_GRID_POINTS = 10**8


def plan(settings: LayersSettings, gathers: Source, horizons: Source) -> Plan:
    line, known = read_line(gathers, horizons, settings), dict(settings.known or ())
    count, nodes = len(line.horizon_names), line.final.nodes
    given = {} if settings.gradient == "estimate" else dict(settings.gradient or ())
    # Under slow reflections, the default vmax is far above any mean velocity.
    fastest = min(line.scaled.vmax, 8 * line.scale.typical_velocity)
    deepest = max([fastest, *known.values()]) * np.nanmax(line.horizon_times) / 2
    if len(line.x) * deepest > _MOST_GRID_POINTS * line.scaled.depth_step:
        raise InputError(
            f"The depth grid could pass {_MOST_GRID_POINTS:,} points. Raise --depth-step."
        )
    annealed = len(line.search.nodes)
    start = _START_TEMPERATURE / annealed
    options = annealing_options(
        settings, replicas=8, epochs=24, moves=6 * annealed + 4, start=start, floor=-1
    )
    to_final = line.search.basis(nodes)  # from the annealed nodes to those of the result
    priors = SmoothnessPriors(nodes, line.x[0], line.x[-1], to_final)
    prior_gradient = PRIOR_GRADIENT / line.scale.time
    free = np.array([number not in known for number in range(1, count + 1)])
    unknown = free[:, None] & np.append(np.ones(len(nodes), bool), settings.gradient == "estimate")

    def flow(run: Run) -> dict[str, Any]:
        table, problems = np.zeros((0, len(line.table_x), QUANTITIES)), []
        layers: list[Layer] = []
        ensemble_covariance = np.zeros((count, len(nodes), len(nodes)))
        for k in range(count):
            gradient = prior_gradient if unknown[k, -1] else given.get(k + 1, 0.0)
            problems.append(line.problem(k, table, line.final))
            if free[k]:
                ensemble = _anneal_layer(run, line, options, table, gradient)
                velocities = to_final @ ensemble.best_state[0]
            else:
                velocities = np.full(len(nodes), known[k + 1], float)
            layers = [*layers, Layer(velocities, gradient, ReflectorTimes(problems[k].zero_offset))]
            fit = refine(run.workers, problems, layers, unknown[: k + 1], priors)
            layers, table = fit.layers, fit.earth.table
            if free[k]:
                # The annealing used only a part of the gathers.
                beta = fit.log_likelihood_per_semblance(k) * line.search.gathers.mean()
                ensemble_covariance[k] = to_final @ _replica_covariance(ensemble, beta) @ to_final.T
        _note_doubtful_layers(line, fit, problems)
        append_variables(run.path, model_dataset(line, fit, ensemble_covariance))
        write_group(run.path, "example_rays", examples_dataset(line, fit.earth))
        write_group(run.path, "arrivals", arrivals_dataset(line, fit.earth))
        if settings.held_out:
            score_traces(run.path, line, fit.earth)
        summary = {f"semblance of layer {k}": s for k, s in enumerate(fit.coherency.tolist(), 1)}
        summary |= datum_summary(datum)
        return {"gathers": len(line.cmps), "nodes": len(nodes[line.final.inner])} | summary

    datum = datum_of(line.all_gathers)
    return Plan(xr.Dataset(attrs=datum), {}, flow)


def equivalent_settings(
    settings: LayersSettings, gathers: Source, horizons: Source
) -> LayersSettings:
    """The settings with which a release whose defaults were fixed gave the same result."""
    line = read_line(gathers, horizons, settings)
    settings = _planning.equivalent_settings(settings, gathers)
    is_usual = line.scale.time == line.scale.velocity == 1
    return settings.model_copy(update=line.scaled._asdict()) if is_usual else settings


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """mean semblance of the layers"""
    return float(result["coherency"].mean())


def _anneal_layer(
    run: Run, line: SeismicLine, options: AnnealingOptions, above: Array, gradient: float
) -> Ensemble:
    number, problem = len(above) + 1, line.problem(len(above), above, line.search, gradient)
    preview = partial(_preview, line.x, line.search.basis(line.x), number)
    return run.anneal(f"layer {number}", problem, options, preview, _LABELS)


def _preview(x: Array, basis: Array, number: int, ensemble: Ensemble) -> dict[str, Array]:
    curves = {"best": ensemble.best_state @ basis.T, "replicas": ensemble.states[:, :16] @ basis.T}
    return curves | {"axis": x, "site": np.array([number])}


def _replica_covariance(ensemble: Ensemble, beta: float) -> Array:
    """The covariance of the replicas about the best state, with weights exp(-beta energy)."""
    energies = np.append(ensemble.energy[0], ensemble.best_energy[0])
    deviations = ensemble.states[0] - ensemble.best_state[0]
    return deviations.T * softmax(-beta * energies)[:-1] @ deviations


def _note_doubtful_layers(line: SeismicLine, fit: LayerFit, problems: list[LayerInversion]) -> None:
    ends = [line.scaled.vmin, line.scaled.vmax]
    for k, (layer, coherency) in enumerate(zip(fit.layers, fit.coherency, strict=True), 1):
        if np.isclose(layer.velocities[line.final.inner, None], ends, 0.01).any():
            note(f"Layer {k} reaches the end of its range of velocity. See --vmin and --vmax.")
        if coherency < 2.5 * min(problems[k - 1].noise_semblance, 1 / 6):
            note(f"Layer {k} has little more semblance than noise. Is its horizon on a reflection?")
