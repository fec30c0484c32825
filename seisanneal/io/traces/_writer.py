"""Write sections and gathers as SEG-Y or SU."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.io._files import replacing
from seisanneal.io._settings import FOOT, HEADER_SIGNS
from seisanneal.io._statics import DATUM_ATTRIBUTES, STATICS, shifted
from seisanneal.io.traces._headers import (
    DEAD,
    HEADER_BYTES,
    SEGY_DEPTH,
    SHARED_BYTES,
    SU_DEPTH,
    byte_swapped,
)
from seisanneal.io.traces.segy._layout import SIGNATURE, SU_FEET
from seisanneal.io.traces.writing import _trace_headers
from seisanneal.io.traces.writing._cubes import cube_traces
from seisanneal.io.traces.writing._file_headers import binary_header, text_header
from seisanneal.io.traces.writing._trace_headers import CoordinateWords, LiveTraces, WrittenSampling
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

SUFFIXES = (".sgy", ".segy", ".su")

_GAINS = {"agc": "AGC", "balance": "trace balancing", "none": "none"}  # as a text header names them
_GAINED = ("stack", "stack_before", "image")  # the variables that are sums of gained traces
_BLOCK_SAMPLES = 4_000_000
_STATICS_REMARK = "Statics in bytes 99-104, in ms, have been added to the times."


def write_traces(
    path: Path, data: xr.DataArray, headers: xr.DataArray | None = None, unit: str | None = None
) -> None:
    """Write a section or gathers as SEG-Y or SU, a block of CMPs at a time.

    Args:
        path: The file to write. Its suffix gives the format.
        data: Shape (cmp, time), (cmp, depth) or (cmp, trace, time). Gathers that carry statics are
            shifted by them. The attributes `datum` and `replacement_velocity` go in the headers,
            as does `gain`.
        headers: The trace headers to keep, as `Survey.headers` gives them. Without them, new ones
            are made from the coordinates.
        unit: 'm' or 'ft', the length unit of new headers. By default it is the survey's.
    """
    output = _TraceOutput(path, data, headers, unit)
    if output.is_su and output.unit == "ft":
        note(f"{path}: its lengths are in feet, which other readers of SU cannot tell.")
    with replacing(path) as draft, draft.open("wb") as file:
        if not output.is_su:
            file.write(output.file_headers())
        for block in output.blocks():
            file.write(block.data)


def variable_to_write(data: xr.Dataset, name: str) -> xr.DataArray:
    """A variable of a dataset, with the dataset's attributes that belong in a file's headers."""
    attrs = {key: data.attrs[key] for key in DATUM_ATTRIBUTES if key in data.attrs}
    settings = data.attrs.get("settings")
    if name in _GAINED and isinstance(settings, dict) and settings.get("gain") in _GAINS:
        attrs["gain"] = settings["gain"]
    variable = data[name].copy(deep=False)
    variable.attrs = attrs | variable.attrs
    return variable


def survey_unit(data: xr.Dataset | xr.DataArray) -> str:
    """The length unit of the files that the data came from."""
    of_cmps = data["cmp"].attrs if "cmp" in data.coords else {}
    return str(data.attrs.get("source_units") or of_cmps.get("source_units", "m"))


class _TraceOutput:
    """The bytes of a SEG-Y or SU file. The arguments are those of `write_traces`."""

    def __init__(
        self, path: Path, data: xr.DataArray, kept: xr.DataArray | None, unit: str | None
    ) -> None:
        self.is_su = path.suffix.lower() == ".su"
        self.axis = "depth" if "depth" in data.dims else "time"
        self.kept, self.origin = kept, {} if kept is None else kept.attrs
        self.unit = self.origin.get("length_unit", unit or survey_unit(data))
        self.metre = FOOT if self.unit == "ft" else 1.0
        self.endian = "<" if self.is_su and sys.byteorder == "little" else ">"
        self.data = _as_gathers(data, self.axis)
        self.sampling = _sampling(path, data[self.axis].values, self.axis, self.is_su)
        self.coordinates = CoordinateWords(self.data, self.metre, self.is_su)

    def file_headers(self) -> bytes:
        """SEG-Y's text header and binary header."""
        data, sampling = self.data, self.sampling
        description = [
            f"{SIGNATURE}: {data.name} ({data.attrs.get('units', 'no unit')}) against {self.axis}",
            "CDP: bytes 21-24. Inline, crossline: 189-196. CDP X, Y: 181-188.",
        ]
        text, binary = self.origin.get("text", ""), bytes.fromhex(self.origin.get("binary", ""))
        fold = data.sizes["trace"]
        return text_header(text, description, self._remarks()) + binary_header(
            binary, fold, sampling.samples, sampling.interval, self.unit
        )

    def blocks(self) -> Iterator[Array]:
        """The traces with their headers, in blocks of shape (trace, byte)."""
        cube = None if self.is_su else cube_traces(self.data)
        all_rows = np.arange(len(self.data)) if cube is None else cube["row"].values
        step, written = max(_BLOCK_SAMPLES // self.data[0].size, 1), 0
        for start in range(0, len(all_rows), step):
            part = slice(start, start + step)
            rows = part if cube is None else all_rows[part]
            block = self.data.isel(cmp=rows).compute(scheduler="synchronous")
            if cube is not None:
                block = block.assign_coords(cube.isel(cmp=part).coords)
            traces = LiveTraces(block, self.metre)
            is_empty = all_rows[part][np.nonzero(traces.live)[0]] < 0
            headers = self._trace_headers(traces, rows, is_empty, written)
            samples = np.nan_to_num(shifted(block).values[traces.live])
            samples[is_empty] = 0
            written += len(samples)
            yield np.hstack([headers, samples.astype(f"{self.endian}f4").view(np.uint8)])

    def _remarks(self) -> list[str]:
        attrs, unit = self.data.attrs, self.unit or "m"
        remarks = [_STATICS_REMARK] if STATICS[0] in self.data.coords else []
        if "datum" in attrs:
            remarks.append(f"Datum (bytes 53-60): {attrs['datum'] / self.metre:.7g} {unit}")
        if "replacement_velocity" in attrs:
            velocity = attrs["replacement_velocity"] / self.metre
            remarks.append(f"Replacement velocity (bytes 93-94): {velocity:.0f} {unit}/s")
        if gain := _GAINS.get(str(attrs.get("gain"))):
            remarks.append(f"Gain: {gain}")
        return remarks

    def _trace_headers(
        self, traces: LiveTraces, rows: slice | Array, is_empty: Array, written: int
    ) -> Array:
        """The finished headers of a block, which is these `rows` of the data."""
        su_words = None
        headers = np.zeros((len(is_empty), HEADER_BYTES), np.uint8)
        if self.kept is None or is_empty.any():
            _trace_headers.number_new_headers(headers, traces, written)
            self._locate(headers, traces)
        if self.kept is not None:
            kept, su_words = _kept(self.kept.isel(cmp=rows), traces.live)
            # SU has no inline or crossline, so there the CDP number alone must tell bins apart.
            renumbers = bool(self.origin.get("renumbered")) or (self.is_su and "inline" in traces)
            _trace_headers.complete_kept_headers(kept, traces, renumbers, self.is_su)
            if self.origin.get("relocated"):
                self._locate(kept, traces)
            headers = np.where(is_empty[:, None], headers, kept)
        _trace_headers.set_elevations(headers, traces)
        if self.is_su:
            _trace_headers.remove_time_scalar(headers)
        _trace_headers.set_sampling(headers, self.sampling)
        self._set_statics(headers, traces)
        if self.axis == "depth":
            _trace_headers.write_words(headers, {"trid": SU_DEPTH if self.is_su else SEGY_DEPTH})
        dead = headers[is_empty]
        _trace_headers.write_words(dead, {"trid": DEAD})
        headers[is_empty] = dead
        return self._as_su(headers, su_words) if self.is_su else headers

    def _locate(self, headers: Array, traces: LiveTraces) -> None:
        self.coordinates.write(headers, traces)
        _trace_headers.set_recording(headers, traces)

    def _set_statics(self, headers: Array, traces: LiveTraces) -> None:
        """SEG-Y records what was added to the times, and SU, like sustatic, what was subtracted."""
        has_new = STATICS[0] in traces
        changes_format = self.is_su != (self.origin.get("format") == "SU")
        if changes_format and (has_new or _STATICS_REMARK in self.origin.get("text", "")):
            _trace_headers.reverse_applied_statics(headers)
        if has_new:
            sign = HEADER_SIGNS["su-headers" if self.is_su else "headers"]
            _trace_headers.record_statics(headers, traces, sign)

    def _as_su(self, headers: Array, su_words: Array | None) -> Array:
        """The headers with SU's own words past byte 180, and in the machine's byte order."""
        headers[:, SHARED_BYTES:] = 0 if su_words is None else su_words
        interval, floats = self.sampling.interval, []
        if self.axis == "depth":
            floats = [interval / 1e3, self.sampling.delay]  # `d1` and `f1`, in m
        elif interval != round(interval):
            floats = [interval / 1e6]  # `d1`, in s
        words = np.array(floats, ">f4").view(np.uint8)
        headers[:, SHARED_BYTES : SHARED_BYTES + len(words)] = words
        if self.unit == "ft" or headers[0, -len(SU_FEET) :].tobytes() == SU_FEET:
            headers[:, -len(SU_FEET) :] = list(SU_FEET) if self.unit == "ft" else 0
        return headers if self.endian == ">" else byte_swapped(headers, is_su=True)


def _as_gathers(data: xr.DataArray, axis: str) -> xr.DataArray:
    """The data as (cmp, trace, sample), with the coordinates `cmp` and `offset` (cmp, trace)."""
    if "trace" not in data.dims:
        offsets = ("cmp", "trace"), np.zeros((data.sizes["cmp"], 1)), {"given": False}
        data = data.expand_dims("trace").assign_coords(offset=offsets)
    if "cmp" not in data.coords:
        data = data.assign_coords(cmp=1 + np.arange(data.sizes["cmp"]))
    sizes = {dim: data.sizes[dim] for dim in ("cmp", "trace")}
    data = data.assign_coords(offset=data["offset"].variable.set_dims(sizes))
    return data.transpose("cmp", "trace", axis)


def _sampling(path: Path, values: Array, axis: str, is_su: bool) -> WrittenSampling:
    """The header words for an axis in s or m. An axis that they cannot hold is refused."""
    values = values.astype(float) * (1.0 if axis == "depth" else 1e3)
    steps = np.diff(values) * 1000 if len(values) > 1 else np.ones(1)
    interval = round(steps[0])
    if np.abs(steps - interval).max() > 0.01 and axis == "time":
        interval = round(float(steps.mean()), 4)
    longest = 2**16 - 1 if is_su else 2**15 - 1  # SU's word is unsigned.
    is_even = np.abs(steps - interval).max() <= 0.01
    if not is_even or not 1 <= interval <= longest or len(values) >= 2**16:
        raise InputError(
            f"{path}: the format needs at most 65,535 even samples, from 1 to {longest:,} "
            "microseconds (or whole millimetres) apart. Write .zarr or .csv instead."
        )
    if interval != round(interval):
        note(
            f"{path}: seisanneal reads its sample interval as {interval:g} microseconds, but most "
            f"programs read only the whole {round(interval)}."
        )
    for divisor in (1,) if is_su else (1, 10, 100, 1000):
        delay = values[0] * divisor
        if abs(delay - round(delay)) < 1e-3 and abs(delay) < 2**15:
            return WrittenSampling(len(values), interval, round(delay) / divisor, divisor)
    first = values[0] if axis == "depth" else values[0] / 1e3
    raise InputError(f"{path}: the format cannot hold a first sample at {first:g}.")


def _kept(headers: xr.DataArray, live: Array) -> tuple[Array, Array | None]:
    """Kept headers (trace, byte) in SEG-Y's form, and if they are SU's, their bytes past 180."""
    values = headers.transpose("cmp", ..., "header_byte").compute(scheduler="synchronous").values
    values = values.reshape(*live.shape, HEADER_BYTES)[live].astype(np.uint8)
    if headers.attrs.get("format") != "SU":
        return values, None
    su_words = values[:, SHARED_BYTES:].copy()
    values[:, SHARED_BYTES:] = 0
    return values, su_words
