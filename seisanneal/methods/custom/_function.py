"""From a function and the arguments that SciPy's users know to a Problem."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import is_jitted

from seisanneal.ensemble._tasks import blaming
from seisanneal.messages._errors import InputError, ProblemError
from seisanneal.methods.custom._problem import BoundedFunction, PlainFunction
from seisanneal.methods.custom._settings import AnnealSettings
from seisanneal.numerics._arrays import Array

_TRIES = 1000  # for each allowed starting point


def bounded_function(function: Callable[..., Any], settings: AnnealSettings) -> BoundedFunction:
    """The problem of a plain or numba function. It has no `points` until they are drawn."""
    given: Array = np.array(settings.bounds, float)
    lower, upper = given.T
    for axis in np.flatnonzero(lower > upper)[:1]:
        raise InputError(
            f"The bounds of coordinate {axis} are ({lower[axis]}, {upper[axis]}). "
            "The lower one must come first."
        )
    whole = _for_each(settings.integrality or False, len(lower), "integrality")
    lower, upper = np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)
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
    return kind(function, settings.args, lower, upper, whole, np.empty((0, len(lower) + 1)))


def draw_points(
    problem: BoundedFunction, x0: list[float] | None, count: int, calls: int, seed: int
) -> tuple[Array, int]:
    """Up to `count` allowed states, that of x0 and then the best first; and the calls made."""
    rng = np.random.default_rng(seed)
    lower, upper, whole = problem.lower, problem.upper, problem.whole
    points: list[Array] = []
    for call in range(1, min(calls, _TRIES * count) + 1):
        first = call == 1 and x0 is not None
        point = np.array(x0) if first else rng.uniform(lower - whole / 2, upper + whole / 2)
        point = np.where(whole, np.rint(point), point).clip(lower, upper)
        with blaming(problem):
            value = float(problem.function(point.copy(), *problem.args))
        if np.isfinite(value):
            points.append(np.append(point, value))
        elif first or value != np.inf:
            raise ProblemError(
                f"The function gave an energy of {value} at {'x0 = ' * first}{point}. It must be "
                "finite there. Only infinity marks a forbidden point."
            )
        if len(points) == count or (points and call >= max(calls // 4, 1)):
            break
    if not points:
        raise ProblemError(
            f"The function was infinite at all of {call} random points. Give an allowed `x0`."
        )
    kept = int(x0 is not None)
    points[kept:] = sorted(points[kept:], key=lambda state: state[-1])
    return np.array(points), call


def _for_each(values: Any, size: int, name: str) -> Array:
    if np.size(values) not in (1, size):
        raise InputError(f"`{name}` has {np.size(values)} values, and `bounds` {size}.")
    return np.broadcast_to(values, size).copy()
