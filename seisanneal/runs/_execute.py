"""The life of a run: check the input, make the store, work, and complete it or keep it."""

import atexit
import shlex
import shutil
import tempfile
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import dask.config
import xarray as xr
from threadpoolctl import threadpool_limits

from seisanneal.cluster._connect import check_choice, connect
from seisanneal.ensemble._team import Workers
from seisanneal.io._files import PathLike, refuse_existing
from seisanneal.io.store import _checkpoints
from seisanneal.io.store._status import StatusWriter
from seisanneal.io.store._store import (
    Store,
    check_destination,
    is_run,
    open_result,
    read_attributes,
    set_aside_as,
)
from seisanneal.io.traces._writer import SUFFIXES, write_traces
from seisanneal.messages._errors import InputError, ProblemError, SeisannealError, collected_notes
from seisanneal.methods._catalogue import JOBS
from seisanneal.runs import _provenance, _store_upgrade
from seisanneal.runs._job import Job, Plan
from seisanneal.runs._progress import announcing_compilation, report_workers, reporting
from seisanneal.runs._rerun import shared_part
from seisanneal.runs._run import Run
from seisanneal.runs._signals import interruptible
from seisanneal.settings._annealing import CUSTOM
from seisanneal.settings._base import OBJECT, Settings, refuse_unknown


class ExecutionOptions(NamedTuple):
    """Where and how a job runs. None of it changes the result."""

    workers: int | None = None
    scheduler: Any = None
    progress: bool = False
    stop: threading.Event | None = None  # ends a run that is not in the main thread


def execution_options(options: dict[str, Any]) -> ExecutionOptions:
    """Take the options that say where to run out of a function's keywords."""
    names = {"workers", "scheduler", "progress"} & set(options)
    return ExecutionOptions(**{name: options.pop(name) for name in names})


def deliver(
    job: Job,
    inputs: Mapping[str, Any],
    settings: Settings,
    out: PathLike | None,
    overwrite: bool,
    execution: ExecutionOptions,
) -> xr.Dataset:
    """`execute`, but some results may also be asked for as a trace file."""
    if out is None or not job.as_traces or Path(out).suffix.lower() not in SUFFIXES:
        return execute(job, inputs, settings, out, overwrite, execution)
    path = Path(out).expanduser()
    refuse_existing(path, overwrite)
    _provenance.refuse_own_input(path, _provenance.describe(job, inputs, settings))
    result = execute(job, inputs, settings, scratch_store(path.parent), False, execution)
    write_traces(path, result[job.sections[0]])
    return result


def execute(
    job: Job,
    inputs: Mapping[str, Any],
    settings: Settings,
    out: PathLike | None,
    overwrite: bool,
    execution: ExecutionOptions,
    earlier: Path | None = None,
) -> xr.Dataset:
    """Run a job into the store `out`, or into one that lasts as long as this process.

    It takes over what it can of an `earlier` run. With fixed picks, so it does of one at `out`.
    """
    path = scratch_store() if out is None else Path(out).expanduser()
    check_choice(execution.workers, execution.scheduler)
    check_destination(path, overwrite)
    if earlier is None and is_run(path) and getattr(settings, "fixed", None) is not None:
        earlier = path
    with collected_notes() as notes, announcing_compilation(execution.progress):
        if earlier and (name := shared_part(earlier, job, inputs, settings)):
            is_replaced = earlier.resolve() == path.resolve()
            inputs = {name: set_aside_as(path) if is_replaced else earlier, **inputs}
        store, plan = prepare(job, inputs, settings, path, overwrite)
        return _work(store, job, plan, notes, execution, fresh=True)


def prepare(
    job: Job, inputs: Mapping[str, Any], settings: Settings, path: Path, overwrite: bool
) -> tuple[Store, Plan]:
    """Check the input and make the store, in which no stage has begun."""
    plan = job.plan(settings, inputs)
    records = _provenance.describe(job, inputs, settings)
    _provenance.refuse_own_input(path, records)
    frame = _provenance.stamp(plan.frame, job.name, settings, records)
    return Store.create(path, frame, plan.variables, overwrite), plan


def resume(path: Path, given: Mapping[str, Any], execution: ExecutionOptions) -> xr.Dataset:
    """Finish a run from its checkpoints."""
    attrs = read_attributes(path)
    if attrs["complete"]:
        return open_result(path)
    if attrs["job"] not in JOBS:
        raise InputError(
            f"{path}: give its `{attrs['job']}` command again, which does what is missing."
        )
    job = JOBS[attrs["job"]]
    stored = attrs["settings"]
    objects = [name for name, value in stored.items() if value in (OBJECT, CUSTOM)]
    refuse_unknown(given, [*job.inputs, *job.extras, *objects, "schedule"], "input")
    check_choice(execution.workers, execution.scheduler)
    needed = [*job.inputs, *(name for name in objects if stored[name] == OBJECT)]
    inputs = _provenance.recall(path, needed, given)
    again = {name: inputs.pop(name) for name in {*objects, "schedule"} & set(inputs)}
    settings = job.settings.parse(stored | again)
    with collected_notes() as notes, announcing_compilation(execution.progress):
        records = _provenance.describe(job, inputs, settings)
        _provenance.refuse_changes(path, records)
        plan = job.plan(settings, inputs)
        frame = _provenance.stamp(plan.frame, job.name, settings, attrs["inputs"])
        store = _store_upgrade.reopen(path, job, frame, plan.variables)
        return _work(store, job, plan, notes, execution, fresh=False)


def scratch_store(parent: Path | None = None) -> Path:
    """Dask's `temporary-directory` setting moves it to a disk that remote workers share."""
    parent = parent or dask.config.get("temporary-directory", None)
    folder = Path(tempfile.mkdtemp(prefix=".seisanneal-", dir=parent)).resolve()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder / "result.zarr"


def _work(
    store: Store, job: Job, plan: Plan, notes: list[str], execution: ExecutionOptions, fresh: bool
) -> xr.Dataset:
    path, began, status = store.path.resolve(), time.monotonic(), StatusWriter(store.path)
    advice = f"Go on with: seisanneal resume {shlex.quote(str(store.path))}"
    working = False
    try:
        with (
            interruptible(),
            # As on the workers, since the last digit of a factorisation follows the thread count.
            threadpool_limits(1, "blas"),
            connect(execution.workers, execution.scheduler, plan.seconds) as workers,
            reporting(status, execution.progress) as listener,
        ):
            report_workers(status, workers)
            if plan.variables:
                _check_workers(job, path, workers)
            run, working = Run(path, job.version, workers, listener, execution.stop), True
            summary = plan.flow(run)
            run.write_history()
            _checkpoints.prune(path)
            seconds = run.seconds | {"all": time.monotonic() - began}
            store.complete({"summary": dict(summary), "notes": notes, "seconds": seconds})
    except (KeyboardInterrupt, SystemExit) as interruption:
        status.close("interrupted", advice)
        interruption.add_note(f"Stopped, with the work so far kept. {advice}")
        raise
    except Exception as error:
        status.close("failed", str(error) or type(error).__name__)
        annealed = any(record.get("epoch") for record in _checkpoints.stage_records(path).values())
        if fresh and not annealed and (not working or isinstance(error, InputError | ProblemError)):
            store.discard()
        else:
            error.add_note(f"The work so far is kept. {advice}")
        raise
    else:
        status.close("complete")
    finally:
        store.release()
    return open_result(path)


def _check_workers(job: Job, path: Path, workers: Workers) -> None:
    if not all(workers.map(Job.is_ready, [(job, path)] * workers.size)):
        raise SeisannealError(
            f"The workers cannot see {path}. Write the result to a disk that they share."
        )
