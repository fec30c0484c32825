"""Make the store of a run, hold it for writing, and mark it as complete or remove it."""

import shutil
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Self

import xarray as xr

from seisanneal.io._files import draft_name, refuse_existing
from seisanneal.io.store import _records
from seisanneal.io.store._lock import StoreLock
from seisanneal.io.store._metadata import (
    BOOKKEEPING,
    group_metadata,
    metadata,
    restore_metadata,
    write_attributes,
)
from seisanneal.io.store._outputs import Output, collected_writes, contents, outputs_of
from seisanneal.io.store._store import (
    FORMAT_VERSION,
    is_complete,
    is_readable,
    is_run,
    parent_run,
    read_attributes,
)
from seisanneal.io.store._variables import Variable, add_variable, check_room, write_dataset
from seisanneal.messages._errors import InputError, note


class Store:
    """A store that this process has locked for writing."""

    def __init__(self, path: Path, lock: StoreLock) -> None:
        self.path, self._lock = path, lock

    @classmethod
    def create(
        cls, path: Path, frame: xr.Dataset, variables: Mapping[str, Variable], overwrite: bool
    ) -> Self:
        """Make a store with the coordinates and attributes of `frame`, and the empty variables.

        A store that it replaces is set aside until the new one is complete. If `path` is a
        symbolic link, the store is made where that points.
        """
        check_destination(path, overwrite)
        target = path.resolve()
        check_room(target, frame, variables)
        draft = draft_name(target)
        try:
            planned = _write_planned(draft, frame, variables)
            write_attributes(draft, "status", {})
            _records.start(draft, planned)
            store = cls(draft, StoreLock(draft))
            try:
                store.restart(metadata(draft)["attributes"])
                if target.exists():
                    _set_aside(target)
                draft.rename(target)
            except BaseException:
                store.release()
                raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        store.path = path
        return store

    @classmethod
    def reopen(cls, path: Path) -> Self:
        """Lock a store that exists, and restore its metadata from their backups if need be."""
        read_attributes(path)
        store = cls(path, StoreLock(path))
        try:
            steps = [] if is_complete(path) else filter(is_readable, _folders(path))
            for each in [path, *steps]:
                if damaged := restore_metadata(each):
                    note(f"{each}: its file {damaged[0]} was lost or damaged, and is made again.")
        except BaseException:
            store.release()
            raise
        return store

    def restart(self, attrs: Mapping[str, Any]) -> None:
        """Mark the store as unfinished, and give it these attributes in place of its own."""
        unfinished = {**attrs, "format_version": FORMAT_VERSION, "complete": False}
        write_attributes(self.path, "", unfinished, consolidate=True)

    def begin_again(self, frame: xr.Dataset, variables: Mapping[str, Variable]) -> None:
        """Forget every stage, and make the coordinates and the empty variables anew."""
        _records.start(self.path, None)
        draft = draft_name(self.path / "planned")
        try:
            planned, attrs = _write_planned(draft, frame, variables), metadata(draft)["attributes"]
            for output in planned:
                made, node = draft / output["name"], self.path / output["name"]
                if made.exists():  # The members of a group have moved with it.
                    shutil.rmtree(node, ignore_errors=True)
                    node.parent.mkdir(exist_ok=True)
                    made.rename(node)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        _records.start(self.path, planned)
        self.remove_unrecorded()
        self.restart(attrs)

    def restore_planned(
        self, frame: xr.Dataset, variables: Mapping[str, Variable], names: Collection[str]
    ) -> bool:
        """Write again the files with which some arrays were made, and keep the chunks added since.

        Returns:
            False, with nothing changed, if this release would make other files than were recorded.
        """
        if not names:
            return True
        recorded = [each | {"replaced": False} for each in _records.planned(self.path) or []]
        draft = draft_name(self.path / "planned")
        try:
            made = _write_planned(draft, frame, variables)
            if any(each not in recorded for each in made if each["name"] in names):
                return False
            for name in set(names) & {each["name"] for each in made}:
                shutil.copytree(draft / name, self.path / name, dirs_exist_ok=True)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        _records.mark_restored(self.path, names)
        return True

    def remove_unrecorded(self) -> None:
        """Remove the arrays and groups that no checkpoint accounts for, and so none can check.

        They were written after the last checkpoint, so the run writes them again. A step is left
        to the job that runs it. Nothing is removed from the store of an earlier release, which
        recorded no outputs.
        """
        if (planned := _records.planned(self.path)) is None:
            return
        kept = {output["name"] for output in planned if not output["replaced"]}
        kept |= {*BOOKKEEPING, *_records.names_written(self.path)}
        if (self.path / "work").exists():
            write_attributes(self.path, "work", {})
        for folder in _folders(self.path):
            if str(folder.relative_to(self.path)) not in kept and not is_readable(folder):
                shutil.rmtree(folder, ignore_errors=True)

    def complete(self, attrs: Mapping[str, Any]) -> None:
        """Mark the store as complete. Only then is anything removed that a resumed run needs."""
        for leftover in list(self.path.rglob("*.partial")):
            shutil.rmtree(leftover, ignore_errors=True)
            leftover.unlink(missing_ok=True)
        update_attributes(self.path, {**attrs, "complete": True})
        shutil.rmtree(self.path / "work", ignore_errors=True)
        shutil.rmtree(set_aside_as(self.path), ignore_errors=True)

    def discard(self) -> None:
        """Release and remove the store, and put back the one that it was to replace."""
        target = self.path.resolve()
        _remove(target, self._lock)
        if set_aside_as(target).exists():
            set_aside_as(target).rename(target)

    def release(self) -> None:
        self._lock.release()


def check_destination(path: Path, overwrite: bool) -> None:
    """Refuse a path at which a new store may not be made."""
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


def update_attributes(path: Path, attrs: Mapping[str, Any]) -> None:
    """Add attributes to the root of a store, and list there the arrays and groups that it has.

    A change that is made to an unfinished run's root in any other way is taken for damage.
    """
    write_attributes(path, "", {**read_attributes(path), **attrs}, consolidate=True)


def set_aside_as(path: Path) -> Path:
    """Where a store is kept while another replaces it."""
    target = path.resolve()
    return target.with_name(f".{target.name}.replaced")


def _write_planned(
    folder: Path, frame: xr.Dataset, variables: Mapping[str, Variable]
) -> list[Output]:
    """Write the coordinates and the empty variables to a new folder, and return their record."""
    with collected_writes({}):  # They are no output of any stage that this thread is in.
        write_dataset(folder, frame)
        for name, variable in variables.items():
            add_variable(folder, name, variable, frame)
    outputs = outputs_of(folder, contents(folder))
    return [output for output in outputs if output["name"] not in (".", "work")]


def _folders(path: Path, group: str = "") -> list[Path]:
    """The folders of the arrays, groups and steps of a run, but none within a step."""
    found = [child for child in (path / group).iterdir() if child.is_dir()]
    for child in list(found):
        name = str(child.relative_to(path))
        is_own_group = name not in ("status", "checkpoint") and group_metadata(path, name)
        if name == "work" or (is_own_group and not is_run(child)):
            found += _folders(path, name)
    return found


def _set_aside(path: Path) -> None:
    """Move a store out of the way. An unfinished one never displaces the one that it replaced."""
    if not is_run(path):
        return path.rmdir()
    lock, aside = StoreLock(path), set_aside_as(path)
    try:
        if aside.exists() and not is_complete(path):
            return _remove(path, lock)
        shutil.rmtree(aside, ignore_errors=True)
        path.rename(aside)
    finally:
        lock.release()
    return None


def _remove(path: Path, lock: StoreLock) -> None:
    """NFS cannot remove a folder with an open file. So the store is renamed, and then unlocked."""
    hidden = draft_name(path)
    if path.exists():
        path.rename(hidden)
    lock.release()
    shutil.rmtree(hidden, ignore_errors=True)
