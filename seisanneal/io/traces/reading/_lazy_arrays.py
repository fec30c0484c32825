"""The samples and headers of a survey's gathers, as arrays that are read only when indexed."""

from collections.abc import Iterator, Sequence

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from seisanneal.io.traces._headers import HEADER_BYTES
from seisanneal.io.traces.reading._opening import TraceFile
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._moveout import resample


class _Gathered(BackendArray):
    """`index` (cmp, trace) counts traces through all the files, and is -1 where there is none."""

    def __init__(self, files: Sequence[TraceFile], index: Array, length: int, dtype: type) -> None:
        self.files, self.index = files, index
        self.shape, self.dtype = (*index.shape, length), np.dtype(dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple) -> Array:
        raise NotImplementedError

    def _by_file(self, index: Array) -> Iterator[tuple[TraceFile, Array, Array]]:
        """Each file, the places in `index` that it fills, and its own numbers for those traces."""
        start = 0
        for file in self.files:
            where = np.flatnonzero((index >= start) & (index < start + file.layout.traces))
            if len(where):
                yield file, where, index[where] - start
            start += file.layout.traces


class SampleArray(_Gathered):
    """(cmp, trace, time). Each trace is put later by its shift, in samples."""

    def __init__(
        self, files: Sequence[TraceFile], index: Array, shifts: Array, samples: int
    ) -> None:
        super().__init__(files, index, samples, np.float32)
        self.shifts = shifts

    def _read(self, key: tuple) -> Array:
        index, shifts = (
            np.asarray(table[key[0]][..., key[1]]) for table in (self.index, self.shifts)
        )
        block = np.zeros((index.size, self.shape[2]), np.float32)
        for file, where, traces in self._by_file(index.ravel()):
            block[where, : file.layout.samples] = file.samples(traces)
        if shifts.any():
            axis = np.arange(self.shape[2], dtype=np.float32)
            block = resample(block, axis, axis - shifts.reshape(-1, 1))
        return block.reshape(*index.shape, self.shape[2])[..., key[2]]


class HeaderArray(_Gathered):
    """(cmp, trace, byte), big-endian."""

    def __init__(self, files: Sequence[TraceFile], index: Array) -> None:
        super().__init__(files, index, HEADER_BYTES, np.uint8)

    def _read(self, key: tuple) -> Array:
        index = np.asarray(self.index[key[0]][..., key[1]])
        block = np.zeros((index.size, HEADER_BYTES), np.uint8)
        for file, where, traces in self._by_file(index.ravel()):
            block[where] = file.headers(traces)
        return block.reshape(*index.shape, HEADER_BYTES)[..., key[2]]
