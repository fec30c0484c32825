"""The points from which the replicas of a function start."""

import numpy as np

from seisanneal.ensemble._tasks import as_problem_errors
from seisanneal.messages._errors import ProblemError
from seisanneal.methods.custom.function._problem import BoundedFunction, as_number
from seisanneal.numerics._arrays import Array

_TRIES = 1000  # for each starting point, since the function may be infinite at most points


def draw_points(
    problem: BoundedFunction, x0: list[float] | None, count: int, calls: int, seed: int
) -> tuple[Array, int]:
    """Draw up to `count` points at which the function is finite, in at most `calls` calls.

    Returns:
        Their states, (point, coordinate and value): that of `x0`, and then the others from the best
        to the worst. And the number of calls that were made.
    """
    rng = np.random.default_rng(seed)
    lower, upper, is_integer = problem.lower, problem.upper, problem.is_integer
    margin = is_integer / 2  # gives the integers at the bounds the same chance as the others
    points: list[Array] = []
    for call in range(1, min(calls, _TRIES * count) + 1):
        is_x0 = call == 1 and x0 is not None
        point = np.array(x0) if is_x0 else rng.uniform(lower - margin, upper + margin)
        point = np.where(is_integer, np.rint(point), point).clip(lower, upper)
        with as_problem_errors(problem):
            value = as_number(problem.function(point.copy(), *problem.args))
        if np.isfinite(value):
            points.append(np.append(point, value))
        elif is_x0 or value != np.inf:
            raise ProblemError(
                f"The function gave an energy of {value} at {'x0 = ' * is_x0}{point}. It must be "
                "finite there. Only infinity marks a forbidden point."
            )
        if len(points) == count or (points and call >= max(calls // 4, 1)):
            break
    if not points:
        raise ProblemError(
            f"The function was infinite at all of {call} random points. Give an allowed `x0`."
        )
    unsorted = int(x0 is not None)
    points[unsorted:] = sorted(points[unsorted:], key=lambda state: state[-1])
    return np.array(points), call
