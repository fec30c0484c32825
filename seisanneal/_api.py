"""The public functions: one for each job, xarray in and out."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import xarray as xr
from dask.base import tokenize

from seisanneal._settings import Settings
from seisanneal.cluster._connect import connect
from seisanneal.io._files import PathLike, expand, fingerprint
from seisanneal.io._inputs import Source, labelled, read_gathers, read_section, read_velocity
from seisanneal.io._settings import TextReading, TraceReading
from seisanneal.methods._catalogue import JOBS
from seisanneal.methods.custom import _job as _anneal
from seisanneal.methods.velocity._settings import AnyReading, ConvertSettings
from seisanneal.runs import _convert, _execute, _info
from seisanneal.runs._annealing_settings import AnnealSettings
from seisanneal.runs._blocks import block_size

Function = TypeVar("Function", bound=Callable[..., Any])

_RUNNING = """
    Options:
        overwrite: Replace an earlier result at `out`. Without `out`, the result is in a temporary
            store that lasts as long as this process.
        workers: Start this many local Dask workers; 0 works in this process.
        scheduler: Use this Client, cluster or address instead. By default, the current Client.
        progress: Show progress bars.
"""


def _documented(settings: type[Settings], running: bool = True) -> Callable[[Function], Function]:
    """Add the options and settings to a docstring, from the one place that declares them."""

    def decorate(function: Function) -> Function:
        lines = [
            f"        {name}: {field.description}"
            + f" Default: {field.default}." * (field.default is not None)
            for name, field in settings.model_fields.items()
        ]
        parts = [function.__doc__ or "", _RUNNING * running, "\n    Settings:\n", "\n".join(lines)]
        function.__doc__ = "".join(parts)
        return function

    return decorate


def _run(name: str, out: PathLike | None, options: dict[str, Any], **inputs: Any) -> xr.Dataset:
    overwrite, venue = options.pop("overwrite", False), _execute.venue_of(options)
    job = JOBS[name]
    return _execute.deliver(job, inputs, job.settings.parse(options), out, overwrite, venue)


@_documented(JOBS["velocity"].settings)
def velocity(gathers: Source, out: PathLike | None = None, **options: Any) -> xr.Dataset:
    """Scan, pick and stack.

    Returns `vrms`, `vint`, `vrms_std`, `vint_std` and `stack` (cmp, time), and `semblance`.
    """
    return _run("velocity", out, options, gathers=gathers)


@_documented(JOBS["scan"].settings)
def scan(gathers: Source, out: PathLike | None = None, **options: Any) -> xr.Dataset:
    """Make `semblance` (cmp, time, velocity), or from angle gathers (cmp, depth, rho)."""
    return _run("scan", out, options, gathers=gathers)


@_documented(JOBS["pick"].settings)
def pick(semblance: Source, out: PathLike | None = None, **options: Any) -> xr.Dataset:
    """Pick a cube: `vrms`, `vint`, `vrms_std` and `vint_std` (cmp, time) in m/s, or `rho`."""
    return _run("pick", out, options, semblance=semblance)


@_documented(JOBS["dix"].settings)
def dix(picks: Source, out: PathLike | None = None, **options: Any) -> xr.Dataset:
    """Invert RMS velocity: `vint` and `vrms` (cmp, time) in m/s, and the edge weights."""
    return _run("dix", out, options, picks=picks)


@_documented(JOBS["stack"].settings)
def stack(
    gathers: Source, velocity: Source, out: PathLike | None = None, **options: Any
) -> xr.Dataset:
    """Correct for moveout and stack: `result["stack"]` (cmp, time). `out` may be .sgy or .su."""
    return _run("stack", out, options, gathers=gathers, velocity=velocity)


@_documented(JOBS["spikes"].settings)
def spikes(section: Source, out: PathLike | None = None, **options: Any) -> xr.Dataset:
    """Invert a stacked section.

    Returns `reflector_time` and `reflection_coefficient` (cmp, reflector), NaN-padded, and
    `impedance`, `synthetic`, `residual` and `reflector_probability` (cmp, time).
    """
    return _run("spikes", out, options, section=section)


@_documented(JOBS["layers"].settings)
def layers(
    gathers: Source, horizons: Source, out: PathLike | None = None, **options: Any
) -> xr.Dataset:
    """Invert gathers for layers: `velocity`, `velocity_std` and `depth` (layer, x), and a grid."""
    return _run("layers", out, options, gathers=gathers, horizons=horizons)


@_documented(AnnealSettings)
def anneal(
    problem: Any,
    bounds: Any = None,
    *,
    out: PathLike | None = None,
    callback: _anneal.Callback | None = None,
    **options: Any,
) -> xr.Dataset:
    """Minimise a function within `bounds`, or the energy of a Problem.

    Returns the best `state` and its `energy`, the final replicas, and the history along `epoch`.
    `callback` is given each Epoch, and ends the run by returning True. The run works in this
    process unless there is a Client or it is given workers, and is checkpointed only to an `out`.
    """
    options["bounds"] = bounds
    if out is not None:
        return _run("anneal", out, options, problem=problem, callback=callback)
    options.pop("overwrite", None)
    venue, settings = _execute.venue_of(options), AnnealSettings.parse(options)
    with connect(venue.workers, venue.scheduler, seconds=0) as workers:
        return _anneal.in_memory(settings, problem, callback, workers)


def epochs(problem: Any, bounds: Any = None, **options: Any) -> Iterator[_anneal.Epoch]:
    """Step through `anneal` one Epoch at a time, with its settings and without its polish."""
    venue, settings = _execute.venue_of(options), AnnealSettings.parse(options | {"bounds": bounds})
    with connect(venue.workers, venue.scheduler, seconds=0) as workers:
        yield from _anneal.step(settings, problem, workers)


@_documented(TraceReading, running=False)
def open_gathers(source: Source, **settings: Any) -> xr.DataArray:
    """Open SEG-Y or SU lazily as (cmp, trace, time), with the coordinate `offset` in metres.

    `source` is a path, a pattern or a list. Short gathers end in zero traces whose offset is NaN.
    """
    return _chunked(read_gathers(source, TraceReading.parse(settings)), source, settings)


@_documented(TraceReading, running=False)
def open_section(source: Source, **settings: Any) -> xr.DataArray:
    """Open a stacked line or cube lazily as (cmp, time)."""
    return _chunked(read_section(source, TraceReading.parse(settings))[0], source, settings)


@_documented(TextReading, running=False)
def open_picks(source: Source, **settings: Any) -> xr.Dataset:
    """Read a velocity file: `vrms` in m/s along `pick`, with the coordinates `cmp` and `time`."""
    return read_velocity(source, TextReading.parse(settings))


@_documented(AnyReading, running=False)
def info(source: Source, **settings: Any) -> dict[str, Any]:
    """What a trace file, a velocity file or a store holds, as the jobs would read it."""
    return _info.describe(source, AnyReading.parse(settings))


@_documented(ConvertSettings, running=False)
def convert(source: Source, out: PathLike, *, overwrite: bool = False, **settings: Any) -> Path:
    """Write `source` in the format of the extension of `out`, and return that path."""
    path = Path(out).expanduser()
    _convert.convert(source, path, ConvertSettings.parse(settings), overwrite)
    return path


def _chunked(data: xr.DataArray, source: Source, settings: dict[str, Any]) -> xr.DataArray:
    """The name of the Dask array follows the files, so that a resumed run knows it again."""
    chunks = {"cmp": block_size(len(data), data[0].size)}
    if labelled(source) is not None:
        return data.chunk(chunks)
    token = tokenize([fingerprint(path) for path in expand(source)], settings)
    return data.copy(data=data.variable.chunk(chunks, name=f"traces-{token}").data)
