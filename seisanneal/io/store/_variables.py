"""The arrays of a store: made empty, and filled in whole chunks by one writer each."""

import json
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import LocalStore

from seisanneal.io._files import draft_name, replacing
from seisanneal.io.store._chunks import ChunkLayout, read_chunk
from seisanneal.io.store._metadata import metadata
from seisanneal.io.store._outputs import report_group, report_node
from seisanneal.io.store._records import mark_replaced
from seisanneal.io.store._rows import PACKING, RowChunks
from seisanneal.io.store._store import is_run, name_in_group, open_store
from seisanneal.messages._errors import InputError
from seisanneal.messages._warning_filter import ignoring
from seisanneal.numerics._arrays import Array


class Variable(NamedTuple):
    """An array that is made empty and filled in later, in blocks along its first dimension.

    Attributes:
        dims: The names of its dimensions.
        units: Its unit, or "1".
        description: What it is, in a few words.
        chunk: The length of a chunk along the first dimension. None makes one chunk of it all.
        dtype: The type of its values.
        attrs: Its other attributes.
        packed: Compress it, which pays for floats that are smooth.
        rounded: Its values are rounded to about 7 bits. It is then always compressed.
    """

    dims: tuple[str, ...]
    units: str
    description: str
    chunk: int | None = None
    dtype: str = "float32"
    attrs: Mapping[str, Any] = {}
    packed: bool = False
    rounded: bool = False

    @property
    def item_bytes(self) -> int:
        """The most room that a value takes on disk."""
        return 1 if self.rounded else np.dtype(self.dtype).itemsize

    @property
    def compressors(self) -> list[Any]:
        return [PACKING, Crc32cCodec()] if self.packed or self.rounded else [Crc32cCodec()]

    def rows(self, length: int) -> int:
        """The rows in one chunk, if the array has `length` rows in all."""
        return min(self.chunk or length, length)


def write_group(path: Path, group: str, data: xr.Dataset) -> None:
    """Write data from this process to a group of a store, in place of what the group held.

    A dimension that differs from the root's of the same name is stored under another name, and
    `open_store` gives it back its own.
    """
    root = open_store(path, finished=False) if is_run(path) else xr.Dataset()
    shared = set(map(str, root.dims)) & set(map(str, [*data.dims, *data.coords]))
    differing = [name for name in shared if not root[name].variable.equals(data[name].variable)]
    draft = draft_name(path / group)
    write_dataset(draft, data.rename({k: name_in_group(group, k) for k in differing}))
    _move_in(draft, path, group)


def write_dataset(folder: Path, data: xr.Dataset) -> None:
    """Write a dataset as a zarr group, with every chunk and with their checksums."""
    lazy = {name: each.chunk("auto") for name, each in data.variables.items() if each.chunks}
    evenly_chunked = data.assign(lazy).drop_encoding()
    codecs = {name: {"compressors": (ZstdCodec(), Crc32cCodec())} for name in data.variables}
    options: Any = {"mode": "w", "consolidated": False, "zarr_format": 3, "compute": False}
    with ignoring("Consolidated metadata|Object at"):
        writing = evenly_chunked.to_zarr(
            LocalStore(folder), encoding=codecs, write_empty_chunks=True, **options
        )
        writing.compute(scheduler="synchronous")


def append_variables(path: Path, data: xr.Dataset) -> None:
    """Write variables whose shapes were not known when the store was made."""
    draft = path / "work" / "appended"
    write_dataset(draft, data)
    for name in map(str, data.variables):
        _move_in(draft / name, path, name)


def link_variables(source: Path, path: Path, names: Iterable[str]) -> None:
    """Fill variables with the chunks of those of the same names in a complete store.

    zarr replaces a chunk's file and never writes into it, but other programs may. So the two
    stores share a file only if it can be made read-only, and otherwise each has its own.
    """
    for name in names:
        original = metadata(source / name)
        # The codecs must be the original's, since an earlier release wrote no checksums.
        own = metadata(path / name) | {"codecs": original["codecs"]}
        shutil.rmtree(path / name / "c", ignore_errors=True)
        with replacing(path / name / "zarr.json") as draft:
            draft.write_text(json.dumps(own))
        for key in ChunkLayout.of(original).keys(name):
            (path / key).parent.mkdir(parents=True, exist_ok=True)
            if not _share(source / key, path / key) and (data := read_chunk(source, key)):
                (path / key).write_bytes(data)
        _report_made(path, name)


def _report_made(path: Path, name: str) -> None:
    """Tell the checkpoints of an array or a group that has just been made, or made anew."""
    mark_replaced(path, name)
    report_node(path / name)


def _move_in(draft: Path, path: Path, name: str) -> None:
    shutil.rmtree(path / name, ignore_errors=True)
    draft.rename(path / name)
    _report_made(path, name)


def _share(file: Path, link: Path) -> bool:
    """Link to a file if it can be made read-only, and return whether that was done.

    The superuser can write to any file, and some file systems have no modes or no hard links.
    """
    with suppress(OSError):
        file.chmod(file.stat().st_mode & ~0o222)
        if not os.access(file, os.W_OK):
            link.hardlink_to(file)
            return True
    return False


def add_variable(path: Path, name: str, variable: Variable, frame: xr.Dataset) -> None:
    """Make an empty array, with the sizes that its dimensions have in `frame`."""
    shape = tuple(frame.sizes[dim] for dim in variable.dims)
    attrs = {"units": variable.units, "long_name": variable.description, **variable.attrs}
    labels = [
        str(label)
        for label, coord in frame.coords.items()
        if label not in frame.dims and set(coord.dims) <= set(variable.dims)
    ]
    shutil.rmtree(path / name, ignore_errors=True)
    zarr.create_array(
        path,
        name=name,
        shape=shape,
        dtype=variable.dtype,
        chunks=(variable.rows(shape[0]), *shape[1:]),
        fill_value=np.nan if variable.dtype.startswith("float") else 0,
        compressors=variable.compressors,
        dimension_names=variable.dims,
        attributes=attrs | ({"coordinates": " ".join(labels)} if labels else {}),
        overwrite=True,
    )
    _report_made(path, name)
    for group in Path(name).parents[:-1]:  # zarr has made any of these that were missing.
        if group != Path("work"):  # A resumed run always writes this one anew.
            report_group(path / group)


def write_rows(path: Path, first: int, arrays: Mapping[str, Array]) -> None:
    """Fill in rows of some variables. They must make whole chunks, so each has one writer."""
    for name, rows in arrays.items():
        RowChunks(path, name).write(first, rows)


def read_rows(path: Path, name: str, rows: Array) -> Array:
    return RowChunks(path, name).read(rows)


def check_room(path: Path, frame: xr.Dataset, variables: Mapping[str, Variable]) -> None:
    """Refuse variables that would not fit on the disk of the store."""
    sizes = {
        name: each.item_bytes * np.prod([float(frame.sizes[dim]) for dim in each.dims])
        for name, each in variables.items()
    }
    free = shutil.disk_usage(path.parent).free
    if sum(sizes.values()) > free:
        largest = max(sizes, key=lambda name: sizes[name])
        shape = " x ".join(f"{frame.sizes[dim]:,} {dim}" for dim in variables[largest].dims)
        raise InputError(
            f"{path}: the result needs {sum(sizes.values()) / 1e9:,.1f} GB ({largest} is {shape}), "
            f"and its disk has {free / 1e9:,.1f} GB free. Ask for less, or write it elsewhere."
        )
