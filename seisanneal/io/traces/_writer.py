"""Write sections and gathers as SEG-Y or SU."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal.io._files import replacing
from seisanneal.io._settings import FOOT
from seisanneal.io._statics import STATICS, shifted
from seisanneal.io.traces._headers import HEADER_BYTES, SHARED_BYTES, byte_swapped
from seisanneal.io.traces.segy._layout import SIGNATURE, SU_FEET
from seisanneal.io.traces.writing import _trace_headers
from seisanneal.io.traces.writing._file_headers import binary_header, text_header
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

SUFFIXES = (".sgy", ".segy", ".su")

_BLOCK_SAMPLES = 4_000_000


class _Sampling(NamedTuple):
    samples: int
    interval: float  # in microseconds, or in millimetres
    delay: float  # in ms, or in m
    divisor: int  # the least that makes the delay whole


def write_traces(
    path: Path,
    data: xr.DataArray,
    remarks: Sequence[str] = (),
    headers: xr.DataArray | None = None,
    unit: str | None = None,
) -> None:
    """Write (cmp, time), (cmp, depth) or gathers (cmp, trace, time), a block at a time.

    `headers` are those to keep, with the attributes that `Survey.headers` gives them. Lengths in
    new headers are in `unit`, by default the survey's. Gathers with statics are shifted by them.
    """
    is_su = path.suffix.lower() == ".su"
    axis = "depth" if "depth" in data.dims else "time"
    origin = {} if headers is None else headers.attrs
    unit = origin.get("length_unit", unit or survey_unit(data))
    metre = FOOT if unit == "ft" else 1.0
    data = _as_gathers(data, axis)
    sampling = _sampling(path, data[axis].values, axis, is_su)
    new_headers = _trace_headers.NewHeaders(data, metre, is_su)
    # SU has no inline or crossline, so there the CDP number alone must tell bins apart.
    renumbers = bool(origin.get("renumbered")) or (is_su and "inline" in data.coords)
    endian = "<" if is_su and sys.byteorder == "little" else ">"
    step = max(_BLOCK_SAMPLES // data[0].size, 1)
    if is_su and unit == "ft":
        note(f"{path}: its lengths are in feet, which other readers of SU cannot tell.")
    with replacing(path) as draft, draft.open("wb") as file:
        if not is_su:
            file.write(text_header(origin.get("text", ""), _description(data, axis), remarks))
            kept, fold = bytes.fromhex(origin.get("binary", "")), data.sizes["trace"]
            file.write(binary_header(kept, fold, sampling.samples, sampling.interval, unit))
        for start in range(0, data.sizes["cmp"], step):
            block = data[start : start + step].compute(scheduler="synchronous")
            live = np.isfinite(block["offset"].values)
            if headers is None:
                heads, su_words = new_headers(block, live), None
            else:
                heads, su_words = _kept(headers.isel(cmp=slice(start, start + step)), live)
                _trace_headers.complete(heads, block, live, metre, renumbers, is_su)
            if is_su:
                _trace_headers.without_time_scalar(heads)
            _trace_headers.set_sampling(heads, *sampling)
            if STATICS[0] in block.coords:
                _trace_headers.record_statics(heads, block, live)
            if is_su:
                heads = _for_su(heads, su_words, sampling, unit, endian)
            samples = np.nan_to_num(shifted(block).values[live]).astype(f"{endian}f4")
            file.write(np.hstack([heads, samples.view(np.uint8)]).data)


def survey_unit(data: xr.Dataset | xr.DataArray) -> str:
    """The length unit of the files that the data came from."""
    of_cmps = data["cmp"].attrs if "cmp" in data.coords else {}
    return str(data.attrs.get("source_units") or of_cmps.get("source_units", "m"))


def _as_gathers(data: xr.DataArray, axis: str) -> xr.DataArray:
    """(cmp, trace, sample), with `cmp` and with `offset` (cmp, trace)."""
    if "trace" not in data.dims:
        offsets = ("cmp", "trace"), np.zeros((data.sizes["cmp"], 1)), {"given": False}
        data = data.expand_dims("trace").assign_coords(offset=offsets)
    if "cmp" not in data.coords:
        data = data.assign_coords(cmp=1 + np.arange(data.sizes["cmp"]))
    sizes = {dim: data.sizes[dim] for dim in ("cmp", "trace")}
    data = data.assign_coords(offset=data["offset"].variable.set_dims(sizes))
    return data.transpose("cmp", "trace", axis)


def _sampling(path: Path, values: Array, axis: str, is_su: bool) -> _Sampling:
    values = values.astype(float) * (1.0 if axis == "depth" else 1e3)
    steps = np.diff(values) * 1000 if len(values) > 1 else np.ones(1)
    interval = round(steps[0])
    if np.abs(steps - interval).max() > 0.01 and axis == "time":
        interval = round(float(steps.mean()), 4)
    if np.abs(steps - interval).max() > 0.01 or not 1 <= interval < 2**15 or len(values) >= 2**16:
        raise InputError(
            f"{path}: the format needs at most 65,535 even samples, from 1 to 32,767 microseconds "
            "(or whole millimetres) apart. Write .zarr or .csv instead."
        )
    if interval != round(interval):
        note(
            f"{path}: seisanneal reads its sample interval as {interval:g} microseconds, but most "
            f"programs read only the whole {round(interval)}."
        )
    for divisor in (1,) if is_su else (1, 10, 100, 1000):
        delay = values[0] * divisor
        if abs(delay - round(delay)) < 1e-3 and abs(delay) < 2**15:
            return _Sampling(len(values), interval, round(delay) / divisor, divisor)
    first = values[0] if axis == "depth" else values[0] / 1e3
    raise InputError(f"{path}: the format cannot hold a first sample at {first:g}.")


def _description(data: xr.DataArray, axis: str) -> list[str]:
    return [
        f"{SIGNATURE}: {data.name} ({data.attrs.get('units', 'no unit')}) against {axis}",
        "CDP: bytes 21-24. Inline, crossline: 189-196. CDP X, Y: 181-188.",
    ]


def _kept(headers: xr.DataArray, live: Array) -> tuple[Array, Array | None]:
    """Headers (trace, byte) as SEG-Y has them, and apart from them the last words of SU's."""
    values = headers.transpose("cmp", ..., "header_byte").compute(scheduler="synchronous").values
    values = values.reshape(*live.shape, HEADER_BYTES)[live].astype(np.uint8)
    if headers.attrs.get("format") != "SU":
        return values, None
    su_words = values[:, SHARED_BYTES:].copy()
    values[:, SHARED_BYTES:] = 0
    return values, su_words


def _for_su(
    headers: Array, su_words: Array | None, sampling: _Sampling, unit: str | None, endian: str
) -> Array:
    headers[:, SHARED_BYTES:] = 0 if su_words is None else su_words
    if sampling.interval != round(sampling.interval):  # `d1`, in seconds
        d1 = np.array([sampling.interval / 1e6], ">f4").view(np.uint8)
        headers[:, SHARED_BYTES : SHARED_BYTES + 4] = d1
    if unit == "ft" or headers[0, -len(SU_FEET) :].tobytes() == SU_FEET:
        headers[:, -len(SU_FEET) :] = list(SU_FEET) if unit == "ft" else 0
    return headers if endian == ">" else byte_swapped(headers, is_su=True)
