"""Record which arrays and chunks a stage writes, so that a resumed run can check them.

A chunk's own checksum tells whether it is damaged. The record adds which chunks must exist, and
whether they still hold what this stage wrote or what a later stage has written over it. It is a
few numbers for each array, however many chunks that has.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypedDict

from seisanneal.io.store._chunks import ChunkLayout
from seisanneal.io.store._metadata import checksum, metadata, metadata_bytes

# For the folder of each array or group, the checksum of each written chunk by its number.
Writes = dict[Path, dict[int, int]]

_collecting: ContextVar[Writes | None] = ContextVar("writes", default=None)


class Output(TypedDict):
    """What a checkpoint records of one array or group that a stage has written.

    Attributes:
        name: Its path in the store.
        metadata: The checksum of its `zarr.json`.
        chunks: The numbers of the written chunks, as ranges [start, stop].
        digest: The `chunks_digest` of their checksums.
        replaced: Whether it has since been made anew, so that these chunks may be gone.
    """

    name: str
    metadata: int
    chunks: list[list[int]]
    digest: int
    replaced: bool


class ReportingWrites:
    """A task's function that also returns what it has written, from whichever process."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.__name__ = function, function.__name__

    def __call__(self, *arguments: Any) -> tuple[Any, Writes]:
        with collected_writes({}) as writes:
            return self._function(*arguments), writes


@contextmanager
def collected_writes(writes: Writes) -> Iterator[Writes]:
    """Add to `writes` what this thread writes to any store within the block."""
    token = _collecting.set(writes)
    try:
        yield writes
    finally:
        _collecting.reset(token)


def report_chunk(array: Path, number: int, chunk_checksum: int) -> None:
    if (writes := _collecting.get()) is not None:
        writes.setdefault(array, {})[number] = chunk_checksum


def report_group(group: Path) -> None:
    """Report a group, and none of its members."""
    if (writes := _collecting.get()) is not None:
        writes.setdefault(group, {})


def report_node(node: Path) -> None:
    """Report an array or a group that has just been written whole."""
    if (writes := _collecting.get()) is not None:
        for earlier in [each for each in writes if each.is_relative_to(node)]:
            del writes[earlier]
        writes.update(contents(node))


def contents(node: Path) -> Writes:
    """Everything that an array or a group holds."""
    about = metadata(node)
    found: Writes = {node: {}}
    if about["node_type"] == "group":
        for child in sorted(node.glob("*/zarr.json")):
            found |= contents(child.parent)
    elif (node / "c").exists():
        for number, key in enumerate(ChunkLayout.of(about).keys(node.name)):
            with suppress(FileNotFoundError), (node.parent / key).open("rb") as file:
                file.seek(-4, os.SEEK_END)
                found[node][number] = stated_checksum(file.read())
    return found


def stated_checksum(chunk: bytes) -> int:
    """The checksum in which a chunk ends."""
    return int.from_bytes(chunk[-4:], "little")


def chunks_digest(checksums: dict[int, int]) -> int:
    """One number for the checksums of many chunks, in whatever order they were written."""
    return sum((number + 1) * value for number, value in checksums.items()) % 2**32


def outputs_of(store: Path, writes: Writes) -> list[Output]:
    """The record of those writes that went to a store."""
    return [
        Output(
            name=str(node.relative_to(store)),
            metadata=checksum(metadata_bytes(node)),
            chunks=_ranges(checksums),
            digest=chunks_digest(checksums),
            replaced=False,
        )
        for node, checksums in writes.items()
        if node.is_relative_to(store) and (node / "zarr.json").exists()
    ]


def _ranges(numbers: Iterable[int]) -> list[list[int]]:
    ranges: list[list[int]] = []
    for number in sorted(numbers):
        if ranges and ranges[-1][1] == number:
            ranges[-1][1] += 1
        else:
            ranges.append([number, number + 1])
    return ranges
