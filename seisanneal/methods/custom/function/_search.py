"""Local and population searches of a function, within a limit on its calls."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from cmaes import CMA, SepCMA
from scipy.optimize import minimize, minimize_scalar

from seisanneal.ensemble._tasks import as_problem_errors
from seisanneal.methods.custom.function._problem import BoundedFunction, as_number
from seisanneal.numerics._arrays import Array

# Lengths are fractions of the range between the bounds.
BASIN_SPREAD = 1e-3  # A population of this spread lies within one basin.

_CONVERGED_SPREAD = 1e-12
_FIRST_STEP = 0.01  # of a descent
_HOP_LENGTHS = (0.05, 0.12)  # the least and the greatest standard deviation of a hop
_SCAN_POINTS = 40  # along a coordinate
_SCAN_MINIMA = 3  # the lowest local minima of a scan, which are refined
_GRADIENTS = 100  # after which a descent is checked for crawling along a kink
_HOP_GRADIENTS = (10, 80)  # of the two descents after a hop
_FULL_COVARIANCE = 100  # coordinates, beyond which CMA-ES is faster with a diagonal covariance


class SearchLimits(NamedTuple):
    """A search stops at the first of these that it reaches."""

    calls: int
    seconds: float
    target: float  # the value of the function that is good enough


class SearchResult(NamedTuple):
    """A checkpoint stores these fields in this order."""

    state: list[float]  # the best point, and then its value
    calls: int
    converged: bool  # False if the search reached a limit first


def is_same_value(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-8, abs_tol=1e-12)


def _mirrored(scaled: Array) -> Array:
    """Reflect coordinates into the range from 0 to 1."""
    return 1 - np.abs(1 - scaled % 2)


class _LimitReachedError(Exception):
    """Ends a search from within a library's optimiser."""


class FunctionSearch:
    """Optimisers that share a count of the calls and the best point so far.

    They see only the coordinates whose bounds differ, scaled from 0 to 1. `size` is their number.
    """

    def __init__(
        self, problem: BoundedFunction, state: Array, limits: SearchLimits, seed: int
    ) -> None:
        self._problem, self._limits, self._rng = problem, limits, np.random.default_rng(seed)
        self._deadline = time.monotonic() + limits.seconds
        self._free = problem.upper > problem.lower
        self._is_integer = problem.is_integer[self._free]
        self._lower, self._upper = problem.lower[self._free], problem.upper[self._free]
        self._origin = self._lower - self._is_integer / 2
        self._span = self._upper - self._lower + self._is_integer
        self._point, self._value, self._calls = state[:-1].copy(), float(state[-1]), 0
        self.size = len(self._span)

    def run(self, steps: Callable[[], None]) -> SearchResult:
        """Call `steps`, which uses the methods below, until it returns or a limit is reached."""
        converged = False
        with as_problem_errors(self._problem), suppress(_LimitReachedError):
            if self.size:
                steps()
            converged = True
        return SearchResult([*self._point.tolist(), self._value], self._calls, converged)

    def refine(self) -> None:
        """Find the local minimum by L-BFGS-B, and by CMA-ES if the function is not smooth there."""
        if self._value == np.inf:
            return
        while (unfinished := self._descend(self._best_point()) is not None) and self._is_smooth():
            pass
        if not unfinished and self._is_smooth():
            self._descend(self._best_point(), differences="3-point")
        else:
            self.evolve(BASIN_SPREAD, _CONVERGED_SPREAD)
            self._descend(self._best_point())

    def hop(self, calls: int) -> bool:
        """Basin hopping: descend from random points near the best, until about `calls` are made.

        Returns whether a lower point was found, which also ends the hopping.
        """
        before = self._value
        while self._calls < calls and not self._is_below(before):
            length = np.exp(self._rng.uniform(*np.log(_HOP_LENGTHS)))
            offset = self._rng.normal(0, length, self.size)
            point: Array | None = _mirrored(self._best_point() + offset)
            # The point may lie on a steep wall, so the descent restarts to forget that curvature.
            for gradients in _HOP_GRADIENTS:
                if point is not None and self._value_at(point) < np.inf:
                    point = self._descend(point, gradients, tolerance=1e-5)
        return self._is_below(before)

    def scan(self) -> bool:
        """Search along each coordinate over its range. Returns whether a lower value was found."""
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
        strategy = kind(self._best_point(), spread, seed=seed, population_size=population)
        patience = 30 + 30 * self.size * 4 // strategy.population_size
        least, stalled = np.inf, 0
        while (
            stalled < patience and strategy.generation < generations and not strategy.should_stop()
        ):
            points = np.array([strategy.ask() for _ in range(strategy.population_size)])
            values = [self._value_at(_mirrored(point)) for point in points]
            if points.std(axis=0).max() < final or min(values) == max(values) < np.inf:
                return
            least, stalled = (min(values), 0) if min(values) < least else (least, stalled + 1)
            # Ranks are finite, and do not depend on the units of the function.
            strategy.tell(list(zip(points, np.argsort(np.argsort(values)), strict=True)))

    def _scan(self, axis: int) -> None:
        """Sample one coordinate evenly, and search between the samples at the lowest minima."""
        best = self._best_point()

        def along(place: float) -> float:
            return self._value_at(np.where(np.arange(self.size) == axis, place, best))

        count = int(min(_SCAN_POINTS, self._span[axis])) if self._is_integer[axis] else _SCAN_POINTS
        places = (np.arange(count) + self._rng.random()) / count
        values = np.array([along(place) for place in places])
        minima = 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] < values[2:]))
        for index in minima[np.argsort(values[minima])][:_SCAN_MINIMA]:
            with np.errstate(invalid="ignore"):
                minimize_scalar(
                    along, bounds=places[[index - 1, index + 1]], options={"maxiter": 6}
                )

    def _descend(
        self,
        start: Array,
        gradients: int = _GRADIENTS,
        tolerance: float = 1e-13,
        differences: str | None = None,
    ) -> Array | None:
        """Run L-BFGS-B on the coordinates that are not integers, for up to so many gradients.

        Returns the point that it reached if it ran out of gradients, and otherwise None.
        """
        real = ~self._is_integer
        if not real.any():
            return None

        def moved(shift: Array) -> Array:
            point = start.copy()
            point[real] += _FIRST_STEP * shift
            return point

        def value(shift: Array) -> float:
            return self._value_at(moved(shift)) if np.isfinite(shift).all() else np.inf

        bounds = np.stack([-start[real], 1 - start[real]], axis=1) / _FIRST_STEP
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
        """Whether the function is like a parabola about the best point, and not like a V.

        Over four times the distance, a parabola's second difference is 16 times as large.
        """
        best, value = self._best_point(), self._value
        inside = ~self._is_integer & (np.minimum(best, 1 - best) > 4 * BASIN_SPREAD / 10)
        direction = BASIN_SPREAD / 10 * inside * self._rng.uniform(-1, 1, self.size)
        near, far = (
            self._value_at(best + k * direction) + self._value_at(best - k * direction) - 2 * value
            for k in (1, 4)
        )
        is_parabolic = not inside.any() or abs(far - 16 * near) < 4 * abs(near)
        return is_parabolic and not self._is_integer.any()

    def _is_below(self, value: float) -> bool:
        return self._value < value and not is_same_value(self._value, value)

    def _best_point(self) -> Array:
        return (self._point[self._free] - self._origin) / self._span

    def _value_at(self, scaled: Array) -> float:
        """The function at a scaled point. All calls pass through here."""
        limits = self._limits
        done = self._calls >= limits.calls or self._value <= limits.target
        if done or time.monotonic() > self._deadline:
            raise _LimitReachedError
        free, point = self._origin + self._span * scaled, self._point.copy()
        point[self._free] = np.where(self._is_integer, np.rint(free), free).clip(
            self._lower, self._upper
        )
        value = as_number(self._problem.function(point, *self._problem.args))
        self._calls += 1
        if -np.inf < value < self._value:
            self._point, self._value = point, value
        return value if np.isfinite(value) else np.inf
