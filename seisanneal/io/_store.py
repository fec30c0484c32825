"""The zarr store of a run: made whole, written by one run at a time, and marked when complete."""

import errno
import fcntl
import os
import shutil
import threading
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
import zarr

from seisanneal._arrays import Array
from seisanneal._errors import InputError
from seisanneal.io._files import refuse_existing

FORMAT_VERSION = 1

_filtering = threading.RLock()  # Warning filters are shared by the threads of a sweep.


class Variable(NamedTuple):
    """An array that is made empty and filled in later, in blocks along its first dimension."""

    dims: tuple[str, ...]
    units: str
    description: str
    chunk: int | None = None  # along the first dimension; None for all of it
    dtype: str = "float32"
    attrs: Mapping[str, Any] = {}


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
        _check_room(path, frame, variables)
        draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
        try:
            write_group(
                draft, "", frame.assign_attrs(format_version=FORMAT_VERSION, complete=False)
            )
            for name, variable in variables.items():
                add_variable(draft, name, variable, frame)
            for group in ("status", "checkpoint"):
                zarr.create_group(draft, path=group)
            _consolidate(draft)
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

    def complete(self, attrs: Mapping[str, Any]) -> None:
        """Marking the store is the last write, so a store that says it is complete is."""
        shutil.rmtree(self.path / "work", ignore_errors=True)
        for leftover in self.path.rglob("*.partial"):
            leftover.unlink(missing_ok=True)
        _consolidate(self.path)
        zarr.open_group(self.path, mode="r+").update_attributes({**attrs, "complete": True})
        shutil.rmtree(_aside(self.path), ignore_errors=True)

    def discard(self) -> None:
        """Remove the store, and put back the one that it was to replace."""
        shutil.rmtree(self.path, ignore_errors=True)
        if _aside(self.path).exists():
            _aside(self.path).rename(self.path)

    def release(self) -> None:
        os.close(self._lock)


def check_destination(path: Path, overwrite: bool) -> None:
    if path.suffix != ".zarr":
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
    """Open any zarr store lazily, without Dask. An unfinished run is refused if `finished`."""
    try:
        data = xr.open_dataset(
            path.resolve() / group, engine="zarr", consolidated=False, cache=False, mode="r"
        )
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path}: xarray cannot open it as a zarr store ({error}).") from None
    _check_version(path, data.attrs)
    if finished and data.attrs.get("complete") is False:
        raise InputError(f"{path}: its run is unfinished. Go on with `seisanneal resume` first.")
    return data


def open_result(path: Path) -> xr.Dataset:
    """What a job returns: lazy along `cmp`, and in memory where it has no such dimension."""
    result = xr.open_zarr(path.resolve())
    for values in result.variables.values():
        if values.chunks and "cmp" not in values.dims:
            values.load(scheduler="synchronous")
    return result


def write_group(path: Path, group: str, data: xr.Dataset) -> None:
    """Write data from this process, in place of what the group held."""
    with _quietly():
        lazy = {
            name: values.chunk("auto") for name, values in data.variables.items() if values.chunks
        }
        even = data.assign(lazy).drop_encoding()
        options = {"mode": "w", "consolidated": False, "zarr_format": 3, "compute": False}
        even.to_zarr(path / group, **options).compute(scheduler="synchronous")  # type: ignore[call-overload]


def append_variables(path: Path, data: xr.Dataset) -> None:
    """Write variables whose shapes were not known when the store was made."""
    draft = path / "work" / "appended"
    write_group(draft, "", data)
    for name in map(str, data.variables):
        shutil.rmtree(path / name, ignore_errors=True)
        (draft / name).rename(path / name)


def link_variables(source: Path, path: Path, names: Iterable[str]) -> None:
    """Fill variables with the chunks of their twins in a complete store, sharing the disk space."""
    for name in names:
        shutil.rmtree(path / name / "c", ignore_errors=True)
        try:
            shutil.copytree(source / name / "c", path / name / "c", copy_function=os.link)
        except shutil.Error:  # The file system has no hard links.
            shutil.copytree(source / name / "c", path / name / "c", dirs_exist_ok=True)


def add_variable(path: Path, name: str, variable: Variable, frame: xr.Dataset) -> None:
    shape = tuple(frame.sizes[dim] for dim in variable.dims)
    attrs = {"units": variable.units, "long_name": variable.description, **variable.attrs}
    labels = [
        str(label)
        for label, coord in frame.coords.items()
        if label not in frame.dims and set(coord.dims) <= set(variable.dims)
    ]
    zarr.create_array(
        path,
        name=name,
        shape=shape,
        dtype=variable.dtype,
        chunks=(min(variable.chunk or shape[0], shape[0]), *shape[1:]),
        fill_value=np.nan if variable.dtype.startswith("float") else 0,
        compressors=None,  # Noisy floats shrink by a tenth, at several times the cost of writing.
        dimension_names=variable.dims,
        attributes=attrs | ({"coordinates": " ".join(labels)} if labels else {}),
        overwrite=True,
    )


def write_rows(path: Path, first: int, arrays: Mapping[str, Array]) -> None:
    """Fill in rows of some variables. They must make whole chunks, so each has one writer."""
    for name, rows in arrays.items():
        target, end = zarr.open_array(path / name, mode="r+"), first + len(rows)
        chunk = target.chunks[0]
        if first % chunk or (end % chunk and end != target.shape[0]):
            raise ValueError(f"Rows {first}:{end} of {name} split one of its chunks of {chunk}.")
        target.with_config({"write_empty_chunks": True})[first:end] = rows


def read_rows(path: Path, name: str, rows: Array) -> Array:
    return np.asarray(zarr.open_array(path / name, mode="r").oindex[rows])


def _check_version(path: Path, attrs: Mapping[Any, Any]) -> None:
    if "seisanneal_version" in attrs and attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: it has store format {attrs['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade seisanneal."
        )


def _check_room(path: Path, frame: xr.Dataset, variables: Mapping[str, Variable]) -> None:
    sizes = {
        name: np.dtype(each.dtype).itemsize * np.prod([float(frame.sizes[d]) for d in each.dims])
        for name, each in variables.items()
    }
    free = shutil.disk_usage(path.parent).free
    if sum(sizes.values()) > free:
        largest = max(sizes, key=lambda name: sizes[name])
        shape = " x ".join(f"{frame.sizes[dim]:,} {dim}" for dim in variables[largest].dims)
        raise InputError(
            f"{path}: the result needs {sum(sizes.values()) / 1e9:,.1f} GB ({largest} is {shape}), "
            f"and its disk has {free / 1e9:,.1f} GB free. Ask for less, or write it elsewhere."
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


def _aside(path: Path) -> Path:
    return path.with_name(f".{path.name}.replaced")


def _set_aside(path: Path) -> None:
    if not is_run(path):
        return path.rmdir()
    lock = _lock(path)
    try:
        if _aside(path).exists() and not read_attributes(path)["complete"]:
            return shutil.rmtree(path)
        shutil.rmtree(_aside(path), ignore_errors=True)
        path.rename(_aside(path))
    finally:
        os.close(lock)
    return None


def _consolidate(path: Path) -> None:
    with _quietly():
        zarr.consolidate_metadata(path)


@contextmanager
def _quietly() -> Iterator[None]:
    """zarr remarks on consolidated metadata, which xarray expects, and on our lock file."""
    with _filtering, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata|Object at")
        yield
