"""A function within bounds, as a Problem."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike

from seisanneal._arrays import Array
from seisanneal._errors import InputError
from seisanneal.ensemble._problem import Move, Problem, Random, Replica

# The layout of the scratch array. The trial point, which the function sees, follows these.
_VALUE, _TRIAL_VALUE, _AXIS, _COORDINATE, _TRIAL = range(5)


@dataclass
class BoundedFunction(Problem):
    """Minimise `function(x)` by moving one coordinate at a time.

    Each coordinate has a step size of its own, so their scales need not match. A last kind of move
    does not adapt: it jumps any distance up to the whole range, to reach other basins.
    """

    function: Callable[[Array], float]
    lower: Array
    upper: Array

    @property
    def moves(self) -> list[Move]:
        ranges = self.upper - self.lower
        return [*(Move(step=float(size) / 2) for size in ranges), Move(weight=len(ranges))]

    @property
    def scratch_size(self) -> int:
        return _TRIAL + len(self.lower)

    def start(self, site: int, rng: np.random.Generator) -> Array:
        for _ in range(1000):
            point = rng.uniform(self.lower, self.upper)
            if self.function(point.copy()) != np.inf:
                break
        return point

    def energy(self, replica: Replica) -> float:
        for axis in range(len(replica.state)):
            replica.scratch[_TRIAL + axis] = replica.state[axis]
        replica.scratch[_VALUE] = self.function(replica.scratch[_TRIAL:])
        return replica.scratch[_VALUE]

    def propose(self, replica: Replica, kind: int, step: float, rng: Random) -> float:
        state, scratch, axis = replica.state, replica.scratch, kind
        if kind == len(state):
            axis = rng.integers(len(state))
            step = (self.upper[axis] - self.lower[axis]) * rng.random() ** 2
        value = state[axis] + step * (2 * rng.random() - 1)
        # Reflection at the bounds keeps the move symmetric.
        value = min(max(value, 2 * self.lower[axis] - value), 2 * self.upper[axis] - value)
        scratch[_AXIS], scratch[_COORDINATE], scratch[_TRIAL + axis] = axis, value, value
        scratch[_TRIAL_VALUE] = self.function(scratch[_TRIAL:])
        scratch[_TRIAL + axis] = state[axis]
        return scratch[_TRIAL_VALUE] - scratch[_VALUE]

    def accept(self, replica: Replica) -> None:
        scratch, axis = replica.scratch, int(replica.scratch[_AXIS])
        replica.state[axis] = scratch[_TRIAL + axis] = scratch[_COORDINATE]
        scratch[_VALUE] = scratch[_TRIAL_VALUE]

    def polish(self, site: int, state: Array) -> Array:
        from scipy.optimize import minimize  # a third of a second that other problems need not pay

        bounds = np.stack([self.lower, self.upper], axis=1)
        with np.errstate(invalid="ignore"):  # The function may be infinite next to its minimum.
            found = minimize(self.function, state, method="L-BFGS-B", bounds=bounds, tol=1e-12)
        return found.x if np.isfinite(found.fun) else state


class _PlainFunction(BoundedFunction):
    compiled = False


def bounded_function(function: Callable[[Array], float], bounds: ArrayLike) -> BoundedFunction:
    """The problem of a plain or numba function and a (lower, upper) pair for each coordinate."""
    try:
        lower, upper = np.array(bounds, float, ndmin=2).T
    except (ValueError, TypeError):
        raise InputError("`bounds` must be a (lower, upper) pair for each coordinate.") from None
    for axis in np.flatnonzero(~(np.isfinite(upper - lower) & (lower <= upper)))[:1]:
        raise InputError(
            f"The bounds of coordinate {axis} are ({lower[axis]}, {upper[axis]}). "
            "They must be finite, with the lower one first."
        )
    kind = BoundedFunction if is_jitted(function) else _PlainFunction
    return kind(function, lower.copy(), upper.copy())
