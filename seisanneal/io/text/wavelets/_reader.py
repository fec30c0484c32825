"""Wavelets from SEG-Y, SU, text or xarray."""

from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.io._inputs import Source, is_text, labelled, name_of, variable
from seisanneal.io.text._settings import TextReading
from seisanneal.io.text.tables._table import Interpretation, Table
from seisanneal.io.text.wavelets._formats import SampledWavelets, read_text_wavelet
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces._survey import Survey
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._wavelets import analytic

_MOST_WAVELETS, _MOST_SAMPLES = 16, 4001


def read_wavelets(source: Source, dt: float, reading: TextReading) -> Array:
    """Read wavelets, and resample them to the interval `dt` (s) by sinc interpolation.

    The sinc is that of the coarser of the two intervals, so a finely sampled wavelet is not
    aliased.

    Returns:
        Amplitudes (wavelet, lag), with time zero in the middle.
    """
    path, (samples, time, *_) = name_of(source, "wavelet"), sampled_wavelets(source, reading)
    if time is None:
        note(f"{path}: it has no times, so it is taken to be sampled like the data, at {dt:g} s.")
        time = dt * (np.arange(samples.shape[1]) - centre_of(samples, path))
    step = (time[-1] - time[0]) / (len(time) - 1)
    if not 0.02 < step / dt < 8 or np.abs(time).max() > 8 * _MOST_SAMPLES * dt:
        raise InputError(
            f"{path}: its times must rise evenly, by about the data's {dt:g} s. See --time-units."
        )
    half = np.ceil(np.abs(time).max() / dt - 1e-6)
    lags, coarser = dt * np.arange(-half, half + 1), max(dt, step)
    return samples @ (step / coarser * np.sinc((lags - time[:, None]) / coarser))


def sampled_wavelets(source: Source | Table, reading: TextReading) -> SampledWavelets:
    """Read and check wavelets, at the sampling of their file.

    Time zero is where a header or negative times put it, and otherwise at the peak of the envelope.
    """
    path = source.path if isinstance(source, Table) else Path(name_of(source, "wavelet"))
    if isinstance(source, Table):
        found = read_text_wavelet(source, reading)
    elif (data := labelled(source)) is not None:
        found = _of_array(variable(data, ["wavelet", "amplitude"], str(path)), path)
    else:
        found = read_text_wavelet(path, reading) if is_text(path) else _of_traces(path)
    samples, time = found[:2]
    if len(samples) > _MOST_WAVELETS or not 3 <= samples.shape[1] <= _MOST_SAMPLES:
        raise InputError(
            f"{path}: it has {len(samples)} traces of {samples.shape[1]} samples. A wavelet file "
            f"has at most {_MOST_WAVELETS}, of 3 to {_MOST_SAMPLES}."
        )
    if not np.isfinite(samples).all() or not samples.any(axis=1).all():
        raise InputError(f"{path}: a wavelet in it is all zeros, or has a blank or NaN sample.")
    if time is None:
        return found
    step = (time[-1] - time[0]) / (len(time) - 1)
    if not step > 0 or not np.abs(np.diff(time) - step).max() <= 0.05 * step:
        raise InputError(f"{path}: its times must rise evenly.")
    if time[0] >= 0 and not found.has_zero:
        time = time - np.interp(centre_of(samples, str(path)), np.arange(len(time)), time)
    return found._replace(time=time)


def centre_of(samples: Array, where: str) -> float:
    """The index of the peak of the envelope of wavelets (wavelet, sample).

    It is a whole number, or for an even count of samples a multiple of one half.
    """
    power = (np.abs(analytic(samples / np.abs(samples).max())) ** 2).sum(axis=0)
    peak = int(power.argmax())
    centre = float(peak)
    if len(power) % 2 == 0 and 0 < peak < len(power) - 1:
        before, at, after = power[peak - 1 : peak + 2]
        centre += round((after - before) / (2 * at - before - after)) / 2
    note(f"{where}: time zero is put at the peak of its envelope, sample {centre:g} from 0.")
    return centre


def _of_array(wavelets: xr.DataArray, path: Path) -> SampledWavelets:
    axes = [dim for dim in ("lag", "time") if dim in wavelets.dims] or wavelets.dims
    if wavelets.ndim > 2 or len(axes) != 1 or not wavelets.size:
        raise InputError(f"{path}: it needs the dimension `lag` or `time`, and at most one more.")
    axis = wavelets[axes[0]]
    samples = wavelets.transpose(..., axes[0]).values.reshape(-1, len(axis)).astype(float)
    is_timed = axes[0] in ("lag", "time") and axes[0] in wavelets.coords
    return SampledWavelets(
        samples, axis.values if is_timed else None, Interpretation("xarray", {}, {})
    )


def _of_traces(path: Path) -> SampledWavelets:
    gathers = Survey([path], TraceReading(gather_key="cdp"), prestack=False).gathers()
    samples = gathers.values[np.isfinite(gathers["offset"].values)].astype(float)
    return SampledWavelets(samples, gathers["time"].values, Interpretation("traces", {}, {}))
