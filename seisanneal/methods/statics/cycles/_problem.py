"""Choose the cycle of every link, so that the lags add up around each loop of stations."""

from dataclasses import dataclass

import numpy as np

from seisanneal.compilation._jit import inlined
from seisanneal.ensemble._problem import Move, Problem, Random, Replica
from seisanneal.numerics._arrays import Array

_SMALL_SHIFT = 2  # the most steps of lag by which a small move shifts a station

# The kinds of move. The first shifts one station a little. The second shifts one station so that a
# link lies on one of its peaks. The third does that with a cluster of stations.
_SMALL, _TO_PEAK, _CLUSTER_TO_PEAK = range(3)


@dataclass
class CycleProblem(Problem):
    """The annealing problem. A site is a patch of stations, and its state is their statics.

    Statics and lags are whole steps of `Lags`. The energy is the sum over the links (i, j), i < j,

        E = sum cost[link, static[j] - static[i]].

    Moves of one station freeze into groups of stations that lie a cycle apart (Rothman, 1986). So
    a cluster move puts one link on one of its peaks, and takes along every station whose link to
    the cluster would otherwise get much worse. That needs no order of the stations, and so works
    in 3-D too.

    Attributes:
        cost: Shape (site, link, lag), with zero lag in the middle.
        other: The stations that each one is linked to, shape (site, station, k), padded with -1.
        link: The indices of those links, in the same shape.
        peaks: Some lags at which each link correlates well, shape (site, link, k).
        size: The number of stations in each patch.
    """

    cost: Array
    other: Array
    link: Array
    peaks: Array
    size: Array

    moves = (Move(weight=2), Move(), Move())

    @property
    def scratch_size(self) -> int:
        """A move keeps its shift, how many stations it moves, their list, and a flag for each."""
        return 2 + 2 * self.other.shape[1]

    @property
    def sites(self) -> int:
        return len(self.size)

    def start(self, site: int, rng: np.random.Generator) -> Array:
        return np.zeros(self.other.shape[1], np.int64)

    def energy(self, replica: Replica) -> float:
        site, static, reach, total = replica.site, replica.state, self.cost.shape[2] // 2, 0.0
        for i in range(self.size[site]):
            for k in range(self.other.shape[2]):
                j = self.other[site, i, k]
                if j > i:
                    total += self.cost[site, self.link[site, i, k], reach + static[j] - static[i]]
        return total

    def propose(self, replica: Replica, kind: int, step: float, rng: Random) -> float:
        site, static, scratch = replica.site, replica.state, replica.scratch
        other, link, cost = self.other[site], self.link[site], self.cost[site]
        first, k = rng.integers(self.size[site]), rng.integers(other.shape[1])
        anchor = other[first, k]  # The link between `first` and this is the one to put on a peak.
        shift = (1 + rng.integers(_SMALL_SHIFT)) * (2 * rng.integers(2) - 1)
        if kind != _SMALL:
            if anchor < 0:
                return np.inf
            lag = self.peaks[site, link[first, k], rng.integers(self.peaks.shape[2])]
            shift = static[anchor] - static[first] + (lag if anchor < first else -lag)
            if abs(shift) <= _SMALL_SHIFT:
                return np.inf
        moved, is_moved, count = scratch[2:], scratch[2 + len(other) :], 1
        is_moved[:] = 0
        moved[0], is_moved[first] = first, 1
        if kind == _CLUSTER_TO_PEAK:
            # A station joins if its link would lose more than a random share of that peak's height.
            threshold = abs(cost[link[first, k], cost.shape[1] // 2 + lag]) * rng.random()
            done = 0
            while done < count:
                i, done = int(moved[done]), done + 1
                for n, j in enumerate(other[i]):
                    is_free = j >= 0 and j != anchor and not is_moved[j]
                    if is_free and _cost_change(cost[link[i, n]], static, i, j, shift) > threshold:
                        moved[count], is_moved[j], count = j, 1, count + 1
        change = 0.0
        for place in range(count):
            i = int(moved[place])
            for n, j in enumerate(other[i]):
                if j >= 0 and not is_moved[j]:
                    change += _cost_change(cost[link[i, n]], static, i, j, shift)
        scratch[0], scratch[1] = shift, count
        return change

    def accept(self, replica: Replica) -> None:
        for place in range(int(replica.scratch[1])):
            replica.state[int(replica.scratch[2 + place])] += int(replica.scratch[0])


@inlined
def _cost_change(cost: Array, static: Array, i: int, j: int, shift: int) -> float:
    """The change in the cost (lag,) of the link between i and j, if station i is shifted."""
    sign = 1 if j < i else -1
    old = len(cost) // 2 + sign * (static[i] - static[j])
    new = old + sign * shift
    return np.float64(cost[new]) - cost[old] if 0 <= new < len(cost) else np.inf
