"""The decorators that compile kernels with numba, so that all kernels share their options."""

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
    """Compile a kernel whose sums may be reordered, so that vector instructions can be used."""
    return jit(function, fastmath=_FAST_MATH)


def bare(function: Function) -> Function:
    """Compile a kernel that allocates no arrays. Without numba's runtime it compiles faster."""
    return jit(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Mark a small function of an inner loop, which is copied into its compiled callers.

    It cannot allocate arrays, and so spends no time on counting references to them. Called from
    Python, it runs as Python.
    """
    return register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function)


def outlined(function: Function) -> Function:
    """Like `inlined`, but the function is called and not copied, which shortens compilation."""
    return register_jitable(_nrt=False, error_model="numpy", forceinline=False)(function)


@outlined
def copy_row(source: np.ndarray, target: np.ndarray) -> None:
    """Do `target[:] = source`, a statement that takes numba four seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]
