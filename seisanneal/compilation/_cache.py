"""The disk cache of compiled kernels.

It is numba's cache with three additions. Cached code is named by a digest of all the source that
was compiled into it. Outdated files are removed. Processes that need the same kernel at the same
time compile it only once.
"""

import fcntl
import inspect
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock

from seisanneal.compilation._digest import file_digest, kernel_digest, signature_digest

_CACHE_SUFFIXES = (".nbi", ".nbc", ".lock")


def keep_on_disk(kernel: Any) -> None:
    """Give a numba function the disk cache. If no folder is writable, every process compiles."""
    try:
        kernel_cache = kernel._cache = _KernelCache(kernel.py_func)
    except RuntimeError:
        return
    load_or_compile = kernel.compile

    def compile_under_lock(signature: Any) -> Any:
        # numba's lock comes first, or two threads could each hold what the other waits for.
        with global_compiler_lock, kernel_cache.held_locks:
            return load_or_compile(signature)

    kernel.compile = compile_under_lock


def last_compilation() -> int:
    """A number that changes whenever a process that shares the cache begins to compile."""
    try:
        return _compilation_marker().stat().st_mtime_ns
    except (OSError, RuntimeError):
        return 0


class _KernelCache(FunctionCache):
    """The cached code of one kernel.

    Its files are named MODULE.MODULE_DIGEST.KERNEL-PYTHON.KERNEL_DIGEST. The digests are computed
    at the first call, so they cost nothing at import, and cover names defined below the kernel.
    """

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self.held_locks = ExitStack()
        self._function, self._source = function, Path(inspect.getfile(function))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The cached code, or None if this process must compile it, and then holds the lock."""
        self._cache_file = IndexDataCacheFile(self.cache_path, self._current_name, source_stamp=0)
        if (found := super().load_overload(sig, target_context)) is not None:
            return found
        with suppress(OSError, RuntimeError):  # Some network disks have no locks.
            _compilation_marker().touch()
            self.held_locks.enter_context(_locked(Path(self.cache_path, f"{self._name_stem}.lock")))
        # Another process may have compiled the kernel while this one waited for the lock.
        return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk need not stop a run whose code is compiled.
            self._remove_outdated_files()
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return signature_digest(sig), codegen.magic_tuple()

    @cached_property
    def _name_stem(self) -> str:
        python = sys.implementation.cache_tag
        return f"{_module_prefix(self._source)}{self._function.__qualname__}-{python}"

    @cached_property
    def _current_name(self) -> str:
        return f"{self._name_stem}.{kernel_digest(self._function)}"

    def _remove_outdated_files(self) -> None:
        """Remove this kernel's older code, and that of modules which have changed or are gone."""
        modules = tuple(map(_module_prefix, self._source.parent.glob("*.py")))
        current = self._current_name, f"{self._name_stem}.lock"
        for path in Path(self.cache_path).iterdir():
            is_this_kernel = path.name.startswith(f"{self._name_stem}.")
            is_current = path.name.startswith(current if is_this_kernel else modules)
            if path.suffix in _CACHE_SUFFIXES and not is_current:
                path.unlink(missing_ok=True)


def _module_prefix(source: Path) -> str:
    return f"{source.stem}.{file_digest(source)}."


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    with path.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


@cache
def _compilation_marker() -> Path:
    return Path(FunctionCache(last_compilation).cache_path, "compiling")
