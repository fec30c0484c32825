"""The probability of every path through a panel at once, by the forward-backward recursion.

A path is an RMS velocity function. Annealing finds the best one, but the alternatives are too many
for a few replicas to count. They are summed exactly here, under a simpler prior, which is our own:
each layer's interval velocity is one of a few multiples of the RMS velocity above it.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from seisanneal.compilation._jit import bare, inlined, jit
from seisanneal.numerics._arrays import Array

# The penalty on velocity inversion. With it, a layer that is 10% slower than the RMS velocity costs
# more than a multiple earns.
INVERSION_PENALTY = 1.5

_STEP = 0.008  # The spacing of the grid of ln vrms.
# A layer's ln(vint / vrms), and how common each value is. Compaction makes most of them positive.
_CONTRASTS = np.array([-0.3, -0.1, 0.0, 0.1, 0.2, 0.35, 0.6])
_PRIOR = np.array([0.01, 0.05, 0.25, 0.25, 0.24, 0.15, 0.05])
_NO_CONTRAST = 2  # The index of the contrast that is zero.
_THICKNESS = 8.0  # The mean thickness of a layer, in periods.
_LOG_LIKELIHOOD = 4.0  # That of one unit of reward.


class PathPosterior(NamedTuple):
    """The probability of each RMS velocity in each row of a panel."""

    log_vrms: Array  # (level), rising
    probability: Array  # (row, level)

    def median(self) -> Array:
        """The median RMS velocity of each row, in m/s."""
        return np.exp(self.log_vrms[(self.probability.cumsum(axis=1) < 0.5).sum(axis=1)])

    def log_improbability(self, slowness: Array) -> Array:
        """ln of how much less probable each (row, slowness) is than the row's best, up to 10."""
        levels = np.rint(np.interp(-np.log(slowness), self.log_vrms, np.arange(len(self.log_vrms))))
        relative = self.probability / self.probability.max(axis=1, keepdims=True)
        return -np.log(np.maximum(relative.take(levels.astype(int), axis=1), math.exp(-10)))

    def rms_distance(self, vrms: Array, tolerance: Array) -> Array:
        """In each row, the RMS over all paths of what |ln(path / vrms)| has beyond `tolerance`."""
        levels, picked, tolerance = (
            each.astype(np.float32) for each in (self.log_vrms, np.log(vrms), tolerance)
        )
        gap = np.maximum(np.abs(levels - picked[:, None]) - tolerance[:, None], 0)
        return np.sqrt(np.einsum("ij,ij,ij->i", self.probability, gap, gap))


def path_posterior(reward: Array, slowness: Array, inversion_penalty: float) -> PathPosterior:
    """Sum over all paths through a panel.

    Args:
        reward: What a path earns, shape (row, slowness). Row k is at k times the row spacing.
        slowness: In s/m, rising.
        inversion_penalty: What a path pays in each row for each unit of ln(vrms / vint) above zero.

    Notes:
        This is a hidden Markov model whose state is ln vrms and the contrast c of the current
        layer. By Dix's relation, row k multiplies vrms^2 by 1 + (exp(2 c) - 1) / k.
    """
    scanned = -np.log(slowness[::-1])
    log_vrms = np.linspace(scanned[0], scanned[-1], int((scanned[-1] - scanned[0]) / _STEP) + 4)
    column = np.interp(log_vrms, scanned, np.arange(len(scanned))[::-1])
    left = np.minimum(column.astype(int), len(scanned) - 2)
    lower, upper = reward.take(left, axis=1), reward.take(left + 1, axis=1)
    earned = lower + (column - left).astype(reward.dtype) * (upper - lower)
    likelihood = np.exp(_LOG_LIKELIHOOD * (earned - earned.max(axis=1, keepdims=True)).clip(-10))
    rises = np.expm1(2 * _CONTRASTS) / np.maximum(np.arange(len(reward)), 2)[:, None]
    shifts = np.log1p(rises) / 2 / (log_vrms[1] - log_vrms[0])
    shifts[:2] = 0
    discounts = np.exp(_LOG_LIKELIHOOD * inversion_penalty * np.minimum(_CONTRASTS, 0))
    probability = _marginals(likelihood, shifts, _PRIOR, discounts)
    return PathPosterior(log_vrms, probability.astype(np.float32))


def _marginals(likelihood: Array, shifts: Array, prior: Array, discounts: Array) -> Array:
    """The probability of each (row, level).

    Args:
        likelihood: Shape (row, level).
        shifts: By how many levels each contrast moves a path in each row, shape (row, contrast).
        prior: The probability that a new layer has each contrast.
        discounts: The factor by which each contrast lowers a path's weight in every row.
    """
    (rows, levels), contrasts = likelihood.shape, len(prior)
    forward, both = np.empty((rows, contrasts, levels)), np.empty((rows, levels))
    work = np.zeros((contrasts + 3, levels + 2 * (int(np.abs(shifts).max()) + 2)))
    likelihood = np.ascontiguousarray(likelihood, float)
    _forward_backward(likelihood, shifts, prior, discounts, forward, work, both)
    return both / both.sum(axis=1, keepdims=True)


@bare
def _forward_backward(
    likelihood: Array,
    shifts: Array,
    prior: Array,
    discounts: Array,
    forward: Array,
    work: Array,
    probability: Array,
) -> None:
    """Fill `probability`, unnormalised. `work` comes as zeros, with a margin for any shift."""
    rows, levels = likelihood.shape
    contrasts, change, margin = len(discounts), 1 / _THICKNESS, (work.shape[1] - levels) // 2
    total, padded = work[contrasts][:levels], work[contrasts + 1]
    values = padded[margin:]

    # Downward. In the top layer the interval velocity equals the RMS velocity.
    _fill(total, 1.0)
    for c in range(contrasts):
        _fill(forward[0, c], 1.0 if c == _NO_CONTRAST else 0.0)
    for k in range(1, rows):
        scale, seen, new_layer = 1 / _sum(total), likelihood[k], work[contrasts + 2]
        for j in range(levels):
            new_layer[j], total[j] = change * scale * total[j], 0
        for c in range(contrasts):
            old, new, same_layer = forward[k - 1, c], forward[k, c], (1 - change) * scale
            share, discount = prior[c], discounts[c]
            for j in range(levels):
                values[j] = same_layer * old[j] + share * new_layer[j]
            lower, upper, part = _shifted(padded, margin, shifts[k, c])
            for j in range(levels):
                new[j] = (upper[j] + part * (lower[j] - upper[j]) + 1e-100) * seen[j] * discount
                total[j] += new[j]

    # Upward. The product of the two passes is the marginal.
    for c in range(contrasts):
        _fill(work[c], 1.0)
    _fill(total, 1.0)
    for k in range(rows - 1, -1, -1):
        scale, seen, new_layer = 1 / _sum(total), likelihood[k], work[contrasts + 2]
        both = probability[k]
        for j in range(levels):
            new_layer[j], total[j], both[j] = change * scale * total[j] + 1e-100, 0, 0
        for c in range(contrasts):
            below, above, same_layer = work[c], forward[k, c], (1 - change) * scale
            share, discount = prior[c], discounts[c]
            for j in range(levels):
                backward = same_layer * below[j] + new_layer[j]
                both[j] += above[j] * backward
                values[j] = backward * seen[j] * discount
            lower, upper, part = _shifted(padded, margin, -shifts[k, c])
            for j in range(levels):
                below[j] = upper[j] + part * (lower[j] - upper[j])
                total[j] += share * below[j]


@inlined
def _shifted(padded: Array, margin: int, shift: float) -> tuple[Array, Array, float]:
    """The two whole shifts of a row that bracket a fractional one, and the weight of the first."""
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
