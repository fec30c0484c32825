"""Run a job at many settings on one cluster. Each point is a run, named by its settings."""

import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import as_completed
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.cluster._connect import check_choice, connect
from seisanneal.ensemble._cancellation import cancellable_threads
from seisanneal.ensemble._workers import Workers
from seisanneal.io.store._status import StatusWriter
from seisanneal.io.store._store import (
    is_complete,
    is_readable,
    is_run,
    open_result,
    read_attributes,
)
from seisanneal.io.store._variables import append_variables
from seisanneal.io.store._writer import Store
from seisanneal.messages._errors import InputError, SeisannealError, note, silenced_notes
from seisanneal.runs._execute import ExecutionOptions, execute, resume
from seisanneal.runs._input_watch import InputWatch
from seisanneal.runs._job import Job
from seisanneal.runs._progress import report_workers, reporting
from seisanneal.runs._provenance import are_same_inputs, describe, with_provenance
from seisanneal.runs._recovery import outdated
from seisanneal.runs._signals import interruptible
from seisanneal.runs._stored_inputs import refuse_input_as_output
from seisanneal.runs.sweeps._held_out import read_scores
from seisanneal.runs.sweeps._point_names import PointNames
from seisanneal.runs.sweeps._points import Outcome, Points, in_words
from seisanneal.settings._annealing import CUSTOM
from seisanneal.settings._base import Settings, is_xarray

_MOST_AT_ONCE = 16
_HELD_OUT = "held-out"  # the folder of the runs that score the points
_LISTED = 8  # the most points that the dashboard or the notes list


class Sweep:
    """A sweep whose settings and inputs have been checked.

    Args:
        job: The job to run at each point.
        inputs: Its inputs, which all points share.
        settings: The settings that all points share.
        over: A list of values for each swept setting, or a list of tables of values.
        out: The store of the ranking. The points' own stores are in a folder beside it.
        score: The user's function that rates a result, in place of the job's own measure.
    """

    def __init__(
        self,
        job: Job,
        inputs: Mapping[str, Any],
        settings: Settings,
        over: Any,
        out: Path,
        score: Callable[[xr.Dataset], float] | None = None,
    ) -> None:
        self._job, self._inputs, self._settings, self._score = job, inputs, settings, score
        self._points, self._out = Points(over, settings), out
        self._folder = out.with_suffix(".points")
        self._records = describe(job, inputs, settings)
        refuse_input_as_output(out, self._records)
        self._names, self._watch = PointNames(self._records), InputWatch(self._records)
        self._predicts = score is None and bool(self._rated_job.prediction)
        self._refusals: dict[int, InputError] = {}
        self._check_points()
        self._stop, self._locks = threading.Event(), dict[str, threading.Lock]()
        if score is None and job.code and self._points.sweeps_a_table:
            note("The problem's parameters are swept, so its energies may not compare.")

    @property
    def _rated_job(self) -> Job:
        """The job whose measure ranks the points."""
        return self._job

    @property
    def _shown_job(self) -> Job:
        """The job whose results the sweep lays side by side."""
        return self._job

    def create(self, overwrite: bool) -> Store:
        """Make the store of the ranking. It replaces that of a sweep of the same job and input."""
        if is_readable(self._out):
            before = read_attributes(self._out)
            same_job = before.get("sweep", {}).get("job") == self._job.name
            overwrite |= same_job and are_same_inputs(before["inputs"], self._records)
        about = {"job": self._job.name, "over": self._points.over, "settings": self._points.names}
        frame = with_provenance(
            xr.Dataset(attrs={"sweep": about}), "sweep", self._settings, self._records, self._out
        )
        return Store.create(self._out, frame, {}, overwrite)

    def run(self, overwrite: bool, execution: ExecutionOptions) -> xr.Dataset:
        check_choice(execution.workers, execution.scheduler)
        store = self.create(overwrite)
        (self._folder / _HELD_OUT if self._predicts else self._folder).mkdir(
            parents=True, exist_ok=True
        )
        earlier = self._folder.glob(f"{self._job.name}-*.zarr")
        if count := sum(is_run(path) and bool(outdated(path, self._job)) for path in earlier):
            note(
                f"{self._folder}: the method has changed since {count} of its points were made. "
                "They are kept, but not used: the sweep does its points again."
            )
        status, advice = StatusWriter(store.path), "Run the sweep again to do what is missing."
        try:
            with (
                interruptible(),
                connect(execution.workers, execution.scheduler, np.inf) as workers,
            ):
                self._prepare_points(workers)
                outcomes = self._run_points(workers, status, execution.progress)
            self._watch.check(by_reading=True)
            data = self._points.dataset(outcomes, self._shown_job.bulky)
            own = self._rated_job.prediction if self._predicts else self._rated_job.score.__doc__
            measure = "the user's score" if self._score else own
            data["score"].attrs["long_name"] = measure
            append_variables(store.path, data)
            failed = sum(bool(each.error) for each in outcomes)
            summary = {"points": len(outcomes), "failed": failed, "ranked by": measure}
            summary["tied with the best"] = max(int(data["tied"].sum()) - 1, 0)
            store.complete({"summary": summary, "notes": [], "seconds": {}})
            status.close("complete")
        except BaseException as error:
            status.close(
                "interrupted" if isinstance(error, KeyboardInterrupt) else "failed", advice
            )
            error.add_note(advice)
            raise
        finally:
            store.release()
        return open_result(store.path)

    def _check_points(self) -> None:
        """Plan every point that has no store yet, and name those that cannot run.

        They are recorded as failed, and the others still run. If none can, the sweep is refused.
        """
        rows, sound = self._points.rows, []
        for index, row in enumerate(rows):
            try:
                with silenced_notes():  # A point makes its notes when it runs.
                    settings = self._settings.changed(row)
                    if settings.model_dump().get("schedule") == CUSTOM:
                        raise InputError("In a sweep, give schedules by name or as temperatures.")
                    if not is_run(self._path(self._job, settings)):
                        self._check(settings)
                sound.append(settings)
            except InputError as error:
                self._refusals[index] = error
        if not sound:
            raise self._refusals[0]
        for index, refusal in list(self._refusals.items())[:_LISTED]:
            note(f"The point {in_words(rows[index])} cannot run, and is left out. {refusal}")
        if len(self._refusals) > _LISTED:
            note(f"In all, {len(self._refusals)} of the {len(rows)} points cannot run.")
        self._predicts = self._predicts and self._can_hold_out(sound[0])

    def _check(self, settings: Settings) -> None:
        self._job.plan(settings, self._inputs)

    def _can_hold_out(self, settings: Settings) -> bool:
        try:
            with silenced_notes():
                self._check(self._holding_out(settings))
        except InputError as error:
            note(
                f"No data can be held out ({str(error).rstrip('.')}), so the points are ranked by "
                "their fit, which favours those that follow the noise."
            )
            return False
        return True

    def _prepare_points(self, workers: Workers) -> None:
        """Do the work that all the points need before they start."""

    def _run_points(self, workers: Workers, status: StatusWriter, bars: bool) -> list[Outcome]:
        rows = self._points.rows
        threads = min(workers.size + (workers.size > 1), _MOST_AT_ONCE)
        report_workers(status, workers)
        with reporting(status, bars) as report, cancellable_threads(threads) as pool:
            try:
                report("sweep", 0, len(rows))
                due = 0.0
                futures = [pool.submit(self._point, k, workers, status) for k in range(len(rows))]
                for done, _ in enumerate(as_completed(futures), 1):
                    report("sweep", done, len(rows))
                    if done == len(rows) or time.monotonic() > due:
                        ended = {k: each.result() for k, each in enumerate(futures) if each.done()}
                        status.update(ranking=self._points.leaders(ended, _LISTED))
                        due = time.monotonic() + 1
                return [future.result() for future in futures]
            finally:
                self._stop.set()

    def _point(self, index: int, workers: Workers, status: StatusWriter) -> Outcome:
        """Run one point and rate it. Its failure is recorded, and does not stop the others."""
        if index in self._refusals:
            return Outcome("", np.nan, str(self._refusals[index]))
        path = Path()
        try:
            settings = self._settings.changed(self._points.rows[index])
            path = self._path(self._job, settings)
            result = self._result(settings, workers, lambda: status.update(point=str(path)))
            if not self._predicts:
                value = self._score(result) if self._score else self._fit(path, settings)
                return Outcome(path.name, float(value), "", result)
            holding_out = self._holding_out(settings)
            with silenced_notes():
                self._result(holding_out, workers)
            parts = read_scores(self._rated_store(self._path(self._job, holding_out)))
            return Outcome(path.name, float(parts.mean()), "", result, parts)
        except Exception as error:
            kind = "" if isinstance(error, SeisannealError) else f"{type(error).__name__}: "
            return Outcome(path.name, np.nan, f"{kind}{error}")

    def _holding_out(self, settings: Settings) -> Settings:
        """The settings of the run that scores a point on data that is kept from it."""
        return settings.model_copy(update={"held_out": True})

    def _rated_store(self, path: Path) -> Path:
        """The store of the rated job, given that of a point."""
        return path

    def _fit(self, path: Path, settings: Settings) -> float:
        """The job's own score of a point, which uses all the data."""
        return self._job.score(open_result(path), self._inputs)

    def _result(
        self, settings: Settings, workers: Workers, begin: Callable[[], None] = lambda: None
    ) -> xr.Dataset:
        """Run the job at some settings, after the earlier job that it shares with other points."""
        path, extras = self._path(self._job, settings), {}
        done = is_complete(path)
        if (shares := self._job.shares) and settings.is_separable() and not done:
            name, job = shares
            own = job.settings.parse({k: v for k, v in settings if k in job.settings.model_fields})
            extras[name] = self._path(job, own)
            self._finish(job, own, {}, workers)
        begin()
        return self._finish(self._job, settings, extras, workers)

    def _finish(
        self, job: Job, settings: Settings, extras: Mapping[str, Any], workers: Workers
    ) -> xr.Dataset:
        """Start a run, or go on with it, or just open it. One thread at a time does so."""
        path = self._path(job, settings)
        execution = ExecutionOptions(scheduler=workers, stop=self._stop)
        objects = {name: value for name, value in settings if is_xarray(value)}
        with self._locks.setdefault(path.name, threading.Lock()):
            self._watch.check()  # A point is named after the input that the sweep began with.
            if is_run(path):
                return resume(path, {**self._inputs, **extras, **objects}, execution)
            return execute(job, {**self._inputs, **extras}, settings, path, False, execution)

    def _path(self, job: Job, settings: Settings) -> Path:
        folder = self._folder / _HELD_OUT if settings.holds_out() else self._folder
        with silenced_notes():
            settings = job.equivalent_settings(settings, self._inputs)
        return self._names.path(folder.resolve(), job, settings)
