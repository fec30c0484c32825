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
from seisanneal.ensemble._cancellation import (
    CancellableCaller,
    cancellation_flag,
    raise_if_cancelled,
)
from seisanneal.ensemble._problem import Problem
from seisanneal.ensemble._random import Stream
from seisanneal.ensemble.metropolis import _loop
from seisanneal.ensemble.metropolis._epoch import EpochParameters, EpochResult
from seisanneal.ensemble.metropolis._references import uncounted
from seisanneal.messages._errors import ProblemError
from seisanneal.numerics._arrays import Array

Loop = Callable[..., None]


def run_metropolis(
    problem: Problem,
    first_site: int,
    kinds: Array,
    keys: Array,
    parameters: EpochParameters,
    result: EpochResult,
    caller: CancellableCaller | None = None,
) -> Array:
    """Run `metropolis`, which describes the arguments, and return the scratch that it leaves.

    With a `caller`, Ctrl-C stops even compiled code at its next move.
    """
    scratch, saved_state = np.zeros(problem.scratch_size), np.empty_like(result.states[0, 0])
    loop, fields = _loop_and_fields(problem, result.states.dtype)
    arguments = fields, first_site, kinds, keys, scratch, saved_state, parameters, result
    if problem.compiled and caller:
        if not loop.overloads:  # Ctrl-C can stop the compiler only in the main thread.
            loop.compile(tuple(map(numba.typeof, (*arguments, cancellation_flag()))))
        caller.call(loop, arguments, work=keys.size * (parameters.moves + 1))
    else:
        loop(*arguments, cancellation_flag())
    raise_if_cancelled()
    return scratch


def _loop_and_fields(problem: Problem, state_type: np.dtype) -> tuple[Any, Any]:
    """The problem's copy of `metropolis`, and the first argument for it."""
    kind = type(problem)
    if not problem.compiled:
        return _plain_loop(kind), problem
    names = _field_names(problem)
    values = tuple(_read_only(getattr(problem, name)) for name in names)
    field_types = tuple(map(partial(_numba_type, kind), names, values))
    # The leading 0 keeps numba from treating a tuple of functions as function pointers.
    return _compiled_loop(kind, names, field_types, state_type), (0, *values)


def _plain_loop(kind: type[Problem]) -> Loop:
    return _copy_of_loop(
        kind,
        as_problem=lambda problem: problem,
        open_stream=lambda key: np.random.default_rng(key[0]),
        uncounted=lambda replica: replica,
        **_methods(kind),
    )


@lru_cache(maxsize=64)
def _compiled_loop(
    kind: type[Problem], names: tuple[str, ...], field_types: tuple, state_type: np.dtype
) -> Loop:
    """A loop for these types of fields and states.

    Only built-in problems are cached on disk, since a user's may read globals that change.
    """
    has_function = any(isinstance(each, numba.types.Dispatcher) for each in field_types)
    is_built_in = kind.__module__.startswith("seisanneal.") and not has_function
    compile_method = inlined if is_built_in else _compile_users_method
    fields_by_name: Any = namedtuple(kind.__name__, ("_0", *names), rename=True)  # type: ignore[misc]
    loop = _copy_of_loop(
        kind,
        as_problem=inlined(lambda fields: fields_by_name(*uncounted(fields))),
        open_stream=inlined(lambda key: Stream(uncounted(key))),
        uncounted=uncounted,
        **{
            name: compile_method(getattr(method, "py_func", method))
            for name, method in _methods(kind).items()
        },
    )
    return jit(loop, cache=is_built_in, _nrt=False)


def _compile_users_method(method: Any) -> Any:
    """A user's method may allocate arrays, and an index out of range in it must raise an error."""
    return jit(method, cache=False, forceinline=True, boundscheck=True, _nrt=True)


def _methods(kind: type[Problem]) -> dict[str, Any]:
    return {"energy_of": kind.energy, "propose": kind.propose, "accept": kind.accept}


def _copy_of_loop(kind: type, **bindings: Any) -> Loop:
    """A copy of `metropolis` in which these global names have these values."""
    loop = FunctionType(_loop.metropolis.__code__, vars(_loop) | bindings)
    loop.__qualname__ = f"metropolis_{kind.__name__}"
    return loop


def _field_names(problem: Problem) -> tuple[str, ...]:
    if dataclasses.is_dataclass(problem):
        return tuple(field.name for field in dataclasses.fields(problem))
    return tuple(name for name in vars(problem) if not name.startswith("_"))


def _read_only(value: Any) -> Any:
    """Arrays from another process are read-only, which to numba is another type. Make all so."""
    if not isinstance(value, np.ndarray):
        return value
    view = np.ascontiguousarray(value).view()
    view.flags.writeable = False
    return view


def _numba_type(kind: type, name: str, value: Any) -> Any:
    try:
        return numba.typeof(value)
    except (ValueError, numba.NumbaError):
        raise ProblemError(
            f"{kind.__name__}.{name} is a {type(value).__name__}, which numba cannot compile. "
            "Use arrays, numbers and numba functions, or set `compiled = False` on the class."
        ) from None
