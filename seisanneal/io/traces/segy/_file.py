"""Read the headers and samples of one SEG-Y or SU file."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from seisanneal.io._settings import FOOT
from seisanneal.io.traces._headers import HEADER_BYTES, HeaderField, byte_swapped
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces._trace_table import BATCH
from seisanneal.io.traces.segy._bit_patterns import four_byte_format, one_byte_format
from seisanneal.io.traces.segy._detection import find_layout
from seisanneal.io.traces.segy._layout import SIGNATURE, FileLayout
from seisanneal.io.traces.segy._sample_formats import IBM, IEEE, INT8, INT32, decode
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array, evenly


class SegyFile:
    """A SEG-Y or SU file.

    It holds no open file, so it can be sent to a worker. It maps no memory, so reading a large file
    does not make the process grow.
    """

    def __init__(self, path: Path, reading: TraceReading) -> None:
        layout = find_layout(path, reading)
        self.name = str(path)
        self.layout: FileLayout = layout._replace(path=path.resolve())
        if not layout.is_su and not reading.sample_format:
            self.layout = self.layout._replace(format=self._true_format())

    def field_batches(self, wanted: Mapping[str, HeaderField]) -> Iterator[dict[str, Array]]:
        """The value of each field in each trace, for a batch of traces at a time."""
        for first in range(0, self.layout.traces, BATCH):
            traces = np.arange(first, min(first + BATCH, self.layout.traces))
            headers = self._bytes(traces, 0, HEADER_BYTES)
            yield {name: field.read(headers, self.layout.endian) for name, field in wanted.items()}

    def headers(self, traces: Array) -> Array:
        """The headers of these traces, big-endian, shape (trace, byte)."""
        headers = self._bytes(traces, 0, HEADER_BYTES)
        return headers if self.layout.endian == ">" else byte_swapped(headers, self.layout.is_su)

    def samples(self, traces: Array) -> Array:
        """The samples of these traces, float32, shape (trace, sample)."""
        return decode(self._sample_bytes(traces), self.layout.format, self.layout.endian)

    def _sample_bytes(self, traces: Array) -> Array:
        skip = self.layout.header_bytes
        return self._bytes(traces, skip, self.layout.trace_bytes - skip)

    def _bytes(self, traces: Array, skip: int, count: int) -> Array:
        """From each of these traces, `count` bytes after the first `skip`, padded with zeros."""
        layout = self.layout
        raw = np.zeros((len(traces), count), np.uint8)
        if layout.trace_starts is None:
            starts = layout.start + traces.astype(np.int64) * layout.trace_bytes
            sizes = np.full(len(traces), count)
        else:
            starts = layout.trace_starts[traces]
            sizes = np.minimum(layout.trace_starts[traces + 1] - starts - skip, count)
        with layout.path.open("rb", buffering=0) as file:
            for row, start, size in zip(raw, starts.tolist(), sizes.tolist(), strict=True):
                if os.preadv(file.fileno(), [row.data[:size]], start + skip) != size:
                    raise InputError(f"{self.name}: it has shrunk since it was opened.")
        return raw

    def _true_format(self) -> int:
        """The sample format, checked against the bits of a few traces."""
        layout = self.layout
        is_ours = layout.format == IEEE and SIGNATURE in layout.text[:80]
        if is_ours or layout.format not in (IBM, IEEE, INT32, INT8):
            return layout.format
        raw = self._sample_bytes(evenly(layout.traces, 16))
        if layout.format != INT8:
            metre = FOOT if layout.units == "ft" else 1.0
            return four_byte_format(self.name, raw, layout.format, layout.endian, metre)
        return INT8 if layout.label == INT8 else one_byte_format(raw)
