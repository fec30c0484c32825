"""The public functions: one for each job, xarray in and out."""

import textwrap
from collections.abc import Callable, Iterator
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any

import xarray as xr
from dask.base import tokenize

from seisanneal.api._signatures import EXECUTION, OVERWRITE, showing
from seisanneal.cluster._connect import connect
from seisanneal.conversion import _convert, _info
from seisanneal.conversion._settings import ConvertSettings, InfoSettings
from seisanneal.io._files import PathLike, expand, fingerprint
from seisanneal.io._inputs import Source, labelled, read_gathers, read_section, read_velocity
from seisanneal.io.store._store import explaining_damage
from seisanneal.io.text._settings import TextReading
from seisanneal.io.traces._settings import TraceReading
from seisanneal.methods._catalogue import JOBS
from seisanneal.methods.custom import _job as _anneal
from seisanneal.methods.custom._epoch import Callback, Epoch
from seisanneal.methods.custom._settings import AnnealSettings
from seisanneal.runs import _execute
from seisanneal.runs._job import Job
from seisanneal.seismic._blocks import block_size


def _run(job: Job, out: PathLike | None, options: dict[str, Any], **inputs: Any) -> xr.Dataset:
    overwrite, execution = options.pop("overwrite", False), _execute.execution_options(options)
    settings = job.settings.parse(options)
    with explaining_damage(*inputs.values(), *settings.inputs().values()):
        return _execute.deliver(job, inputs, settings, out, overwrite, execution)


def _function_of(job: Job) -> Callable[..., xr.Dataset]:
    """Make the public function of a job, whose arguments are its inputs, `out` and its settings."""
    place = Parameter.POSITIONAL_OR_KEYWORD
    parameters = [
        *(Parameter(name, place, annotation=Source) for name in job.inputs),
        Parameter("out", place, default=None, annotation=PathLike | None),
        Parameter("options", Parameter.VAR_KEYWORD),
    ]
    signature = Signature(parameters, return_annotation=xr.Dataset)

    def function(*arguments: Any, **keywords: Any) -> xr.Dataset:
        given = signature.bind(*arguments, **keywords).arguments
        return _run(job, given.pop("out", None), given.pop("options", {}), **given)

    inputs = [f"    {name}: {text}" for name, text in job.inputs.items()]
    returns = textwrap.fill(f"Returns {job.returns}", 96)
    function.__doc__ = "\n".join(["", job.summary, "", returns, "", "Inputs:", *inputs])
    function.__name__ = function.__qualname__ = job.name
    function.__signature__ = signature  # type: ignore[attr-defined]
    return showing(job.settings, [OVERWRITE, *EXECUTION])(function)


globals().update({name: _function_of(job) for name, job in JOBS.items() if job.summary})


@showing(AnnealSettings, [OVERWRITE, *EXECUTION])
def anneal(
    problem: Any,
    bounds: Any = None,
    *,
    out: PathLike | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> xr.Dataset:
    """Minimise a function within `bounds`, or the energy of a Problem.

    Returns the best `state` and its `energy`, the final replicas, and the history along `epoch`.
    `callback` is given each Epoch, and ends the run by returning True. The run works in this
    process unless there is a Client or it is given workers, and is checkpointed only to an `out`.
    """
    options["bounds"] = bounds
    if out is not None:
        return _run(JOBS["anneal"], out, options, problem=problem, callback=callback)
    options.pop("overwrite", None)
    execution, settings = _execute.execution_options(options), AnnealSettings.parse(options)
    with connect(execution.workers, execution.scheduler, seconds=0) as workers:
        return _anneal.in_memory(settings, problem, callback, workers)


@showing(AnnealSettings, EXECUTION)
def epochs(problem: Any, bounds: Any = None, **options: Any) -> Iterator[Epoch]:
    """Step through `anneal` one Epoch at a time, with its settings and without its polish."""
    execution, settings = (
        _execute.execution_options(options),
        AnnealSettings.parse(options | {"bounds": bounds}),
    )
    with connect(execution.workers, execution.scheduler, seconds=0) as workers:
        yield from _anneal.step(settings, problem, workers)


@showing(TraceReading)
def open_gathers(source: Source, **settings: Any) -> xr.DataArray:
    """Open SEG-Y or SU lazily as (cmp, trace, time), with the coordinate `offset` in metres.

    `source` is a path, a pattern or a list. Short gathers end in zero traces whose offset is NaN.
    """
    return _chunked(read_gathers(source, TraceReading.parse(settings)), source, settings)


@showing(TraceReading)
def open_section(source: Source, **settings: Any) -> xr.DataArray:
    """Open a stacked line or cube lazily as (cmp, time)."""
    return _chunked(read_section(source, TraceReading.parse(settings))[0], source, settings)


@showing(TextReading)
def open_picks(source: Source, **settings: Any) -> xr.Dataset:
    """Read a velocity file: `vrms` in m/s along `pick`, with the coordinates `cmp` and `time`.

    Where the file has no CDP numbers, `cmp` counts its functions and has the attribute
    `counts_functions`. They are then placed by `inline` and `crossline`, or by `x` and `y`.
    """
    return read_velocity(source, TextReading.parse(settings))


@showing(InfoSettings)
def info(source: Source, **settings: Any) -> dict[str, Any]:
    """What any input or result holds, as the jobs would read it, in seconds and metres."""
    with explaining_damage(source):
        return _info.describe(source, InfoSettings.parse(settings))


@showing(ConvertSettings)
def convert(source: Source, out: PathLike, *, overwrite: bool = False, **settings: Any) -> Path:
    """Write `source` in the format of the extension of `out`, and return that path."""
    path = Path(out).expanduser()
    with explaining_damage(source):
        _convert.convert(source, path, ConvertSettings.parse(settings), overwrite)
    return path


def _chunked(data: xr.DataArray, source: Source, settings: dict[str, Any]) -> xr.DataArray:
    """Wrap the data in a Dask array that is named after its files, so a resumed run knows it."""
    chunks = {"cmp": block_size(len(data), data[0].size)}
    if labelled(source) is not None:
        return data.chunk(chunks)
    files = expand([*expand(source), *TraceReading.parse(settings).inputs().values()])
    token = tokenize([fingerprint(path) for path in files], settings)
    chunked = data.copy(deep=False, data=data.variable.chunk(chunks, name=f"traces-{token}").data)
    chunked.encoding["files"] = [str(path.resolve()) for path in files]
    return chunked
