"""Trace files as one lazy array of gathers, whatever the order of their traces."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from seisanneal.io._settings import FOOT
from seisanneal.io._statics import APPLIED
from seisanneal.io.geometry import _coordinates, _sorting
from seisanneal.io.traces._headers import FIELDS, HEADER_BYTES, SHARED_BYTES, header_field, scale
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces.reading import _sampling
from seisanneal.io.traces.reading._lazy_arrays import HeaderArray, SampleArray
from seisanneal.io.traces.reading._opening import TraceFile, open_files
from seisanneal.io.traces.reading._selection import chosen_traces
from seisanneal.io.traces.segy._layout import MOST_SAMPLES, joint_name
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

ORIGIN = ("format", "length_unit", "renumbered", "text", "binary")  # attributes of kept headers

_MOST_SLOTS = 200_000_000  # gathers times the largest fold
_WANTED = (
    *("fldr", "cdp", "trid", "offset", "scalco", "sx", "sy", "gx", "gy", "counit", "sstat"),
    *("gstat", "tstat", "delrt", "ns", "dt", "cdpx", "cdpy", "iline", "xline", "sctrh"),
    *(
        "laga",
        "lagb",
        "tracf",
        "gelev",
        "selev",
        "sdepth",
        "gdel",
        "sdel",
        "scalel",
        "swevel",
        "sut",
    ),
)


class Survey:
    """The traces of one or more files, indexed by gather. Only headers are read to build it."""

    def __init__(self, paths: Sequence[Path], reading: TraceReading, prestack: bool = True) -> None:
        files, reading = open_files(paths, reading)
        self.name, self._files, self._reading = (
            joint_name([file.name for file in files]),
            files,
            reading,
        )
        self.traces = sum(file.layout.traces for file in files)
        parts = [_read_headers(file, reading) for file in files]
        dt = self._common(
            "sample interval",
            [_sampling.sample_interval(*each, reading) for each in zip(files, parts, strict=True)],
        )
        headers = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        kept = chosen_traces(self.name, headers["trid"], reading.component)
        headers = {key: values[kept] for key, values in headers.items()}
        prestack &= bool(reading.offsets or headers["offset"].any() or headers["gx"].any())
        self.units = self._common(
            "length unit", [_sampling.length_unit(file, reading, prestack) for file in files]
        )
        self.stated_units, self.text = files[0].layout.units, files[0].layout.text
        metre = FOOT if self.units == "ft" else 1.0

        numbers = _sorting.gather_numbers(self.name, headers, reading, metre)
        cmp, first, gather, self.fold = np.unique(numbers, True, True, True)
        if len(cmp) * self.fold.max() > _MOST_SLOTS:
            raise InputError(
                f"{self.name}: CMP {cmp[self.fold.argmax()]} has {self.fold.max():,} traces, too "
                f"many beside {len(cmp):,} CMPs. Check --gather-key."
            )
        place = np.empty(len(gather), np.int64)
        order = np.argsort(gather, kind="stable")
        place[order] = np.arange(len(gather)) - (np.cumsum(self.fold) - self.fold)[gather[order]]

        def table(values: Array, padding: float) -> Array:
            slots = np.full((len(cmp), self.fold.max()), padding, values.dtype)
            slots[gather, place] = values
            return slots

        delays = _sampling.delays(self.name, headers, reading)
        time = self._time_axis(delays, dt, max(file.layout.samples for file in files))
        shifts = ((delays - time[0]) / dt).round(3).astype(np.float32)
        self._array = SampleArray(files, table(kept, -1), table(shifts, 0), len(time))
        self._legible = np.where(table(headers["legible"], 0), self._array.index, -1)
        offsets = _sorting.offsets(self.name, headers, place, reading, metre)
        self.coords: dict[str, tuple] = {
            "cmp": ("cmp", cmp.astype(np.int64)),
            "time": ("time", time, {"units": "s"}),
            "offset": (("cmp", "trace"), table(offsets, np.nan), {"units": "m"}),
        }
        self.dt, self._shots = dt, _sorting.are_shots(headers, gather, reading)
        for key, values in _sorting.grid_lines(headers, gather).items():
            self.coords[key] = ("cmp", values[first])
        for key, (values, unit) in _of_midpoints(headers, metre).items():
            self.coords[key] = ("cmp", np.bincount(gather, values) / self.fold, {"units": unit})
        for name, (values, unit) in _of_stations(headers, offsets, metre).items():
            self.coords[name] = ("cmp", "trace"), table(1.0 * values, np.nan), {"units": unit}
        self._datum: dict[str, float] = {}
        if offsets.any():
            for name, (values, unit) in _near_surface(headers, metre).items():
                if values.any():
                    slots = table(values.astype(np.float32), np.nan)
                    self.coords[name] = ("cmp", "trace"), slots, {"units": unit}
            for name, key in (("record", "fldr"), ("channel", "tracf")):
                if headers[key].any():
                    self.coords[name] = ("cmp", "trace"), table(headers[key], -1), {"units": "1"}
            self._datum = _stated_datum(headers, metre)
            if applied := np.abs(_sampling.seconds(headers["tstat"], headers["sctrh"])).max():
                self._datum[APPLIED] = float(applied)

    def gathers(self) -> xr.DataArray:
        """(cmp, trace, time), padded with zero traces of NaN offset."""
        data = xr.Variable(("cmp", "trace", "time"), indexing.LazilyIndexedArray(self._array))
        attrs = {"source_units": self.units} | ({"shots": 1} if self._shots else {}) | self._datum
        return xr.DataArray(data, self.coords, name="gathers", attrs=attrs)

    def headers(self) -> xr.DataArray:
        """The trace headers (cmp, trace, header_byte), lazy and big-endian.

        Their attributes hold what a writer needs of the file's own headers.
        """
        layout, reading = self._files[0].layout, self._reading
        array = indexing.LazilyIndexedArray(HeaderArray(self._files, self._legible))
        attrs = {
            "units": "1",
            "format": "SU" if any(file.layout.is_su for file in self._files) else "SEG-Y",
            "length_unit": reading.units or self.stated_units or "",
            "renumbered": int(bool(reading.bin_size or reading.gather_key)),
            "text": self.text.replace("\0", " "),
            "binary": layout.binary.hex(),
        }
        return xr.DataArray(xr.Variable(("cmp", "trace", "header_byte"), array, attrs))

    def first_headers(self) -> Array:
        """The SEG-Y header of each gather's first trace, (cmp, byte)."""
        headers = self.headers().isel(trace=0)
        values = headers.values
        if headers.attrs["format"] == "SU":
            values[:, SHARED_BYTES:] = 0
        return values

    def _common(self, what: str, values: list[Any]) -> Any:
        if len(set(values)) > 1:
            raise InputError(f"{self.name}: the files differ in {what}: {sorted(set(values))}.")
        return values[0]

    def _time_axis(self, delays: Array, dt: float, samples: int) -> Array:
        extra = int(np.ceil(np.ptp(delays) / dt - 1e-3))
        spread = f"{self.name}: its delays run from {delays.min():g} to {delays.max():g} s"
        if extra > 10 * samples or extra + samples > MOST_SAMPLES:
            raise InputError(f"{spread}, far more than a trace lasts. If so wrongly, give --t0.")
        if extra:
            note(f"{spread}; the traces are put on one time axis.")
        return (delays.min() + dt * np.arange(samples + extra)).round(9)


def _of_midpoints(headers: dict[str, Array], metre: float) -> dict[str, tuple[Array, str]]:
    """Where each trace's midpoint is, in lengths or in angles, with the unit."""
    if (places := _coordinates.midpoints(headers, metre)) is not None:
        return {key: (values, "m") for key, values in zip("xy", places.T, strict=True)}
    if (found := _coordinates.geographic(headers)) is None:
        return {}
    return {key: (v, found[1]) for key, v in zip(_coordinates.ANGLES, found[0].T, strict=True)}


def _of_stations(
    headers: dict[str, Array], offsets: Array, metre: float
) -> dict[str, tuple[Array, str]]:
    """What prestack headers say of each trace's source and receiver, with its unit."""
    if not offsets.any():
        return {}
    found = {k: (v, "m") for k, v in _sorting.station_places(headers, offsets, metre).items()}
    pending = _sampling.pending_statics(headers)
    for k, end in enumerate(("source", "receiver")):
        if end in headers:
            found[f"{end}_number"] = headers[end], "1"
        if pending is not None:
            found[f"{end}_header_static"] = pending[k], "s"
    return found


def _near_surface(headers: dict[str, Array], metre: float) -> dict[str, tuple[Array, str]]:
    words = {"source_elevation": "selev", "receiver_elevation": "gelev", "source_depth": "sdepth"}
    found = {k: (metre * scale(headers[v], headers["scalel"]), "m") for k, v in words.items()}
    return found | {"uphole_time": (_sampling.seconds(headers["sut"], headers["sctrh"]), "s")}


def _stated_datum(headers: dict[str, Array], metre: float) -> dict[str, float]:
    datums = [scale(headers[k], headers["scalel"]) for k in ("gdel", "sdel") if headers[k].any()]
    stated = {"datum": np.unique(datums), "replacement_velocity": np.unique(headers["swevel"])}
    return {k: metre * float(v[0]) for k, v in stated.items() if len(v) == 1 and v[0]}


def _read_headers(file: TraceFile, reading: TraceReading) -> dict[str, Array]:
    named = {
        "key": reading.gather_key,
        "offset": reading.offset_byte,
        "iline": reading.inline_byte,
        "xline": reading.crossline_byte,
        "source": reading.source_key,
        "receiver": reading.receiver_key,
    }
    last = SHARED_BYTES if file.layout.is_su else HEADER_BYTES
    wanted = {key: FIELDS[key] for key in _WANTED if FIELDS[key].byte <= last}
    wanted |= {key: header_field(text) for key, text in named.items() if text}
    blank = np.zeros(file.layout.traces, np.int32)
    headers = dict.fromkeys(_WANTED, blank) | file.fields(wanted)
    contradicted = ~np.isin(headers["ns"] % 2**16, [0, file.layout.samples])
    if contradicted.any() and not any(values[0] for values in headers.values()):
        note(f"{file.name}: its trace headers are blank or hold noise, and are ignored.")
        return dict.fromkeys(headers, blank) | {"legible": blank}
    return _coordinates.with_floats_decoded(file.name, headers) | {"legible": 1 + blank}
