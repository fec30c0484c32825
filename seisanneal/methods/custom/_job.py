"""`anneal`: minimise a user's own problem, into a store, in memory, or one epoch at a time."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._workers import Workers
from seisanneal.io.store._variables import append_variables
from seisanneal.methods.custom._epoch import Callback, Epoch, last_epoch
from seisanneal.methods.custom._settings import AnnealSettings
from seisanneal.methods.custom._stages import stages_of
from seisanneal.methods.custom.function._problem import BoundedFunction
from seisanneal.numerics._arrays import Array
from seisanneal.runs._history import history_dataset
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run

_LABELS = {"axis": "Parameter", "value": "Value", "site": "Site"}


def plan(settings: AnnealSettings, problem: Any, callback: Callback | None = None) -> Plan:
    stages = stages_of(settings, problem, callback)

    def flow(run: Run) -> dict[str, Any]:
        def preview(ensemble: Ensemble) -> dict[str, Array]:
            return _preview(stages.for_user(ensemble))

        def run_search(stage: str, call: tuple[Any, ...], function: BoundedFunction) -> Any:
            return run.map(stage, _search_task, [call], function)[0]

        stages.begin(run.workers)
        ensemble = run.anneal(
            "anneal",
            stages.problem,
            stages.options,
            preview,
            _LABELS,
            stages.should_stop,
            stages.is_late,
        )
        ensemble, summary = stages.finish(ensemble, run_search)
        append_variables(run.path, _dataset(ensemble))
        return summary

    return Plan(xr.Dataset(), {}, flow, seconds=0)  # No cluster is started unless asked for.


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """minus the lowest energy"""
    return -float(result["energy"].sum())


def in_memory(
    settings: AnnealSettings, problem: Any, callback: Callback | None, workers: Workers
) -> xr.Dataset:
    """The result of `plan` and its history, without the time that a store takes."""

    def run_search(stage: str, call: tuple[Any, ...], function: BoundedFunction) -> Any:
        (result,) = workers.map(_search_task, [(None, call, workers.share(function))])
        return result

    stages = stages_of(settings, problem, callback)
    stages.begin(workers)
    ensemble = Annealer(stages.problem, stages.options, workers).run(
        stages.should_stop, stages.is_late
    )
    ensemble, summary = stages.finish(ensemble, run_search)
    return _dataset(ensemble).assign_attrs(summary=summary)


def step(settings: AnnealSettings, problem: Any, workers: Workers) -> Iterator[Epoch]:
    """Yield each epoch of the annealing. There is no polish."""
    stages = stages_of(settings.model_copy(update={"polish": False}), problem, None)
    stages.begin(workers)
    annealer = Annealer(stages.problem, stages.options, workers)
    for ensemble in annealer.epochs(annealer.start(stages.is_late)):
        yield last_epoch(stages.for_user(ensemble))
        if stages.should_stop(ensemble):
            return


def _search_task(store: Path | None, call: tuple[Any, ...], function: BoundedFunction) -> list[Any]:
    search, *arguments = call
    return list(search(function, *arguments))


def _dataset(ensemble: Ensemble) -> xr.Dataset:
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
    """The curves of the dashboard, for as much of the ensemble as it can draw."""
    sites, replicas, parameters = slice(200), slice(16), slice(2000)
    best = ensemble.best_state[sites, parameters]
    curves = {"best": best, "replicas": ensemble.states[sites, replicas, parameters]}
    return curves | {"axis": np.arange(best.shape[1]), "site": np.arange(len(best))}
