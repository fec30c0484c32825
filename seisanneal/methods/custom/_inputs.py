"""A user's problem: an object, a function with bounds, or either by name in a file or module."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import is_jitted

from seisanneal.ensemble._problem import Problem
from seisanneal.messages._errors import InputError
from seisanneal.methods.custom._settings import AnnealSettings
from seisanneal.methods.custom.function._problem import BoundedFunction, PlainFunction
from seisanneal.numerics._arrays import Array
from seisanneal.runs._code_input import imported

_LARGEST_BOUND = 1e300  # A move and its reflection at a bound must not overflow.


def user_problem(given: Any, settings: AnnealSettings) -> Problem:
    """A class, or a function without bounds, makes the problem from `parameters`."""
    problem = imported(given) if isinstance(given, str) else given
    parameters = settings.parameters
    if settings.bounds is not None:
        if isinstance(problem, Problem) or not callable(problem) or parameters:
            raise InputError("`bounds` go with a function of one array, and no `parameters`.")
        return _bounded_function(problem, settings)
    if isinstance(problem, Problem) and parameters:
        raise InputError("`parameters` go with a class or a function that makes a Problem.")
    if not isinstance(problem, Problem):
        try:
            inspect.signature(problem).bind(**parameters)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"A problem is a Problem, a function with `bounds`, or something that makes a "
                f"Problem from `parameters`. This is none of them: {error}."
            ) from None
        problem = problem(**parameters)
    if not isinstance(problem, Problem):
        raise InputError(f"The problem must be a Problem, not a {type(problem).__name__}.")
    return problem


def _bounded_function(function: Callable[..., Any], settings: AnnealSettings) -> BoundedFunction:
    """The problem of a plain or numba function. It has no `points` until they are drawn."""
    given: Array = np.array(settings.bounds, float)
    lower, upper = given.T
    for axis in np.flatnonzero(lower > upper)[:1]:
        raise InputError(
            f"The bounds of coordinate {axis} are ({lower[axis]}, {upper[axis]}). "
            "The lower one must come first."
        )
    for axis in np.flatnonzero(np.abs(given).max(axis=1) > _LARGEST_BOUND)[:1]:
        raise InputError(
            f"The bounds of coordinate {axis} are {given[axis].tolist()}, and none may exceed "
            f"{_LARGEST_BOUND:g} in size. Give the range in which the minimum can lie."
        )
    is_integer = _for_each_coordinate(settings.integrality or False, len(lower), "integrality")
    lower, upper = (
        np.where(is_integer, np.ceil(lower), lower),
        np.where(is_integer, np.floor(upper), upper),
    )
    for axis in np.flatnonzero(lower > upper)[:1]:
        raise InputError(f"Coordinate {axis} has no integer in its bounds {given[axis].tolist()}.")
    if settings.x0 is not None:
        if len(settings.x0) != len(lower):
            raise InputError(f"`x0` has {len(settings.x0)} coordinates, and `bounds` {len(lower)}.")
        for axis in np.flatnonzero((settings.x0 < given[:, 0]) | (settings.x0 > given[:, 1]))[:1]:
            raise InputError(
                f"x0[{axis}] is {settings.x0[axis]}, outside its bounds {given[axis].tolist()}."
            )
    kind = BoundedFunction if is_jitted(function) else PlainFunction
    return kind(function, settings.args, lower, upper, is_integer, np.empty((0, len(lower) + 1)))


def _for_each_coordinate(values: Any, size: int, name: str) -> Array:
    if np.size(values) not in (1, size):
        raise InputError(f"`{name}` has {np.size(values)} values, and `bounds` {size}.")
    return np.broadcast_to(values, size).copy()
