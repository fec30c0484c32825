# Written by `make format` from the declarations of the settings. Edit those instead.

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

from numpy.random import Generator
from xarray import DataArray, Dataset

from seisanneal import schedules
from seisanneal.api._run_functions import (
    cancel,
    report,
    rerun,
    resume,
    status,
    submit,
    sweep,
    watch,
)
from seisanneal.ensemble._problem import Move, Problem, Replica
from seisanneal.io._files import PathLike
from seisanneal.io._inputs import Source
from seisanneal.messages._errors import InputError, InputWarning, ProblemError, SeisannealError
from seisanneal.methods.custom._epoch import Epoch
from seisanneal.methods.custom._job import Callback
from seisanneal.numerics._arrays import Array
from seisanneal.schedules import Schedule

__all__ = [
    "Epoch",
    "InputError",
    "InputWarning",
    "Move",
    "Problem",
    "ProblemError",
    "Replica",
    "SeisannealError",
    "anneal",
    "cancel",
    "convert",
    "dix",
    "epochs",
    "info",
    "layers",
    "migrate",
    "open_gathers",
    "open_picks",
    "open_section",
    "pick",
    "refraction",
    "report",
    "rerun",
    "resume",
    "run",
    "scan",
    "schedules",
    "spikes",
    "stack",
    "statics",
    "status",
    "submit",
    "sweep",
    "velocity",
    "watch",
]
__version__: str

def anneal(
    problem: Any,
    bounds: Any = None,
    *,
    out: PathLike | None = None,
    callback: Callback | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    seed: int | Generator = 0,
    replicas: int | None = None,
    epochs: int | None = None,
    moves: int | None = None,
    schedule: PathLike
    | Sequence[float]
    | Array
    | Dataset
    | DataArray
    | Schedule = "nulton-salamon",
    start_temperature: float | None = None,
    estimator: Literal["direct", "lumped"] = "direct",
    acceptance: Literal["metropolis", "generalized", "greedy"] = "metropolis",
    exponent: float = -2,
    resample: bool | None = None,
    x0: Sequence[float] | Array | str | None = None,
    args: Any = (),
    integrality: Sequence[bool] | Array | str | bool | None = None,
    polish: bool = True,
    parameters: dict[str, Any] = {},
    budget: int | None = None,
    target: float | None = None,
    stall: int | None = None,
    wall_time: float | None = None,
    floor: float | None = None,
) -> Dataset:
    """Minimise a function within `bounds`, or the energy of a Problem.

    Returns the best `state` and its `energy`, the final replicas, and the history along `epoch`.
    `callback` is given each Epoch, and ends the run by returning True. The run works in this
    process unless there is a Client or it is given workers, and is checkpointed only to an `out`.

    Options:
        overwrite: Replace an earlier result at `out`. Without `out`, the result is in a temporary
            store that lasts as long as this process. Default: False.
        workers: Local Dask workers to start; 0 works in this process.
        scheduler: Use this Client, cluster or address instead. By default, the current Client.
        progress: Show progress bars. Default: False.

    Settings:
        seed: The same seed gives the same bits. Default: 0.
        replicas: Replicas of each site.
        epochs: Temperatures to pass through.
        moves: Moves that each replica attempts in an epoch.
        schedule: nulton-salamon[:SPEED], geometric[:RATIO], linear, logarithmic, a list of
            temperatures, or a RUN.zarr to replay. Default: nulton-salamon.
        start_temperature: By default it is measured.
        estimator: How heat capacity and relaxation time are measured. Default: direct.
        acceptance: Rule for uphill moves. Default: metropolis.
        exponent: q of the generalized rule. Default: -2.
        resample: Let good replicas replace bad ones. By default only `anneal` does.
        bounds: (lower, upper) of each coordinate of a function.
        x0: The first point to try. It is also polished.
        args: Further arguments of the function. Default: ().
        integrality: True for each coordinate of the function that is an integer.
        polish: Refine the best state, and restart for a function. Default: True.
        parameters: Arguments that make the problem. Default: {}.
        budget: The most moves at a site, or calls of a function, in all.
        target: Stop when every site reaches this energy.
        stall: Stop after this many epochs without gain.
        wall_time: Stop after this many seconds.
        floor: Lowest possible energy, for the generalized rule.
    """

def convert(
    source: Source,
    out: PathLike,
    *,
    overwrite: bool = False,
    units: Literal["m", "ft"] | None = None,
    time_units: Literal["s", "ms"] | None = None,
    columns: str | None = None,
    line: str | None = None,
    gather_key: str | int | None = None,
    offsets: Sequence[float] | Array | str | Literal["coordinates"] | None = None,
    sources: Sequence[float] | Array | str | None = None,
    receivers: Sequence[float] | Array | str | None = None,
    sps: PathLike | None = None,
    stations: PathLike | None = None,
    topography: PathLike | None = None,
    component: Literal[
        "pressure",
        "vertical",
        "inline",
        "crossline",
        "rotated-vertical",
        "radial",
        "transverse",
        "unnamed",
    ]
    | None = None,
    offset_byte: str | int | None = None,
    inline_byte: str | int | None = None,
    crossline_byte: str | int | None = None,
    source_key: str | int | None = None,
    receiver_key: str | int | None = None,
    bin_size: float | Sequence[float] | Array | str | None = None,
    grid_azimuth: float | None = None,
    grid_origin: Sequence[float] | Array | str | None = None,
    flip_reversed: bool = False,
    dt: float | None = None,
    t0: float | None = None,
    samples: int | None = None,
    sample_format: Literal["ibm", "ieee", "float64", "int32", "int16", "int8", "uint8"]
    | None = None,
    allow_truncated: bool = False,
    statics: PathLike | Dataset | DataArray | Sequence[PathLike | Dataset] = "auto",
    datum: float | None = None,
    replacement_velocity: float | None = None,
    variable: str | None = None,
    output_units: Literal["m", "ft"] | None = None,
    every: int = 1,
) -> Path:
    """Write `source` in the format of the extension of `out`, and return that path.

    Settings:
        units: Length unit of trace files, and of text files that state none.
        time_units: Time unit of a text file that states none.
        columns: Columns of a text file, such as x,y,-,time_ms, where - skips one. A / parts the
            lists of files of different kinds.
        line: The line to take from a text file of several.
        gather_key: Header that numbers the gathers: a Seismic Unix name or a byte.
        offsets: FIRST:STEP, the offsets of each gather's traces in file order; or `coordinates`, to
            take them from the places of sources and receivers.
        sources: FIRST:STEP, the places of the shots along their line.
        receivers: FIRST:STEP, the places of a fixed spread's channels along their line.
        sps: SPS files of the survey, as a quoted pattern such as 'survey.[srx]01'.
        stations: Table of the places of source and receiver stations.
        topography: Table of x and elevation, or of x, y and elevation.
        component: Component to use, of several. By default pressure, or else vertical.
        offset_byte: Header that holds offsets.
        inline_byte: Header that holds inline numbers.
        crossline_byte: Header that holds crossline numbers.
        source_key: Header that numbers source stations.
        receiver_key: Header that numbers receiver stations.
        bin_size: Make CMPs from midpoints, in bins of this many metres. Two sizes, as in 25,50, are
            those along the inlines and between them.
        grid_azimuth: Direction of the inlines, degrees clockwise from y.
        grid_origin: X,Y in metres of the centre of the bin at inline 1 and crossline 1.
        flip_reversed: Change the sign of channels that are found to have reversed polarity.
            Default: False.
        dt: Sample interval in seconds.
        t0: Time of the first sample in seconds.
        samples: Samples in a trace.
        sample_format: Kind of samples in a SEG-Y file that is labelled wrongly.
        allow_truncated: Use the traces that come before the place where a file is cut or damaged.
            Default: False.
        statics: Statics to add to the times, as a list with commas: elevation, refraction, a result
            or table, headers or su-headers (of sustatic's sign), and last, for `velocity` and
            `migrate`, estimate. auto applies elevation statics if they matter; none does not.
            Default: auto.
        datum: Elevation of the flat datum, m. By default that of the headers, or else the mean
            elevation.
        replacement_velocity: Velocity between the surface and the datum, m/s. By default that of
            the headers, or else that of the first reflections.
        variable: Variable of a store to write.
        output_units: Length unit of velocities, by default m, or of new trace headers.
        every: Write every n-th CMP of a text file. Default: 1.
    """

def dix(
    picks: Source,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    units: Literal["m", "ft"] | None = None,
    time_units: Literal["s", "ms"] | None = None,
    columns: str | None = None,
    line: str | None = None,
    method: Literal["smooth", "cauchy", "gradient"] = "cauchy",
    noise: float | None = None,
    smoothness: float = 1.0,
    lateral: float = 1.0,
    vint_min: float | None = None,
    vint_max: float | None = None,
    time_step: float | None = None,
    depth_step: float | None = None,
) -> Dataset:
    """RMS velocity picks to interval velocity, with sharp edges kept.

    Returns `vint` and `vrms` (cmp, time) in m/s, and the edge weights.

    Inputs:
        picks: A velocity file (par, VFUNC, HANDVEL, CSV, columns, SEG-Y) or a result.

    Options:
        overwrite: Replace an earlier result at `out`. Without `out`, the result is in a temporary
            store that lasts as long as this process. Default: False.
        workers: Local Dask workers to start; 0 works in this process.
        scheduler: Use this Client, cluster or address instead. By default, the current Client.
        progress: Show progress bars. Default: False.

    Settings:
        units: Length unit of trace files, and of text files that state none.
        time_units: Time unit of a text file that states none.
        columns: Columns of a text file, such as x,y,-,time_ms, where - skips one. A / parts the
            lists of files of different kinds.
        line: The line to take from a text file of several.
        method: Regulariser. cauchy and gradient keep edges. Default: cauchy.
        noise: Error of the picks, percent. By default it is measured.
        smoothness: Regularisation, against that from the data. Default: 1.0.
        lateral: Regularisation across CMPs, against the default. Default: 1.0.
        vint_min: Lowest interval velocity, m/s. By default 300, or what suits the picks.
        vint_max: Highest interval velocity, m/s. By default 8000, or what suits the picks.
        time_step: Of the result, s. By default that of the picks, or else 0.02, which is scaled for
            a very short or long record.
        depth_step: Also convert to depth, with samples this many metres apart.
    """

def epochs(
    problem: Any,
    bounds: Any = None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    seed: int | Generator = 0,
    replicas: int | None = None,
    epochs: int | None = None,
    moves: int | None = None,
    schedule: PathLike
    | Sequence[float]
    | Array
    | Dataset
    | DataArray
    | Schedule = "nulton-salamon",
    start_temperature: float | None = None,
    estimator: Literal["direct", "lumped"] = "direct",
    acceptance: Literal["metropolis", "generalized", "greedy"] = "metropolis",
    exponent: float = -2,
    resample: bool | None = None,
    x0: Sequence[float] | Array | str | None = None,
    args: Any = (),
    integrality: Sequence[bool] | Array | str | bool | None = None,
    polish: bool = True,
    parameters: dict[str, Any] = {},
    budget: int | None = None,
    target: float | None = None,
    stall: int | None = None,
    wall_time: float | None = None,
    floor: float | None = None,
) -> Iterator[Epoch]:
    """Step through `anneal` one Epoch at a time, with its settings and without its polish.

    Options:
        workers: Local Dask workers to start; 0 works in this process.
        scheduler: Use this Client, cluster or address instead. By default, the current Client.
        progress: Show progress bars. Default: False.

    Settings:
        seed: The same seed gives the same bits. Default: 0.
        replicas: Replicas of each site.
        epochs: Temperatures to pass through.
        moves: Moves that each replica attempts in an epoch.
        schedule: nulton-salamon[:SPEED], geometric[:RATIO], linear, logarithmic, a list of
            temperatures, or a RUN.zarr to replay. Default: nulton-salamon.
        start_temperature: By default it is measured.
        estimator: How heat capacity and relaxation time are measured. Default: direct.
        acceptance: Rule for uphill moves. Default: metropolis.
        exponent: q of the generalized rule. Default: -2.
        resample: Let good replicas replace bad ones. By default only `anneal` does.
        bounds: (lower, upper) of each coordinate of a function.
        x0: The first point to try. It is also polished.
        args: Further arguments of the function. Default: ().
        integrality: True for each coordinate of the function that is an integer.
        polish: Refine the best state, and restart for a function. Default: True.
        parameters: Arguments that make the problem. Default: {}.
        budget: The most moves at a site, or calls of a function, in all.
        target: Stop when every site reaches this energy.
        stall: Stop after this many epochs without gain.
        wall_time: Stop after this many seconds.
        floor: Lowest possible energy, for the generalized rule.
    """

def info(
    source: Source,
    *,
    units: Literal["m", "ft"] | None = None,
    time_units: Literal["s", "ms"] | None = None,
    columns: str | None = None,
    line: str | None = None,
    curves: str | None = None,
    well_name: str | None = None,
    gather_key: str | int | None = None,
    offsets: Sequence[float] | Array | str | Literal["coordinates"] | None = None,
    sources: Sequence[float] | Array | str | None = None,
    receivers: Sequence[float] | Array | str | None = None,
    sps: PathLike | None = None,
    stations: PathLike | None = None,
    topography: PathLike | None = None,
    component: Literal[
        "pressure",
        "vertical",
        "inline",
        "crossline",
        "rotated-vertical",
        "radial",
        "transverse",
        "unnamed",
    ]
    | None = None,
    offset_byte: str | int | None = None,
    inline_byte: str | int | None = None,
    crossline_byte: str | int | None = None,
    source_key: str | int | None = None,
    receiver_key: str | int | None = None,
    bin_size: float | Sequence[float] | Array | str | None = None,
    grid_azimuth: float | None = None,
    grid_origin: Sequence[float] | Array | str | None = None,
    flip_reversed: bool = False,
    dt: float | None = None,
    t0: float | None = None,
    samples: int | None = None,
    sample_format: Literal["ibm", "ieee", "float64", "int32", "int16", "int8", "uint8"]
    | None = None,
    allow_truncated: bool = False,
    kind: Literal[
        "velocity", "horizons", "wavelet", "time-depth", "well", "statics", "first-breaks"
    ]
    | None = None,
    picture: PathLike | None = None,
) -> dict[str, Any]:
    """What any input or result holds, as the jobs would read it, in seconds and metres.

    Settings:
        units: Length unit of trace files, and of text files that state none.
        time_units: Time unit of a text file that states none.
        columns: Columns of a text file, such as x,y,-,time_ms, where - skips one. A / parts the
            lists of files of different kinds.
        line: The line to take from a text file of several.
        curves: The well's sonic or velocity and its density, such as DT:2,RHOB; or its impedance.
        well_name: The well to take from a time-depth table of several.
        gather_key: Header that numbers the gathers: a Seismic Unix name or a byte.
        offsets: FIRST:STEP, the offsets of each gather's traces in file order; or `coordinates`, to
            take them from the places of sources and receivers.
        sources: FIRST:STEP, the places of the shots along their line.
        receivers: FIRST:STEP, the places of a fixed spread's channels along their line.
        sps: SPS files of the survey, as a quoted pattern such as 'survey.[srx]01'.
        stations: Table of the places of source and receiver stations.
        topography: Table of x and elevation, or of x, y and elevation.
        component: Component to use, of several. By default pressure, or else vertical.
        offset_byte: Header that holds offsets.
        inline_byte: Header that holds inline numbers.
        crossline_byte: Header that holds crossline numbers.
        source_key: Header that numbers source stations.
        receiver_key: Header that numbers receiver stations.
        bin_size: Make CMPs from midpoints, in bins of this many metres. Two sizes, as in 25,50, are
            those along the inlines and between them.
        grid_azimuth: Direction of the inlines, degrees clockwise from y.
        grid_origin: X,Y in metres of the centre of the bin at inline 1 and crossline 1.
        flip_reversed: Change the sign of channels that are found to have reversed polarity.
            Default: False.
        dt: Sample interval in seconds.
        t0: Time of the first sample in seconds.
        samples: Samples in a trace.
        sample_format: Kind of samples in a SEG-Y file that is labelled wrongly.
        allow_truncated: Use the traces that come before the place where a file is cut or damaged.
            Default: False.
        kind: What to read the file as. By default it is recognised.
        picture: Draw the stations, elevations and fold to this .png, .pdf or .svg file.
    """

def layers(
    gathers: Source,
    horizons: Source,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    units: Literal["m", "ft"] | None = None,
    time_units: Literal["s", "ms"] | None = None,
    columns: str | None = None,
    line: str | None = None,
    gather_key: str | int | None = None,
    offsets: Sequence[float] | Array | str | Literal["coordinates"] | None = None,
    sources: Sequence[float] | Array | str | None = None,
    receivers: Sequence[float] | Array | str | None = None,
    sps: PathLike | None = None,
    stations: PathLike | None = None,
    topography: PathLike | None = None,
    component: Literal[
        "pressure",
        "vertical",
        "inline",
        "crossline",
        "rotated-vertical",
        "radial",
        "transverse",
        "unnamed",
    ]
    | None = None,
    offset_byte: str | int | None = None,
    inline_byte: str | int | None = None,
    crossline_byte: str | int | None = None,
    source_key: str | int | None = None,
    receiver_key: str | int | None = None,
    bin_size: float | Sequence[float] | Array | str | None = None,
    grid_azimuth: float | None = None,
    grid_origin: Sequence[float] | Array | str | None = None,
    flip_reversed: bool = False,
    dt: float | None = None,
    t0: float | None = None,
    samples: int | None = None,
    sample_format: Literal["ibm", "ieee", "float64", "int32", "int16", "int8", "uint8"]
    | None = None,
    allow_truncated: bool = False,
    statics: PathLike | Dataset | DataArray | Sequence[PathLike | Dataset] = "auto",
    datum: float | None = None,
    replacement_velocity: float | None = None,
    seed: int | Generator = 0,
    replicas: int | None = None,
    epochs: int | None = None,
    moves: int | None = None,
    schedule: PathLike
    | Sequence[float]
    | Array
    | Dataset
    | DataArray
    | Schedule = "nulton-salamon",
    start_temperature: float | None = None,
    estimator: Literal["direct", "lumped"] = "direct",
    acceptance: Literal["metropolis", "generalized", "greedy"] = "metropolis",
    exponent: float = -2,
    resample: bool | None = None,
    start_velocity: float | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    known: Sequence[Sequence[float]] | Array | str | None = None,
    gradient: Sequence[Sequence[float]] | Array | str | Literal["estimate"] | None = None,
    nodes: Sequence[float] | Array | str | None = None,
    node_spacing: float | None = None,
    cmp_spacing: float | None = None,
    window: float | None = None,
    band: Sequence[float] | Array | str | Literal["auto"] | None = "auto",
    step: float | None = None,
    depth_step: float | None = None,
) -> Dataset:
    """Gathers and horizons to a velocity-depth model.

    Returns `velocity`, `velocity_std` and `depth` (layer, x), `gradient` (layer), and
    `velocity_grid` (x, z).

    Inputs:
        gathers: SEG-Y or SU file in any trace order, a pattern of several, or a store.
        horizons: Zero-offset times (horizon,x,time), or a pattern of files.

    Options:
        overwrite: Replace an earlier result at `out`. Without `out`, the result is in a temporary
            store that lasts as long as this process. Default: False.
        workers: Local Dask workers to start; 0 works in this process.
        scheduler: Use this Client, cluster or address instead. By default, the current Client.
        progress: Show progress bars. Default: False.

    Settings:
        units: Length unit of trace files, and of text files that state none.
        time_units: Time unit of a text file that states none.
        columns: Columns of a text file, such as x,y,-,time_ms, where - skips one. A / parts the
            lists of files of different kinds.
        line: The line to take from a text file of several.
        gather_key: Header that numbers the gathers: a Seismic Unix name or a byte.
        offsets: FIRST:STEP, the offsets of each gather's traces in file order; or `coordinates`, to
            take them from the places of sources and receivers.
        sources: FIRST:STEP, the places of the shots along their line.
        receivers: FIRST:STEP, the places of a fixed spread's channels along their line.
        sps: SPS files of the survey, as a quoted pattern such as 'survey.[srx]01'.
        stations: Table of the places of source and receiver stations.
        topography: Table of x and elevation, or of x, y and elevation.
        component: Component to use, of several. By default pressure, or else vertical.
        offset_byte: Header that holds offsets.
        inline_byte: Header that holds inline numbers.
        crossline_byte: Header that holds crossline numbers.
        source_key: Header that numbers source stations.
        receiver_key: Header that numbers receiver stations.
        bin_size: Make CMPs from midpoints, in bins of this many metres. Two sizes, as in 25,50, are
            those along the inlines and between them.
        grid_azimuth: Direction of the inlines, degrees clockwise from y.
        grid_origin: X,Y in metres of the centre of the bin at inline 1 and crossline 1.
        flip_reversed: Change the sign of channels that are found to have reversed polarity.
            Default: False.
        dt: Sample interval in seconds.
        t0: Time of the first sample in seconds.
        samples: Samples in a trace.
        sample_format: Kind of samples in a SEG-Y file that is labelled wrongly.
        allow_truncated: Use the traces that come before the place where a file is cut or damaged.
            Default: False.
        statics: Statics to add to the times, as a list with commas: elevation, refraction, a result
            or table, headers or su-headers (of sustatic's sign), and last, for `velocity` and
            `migrate`, estimate. auto applies elevation statics if they matter; none does not.
            Default: auto.
        datum: Elevation of the flat datum, m. By default that of the headers, or else the mean
            elevation.
        replacement_velocity: Velocity between the surface and the datum, m/s. By default that of
            the headers, or else that of the first reflections.
        seed: The same seed gives the same bits. Default: 0.
        replicas: Replicas of each site.
        epochs: Temperatures to pass through.
        moves: Moves that each replica attempts in an epoch.
        schedule: nulton-salamon[:SPEED], geometric[:RATIO], linear, logarithmic, a list of
            temperatures, or a RUN.zarr to replay. Default: nulton-salamon.
        start_temperature: By default it is measured.
        estimator: How heat capacity and relaxation time are measured. Default: direct.
        acceptance: Rule for uphill moves. Default: metropolis.
        exponent: q of the generalized rule. Default: -2.
        resample: Let good replicas replace bad ones. By default only `anneal` does.
        start_velocity: Start every layer at this, m/s. By default drawn from vmin to vmax.
        vmin: Lowest velocity of a layer, m/s. By default 1200, or what suits the data.
        vmax: Highest velocity of a layer, m/s. By default 7000, or what suits the data.
        known: Layers to hold, as LAYER:VELOCITY,... with the top layer 1.
        gradient: Growth of velocity with depth in a layer: estimate, or LAYER:VALUE,... in 1/s. A
            layer's velocity then holds halfway down it.
        nodes: x of the velocity nodes, as X,X,... in m.
        node_spacing: Largest distance between nodes, m. By default half the spread.
        cmp_spacing: Metres between CMP numbers, for gathers without coordinates.
        window: Semblance window, s. By default 0.024, or what suits the data.
        band: Pass band F1,F2,F3,F4 in Hz, or none. Default: auto.
        step: Move as the paper does: this many m/s in a random direction.
        depth_step: Of the depth grid, m. By default 10, or what suits the data.
    """

def migrate(
    gathers: Source,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    units: Literal["m", "ft"] | None = None,
    gather_key: str | int | None = None,
    offsets: Sequence[float] | Array | str | Literal["coordinates"] | None = None,
    sources: Sequence[float] | Array | str | None = None,
    receivers: Sequence[float] | Array | str | None = None,
    sps: PathLike | None = None,
    stations: PathLike | None = None,
    topography: PathLike | None = None,
    component: Literal[
        "pressure",
        "vertical",
        "inline",
        "crossline",
        "rotated-vertical",
        "radial",
        "transverse",
        "unnamed",
    ]
    | None = None,
    offset_byte: str | int | None = None,
    inline_byte: str | int | None = None,
    crossline_byte: str | int | None = None,
    source_key: str | int | None = None,
    receiver_key: str | int | None = None,
    bin_size: float | Sequence[float] | Array | str | None = None,
    grid_azimuth: float | None = None,
    grid_origin: Sequence[float] | Array | str | None = None,
    flip_reversed: bool = False,
    dt: float | None = None,
    t0: float | None = None,
    samples: int | None = None,
    sample_format: Literal["ibm", "ieee", "float64", "int32", "int16", "int8", "uint8"]
    | None = None,
    allow_truncated: bool = False,
    band: Sequence[float] | Array | str | Literal["auto"] | None = "auto",
    gain: Literal["agc", "balance", "none"] = "agc",
    agc_window: float | None = None,
    mute: Sequence[Sequence[float]] | Array | str | Literal["auto"] | None = "auto",
    edit: bool = True,
    stretch: float = 1.5,
    statics: PathLike | Dataset | DataArray | Sequence[PathLike | Dataset] = "auto",
    datum: float | None = None,
    replacement_velocity: float | None = None,
    max_static: float | None = None,
    station_tolerance: float | None = None,
    time_units: Literal["s", "ms"] | None = None,
    columns: str | None = None,
    line: str | None = None,
    seed: int | Generator = 0,
    replicas: int | None = None,
    epochs: int | None = None,
    moves: int | None = None,
    schedule: PathLike
    | Sequence[float]
    | Array
    | Dataset
    | DataArray
    | Schedule = "nulton-salamon",
    start_temperature: float | None = None,
    estimator: Literal["direct", "lumped"] = "direct",
    acceptance: Literal["metropolis", "generalized", "greedy"] = "metropolis",
    exponent: float = -2,
    resample: bool | None = None,
    blockiness: float = 1.0,
    lateral: float = 1.0,
    vint_min: float | None = None,
    vint_max: float | None = None,
    multiples: bool = True,
    water_time: float | None = None,
    water_velocity: float = 1500,
    guide: PathLike | Dataset | DataArray | None = None,
    corridor: float | None = None,
    fixed: PathLike | Dataset | DataArray | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    velocity: PathLike | Dataset | DataArray | None = None,
    max_angle: float = 65,
    aperture: float | None = None,
    rays: Literal["bent", "straight"] = "bent",
    offset_classes: int | None = None,
    keep_gathers: bool = False,
    cmp_spacing: Sequence[float] | Array | str | None = None,
    pick_spacing: float | None = None,
    rounds: int = 6,
) -> Dataset:
    """Gathers to a time-migrated image and its velocities.

    Returns `image`, `vrms`, `vint` and `eta` (cmp, time) at migrated positions. If the job finds
    the velocity itself, also `vrms_std`, `vint_std`, `confidence` and the unmigrated `stack`. With
    `keep_gathers`, the image `gathers` (cmp, trace, time).

    Inputs:
        gathers: SEG-Y or SU in any trace order, a pattern of several, a store or a stack.

    Options:
        overwrite: Replace an earlier result at `out`. Without `out`, the result is in a temporary
            store that lasts as long as this process. Default: False.
        workers: Local Dask workers to start; 0 works in this process.
        scheduler: Use this Client, cluster or address instead. By default, the current Client.
        progress: Show progress bars. Default: False.

    Settings:
        units: Length unit of trace files, and of text files that state none.
        gather_key: Header that numbers the gathers: a Seismic Unix name or a byte.
        offsets: FIRST:STEP, the offsets of each gather's traces in file order; or `coordinates`, to
            take them from the places of sources and receivers.
        sources: FIRST:STEP, the places of the shots along their line.
        receivers: FIRST:STEP, the places of a fixed spread's channels along their line.
        sps: SPS files of the survey, as a quoted pattern such as 'survey.[srx]01'.
        stations: Table of the places of source and receiver stations.
        topography: Table of x and elevation, or of x, y and elevation.
        component: Component to use, of several. By default pressure, or else vertical.
        offset_byte: Header that holds offsets.
        inline_byte: Header that holds inline numbers.
        crossline_byte: Header that holds crossline numbers.
        source_key: Header that numbers source stations.
        receiver_key: Header that numbers receiver stations.
        bin_size: Make CMPs from midpoints, in bins of this many metres. Two sizes, as in 25,50, are
            those along the inlines and between them.
        grid_azimuth: Direction of the inlines, degrees clockwise from y.
        grid_origin: X,Y in metres of the centre of the bin at inline 1 and crossline 1.
        flip_reversed: Change the sign of channels that are found to have reversed polarity.
            Default: False.
        dt: Sample interval in seconds.
        t0: Time of the first sample in seconds.
        samples: Samples in a trace.
        sample_format: Kind of samples in a SEG-Y file that is labelled wrongly.
        allow_truncated: Use the traces that come before the place where a file is cut or damaged.
            Default: False.
        band: Pass band F1,F2,F3,F4 in Hz, or none. auto follows the spectrum. Default: auto.
        gain: How to even out traces. Default: agc.
        agc_window: Length of the AGC window, s. By default up to 12 periods.
        mute: Top mute, as OFFSET:TIME,OFFSET:TIME in m and s, or none. auto takes out first breaks
            and slow linear noise. Default: auto.
        edit: Drop traces that are far louder than their neighbours. Default: True.
        stretch: Mute where t / t0 exceeds this. Default: 1.5.
        statics: Statics to add to the times, as a list with commas: elevation, refraction, a result
            or table, headers or su-headers (of sustatic's sign), and last, for `velocity` and
            `migrate`, estimate. auto applies elevation statics if they matter; none does not.
            Default: auto.
        datum: Elevation of the flat datum, m. By default that of the headers, or else the mean
            elevation.
        replacement_velocity: Velocity between the surface and the datum, m/s. By default that of
            the headers, or else that of the first reflections.
        max_static: Largest static of one station, s. By default 1.5 periods.
        station_tolerance: Coordinates within this many metres are one station. By default half a
            bin.
        time_units: Time unit of a text file that states none.
        columns: Columns of a text file, such as x,y,-,time_ms, where - skips one. A / parts the
            lists of files of different kinds.
        line: The line to take from a text file of several.
        seed: The same seed gives the same bits. Default: 0.
        replicas: Replicas of each site.
        epochs: Temperatures to pass through.
        moves: Moves that each replica attempts in an epoch.
        schedule: nulton-salamon[:SPEED], geometric[:RATIO], linear, logarithmic, a list of
            temperatures, or a RUN.zarr to replay. Default: nulton-salamon.
        start_temperature: By default it is measured.
        estimator: How heat capacity and relaxation time are measured. Default: direct.
        acceptance: Rule for uphill moves. Default: metropolis.
        exponent: q of the generalized rule. Default: -2.
        resample: Let good replicas replace bad ones. By default only `anneal` does.
        blockiness: Cost of steps in interval velocity, against the default. Default: 1.0.
        lateral: How much neighbours count, against the default. 0 is not at all. Default: 1.0.
        vint_min: Lowest interval velocity, m/s.
        vint_max: Highest interval velocity, m/s.
        multiples: Take slow events beside faster ones for multiples. Default: True.
        water_time: Two-way time of the sea floor, s, above which vint is known.
        water_velocity: Velocity of the water, m/s. Default: 1500.
        guide: Velocity file that the pick should stay near.
        corridor: Keep within this many percent of the guide.
        fixed: File of picks that the result must honour.
        vmin: Lowest velocity to scan, m/s. By default measured.
        vmax: Highest velocity to scan, m/s. By default measured.
        velocity: Migrate with this RMS velocity: a result or a velocity file. By default the job
            finds its own.
        max_angle: Half the opening angle of the aperture, in degrees. Default: 65.
        aperture: Largest distance that a trace is moved, m. By default no limit.
        rays: Whether rays bend through the layers above each image point. Default: bent.
        offset_classes: Traces in an image gather. By default the fold, up to 48.
        keep_gathers: Keep the image gather of every CMP. Default: False.
        cmp_spacing: Distance between CMPs in m, for data without coordinates. A survey takes two:
            between its inlines, and between its crosslines.
        pick_spacing: Distance between the image gathers that are picked, m. By default one
            wavelength.
        rounds: The most rounds of migrating and picking. Default: 6.
    """

def open_gathers(
    source: Source,
    *,
    units: Literal["m", "ft"] | None = None,
    gather_key: str | int | None = None,
    offsets: Sequence[float] | Array | str | Literal["coordinates"] | None = None,
    sources: Sequence[float] | Array | str | None = None,
    receivers: Sequence[float] | Array | str | None = None,
    sps: PathLike | None = None,
    stations: PathLike | None = None,
    topography: PathLike | None = None,
    component: Literal[
        "pressure",
        "vertical",
        "inline",
        "crossline",
        "rotated-vertical",
        "radial",
        "transverse",
        "unnamed",
    ]
    | None = None,
    offset_byte: str | int | None = None,
    inline_byte: str | int | None = None,
    crossline_byte: str | int | None = None,
    source_key: str | int | None = None,
    receiver_key: str | int | None = None,
    bin_size: float | Sequence[float] | Array | str | None = None,
    grid_azimuth: float | None = None,
    grid_origin: Sequence[float] | Array | str | None = None,
    flip_reversed: bool = False,
    dt: float | None = None,
    t0: float | None = None,
    samples: int | None = None,
    sample_format: Literal["ibm", "ieee", "float64", "int32", "int16", "int8", "uint8"]
    | None = None,
    allow_truncated: bool = False,
) -> DataArray:
    """Open SEG-Y or SU lazily as (cmp, trace, time), with the coordinate `offset` in metres.

    `source` is a path, a pattern or a list. Short gathers end in zero traces whose offset is NaN.

    Settings:
        units: Length unit of trace files, and of text files that state none.
        gather_key: Header that numbers the gathers: a Seismic Unix name or a byte.
        offsets: FIRST:STEP, the offsets of each gather's traces in file order; or `coordinates`, to
            take them from the places of sources and receivers.
        sources: FIRST:STEP, the places of the shots along their line.
        receivers: FIRST:STEP, the places of a fixed spread's channels along their line.
        sps: SPS files of the survey, as a quoted pattern such as 'survey.[srx]01'.
        stations: Table of the places of source and receiver stations.
        topography: Table of x and elevation, or of x, y and elevation.
        component: Component to use, of several. By default pressure, or else vertical.
        offset_byte: Header that holds offsets.
        inline_byte: Header that holds inline numbers.
        crossline_byte: Header that holds crossline numbers.
        source_key: Header that numbers source stations.
        receiver_key: Header that numbers receiver stations.
        bin_size: Make CMPs from midpoints, in bins of this many metres. Two sizes, as in 25,50, are
            those along the inlines and between them.
        grid_azimuth: Direction of the inlines, degrees clockwise from y.
        grid_origin: X,Y in metres of the centre of the bin at inline 1 and crossline 1.
        flip_reversed: Change the sign of channels that are found to have reversed polarity.
            Default: False.
        dt: Sample interval in seconds.
        t0: Time of the first sample in seconds.
        samples: Samples in a trace.
        sample_format: Kind of samples in a SEG-Y file that is labelled wrongly.
        allow_truncated: Use the traces that come before the place where a file is cut or damaged.
            Default: False.
    """

def open_picks(
    source: Source,
    *,
    units: Literal["m", "ft"] | None = None,
    time_units: Literal["s", "ms"] | None = None,
    columns: str | None = None,
    line: str | None = None,
) -> Dataset:
    """Read a velocity file: `vrms` in m/s along `pick`, with the coordinates `cmp` and `time`.

    Where the file has no CDP numbers, `cmp` counts its functions and has the attribute
    `counts_functions`. They are then placed by `inline` and `crossline`, or by `x` and `y`.

    Settings:
        units: Length unit of trace files, and of text files that state none.
        time_units: Time unit of a text file that states none.
        columns: Columns of a text file, such as x,y,-,time_ms, where - skips one. A / parts the
            lists of files of different kinds.
        line: The line to take from a text file of several.
    """

def open_section(
    source: Source,
    *,
    units: Literal["m", "ft"] | None = None,
    gather_key: str | int | None = None,
    offsets: Sequence[float] | Array | str | Literal["coordinates"] | None = None,
    sources: Sequence[float] | Array | str | None = None,
    receivers: Sequence[float] | Array | str | None = None,
    sps: PathLike | None = None,
    stations: PathLike | None = None,
    topography: PathLike | None = None,
    component: Literal[
        "pressure",
        "vertical",
        "inline",
        "crossline",
        "rotated-vertical",
        "radial",
        "transverse",
        "unnamed",
    ]
    | None = None,
    offset_byte: str | int | None = None,
    inline_byte: str | int | None = None,
    crossline_byte: str | int | None = None,
    source_key: str | int | None = None,
    receiver_key: str | int | None = None,
    bin_size: float | Sequence[float] | Array | str | None = None,
    grid_azimuth: float | None = None,
    grid_origin: Sequence[float] | Array | str | None = None,
    flip_reversed: bool = False,
    dt: float | None = None,
    t0: float | None = None,
    samples: int | None = None,
    sample_format: Literal["ibm", "ieee", "float64", "int32", "int16", "int8", "uint8"]
    | None = None,
    allow_truncated: bool = False,
) -> DataArray:
    """Open a stacked line or cube lazily as (cmp, time).

    Settings:
        units: Length unit of trace files, and of text files that state none.
        gather_key: Header that numbers the gathers: a Seismic Unix name or a byte.
        offsets: FIRST:STEP, the offsets of each gather's traces in file order; or `coordinates`, to
            take them from the places of sources and receivers.
        sources: FIRST:STEP, the places of the shots along their line.
        receivers: FIRST:STEP, the places of a fixed spread's channels along their line.
        sps: SPS files of the survey, as a quoted pattern such as 'survey.[srx]01'.
        stations: Table of the places of source and receiver stations.
        topography: Table of x and elevation, or of x, y and elevation.
        component: Component to use, of several. By default pressure, or else vertical.
        offset_byte: Header that holds offsets.
        inline_byte: Header that holds inline numbers.
        crossline_byte: Header that holds crossline numbers.
        source_key: Header that numbers source stations.
        receiver_key: Header that numbers receiver stations.
        bin_size: Make CMPs from midpoints, in bins of this many metres. Two sizes, as in 25,50, are
            those along the inlines and between them.
        grid_azimuth: Direction of the inlines, degrees clockwise from y.
        grid_origin: X,Y in metres of the centre of the bin at inline 1 and crossline 1.
        flip_reversed: Change the sign of channels that are found to have reversed polarity.
            Default: False.
        dt: Sample interval in seconds.
        t0: Time of the first sample in seconds.
        samples: Samples in a trace.
        sample_format: Kind of samples in a SEG-Y file that is labelled wrongly.
        allow_truncated: Use the traces that come before the place where a file is cut or damaged.
            Default: False.
    """

def pick(
    semblance: Source,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    units: Literal["m", "ft"] | None = None,
    time_units: Literal["s", "ms"] | None = None,
    columns: str | None = None,
    line: str | None = None,
    seed: int | Generator = 0,
    replicas: int | None = None,
    epochs: int | None = None,
    moves: int | None = None,
    schedule: PathLike
    | Sequence[float]
    | Array
    | Dataset
    | DataArray
    | Schedule = "nulton-salamon",
    start_temperature: float | None = None,
    estimator: Literal["direct", "lumped"] = "direct",
    acceptance: Literal["metropolis", "generalized", "greedy"] = "metropolis",
    exponent: float = -2,
    resample: bool | None = None,
    blockiness: float = 1.0,
    lateral: float = 1.0,
    vint_min: float | None = None,
    vint_max: float | None = None,
    multiples: bool = True,
    water_time: float | None = None,
    water_velocity: float = 1500,
    guide: PathLike | Dataset | DataArray | None = None,
    corridor: float | None = None,
    fixed: PathLike | Dataset | DataArray | None = None,
    smoothness: float | None = None,
    node_spacing: int | None = None,
    method: Literal["interval", "gradient", "grid"] = "interval",
    ascent: Literal["partan", "steepest"] = "partan",
    sample_axis: str | None = None,
    scan_axis: str | None = None,
) -> Dataset:
    """A semblance cube to velocities.

    Returns `vrms`, `vint`, `vrms_std`, `vint_std` and `confidence` (cmp, time), or `rho`.

    Inputs:
        semblance: Result of scan, or another cube in zarr, netCDF or npy.

    Options:
        overwrite: Replace an earlier result at `out`. Without `out`, the result is in a temporary
            store that lasts as long as this process. Default: False.
        workers: Local Dask workers to start; 0 works in this process.
        scheduler: Use this Client, cluster or address instead. By default, the current Client.
        progress: Show progress bars. Default: False.

    Settings:
        units: Length unit of trace files, and of text files that state none.
        time_units: Time unit of a text file that states none.
        columns: Columns of a text file, such as x,y,-,time_ms, where - skips one. A / parts the
            lists of files of different kinds.
        line: The line to take from a text file of several.
        seed: The same seed gives the same bits. Default: 0.
        replicas: Replicas of each site.
        epochs: Temperatures to pass through.
        moves: Moves that each replica attempts in an epoch.
        schedule: nulton-salamon[:SPEED], geometric[:RATIO], linear, logarithmic, a list of
            temperatures, or a RUN.zarr to replay. Default: nulton-salamon.
        start_temperature: By default it is measured.
        estimator: How heat capacity and relaxation time are measured. Default: direct.
        acceptance: Rule for uphill moves. Default: metropolis.
        exponent: q of the generalized rule. Default: -2.
        resample: Let good replicas replace bad ones. By default only `anneal` does.
        blockiness: Cost of steps in interval velocity, against the default. Default: 1.0.
        lateral: How much neighbours count, against the default. 0 is not at all. Default: 1.0.
        vint_min: Lowest interval velocity, m/s.
        vint_max: Highest interval velocity, m/s.
        multiples: Take slow events beside faster ones for multiples. Default: True.
        water_time: Two-way time of the sea floor, s, above which vint is known.
        water_velocity: Velocity of the water, m/s. Default: 1500.
        guide: Velocity file that the pick should stay near.
        corridor: Keep within this many percent of the guide.
        fixed: File of picks that the result must honour.
        smoothness: Weight of smoothness, for the gradient and grid methods. For grid, by default
            the knee of the Pareto front.
        node_spacing: Samples between the nodes of a grid.
        method: interval anneals Toldi's objective, gradient climbs it as he did, and grid is Li and
            Biondi's method for any cube. Default: interval.
        ascent: For the gradient method. Default: partan.
        sample_axis: For an npy cube: time:FIRST:STEP or depth:FIRST:STEP.
        scan_axis: For an npy cube: velocity:FIRST:STEP or rho:FIRST:STEP.
    """

def refraction(
    gathers: Source,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    units: Literal["m", "ft"] | None = None,
    gather_key: str | int | None = None,
    offsets: Sequence[float] | Array | str | Literal["coordinates"] | None = None,
    sources: Sequence[float] | Array | str | None = None,
    receivers: Sequence[float] | Array | str | None = None,
    sps: PathLike | None = None,
    stations: PathLike | None = None,
    topography: PathLike | None = None,
    component: Literal[
        "pressure",
        "vertical",
        "inline",
        "crossline",
        "rotated-vertical",
        "radial",
        "transverse",
        "unnamed",
    ]
    | None = None,
    offset_byte: str | int | None = None,
    inline_byte: str | int | None = None,
    crossline_byte: str | int | None = None,
    source_key: str | int | None = None,
    receiver_key: str | int | None = None,
    bin_size: float | Sequence[float] | Array | str | None = None,
    grid_azimuth: float | None = None,
    grid_origin: Sequence[float] | Array | str | None = None,
    flip_reversed: bool = False,
    dt: float | None = None,
    t0: float | None = None,
    samples: int | None = None,
    sample_format: Literal["ibm", "ieee", "float64", "int32", "int16", "int8", "uint8"]
    | None = None,
    allow_truncated: bool = False,
    seed: int | Generator = 0,
    replicas: int | None = None,
    epochs: int | None = None,
    moves: int | None = None,
    schedule: PathLike
    | Sequence[float]
    | Array
    | Dataset
    | DataArray
    | Schedule = "nulton-salamon",
    start_temperature: float | None = None,
    estimator: Literal["direct", "lumped"] = "direct",
    acceptance: Literal["metropolis", "generalized", "greedy"] = "metropolis",
    exponent: float = -2,
    resample: bool | None = None,
    first_breaks: PathLike | Dataset | DataArray | None = None,
    datum: float | None = None,
    replacement_velocity: float | None = None,
    weathering_velocity: float | None = None,
    station_tolerance: float | None = None,
) -> Dataset:
    """Gathers to first breaks, a model of the near surface, and statics to a datum.

    Returns `source_static` (source) and `receiver_static` (receiver), in s and to be added to the
    times, with their `_std`, `_x` and `_y`; the `_delay`, `_thickness`, `_weathering_velocity` and
    `_refractor_velocity` of both; and `first_break` (arrival) with its `_std`.

    Inputs:
        gathers: SEG-Y or SU file in any trace order, a pattern of several, or a store.

    Options:
        overwrite: Replace an earlier result at `out`. Without `out`, the result is in a temporary
            store that lasts as long as this process. Default: False.
        workers: Local Dask workers to start; 0 works in this process.
        scheduler: Use this Client, cluster or address instead. By default, the current Client.
        progress: Show progress bars. Default: False.

    Settings:
        units: Length unit of trace files, and of text files that state none.
        gather_key: Header that numbers the gathers: a Seismic Unix name or a byte.
        offsets: FIRST:STEP, the offsets of each gather's traces in file order; or `coordinates`, to
            take them from the places of sources and receivers.
        sources: FIRST:STEP, the places of the shots along their line.
        receivers: FIRST:STEP, the places of a fixed spread's channels along their line.
        sps: SPS files of the survey, as a quoted pattern such as 'survey.[srx]01'.
        stations: Table of the places of source and receiver stations.
        topography: Table of x and elevation, or of x, y and elevation.
        component: Component to use, of several. By default pressure, or else vertical.
        offset_byte: Header that holds offsets.
        inline_byte: Header that holds inline numbers.
        crossline_byte: Header that holds crossline numbers.
        source_key: Header that numbers source stations.
        receiver_key: Header that numbers receiver stations.
        bin_size: Make CMPs from midpoints, in bins of this many metres. Two sizes, as in 25,50, are
            those along the inlines and between them.
        grid_azimuth: Direction of the inlines, degrees clockwise from y.
        grid_origin: X,Y in metres of the centre of the bin at inline 1 and crossline 1.
        flip_reversed: Change the sign of channels that are found to have reversed polarity.
            Default: False.
        dt: Sample interval in seconds.
        t0: Time of the first sample in seconds.
        samples: Samples in a trace.
        sample_format: Kind of samples in a SEG-Y file that is labelled wrongly.
        allow_truncated: Use the traces that come before the place where a file is cut or damaged.
            Default: False.
        seed: The same seed gives the same bits. Default: 0.
        replicas: Replicas of each site.
        epochs: Temperatures to pass through.
        moves: Moves that each replica attempts in an epoch.
        schedule: nulton-salamon[:SPEED], geometric[:RATIO], linear, logarithmic, a list of
            temperatures, or a RUN.zarr to replay. Default: nulton-salamon.
        start_temperature: By default it is measured.
        estimator: How heat capacity and relaxation time are measured. Default: direct.
        acceptance: Rule for uphill moves. Default: metropolis.
        exponent: q of the generalized rule. Default: -2.
        resample: Let good replicas replace bad ones. By default only `anneal` does.
        first_breaks: First breaks to use in place of picking: a .sgt file, a table or a result.
        datum: Elevation of the flat datum, m. By default that of the headers, or else the mean
            elevation of the refractor.
        replacement_velocity: Velocity between the refractor and the datum, m/s. By default that of
            the headers, or else the refractor's.
        weathering_velocity: Velocity of the slow ground at the surface, m/s. By default it is
            measured from the direct wave, or else from uphole times.
        station_tolerance: Coordinates within this many metres are one station. By default half a
            bin.
    """

def run(
    file: PathLike,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Dataset:
    """Do the job, the steps or the sweep of a TOML run file here.

    A file with steps returns the result of its last one. Each step is a group of the store, and
    running the file again redoes only the steps that have changed and those that depend on them.

    Options:
        workers: Local Dask workers to start; 0 works in this process.
        scheduler: Use this Client, cluster or address instead. By default, the current Client.
        progress: Show progress bars. Default: False.
    """

def scan(
    gathers: Source,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    angles: bool = False,
    units: Literal["m", "ft"] | None = None,
    gather_key: str | int | None = None,
    offsets: Sequence[float] | Array | str | Literal["coordinates"] | None = None,
    sources: Sequence[float] | Array | str | None = None,
    receivers: Sequence[float] | Array | str | None = None,
    sps: PathLike | None = None,
    stations: PathLike | None = None,
    topography: PathLike | None = None,
    component: Literal[
        "pressure",
        "vertical",
        "inline",
        "crossline",
        "rotated-vertical",
        "radial",
        "transverse",
        "unnamed",
    ]
    | None = None,
    offset_byte: str | int | None = None,
    inline_byte: str | int | None = None,
    crossline_byte: str | int | None = None,
    source_key: str | int | None = None,
    receiver_key: str | int | None = None,
    bin_size: float | Sequence[float] | Array | str | None = None,
    grid_azimuth: float | None = None,
    grid_origin: Sequence[float] | Array | str | None = None,
    flip_reversed: bool = False,
    dt: float | None = None,
    t0: float | None = None,
    samples: int | None = None,
    sample_format: Literal["ibm", "ieee", "float64", "int32", "int16", "int8", "uint8"]
    | None = None,
    allow_truncated: bool = False,
    band: Sequence[float] | Array | str | Literal["auto"] | None = "auto",
    gain: Literal["agc", "balance", "none"] = "agc",
    agc_window: float | None = None,
    mute: Sequence[Sequence[float]] | Array | str | Literal["auto"] | None = "auto",
    edit: bool = True,
    stretch: float = 1.5,
    statics: PathLike | Dataset | DataArray | Sequence[PathLike | Dataset] = "auto",
    datum: float | None = None,
    replacement_velocity: float | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    nv: int | None = None,
    window: float | None = None,
    measure: Literal["semblance", "ab", "power", "correlation"] = "semblance",
    fold_correction: bool = True,
    supergather: int = 1,
    rho_min: float = 0.9,
    rho_max: float = 1.1,
) -> Dataset:
    """Gathers to a semblance cube.

    Returns `semblance` (cmp, time, velocity), or from angle gathers (cmp, depth, rho).

    Inputs:
        gathers: SEG-Y or SU file in any trace order, a pattern of several, or a store.

    Options:
        overwrite: Replace an earlier result at `out`. Without `out`, the result is in a temporary
            store that lasts as long as this process. Default: False.
        workers: Local Dask workers to start; 0 works in this process.
        scheduler: Use this Client, cluster or address instead. By default, the current Client.
        progress: Show progress bars. Default: False.

    Settings:
        angles: The gathers are migrated, and their offsets are angles in degrees. Default: False.
        units: Length unit of trace files, and of text files that state none.
        gather_key: Header that numbers the gathers: a Seismic Unix name or a byte.
        offsets: FIRST:STEP, the offsets of each gather's traces in file order; or `coordinates`, to
            take them from the places of sources and receivers.
        sources: FIRST:STEP, the places of the shots along their line.
        receivers: FIRST:STEP, the places of a fixed spread's channels along their line.
        sps: SPS files of the survey, as a quoted pattern such as 'survey.[srx]01'.
        stations: Table of the places of source and receiver stations.
        topography: Table of x and elevation, or of x, y and elevation.
        component: Component to use, of several. By default pressure, or else vertical.
        offset_byte: Header that holds offsets.
        inline_byte: Header that holds inline numbers.
        crossline_byte: Header that holds crossline numbers.
        source_key: Header that numbers source stations.
        receiver_key: Header that numbers receiver stations.
        bin_size: Make CMPs from midpoints, in bins of this many metres. Two sizes, as in 25,50, are
            those along the inlines and between them.
        grid_azimuth: Direction of the inlines, degrees clockwise from y.
        grid_origin: X,Y in metres of the centre of the bin at inline 1 and crossline 1.
        flip_reversed: Change the sign of channels that are found to have reversed polarity.
            Default: False.
        dt: Sample interval in seconds.
        t0: Time of the first sample in seconds.
        samples: Samples in a trace.
        sample_format: Kind of samples in a SEG-Y file that is labelled wrongly.
        allow_truncated: Use the traces that come before the place where a file is cut or damaged.
            Default: False.
        band: Pass band F1,F2,F3,F4 in Hz, or none. auto follows the spectrum. Default: auto.
        gain: How to even out traces. Default: agc.
        agc_window: Length of the AGC window, s. By default up to 12 periods.
        mute: Top mute, as OFFSET:TIME,OFFSET:TIME in m and s, or none. auto takes out first breaks
            and slow linear noise. Default: auto.
        edit: Drop traces that are far louder than their neighbours. Default: True.
        stretch: Mute where t / t0 exceeds this. Default: 1.5.
        statics: Statics to add to the times, as a list with commas: elevation, refraction, a result
            or table, headers or su-headers (of sustatic's sign), and last, for `velocity` and
            `migrate`, estimate. auto applies elevation statics if they matter; none does not.
            Default: auto.
        datum: Elevation of the flat datum, m. By default that of the headers, or else the mean
            elevation.
        replacement_velocity: Velocity between the surface and the datum, m/s. By default that of
            the headers, or else that of the first reflections.
        vmin: Lowest velocity to scan, m/s. By default measured.
        vmax: Highest velocity to scan, m/s. By default measured.
        nv: Scan this many evenly spaced velocities. By default, as many as the offsets resolve,
            evenly spaced in slowness.
        window: Semblance window, s (m in depth). By default 0.7 of a period.
        measure: Measure of coherency. ab survives polarity reversals. Default: semblance.
        fold_correction: Take out what incoherent traces would score. Default: True.
        supergather: Scan this many CMPs together. Default: 1.
        rho_min: Lowest ratio of true to migration velocity. Default: 0.9.
        rho_max: Highest ratio, for angle gathers. Default: 1.1.
    """

def spikes(
    section: Source,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    units: Literal["m", "ft"] | None = None,
    time_units: Literal["s", "ms"] | None = None,
    columns: str | None = None,
    line: str | None = None,
    curves: str | None = None,
    well_name: str | None = None,
    gather_key: str | int | None = None,
    offsets: Sequence[float] | Array | str | Literal["coordinates"] | None = None,
    sources: Sequence[float] | Array | str | None = None,
    receivers: Sequence[float] | Array | str | None = None,
    sps: PathLike | None = None,
    stations: PathLike | None = None,
    topography: PathLike | None = None,
    component: Literal[
        "pressure",
        "vertical",
        "inline",
        "crossline",
        "rotated-vertical",
        "radial",
        "transverse",
        "unnamed",
    ]
    | None = None,
    offset_byte: str | int | None = None,
    inline_byte: str | int | None = None,
    crossline_byte: str | int | None = None,
    bin_size: float | Sequence[float] | Array | str | None = None,
    grid_azimuth: float | None = None,
    grid_origin: Sequence[float] | Array | str | None = None,
    flip_reversed: bool = False,
    dt: float | None = None,
    t0: float | None = None,
    samples: int | None = None,
    sample_format: Literal["ibm", "ieee", "float64", "int32", "int16", "int8", "uint8"]
    | None = None,
    allow_truncated: bool = False,
    seed: int | Generator = 0,
    replicas: int | None = None,
    epochs: int | None = None,
    moves: int | None = None,
    schedule: PathLike
    | Sequence[float]
    | Array
    | Dataset
    | DataArray
    | Schedule = "nulton-salamon",
    start_temperature: float | None = None,
    estimator: Literal["direct", "lumped"] = "direct",
    acceptance: Literal["metropolis", "generalized", "greedy"] = "metropolis",
    exponent: float = -2,
    resample: bool | None = None,
    wavelet: PathLike | Dataset | DataArray = "estimate",
    phase: float = 0,
    polarity: Literal["normal", "reverse"] = "normal",
    tmin: float | None = None,
    tmax: float | None = None,
    top: PathLike | Dataset | DataArray | None = None,
    base: PathLike | Dataset | DataArray | None = None,
    horizons: PathLike | Dataset | DataArray | None = None,
    leeway: float | None = None,
    max_coefficient: float = 0.6,
    separation: float | None = None,
    noise: float | None = None,
    lateral: float = 1.0,
    scale: float | None = None,
    background: PathLike | Dataset | DataArray | None = None,
    well: PathLike | Dataset | DataArray | None = None,
    time_depth: PathLike | Dataset | DataArray | None = None,
    well_x: float | None = None,
    well_y: float | None = None,
    well_inline: float | None = None,
    well_crossline: float | None = None,
    well_cmp: int | None = None,
    tie: Literal["full", "bulk", "shift", "none"] = "full",
    source_key: str | int | None = None,
    receiver_key: str | int | None = None,
) -> Dataset:
    """A stacked section to reflectors and impedance.

    Returns `reflector_time` and `reflection_coefficient` (cmp, reflector), NaN-padded, and
    `impedance`, `impedance_std`, `synthetic`, `residual` and `reflector_probability` (cmp, time).

    Inputs:
        section: Stacked line or cube: SEG-Y, SU or a result with a stack.

    Options:
        overwrite: Replace an earlier result at `out`. Without `out`, the result is in a temporary
            store that lasts as long as this process. Default: False.
        workers: Local Dask workers to start; 0 works in this process.
        scheduler: Use this Client, cluster or address instead. By default, the current Client.
        progress: Show progress bars. Default: False.

    Settings:
        units: Length unit of trace files, and of text files that state none.
        time_units: Time unit of a text file that states none.
        columns: Columns of a text file, such as x,y,-,time_ms, where - skips one. A / parts the
            lists of files of different kinds.
        line: The line to take from a text file of several.
        curves: The well's sonic or velocity and its density, such as DT:2,RHOB; or its impedance.
        well_name: The well to take from a time-depth table of several.
        gather_key: Header that numbers the gathers: a Seismic Unix name or a byte.
        offsets: FIRST:STEP, the offsets of each gather's traces in file order; or `coordinates`, to
            take them from the places of sources and receivers.
        sources: FIRST:STEP, the places of the shots along their line.
        receivers: FIRST:STEP, the places of a fixed spread's channels along their line.
        sps: SPS files of the survey, as a quoted pattern such as 'survey.[srx]01'.
        stations: Table of the places of source and receiver stations.
        topography: Table of x and elevation, or of x, y and elevation.
        component: Component to use, of several. By default pressure, or else vertical.
        offset_byte: Header that holds offsets.
        inline_byte: Header that holds inline numbers.
        crossline_byte: Header that holds crossline numbers.
        bin_size: Make CMPs from midpoints, in bins of this many metres. Two sizes, as in 25,50, are
            those along the inlines and between them.
        grid_azimuth: Direction of the inlines, degrees clockwise from y.
        grid_origin: X,Y in metres of the centre of the bin at inline 1 and crossline 1.
        flip_reversed: Change the sign of channels that are found to have reversed polarity.
            Default: False.
        dt: Sample interval in seconds.
        t0: Time of the first sample in seconds.
        samples: Samples in a trace.
        sample_format: Kind of samples in a SEG-Y file that is labelled wrongly.
        allow_truncated: Use the traces that come before the place where a file is cut or damaged.
            Default: False.
        seed: The same seed gives the same bits. Default: 0.
        replicas: Replicas of each site.
        epochs: Temperatures to pass through.
        moves: Moves that each replica attempts in an epoch.
        schedule: nulton-salamon[:SPEED], geometric[:RATIO], linear, logarithmic, a list of
            temperatures, or a RUN.zarr to replay. Default: nulton-salamon.
        start_temperature: By default it is measured.
        estimator: How heat capacity and relaxation time are measured. Default: direct.
        acceptance: Rule for uphill moves. Default: metropolis.
        exponent: q of the generalized rule. Default: -2.
        resample: Let good replicas replace bad ones. By default only `anneal` does.
        wavelet: ricker:F, ormsby:F1,F2,F3,F4, a file, or estimate. ricker:F1,F2,... and estimate:N
            vary from the top of the window to its base. Default: estimate.
        phase: Rotate the wavelet by this many degrees. Default: 0.
        polarity: With reverse, a rise in impedance is a trough. Default: normal.
        tmin: Top of the target window, s.
        tmax: Base of the target window, s.
        top: Horizon at the top of the target window.
        base: Horizon at the base of the target window.
        horizons: A rough time for every reflector. Without it their number is free.
        leeway: How far a reflector may lie from its horizon, s. By default a period.
        max_coefficient: Bound on reflection coefficients. Default: 0.6.
        separation: Least time between reflectors, s. By default follows the noise.
        noise: Noise as a share of the data's RMS. By default measured.
        lateral: Pull of neighbouring traces, against the default. Default: 1.0.
        scale: Amplitude of a reflector of coefficient 1. By default inferred.
        background: Impedance section for the low frequencies.
        well: LAS well for the wavelet, the scale and the low frequencies.
        time_depth: The well's table of depth and two-way time.
        well_x: The well's x, m. By default from its header.
        well_y: The well's y, m.
        well_inline: The well's inline.
        well_crossline: The well's crossline.
        well_cmp: The CMP at the well.
        tie: What a tie corrects. shift: the log's times, by one amount. bulk: also the wavelet's
            phase and polarity. full: it may also stretch the log. Default: full.

    Accepted for the sake of earlier programs, and not used: source_key, receiver_key.
    """

def stack(
    gathers: Source,
    velocity: Source,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    units: Literal["m", "ft"] | None = None,
    time_units: Literal["s", "ms"] | None = None,
    columns: str | None = None,
    line: str | None = None,
    gather_key: str | int | None = None,
    offsets: Sequence[float] | Array | str | Literal["coordinates"] | None = None,
    sources: Sequence[float] | Array | str | None = None,
    receivers: Sequence[float] | Array | str | None = None,
    sps: PathLike | None = None,
    stations: PathLike | None = None,
    topography: PathLike | None = None,
    component: Literal[
        "pressure",
        "vertical",
        "inline",
        "crossline",
        "rotated-vertical",
        "radial",
        "transverse",
        "unnamed",
    ]
    | None = None,
    offset_byte: str | int | None = None,
    inline_byte: str | int | None = None,
    crossline_byte: str | int | None = None,
    source_key: str | int | None = None,
    receiver_key: str | int | None = None,
    bin_size: float | Sequence[float] | Array | str | None = None,
    grid_azimuth: float | None = None,
    grid_origin: Sequence[float] | Array | str | None = None,
    flip_reversed: bool = False,
    dt: float | None = None,
    t0: float | None = None,
    samples: int | None = None,
    sample_format: Literal["ibm", "ieee", "float64", "int32", "int16", "int8", "uint8"]
    | None = None,
    allow_truncated: bool = False,
    band: Sequence[float] | Array | str | Literal["auto"] | None = "auto",
    gain: Literal["agc", "balance", "none"] = "agc",
    agc_window: float | None = None,
    mute: Sequence[Sequence[float]] | Array | str | Literal["auto"] | None = "auto",
    edit: bool = True,
    stretch: float = 1.5,
    statics: PathLike | Dataset | DataArray | Sequence[PathLike | Dataset] = "auto",
    datum: float | None = None,
    replacement_velocity: float | None = None,
    angles: bool = False,
) -> Dataset:
    """Correct gathers for moveout and stack them.

    Returns `result["stack"]` (cmp, time). `out` may also end in .sgy or .su.

    Inputs:
        gathers: SEG-Y or SU file in any trace order, a pattern of several, or a store.
        velocity: A result with vrms or rho, or a velocity file.

    Options:
        overwrite: Replace an earlier result at `out`. Without `out`, the result is in a temporary
            store that lasts as long as this process. Default: False.
        workers: Local Dask workers to start; 0 works in this process.
        scheduler: Use this Client, cluster or address instead. By default, the current Client.
        progress: Show progress bars. Default: False.

    Settings:
        units: Length unit of trace files, and of text files that state none.
        time_units: Time unit of a text file that states none.
        columns: Columns of a text file, such as x,y,-,time_ms, where - skips one. A / parts the
            lists of files of different kinds.
        line: The line to take from a text file of several.
        gather_key: Header that numbers the gathers: a Seismic Unix name or a byte.
        offsets: FIRST:STEP, the offsets of each gather's traces in file order; or `coordinates`, to
            take them from the places of sources and receivers.
        sources: FIRST:STEP, the places of the shots along their line.
        receivers: FIRST:STEP, the places of a fixed spread's channels along their line.
        sps: SPS files of the survey, as a quoted pattern such as 'survey.[srx]01'.
        stations: Table of the places of source and receiver stations.
        topography: Table of x and elevation, or of x, y and elevation.
        component: Component to use, of several. By default pressure, or else vertical.
        offset_byte: Header that holds offsets.
        inline_byte: Header that holds inline numbers.
        crossline_byte: Header that holds crossline numbers.
        source_key: Header that numbers source stations.
        receiver_key: Header that numbers receiver stations.
        bin_size: Make CMPs from midpoints, in bins of this many metres. Two sizes, as in 25,50, are
            those along the inlines and between them.
        grid_azimuth: Direction of the inlines, degrees clockwise from y.
        grid_origin: X,Y in metres of the centre of the bin at inline 1 and crossline 1.
        flip_reversed: Change the sign of channels that are found to have reversed polarity.
            Default: False.
        dt: Sample interval in seconds.
        t0: Time of the first sample in seconds.
        samples: Samples in a trace.
        sample_format: Kind of samples in a SEG-Y file that is labelled wrongly.
        allow_truncated: Use the traces that come before the place where a file is cut or damaged.
            Default: False.
        band: Pass band F1,F2,F3,F4 in Hz, or none. auto follows the spectrum. Default: auto.
        gain: How to even out traces. Default: agc.
        agc_window: Length of the AGC window, s. By default up to 12 periods.
        mute: Top mute, as OFFSET:TIME,OFFSET:TIME in m and s, or none. auto takes out first breaks
            and slow linear noise. Default: auto.
        edit: Drop traces that are far louder than their neighbours. Default: True.
        stretch: Mute where t / t0 exceeds this. Default: 1.5.
        statics: Statics to add to the times, as a list with commas: elevation, refraction, a result
            or table, headers or su-headers (of sustatic's sign), and last, for `velocity` and
            `migrate`, estimate. auto applies elevation statics if they matter; none does not.
            Default: auto.
        datum: Elevation of the flat datum, m. By default that of the headers, or else the mean
            elevation.
        replacement_velocity: Velocity between the surface and the datum, m/s. By default that of
            the headers, or else that of the first reflections.
        angles: The gathers are migrated, and their offsets are angles in degrees. Default: False.
    """

def statics(
    gathers: Source,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    units: Literal["m", "ft"] | None = None,
    time_units: Literal["s", "ms"] | None = None,
    columns: str | None = None,
    line: str | None = None,
    gather_key: str | int | None = None,
    offsets: Sequence[float] | Array | str | Literal["coordinates"] | None = None,
    sources: Sequence[float] | Array | str | None = None,
    receivers: Sequence[float] | Array | str | None = None,
    sps: PathLike | None = None,
    stations: PathLike | None = None,
    topography: PathLike | None = None,
    component: Literal[
        "pressure",
        "vertical",
        "inline",
        "crossline",
        "rotated-vertical",
        "radial",
        "transverse",
        "unnamed",
    ]
    | None = None,
    offset_byte: str | int | None = None,
    inline_byte: str | int | None = None,
    crossline_byte: str | int | None = None,
    source_key: str | int | None = None,
    receiver_key: str | int | None = None,
    bin_size: float | Sequence[float] | Array | str | None = None,
    grid_azimuth: float | None = None,
    grid_origin: Sequence[float] | Array | str | None = None,
    flip_reversed: bool = False,
    dt: float | None = None,
    t0: float | None = None,
    samples: int | None = None,
    sample_format: Literal["ibm", "ieee", "float64", "int32", "int16", "int8", "uint8"]
    | None = None,
    allow_truncated: bool = False,
    band: Sequence[float] | Array | str | Literal["auto"] | None = "auto",
    gain: Literal["agc", "balance", "none"] = "agc",
    agc_window: float | None = None,
    mute: Sequence[Sequence[float]] | Array | str | Literal["auto"] | None = "auto",
    edit: bool = True,
    stretch: float = 1.5,
    statics: PathLike | Dataset | DataArray | Sequence[PathLike | Dataset] = "auto",
    datum: float | None = None,
    replacement_velocity: float | None = None,
    seed: int | Generator = 0,
    replicas: int | None = None,
    epochs: int | None = None,
    moves: int | None = None,
    schedule: PathLike
    | Sequence[float]
    | Array
    | Dataset
    | DataArray
    | Schedule = "nulton-salamon",
    start_temperature: float | None = None,
    estimator: Literal["direct", "lumped"] = "direct",
    acceptance: Literal["metropolis", "generalized", "greedy"] = "metropolis",
    exponent: float = -2,
    resample: bool | None = None,
    max_static: float | None = None,
    station_tolerance: float | None = None,
    velocity: PathLike | Dataset | DataArray | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    angles: bool = False,
) -> Dataset:
    """Gathers to the residual statics of their sources and receivers.

    Returns `source_static` (source) and `receiver_static` (receiver), in s and to be added to the
    times, with their `_std`, `_x` and `_y`; and `stack` and `stack_before`.

    Inputs:
        gathers: SEG-Y or SU file in any trace order, a pattern of several, or a store.

    Options:
        overwrite: Replace an earlier result at `out`. Without `out`, the result is in a temporary
            store that lasts as long as this process. Default: False.
        workers: Local Dask workers to start; 0 works in this process.
        scheduler: Use this Client, cluster or address instead. By default, the current Client.
        progress: Show progress bars. Default: False.

    Settings:
        units: Length unit of trace files, and of text files that state none.
        time_units: Time unit of a text file that states none.
        columns: Columns of a text file, such as x,y,-,time_ms, where - skips one. A / parts the
            lists of files of different kinds.
        line: The line to take from a text file of several.
        gather_key: Header that numbers the gathers: a Seismic Unix name or a byte.
        offsets: FIRST:STEP, the offsets of each gather's traces in file order; or `coordinates`, to
            take them from the places of sources and receivers.
        sources: FIRST:STEP, the places of the shots along their line.
        receivers: FIRST:STEP, the places of a fixed spread's channels along their line.
        sps: SPS files of the survey, as a quoted pattern such as 'survey.[srx]01'.
        stations: Table of the places of source and receiver stations.
        topography: Table of x and elevation, or of x, y and elevation.
        component: Component to use, of several. By default pressure, or else vertical.
        offset_byte: Header that holds offsets.
        inline_byte: Header that holds inline numbers.
        crossline_byte: Header that holds crossline numbers.
        source_key: Header that numbers source stations.
        receiver_key: Header that numbers receiver stations.
        bin_size: Make CMPs from midpoints, in bins of this many metres. Two sizes, as in 25,50, are
            those along the inlines and between them.
        grid_azimuth: Direction of the inlines, degrees clockwise from y.
        grid_origin: X,Y in metres of the centre of the bin at inline 1 and crossline 1.
        flip_reversed: Change the sign of channels that are found to have reversed polarity.
            Default: False.
        dt: Sample interval in seconds.
        t0: Time of the first sample in seconds.
        samples: Samples in a trace.
        sample_format: Kind of samples in a SEG-Y file that is labelled wrongly.
        allow_truncated: Use the traces that come before the place where a file is cut or damaged.
            Default: False.
        band: Pass band F1,F2,F3,F4 in Hz, or none. auto follows the spectrum. Default: auto.
        gain: How to even out traces. Default: agc.
        agc_window: Length of the AGC window, s. By default up to 12 periods.
        mute: Top mute, as OFFSET:TIME,OFFSET:TIME in m and s, or none. auto takes out first breaks
            and slow linear noise. Default: auto.
        edit: Drop traces that are far louder than their neighbours. Default: True.
        stretch: Mute where t / t0 exceeds this. Default: 1.5.
        statics: Statics to add to the times, as a list with commas: elevation, refraction, a result
            or table, headers or su-headers (of sustatic's sign), and last, for `velocity` and
            `migrate`, estimate. auto applies elevation statics if they matter; none does not.
            Default: auto.
        datum: Elevation of the flat datum, m. By default that of the headers, or else the mean
            elevation.
        replacement_velocity: Velocity between the surface and the datum, m/s. By default that of
            the headers, or else that of the first reflections.
        seed: The same seed gives the same bits. Default: 0.
        replicas: Replicas of each site.
        epochs: Temperatures to pass through.
        moves: Moves that each replica attempts in an epoch.
        schedule: nulton-salamon[:SPEED], geometric[:RATIO], linear, logarithmic, a list of
            temperatures, or a RUN.zarr to replay. Default: nulton-salamon.
        start_temperature: By default it is measured.
        estimator: How heat capacity and relaxation time are measured. Default: direct.
        acceptance: Rule for uphill moves. Default: metropolis.
        exponent: q of the generalized rule. Default: -2.
        resample: Let good replicas replace bad ones. By default only `anneal` does.
        max_static: Largest static of one station, s. By default 1.5 periods.
        station_tolerance: Coordinates within this many metres are one station. By default half a
            bin.
        velocity: A result with vrms, or a velocity file. By default a trend is measured.
        tmin: Use only reflections after this time, s.
        tmax: Use only those before this one, s.

    Accepted for the sake of earlier programs, and not used: angles.
    """

def velocity(
    gathers: Source,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    units: Literal["m", "ft"] | None = None,
    gather_key: str | int | None = None,
    offsets: Sequence[float] | Array | str | Literal["coordinates"] | None = None,
    sources: Sequence[float] | Array | str | None = None,
    receivers: Sequence[float] | Array | str | None = None,
    sps: PathLike | None = None,
    stations: PathLike | None = None,
    topography: PathLike | None = None,
    component: Literal[
        "pressure",
        "vertical",
        "inline",
        "crossline",
        "rotated-vertical",
        "radial",
        "transverse",
        "unnamed",
    ]
    | None = None,
    offset_byte: str | int | None = None,
    inline_byte: str | int | None = None,
    crossline_byte: str | int | None = None,
    source_key: str | int | None = None,
    receiver_key: str | int | None = None,
    bin_size: float | Sequence[float] | Array | str | None = None,
    grid_azimuth: float | None = None,
    grid_origin: Sequence[float] | Array | str | None = None,
    flip_reversed: bool = False,
    dt: float | None = None,
    t0: float | None = None,
    samples: int | None = None,
    sample_format: Literal["ibm", "ieee", "float64", "int32", "int16", "int8", "uint8"]
    | None = None,
    allow_truncated: bool = False,
    band: Sequence[float] | Array | str | Literal["auto"] | None = "auto",
    gain: Literal["agc", "balance", "none"] = "agc",
    agc_window: float | None = None,
    mute: Sequence[Sequence[float]] | Array | str | Literal["auto"] | None = "auto",
    edit: bool = True,
    stretch: float = 1.5,
    statics: PathLike | Dataset | DataArray | Sequence[PathLike | Dataset] = "auto",
    datum: float | None = None,
    replacement_velocity: float | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    nv: int | None = None,
    window: float | None = None,
    measure: Literal["semblance", "ab", "power", "correlation"] = "semblance",
    fold_correction: bool = True,
    supergather: int = 1,
    time_units: Literal["s", "ms"] | None = None,
    columns: str | None = None,
    line: str | None = None,
    seed: int | Generator = 0,
    replicas: int | None = None,
    epochs: int | None = None,
    moves: int | None = None,
    schedule: PathLike
    | Sequence[float]
    | Array
    | Dataset
    | DataArray
    | Schedule = "nulton-salamon",
    start_temperature: float | None = None,
    estimator: Literal["direct", "lumped"] = "direct",
    acceptance: Literal["metropolis", "generalized", "greedy"] = "metropolis",
    exponent: float = -2,
    resample: bool | None = None,
    blockiness: float = 1.0,
    lateral: float = 1.0,
    vint_min: float | None = None,
    vint_max: float | None = None,
    multiples: bool = True,
    water_time: float | None = None,
    water_velocity: float = 1500,
    guide: PathLike | Dataset | DataArray | None = None,
    corridor: float | None = None,
    fixed: PathLike | Dataset | DataArray | None = None,
    max_static: float | None = None,
    station_tolerance: float | None = None,
    moveout: Literal["auto", "hyperbolic", "quartic"] = "auto",
    angles: bool = False,
    rho_min: float = 0.9,
    rho_max: float = 1.1,
) -> Dataset:
    """Gathers to semblance, annealed velocities, a stack and a report.

    Returns `vrms`, `vint` and `eta` with their `_std`, `vstack`, `confidence` and `stack` (cmp,
    time); `semblance`; and if they are estimated, what `statics` returns.

    Inputs:
        gathers: SEG-Y or SU file in any trace order, a pattern of several, or a store.

    Options:
        overwrite: Replace an earlier result at `out`. Without `out`, the result is in a temporary
            store that lasts as long as this process. Default: False.
        workers: Local Dask workers to start; 0 works in this process.
        scheduler: Use this Client, cluster or address instead. By default, the current Client.
        progress: Show progress bars. Default: False.

    Settings:
        units: Length unit of trace files, and of text files that state none.
        gather_key: Header that numbers the gathers: a Seismic Unix name or a byte.
        offsets: FIRST:STEP, the offsets of each gather's traces in file order; or `coordinates`, to
            take them from the places of sources and receivers.
        sources: FIRST:STEP, the places of the shots along their line.
        receivers: FIRST:STEP, the places of a fixed spread's channels along their line.
        sps: SPS files of the survey, as a quoted pattern such as 'survey.[srx]01'.
        stations: Table of the places of source and receiver stations.
        topography: Table of x and elevation, or of x, y and elevation.
        component: Component to use, of several. By default pressure, or else vertical.
        offset_byte: Header that holds offsets.
        inline_byte: Header that holds inline numbers.
        crossline_byte: Header that holds crossline numbers.
        source_key: Header that numbers source stations.
        receiver_key: Header that numbers receiver stations.
        bin_size: Make CMPs from midpoints, in bins of this many metres. Two sizes, as in 25,50, are
            those along the inlines and between them.
        grid_azimuth: Direction of the inlines, degrees clockwise from y.
        grid_origin: X,Y in metres of the centre of the bin at inline 1 and crossline 1.
        flip_reversed: Change the sign of channels that are found to have reversed polarity.
            Default: False.
        dt: Sample interval in seconds.
        t0: Time of the first sample in seconds.
        samples: Samples in a trace.
        sample_format: Kind of samples in a SEG-Y file that is labelled wrongly.
        allow_truncated: Use the traces that come before the place where a file is cut or damaged.
            Default: False.
        band: Pass band F1,F2,F3,F4 in Hz, or none. auto follows the spectrum. Default: auto.
        gain: How to even out traces. Default: agc.
        agc_window: Length of the AGC window, s. By default up to 12 periods.
        mute: Top mute, as OFFSET:TIME,OFFSET:TIME in m and s, or none. auto takes out first breaks
            and slow linear noise. Default: auto.
        edit: Drop traces that are far louder than their neighbours. Default: True.
        stretch: Mute where t / t0 exceeds this. Default: 1.5.
        statics: Statics to add to the times, as a list with commas: elevation, refraction, a result
            or table, headers or su-headers (of sustatic's sign), and last, for `velocity` and
            `migrate`, estimate. auto applies elevation statics if they matter; none does not.
            Default: auto.
        datum: Elevation of the flat datum, m. By default that of the headers, or else the mean
            elevation.
        replacement_velocity: Velocity between the surface and the datum, m/s. By default that of
            the headers, or else that of the first reflections.
        vmin: Lowest velocity to scan, m/s. By default measured.
        vmax: Highest velocity to scan, m/s. By default measured.
        nv: Scan this many evenly spaced velocities. By default, as many as the offsets resolve,
            evenly spaced in slowness.
        window: Semblance window, s (m in depth). By default 0.7 of a period.
        measure: Measure of coherency. ab survives polarity reversals. Default: semblance.
        fold_correction: Take out what incoherent traces would score. Default: True.
        supergather: Scan this many CMPs together. Default: 1.
        time_units: Time unit of a text file that states none.
        columns: Columns of a text file, such as x,y,-,time_ms, where - skips one. A / parts the
            lists of files of different kinds.
        line: The line to take from a text file of several.
        seed: The same seed gives the same bits. Default: 0.
        replicas: Replicas of each site.
        epochs: Temperatures to pass through.
        moves: Moves that each replica attempts in an epoch.
        schedule: nulton-salamon[:SPEED], geometric[:RATIO], linear, logarithmic, a list of
            temperatures, or a RUN.zarr to replay. Default: nulton-salamon.
        start_temperature: By default it is measured.
        estimator: How heat capacity and relaxation time are measured. Default: direct.
        acceptance: Rule for uphill moves. Default: metropolis.
        exponent: q of the generalized rule. Default: -2.
        resample: Let good replicas replace bad ones. By default only `anneal` does.
        blockiness: Cost of steps in interval velocity, against the default. Default: 1.0.
        lateral: How much neighbours count, against the default. 0 is not at all. Default: 1.0.
        vint_min: Lowest interval velocity, m/s.
        vint_max: Highest interval velocity, m/s.
        multiples: Take slow events beside faster ones for multiples. Default: True.
        water_time: Two-way time of the sea floor, s, above which vint is known.
        water_velocity: Velocity of the water, m/s. Default: 1500.
        guide: Velocity file that the pick should stay near.
        corridor: Keep within this many percent of the guide.
        fixed: File of picks that the result must honour.
        max_static: Largest static of one station, s. By default 1.5 periods.
        station_tolerance: Coordinates within this many metres are one station. By default half a
            bin.
        moveout: quartic measures eta and takes its bias out of vrms. auto does so too, unless the
            events are exact hyperbolas. Default: auto.

    Accepted for the sake of earlier programs, and not used: angles, rho_min, rho_max.
    """
