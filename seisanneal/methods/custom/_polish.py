"""What follows the annealing of a function: refinement, and restarts while calls are left.

Each step is one task, which takes a problem, a state, an allowance and a seed.
"""

import math
from collections.abc import Callable, Generator
from functools import partial

import numpy as np

from seisanneal.methods.custom._problem import BoundedFunction
from seisanneal.methods.custom._search import BASIN, Allowance, Found, Search, same
from seisanneal.numerics._arrays import Array

_WIDE = 0.2  # of the bounds: the first spread of a wide search
_CROWD = 4  # times the population that CMA-ES usually has, at first
_GENERATIONS = 120  # in which a wide search must find its basin
_HOP_CALLS = 800  # for each coordinate, in a turn of hops
_CONFIRMED = 3  # searches that end at the same least value, after which no more are made

Step = tuple[Callable[[BoundedFunction, Array, Allowance, int], Found], Array]


def refine(problem: BoundedFunction, state: Array, allowance: Allowance, seed: int) -> Found:
    """Go to the bottom of the basin that holds this state."""
    search = Search(problem, state, allowance, seed)
    return search.run(search.refine)


def rescan(problem: BoundedFunction, state: Array, allowance: Allowance, seed: int) -> Found:
    """Try each coordinate across its range, which frees those that froze in the wrong basin."""
    search = Search(problem, state, allowance, seed)

    def across() -> None:
        while search.scan():
            search.refine()

    return search.run(across)


def hop(problem: BoundedFunction, state: Array, allowance: Allowance, seed: int) -> Found:
    """Shake the best point and descend, again and again, to find a better basin close by."""
    search = Search(problem, state, allowance, seed)

    def about() -> None:
        while search.hop(_HOP_CALLS * search.size):
            search.refine()

    return search.run(about)


def evolve(
    problem: BoundedFunction, state: Array, allowance: Allowance, seed: int, crowd: int
) -> Found:
    """Search widely about this state with up to `crowd` times the usual population, and refine.

    The mean of a population sees the trend of a rough function, where a walker sees the ripples.
    """
    search = Search(problem, np.append(state[:-1], np.inf), allowance, seed)

    def anew() -> None:
        usual = 4 + int(3 * math.log(search.size))
        population = int(np.clip(allowance.calls // _GENERATIONS, usual, crowd * usual))
        search.evolve(_WIDE, BASIN, population, _GENERATIONS)
        search.refine()

    return search.run(anew)


def refinement(state: Array) -> Generator[Step, Found, None]:
    yield refine, state


def searches(state: Array, x0: Array | None, restart: bool) -> Generator[Step, Found, None]:
    """Each search in turn and its start. It is sent what they find, and ends when they agree.

    A wide search that ends in another basin than the best is followed by hops.
    """
    best = (yield refine, state).state
    best = (yield rescan, np.array(best)).state
    if x0 is not None:
        best = min(best, (yield refine, x0).state, key=_value)
    crowd, agreed = _CROWD, 1
    while restart and agreed < _CONFIRMED:
        found = (yield partial(evolve, crowd=crowd), np.array(best)).state
        agrees = same(_value(found), _value(best))
        agreed = agreed + 1 if agrees else 1 if _value(found) < _value(best) else agreed
        best, crowd = min(best, found, key=_value), 2 * crowd
        if not agrees:
            best = (yield hop, np.array(best)).state


def _value(state: list[float]) -> float:
    return state[-1]
