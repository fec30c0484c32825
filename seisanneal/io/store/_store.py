"""The zarr store of a run: made whole, written by one run at a time, and marked when complete."""

import errno
import fcntl
import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import xarray as xr
import zarr
from xarray.core.indexing import LazilyIndexedArray

from seisanneal.io._files import refuse_existing
from seisanneal.io.store._chunks import CheckedStore, complaint, find_faults
from seisanneal.io.store._quiet import quietly
from seisanneal.io.store._rows import RowChunks, is_packed
from seisanneal.io.store._variables import (
    Variable,
    add_variable,
    check_room,
    consolidate,
    write_group,
)
from seisanneal.messages._errors import InputError, note

FORMAT_VERSION = 1
BOOKKEEPING = ("status", "checkpoint", "work")  # the groups that are no part of a result


class Store:
    """A store that this process has locked for writing."""

    def __init__(self, path: Path, lock: int) -> None:
        self.path, self._lock = path, lock

    @classmethod
    def create(
        cls, path: Path, frame: xr.Dataset, variables: Mapping[str, Variable], overwrite: bool
    ) -> Self:
        """Make a store with the coordinates and attributes of `frame`, and the empty variables.

        A store that it replaces is set aside until the new one is complete.
        """
        check_destination(path, overwrite)
        check_room(path, frame, variables)
        draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
        try:
            write_group(
                draft, "", frame.assign_attrs(format_version=FORMAT_VERSION, complete=False)
            )
            for name, variable in variables.items():
                add_variable(draft, name, variable, frame)
            for group in ("status", "checkpoint"):
                zarr.create_group(draft, path=group)
            consolidate(draft)
            lock = _lock(draft)
            if path.exists():
                _set_aside(path)
            draft.rename(path)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return cls(path, lock)

    @classmethod
    def reopen(cls, path: Path) -> Self:
        read_attributes(path)
        return cls(path, _lock(path))

    def restart(self, attrs: Mapping[str, Any]) -> None:
        """Mark the store as unfinished, and give it these attributes in place of its own."""
        unfinished = {**attrs, "format_version": FORMAT_VERSION, "complete": False}
        open_group(self.path, mode="r+").attrs.put(unfinished)
        consolidate(self.path)

    def complete(self, attrs: Mapping[str, Any]) -> None:
        """Marking the store is the last write, so a store that says it is complete is."""
        shutil.rmtree(self.path / "work", ignore_errors=True)
        for leftover in list(self.path.rglob("*.partial")):
            shutil.rmtree(leftover, ignore_errors=True)
            leftover.unlink(missing_ok=True)
        consolidate(self.path)
        zarr.open_group(self.path, mode="r+").update_attributes({**attrs, "complete": True})
        shutil.rmtree(set_aside_as(self.path), ignore_errors=True)

    def discard(self) -> None:
        """Remove the store, and put back the one that it was to replace."""
        shutil.rmtree(self.path, ignore_errors=True)
        if set_aside_as(self.path).exists():
            set_aside_as(self.path).rename(self.path)

    def release(self) -> None:
        os.close(self._lock)


def check_destination(path: Path, overwrite: bool) -> None:
    if path.suffix != ".zarr" and not parent_run(path):
        raise InputError(f"{path}: the name of a result must end in .zarr.")
    if not overwrite and is_run(path) and not read_attributes(path)["complete"]:
        raise InputError(
            f"{path} holds an unfinished run. Go on with `seisanneal resume`, or start again with "
            "--overwrite."
        )
    refuse_existing(path, overwrite)
    if path.exists() and not is_run(path) and (path.is_file() or any(path.iterdir())):
        raise InputError(f"{path} is not a seisanneal result, so it is not replaced. Remove it.")


def store_of(run: Any) -> Path:
    """The store of a result, given as its path or as the dataset that was opened from it."""
    source = run.encoding.get("source") if isinstance(run, xr.Dataset) else run
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "This needs the store of a run. Give the run an `out`, and pass that path."
        )
    return Path(source).expanduser()


def is_run(path: Path) -> bool:
    return (path / "zarr.json").is_file() and (path / "status" / "zarr.json").is_file()


def is_flow(path: Path) -> bool:
    """Whether a store is that of a run file with steps."""
    return is_run(path) and read_attributes(path)["job"] == "flow"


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
    names = open_group(path).group_keys() if is_run(path) else ()
    return sorted(name for name in names if name not in BOOKKEEPING and name[0] != ".")


def read_attributes(path: Path, group: str = "") -> dict[str, Any]:
    """The attributes of a run's root, or of one of its groups, as they are now."""
    if not is_run(path):
        raise InputError(f"{path}: {'not a seisanneal run' if path.exists() else 'no such run'}.")
    attrs = dict(open_group(path, group).attrs)
    _check_version(path, attrs)
    return attrs


def open_group(path: Path, group: str = "", mode: Any = "r") -> zarr.Group:
    return zarr.open_group(path / group, mode=mode, use_consolidated=False)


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
    checked, result = _open_lazily(path, "", consolidated=True), xr.open_zarr(path.resolve())
    _note_faults(path)
    for name, values in result.variables.items():
        if values.chunks:
            # Dask's name for it is the digest by which a run knows it as an input, so it stays.
            values.data = checked.variables[name].chunk(values.chunksizes, values.data.name).data
            if "cmp" not in values.dims:
                values.load(scheduler="synchronous")
    return result


def _open_lazily(path: Path, group: str, consolidated: bool) -> xr.Dataset:
    options = {"engine": "zarr", "consolidated": consolidated, "cache": False, "mode": "r"}
    try:
        source: Any = CheckedStore(path.resolve()) if is_run(path) else path.resolve()
        with quietly():
            data = xr.open_dataset(source, group=group or None, **options)  # type: ignore[arg-type]
    except InputError:
        raise
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path}: xarray cannot open it as a zarr store ({error}).") from None
    if isinstance(source, CheckedStore):
        _read_directly(data, path.resolve(), group, source.is_complete)
    data.encoding["source"] = str(path.resolve() / group)
    return data


def _read_directly(data: xr.Dataset, path: Path, group: str, is_complete: bool) -> None:
    """Packed cubes are the large arrays, and zarr would double the time to read them."""
    for name, values in data.data_vars.items():
        node = str(Path(group, str(name)))
        if values.ndim == 3 and (path / node / "zarr.json").exists() and is_packed(path, node):
            values.variable.data = LazilyIndexedArray(RowChunks(path, node, is_complete))


def _note_faults(path: Path) -> None:
    """Only a note, since the rest of the store can still be used."""
    if faults := find_faults(path):
        note(complaint(path.resolve(), faults))


def _check_version(path: Path, attrs: Mapping[Any, Any]) -> None:
    if "seisanneal_version" in attrs and attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: it has store format {attrs['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade seisanneal."
        )


def _lock(path: Path) -> int:
    """The system drops this lock with the process, so a killed run leaves nothing to clear."""
    lock = os.open(path / "status" / "lock", os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            os.close(lock)
            raise InputError(f"{path}: another run is writing to it. Wait, or stop it.") from None
        if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise
    return lock


def set_aside_as(path: Path) -> Path:
    """Where a store is kept while another replaces it."""
    return path.with_name(f".{path.name}.replaced")


def _set_aside(path: Path) -> None:
    if not is_run(path):
        return path.rmdir()
    lock = _lock(path)
    try:
        if set_aside_as(path).exists() and not read_attributes(path)["complete"]:
            return shutil.rmtree(path)
        shutil.rmtree(set_aside_as(path), ignore_errors=True)
        path.rename(set_aside_as(path))
    finally:
        os.close(lock)
    return None
