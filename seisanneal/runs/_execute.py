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
from seisanneal.io._files import PathLike, refuse_existing
from seisanneal.io.store._metadata import has_readable_root, restore_metadata
from seisanneal.io.store._records import stage_records, steps_begun
from seisanneal.io.store._status import StatusWriter
from seisanneal.io.store._store import (
    is_complete,
    is_flow,
    is_readable,
    open_result,
    read_attributes,
)
from seisanneal.io.store._writer import check_destination, set_aside_as
from seisanneal.io.traces._writer import SUFFIXES, variable_to_write, write_traces
from seisanneal.messages._errors import InputError, ProblemError, collected_notes
from seisanneal.methods._catalogue import ALL_JOBS
from seisanneal.runs._input_watch import InputWatch
from seisanneal.runs._job import Job
from seisanneal.runs._preparation import Prepared, prepare, prepare_again
from seisanneal.runs._progress import announcing_compilation, report_workers, reporting
from seisanneal.runs._provenance import describe
from seisanneal.runs._rerun import shared_part
from seisanneal.runs._run import Run, UnsharedDiskError
from seisanneal.runs._signals import interruptible
from seisanneal.runs._stored_inputs import (
    is_same_run,
    located_attributes,
    recorded_inputs,
    refuse_input_as_output,
)
from seisanneal.runs.flows import FLOW
from seisanneal.settings._annealing import CUSTOM
from seisanneal.settings._base import OBJECT, Settings, is_xarray, refuse_unknown

_SCRATCH_PREFIX = ".seisanneal-"
_TRACES_SUFFIX = ".unfinished.zarr"  # of the store of a job that writes a trace file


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
    """Like `execute`, but some jobs also take the name of a trace file as their `out`."""
    if out is None or not job.as_traces or Path(out).suffix.lower() not in SUFFIXES:
        return execute(job, inputs, settings, out, overwrite, execution)
    path = Path(out).expanduser()
    _refuse_inputs(path, job, inputs, settings)
    refuse_existing(path, overwrite)
    # The work is done in a store beside the file, which stays until the file has been written.
    store = path.with_name(path.name + _TRACES_SUFFIX)
    if is_same_run(store, job, inputs, settings):
        objects = {name: value for name, value in settings if is_xarray(value)}
        result = resume(store, {**inputs, **objects}, execution)
    else:
        result = execute(job, inputs, settings, store, True, execution)
    try:
        write_traces(path, variable_to_write(result, job.sections[0]))
    except BaseException as error:
        error.add_note(f"The work so far is kept. {_how_to_go_on(store)}")
        raise
    return open_result(store.rename(scratch_store(path.parent)))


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

    It reuses what it can of an `earlier` run. A job with fixed picks also reuses the scan of the
    run at `out`, and a flow keeps the unchanged steps of the flow that is there.
    """
    path = scratch_store() if out is None else Path(out).expanduser()
    check_choice(execution.workers, execution.scheduler)
    goes_on = job is FLOW and is_flow(path)
    _refuse_inputs(path, job, inputs, settings)
    check_destination(path, overwrite or goes_on)
    if earlier is None and is_readable(path) and getattr(settings, "fixed", None) is not None:
        earlier = path
    with collected_notes() as notes, announcing_compilation(execution.progress):
        if earlier and (name := shared_part(earlier, job, inputs, settings)):
            is_replaced = earlier.resolve() == path.resolve()
            inputs = {name: set_aside_as(path) if is_replaced else earlier, **inputs}
        prepared = prepare(job, inputs, settings, path, overwrite)
        return _work(prepared, job, notes, execution, fresh=not goes_on)


def resume(path: Path, given: Mapping[str, Any], execution: ExecutionOptions) -> xr.Dataset:
    """Finish a run from its checkpoints."""
    if read_attributes(path)["complete"]:
        if not has_readable_root(path):
            restore_metadata(path)
        return open_result(path)
    attrs = located_attributes(path)
    if attrs["job"] not in ALL_JOBS:
        raise InputError(
            f"{path}: give its `{attrs['job']}` command again, which does what is missing."
        )
    job = ALL_JOBS[attrs["job"]]
    stored = attrs["settings"]
    objects = [name for name, value in stored.items() if value in (OBJECT, CUSTOM)]
    refuse_unknown(given, [*job.inputs, *job.extras, *objects, "schedule"], "input")
    check_choice(execution.workers, execution.scheduler)
    needed = [*job.inputs, *(name for name in objects if stored[name] == OBJECT)]
    inputs = recorded_inputs(path, attrs, needed, given)
    again = {name: inputs.pop(name) for name in {*objects, "schedule"} & set(inputs)}
    settings = job.settings.parse(stored | again)
    with collected_notes() as notes, announcing_compilation(execution.progress):
        return _work(prepare_again(job, inputs, settings, path), job, notes, execution, fresh=False)


def scratch_store(parent: Path | None = None) -> Path:
    """The path of a store that lasts as long as this process.

    Dask's `temporary-directory` setting moves it to a disk that remote workers share.
    """
    parent = parent or dask.config.get("temporary-directory", None)
    folder = Path(tempfile.mkdtemp(prefix=_SCRATCH_PREFIX, dir=parent)).resolve()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder / "result.zarr"


def _work(
    prepared: Prepared, job: Job, notes: list[str], execution: ExecutionOptions, fresh: bool
) -> xr.Dataset:
    """Start the workers and do the plan. A `fresh` store is removed if its input proves bad."""
    store, plan, records = prepared
    path, began, status = store.path.resolve(), time.monotonic(), StatusWriter(store.path)
    advice = _how_to_go_on(store.path)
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
            run = Run(path, job, workers, listener, InputWatch(records), execution.stop)
            working = True
            run.complete(store, plan, notes, began)
    except (KeyboardInterrupt, SystemExit) as interruption:
        status.close("interrupted", advice)
        interruption.add_note(f"Stopped, with the work so far kept. {advice}")
        raise
    except Exception as error:
        status.close("failed", str(error) or type(error).__name__)
        cannot_succeed = not working or isinstance(
            error, InputError | ProblemError | UnsharedDiskError
        )
        if fresh and cannot_succeed and not _is_worth_keeping(path):
            store.discard()
        else:
            error.add_note(f"The work so far is kept. {advice}")
        raise
    else:
        status.close("complete")
    finally:
        store.release()
    return open_result(path)


def _refuse_inputs(out: Path, job: Job, inputs: Mapping[str, Any], settings: Settings) -> None:
    """This comes before the refusal of a file that exists, which would suggest --overwrite."""
    if out.exists():
        refuse_input_as_output(out, describe(job, inputs, settings))


def _how_to_go_on(store: Path) -> str:
    if store.name.endswith(_TRACES_SUFFIX):
        return f"It is in {store}. To go on, give the same command again."
    if store.parent.name.startswith(_SCRATCH_PREFIX):
        return f"The run has no `out`, so it lasts only as long as this process, in {store}."
    return f"Go on with: seisanneal resume {shlex.quote(str(store))}"


def _is_worth_keeping(path: Path) -> bool:
    """Whether a run has annealed for an epoch or finished a step, and so has done real work."""
    has_annealed = any(each.get("epoch") for each in stage_records(path).values())
    return has_annealed or any(
        is_complete(step) or _is_worth_keeping(step) for step in steps_begun(path)
    )
