"""How far each stage of a run has come, kept so that no crash can leave it half written.

Arrays go to a new group, the slot. One atomic write of the `checkpoint` group's attributes then
points to it. The slot before it stays, for a reader that is still in the middle of it.
"""

import os
import shutil
import uuid
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from seisanneal.ensemble._states import blank_states, part_shape, parts
from seisanneal.io.store._store import open_group, read_attributes
from seisanneal.numerics._arrays import Array

_CHUNK_BYTES = 2**26
_STATES = "states"  # of an ensemble, which may be more than memory holds


def stage_records(path: Path) -> dict[str, dict[str, Any]]:
    """What each stage has recorded, in the order in which the stages began."""
    return read_attributes(path, "checkpoint").get("stages", {})


def steps_begun(path: Path) -> list[Path]:
    """The stores of the steps that a run has begun, in order."""
    return [path / record["step"] for record in stage_records(path).values() if "step" in record]


def save(
    path: Path, stage: str, record: Mapping[str, Any], arrays: Mapping[str, Array] | None = None
) -> None:
    records, folder = stage_records(path), path / "checkpoint"
    keep = {each.get("slot") for each in records.values()}
    record = dict(record)
    if arrays is not None:
        record["slot"] = slot = uuid.uuid4().hex[:12]
        try:
            _write_slot(folder / slot, arrays)
        except BaseException:
            shutil.rmtree(folder / slot, ignore_errors=True)
            raise
        keep.add(slot)
    _write_records(path, records | {stage: record})
    _remove_slots(folder, keep)


def forget(path: Path, stages: Collection[str]) -> None:
    """Make it as if these stages had never begun."""
    if stages:
        _write_records(path, {k: v for k, v in stage_records(path).items() if k not in stages})
        prune(path)


def load(
    path: Path, record: Mapping[str, Any], prefix: str | tuple[str, ...] = ""
) -> dict[str, Array]:
    """The arrays of a record, or those whose names have the prefix."""
    slot = path / "checkpoint" / record["slot"]
    listed: Any = open_group(slot).attrs["arrays"]
    names = [name for name in listed if name.startswith(prefix)]
    arrays = {name: _read(slot, name) for name in names}
    # zarr fills in for chunks that were deleted under it. The slot's own file goes first.
    open_group(slot)
    return arrays


def prune(path: Path) -> None:
    """Remove the slots that no stage points to."""
    _remove_slots(path / "checkpoint", {each.get("slot") for each in stage_records(path).values()})


def _write_records(path: Path, records: dict[str, Any]) -> None:
    open_group(path, "checkpoint", "r+").update_attributes({"stages": records})
    _flush(path / "checkpoint" / "zarr.json")


def _write_slot(slot: Path, arrays: Mapping[str, Array]) -> None:
    zarr.create_group(slot, attributes={"arrays": list(arrays)})
    for name, values in arrays.items():
        rows = max(_CHUNK_BYTES // max(values[:1].nbytes, 1), 1)
        chunks = tuple(max(n, 1) for n in (min(rows, len(values)), *values.shape[1:]))
        array = zarr.create_array(
            slot / name,
            shape=values.shape,
            dtype=values.dtype,
            chunks=(*part_shape(values), chunks[2]) if name == _STATES else chunks,
            compressors=None,
            dimension_names=[f"{name}_{axis}" for axis in range(values.ndim)],
        )
        for part in parts(values) if name == _STATES else [...]:
            array[part] = values[part]
    for file in slot.rglob("*"):
        _flush(file)


def _read(slot: Path, name: str) -> Array:
    array = zarr.open_array(slot / name, mode="r")
    if name != _STATES:
        return np.asarray(array[...])
    states = blank_states(array.shape, array.dtype)
    for part in parts(states):
        states[part] = array[part]
    return states


def _remove_slots(folder: Path, keep: set[Any]) -> None:
    for slot in folder.iterdir():
        if slot.is_dir() and slot.name not in keep:
            (slot / "zarr.json").unlink(missing_ok=True)
            shutil.rmtree(slot, ignore_errors=True)


def _flush(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            os.fsync(file.fileno())
