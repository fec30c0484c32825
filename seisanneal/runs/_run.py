"""A job under way. It works in stages, and each stage goes on from its own checkpoint."""

import copy
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._options import EPOCHS, AnnealingOptions
from seisanneal.ensemble._problem import ChunkedProblem, Problem
from seisanneal.ensemble._workers import Workers
from seisanneal.io.store import _checkpoints
from seisanneal.io.store._outputs import ReportingWrites, collected_writes
from seisanneal.io.store._store import read_attributes
from seisanneal.io.store._variables import (
    Variable,
    add_variable,
    append_variables,
    check_room,
    write_group,
)
from seisanneal.io.store._writer import Store, update_attributes
from seisanneal.messages._errors import SeisannealError, collected_notes, note, silenced_notes
from seisanneal.methods._catalogue import ALL_JOBS
from seisanneal.numerics._arrays import Array
from seisanneal.runs._checkpointer import Checkpointer
from seisanneal.runs._history import history_dataset
from seisanneal.runs._input_watch import InputWatch
from seisanneal.runs._job import Job, Plan
from seisanneal.runs._preparation import prepare_step
from seisanneal.runs._signals import Interrupted, uninterrupted

# A listener is given the name of a stage, the tasks or epochs that are done, and their total.
Listener = Callable[[str, int, int], None]
Preview = Callable[[Ensemble], Mapping[str, Array]]


class UnsharedDiskError(SeisannealError):
    """The workers cannot see the store, so no work can be done in it."""


class PartialSum(NamedTuple):
    """What one task adds to the total of `Run.sum`.

    Attributes:
        rows: Distinct indices along the first axis of the total.
        values: What is added to those rows.
    """

    rows: Array
    values: Array


class Run:
    """What the flow of a job works with: its store, its workers, and the kinds of stage.

    Every stage has a name and a checkpoint. When a flow is called again on the same store, a
    finished stage returns what it returned before, and an unfinished one goes on.

    A checkpoint also lists what has been written to the store since the previous stage ended, so
    that a resumed run can do the stage again if any of that is damaged. For this, a flow must write
    only through the functions of `io.store`.

    Attributes:
        path: The job's own store. For a step, it is a group of the store of the job that runs it.
        workers: Where its tasks run.
    """

    def __init__(
        self,
        path: Path,
        job: Job,
        workers: Workers,
        listener: Listener,
        watch: InputWatch,
        stop: threading.Event | None = None,
    ) -> None:
        self.path, self.workers, self._job = path, workers, job
        self._report, self._stop = listener, stop or threading.Event()
        self._seconds: dict[str, float] = {}
        self._histories: dict[str, Mapping[str, Array]] = {}
        self._checkpointer, self._suffix = Checkpointer(path, job, watch), ""

    def complete(self, store: Store, plan: Plan, notes: list[str], began: float) -> None:
        """Do the whole flow of a plan, and mark the store as complete.

        Args:
            store: The store at `path`, locked by this process.
            plan: The job's plan.
            notes: The list that collects the job's notes as they are made.
            began: When the job began, by `time.monotonic`.
        """
        calls = [(self._job, self.path)] * self.workers.size
        if plan.variables and not all(self.workers.map(Job.is_ready, calls)):
            raise UnsharedDiskError(
                f"The workers cannot see {self.path}. Write the result to a disk that they share."
            )
        with collected_writes(self._checkpointer.writes):
            summary = plan.flow(self)
        if any(self._histories.values()):
            write_group(self.path, "history", history_dataset(self._histories))
        self._checkpointer.finish()
        seconds = self._seconds | {"all": time.monotonic() - began}
        store.complete({"summary": dict(summary), "notes": notes, "seconds": seconds})

    def round(self, name: int | str) -> "Run":
        """The same run, with this after the names of its stages and steps, so they can recur."""
        again = copy.copy(self)
        again._suffix += f" {name}"
        return again

    def has_begun(self, stage: str) -> bool:
        return bool(self._checkpointer.record(stage + self._suffix))

    def job(self, name: str, job: str, settings: Mapping[str, Any], /, **inputs: Any) -> Path:
        """Run another job as a step of this one, in its own group of the store.

        The step is planned only now, so its inputs may be what earlier steps and stages have
        written. It has its own settings, stage versions, checkpoints and `work/` arrays, so the
        same job can run any number of times under different names. Its notes join this job's.

        Args:
            name: The name of the step and of its group. A step named `work/...` is removed when
                this job is complete.
            job: The name of the job to run.
            settings: That job's settings.
            inputs: That job's inputs and extras.

        Returns:
            The store of the complete step, which any job takes as an input.
        """
        group = name + self._suffix.replace(" ", "-")
        stage, path = name.removeprefix("work/") + self._suffix, self.path / group
        has_begun = bool(self._checkpointer.record(stage))
        if not (has_begun and read_attributes(path)["complete"]):
            self._report(stage, 0, 1)
            declared, began = ALL_JOBS[job], time.monotonic()

            def listen(inner: str, done: int, total: int) -> None:
                self._report(f"{stage}: {inner}", done, total)

            with collected_notes() as notes:
                store, plan, records = prepare_step(declared, inputs, settings, path, has_begun)
                try:
                    self._checkpointer.end_stage(
                        lambda: self._checkpointer.save(stage, {"step": group})
                    )
                    watch = InputWatch(records, self._checkpointer.watch)
                    step = Run(path, declared, self.workers, listen, watch, self._stop)
                    step.complete(store, plan, notes, began)
                finally:
                    store.release()
            if not name.startswith("work/"):
                update_attributes(self.path, {})  # So that xarray finds the group from now on.
            self._seconds[stage] = time.monotonic() - began
            self._report(stage, 1, 1)
        with silenced_notes():
            for text in read_attributes(path)["notes"]:
                note(text)
        return path

    def map(
        self, stage: str, function: Callable[..., Any], blocks: Sequence[Any], *shared: Any
    ) -> list[Any]:
        """Call `function(store, block, *shared)` for each block, on the workers.

        The function writes its own part of the store. What it returns must be small and fit JSON.
        A block is usually a range of CMPs. A stage that also reads the CMPs around its own takes
        its blocks from `seismic._blocks.tiles`.
        """
        stage += self._suffix
        results = self._checkpointer.record(stage).get("results", [])

        def save() -> None:
            self._checkpointer.save(stage, {"results": results})

        self._run_tasks(stage, function, blocks, shared, len(results), results.append, save)
        return results

    def sum(
        self,
        stage: str,
        function: Callable[..., PartialSum],
        blocks: Sequence[Any],
        *shared: Any,
        shape: tuple[int, ...],
    ) -> Array:
        """Add up what `function(store, block, *shared)` returns for each block, on the workers.

        The driver adds the parts in the order of the blocks, so the total does not depend on the
        number of workers. It is held in single precision, and has the given shape.
        """
        stage += self._suffix
        record = self._checkpointer.record(stage)
        total, done = np.zeros(shape, np.float32), 0
        if "slot" in record:
            total, done = _checkpoints.load(self.path, record)["total"], record["tasks"]
        elif record:
            note(
                f"{self.path}: the release that began this run kept its sums in another form, so "
                "the stages that make them are done again."
            )

        def add(part: PartialSum) -> None:
            nonlocal done
            with uninterrupted():
                total[part.rows] += part.values
                done += 1

        def save() -> None:
            self._checkpointer.save(stage, {"tasks": done}, {"total": total})

        self._run_tasks(stage, function, blocks, shared, done, add, save)
        return total

    def anneal(
        self,
        stage: str,
        problem: Problem | ChunkedProblem,
        options: AnnealingOptions,
        preview: Preview | None = None,
        labels: Mapping[str, str] | None = None,
        observer: Callable[[Ensemble], bool] = lambda ensemble: False,
        halt: Callable[[], bool] = lambda: False,
    ) -> Ensemble:
        """Anneal a problem to its last epoch.

        Args:
            stage: The name of the stage.
            problem: What to anneal.
            options: The replicas, the epochs, the schedule and the seed.
            preview: Makes the curves that the dashboard shows: `axis` (point), `best` (site,
                point), `replicas` (site, replica, point) and the `site` numbers.
            labels: What the dashboard calls their `axis`, `value` and `site`.
            observer: Is given the ensemble after each epoch, and returns True to stop there.
            halt: Returns True to cut short the pilot run, which has no checkpoint.
        """
        stage += self._suffix
        record = self._checkpointer.record(stage)
        began, finished = time.monotonic(), bool(record.get("finished"))
        if not finished:
            self._report(stage, record.get("epoch", 0), options.epochs or EPOCHS)
            annealer = Annealer(problem, options, self.workers)
        if record:
            ensemble = Ensemble.restored(record["epoch"], _checkpoints.load(self.path, record))
        else:
            ensemble = annealer.start(lambda: self._stop_if_asked() or halt())
        epochs = ensemble.allocation.epochs

        def save() -> None:
            arrays = ensemble.arrays()
            curves = preview(ensemble) if preview else {}
            arrays |= {f"preview_{name}": values for name, values in curves.items()}
            facts = {"epoch": ensemble.epoch, "finished": finished, "labels": labels or {}}
            self._checkpointer.save(stage, facts, arrays)

        if not finished:
            with self._checkpointer.on_failure(save):
                for ensemble in annealer.epochs(ensemble):  # noqa: B020
                    self._report(stage, ensemble.epoch, epochs)
                    if observer(ensemble):
                        break
                    self._between_tasks(save)
                ensemble, finished = annealer.finish(ensemble), True
            self._checkpointer.end_stage(save)
        self._report(stage, epochs, epochs)
        self._histories[stage] = ensemble.history
        self._seconds[stage] = time.monotonic() - began
        return ensemble

    def once(self, stage: str, work: Callable[[], Mapping[str, Array]]) -> Mapping[str, Array]:
        """Compute some arrays in this process, or load them if they were computed before."""
        stage, began = stage + self._suffix, time.monotonic()
        if record := self._checkpointer.record(stage):
            return _checkpoints.load(self.path, record)
        self._report(stage, 0, 1)
        # They are laid out as loaded ones are, since the last digit of a sum follows the layout.
        arrays = {name: np.asarray(values, order="C") for name, values in work().items()}
        self._checkpointer.end_stage(lambda: self._checkpointer.save(stage, {}, arrays))
        self._report(stage, 1, 1)
        self._seconds[stage] = time.monotonic() - began
        self._stop_if_asked()
        return arrays

    def add_variables(
        self, stage: str, frame: xr.Dataset, variables: Mapping[str, Variable]
    ) -> None:
        """Make the empty arrays that a stage will fill in, unless that stage has begun.

        Those named `work/...` are removed when the run is complete.
        """
        if not self.has_begun(stage):
            check_room(self.path, frame, variables)
            for name, variable in variables.items():
                add_variable(self.path, name, variable, frame)

    def add_axis(
        self, stage: str, frame: xr.Dataset, axis: str, variables: Mapping[str, Variable]
    ) -> None:
        """Like `add_variables`, with an axis that was not known when the store was made."""
        if not self.has_begun(stage):
            append_variables(self.path, frame[[axis]])
        self.add_variables(stage, frame, variables)

    def clear_history(self) -> None:
        """Leave the annealing so far out of the result's history."""
        self._histories.clear()

    def _run_tasks(
        self,
        stage: str,
        function: Callable[..., Any],
        blocks: Sequence[Any],
        shared: Sequence[Any],
        done: int,
        take: Callable[[Any], None],
        save: Callable[[], None],
    ) -> None:
        """Do the blocks after the first `done`, and give their results to `take` in order."""
        began = time.monotonic()
        self._report(stage, done, len(blocks))
        if done < len(blocks):
            handles = [self.workers.share(value) for value in shared]
            calls = [(self.path, block, *handles) for block in blocks[done:]]
            with self._checkpointer.on_failure(save):
                results = self.workers.map(ReportingWrites(function), calls)
                for count, (result, written) in enumerate(results, done + 1):
                    for array, chunks in written.items():
                        self._checkpointer.writes.setdefault(array, {}).update(chunks)
                    take(result)
                    self._report(stage, count, len(blocks))
                    self._between_tasks(save)
            self._checkpointer.end_stage(save)
        self._seconds[stage] = time.monotonic() - began

    def _stop_if_asked(self) -> bool:
        if self._stop.is_set():
            raise Interrupted
        return False

    def _between_tasks(self, save: Callable[[], None]) -> None:
        """Between two tasks or epochs: stop if asked to, and write a checkpoint if one is due."""
        self._stop_if_asked()
        self._checkpointer.if_due(save)
