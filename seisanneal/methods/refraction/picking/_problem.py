"""Choose one onset on each trace of a shot, so that neighbouring traces agree."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seisanneal.compilation._jit import inlined, outlined
from seisanneal.ensemble._problem import Move, Problem, Random, Replica
from seisanneal.numerics._arrays import Array

NO_PICK = 0  # the candidate that stands for no first break

_ONE_TRACE, _TRACK = range(2)  # the kinds of move
_MOST_MISFIT_COST = 2.5
_POLARITY_COST = 1.0  # of neighbours whose first motions differ
_UNPICKED_COST = 0.8  # of neighbours of which either has no pick
_OWN_SHARE = 0.3  # of a candidate's own cost, which counts when an arrival is tracked


@dataclass
class OnsetChoice(Problem):
    """A site is a shot, and its state holds the candidate that is chosen on each trace.

    Attributes:
        residual: The time of each candidate less the predicted time in s, shape (shot, channel,
            candidate).
        variance: The variance of that time, with half of that by which neighbours differ anyway.
        polarity: The sign of its first motion.
        cost: Its cost by itself.
        linked: The channels that each one is compared with, (shot, channel, k), padded with -1.
        size: The number of traces of each shot.

    Notes:
        E = sum_i cost_i + sum_ij [rho((residual_i - residual_j)^2 / (variance_i + variance_j))
        + (polarity_i != polarity_j)], where rho is `misfit_cost` and ij are neighbours.

        Changes of one trace freeze into runs that lie a cycle apart. So a second kind of move
        changes one trace and then tracks that arrival outward, over a random number of traces.
    """

    residual: Array
    variance: Array
    polarity: Array
    cost: Array
    linked: Array
    size: Array

    moves = (Move(weight=7), Move())

    @property
    def scratch_size(self) -> int:
        """The count of the traces that change, their list, and the new choice of each, or -1."""
        return 1 + 2 * self.cost.shape[1]

    @property
    def sites(self) -> int:
        return len(self.size)

    def start(self, site: int, rng: np.random.Generator) -> Array:
        return self.cost[site].argmin(axis=1).astype(np.int8)

    def energy(self, replica: Replica) -> float:
        site, choice, total = replica.site, replica.state, 0.0
        replica.scratch[0], replica.scratch[1 + len(choice) :] = 0, -1
        for i in range(self.size[site]):
            total += self.cost[site, i, choice[i]]
            for j in self.linked[site, i]:
                if j > i:
                    total += _pair_cost(self, site, i, choice[i], j, choice[j])
        return total

    def propose(self, replica: Replica, kind: int, step: float, rng: Random) -> float:
        site, choice, scratch = replica.site, replica.state, replica.scratch
        changed, proposed = scratch[1:], scratch[1 + len(choice) :]
        for place in range(int(scratch[0])):
            proposed[int(changed[place])] = -1
        first, candidate = rng.integers(self.size[site]), rng.integers(self.cost.shape[2])
        changed[0], proposed[first], scratch[0] = first, candidate, 1
        if candidate == choice[first] or self.cost[site, first, candidate] == np.inf:
            return np.inf

        most = 1 if kind == _ONE_TRACE else (2.0 * self.size[site]) ** rng.random()
        count, done = 1, 0
        while done < count < most:
            i, done = int(changed[done]), done + 1
            for j in self.linked[site, i]:
                if j >= 0 and proposed[j] < 0:
                    proposed[j] = _continuation(self, site, j, proposed)
                    changed[count], count = j, count + 1
        scratch[0] = count

        change = 0.0
        for place in range(count):
            i = int(changed[place])
            new = int(proposed[i])
            change += np.float64(self.cost[site, i, new]) - self.cost[site, i, choice[i]]
            for j in self.linked[site, i]:
                # A pair of which both traces change is counted from the first of them.
                if j >= 0 and (proposed[j] < 0 or j > i):
                    other = int(choice[j] if proposed[j] < 0 else proposed[j])
                    change += _pair_cost(self, site, i, new, j, other)
                    change -= _pair_cost(self, site, i, choice[i], j, choice[j])
        return change

    def accept(self, replica: Replica) -> None:
        for place in range(int(replica.scratch[0])):
            i = int(replica.scratch[1 + place])
            replica.state[i] = int(replica.scratch[1 + len(replica.state) + i])


@inlined
def misfit_cost(squared: Any) -> Any:
    """The cost of a squared misfit in variances: half of it at first, and never above 2.5."""
    return _MOST_MISFIT_COST * squared / (squared + 2 * _MOST_MISFIT_COST)


@inlined
def _pair_cost(problem: Any, site: int, i: int, mine: int, j: int, theirs: int) -> float:
    if mine == NO_PICK or theirs == NO_PICK:
        return _UNPICKED_COST
    step = np.float64(problem.residual[site, i, mine]) - problem.residual[site, j, theirs]
    variance = np.float64(problem.variance[site, i, mine]) + problem.variance[site, j, theirs]
    is_reversed = problem.polarity[site, i, mine] != problem.polarity[site, j, theirs]
    return misfit_cost(step * step / variance) + _POLARITY_COST * is_reversed


@outlined
def _continuation(problem: Any, site: int, i: int, proposed: Array) -> int:
    """The candidate of a trace that best suits those of its neighbours that the move has set."""
    best, least = NO_PICK, np.inf
    for candidate in range(problem.cost.shape[2]):
        cost = _OWN_SHARE * problem.cost[site, i, candidate]
        for j in problem.linked[site, i]:
            if j >= 0 and proposed[j] >= 0 and cost < least:
                cost += _pair_cost(problem, site, i, candidate, j, int(proposed[j]))
        if cost < least:
            best, least = candidate, cost
    return best
