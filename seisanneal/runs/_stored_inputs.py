"""Find the inputs that a store has recorded, also after its folder was moved, and protect them."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from seisanneal.io._files import fingerprint, names_a_file
from seisanneal.io.store._store import is_readable, read_attributes
from seisanneal.messages._errors import InputError
from seisanneal.runs._job import Job
from seisanneal.runs._provenance import (
    Record,
    are_same_inputs,
    describe,
    is_same_input,
    record_of,
    without_paths,
)
from seisanneal.settings._base import Settings, with_each_text


def located_attributes(run: Path | xr.Dataset) -> dict[str, Any]:
    """The attributes of a run, with the path of each input changed to where it is now.

    If the store is not where it was made, an input is looked for at the same place relative to
    the store. Its old path is kept if there is no such file, or if only the old one is unchanged.

    Args:
        run: The store, or a dataset that was opened from it.
    """
    if isinstance(run, Path):
        attrs, store = read_attributes(run), str(run.resolve())
    else:
        attrs, store = dict(run.attrs), run.encoding.get("source", "")
    origin = attrs.get("location", store)
    if not store or origin == store:
        return attrs

    new_paths: dict[str, str] = {}
    for record in attrs["inputs"].values():
        moved = {path: _moved(path, origin, store) for path in record.get("paths", [])}
        is_only_old_unchanged = (
            any(old != new for old, new in moved.items())
            and _is_as_recorded(record)
            and not _is_as_recorded(with_each_text(record, partial(_replace_path, moved)))
        )
        new_paths |= {path: path for path in moved} if is_only_old_unchanged else moved

    def located(text: str) -> str:
        is_recorded = any(old in text for old in new_paths)
        return _replace_path(new_paths, text) if is_recorded else _moved(text, origin, store)

    names = set(attrs) & {"inputs", "settings", "sweep"}
    return attrs | {name: with_each_text(attrs[name], located) for name in names}


def recorded_inputs(
    store: Path, attrs: Mapping[str, Any], names: Collection[str], given: Mapping[str, Any]
) -> dict[str, Any]:
    """The inputs with which to do a run again.

    Args:
        store: The run.
        attrs: Its located attributes.
        names: The inputs that are needed.
        given: Those that the user has given again. The others are the files that it recorded.
    """
    inputs = dict(given)
    for name, record in attrs["inputs"].items():
        if name in names and name not in inputs:
            if "source" not in record:
                raise InputError(
                    f"{store}: its {name} was not a file. Pass the same one again, in Python: "
                    f"seisanneal.resume(store, {name}=...)."
                )
            inputs[name] = record["source"]
    return inputs


def input_to_show(attrs: Mapping[str, Any], name: str, given: Mapping[str, Any]) -> Any:
    """An input for the dashboard: the one given, or else the run's files if they are unchanged."""
    record = attrs["inputs"][name]
    way_out = " Name them with `gathers`." if name == "gathers" else ""
    if name in given:
        return given[name]
    if "source" not in record:
        raise InputError(f"Not shown: the {name}, which the run took from memory.{way_out}")
    if not all(Path(path).exists() for path in record["paths"]):
        raise InputError(f"Not shown: the {name}, no longer at {record['paths'][0]}.{way_out}")
    if not _is_as_recorded(record):
        raise InputError(f"Not shown: the {name}, changed since the run.{way_out}")
    return record["source"]


def is_same_run(store: Path, job: Job, inputs: Mapping[str, Any], settings: Settings) -> bool:
    """Whether a store was made by the same job, from the same data and at the same settings."""
    attrs = read_attributes(store) if is_readable(store) else {}
    if attrs.get("job") != job.name:
        return False
    records = describe(job, inputs, settings)
    if not are_same_inputs(attrs["inputs"], records):
        return False
    before = job.settings.parse(attrs["settings"]).model_dump(mode="json")
    asked = settings.model_dump(mode="json")
    return without_paths(before, attrs["inputs"]) == without_paths(asked, records)


def refuse_changes(store: Path, records: Mapping[str, Record]) -> None:
    """Refuse to go on with a run if one of these inputs is not the one that it began with."""
    for name, before in read_attributes(store)["inputs"].items():
        if name in records and not is_same_input(before, records[name]):
            raise InputError(
                f"{store}: its input `{name}` has changed since the run began, so the run cannot "
                "go on. Restore the input, or start again with --overwrite."
            )


def refuse_input_as_output(out: Path, records: Mapping[str, Record]) -> None:
    """Refuse to write over an input, or over anything that a run among the inputs was made from."""
    target = out.resolve()
    if not target.exists():
        return
    for role, path in _all_inputs(records, "", set()):
        if path.is_relative_to(target) or (path.exists() and path.samefile(target)):
            raise InputError(f"{out} is also the {role}. Write the result under another name.")


def _all_inputs(
    records: Mapping[str, Record], owner: str, seen: set[Path]
) -> Iterator[tuple[str, Path]]:
    """The role and path of each input, and then of the inputs of each that is itself a run."""
    found = [(name, Path(path)) for name in records for path in records[name].get("paths", [])]
    yield from ((name + owner, path) for name, path in found)
    for _, path in found:
        if path not in seen and is_readable(path):
            seen.add(path)
            yield from _all_inputs(located_attributes(path).get("inputs", {}), f" of {path}", seen)


def _is_as_recorded(record: Record) -> bool:
    paths = record["paths"]
    if "source" not in record or not all(Path(path).exists() for path in paths):
        return False
    is_code = record["source"] not in (paths, paths[0])
    if is_code:
        return fingerprint(Path(paths[0])) == record["digest"]
    return is_same_input(record, record_of(record["source"]))


def _moved(text: str, origin: str, store: str) -> str:
    """Move a path as its store has moved from `origin`, if that leads to a file."""
    if not text.startswith("/"):
        return text
    path = os.path.normpath(Path(store, os.path.relpath(text, origin)))
    return path if names_a_file(re.sub(r"(?<=\.py):\w+$", "", path)) else text


def _replace_path(new_paths: Mapping[str, str], text: str) -> str:
    """A path may be only a part of a text, as it is in "elevation,FILE" and "FILE.py:NAME"."""
    old = max((path for path in new_paths if path in text), key=len, default=None)
    return text if old is None else text.replace(old, new_paths[old])
