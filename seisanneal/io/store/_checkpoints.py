"""Save and load the state of a stage, so that no crash can leave it half written.

The arrays of each checkpoint go to a new group of `checkpoint`, which is called its slot. One
atomic write of the stage's record then points to that slot. The previous slot stays until the next
checkpoint, since a dashboard may still be reading it.
"""

import os
import shutil
import uuid
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec

from seisanneal.ensemble._states import PART_BYTES, blank_states, release
from seisanneal.io.store._metadata import metadata
from seisanneal.io.store._outputs import contents, outputs_of
from seisanneal.io.store._records import stage_records, write_stages
from seisanneal.numerics._arrays import Array


def save(
    path: Path, stage: str, record: Mapping[str, Any], arrays: Mapping[str, Array] | None = None
) -> None:
    """Write a stage's record, which must fit JSON, and any arrays that go with it."""
    records, record = stage_records(path), dict(record)
    if arrays is not None:
        slot = path / "checkpoint" / uuid.uuid4().hex[:12]
        try:
            _write_slot(slot, arrays)
        except BaseException:
            shutil.rmtree(slot, ignore_errors=True)
            raise
        record |= {"slot": slot.name, "slot_outputs": outputs_of(path, contents(slot))}
    write_stages(path, records | {stage: record})
    _keep_slots(path, [*records.values(), record])


def forget(path: Path, stages: Collection[str]) -> None:
    """Make it as if these stages had never begun."""
    if stages:
        write_stages(path, {k: v for k, v in stage_records(path).items() if k not in stages})
    prune(path)


def load(
    path: Path, record: Mapping[str, Any], prefix: str | tuple[str, ...] = ""
) -> dict[str, Array]:
    """The arrays of a record, or those whose names have the prefix."""
    slot = path / "checkpoint" / record["slot"]
    names = [name for name in metadata(slot)["attributes"]["arrays"] if name.startswith(prefix)]
    arrays = {name: _read(slot, name) for name in names}
    # zarr reads a removed chunk as fill values. If the slot was removed meanwhile, this raises.
    metadata(slot)
    return arrays


def prune(path: Path) -> None:
    """Remove the slots that no stage points to."""
    _keep_slots(path, stage_records(path).values())


def _write_slot(slot: Path, arrays: Mapping[str, Array]) -> None:
    zarr.create_group(slot, attributes={"arrays": list(arrays)})
    for name, values in arrays.items():
        array = zarr.create_array(
            slot / name,
            shape=values.shape,
            dtype=values.dtype,
            chunks=_chunk_shape(values),
            compressors=Crc32cCodec(),
            dimension_names=[f"{name}_{axis}" for axis in range(values.ndim)],
        )
        for chunk in _chunks(array, values):
            array[chunk] = values[chunk]
    for file in filter(Path.is_file, slot.rglob("*")):
        with file.open("rb") as stream:
            os.fsync(stream.fileno())


def _read(slot: Path, name: str) -> Array:
    array = zarr.open_array(slot / name, mode="r")
    # Only the states of an ensemble may be more than memory holds.
    values = (blank_states if name == "states" else np.empty)(array.shape, array.dtype)
    for chunk in _chunks(array, values):
        values[chunk] = array[chunk]
    return values


def _chunk_shape(values: Array) -> tuple[int, ...]:
    """The largest contiguous part of an array that is within PART_BYTES."""
    shape, room = [], PART_BYTES // values.itemsize
    for length in reversed(values.shape):
        shape.append(max(min(length, room), 1))
        room //= max(length, 1)
    return tuple(reversed(shape))


def _chunks(array: zarr.Array, values: Array) -> Iterator[tuple[slice, ...]]:
    """Index each chunk in turn. If `values` lie in a mapped file, only that one is in memory."""
    slices = [
        [slice(start, start + step) for start in range(0, length, step)]
        for length, step in zip(array.shape, array.chunks, strict=True)
    ]
    for chunk in product(*slices):
        yield chunk
        release(values)


def _keep_slots(path: Path, records: Collection[Mapping[str, Any]]) -> None:
    kept = {record.get("slot") for record in records}
    for slot in (path / "checkpoint").iterdir():
        if slot.is_dir() and slot.name not in kept:
            (slot / "zarr.json").unlink(missing_ok=True)  # This goes first, for the sake of `load`.
            shutil.rmtree(slot, ignore_errors=True)
