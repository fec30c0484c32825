"""A function within bounds, as a Problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from seisanneal.compilation._jit import inlined
from seisanneal.ensemble._problem import LearningProblem, Move, Random, Replica
from seisanneal.numerics._arrays import Array

_TURNS = 2  # of each coordinate, in a round of the moves
_FAVOUR = 4  # A family of moves gets at most so many times the turns of the single coordinates.
_LONGEST_TRAIL = 64


@dataclass
class BoundedFunction(LearningProblem):
    """Minimise `function(x, *args)`.

    A state is a point and then its value, so that one move is one call and nothing else is any.

    There are three families of move. Each coordinate has small steps of its own size, so their
    scales need not match. A jump takes one coordinate any distance, to reach other basins. A stride
    adds the difference of two recent states of the ensemble, which follows a slanting valley.

    Attributes:
        whole: Which coordinates are integers.
        points: The states to start from, the first first.
    """

    function: Callable[..., float]
    args: tuple[Any, ...]
    lower: Array
    upper: Array
    whole: Array
    points: Array

    @property
    def moves(self) -> list[Move]:
        family = _TURNS * len(self.lower)
        steps = (Move(_TURNS, float(size) / 2) for size in self.upper - self.lower)
        return [*steps, Move(family), Move(family, step=1.0)]

    @property
    def scratch_size(self) -> int:
        return len(self.lower) + 1

    def starts(self, replicas: int) -> Array:
        return np.resize(self.points, (1, replicas, self.points.shape[1]))

    def first_trail(self) -> Array:
        return self.starts(min(2 * len(self.lower) + 2, _LONGEST_TRAIL))[0]

    def reweigh(self, weights: Array, gained: Array, attempted: Array) -> Array:
        """Halfway, by ratio, to turns in proportion to the energy that an attempt has shed."""
        size = len(self.lower)
        pay = np.add.reduceat(gained, [0, size, size + 1]) / np.maximum(
            np.add.reduceat(attempted, [0, size, size + 1]), 1
        )
        if not pay.any():
            return weights
        pay = np.maximum(pay, pay.max() / _FAVOUR)
        due = _TURNS * size * pay[1:] / pay[0]
        return np.append(weights[:size], np.maximum(np.sqrt(weights[size:] * due), 1))

    def energy(self, replica: Replica) -> float:
        return replica.state[-1]

    def propose(self, replica: Replica, kind: int, step: float, rng: Random) -> float:
        state, trial, size = replica.state, replica.scratch, len(self.lower)
        for axis in range(size):
            trial[axis] = state[axis]
        if kind > size:
            first, count = rng.integers(len(replica.leaders)), len(replica.leaders)
            one, other = (
                replica.leaders[first],
                replica.leaders[first - 1 - rng.integers(count - 1)],
            )
            step *= 2 * rng.random()
            for axis in range(size):
                value = state[axis] + step * (one[axis] - other[axis])
                trial[axis] = _within(value, self.lower[axis], self.upper[axis], self.whole[axis])
        else:
            axis = kind
            if kind == size:
                axis = rng.integers(size)
                step = (self.upper[axis] - self.lower[axis]) * math.sqrt(rng.random())
            shift = step * (2 * rng.random() - 1)
            value = state[axis] + shift + (math.copysign(0.5, shift) if self.whole[axis] else 0.0)
            trial[axis] = _within(value, self.lower[axis], self.upper[axis], self.whole[axis])
        trial[size] = self.function(trial[:size], *self.args)
        return trial[size] - state[size]

    def accept(self, replica: Replica) -> None:
        for axis in range(len(replica.state)):
            replica.state[axis] = replica.scratch[axis]


class PlainFunction(BoundedFunction):
    compiled = False


@inlined
def _within(value: float, lower: float, upper: float, whole: bool) -> float:
    """Reflection at the bounds keeps a move symmetric. Integers reflect half a step outside."""
    margin = 0.5 if whole else 0.0
    value = min(max(value, 2 * (lower - margin) - value), 2 * (upper + margin) - value)
    return min(max(math.floor(value + 0.5) + 0.0 if whole else value, lower), upper)
