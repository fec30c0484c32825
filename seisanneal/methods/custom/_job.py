"""`anneal`: a user's own problem on the engine."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._team import Workers
from seisanneal.io.store._variables import append_variables
from seisanneal.methods.custom._course import Callback, Course, Epoch
from seisanneal.methods.custom._problem import BoundedFunction
from seisanneal.methods.custom._settings import AnnealSettings
from seisanneal.numerics._arrays import Array
from seisanneal.runs._history import history_dataset
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run

_LABELS = {"axis": "Parameter", "value": "Value", "site": "Site"}


def plan(settings: AnnealSettings, problem: Any, callback: Callback | None = None) -> Plan:
    course = Course(settings, problem, callback)

    def flow(run: Run) -> dict[str, Any]:
        def preview(ensemble: Ensemble) -> dict[str, Array]:
            return _preview(course.shown(ensemble))

        def task(stage: str, call: tuple[Any, ...], function: BoundedFunction) -> Any:
            return run.map(stage, _polish, [call], function)[0]

        course.begin(run.workers)
        ensemble = run.anneal(
            "anneal", course.problem, course.recipe, preview, _LABELS, course.watch, course.is_late
        )
        ensemble, summary = course.conclude(ensemble, task)
        append_variables(run.path, _outcome(ensemble))
        return summary

    return Plan(xr.Dataset(), {}, flow, seconds=0)  # A user's problem starts no cluster unasked.


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """minus the lowest energy"""
    return -float(result["energy"].sum())


def in_memory(
    settings: AnnealSettings, problem: Any, callback: Callback | None, workers: Workers
) -> xr.Dataset:
    """The result of `plan` and its history, without the time that a store takes."""

    def task(stage: str, call: tuple[Any, ...], function: BoundedFunction) -> Any:
        (result,) = workers.map(_polish, [(None, call, workers.share(function))])
        return result

    course = Course(settings, problem, callback)
    course.begin(workers)
    ensemble = Annealer(course.problem, course.recipe, workers).run(course.watch, course.is_late)
    ensemble, summary = course.conclude(ensemble, task)
    return _outcome(ensemble).assign_attrs(summary=summary)


def step(settings: AnnealSettings, problem: Any, workers: Workers) -> Iterator[Epoch]:
    course = Course(settings.model_copy(update={"polish": False}), problem, None)
    course.begin(workers)
    annealer = Annealer(course.problem, course.recipe, workers)
    for ensemble in annealer.epochs(annealer.start(course.is_late)):
        yield course.epoch(ensemble)
        if course.watch(ensemble):
            return


def _polish(store: Path | None, call: tuple[Any, ...], function: BoundedFunction) -> list[Any]:
    search, *arguments = call
    return list(search(function, *arguments))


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


def _preview(ensemble: Ensemble) -> dict[str, Array]:
    shown = slice(200), slice(16), slice(2000)
    best = ensemble.best_state[shown[0], shown[2]]
    curves = {"best": best, "replicas": ensemble.states[shown]}
    return curves | {"axis": np.arange(best.shape[1]), "site": np.arange(len(best))}
