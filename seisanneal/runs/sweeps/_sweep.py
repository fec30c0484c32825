"""Run a job at many settings on one cluster. Each point is a run, named by its settings."""

import hashlib
import json
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.cluster._connect import check_choice, connect
from seisanneal.ensemble._team import Workers
from seisanneal.io.store._status import StatusWriter
from seisanneal.io.store._store import Store, is_run, open_result, read_attributes
from seisanneal.io.store._variables import append_variables
from seisanneal.messages._errors import InputError, SeisannealError, hushed, note
from seisanneal.runs import _provenance
from seisanneal.runs._execute import ExecutionOptions, execute, resume
from seisanneal.runs._job import Job
from seisanneal.runs._progress import report_workers, reporting
from seisanneal.runs._signals import interruptible
from seisanneal.runs._store_upgrade import outdated
from seisanneal.runs.sweeps._held_out import read_scores
from seisanneal.runs.sweeps._points import Outcome, Points
from seisanneal.settings._annealing import CUSTOM
from seisanneal.settings._base import Settings, is_xarray

_MOST_AT_ONCE = 16
_HELD_OUT = "held-out"  # the folder of the runs that score the points
_LISTED = 8  # points, on the dashboard

# Settings that came after the first sweeps were stored. At these defaults they name no point.
_ADDED = {"statics": "none", "source_key": None, "receiver_key": None}
_ADDED |= {"max_static": None, "station_tolerance": None, "moveout": "auto"}
_ADDED |= dict.fromkeys(["well_x", "well_y", "well_inline", "well_crossline", "well_cmp"])
_ADDED |= {"tie": "full", "gradient": None, "held_out": None}
_ADDED |= dict.fromkeys(["columns", "line", "curves", "well_name"])
_ADDED |= dict.fromkeys(["component", "sources", "receivers"])


class Sweep:
    """A sweep whose settings and inputs have been checked."""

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
        self._records = _provenance.describe(job, inputs, settings)
        _provenance.refuse_own_input(out, self._records)
        self._predicts = score is None and bool(job.prediction)
        self._check_one_point()
        self._stop, self._locks = threading.Event(), dict[str, threading.Lock]()
        if score is None and job.code and self._points.sweeps_a_table:
            note("The problem's parameters are swept, so its energies may not compare.")

    def create(self, overwrite: bool) -> Store:
        """The table of an earlier sweep of the same job and input is made anew from its points."""
        if is_run(self._out):
            before = read_attributes(self._out)
            same_job = before.get("sweep", {}).get("job") == self._job.name
            overwrite |= same_job and _digests(before["inputs"]) == _digests(self._records)
        about = {"job": self._job.name, "over": self._points.over, "settings": self._points.names}
        frame = _provenance.stamp(
            xr.Dataset(attrs={"sweep": about}), "sweep", self._settings, self._records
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
                outcomes = self._run_points(workers, status, execution.progress)
            data = self._points.dataset(outcomes, self._job.bulky)
            own = self._job.prediction if self._predicts else self._job.score.__doc__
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

    def _check_one_point(self) -> None:
        """Bad input would fail every point, and is better refused."""
        refusals = []
        for row in self._points.rows[:8]:
            try:
                settings = self._points.settings(row)
                if settings.model_dump().get("schedule") == CUSTOM:
                    raise InputError("In a sweep, give schedules by name or as temperatures.")
                self._job.plan(settings, self._inputs)
                self._predicts = self._predicts and self._can_hold_out(settings)
                return
            except InputError as error:
                refusals.append(error)
        if len(set(map(str, refusals))) == 1 or len(refusals) == len(self._points.rows):
            raise refusals[0]

    def _can_hold_out(self, settings: Settings) -> bool:
        try:
            with hushed():
                self._job.plan(_holding_out(settings), self._inputs)
        except InputError as error:
            note(
                f"No data can be held out ({str(error).rstrip('.')}), so the points are ranked by "
                "their fit, which favours those that follow the noise."
            )
            return False
        return True

    def _run_points(self, workers: Workers, status: StatusWriter, bars: bool) -> list[Outcome]:
        rows = self._points.rows
        threads = min(workers.size + (workers.size > 1), _MOST_AT_ONCE)
        report_workers(status, workers)
        with reporting(status, bars) as report, ThreadPoolExecutor(threads) as pool:
            try:
                report("sweep", 0, len(rows))
                due = 0.0
                futures = [pool.submit(self._point, row, workers, status) for row in rows]
                for done, _ in enumerate(as_completed(futures), 1):
                    report("sweep", done, len(rows))
                    if done == len(rows) or time.monotonic() > due:
                        ended = {k: each.result() for k, each in enumerate(futures) if each.done()}
                        status.update(ranking=self._points.leaders(ended, _LISTED))
                        due = time.monotonic() + 1
                return [future.result() for future in futures]
            finally:
                self._stop.set()
                pool.shutdown(cancel_futures=True)

    def _point(self, row: Mapping[str, Any], workers: Workers, status: StatusWriter) -> Outcome:
        path = Path()
        try:
            settings = self._points.settings(row)
            path = self._path(self._job, settings)
            result = self._result(settings, workers, lambda: status.update(point=str(path)))
            if not self._predicts:
                value = (
                    self._score(result) if self._score else self._job.score(result, self._inputs)
                )
                return Outcome(path.name, float(value), "", result)
            with hushed():
                self._result(_holding_out(settings), workers)
            parts = read_scores(self._path(self._job, _holding_out(settings)))
            return Outcome(path.name, float(parts.mean()), "", result, parts)
        except Exception as error:
            kind = "" if isinstance(error, SeisannealError) else f"{type(error).__name__}: "
            return Outcome(path.name, np.nan, f"{kind}{error}")

    def _result(
        self, settings: Settings, workers: Workers, begin: Callable[[], None] = lambda: None
    ) -> xr.Dataset:
        """Of the job, after the earlier one that it shares with other points."""
        path, extras = self._path(self._job, settings), {}
        done = is_run(path) and read_attributes(path)["complete"]
        if (shares := self._job.shares) and settings.is_separable() and not done:
            name, job = shares
            own = job.settings.parse({k: v for k, v in settings if k in job.settings.model_fields})
            extras[name] = self._path(job, own)
            self._finished(job, own, {}, workers)
        begin()
        return self._finished(self._job, settings, extras, workers)

    def _finished(
        self, job: Job, settings: Settings, extras: Mapping[str, Any], workers: Workers
    ) -> xr.Dataset:
        """The result of a run, which is done, finished or begun, and by one thread only."""
        path, execution = (
            self._path(job, settings),
            ExecutionOptions(scheduler=workers, stop=self._stop),
        )
        objects = {name: value for name, value in settings if is_xarray(value)}
        with self._locks.setdefault(path.name, threading.Lock()):
            if is_run(path):
                return resume(path, {**self._inputs, **extras, **objects}, execution)
            return execute(job, {**self._inputs, **extras}, settings, path, False, execution)

    def _path(self, job: Job, settings: Settings) -> Path:
        files = _digests(_provenance.describe(job, {}, settings))
        # Earlier releases named a point by the unused settings too.
        values = {name: field.default for name, field in settings.unused_fields().items()}
        values |= settings.model_dump(mode="json")
        named = {k: v for k, v in values.items() if k not in _ADDED or v != _ADDED[k]}
        identity = [named, _digests(self._records), files]
        # A point that an earlier method made must not be ranked beside those of this one.
        identity += [dict(job.stages)] * (max(job.stages.values(), default=1) > 1)
        digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
        folder = self._folder / _HELD_OUT if values.get("held_out") else self._folder
        return folder.resolve() / f"{job.name}-{digest[:12]}.zarr"


def _holding_out(settings: Settings) -> Settings:
    return settings.model_copy(update={"held_out": True})


def _digests(records: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    return {name: record["digest"] for name, record in records.items()}
