"""A function within bounds, as a Problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from seisanneal.compilation._jit import inlined
from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._problem import Move, Problem, Random, Replica
from seisanneal.ensemble._sharing import StateSharing
from seisanneal.ensemble.metropolis._epoch import EpochResult
from seisanneal.messages._errors import ProblemError
from seisanneal.numerics._arrays import Array

_STEP_WEIGHT = 2  # of the steps in each coordinate
_LARGEST_RATIO = 4  # between the total weights of two families of moves
_LARGEST_ARCHIVE = 64  # states


@dataclass
class BoundedFunction(Problem):
    """Minimise `function(x, *args)`.

    A state is a point followed by its value, so the function is called once a move and never else.

    There are three families of move. A step changes one coordinate a little; each coordinate has
    its own step size, so their scales need not match. A jump moves one coordinate any distance, to
    reach other basins. A difference move adds a multiple of the difference between two recent
    states of the ensemble, as in differential evolution, and so follows a slanting valley.

    Attributes:
        lower: The lower bound of each coordinate.
        upper: The upper bound of each coordinate.
        is_integer: Whether each coordinate is an integer.
        points: The states from which the replicas start, (point, coordinate and value).
    """

    function: Callable[..., float]
    args: tuple[Any, ...]
    lower: Array
    upper: Array
    is_integer: Array
    points: Array

    @property
    def moves(self) -> list[Move]:
        """A step for each coordinate, then the jump, and then the difference move."""
        family_weight = _STEP_WEIGHT * len(self.lower)
        steps = (Move(_STEP_WEIGHT, float(span) / 2) for span in self.upper - self.lower)
        return [*steps, Move(family_weight), Move(family_weight, step=1.0)]

    @property
    def scratch_size(self) -> int:
        return len(self.lower) + 1

    def start(self, site: int, rng: np.random.Generator) -> Array:
        return self.points[0]

    def _sharing(self) -> StateSharing:
        return _ArchiveSharing(self.points)

    def energy(self, replica: Replica) -> float:
        return replica.state[-1]

    def propose(self, replica: Replica, kind: int, step: float, rng: Random) -> float:
        state, trial, size = replica.state, replica.scratch, len(self.lower)
        lower, upper, is_integer = self.lower, self.upper, self.is_integer
        for axis in range(size):
            trial[axis] = state[axis]
        if kind > size:  # a difference move
            archive = replica.leaders
            first = rng.integers(len(archive))
            one, other = archive[first], archive[first - 1 - rng.integers(len(archive) - 1)]
            step *= 2 * rng.random()
            for axis in range(size):
                value = state[axis] + step * (one[axis] - other[axis])
                trial[axis] = _reflected(value, lower[axis], upper[axis], is_integer[axis])
        else:
            axis = kind
            if kind == size:  # a jump
                axis = rng.integers(size)
                step = (upper[axis] - lower[axis]) * math.sqrt(rng.random())
            shift = step * (2 * rng.random() - 1)
            # An integer moves by at least one.
            value = state[axis] + shift + (math.copysign(0.5, shift) if is_integer[axis] else 0.0)
            trial[axis] = _reflected(value, lower[axis], upper[axis], is_integer[axis])
        trial[size] = as_number(self.function(trial[:size], *self.args))
        return trial[size] - state[size]

    def accept(self, replica: Replica) -> None:
        for axis in range(len(replica.state)):
            replica.state[axis] = replica.scratch[axis]


class PlainFunction(BoundedFunction):
    """A function that is not compiled by numba."""

    compiled = False


class _ArchiveSharing(StateSharing):
    """Replicas see an archive of the states in which recent epochs ended, for difference moves.

    After each epoch, the families of move that lowered the energy most also get more weight.
    """

    def __init__(self, points: Array) -> None:
        super().__init__(sites=1)
        self._points, self._dimension = points, points.shape[1] - 1

    def initial_states(self, replicas: int, draw: Callable[[int], Array]) -> tuple[Array, Array]:
        rows, length = min(2 * self._dimension + 2, _LARGEST_ARCHIVE), self._points.shape[1]
        states = np.resize(self._points, (1, replicas, length))
        return states, np.resize(self._points, (rows, length))

    def visible_states(self, ensemble: Ensemble) -> tuple[Array, Array]:
        return ensemble.archive, np.arange(len(ensemble.archive))[None]

    def updated(self, ensemble: Ensemble, result: EpochResult) -> Ensemble:
        return replace(
            super().updated(ensemble, result),
            weights=self._adapted_weights(ensemble.weights, result),
            archive=np.concatenate([ensemble.archive, result.states[0]])[-len(ensemble.archive) :],
        )

    def _adapted_weights(self, weights: Array, result: EpochResult) -> Array:
        """The geometric mean of the old weights and those that the epoch suggests.

        It suggests for each family a weight in proportion to its fall in energy per attempt. The
        steps keep their weights, so only those of the other two families change.
        """
        size = self._dimension
        families = [0, size, size + 1]
        descent = np.add.reduceat(result.descent[0].sum(axis=0), families)
        gain = descent / np.maximum(np.add.reduceat(result.attempted[0], families), 1)
        if not gain.any():
            return weights
        gain = np.maximum(gain, gain.max() / _LARGEST_RATIO)
        suggested = _STEP_WEIGHT * size * gain[1:] / gain[0]
        return np.append(weights[:size], np.maximum(np.sqrt(weights[size:] * suggested), 1))


def as_number(value: Any) -> float:
    """What a function returned, as a float. As in SciPy, it may be an array of one element."""
    if isinstance(value, float):
        return float(value)
    if np.size(value) != 1:
        raise ProblemError(
            f"The function must return one number, and returned an array of shape "
            f"{np.shape(value)}. To fit residuals, return the sum of their squares."
        )
    return float(np.asarray(value).item())


@overload(as_number, jit_options={"forceinline": True})
def _compiled_as_number(value):  # type: ignore[no-untyped-def]
    if isinstance(value, types.Array):
        return lambda value: value.item()
    return lambda value: value


@inlined
def _reflected(value: float, lower: float, upper: float, is_integer: bool) -> float:
    """Reflect a value at the bounds, which keeps a move symmetric, and round it if an integer.

    An integer is reflected half a unit outside its bounds, where rounding would pass them.
    """
    margin = 0.5 if is_integer else 0.0
    value = min(max(value, 2 * (lower - margin) - value), 2 * (upper + margin) - value)
    return min(max(math.floor(value + 0.5) + 0.0 if is_integer else value, lower), upper)
