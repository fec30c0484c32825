"""The probability of every path through a panel at once, by the forward-backward recursion.

Annealing finds the best path. Its rivals are too many for a few replicas to count, so they are
summed exactly instead, under a simpler prior: layers of a few contrasts to the earth above them.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from seisanneal.compilation._jit import bare, inlined, jit
from seisanneal.numerics._arrays import Array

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
        return -np.log(np.maximum(shares.take(cells.astype(int), axis=1), math.exp(-10)))

    def distance(self, vrms: Array, near: Array) -> Array:
        """In each row, the RMS of ln(path / vrms), less the `near` that makes no rival."""
        level, own, near = (each.astype(np.float32) for each in (self.level, np.log(vrms), near))
        gap = np.maximum(np.abs(level - own[:, None]) - near[:, None], 0)
        return np.sqrt(np.einsum("ij,ij,ij->i", self.probability, gap, gap))


def weigh_paths(gain: Array, slowness: Array, sinking: float) -> Paths:
    """`gain` is (row, slowness), with row k at k times the spacing of the rows.

    `sinking` is the cost in each row of a layer that is slower than the RMS velocity, by its share.
    """
    known = -np.log(slowness[::-1])
    level = np.linspace(known[0], known[-1], int((known[-1] - known[0]) / _STEP) + 4)
    place = np.interp(level, known, np.arange(len(known))[::-1])
    left = np.minimum(place.astype(int), len(known) - 2)
    lower, upper = gain.take(left, axis=1), gain.take(left + 1, axis=1)
    earned = lower + (place - left).astype(gain.dtype) * (upper - lower)
    likelihood = np.exp(_WORTH * (earned - earned.max(axis=1, keepdims=True)).clip(-10))
    # Dix's relation: one more layer adds its share to the mean of the squared velocity.
    rises = np.expm1(2 * _CONTRASTS) / np.maximum(np.arange(len(gain)), 2)[:, None]
    shifts = np.log1p(rises) / 2 / (level[1] - level[0])
    shifts[:2] = 0
    tolls = np.exp(_WORTH * sinking * np.minimum(_CONTRASTS, 0))
    return Paths(level, _marginals(likelihood, shifts, _SHARES, tolls).astype(np.float32))


def _marginals(likelihood: Array, shifts: Array, shares: Array, tolls: Array) -> Array:
    (rows, levels), kinds = likelihood.shape, len(shares)
    forward, both = np.empty((rows, kinds, levels)), np.empty((rows, levels))
    work = np.zeros((kinds + 3, levels + 2 * (int(np.abs(shifts).max()) + 2)))
    _recur(np.ascontiguousarray(likelihood, float), shifts, shares, tolls, forward, work, both)
    return both / both.sum(axis=1, keepdims=True)


@bare
def _recur(
    likelihood: Array,
    shifts: Array,
    shares: Array,
    tolls: Array,
    forward: Array,
    work: Array,
    probability: Array,
) -> None:
    """`probability` is left unscaled. `work` comes as zeros, with a margin for any shift."""
    rows, levels = likelihood.shape
    kinds, change, margin = len(tolls), 1 / _THICKNESS, (work.shape[1] - levels) // 2
    total, padded = work[kinds][:levels], work[kinds + 1]
    values = padded[margin:]
    _fill(total, 1.0)
    for c in range(kinds):  # The top layer is all that lies above its base.
        _fill(forward[0, c], 1.0 if c == _UNIFORM else 0.0)
    for k in range(1, rows):
        scale, seen, before = 1 / _sum(total), likelihood[k], work[kinds + 2]
        for j in range(levels):
            before[j], total[j] = change * scale * total[j], 0
        for c in range(kinds):
            old, new, kept = forward[k - 1, c], forward[k, c], (1 - change) * scale
            share, toll = shares[c], tolls[c]
            for j in range(levels):
                values[j] = kept * old[j] + share * before[j]
            lower, upper, part = _shifted(padded, margin, shifts[k, c])
            for j in range(levels):
                new[j] = (upper[j] + part * (lower[j] - upper[j]) + 1e-100) * seen[j] * toll
                total[j] += new[j]
    for c in range(kinds):
        _fill(work[c], 1.0)
    _fill(total, 1.0)
    for k in range(rows - 1, -1, -1):
        scale, seen, after, both = 1 / _sum(total), likelihood[k], work[kinds + 2], probability[k]
        for j in range(levels):
            after[j], total[j], both[j] = change * scale * total[j] + 1e-100, 0, 0
        for c in range(kinds):
            mixed, ahead, kept = work[c], forward[k, c], (1 - change) * scale
            share, toll = shares[c], tolls[c]
            for j in range(levels):
                backward = kept * mixed[j] + after[j]
                both[j] += ahead[j] * backward
                values[j] = backward * seen[j] * toll
            lower, upper, part = _shifted(padded, margin, -shifts[k, c])
            for j in range(levels):
                mixed[j] = upper[j] + part * (lower[j] - upper[j])
                total[j] += share * mixed[j]


@inlined
def _shifted(padded: Array, margin: int, shift: float) -> tuple[Array, Array, float]:
    """The two rows between which a row lies when it has moved up, and the share of the first."""
    whole = math.floor(shift)
    return padded[margin - whole - 1 :], padded[margin - whole :], shift - whole


@inlined
def _fill(row: Array, value: float) -> None:
    for j in range(len(row)):
        row[j] = value


@partial(jit, cache=False, _nrt=False, fastmath={"reassoc"})
def _sum(row: Array) -> float:
    total = 0.0
    for j in range(len(row)):
        total += row[j]
    return total
