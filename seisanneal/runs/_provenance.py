"""What a store records of its inputs: where they are, and enough to tell if they have changed.

The record of an input has these keys:

- `digest`: of its contents.
- `source`: what to give a job to read it again. An object in memory has none.
- `paths`: the files and stores that it is read from.
- `earlier_digest`: of traces that were opened from files, the digest that release 0.2 gave them.
"""

import hashlib
import os
from collections.abc import Collection, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr
from dask.base import tokenize

from seisanneal.io._files import expand, fingerprint
from seisanneal.io._statics import APPLIED, DATUM_ATTRIBUTES
from seisanneal.io.geometry._coordinates import ELEVATIONS
from seisanneal.io.store._digest import store_digest
from seisanneal.runs import _code_input
from seisanneal.runs._job import Job
from seisanneal.settings._base import Settings

Record = Mapping[str, Any]

_LATER_COORDINATES = ("record", "channel", "uphole_time", *ELEVATIONS)
_LATER_ATTRIBUTES = (APPLIED, *DATUM_ATTRIBUTES)


def with_provenance(
    frame: xr.Dataset, job: str, settings: Settings, records: Mapping[str, Record], store: Path
) -> xr.Dataset:
    """The frame of a result, with the attributes that say how and where it was made."""
    return frame.assign_attrs(
        seisanneal_version=version("seisanneal"),
        job=job,
        settings=settings.model_dump(mode="json"),
        seed=getattr(settings, "seed", 0),
        inputs=records,
        location=str(store.resolve()),
    )


def describe(job: Job, inputs: Mapping[str, Any], settings: Settings) -> dict[str, dict[str, Any]]:
    """A record of each input, and of each file that a setting names."""
    sources = settings.inputs() | {name: inputs[name] for name in job.inputs if name in inputs}
    return {
        name: _code_input.record(source) if name == job.code else record_of(source)
        for name, source in sources.items()
    }


def record_of(source: Any) -> dict[str, Any]:
    """The record of an input that is data: some files, or an xarray object."""
    paths = paths_of(source)
    if not _is_files(source):
        record = {"digest": tokenize(source), "paths": paths}
        if isinstance(source, xr.DataArray) and source.encoding.get("files"):
            record["earlier_digest"] = tokenize(_as_opened_earlier(source))
        return record
    digest = files_digest(paths)
    return {"source": paths if len(paths) > 1 else paths[0], "paths": paths, "digest": digest}


def paths_of(source: Any) -> list[str]:
    """The files and stores that an input names, or that an xarray object was opened from."""
    if _is_files(source):
        return [str(path.resolve()) for path in expand(source)]
    encoding = getattr(source, "encoding", {})
    opened = [encoding["source"]] if encoding.get("source") else encoding.get("files", [])
    return [str(Path(path).resolve()) for path in opened]


def files_digest(paths: Collection[str], by_times: bool = False) -> str:
    """A digest of some files and stores.

    Args:
        paths: The files and stores.
        by_times: Represent a store by the sizes and times of its files, as release 0.2 did.
    """
    of_store = _times_of_files if by_times else store_digest
    parts = (fingerprint(path) if path.is_file() else of_store(path) for path in map(Path, paths))
    return hashlib.sha256("".join(parts).encode()).hexdigest()


def earlier_digest(record: Record) -> str:
    """The digest that release 0.2 would record of an input as it is now."""
    has_store = "source" in record and any(Path(path).is_dir() for path in record["paths"])
    if has_store:
        return files_digest(record["paths"], by_times=True)
    return record.get("earlier_digest", record["digest"])


def is_same_input(stored: Record, current: Record) -> bool:
    """Whether an input is the one that a store of any release has recorded."""
    return stored["digest"] == current["digest"] or stored["digest"] == earlier_digest(current)


def are_same_inputs(stored: Mapping[str, Record], current: Mapping[str, Record]) -> bool:
    return set(stored) == set(current) and all(is_same_input(stored[k], current[k]) for k in stored)


def without_paths(settings: Mapping[str, Any], records: Mapping[str, Record]) -> dict[str, Any]:
    """Stored settings, less the paths of the files that they name, which count by their digests."""
    found = dict(settings)
    for name in set(records) & set(found):
        for path in records[name].get("paths", []):
            found[name] = str(found[name]).replace(path, "")
    return found


def _is_files(source: Any) -> bool:
    return isinstance(source, str | os.PathLike | list | tuple)


def _as_opened_earlier(traces: xr.DataArray) -> xr.DataArray:
    """Traces without the coordinates and attributes that release 0.2 did not read from headers."""
    earlier = traces.drop_vars(_LATER_COORDINATES, errors="ignore")
    earlier.attrs = {k: v for k, v in traces.attrs.items() if k not in _LATER_ATTRIBUTES}
    return earlier


def _times_of_files(store: Path) -> str:
    files = sorted(file for file in store.rglob("*") if file.is_file())
    return str(
        [(str(f.relative_to(store)), f.stat().st_size, int(f.stat().st_mtime)) for f in files]
    )
