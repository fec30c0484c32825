"""`anneal`: a user's own problem on the engine."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from seisanneal._arrays import Array
from seisanneal.ensemble._annealer import Annealer, Ensemble, Recipe
from seisanneal.ensemble._problem import Problem
from seisanneal.ensemble._team import Workers
from seisanneal.io.store._variables import append_variables
from seisanneal.methods.custom._problem import BoundedFunction
from seisanneal.methods.custom._settings import AnnealSettings
from seisanneal.methods.custom._user_problem import user_problem
from seisanneal.runs._history import history_dataset
from seisanneal.runs._job import Plan
from seisanneal.runs._recipe import recipe_of
from seisanneal.runs._run import Run

Callback = Callable[["Epoch"], Any]

_LABELS = {"axis": "Parameter", "value": "Value", "site": "Site"}


@dataclass(frozen=True)
class Epoch:
    """The ensemble after an epoch. For a problem of one site, arrays have no site axis.

    Attributes:
        number: Epochs done, from 1.
        states: (site, replica, parameter).
        energies: (site, replica).
        best_state: (site, parameter).
        best_energy: (site).
        statistics: This epoch's row of the history, by name: `temperature`, `acceptance`, ...
    """

    number: int
    states: Array
    energies: Array
    best_state: Array
    best_energy: Array
    statistics: Mapping[str, Array]


def plan(settings: AnnealSettings, problem: Any, callback: Callback | None = None) -> Plan:
    built, recipe = _prepared(settings, problem)

    def flow(run: Run) -> dict[str, Any]:
        watch = _Watch(settings, callback)
        ensemble = run.anneal("anneal", built, recipe, _preview, _LABELS, watch)
        append_variables(run.path, _outcome(ensemble))
        return _summary(ensemble, recipe, watch)

    return Plan(xr.Dataset(), {}, flow, seconds=0)  # A user's problem starts no cluster unasked.


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """minus the lowest energy"""
    return -float(result["energy"].sum())


def in_memory(
    settings: AnnealSettings, problem: Any, callback: Callback | None, workers: Workers
) -> xr.Dataset:
    """The result of `plan` and its history, without the time that a store takes."""
    built, recipe = _prepared(settings, problem)
    watch = _Watch(settings, callback)
    ensemble = Annealer(built, recipe, workers).run(watch)
    return _outcome(ensemble).assign_attrs(summary=_summary(ensemble, recipe, watch))


def step(settings: AnnealSettings, problem: Any, workers: Workers) -> Iterator[Epoch]:
    annealer, watch = Annealer(*_prepared(settings, problem), workers), _Watch(settings, None)
    for ensemble in annealer.epochs(annealer.start()):
        yield _epoch(ensemble)
        if watch(ensemble):
            return


class _Watch:
    """Ends a run on its wall time, or when the callback returns True."""

    def __init__(self, settings: AnnealSettings, callback: Callback | None) -> None:
        self._deadline = time.monotonic() + (settings.wall_time or np.inf)
        self._callback, self.reason = callback, ""

    def __call__(self, ensemble: Ensemble) -> bool:
        answer = self._callback(_epoch(ensemble)) if self._callback else None
        if isinstance(answer, bool | np.bool_) and answer:
            self.reason = "callback"
        elif time.monotonic() > self._deadline:
            self.reason = "wall time"
        return bool(self.reason)


def _prepared(settings: AnnealSettings, given: Any) -> tuple[Problem, Recipe]:
    problem = user_problem(given, settings.bounds, settings.parameters)
    size = len(problem.lower) if isinstance(problem, BoundedFunction) else 100
    replicas, sweeps = (8, 20) if problem.compiled else (4, 8)
    recipe = recipe_of(
        settings, replicas=replicas, epochs=50, moves=max(sweeps * size, 64), floor=settings.floor
    )
    if settings.budget:
        epochs = settings.epochs or int(
            np.clip(settings.budget // (8 * recipe.replicas), 2, recipe.epochs)
        )
        recipe = replace(
            recipe, epochs=epochs, moves=max(settings.budget // (epochs * recipe.replicas), 1)
        )
    target = -np.inf if settings.target is None else settings.target
    return problem, replace(recipe, target=target, stall=settings.stall)


def _epoch(ensemble: Ensemble) -> Epoch:
    sites: Any = 0 if len(ensemble.states) == 1 else slice(None)
    arrays = ensemble.states, ensemble.energy, ensemble.best_state, ensemble.best_energy
    row = {name: values[-1, sites] for name, values in ensemble.history.items()}
    return Epoch(ensemble.epoch, *(values[sites].copy() for values in arrays), row)  # type: ignore[call-arg]


def _outcome(ensemble: Ensemble) -> xr.Dataset:
    data = xr.Dataset(
        {
            "state": (("site", "parameter"), ensemble.best_state),
            "energy": ("site", ensemble.best_energy),
            "replica_state": (("site", "replica", "parameter"), ensemble.states),
            "replica_energy": (("site", "replica"), ensemble.energy),
        }
    )
    if ensemble.history:
        data = data.merge(history_dataset({"anneal": ensemble.history}).drop_vars("stage"))
    return data.isel(site=0, drop=True) if data.sizes["site"] == 1 else data


def _summary(ensemble: Ensemble, recipe: Recipe, watch: _Watch) -> dict[str, Any]:
    return {
        "energy": float(ensemble.best_energy.sum()),
        "epochs": ensemble.epoch,
        "moves": ensemble.epoch * recipe.moves * recipe.replicas,
        "stopped by": recipe.reason_to_stop(ensemble) or watch.reason or "callback",
    }


def _preview(ensemble: Ensemble) -> dict[str, Array]:
    shown = slice(200), slice(16), slice(2000)
    best = ensemble.best_state[shown[0], shown[2]]
    curves = {"best": best, "replicas": ensemble.states[shown]}
    return curves | {"axis": np.arange(best.shape[1]), "site": np.arange(len(best))}
