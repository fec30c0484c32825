"""The public functions that work on run files and on runs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr

from seisanneal.api._signatures import EXECUTION, showing
from seisanneal.io._files import PathLike
from seisanneal.io._inputs import Source
from seisanneal.io.store._store import explaining_damage, store_of
from seisanneal.messages._errors import InputError
from seisanneal.methods._catalogue import JOBS
from seisanneal.runs import _execute, _rerun
from seisanneal.runs.run_files import _submission
from seisanneal.runs.run_files._run_file import read_run_file
from seisanneal.runs.sweeps._sweep import Sweep
from seisanneal.settings._base import refuse_unknown


@showing(options=EXECUTION)
def run(file: PathLike, *, overwrite: bool = False, **options: Any) -> xr.Dataset:
    """Do the job, the steps or the sweep of a TOML run file here.

    A file with steps returns the result of its last one. Each step is a group of the store, and
    running the file again redoes only the steps that have changed and those that depend on them.
    """
    execution = _execute.execution_options(options)
    refuse_unknown(options, ["workers", "scheduler", "progress"], "option")
    return _submission.run_here(read_run_file(Path(file).expanduser()), overwrite, execution)


def submit(file: PathLike, *, overwrite: bool = False) -> str:
    """Check a run file and queue it, or with a local cluster start it in the background.

    Returns the id of the job. An unfinished run of the same settings goes on from its checkpoint.
    """
    return _submission.submit(read_run_file(Path(file).expanduser()), overwrite)


def status(run: PathLike) -> dict[str, Any]:
    """How far a run has come.

    `state` is starting, queued, running, silent, interrupted, failed or complete. A running one has
    `stage`, `done`, `total` and `seconds_left`, and one that has stopped a `message`.
    """
    return _submission.status(store_of(run))


def cancel(run: PathLike) -> None:
    """End the jobs of a submitted run, which keeps its checkpoint."""
    _submission.cancel(store_of(run))


def resume(
    run: PathLike | xr.Dataset,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    **inputs: Any,
) -> xr.Dataset:
    """Finish an interrupted run, to the same arrays as if it had not been.

    A stage is done again, with a note, if a file that it wrote is lost or damaged, or if its method
    has changed since the run began. An input that was not a file is passed again by its name, as
    in `resume("run.zarr", problem=problem)`.
    """
    path, execution = store_of(run), _execute.ExecutionOptions(workers, scheduler, progress)
    with explaining_damage(path):
        return _execute.resume(path, inputs, execution)


def rerun(
    run: PathLike | xr.Dataset,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    **changes: Any,
) -> xr.Dataset:
    """Do a run again with some settings or inputs changed, as in `rerun(run, fixed=picks)`.

    The scan of `velocity` is reused if its gathers and settings are the same, and it estimates no
    statics. An input that was not a file is passed again by its name.
    """
    path, execution = store_of(run), _execute.ExecutionOptions(workers, scheduler, progress)
    with explaining_damage(path):
        job, inputs, settings = _rerun.changed_run(path, changes)
        return _execute.execute(job, inputs, settings, out, overwrite, execution, earlier=path)


def sweep(
    job: str | Callable[..., Any],
    *inputs: Any,
    over: Any,
    out: PathLike | None = None,
    score: Callable[[xr.Dataset], float] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """Run a job at many settings, side by side on one cluster, and rank the results.

    Args:
        job: A job's name or its function, such as `seisanneal.velocity`.
        inputs: The job's inputs, in its own order.
        over: A list of values for each setting, which makes a grid, or a list of dictionaries.
        out: The store of the result. The runs are kept in a folder beside it, so a second call
            does only what is missing.
        score: Rates one result, higher being better. By default, how well a second run at
            the point's settings predicts data that is kept from it.
        overwrite: Replace a store at `out` that is not a sweep of this job and input.
        workers: Local Dask workers to start; 0 works in this process.
        scheduler: Use this Client, cluster or address instead.
        progress: Show progress bars.
        settings: Those that all points share.

    Returns:
        `score`, `score_std`, `rank`, `tied`, `error` and `run` for each point, and the job's
        results, with the swept settings as dimensions. A list of dictionaries gives the dimension
        `point`. `score_std` is the error of a score's difference from the best, and a point is
        `tied` with the best if that difference is at most two of them.
    """
    name = getattr(job, "__name__", str(job))
    refuse_unknown([name], JOBS, "job")
    declared, execution = JOBS[name], _execute.ExecutionOptions(workers, scheduler, progress)
    if len(inputs) != len(declared.inputs):
        raise InputError(f"A sweep of {name} takes the inputs {list(declared.inputs)}.")
    named = dict(zip(declared.inputs, inputs, strict=True))
    path = _execute.scratch_store() if out is None else Path(out).expanduser()
    return Sweep(declared, named, declared.settings.parse(settings), over, path, score).run(
        overwrite, execution
    )


def report(run: PathLike | xr.Dataset, out: PathLike | None = None) -> Path:
    """Write a self-contained HTML report of a result or its store, by default beside the store."""
    from seisanneal.views._report import write_report

    with explaining_damage(store_of(run)):
        return write_report(store_of(run), None if out is None else Path(out).expanduser())


def watch(
    run: PathLike | xr.Dataset, *, picks: PathLike | None = None, gathers: Source | None = None
) -> Any:
    """The dashboard of a live or finished run, as a Jupyter widget. It leaves the kernel free.

    Args:
        run: A result, or the store of a run or a sweep.
        picks: The .csv or .txt that corrections are saved to, and read from if it exists.
            Saved or not, they are the Dataset `picks` of the widget.
        gathers: Those of the run, if they have moved or were not a file.
    """
    from seisanneal.views._session import Session
    from seisanneal.views._widget import Dashboard

    file = None if picks is None else Path(picks).expanduser()
    return Dashboard(Session(store_of(run), file, gathers))
