"""Local and population searches of a function, within an allowance of calls."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from cmaes import CMA, SepCMA
from scipy.optimize import minimize, minimize_scalar

from seisanneal.ensemble._tasks import blaming
from seisanneal.methods.custom._problem import BoundedFunction
from seisanneal.numerics._arrays import Array

# Lengths are shares of the bounds.
BASIN = 1e-3  # A population of this spread has chosen its basin.

_POINT = 1e-12
_UNIT = 0.01  # the first step of a descent
_SHAKE = (0.05, 0.12)  # the least and the greatest hop
_SCANNED = 40  # values of a coordinate
_DIPS = 3
_BOUT = 100  # gradients, after which a descent is checked for creeping along a kink
_HOP_BOUTS = (10, 80)
_FULL_COVARIANCE = 100  # coordinates, past which it costs more than the calls that it saves


class Allowance(NamedTuple):
    calls: int
    seconds: float
    target: float


class Found(NamedTuple):
    state: list[float]  # the best point, and then its value
    calls: int
    settled: bool  # False if the allowance ran out first


def same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-8, abs_tol=1e-12)


def _mirrored(scaled: Array) -> Array:
    return 1 - np.abs(1 - scaled % 2)


class _SpentError(Exception):
    pass


class Search:
    """Counts the calls and keeps the best. It sees the free coordinates, scaled from 0 to 1."""

    def __init__(
        self, problem: BoundedFunction, state: Array, allowance: Allowance, seed: int
    ) -> None:
        self._problem, self._allowance, self._rng = problem, allowance, np.random.default_rng(seed)
        self._deadline = time.monotonic() + allowance.seconds
        self._free = problem.upper > problem.lower
        self._whole = problem.whole[self._free]
        self._lower, self._upper = problem.lower[self._free], problem.upper[self._free]
        self._origin = self._lower - self._whole / 2
        self._span = self._upper - self._lower + self._whole
        self._point, self._value, self._calls = state[:-1].copy(), float(state[-1]), 0
        self.size = len(self._span)

    def run(self, steps: Callable[[], None]) -> Found:
        settled = False
        with blaming(self._problem), suppress(_SpentError):
            if self.size:
                steps()
            settled = True
        return Found([*self._point.tolist(), self._value], self._calls, settled)

    def refine(self) -> None:
        """Gradients first. Where they stall at a kink or a step, a population goes on."""
        if self._value == np.inf:
            return
        while (creeping := self._descend(self._best()) is not None) and self._is_smooth():
            pass
        if not creeping and self._is_smooth():
            self._descend(self._best(), differences="3-point")
        else:
            self.evolve(BASIN, _POINT)
            self._descend(self._best())

    def hop(self, calls: int) -> bool:
        """Whether a descent from near the best point found a lower one, by about this call."""
        before = self._value
        while self._calls < calls and not self._is_below(before):
            shake = self._rng.normal(0, np.exp(self._rng.uniform(*np.log(_SHAKE))), self.size)
            point: Array | None = _mirrored(self._best() + shake)
            # A shaken point may lie on a wall, whose curvature a descent must soon forget.
            for gradients in _HOP_BOUTS:
                if point is not None and self._at(point) < np.inf:
                    point = self._descend(point, gradients, tolerance=1e-5)
        return self._is_below(before)

    def scan(self) -> bool:
        """Whether any single coordinate, moved anywhere, gave a lower value."""
        before = self._value
        for axis in range(self.size):
            self._scan(axis)
        return self._is_below(before)

    def evolve(
        self,
        spread: float,
        final: float,
        population: int | None = None,
        generations: float = np.inf,
    ) -> None:
        """CMA-ES about the best point, until its spread is `final` or it gains no more."""
        kind = CMA if self.size <= _FULL_COVARIANCE else SepCMA
        seed = int(self._rng.integers(2**32))
        strategy = kind(self._best(), spread, seed=seed, population_size=population)
        patience = 30 + 30 * self.size * 4 // strategy.population_size
        least, since = np.inf, 0
        while since < patience and strategy.generation < generations and not strategy.should_stop():
            points = np.array([strategy.ask() for _ in range(strategy.population_size)])
            values = [self._at(_mirrored(point)) for point in points]
            if points.std(axis=0).max() < final or min(values) == max(values) < np.inf:
                return
            least, since = (min(values), 0) if min(values) < least else (least, since + 1)
            # Ranks spare it infinities, and the units of the function.
            strategy.tell(list(zip(points, np.argsort(np.argsort(values)), strict=True)))

    def _scan(self, axis: int) -> None:
        """Even steps, and then the bottoms of their deepest dips, which they may have straddled."""
        best = self._best()

        def along(place: float) -> float:
            return self._at(np.where(np.arange(self.size) == axis, place, best))

        count = int(min(_SCANNED, self._span[axis])) if self._whole[axis] else _SCANNED
        places = (np.arange(count) + self._rng.random()) / count
        values = np.array([along(place) for place in places])
        dips = 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] < values[2:]))
        for dip in dips[np.argsort(values[dips])][:_DIPS]:
            with np.errstate(invalid="ignore"):
                minimize_scalar(along, bounds=places[[dip - 1, dip + 1]], options={"maxiter": 6})

    def _descend(
        self,
        start: Array,
        gradients: int = _BOUT,
        tolerance: float = 1e-13,
        differences: str | None = None,
    ) -> Array | None:
        """A bout of L-BFGS-B on the real coordinates, and where it got to if it was cut short."""
        real = ~self._whole
        if not real.any():
            return None

        def moved(shift: Array) -> Array:
            point = start.copy()
            point[real] += _UNIT * shift
            return point

        def value(shift: Array) -> float:
            return self._at(moved(shift)) if np.isfinite(shift).all() else np.inf

        bounds = np.stack([-start[real], 1 - start[real]], axis=1) / _UNIT
        options = {
            "ftol": tolerance,
            "gtol": 0,
            "maxcor": 30,
            "maxfun": gradients * (len(bounds) + 1),
        }
        with np.errstate(invalid="ignore", over="ignore"):  # It may be infinite close by.
            zero = np.zeros(len(bounds))
            end = minimize(value, zero, (), "L-BFGS-B", differences, bounds=bounds, options=options)
        return moved(end.x) if end.status == 1 else None

    def _is_smooth(self) -> bool:
        """Whether the function is a parabola about the best point, and not a V."""
        best, value = self._best(), self._value
        inside = ~self._whole & (np.minimum(best, 1 - best) > 4 * BASIN / 10)
        way = BASIN / 10 * inside * self._rng.uniform(-1, 1, self.size)
        near, far = (
            self._at(best + k * way) + self._at(best - k * way) - 2 * value for k in (1, 4)
        )
        return not self._whole.any() and (not inside.any() or abs(far - 16 * near) < 4 * abs(near))

    def _is_below(self, value: float) -> bool:
        return self._value < value and not same(self._value, value)

    def _best(self) -> Array:
        return (self._point[self._free] - self._origin) / self._span

    def _at(self, scaled: Array) -> float:
        allowance = self._allowance
        done = self._calls >= allowance.calls or self._value <= allowance.target
        if done or time.monotonic() > self._deadline:
            raise _SpentError
        free, point = self._origin + self._span * scaled, self._point.copy()
        point[self._free] = np.where(self._whole, np.rint(free), free).clip(
            self._lower, self._upper
        )
        value = float(self._problem.function(point, *self._problem.args))
        self._calls += 1
        if -np.inf < value < self._value:
            self._point, self._value = point, value
        return value if np.isfinite(value) else np.inf
