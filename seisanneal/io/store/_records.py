"""The attributes of the group `checkpoint`, which say how far each stage of a run has come.

`planned` lists the outputs with which the store was made. `stages` has a record for each stage
that has begun, with these keys among others:

- `outputs`: what was written to the store from the end of the previous stage to this checkpoint.
- `slot` and `slot_outputs`: the group of `checkpoint` that holds the stage's state, and its files.
- `step`: the group in which the stage runs another job.
"""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from seisanneal.io.store._metadata import checksum, metadata_bytes, write_attributes
from seisanneal.io.store._outputs import Output
from seisanneal.io.store._store import is_run, read_attributes


def stage_records(path: Path) -> dict[str, dict[str, Any]]:
    """What each stage has recorded, in the order in which the stages began."""
    return read_attributes(path, "checkpoint").get("stages", {})


def steps_begun(path: Path) -> list[Path]:
    """The stores of the steps that a run has begun, in order."""
    return [path / record["step"] for record in stage_records(path).values() if "step" in record]


def planned(path: Path) -> list[Output] | None:
    """The outputs with which a store was made. Earlier releases did not record them."""
    return read_attributes(path, "checkpoint").get("planned")


def names_written(path: Path) -> set[str]:
    """The arrays and groups that the stages have recorded as their outputs."""
    return {output["name"] for output in _stage_outputs(read_attributes(path, "checkpoint"))}


def start(path: Path, outputs: list[Output] | None) -> None:
    """Record that no stage has begun, and that the store holds these outputs."""
    write_attributes(path, "checkpoint", {"planned": outputs})


def write_stages(path: Path, records: dict[str, Any]) -> None:
    write_attributes(path, "checkpoint", read_attributes(path, "checkpoint") | {"stages": records})


def mark_replaced(path: Path, name: str) -> None:
    """Record that an array or a group has been made anew, so that this is not taken for damage."""
    attrs = read_attributes(path, "checkpoint") if is_run(path) else {}
    made_with, written = (
        [output for output in outputs if Path(output["name"]).is_relative_to(name)]
        for outputs in (attrs.get("planned") or [], _stage_outputs(attrs))
    )
    for output in made_with + written:
        output["replaced"] = True
    for output in written:
        output["metadata"] = checksum(metadata_bytes(path / output["name"]))
    if made_with or written:
        write_attributes(path, "checkpoint", attrs)


def mark_restored(path: Path, names: Collection[str]) -> None:
    """Record that these arrays are again as the store was made with them."""
    attrs = read_attributes(path, "checkpoint")
    for output in attrs["planned"]:
        output["replaced"] &= output["name"] not in names
    write_attributes(path, "checkpoint", attrs)


def _stage_outputs(attrs: dict[str, Any]) -> Iterator[Output]:
    for record in attrs.get("stages", {}).values():
        yield from record.get("outputs", [])
