"""What a store remembers of its inputs: where they are, and enough to tell if they have changed."""

import hashlib
import os
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr
from dask.base import tokenize

from seisanneal.io._files import expand, fingerprint
from seisanneal.io.store._store import read_attributes
from seisanneal.messages._errors import InputError
from seisanneal.runs import _code_input
from seisanneal.runs._job import Job
from seisanneal.settings._base import Settings


def stamp(
    frame: xr.Dataset, job: str, settings: Settings, records: Mapping[str, Any]
) -> xr.Dataset:
    """The frame of a result, with the attributes that say how it was made."""
    return frame.assign_attrs(
        seisanneal_version=version("seisanneal"),
        job=job,
        settings=settings.model_dump(mode="json"),
        seed=getattr(settings, "seed", 0),
        inputs=records,
    )


def describe(job: Job, inputs: Mapping[str, Any], settings: Settings) -> dict[str, dict[str, Any]]:
    """A record of each input, and of each file that a setting names."""
    sources = settings.inputs() | {name: inputs[name] for name in job.inputs if name in inputs}
    return {
        name: _code_input.record(source) if name == job.code else _record(source)
        for name, source in sources.items()
    }


def digests(records: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """The digest of each input, from the records that `describe` makes."""
    return {name: record["digest"] for name, record in records.items()}


def recall(store: Path, names: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs of a run: those given again, and the files that it recorded."""
    inputs = dict(given)
    for name, record in read_attributes(store)["inputs"].items():
        if name in names and name not in inputs:
            if "source" not in record:
                raise InputError(
                    f"{store}: its {name} was not a file. Pass the same one again, in Python: "
                    f"seisanneal.resume(store, {name}=...)."
                )
            inputs[name] = record["source"]
    return inputs


def unchanged(attrs: Mapping[str, Any], name: str, given: Mapping[str, Any]) -> Any:
    """An input of a run, to look at: the one given, or else its files if they are as they were."""
    record = attrs["inputs"][name]
    way_out = " Name them with `gathers`." * (name == "gathers")
    if name in given:
        return given[name]
    if "source" not in record:
        raise InputError(f"Not shown: the {name}, which the run took from memory.{way_out}")
    if not all(Path(path).exists() for path in record["paths"]):
        raise InputError(f"Not shown: the {name}, no longer at {record['paths'][0]}.{way_out}")
    if _record(record["source"])["digest"] != record["digest"]:
        raise InputError(f"Not shown: the {name}, changed since the run.{way_out}")
    return record["source"]


def refuse_changes(store: Path, records: Mapping[str, Mapping[str, Any]]) -> None:
    for name, before in read_attributes(store)["inputs"].items():
        if name in records and records[name]["digest"] != before["digest"]:
            raise InputError(
                f"{store}: its input `{name}` has changed since the run began, so the run cannot "
                "go on. Restore the input, or start again with --overwrite."
            )


def refuse_own_input(out: Path, records: Mapping[str, Mapping[str, Any]]) -> None:
    for name, record in records.items():
        if any(Path(path).is_relative_to(out.resolve()) for path in record.get("paths", [])):
            raise InputError(f"{out} is also the {name}. Write the result under another name.")


def _record(source: Any) -> dict[str, Any]:
    if not isinstance(source, str | os.PathLike | list | tuple):
        backing = getattr(source, "encoding", {}).get("source")
        return {
            "digest": tokenize(source),
            "paths": [str(Path(backing).resolve())] if backing else [],
        }
    paths = [str(path.resolve()) for path in expand(source)]
    digest = hashlib.sha256("".join(_digest(Path(path)) for path in paths).encode()).hexdigest()
    return {"source": paths if len(paths) > 1 else paths[0], "paths": paths, "digest": digest}


def _digest(path: Path) -> str:
    if path.is_file():
        return fingerprint(path)
    files = sorted(file for file in path.rglob("*") if file.is_file())
    return str(
        [(str(f.relative_to(path)), f.stat().st_size, int(f.stat().st_mtime)) for f in files]
    )
