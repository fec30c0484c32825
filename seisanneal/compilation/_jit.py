"""Compilation with numba, under one set of options."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

from seisanneal.compilation._cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fast-math but "no NaN" and "no infinity", on which padding and constraints rely.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


def jit(function: Function, *, cache: bool = True, **options: Any) -> Function:
    """Compile on first call, without the GIL, and keep the code on disk where that is possible."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    if cache and hasattr(compiled, "enable_caching"):
        keep_on_disk(compiled)
    return compiled


def vectorised(function: Function) -> Function:
    """Compile a kernel whose sums may be reordered to fill vector lanes."""
    return jit(function, fastmath=_FAST_MATH)


def bare(function: Function) -> Function:
    """Compile a kernel that allocates nothing, which compiles far sooner."""
    return jit(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a piece of an inner loop: it cannot allocate, and so counts no references.

    It is compiled only for compiled callers. Called from Python, it runs as Python.
    """
    return register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function)


def outlined(function: Function) -> Function:
    """Like `inlined`, for a piece so large that copies of it would only slow compilation."""
    return register_jitable(_nrt=False, error_model="numpy", forceinline=False)(function)


@outlined
def copy_row(source: np.ndarray, target: np.ndarray) -> None:
    """For `target[:] = source`, whose error message alone takes numba four seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]
