"""The samples, headers and coordinates of gathers, as arrays that are read only when indexed."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from seisanneal.io.traces._headers import HEADER_BYTES
from seisanneal.io.traces._trace_table import BATCH, TraceColumn, TraceTable
from seisanneal.io.traces.reading._opening import TraceFile
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._moveout import resample


class _GatherArray(BackendArray):
    """`slots` (cmp, trace) has the row of each trace in the survey's table, and -1 for padding."""

    def __init__(self, slots: Array, last_axes: tuple[int, ...], dtype: type) -> None:
        self.slots, self.shape, self.dtype = slots, (*slots.shape, *last_axes), np.dtype(dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._indexed)

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # It never changes, and xarray copies coordinates freely.

    def read(self, rows: Array) -> Array:
        """The values of the traces in these rows of the table, along the first axis."""
        raise NotImplementedError

    def _indexed(self, key: tuple) -> Array:
        rows = np.asarray(self.slots[key[0]][..., key[1]])
        values = self.read(rows.ravel()).reshape(rows.shape + self.shape[2:])
        return values[..., key[2]] if key[2:] else values


class CoordinateArray(_GatherArray):
    """A column of the table, shape (cmp, trace). Padding is NaN, or -1 if it holds integers."""

    def __init__(self, slots: Array, column: TraceColumn, dtype: type) -> None:
        super().__init__(slots, (), dtype)
        self.column = column

    def read(self, rows: Array) -> Array:
        values = np.full(len(rows), -1 if self.dtype.kind == "i" else np.nan, self.dtype)
        for start in range(0, len(rows), BATCH):
            batch = rows[start : start + BATCH]
            values[start : start + BATCH][batch >= 0] = self.column.at(batch[batch >= 0])
        return values

    def variable(self, unit: str) -> xr.Variable:
        """A variable that is computed on first use and then kept, like one of `open_dataset`."""
        lazy: Any = indexing.LazilyIndexedArray(self)
        cached = indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))
        return xr.Variable(("cmp", "trace"), cached, {"units": unit})


class _FileArray(_GatherArray):
    def __init__(
        self, files: Sequence[TraceFile], traces: TraceTable, slots: Array, length: int, dtype: type
    ) -> None:
        super().__init__(slots, (length,), dtype)
        self.files, self.index = files, traces.columns["index"]

    def _by_file(self, rows: Array) -> Iterator[tuple[TraceFile, Array, Array]]:
        """Each file, the places in `rows` that it fills, and its own indices of those traces."""
        index, start = np.where(rows >= 0, self.index.at(rows), -1), 0
        for file in self.files:
            where = np.flatnonzero((index >= start) & (index < start + file.layout.traces))
            if len(where):
                yield file, where, index[where] - start
            start += file.layout.traces


class SampleArray(_FileArray):
    """The samples, shape (cmp, trace, time).

    Each trace is delayed by the column `shift`, in samples, and negated where `flipped` is true.
    """

    def __init__(
        self, files: Sequence[TraceFile], traces: TraceTable, slots: Array, samples: int
    ) -> None:
        super().__init__(files, traces, slots, samples, np.float32)
        self.shifts, self.flipped = traces.columns["shift"], traces.columns.get("flipped")

    def read(self, rows: Array) -> Array:
        block = np.zeros((len(rows), self.shape[2]), np.float32)
        for file, where, traces in self._by_file(rows):
            block[where, : file.layout.samples] = file.samples(traces)
        if self.flipped is not None:
            block[self.flipped.at(rows) & (rows >= 0)] *= -1
        shifts = np.where(rows >= 0, self.shifts.at(rows), 0)
        if shifts.any():
            axis = np.arange(self.shape[2], dtype=np.float32)
            block = resample(block, axis, axis - shifts[:, None])
        return block


class HeaderArray(_FileArray):
    """The trace headers, big-endian, shape (cmp, trace, byte)."""

    def __init__(self, files: Sequence[TraceFile], traces: TraceTable, slots: Array) -> None:
        super().__init__(files, traces, slots, HEADER_BYTES, np.uint8)

    def read(self, rows: Array) -> Array:
        block = np.zeros((len(rows), HEADER_BYTES), np.uint8)
        for file, where, traces in self._by_file(rows):
            if file.layout.has_trace_headers:
                block[where] = file.headers(traces)
        return block
