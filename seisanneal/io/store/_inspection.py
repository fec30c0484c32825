"""Compare the files of an unfinished store with what its checkpoint says was written."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from seisanneal.io.store._chunks import ChunkLayout, find_faults
from seisanneal.io.store._metadata import (
    changed_metadata,
    checksum,
    metadata,
    metadata_bytes,
)
from seisanneal.io.store._outputs import Output, chunks_digest, stated_checksum
from seisanneal.io.store._store import is_complete, is_readable


class Condition(NamedTuple):
    """The condition of what a stage has written.

    Attributes:
        damaged: The files that are lost or damaged, by their paths in the store.
        is_overwritten: Whether a later stage has written over some of it.
    """

    damaged: list[str]
    is_overwritten: bool = False


class Inspection:
    """One pass over a store. It reads a chunk only once, even if several stages wrote it."""

    def __init__(self, store: Path) -> None:
        self._store = store
        self._checksums: dict[str, int | None] = {}

    def of_stage(self, record: Mapping[str, Any]) -> Condition:
        """Inspect a stage. One of an earlier release recorded no outputs, and so seems sound."""
        if "step" in record and (damaged := self._of_step(record["step"])):
            return Condition(damaged)
        return self.of_outputs([*record.get("outputs", []), *record.get("slot_outputs", [])])

    def of_outputs(self, outputs: Iterable[Output]) -> Condition:
        found = [self._of_output(output) for output in outputs]
        damaged = [file for each in found for file in each.damaged]
        return Condition(damaged, any(each.is_overwritten for each in found))

    def _of_output(self, output: Output) -> Condition:
        name, node = output["name"], self._store / output["name"]
        content = metadata_bytes(node)
        if checksum(content) != output["metadata"]:
            return Condition([f"{name}/zarr.json"])
        if not (content and output["chunks"]):
            return Condition([], output["replaced"])
        layout = ChunkLayout.of(metadata(node))
        keys = list(layout.keys(name))
        if output["replaced"]:
            numbers = [number for number, key in enumerate(keys) if (self._store / key).exists()]
        else:
            numbers = [number for start, stop in output["chunks"] for number in range(start, stop)]
        found = {number: self._checksum(keys[number], layout) for number in numbers}
        sound = {number: value for number, value in found.items() if value is not None}
        damaged = [keys[number] for number in numbers if number not in sound]
        return Condition(damaged, output["replaced"] or chunks_digest(sound) != output["digest"])

    def _checksum(self, key: str, layout: ChunkLayout) -> int | None:
        """None for a chunk that is lost or damaged."""
        if key not in self._checksums:
            file = self._store / key
            chunk = file.read_bytes() if file.is_file() else b""
            self._checksums[key] = stated_checksum(chunk) if layout.accepts(chunk) else None
        return self._checksums[key]

    def _of_step(self, name: str) -> list[str]:
        """The damaged files of a step. An unfinished one inspects its stages when it goes on."""
        step = self._store / name
        if not is_readable(step):
            return [name]
        return [f"{name}/{file}" for file in damaged_files(step)] if is_complete(step) else []


def damaged_files(result: Path) -> list[str]:
    """The lost or damaged files of a complete store, found by reading all of it."""
    return changed_metadata(result) or list(find_faults(result, by_reading=True))
