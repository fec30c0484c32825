"""Choose the cycle of every link, so that the lags add up around each loop of stations."""

from dataclasses import dataclass

import numpy as np

from seisanneal.compilation._jit import inlined
from seisanneal.ensemble._problem import Move, Problem, Random, Replica
from seisanneal.numerics._arrays import Array

_NUDGE = 2  # steps of lag
_NUDGES, _JUMPS, _STRETCHES = range(3)  # the kinds of move


@dataclass
class Cycles(Problem):
    """A site is a patch of stations, and its state their statics.

    Attributes:
        cost: Of each link at each lag, (site, link, lag), with lag zero in the middle.
        other: The stations that each one is linked to, (site, station, k), padded with -1.
        link: Those links. A lag is the static of the later station less that of the earlier.
        peaks: Some lags at which each link correlates well, (site, link, k).
        size: The stations of each patch.

    Notes:
        E is the sum of the links' costs, and so is blind to a constant. Moves of one station freeze
        into stretches that lie a cycle apart (Rothman, 1986), so others shift a whole stretch.
        They put one link on one of its peaks, and carry along the stations whose links would
        otherwise break, much as Wolff's clusters do. That needs no order, and so works in 3-D.
    """

    cost: Array
    other: Array
    link: Array
    peaks: Array
    size: Array

    moves = (Move(weight=2), Move(), Move())

    @property
    def scratch_size(self) -> int:
        """The shift, the count of the stations that move, their list, and a mark for each."""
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
        anchor, shift = other[first, k], (1 + rng.integers(_NUDGE)) * (2 * rng.integers(2) - 1)
        if kind != _NUDGES:
            if anchor < 0:
                return np.inf
            lag = self.peaks[site, link[first, k], rng.integers(self.peaks.shape[2])]
            shift = static[anchor] - static[first] + (lag if anchor < first else -lag)
            if abs(shift) <= _NUDGE:
                return np.inf
        moved, marks, count = scratch[2:], scratch[2 + len(other) :], 1
        marks[:] = 0
        moved[0], marks[first] = first, 1
        if kind == _STRETCHES:
            # How much a link must lose to hold, against what one has from its peak.
            firm, done = abs(cost[link[first, k], cost.shape[1] // 2 + lag]) * rng.random(), 0
            while done < count:
                i, done = int(moved[done]), done + 1
                for n, j in enumerate(other[i]):
                    is_free = j >= 0 and j != anchor and not marks[j]
                    if is_free and _change(cost[link[i, n]], static, i, j, shift) > firm:
                        moved[count], marks[j], count = j, 1, count + 1
        change = 0.0
        for place in range(count):
            i = int(moved[place])
            for n, j in enumerate(other[i]):
                if j >= 0 and not marks[j]:
                    change += _change(cost[link[i, n]], static, i, j, shift)
        scratch[0], scratch[1] = shift, count
        return change

    def accept(self, replica: Replica) -> None:
        for place in range(int(replica.scratch[1])):
            replica.state[int(replica.scratch[2 + place])] += int(replica.scratch[0])


@inlined
def _change(cost: Array, static: Array, i: int, j: int, shift: int) -> float:
    """In the cost of the link between two stations, if the first of them is shifted."""
    sign = 1 if j < i else -1
    old = len(cost) // 2 + sign * (static[i] - static[j])
    new = old + sign * shift
    return np.float64(cost[new]) - cost[old] if 0 <= new < len(cost) else np.inf
