"""Storage on the driver for the states of an ensemble, (site, replica, parameter).

Large ensembles are kept in a memory-mapped temporary file, and are handled one part at a time.
"""

import math
import mmap
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import psutil

from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array

PART_BYTES = 2**23

_MOST_PARTS_IN_MEMORY = 8
_STATISTICS_BYTES = 200  # that each replica's statistics take in memory, at the least


def blank_states(shape: tuple[int, ...], dtype: Any) -> Array:
    """An uninitialised array, in a file unless it is small or the temporary folder has no room."""
    size, memory = math.prod(shape) * np.dtype(dtype).itemsize, psutil.virtual_memory().total
    if size <= _MOST_PARTS_IN_MEMORY * PART_BYTES:
        return np.empty(shape, dtype)
    advice = "Give fewer --replicas, or divide the survey."
    replicas = shape[0] * shape[1]
    check_memory(replicas * _STATISTICS_BYTES, f"The statistics of {replicas:,} replicas", advice)
    with suppress(OSError):
        return np.ndarray(shape, dtype, _mapped_file(size))
    if 2 * size > memory:
        raise InputError(
            f"The states of {shape[1]:,} replicas take twice {size / 1e9:,.0f} GB, and neither "
            f"memory nor {tempfile.gettempdir()} has room. Set TMPDIR to a larger disk. {advice}"
        )
    return np.empty(shape, dtype)


def check_memory(size: float, what: str, advice: str) -> None:
    """Refuse arrays of so many bytes if they are larger than this machine's memory."""
    if size > psutil.virtual_memory().total:
        raise InputError(f"{what} do not fit in memory: they need {size / 1e9:,.0f} GB. {advice}")


def count_parts(size: float) -> int:
    """The number of parts that hold so many bytes of states."""
    return max(math.ceil(size / PART_BYTES), 1)


def part_shape(states: Array) -> tuple[int, int]:
    """The numbers of sites and of replicas in one part."""
    count = max(PART_BYTES // max(states[:1, :1].nbytes, 1), 1)
    return max(min(count // states.shape[1], len(states)), 1), min(count, states.shape[1])


def parts(states: Array) -> Iterator[tuple[slice, slice]]:
    """The sites and replicas of each part in turn, of which only the latest is in memory."""
    rows, columns = part_shape(states)
    for site in range(0, len(states), rows):
        for replica in range(0, states.shape[1], columns):
            yield slice(site, site + rows), slice(replica, replica + columns)
            release(states)


def release(states: Array) -> None:
    """Give back the memory of what has been read or written. The file keeps the values."""
    owner: Any = states
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, mmap.mmap):
        owner.madvise(mmap.MADV_DONTNEED)


def descendants(states: Array, parents: Array) -> Array:
    """The state of the parent of each (site, replica)."""
    found = blank_states(states.shape, states.dtype)
    site = np.arange(len(states))[:, None]
    for sites, replicas in parts(found):
        found[sites, replicas] = states[site[sites], parents[sites, replicas]]
        release(states)
    return found


def _mapped_file(size: int) -> mmap.mmap:
    """The file has no name, so it is removed with the process, however that ends."""
    with tempfile.TemporaryFile(prefix="seisanneal-") as file:
        # A disk that filled up later would end the process with a bus error.
        getattr(os, "posix_fallocate", _extend)(file.fileno(), 0, size)
        return mmap.mmap(file.fileno(), size)


def _extend(file: int, start: int, size: int) -> None:
    """For macOS, which has no `posix_fallocate`."""
    os.ftruncate(file, start + size)
