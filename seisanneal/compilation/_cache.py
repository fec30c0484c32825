"""numba's cache of compiled code, with locks so that processes compile each kernel only once."""

import fcntl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock


def keep_on_disk(kernel: Any) -> None:
    """Where no folder is writable, every process compiles."""
    try:
        kept = kernel._cache = _SharedCache(kernel.py_func)
    except RuntimeError:
        return
    load_or_compile = kernel.compile

    def compile_in_turn(signature: Any) -> Any:
        # numba's lock comes first, or two threads could each hold what the other waits for.
        with global_compiler_lock, kept.turn:
            return load_or_compile(signature)

    kernel.compile = compile_in_turn


def last_compilation() -> int:
    """A number that changes whenever a process that shares our cache begins to compile."""
    try:
        return _mark().stat().st_mtime_ns
    except (OSError, RuntimeError):
        return 0


class _SharedCache(FunctionCache):
    """A process that misses waits for its turn, and looks again before it compiles."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self.turn = ExitStack()
        self._lock = Path(self.cache_path, f"{function.__module__}.{function.__qualname__}.lock")

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (found := super().load_overload(sig, target_context)) is not None:
            return found
        with suppress(OSError, RuntimeError):  # Some network disks have no locks.
            _mark().touch()
            self.turn.enter_context(_locked(self._lock))
        return super().load_overload(sig, target_context)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    with path.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


@cache
def _mark() -> Path:
    return Path(FunctionCache(last_compilation).cache_path, "compiling")
