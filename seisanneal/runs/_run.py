"""A job under way: its stages, each of which goes on from its checkpoint."""

import copy
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr

from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._problem import ChunkedProblem, Problem
from seisanneal.ensemble._recipe import EPOCHS, Recipe
from seisanneal.ensemble._team import Workers
from seisanneal.io.store import _checkpoints
from seisanneal.io.store._variables import (
    Variable,
    add_variable,
    append_variables,
    check_room,
    write_group,
)
from seisanneal.numerics._arrays import Array
from seisanneal.runs._history import history_dataset
from seisanneal.runs._signals import Interrupted, uninterrupted

Listener = Callable[[str, int, int], None]  # is told the stage, the steps done, and their total
Preview = Callable[[Ensemble], Mapping[str, Array]]

_LEAST_INTERVAL = 1.0  # seconds between checkpoints
_CHECKPOINT_SHARE = 0.04  # of the time, at the most


class Run:
    """What the flow of a job works with."""

    def __init__(
        self,
        path: Path,
        version: Callable[[str], int | None],
        workers: Workers,
        listener: Listener,
        stop: threading.Event | None = None,
    ) -> None:
        self.path, self.workers, self._version = path, workers, version
        self.seconds: dict[str, float] = {}
        self._report, self._stop = listener, stop or threading.Event()
        self._histories: dict[str, Mapping[str, Array]] = {}
        self._due, self._suffix = time.monotonic() + _LEAST_INTERVAL, ""

    def round(self, name: int | str) -> "Run":
        """The same run, with this after the names of its stages, so that they can recur."""
        again = copy.copy(self)
        again._suffix += f" {name}"
        return again

    def has_begun(self, stage: str) -> bool:
        return stage + self._suffix in _checkpoints.stage_records(self.path)

    def map(
        self, stage: str, function: Callable[..., Any], blocks: Sequence[Any], *shared: Any
    ) -> list[Any]:
        """Call `function(store, block, *shared)` for each block, on the workers.

        The function writes its own part of the store. What it returns must be small and fit JSON.
        """
        stage += self._suffix
        results = _checkpoints.stage_records(self.path).get(stage, {}).get("results", [])
        began = time.monotonic()

        def save() -> None:
            self._save(stage, {"results": results})

        self._report(stage, len(results), len(blocks))
        if len(results) < len(blocks):
            handles = [self.workers.share(value) for value in shared]
            calls = [(self.path, block, *handles) for block in blocks[len(results) :]]
            with self._saving_on_failure(save):
                for result in self.workers.map(function, calls):
                    results.append(result)
                    self._report(stage, len(results), len(blocks))
                    self._pause(save)
            self._checkpoint(save)
        self.seconds[stage] = time.monotonic() - began
        return results

    def anneal(
        self,
        stage: str,
        problem: Problem | ChunkedProblem,
        recipe: Recipe,
        preview: Preview | None = None,
        labels: Mapping[str, str] | None = None,
        observer: Callable[[Ensemble], bool] = lambda ensemble: False,
        halt: Callable[[], bool] = lambda: False,
    ) -> Ensemble:
        """Anneal to the end, or until the observer of each epoch returns True.

        `preview` gives the dashboard's curves: `axis` (point), `best` (site, point), `replicas`
        (site, replica, point) and the `site` numbers. `labels` names their `axis`, `value`, `site`.
        `halt` cuts the pilot short, which is not checkpointed.
        """
        stage += self._suffix
        record = _checkpoints.stage_records(self.path).get(stage)
        began, finished = time.monotonic(), bool(record and record["finished"])
        if not finished:
            self._report(stage, record["epoch"] if record else 0, recipe.epochs or EPOCHS)
            annealer = Annealer(problem, recipe, self.workers)
        if record:
            ensemble = Ensemble.restored(record["epoch"], _checkpoints.load(self.path, record))
        else:
            ensemble = annealer.start(lambda: self._stop_if_asked() or halt())
        epochs = ensemble.effort.epochs

        def save() -> None:
            arrays = ensemble.arrays()
            curves = preview(ensemble) if preview else {}
            arrays |= {f"preview_{name}": values for name, values in curves.items()}
            facts = {"epoch": ensemble.epoch, "finished": finished, "labels": labels or {}}
            self._save(stage, facts, arrays)

        if not finished:
            with self._saving_on_failure(save):
                for ensemble in annealer.epochs(ensemble):  # noqa: B020
                    self._report(stage, ensemble.epoch, epochs)
                    if observer(ensemble):
                        break
                    self._pause(save)
                ensemble, finished = annealer.finish(ensemble), True
            self._checkpoint(save)
        self._report(stage, epochs, epochs)
        self._histories[stage] = ensemble.history
        self.seconds[stage] = time.monotonic() - began
        return ensemble

    def once(self, stage: str, work: Callable[[], Mapping[str, Array]]) -> Mapping[str, Array]:
        """The arrays that this process works out, or those that it kept before it was stopped."""
        stage, began = stage + self._suffix, time.monotonic()
        if record := _checkpoints.stage_records(self.path).get(stage):
            return _checkpoints.load(self.path, record)
        self._report(stage, 0, 1)
        arrays = work()
        self._checkpoint(lambda: self._save(stage, {}, arrays))
        self._report(stage, 1, 1)
        self.seconds[stage] = time.monotonic() - began
        self._stop_if_asked()
        return arrays

    def add_variables(
        self, stage: str, frame: xr.Dataset, variables: Mapping[str, Variable]
    ) -> None:
        """Make the arrays that a stage will fill in, unless it has begun.

        Those named `work/...` are removed when the run is complete.
        """
        if not self.has_begun(stage):
            check_room(self.path, frame, variables)
            for name, variable in variables.items():
                add_variable(self.path, name, variable, frame)

    def add_axis(
        self, stage: str, frame: xr.Dataset, axis: str, variables: Mapping[str, Variable]
    ) -> None:
        """The same, with an axis of the frame that was not known when the store was made."""
        if not self.has_begun(stage):
            append_variables(self.path, frame[[axis]])
        self.add_variables(stage, frame, variables)

    def clear_history(self) -> None:
        """Leave the annealing so far out of the result's history."""
        self._histories.clear()

    def write_history(self) -> None:
        if any(self._histories.values()):
            write_group(self.path, "history", history_dataset(self._histories))

    def _save(
        self, stage: str, record: dict[str, Any], arrays: Mapping[str, Array] | None = None
    ) -> None:
        if (version := self._version(stage)) is None:
            raise LookupError(f"The stage `{stage}` is not among the `stages` of its job.")
        _checkpoints.save(self.path, stage, record | {"version": version}, arrays)

    @contextmanager
    def _saving_on_failure(self, save: Callable[[], None]) -> Iterator[None]:
        try:
            yield
        except BaseException:
            with suppress(OSError):  # The last checkpoint stands.
                self._checkpoint(save)
            raise

    def _stop_if_asked(self) -> bool:
        if self._stop.is_set():
            raise Interrupted
        return False

    def _pause(self, save: Callable[[], None]) -> None:
        """Between two steps: stop if asked to, and checkpoint if it is time."""
        self._stop_if_asked()
        if time.monotonic() >= self._due:
            self._checkpoint(save)

    def _checkpoint(self, save: Callable[[], None]) -> None:
        began = time.monotonic()
        with uninterrupted():
            save()
        cost = time.monotonic() - began
        self._due = began + cost + max(_LEAST_INTERVAL, cost / _CHECKPOINT_SHARE)
