"""Read and write the chunks of a variable as plain files.

zarr takes milliseconds to open an array, which is longer than many of the tasks that need one.
"""

from pathlib import Path

import numpy as np
from numcodecs import Blosc
from xarray.backends import BackendArray
from xarray.core import indexing
from zarr.codecs import BloscCodec

from seisanneal.io._files import replacing
from seisanneal.io.store._chunks import ChunkLayout, read_chunk
from seisanneal.io.store._metadata import checksum, metadata
from seisanneal.io.store._outputs import report_chunk, stated_checksum
from seisanneal.numerics._arrays import Array

# Shuffling puts together the bytes that rounding has made zero, so that they compress to almost
# nothing. A block of this size stays in the processor's cache.
_LEVEL, _BLOCK = 1, 2**17
PACKING = BloscCodec(typesize=4, cname="zstd", clevel=_LEVEL, shuffle="shuffle", blocksize=_BLOCK)
_BLOSC = Blosc("zstd", _LEVEL, Blosc.SHUFFLE, _BLOCK)
_PACKED = "bytes", "blosc", "crc32c"


def is_packed(path: Path, name: str) -> bool:
    """Whether an array is compressed as `add_variable` does it, and nobody has recast it."""
    about = metadata(path / name)
    rows = about["chunk_grid"]["configuration"]["chunk_shape"][1:] == about["shape"][1:]
    return rows and ChunkLayout.of(about).codecs == _PACKED and about["data_type"] == "float32"


class RowChunks(BackendArray):
    """An array of `add_variable`, which is chunked along its first dimension alone.

    Unless the run `is_complete`, a chunk that is yet to be written reads as fill values.
    """

    def __init__(self, path: Path, name: str, is_complete: bool = False) -> None:
        about = metadata(path / name)
        layout = ChunkLayout.of(about)
        self._is_packed, self._is_checked = layout.codecs == _PACKED, "crc32c" in layout.codecs
        if not (layout.size or self._is_packed) or any(n > 1 for n in layout.counts[1:]):
            raise ValueError(f"{name} is not stored as plain rows.")
        self._path, self._name, self._is_complete = path, name, is_complete
        self.shape = tuple(about["shape"])
        self.dtype = np.dtype(about["data_type"]).newbyteorder("<")
        self._chunk = tuple(about["chunk_grid"]["configuration"]["chunk_shape"])
        self._fill = float(about["fill_value"])

    def write(self, first: int, rows: Array) -> None:
        """Write rows from the index `first` on. They must make up whole chunks."""
        size, end, length = self._chunk[0], first + len(rows), self.shape[0]
        if first % size or end > length or (end % size and end != length):
            raise ValueError(f"Rows {first}:{end} of {self._name} split a chunk of {size}.")
        for start in range(0, len(rows), size):
            chunk = np.ascontiguousarray(rows[start : start + size], self.dtype)
            if chunk.shape != self._chunk:
                chunk, part = self._empty(), chunk
                chunk[: len(part)] = part
            data = _BLOSC.encode(chunk) if self._is_packed else chunk.tobytes()
            ending = checksum(data).to_bytes(4, "little") if self._is_checked else b""
            number = (first + start) // size
            file = self._path / self._key(number)
            file.parent.mkdir(parents=True, exist_ok=True)
            with replacing(file) as draft, draft.open("wb") as stream:
                stream.writelines([data, ending])
            report_chunk(self._path / self._name, number, stated_checksum(ending or data))

    def read(self, rows: Array | slice, within: tuple = ()) -> Array:
        """Read some rows. `within` is an index that selects a part of each."""
        numbers, places = np.divmod(np.arange(self.shape[0])[rows], self._chunk[0])
        shape = np.broadcast_to(0, self.shape[1:])[within].shape
        found = np.empty((len(numbers), *shape), self.dtype)
        for number in np.unique(numbers).tolist():
            chunk = self._load(number)
            for k in np.flatnonzero(numbers == number).tolist():
                found[k] = chunk[places[k]][within]
        return found

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._select)

    def _select(self, key: tuple) -> Array:
        if isinstance(key[0], np.ndarray | slice):
            return self.read(key[0], key[1:])
        return self.read(np.array([key[0]]), key[1:])[0, ...]

    def _load(self, number: int) -> Array:
        data = read_chunk(self._path, self._key(number), self._is_complete)
        if data is None:
            return self._empty()
        if self._is_packed:
            return _BLOSC.decode(data[:-4], np.empty(self._chunk, self.dtype))
        return np.ndarray(self._chunk, self.dtype, data)

    def _empty(self) -> Array:
        return np.full(self._chunk, self._fill, self.dtype)

    def _key(self, number: int) -> str:
        return "/".join([self._name, "c", str(number), *"0" * (len(self._chunk) - 1)])
