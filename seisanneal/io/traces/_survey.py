"""Trace files as one lazy array of gathers, whatever the order of their traces."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from seisanneal.io._statics import APPLIED, ENDS
from seisanneal.io.geometry import _offsets, _records, _sorting
from seisanneal.io.geometry._coordinates import (
    ELEVATIONS,
    STATION_PLACES,
    has_stations,
    stated_datum,
)
from seisanneal.io.geometry._locating import locate_traces
from seisanneal.io.text._units import METRES
from seisanneal.io.traces._headers import FIELDS, SHARED_BYTES
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces._trace_table import TraceTable, positions_in, ranks
from seisanneal.io.traces.reading import _header_words, _sampling
from seisanneal.io.traces.reading._lazy_arrays import CoordinateArray, HeaderArray, SampleArray
from seisanneal.io.traces.reading._opening import open_files
from seisanneal.io.traces.reading._reversed_channels import find_reversed_channels
from seisanneal.io.traces.reading._selection import chosen_traces
from seisanneal.io.traces.segy._layout import joint_name
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._cmp_names import cmp_name

# The attributes of kept trace headers.
ORIGIN = ("format", "length_unit", "renumbered", "relocated", "text", "binary")

_MOST_SLOTS = 200_000_000  # gathers times the largest fold
_DEPTH_RATE = 1000  # m of depth for each second of two-way time, roughly


class Survey:
    """The traces of one or more files, sorted into gathers.

    Opening reads every trace header, and the samples of a few records to check their polarity.

    Attributes:
        name: What messages call the input.
        traces: The number of traces in the files, with those that are left out.
        dt: The sample interval in s, or in m if `axis` is 'depth'.
        units: The length unit of the files, 'm' or 'ft'. `stated_units` is None if they state none.
        text: The first file's text header.
        fold: The number of traces in each gather.
        grid: The bin grid, if the traces were binned on one.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        reading: TraceReading,
        prestack: bool = True,
        takes_depth: bool = False,
    ) -> None:
        """`prestack` is false for a section. Traces in depth are refused unless `takes_depth`."""
        self._files, self._reading = open_files(paths, reading)
        self.name = joint_name([file.name for file in self._files])
        self.traces = sum(file.layout.traces for file in self._files)
        self.stated_units, self.text = self._files[0].layout.units, self._files[0].layout.text
        self._attrs: dict[str, Any] = {}
        self._table = traces = self._read_headers(prestack, takes_depth)
        self._coords: dict[str, Any] = {}
        self._place_traces(prestack)
        gather = self._sort_traces()
        self._coords["offset"] = self._coordinate("offset", np.float64, "m")
        if traces["offset"].any():
            if prestack:
                self._check_channels(gather)
            del gather
            self._add_stations()

    def gathers(self) -> xr.DataArray:
        """The gathers (cmp, trace, time), lazily, padded with zero traces whose offset is NaN."""
        samples = indexing.LazilyIndexedArray(self._sample_array())
        data = xr.Variable(("cmp", "trace", self.axis), samples)
        attrs = {"source_units": self.units} | self._attrs
        return xr.DataArray(data, self._coords, name="gathers", attrs=attrs)

    def headers(self) -> xr.DataArray:
        """The trace headers (cmp, trace, header_byte), lazy and big-endian.

        Their attributes hold what a writer needs of the file's own headers. They also say whether
        the CDP numbers (`renumbered`) and the places (`relocated`) in them have been replaced.
        """
        array = indexing.LazilyIndexedArray(HeaderArray(self._files, self._table, self._slots))
        attrs = {
            "units": "1",
            "format": "SU" if any(file.layout.is_su for file in self._files) else "SEG-Y",
            "length_unit": self._reading.units or self.stated_units or "",
            "renumbered": int(self._is_renumbered),
            "relocated": int(self._table.are_relocated),
            "text": self.text.replace("\0", " "),
            "binary": self._files[0].layout.binary.hex(),
        }
        return xr.DataArray(xr.Variable(("cmp", "trace", "header_byte"), array, attrs))

    def first_headers(self) -> Array:
        """The SEG-Y header of each gather's first trace, shape (cmp, byte)."""
        headers = self.headers().isel(trace=0)
        values = headers.values
        if headers.attrs["format"] == "SU":
            values[:, SHARED_BYTES:] = 0
        return values

    def _read_headers(self, prestack: bool, takes_depth: bool) -> TraceTable:
        """The header words of the traces of one component. It sets `axis`, `dt` and `units`."""
        files, reading = self._files, self._reading
        parts = [_header_words.read_header_words(file, reading) for file in files]
        self.axis = "depth" if _sampling.is_in_depth(parts[0], reading) else "time"
        if self.axis == "time":
            pairs = zip(files, parts, strict=True)
            intervals = [_sampling.sample_interval(*pair, reading) for pair in pairs]
            self.dt: float = self._common("sample interval", intervals)
        elif not takes_depth:
            raise InputError(
                f"{self.name}: its traces are marked as being in depth ({FIELDS['trid']}), and "
                "times are needed. Where depth will do, convert it to .zarr first. If the mark is "
                "wrong, give the sample interval with --dt."
            )
        traces = _header_words.join_files(files, parts)
        traces.keep(chosen_traces(self.name, traces["trid"], reading.component))
        given = reading.offsets or reading.sources or reading.receivers
        has_lengths = bool(given or traces["offset"].any() or traces["gx"].any())
        matters = (prestack and has_lengths) or self.axis == "depth"
        units = [_sampling.length_unit(file, reading, matters) for file in files]
        self.units: str = self._common("length unit", units)
        return traces

    def _place_traces(self, prestack: bool) -> None:
        """Find each trace's stations, and the axis of the samples."""
        traces, reading = self._table, self._reading
        samples = max(file.layout.samples for file in self._files)
        if prestack:
            _header_words.note_blank_words(self.name, traces, reading)
        if self.axis == "depth":
            depth = _sampling.depth_axis(self._files[0], traces, METRES[self.units])
            self.dt = float(np.ptp(depth[:2]))
            locate_traces(self.name, traces, reading, self.units, max(depth[-1], 1) / _DEPTH_RATE)
            self._coords["depth"] = "depth", depth, {"units": "m"}
            traces["shift"] = 0.0
        else:
            locate_traces(self.name, traces, reading, self.units, samples * self.dt)
            time = _sampling.time_axis(self.name, traces, reading, self.dt, samples)
            self._coords["time"] = "time", time, {"units": "s"}

    def _sort_traces(self) -> Array:
        """Make the gathers and their offsets. Returns the index of each trace's gather."""
        name, traces, reading = self.name, self._table, self._reading
        self._check_offsets(reading.gives_places())
        bins = _sorting.sort_into_gathers(name, traces, reading)
        self.grid, self._is_renumbered = bins.grid, bins.are_new
        cmp, gather = np.unique(bins.numbers).astype(np.int64), ranks(bins.numbers)
        bins = bins._replace(numbers=cmp)
        places = _sorting.gather_places(name, traces, gather, bins, reading)
        self._coords["cmp"] = "cmp", cmp
        self._coords |= {key: ("cmp", *place) for key, place in places.items()}
        traces.drop(["cdp_x", "cdp_y", "iline", "xline", "key"])
        self.fold = np.bincount(gather)
        if len(cmp) * self.fold.max() > _MOST_SLOTS:
            fullest = cmp_name(xr.Dataset(coords=self._coords), int(self.fold.argmax()))
            raise InputError(
                f"{name}: {fullest} has {self.fold.max():,} traces. With {len(cmp):,} CMPs padded "
                f"to that, it would pass the limit of {_MOST_SLOTS:,}. Check --gather-key."
            )
        _offsets.settle_offsets(name, traces, gather, reading, METRES[self.units])
        self._check_offsets(bool(reading.offset_series() or reading.offset_byte))
        if _records.are_shots(traces, gather, reading):
            self._attrs["shots"] = 1
        self._slots = np.full((len(cmp), self.fold.max()), -1, np.int32)
        self._slots[gather, positions_in(gather)] = np.arange(traces.count, dtype=np.int32)
        return gather

    def _check_offsets(self, are_from_settings: bool) -> None:
        if are_from_settings and self.axis == "time":
            latest = np.abs(self._coords["time"][1]).max() + self.dt
            offsets = self._table.sample()["offset"]
            _offsets.check_given_offsets(self.name, offsets, self._reading, latest)

    def _check_channels(self, gather: Array) -> None:
        read, flips = self._sample_array().read, self._reading.flip_reversed
        is_reversed = find_reversed_channels(self.name, self._table, gather, read, flips)
        if flips:
            self._table["flipped"] = is_reversed

    def _add_stations(self) -> None:
        """Give the gathers what is known of each trace's source and receiver."""
        traces = self._table
        _records.infer_line(traces)
        if applied := _sampling.add_header_statics(traces):
            self._attrs[APPLIED] = applied
        self._attrs |= stated_datum(traces, METRES[self.units])
        for name in STATION_PLACES if has_stations(traces) else ():
            self._coords[name] = self._coordinate(name, np.float64, "m")
        for end in ENDS:
            if end in traces:
                self._coords[f"{end}_number"] = self._coordinate(end, np.float64, "1")
            if (name := f"{end}_header_static") in traces:
                self._coords[name] = self._coordinate(name, np.float64, "s")
        for name, unit in (dict.fromkeys(ELEVATIONS, "m") | {"uphole_time": "s"}).items():
            if name in traces and traces[name].any():
                self._coords[name] = self._coordinate(name, np.float32, unit)
        for name, word in (("record", "fldr"), ("channel", "tracf")):
            if traces[word].any():
                self._coords[name] = self._coordinate(word, np.int32, "1")

    def _coordinate(self, column: str, dtype: type, unit: str) -> xr.Variable:
        return CoordinateArray(self._slots, self._table.columns[column], dtype).variable(unit)

    def _sample_array(self) -> SampleArray:
        return SampleArray(self._files, self._table, self._slots, len(self._coords[self.axis][1]))

    def _common(self, what: str, values: list[Any]) -> Any:
        if len(set(values)) > 1:
            raise InputError(f"{self.name}: the files differ in {what}: {sorted(set(values))}.")
        return values[0]
