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

from seisanneal.io._files import replacing
from seisanneal.io.store._chunks import Layout, metadata, read_chunk
from seisanneal.io.store._quiet import quietly
from seisanneal.io.store._rows import PACKING, RowChunks
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array


class Variable(NamedTuple):
    """An array that is made empty and filled in later, in blocks along its first dimension."""

    dims: tuple[str, ...]
    units: str
    description: str
    chunk: int | None = None  # along the first dimension; None for all of it
    dtype: str = "float32"
    attrs: Mapping[str, Any] = {}
    packed: bool = False  # compressed, which pays for floats that are smooth or rounded
    rounded: bool = False

    @property
    def item_bytes(self) -> int:
        """On disk. For a rounded value, about the most that noise takes."""
        return 1 if self.packed and self.rounded else np.dtype(self.dtype).itemsize

    def rows(self, length: int) -> int:
        """In one chunk, of this many in all."""
        return min(self.chunk or length, length)


def write_group(path: Path, group: str, data: xr.Dataset) -> None:
    """Write data from this process, in place of what the group held."""
    with quietly():
        lazy = {
            name: values.chunk("auto") for name, values in data.variables.items() if values.chunks
        }
        even = data.assign(lazy).drop_encoding()
        options = {"mode": "w", "consolidated": False, "zarr_format": 3, "compute": False}
        codecs = {name: {"compressors": (ZstdCodec(), Crc32cCodec())} for name in even.variables}
        options |= {"encoding": codecs, "write_empty_chunks": True}
        even.to_zarr(path / group, **options).compute(scheduler="synchronous")  # type: ignore[call-overload]


def append_variables(path: Path, data: xr.Dataset) -> None:
    """Write variables whose shapes were not known when the store was made."""
    draft = path / "work" / "appended"
    write_group(draft, "", data)
    for name in map(str, data.variables):
        shutil.rmtree(path / name, ignore_errors=True)
        (draft / name).rename(path / name)


def link_variables(source: Path, path: Path, names: Iterable[str]) -> None:
    """Fill variables with the chunks of their twins in a complete store, which stays independent.

    zarr replaces a chunk's file and never writes into it, but other programs may. So the two
    stores share a file only if it can be made read-only, and otherwise each has its own.
    """
    for name in names:
        twin = metadata(source / name)
        shutil.rmtree(path / name / "c", ignore_errors=True)
        with replacing(path / name / "zarr.json") as draft:  # An older twin has no checksums.
            draft.write_text(json.dumps(metadata(path / name) | {"codecs": twin["codecs"]}))
        for key in Layout.of(twin).keys(name):
            (path / key).parent.mkdir(parents=True, exist_ok=True)
            if not _share(source / key, path / key) and (data := read_chunk(source, key)):
                (path / key).write_bytes(data)


def _share(file: Path, link: Path) -> bool:
    """Root can write to a read-only file, and some file systems have no modes or no hard links."""
    with suppress(OSError):
        file.chmod(file.stat().st_mode & ~0o222)
        if not os.access(file, os.W_OK):
            link.hardlink_to(file)
            return True
    return False


def add_variable(path: Path, name: str, variable: Variable, frame: xr.Dataset) -> None:
    shape = tuple(frame.sizes[dim] for dim in variable.dims)
    attrs = {"units": variable.units, "long_name": variable.description, **variable.attrs}
    labels = [
        str(label)
        for label, coord in frame.coords.items()
        if label not in frame.dims and set(coord.dims) <= set(variable.dims)
    ]
    zarr.create_array(
        path,
        name=name,
        shape=shape,
        dtype=variable.dtype,
        chunks=(variable.rows(shape[0]), *shape[1:]),
        fill_value=np.nan if variable.dtype.startswith("float") else 0,
        compressors=[PACKING, Crc32cCodec()] if variable.packed else Crc32cCodec(),
        dimension_names=variable.dims,
        attributes=attrs | ({"coordinates": " ".join(labels)} if labels else {}),
        overwrite=True,
    )


def write_rows(path: Path, first: int, arrays: Mapping[str, Array]) -> None:
    """Fill in rows of some variables. They must make whole chunks, so each has one writer."""
    for name, rows in arrays.items():
        RowChunks(path, name).write(first, rows)


def read_rows(path: Path, name: str, rows: Array) -> Array:
    return RowChunks(path, name).read(rows)


def check_room(path: Path, frame: xr.Dataset, variables: Mapping[str, Variable]) -> None:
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


def consolidate(path: Path) -> None:
    with quietly():
        zarr.consolidate_metadata(path)
