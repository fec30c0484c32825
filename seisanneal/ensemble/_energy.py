"""The energy of one state, outside an annealing."""

import numpy as np

from seisanneal.ensemble._problem import Problem
from seisanneal.ensemble._rules import GREEDY
from seisanneal.ensemble._specialise import loop_for
from seisanneal.ensemble._tally import EpochParameters, Tally
from seisanneal.numerics._arrays import Array


def energy_at(problem: Problem, state: Array) -> tuple[float, Array]:
    """Of a problem with one site, and the scratch that it leaves.

    An epoch of no moves does it, so that the problem's code is not compiled a second time.
    """
    orders = EpochParameters(
        moves=0,
        rule=GREEDY,
        probing=False,
        temperature=np.zeros(1),
        steps=np.zeros((1, 1)),
        weights=np.ones(1, np.int64),
        record=np.zeros(1),
        bins=np.empty((1, 0)),
        leaders=np.empty((0, len(state)), state.dtype),
        neighbours=np.empty((1, 0), np.int64),
    )
    tally = Tally.empty(state[None, None], orders, len(problem.terms))
    kinds, keys = np.zeros(1, np.int64), np.zeros((1, 1), np.uint64)
    scratch = np.zeros(problem.scratch_size)
    loop_for(problem, state.dtype)(0, kinds, keys, scratch, state.copy(), orders, tally)
    return float(tally.energy[0, 0]), scratch
