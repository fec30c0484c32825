"""Compilation with numba, under one set of options."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fast-math but "no NaN" and "no infinity", on which padding and constraints rely.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


def jit(function: Function, *, cache: bool = True, **options: Any) -> Function:
    """Compile on first call, without the GIL, and keep the code on disk where that is possible."""
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if cache and hasattr(compiled, "enable_caching"):
        with suppress(RuntimeError):  # No folder is writable, so every process compiles.
            compiled.enable_caching()
    return compiled


def vectorised(function: Function) -> Function:
    """Compile a kernel whose sums may be reordered to fill vector lanes."""
    return jit(function, fastmath=_FAST_MATH)


def inlined(function: Function) -> Function:
    """Compile a piece of an inner loop: it cannot allocate, and so counts no references."""
    return jit(function, cache=False, _nrt=False, forceinline=True)


def outlined(function: Function) -> Function:
    """Like `inlined`, for a piece so large that copies of it would only slow compilation."""
    return jit(function, cache=False, _nrt=False)
