"""The energy of one state, outside an annealing run."""

import numpy as np

from seisanneal.ensemble._problem import Problem
from seisanneal.ensemble.metropolis._acceptance import GREEDY
from seisanneal.ensemble.metropolis._epoch import EpochParameters, EpochResult
from seisanneal.ensemble.metropolis._specialise import run_metropolis
from seisanneal.numerics._arrays import Array


def energy_at(problem: Problem, state: Array) -> tuple[float, Array]:
    """The energy of a problem of one site at `state`, and what `energy` wrote to its scratch.

    This runs an epoch of no moves, so that the problem's code is not compiled a second time.
    """
    parameters = EpochParameters(
        moves=0,
        rule=GREEDY,
        probing=False,
        temperature=np.zeros(1),
        steps=np.zeros((1, 1)),
        weights=np.ones(1, np.int64),
        energy_to_beat=np.zeros(1),
        bins=np.empty((1, 0)),
        leaders=np.empty((0, len(state)), state.dtype),
        neighbours=np.empty((1, 0), np.int64),
    )
    result = EpochResult.initial(state[None, None], parameters, len(problem.terms))
    kinds, keys = np.zeros(1, np.int64), np.zeros((1, 1), np.uint64)
    scratch = run_metropolis(problem, 0, kinds, keys, parameters, result)
    return float(result.energy[0, 0]), scratch
