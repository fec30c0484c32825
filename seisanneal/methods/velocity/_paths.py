"""The probability of every path through a panel at once, by the forward-backward recursion.

Annealing finds the best path. Its rivals are too many for a few replicas to count, so they are
summed exactly instead, under a simpler prior: layers of a few contrasts to the earth above them.
"""

from typing import NamedTuple

import numpy as np

from seisanneal._arrays import Array
from seisanneal._jit import vectorised

_STEP = 0.008  # in ln velocity
# ln(vint / vrms) of a layer, and how common each is. Compaction makes most layers the faster.
_CONTRASTS = np.array([-0.3, -0.1, 0.0, 0.1, 0.2, 0.35, 0.6])
_SHARES = np.array([0.01, 0.05, 0.25, 0.25, 0.24, 0.15, 0.05])
_UNIFORM = 2  # which of them is zero
_THICKNESS = 8.0  # periods, of a mean layer
_WORTH = 4.0  # the ln likelihood of a unit of gain
SINKING = 1.5  # A layer 10% slower than the RMS velocity costs more than a multiple earns.


class Paths(NamedTuple):
    level: Array  # ln vrms, rising
    probability: Array  # (row, level)

    def median(self) -> Array:
        """The RMS velocity in each row."""
        return np.exp(self.level[(self.probability.cumsum(axis=1) < 0.5).sum(axis=1)])

    def surprise(self, slowness: Array) -> Array:
        """ln of how much less probable each (row, slowness) is than the row's best, up to 10."""
        cells = np.rint(np.interp(-np.log(slowness), self.level, np.arange(len(self.level))))
        shares = self.probability / self.probability.max(axis=1, keepdims=True)
        return -np.log(np.maximum(shares[:, cells.astype(int)], np.exp(-10)))

    def distance(self, vrms: Array, near: Array) -> Array:
        """In each row, the RMS of ln(path / vrms), less the `near` that makes no rival."""
        gap = np.maximum(np.abs(self.level - np.log(vrms)[:, None]) - near[:, None], 0)
        return np.sqrt(np.einsum("ij,ij,ij->i", self.probability, gap, gap))


def weigh_paths(gain: Array, slowness: Array, sinking: float) -> Paths:
    """`gain` is (row, slowness), with row k at k times the spacing of the rows.

    `sinking` is the cost in each row of a layer that is slower than the RMS velocity, by its share.
    """
    known = -np.log(slowness[::-1])
    level = np.linspace(known[0], known[-1], int((known[-1] - known[0]) / _STEP) + 4)
    place = np.interp(level, known, np.arange(len(known))[::-1])
    left = np.minimum(place.astype(int), len(known) - 2)
    earned = gain[:, left] + (place - left).astype(gain.dtype) * (gain[:, left + 1] - gain[:, left])
    likelihood = np.exp(_WORTH * (earned - earned.max(axis=1, keepdims=True)).clip(-10))
    # Dix's relation: one more layer adds its share to the mean of the squared velocity.
    rises = np.expm1(2 * _CONTRASTS) / np.maximum(np.arange(len(gain)), 2)[:, None]
    shifts = np.log1p(rises) / 2 / (level[1] - level[0])
    shifts[:2] = 0
    tolls = np.exp(_WORTH * sinking * np.minimum(_CONTRASTS, 0))
    likelihood = np.ascontiguousarray(likelihood, float)
    return Paths(level, _marginals(likelihood, shifts, _SHARES, tolls))


@vectorised
def _marginals(likelihood: Array, shifts: Array, shares: Array, tolls: Array) -> Array:
    rows, levels = likelihood.shape
    kinds, change = len(shares), 1 / _THICKNESS
    forward, mixed = np.empty((rows, kinds, levels)), np.empty((kinds, levels))
    probability, total = np.zeros((rows, levels)), np.empty(levels)
    forward[0] = 0
    forward[0, _UNIFORM] = 1  # The top layer is all that lies above its base.
    for k in range(1, rows):
        _sum_kinds(forward[k - 1], np.ones(kinds), total)
        scale = 1 / total.sum()
        for c in range(kinds):
            for j in range(levels):
                mixed[c, j] = scale * (
                    (1 - change) * forward[k - 1, c, j] + change * shares[c] * total[j]
                )
            _shift(mixed[c], shifts[k, c], forward[k, c])
            for j in range(levels):
                forward[k, c, j] = (forward[k, c, j] + 1e-100) * likelihood[k, j] * tolls[c]
    backward = np.ones((kinds, levels))
    for k in range(rows - 1, -1, -1):
        for c in range(kinds):
            for j in range(levels):
                probability[k, j] += forward[k, c, j] * backward[c, j]
                backward[c, j] *= likelihood[k, j] * tolls[c]
            _shift(backward[c], -shifts[k, c], mixed[c])
        probability[k] /= probability[k].sum()
        _sum_kinds(mixed, shares, total)
        scale = 1 / total.sum()
        for c in range(kinds):
            for j in range(levels):
                backward[c, j] = scale * ((1 - change) * mixed[c, j] + change * total[j]) + 1e-100
    return probability


@vectorised
def _sum_kinds(values: Array, weights: Array, total: Array) -> None:
    total[:] = 0
    for c in range(len(weights)):
        for j in range(len(total)):
            total[j] += weights[c] * values[c, j]


@vectorised
def _shift(values: Array, shift: float, shifted: Array) -> None:
    """Move up by `shift` cells, between cells linearly. What leaves the range is lost."""
    whole, count = int(np.floor(shift)), len(values)
    shifted[:] = 0
    for cells, weight in ((whole, 1 - (shift - whole)), (whole + 1, shift - whole)):
        source, target = values[max(-cells, 0) :], shifted[max(cells, 0) :]
        for j in range(count - abs(cells)):
            target[j] += weight * source[j]
