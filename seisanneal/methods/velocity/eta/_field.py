"""Eta over a whole survey, estimated in pools of neighbouring CMPs and interpolated between."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import softmax

from seisanneal.methods.velocity.eta._estimation import (
    EtaEstimate,
    EtaMeasurement,
    MoveoutHypotheses,
)
from seisanneal.methods.velocity.eta._residual_moveout import MoveoutCurves, ResidualScan
from seisanneal.numerics._arrays import Array, groups

_POOL_SIZE = 16  # This many CMPs are measured together.
_NEIGHBOURS = 8  # pools
_BLURRING = 1 / 16  # An RMS residual moveout of this many periods costs a seventh of the power.
_HYPERBOLIC_ODDS = 2  # The prior odds of exact hyperbolas, against each of the five kinds of rock.
_OFFSETS = 64  # This many even offsets stand for a gather's spread.


class CmpEta(NamedTuple):
    """Eta at each time of one CMP, and the bias that it gives the best hyperbola's velocity."""

    eta: Array
    eta_std: Array
    bias: Array  # ln (vstack / vrms)
    bias_std: Array


class EtaField(NamedTuple):
    """The estimates of all pools, and the weights with which each CMP averages them.

    Attributes:
        pools: The estimates, each of shape (pool, window).
        members: The pools nearest to each CMP, shape (cmp, k).
        weights: Their weights, which sum to 1.
        offset_ranges: The smallest and the largest offset in m, shape (cmp, 2).
        scan: The scan that measured eta.
        probability: That of each of the `MoveoutHypotheses`, over the whole survey.
    """

    pools: EtaEstimate
    members: Array
    weights: Array
    offset_ranges: Array
    scan: ResidualScan
    probability: Array

    def is_anisotropic(self) -> bool:
        """Whether hyperbolas, isotropic layers and the weakest anisotropy are all ruled out."""
        return bool(self.probability[:3].sum() < 0.05)

    def description(self) -> str:
        if not self.pools.eta.any():
            return "hyperbolic"
        kind = "anisotropic" if self.is_anisotropic() else "bent by layers"
        return f"{kind}, with eta up to {np.quantile(self.pools.eta.max(axis=1), 0.9):.2f}"

    def at(self, cmp: int, vstack: Array, time: Array) -> CmpEta:
        """Eta and its bias at one CMP, whose best hyperbolas have `vstack` at `time`."""
        eta, std, _ = self._estimate(cmp)
        centres, offsets = self.scan.centres, _even_offsets(self.offset_ranges[cmp])
        curves = self._curves(np.interp(centres, time, vstack), offsets)
        trials = eta + np.outer([-1, 0, 1], std).clip(-0.3)
        low, bias, high = np.log(curves.squared_velocity_ratio(trials)) / 2
        found = eta, std, bias, (high - low) / 2
        return CmpEta(*(np.interp(time, centres, each) for each in found))

    def straightened(self, cmp: int, gather: Array, offsets: Array, time: Array) -> Array:
        """A CMP's gather with its events moved onto their best hyperbolas."""
        eta, _, vstack = self._estimate(cmp)
        return self._curves(vstack, offsets).straightened(gather, time, eta)

    def blurs_semblance(self) -> bool:
        """Whether events bend so far that no one hyperbola fits their near and far parts."""
        eta, _, vstack = (np.quantile(each, 0.8, axis=0) for each in self.pools)
        curves = self._curves(vstack, _even_offsets(np.median(self.offset_ranges, axis=0)))
        return bool(curves.rms(curves.residual(eta)).max() > _BLURRING * self.scan.period)

    def _estimate(self, cmp: int) -> EtaEstimate:
        return EtaEstimate(*(self.weights[cmp] @ each[self.members[cmp]] for each in self.pools))

    def _curves(self, vstack: Array, offsets: Array) -> MoveoutCurves:
        return MoveoutCurves(self.scan.centres, vstack, offsets, self.scan.limits)


def divide_into_pools(positions: Array) -> list[Array]:
    """Group CMPs by the cells of an even grid. `positions` (cmp, axis) are in bins."""
    extent = np.ptp(positions, axis=0) + 1
    cells = np.maximum(np.round(extent / _POOL_SIZE ** (1 / len(extent))), 1)
    cell = (positions - positions.min(axis=0)) * cells // extent
    return groups(np.unique(cell, axis=0, return_inverse=True)[1].ravel())


def eta_field(
    measured: Array, positions: Array, offsets: Array, scan: ResidualScan, may_be_hyperbolic: bool
) -> EtaField:
    """Combine the measurements of all pools with what layers and rocks can give.

    Args:
        measured: An `EtaMeasurement` for each of `divide_into_pools`, shape (pool, field, window).
        positions: Those of the CMPs in bins, shape (cmp, axis).
        offsets: Absolute offsets in m, shape (cmp, trace), padded with NaN.
        scan: The scan that made the measurements.
        may_be_hyperbolic: Whether exact hyperbolas are among the hypotheses.
    """
    middles = np.array([positions[pool].mean(axis=0) for pool in divide_into_pools(positions)])
    tested = [
        MoveoutHypotheses(_weighted_mean(measured[members], weights), scan.centres)
        for members, weights in zip(*_nearest_pools(middles, middles), strict=True)
    ]
    likelihood = np.array([each.log_likelihood for each in tested])
    likelihood[:, 0] += np.log(_HYPERBOLIC_ODDS) if may_be_hyperbolic else -np.inf
    # What the whole survey shows is the prior of each of its pools.
    prior = softmax(likelihood, axis=1).mean(axis=0)
    probability = softmax(likelihood + np.log(prior + 1e-30), axis=1)
    estimates = [each.estimate(own) for each, own in zip(tested, probability, strict=True)]
    pools = EtaEstimate(*map(np.array, zip(*estimates, strict=True)))
    if probability[:, 0].mean() > 0.5:
        pools = pools._replace(eta=0 * pools.eta, eta_std=np.hypot(pools.eta, pools.eta_std))
    members, weights = _nearest_pools(middles, positions)
    weights = weights / weights.sum(axis=1, keepdims=True)
    ranges = np.nan_to_num([np.fmin.reduce(offsets, axis=1), np.fmax.reduce(offsets, axis=1)]).T
    return EtaField(pools, members, weights, ranges, scan, probability.mean(axis=0))


def _even_offsets(ends: Array) -> Array:
    return np.linspace(ends[0], ends[1], _OFFSETS)


def _nearest_pools(middles: Array, places: Array) -> tuple[Array, Array]:
    """The pools nearest to each place, and Gaussian weights that are about one pool wide."""
    ranks = list(range(1, 1 + min(_NEIGHBOURS + 1, len(middles))))
    distance, members = KDTree(middles).query(places, ranks)
    squared = distance**2 / _POOL_SIZE ** (2 / middles.shape[1])
    return members, np.exp(squared[:, :1] - squared)


def _weighted_mean(measured: Array, weights: Array) -> EtaMeasurement:
    """Average the measurements (pool, field, window) of some neighbouring pools."""
    each = EtaMeasurement(*measured.swapaxes(0, 1))
    time, sensitivity, eta = (
        np.average(values, 0, weights[:, None] * (each.weight + 1e-9))
        for values in (each.time, each.sensitivity, each.eta)
    )
    vstack = np.average(each.vstack, 0, weights)
    return EtaMeasurement(time, vstack, sensitivity, eta, weights @ each.weight)
