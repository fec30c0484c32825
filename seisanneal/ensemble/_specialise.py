"""Bind the Metropolis loop to a problem's code, and compile the two together."""

import dataclasses
from collections import namedtuple
from collections.abc import Callable
from functools import lru_cache, partial
from types import FunctionType
from typing import Any

import numba
import numpy as np

from seisanneal.compilation._jit import inlined, jit
from seisanneal.ensemble import _metropolis
from seisanneal.ensemble._borrowing import borrowed
from seisanneal.ensemble._problem import Problem
from seisanneal.ensemble._random import Stream
from seisanneal.messages._errors import ProblemError
from seisanneal.numerics._arrays import Array

Loop = Callable[..., None]

_METHODS = {"energy_of": "energy", "propose": "propose", "accept": "accept"}


def loop_for(problem: Problem, state: np.dtype) -> Loop:
    """`metropolis` with the problem as its first argument."""
    kind = type(problem)
    if not problem.compiled:
        methods = {name: getattr(kind, method) for name, method in _METHODS.items()}
        plain = _bind(
            "plain",
            as_problem=lambda same: same,
            open_stream=_generator,
            borrowed=lambda same: same,
            **methods,
        )
        return partial(plain, problem)
    names = _field_names(problem)
    values = tuple(_native(getattr(problem, name)) for name in names)
    signature = tuple(map(partial(_type_of, kind), names, values))
    # The leading 0 keeps numba from treating a tuple of functions as function pointers.
    return partial(_compile(kind, names, signature, state), (0, *values))


def _field_names(problem: Problem) -> tuple[str, ...]:
    if dataclasses.is_dataclass(problem):
        return tuple(field.name for field in dataclasses.fields(problem))
    return tuple(name for name in vars(problem) if not name.startswith("_"))


def _native(value: Any) -> Any:
    """Arrays that arrive from another process are read-only, which to numba is another type."""
    if not isinstance(value, np.ndarray):
        return value
    view = np.ascontiguousarray(value).view()
    view.flags.writeable = False
    return view


def _type_of(kind: type, name: str, value: Any) -> Any:
    try:
        return numba.typeof(value)
    except (ValueError, numba.NumbaError):
        raise ProblemError(
            f"{kind.__name__}.{name} is a {type(value).__name__}, which numba cannot compile. "
            "Use arrays, numbers and numba functions, or set `compiled = False` on the class."
        ) from None


@lru_cache(maxsize=64)
def _compile(kind: type, names: tuple[str, ...], signature: tuple, state: np.dtype) -> Loop:
    """Only our own problems go to the disk cache: a user's may read globals that change."""
    ours = _is_ours(kind) and not any(
        isinstance(field, numba.types.Dispatcher) for field in signature
    )
    functions = {name: getattr(kind, method) for name, method in _METHODS.items()}
    methods = {name: _method(function, ours) for name, function in functions.items()}
    view: Any = namedtuple(kind.__name__, ("_0", *names), rename=True)  # type: ignore[misc]
    as_problem = inlined(lambda fields: view(*borrowed(fields)))
    loop = _bind(
        kind.__name__,
        as_problem=as_problem,
        open_stream=inlined(lambda key: Stream(borrowed(key))),
        borrowed=borrowed,
        **methods,
    )
    return jit(loop, cache=ours, _nrt=False)


def _method(function: Callable[..., Any], ours: bool) -> Callable[..., Any]:
    """A user's method may allocate, and an index out of range in it must raise."""
    function = getattr(function, "py_func", function)
    if ours:
        return inlined(function)
    return jit(function, cache=False, forceinline=True, boundscheck=True, _nrt=True)


def _bind(name: str, **bindings: Any) -> Loop:
    loop = FunctionType(_metropolis.metropolis.__code__, vars(_metropolis) | bindings)
    loop.__qualname__ = f"metropolis_{name}"
    return loop


def _is_ours(code: Any) -> bool:
    return code.__module__.startswith("seisanneal.")


def _generator(key: Array) -> np.random.Generator:
    return np.random.default_rng(key[0])
