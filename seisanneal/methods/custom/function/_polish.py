"""What follows the annealing of a function: refinement, and restarts while calls are left.

Each search is one task, which takes the function, the state to start from, its limits and a seed.
"""

import math
from collections.abc import Callable, Generator
from functools import partial

import numpy as np

from seisanneal.methods.custom.function._problem import BoundedFunction
from seisanneal.methods.custom.function._search import (
    BASIN_SPREAD,
    FunctionSearch,
    SearchLimits,
    SearchResult,
    is_same_value,
)
from seisanneal.numerics._arrays import Array

_WIDE_SPREAD = 0.2  # of the bounds: the first spread of a wide search
_POPULATION_FACTOR = 4  # times the usual population of CMA-ES, in the first wide search
_GENERATIONS = 120  # in which a wide search must find its basin
_HOP_CALLS = 800  # for each coordinate, in one search by basin hopping
_AGREEING_SEARCHES = 3  # searches that end at the same least value, after which no more are made

NextSearch = tuple[Callable[[BoundedFunction, Array, SearchLimits, int], SearchResult], Array]


def refine(problem: BoundedFunction, state: Array, limits: SearchLimits, seed: int) -> SearchResult:
    """Find the local minimum of the basin that holds this state."""
    search = FunctionSearch(problem, state, limits, seed)
    return search.run(search.refine)


def rescan(problem: BoundedFunction, state: Array, limits: SearchLimits, seed: int) -> SearchResult:
    """Try each coordinate across its range, which frees those that froze in the wrong basin."""
    search = FunctionSearch(problem, state, limits, seed)

    def steps() -> None:
        while search.scan():
            search.refine()

    return search.run(steps)


def hop(problem: BoundedFunction, state: Array, limits: SearchLimits, seed: int) -> SearchResult:
    """Look for a better basin nearby, by basin hopping."""
    search = FunctionSearch(problem, state, limits, seed)

    def steps() -> None:
        while search.hop(_HOP_CALLS * search.size):
            search.refine()

    return search.run(steps)


def evolve(
    problem: BoundedFunction, state: Array, limits: SearchLimits, seed: int, factor: int
) -> SearchResult:
    """Run a wide CMA-ES about this state, with up to `factor` times the usual population.

    A large population averages out the local minima of a rough function, and follows its trend.
    """
    search = FunctionSearch(problem, np.append(state[:-1], np.inf), limits, seed)

    def steps() -> None:
        usual = 4 + int(3 * math.log(search.size))
        population = int(np.clip(limits.calls // _GENERATIONS, usual, factor * usual))
        search.evolve(_WIDE_SPREAD, BASIN_SPREAD, population, _GENERATIONS)
        search.refine()

    return search.run(steps)


def refinement_only(state: Array) -> Generator[NextSearch, SearchResult, None]:
    yield refine, state


def all_searches(
    state: Array, x0: Array | None, restart: bool
) -> Generator[NextSearch, SearchResult, None]:
    """Yield each search with its starting state, and receive its result.

    With `restart`, wide searches with ever larger populations follow until three agree. One that
    ends in another basin than the best is followed by basin hopping.
    """
    best = (yield refine, state).state
    best = (yield rescan, np.array(best)).state
    if x0 is not None:
        best = min(best, (yield refine, x0).state, key=_value)
    factor, agreed = _POPULATION_FACTOR, 1
    while restart and agreed < _AGREEING_SEARCHES:
        found = (yield partial(evolve, factor=factor), np.array(best)).state
        agrees = is_same_value(_value(found), _value(best))
        if agrees:
            agreed += 1
        elif _value(found) < _value(best):
            agreed = 1
        best, factor = min(best, found, key=_value), 2 * factor
        if not agrees:
            best = (yield hop, np.array(best)).state


def _value(state: list[float]) -> float:
    return state[-1]
