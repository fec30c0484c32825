"""Tell what a path holds, and open the zarr store of a run for reading."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr
from xarray.core.indexing import LazilyIndexedArray
from zarr.storage import LocalStore

from seisanneal.io.store._chunks import CheckedStore, fault_message, find_faults
from seisanneal.io.store._metadata import BOOKKEEPING, changed_metadata, group_metadata
from seisanneal.io.store._rows import RowChunks, is_packed
from seisanneal.messages._errors import InputError, note
from seisanneal.messages._warning_filter import ignoring

FORMAT_VERSION = 1

_REQUIRED_ATTRIBUTES = {"format_version", "complete"}


def store_of(run: Any) -> Path:
    """The store of a result, given as its path or as the dataset that was opened from it."""
    source = run.encoding.get("source") if isinstance(run, xr.Dataset) else run
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "This needs the store of a run. Give the run an `out`, and pass that path."
        )
    return Path(source).expanduser()


def is_run(path: Path) -> bool:
    """Whether a path is the store of a run. It may have lost any one of its three fixed groups."""
    return sum((path / group / "zarr.json").is_file() for group in ("", "status", "checkpoint")) > 1


def is_readable(path: Path) -> bool:
    """Whether a path is the store of a run whose attributes can be read."""
    return bool(_attributes_if_any(path))


def is_complete(path: Path) -> bool:
    """Whether a path is the store of a run that has finished."""
    return bool(_attributes_if_any(path).get("complete"))


def is_flow(path: Path) -> bool:
    """Whether a path is the store of a run file with steps."""
    return _attributes_if_any(path).get("job") == "flow"


def parent_run(path: Path) -> Path | None:
    """The store of the job that runs this one as a step, if it is a step."""
    folder = path.resolve().parent
    folder = folder.parent if folder.name == "work" else folder
    return folder if is_run(folder) else None


def final_step(path: Path) -> Path:
    """The store of a flow's last step. Of any other run, its own store."""
    return path / read_attributes(path)["settings"]["steps"][-1]["name"] if is_flow(path) else path


def beside(path: Path, suffix: str) -> Path:
    """The name of a file that belongs with a store. That of a step lies outside the flow's."""
    parent = parent_run(path)
    return beside(parent, f".{path.name}{suffix}") if parent else path.with_suffix(suffix)


def result_groups(path: Path) -> list[str]:
    """The groups of a run that are part of its result, and not of its bookkeeping."""
    names = [child.name for child in path.iterdir()] if is_run(path) else []
    names = [name for name in names if name not in BOOKKEEPING and not name.startswith(".")]
    return sorted(name for name in names if group_metadata(path, name))


def read_attributes(path: Path, group: str = "") -> dict[str, Any]:
    """The current attributes of a run's root, or of a group. A damaged group has none."""
    if not is_run(path):
        raise InputError(f"{path}: {'not a seisanneal run' if path.exists() else 'no such run'}.")
    if group:
        return (group_metadata(path, group) or {}).get("attributes", {})
    if not (attrs := _attributes_if_any(path)):
        raise InputError(
            f"{path}: its file zarr.json, which says what the run is, is lost or damaged. Make the "
            "store again with --overwrite."
        )
    _check_version(path, attrs)
    return attrs


def name_in_group(group: str, name: str) -> str:
    """The stored name of a group's dimension whose coordinate differs from the root's.

    `xarray.open_datatree` requires that dimensions of one name agree throughout a store.
    """
    return f"{group}_{name}"


@contextmanager
def explaining_damage(*sources: Any) -> Iterator[None]:
    """If the block fails and a source is a complete store with damaged metadata, say so."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        for path in (
            Path(each).expanduser() for each in sources if isinstance(each, str | os.PathLike)
        ):
            if is_complete(path) and (changed := changed_metadata(path)):
                faults = dict.fromkeys(changed, "lost or damaged")
                raise InputError(fault_message(path.resolve(), faults)) from error
        raise


def open_store(path: Path, group: str = "", finished: bool = True) -> xr.Dataset:
    """Open any zarr store lazily, without Dask. An unfinished run is refused if `finished`.

    Of a run, reading a lost or damaged chunk raises an error that says how to make it again.
    """
    data = _open_lazily(path, group, consolidated=False)
    _check_version(path, data.attrs)
    if finished and data.attrs.get("complete") is False:
        raise InputError(f"{path}: its run is unfinished. Go on with `seisanneal resume` first.")
    if finished and not group and is_run(path):
        _note_faults(path)
    return data


def open_result(path: Path) -> xr.Dataset:
    """What a job returns: lazy along `cmp`, and in memory where it has no such dimension.

    A flow returns the result of its last step.
    """
    path = final_step(path)
    checked = _open_lazily(path, "", consolidated=True)
    # zarr would take a name with "::" for a chain of URLs. Others are opened as the user would
    # open them, which gives their Dask arrays the same names.
    folder = path.resolve()
    result = xr.open_zarr(LocalStore(folder, read_only=True) if "::" in str(folder) else folder)
    result.encoding["source"] = str(folder)
    _note_faults(path)
    for name, values in result.variables.items():
        if values.chunks:
            # The name of the Dask array is kept, since a run identifies an input by it.
            values.data = checked.variables[name].chunk(values.chunksizes, values.data.name).data
            if "cmp" not in values.dims:
                values.load(scheduler="synchronous")
    return result


def _open_lazily(path: Path, group: str, consolidated: bool) -> xr.Dataset:
    options = {"engine": "zarr", "consolidated": consolidated, "cache": False, "mode": "r"}
    source = (CheckedStore if is_run(path) else LocalStore)(path.resolve(), read_only=True)
    try:
        with explaining_damage(path), ignoring("Consolidated metadata|Object at"):
            data = xr.open_dataset(source, group=group or None, **options)  # type: ignore[arg-type]
            if isinstance(source, CheckedStore):
                _read_directly(data, path.resolve(), group, source.is_complete)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: xarray cannot open it as a zarr store ({error}).") from None
    if group and is_run(path):
        prefix = name_in_group(group, "")
        stored = [name for name in map(str, [*data.dims, *data.coords]) if name.startswith(prefix)]
        data = data.rename({name: name.removeprefix(prefix) for name in stored})
    data.encoding["source"] = str(path.resolve() / group)
    return data


def _read_directly(data: xr.Dataset, path: Path, group: str, is_complete: bool) -> None:
    """Read packed cubes without zarr, which would take twice as long over these large arrays."""
    for name, values in data.data_vars.items():
        node = str(Path(group, str(name)))
        if values.ndim == 3 and (path / node / "zarr.json").exists() and is_packed(path, node):
            values.variable.data = LazilyIndexedArray(RowChunks(path, node, is_complete))


def _note_faults(path: Path) -> None:
    """Note any lost chunks. They are no error, since the rest of the store can still be used."""
    if faults := find_faults(path):
        note(fault_message(path.resolve(), faults))


def _check_version(path: Path, attrs: Mapping[Any, Any]) -> None:
    if "seisanneal_version" in attrs and attrs.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(
            f"{path}: it has store format {attrs['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade seisanneal."
        )


def _attributes_if_any(path: Path) -> dict[str, Any]:
    attrs = (group_metadata(path) or {}).get("attributes", {}) if is_run(path) else {}
    return attrs if set(attrs) >= _REQUIRED_ATTRIBUTES else {}
