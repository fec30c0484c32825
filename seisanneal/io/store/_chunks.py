"""Notice a chunk that is lost or damaged, which zarr would read as fill values or as noise.

Every chunk of a result is written, even if it holds only the fill value, and ends in a checksum.
Releases up to 0.1 wrote no checksums, and all the chunks only of their uncompressed arrays.
"""

import asyncio
import math
import re
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, Self

import google_crc32c
import numcodecs
import numpy as np
from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype, default_buffer_prototype
from zarr.storage import LocalStore

from seisanneal.io.store._advice import how_to_remake
from seisanneal.io.store._metadata import group_metadata, listed_nodes, metadata
from seisanneal.messages._errors import InputError

_CHUNK_KEY = re.compile(r".+/c(/\d+)*")
_INTACT = 0x48674BC7  # the CRC-32C of any bytes that are followed by their own


class ChunkLayout(NamedTuple):
    """What the metadata of an array says of its chunks."""

    codecs: tuple[str, ...]
    counts: tuple[int, ...]  # along each dimension
    size: int | None  # of each file, unless it is compressed

    @classmethod
    def of(cls, array: Mapping[str, Any]) -> Self:
        codecs = tuple(codec["name"] for codec in array["codecs"])
        chunk = array["chunk_grid"]["configuration"]["chunk_shape"]
        counts = tuple(math.ceil(n / max(k, 1)) for n, k in zip(array["shape"], chunk, strict=True))
        if codecs not in (("bytes",), ("bytes", "crc32c")) or type(array["data_type"]) is not str:
            return cls(codecs, counts, None)
        size = math.prod(chunk) * np.dtype(array["data_type"]).itemsize
        return cls(codecs, counts, size + 4 * ("crc32c" in codecs))

    @property
    def is_whole(self) -> bool:
        """Whether every chunk has a file, once the run is complete."""
        return "crc32c" in self.codecs or self.codecs == ("bytes",)

    def keys(self, name: str) -> Iterator[str]:
        """The path in the store of each chunk of the array `name`, in their order."""
        for index in product(*map(range, self.counts)):
            yield "/".join([name, "c", *map(str, index)])

    def accepts(self, data: bytes) -> bool:
        if self.codecs[-1] == "crc32c":
            return google_crc32c.value(data) == _INTACT
        if self.codecs[-1] == "zstd":
            try:
                numcodecs.Zstd().decode(data)
            except (RuntimeError, ValueError):
                return False
        return self.size in (None, len(data))


class CheckedStore(LocalStore):
    """The store of a run, which checks each chunk as it is read, in whichever process."""

    def __init__(self, root: Path | str, *, read_only: bool = True) -> None:
        super().__init__(root, read_only=read_only)
        self.is_complete = _root_attributes(self.root).get("complete", False)

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        if byte_range or not _CHUNK_KEY.fullmatch(key):
            return await super().get(key, prototype, byte_range)
        return await asyncio.to_thread(self.get_sync, key, prototype=prototype)

    def get_sync(
        self,
        key: str,
        *,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        if byte_range or not _CHUNK_KEY.fullmatch(key):
            return super().get_sync(key, prototype=prototype, byte_range=byte_range)
        data = read_chunk(self.root, key, self.is_complete)
        buffer = (prototype or default_buffer_prototype()).buffer
        return None if data is None else buffer.from_bytes(data)


def read_chunk(path: Path, key: str, is_complete: bool = True) -> bytes | None:
    """A checked chunk. It is None if it stands for fill values, or is yet to be written."""
    layout, array = None, key.rpartition("/c")[0]
    try:
        layout = ChunkLayout.of(metadata(path / array))
        data = (path / key).read_bytes()
    except FileNotFoundError:
        if is_complete and (layout is None or layout.is_whole):
            raise InputError(fault_message(path, {key: "lost"})) from None
        return None
    except (ValueError, KeyError, TypeError):
        raise InputError(fault_message(path, {f"{array}/zarr.json": "damaged"})) from None
    if not layout.accepts(data):
        raise InputError(fault_message(path, {key: "damaged"}))
    return data


def find_faults(path: Path, by_reading: bool = False) -> dict[str, str]:
    """The files of a complete run's arrays that are lost or damaged, and which of the two.

    Without reading them, only their sizes can show damage.
    """
    faults = {}
    for name, layout in _layouts(path):
        if (path / name).exists() and not (path / name / "zarr.json").exists():
            faults[f"{name}/zarr.json"] = "lost"
        for key in layout.keys(name):
            file = path / key
            try:
                is_sound = layout.size in (None, file.stat().st_size)
                if not is_sound or (by_reading and not layout.accepts(file.read_bytes())):
                    faults[key] = "damaged"
            except FileNotFoundError:
                if layout.is_whole:
                    faults[key] = "lost"
    return faults


def fault_message(path: Path, faults: Mapping[str, str]) -> str:
    """Name the first lost or damaged file of a store, and say how to make the store again."""
    (key, fault), *others = faults.items()
    kind = "chunk" if _CHUNK_KEY.fullmatch(key) else "file"
    more = f", and {len(others)} more are lost or damaged" if others else ""
    advice = how_to_remake(path, _root_attributes(path))
    return f"{path}: its {kind} {key} is {fault}{more}. {advice}"


def _root_attributes(path: Path) -> dict[str, Any]:
    return (group_metadata(path) or {}).get("attributes", {})


def _layouts(path: Path) -> Iterator[tuple[str, ChunkLayout]]:
    for name, node in listed_nodes(path).items():
        # Earlier releases also listed the arrays of checkpoints, which may be gone.
        if node["node_type"] == "array" and "checkpoint" not in name.split("/")[:-1]:
            yield name, ChunkLayout.of(node)
