"""The stage that measures eta along a pick, in pools of neighbouring CMPs."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from seisanneal.gathers._conditioning import conditioned
from seisanneal.io.store._variables import Variable, read_rows
from seisanneal.methods.velocity.eta._estimation import Estimate, Hypotheses, Measured, measured
from seisanneal.methods.velocity.eta._residual_moveout import Curves, Residuals, ResidualScan
from seisanneal.methods.velocity.scan._job import Scanning
from seisanneal.numerics._arrays import Array, evenly, groups
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import blocks
from seisanneal.seismic._neighbours import bin_positions

_POOL = 16  # CMPs that are measured together
_TRACES = 500  # of a pool, which are enough that noise does not limit eta
_POOLS = 4  # in a task
_NEIGHBOURS = 8  # pools
_BLURRED = 1 / 16  # periods, RMS, at which a hyperbola loses a seventh of the power
_HYPERBOLIC = 2  # its odds beforehand, against each of the five kinds of rock
_OFFSETS = 64  # that stand for a gather's spread


def moveout_variables(like: Variable) -> dict[str, Variable]:
    columns = {
        "vstack": ("m/s", "velocity of the best hyperbola"),
        "eta": ("1", "effective anellipticity"),
        "eta_std": ("1", "standard deviation of eta"),
    }
    return {name: like._replace(units=u, description=text) for name, (u, text) in columns.items()}


class Bent(NamedTuple):
    """Of one CMP, at each time."""

    eta: Array
    eta_std: Array
    excess: Array  # ln (vstack / vrms)
    excess_std: Array


class Etas(NamedTuple):
    """The estimates of the pools, and how each CMP takes its own from them."""

    pools: Estimate  # (pool, window)
    members: Array  # (cmp, k), pools
    weights: Array
    offsets: Array  # (cmp, 2): the nearest and the farthest
    scan: ResidualScan
    odds: Array  # the probability of each of the `Hypotheses`, over the whole survey

    def is_anisotropic(self) -> bool:
        return bool(self.odds[:3].sum() < 0.05)

    def description(self) -> str:
        if not self.pools.eta.any():
            return "hyperbolic"
        kind = "anisotropic" if self.is_anisotropic() else "bent by layers"
        return f"{kind}, with eta up to {np.quantile(self.pools.eta.max(axis=1), 0.9):.2f}"

    def bent(self, cmp: int, vstack: Array, time: Array) -> Bent:
        eta, std, _ = self._at(cmp)
        centres, offsets = self.scan.centres, _spread(self.offsets[cmp])
        curves = Curves(centres, np.interp(centres, time, vstack), offsets, self.scan.limits)
        low, excess, high = np.log(curves.excess(eta + np.outer([-1, 0, 1], std).clip(-0.3))) / 2
        found = eta, std, excess, (high - low) / 2
        return Bent(*(np.interp(time, centres, each) for each in found))

    def straightened(self, cmp: int, gather: Array, offsets: Array, time: Array) -> Array:
        eta, _, vstack = self._at(cmp)
        return Curves(self.scan.centres, vstack, offsets, self.scan.limits).straightened(
            gather, time, eta
        )

    def blurs_semblance(self) -> bool:
        """Whether events bend so far that hyperbolas fit their near and their far parts apart."""
        offsets = _spread(np.median(self.offsets, axis=0))
        eta, _, vstack = (np.quantile(each, 0.8, axis=0) for each in self.pools)
        curves = Curves(self.scan.centres, vstack, offsets, self.scan.limits)
        return bool(curves.rms(curves.residual(eta)).max() > _BLURRED * self.scan.period)

    def _at(self, cmp: int) -> Estimate:
        return Estimate(*(self.weights[cmp] @ each[self.members[cmp]] for each in self.pools))


def estimate_etas(
    run: Run, scanning: Scanning, scan: ResidualScan, may_be_hyperbolic: bool
) -> Etas:
    """Along the pick in `work/vrms`."""
    gathers = scanning.gathers
    positions, offsets = bin_positions(gathers.coords), np.abs(gathers["offset"].values)
    fold, pools = np.isfinite(offsets).sum(axis=1), _pools(positions)
    used = [
        pool[evenly(len(pool), int(np.ceil(_TRACES / fold[pool].mean().clip(1))))] for pool in pools
    ]
    tasks = [used[part.start : part.stop] for part in blocks(len(pools), _POOLS)]
    found = np.concatenate(run.map("eta", _measure_block, tasks, scanning, scan))
    middles = np.array([positions[pool].mean(axis=0) for pool in pools])
    members, weights = _nearness(middles, middles)
    pooled = (_pooled(found[m], w) for m, w in zip(members, weights, strict=True))
    tested = [Hypotheses(each, scan.centres) for each in pooled]
    likelihood = np.array([each.likelihood for each in tested])
    likelihood[:, 0] += np.log(_HYPERBOLIC) if may_be_hyperbolic else -np.inf
    # What the survey shows is the prior of each of its pools.
    odds = softmax(likelihood + np.log(softmax(likelihood, axis=1).mean(axis=0) + 1e-30), axis=1)
    estimates = [each.estimate(own) for each, own in zip(tested, odds, strict=True)]
    if odds[:, 0].mean() > 0.5:
        estimates = [
            each._replace(eta=0 * each.eta, eta_std=np.hypot(*each[:2])) for each in estimates
        ]
    members, weights = _nearness(middles, positions)
    spreads = np.nan_to_num([np.fmin.reduce(offsets, axis=1), np.fmax.reduce(offsets, axis=1)]).T
    stacked = Estimate(*map(np.array, zip(*estimates, strict=True)))
    return Etas(
        stacked,
        members,
        weights / weights.sum(axis=1, keepdims=True),
        spreads,
        scan,
        odds.mean(axis=0),
    )


def _spread(ends: Array) -> Array:
    return np.linspace(ends[0], ends[1], _OFFSETS)


def _pools(positions: Array) -> list[Array]:
    """The CMPs in each cell of an even grid, which holds about `_POOL` bins."""
    extent = np.ptp(positions, axis=0) + 1
    cells = np.maximum(np.round(extent / _POOL ** (1 / len(extent))), 1)
    cell = (positions - positions.min(axis=0)) * cells // extent
    return groups(np.unique(cell, axis=0, return_inverse=True)[1].ravel())


def _nearness(middles: Array, places: Array) -> tuple[Array, Array]:
    """The pools nearest to each place, and weights that fall off over the size of one."""
    from scipy.spatial import KDTree

    ranks = list(range(1, 1 + min(_NEIGHBOURS + 1, len(middles))))
    distance, members = KDTree(middles).query(places, ranks)
    squared = distance**2 / _POOL ** (2 / middles.shape[1])
    return members, np.exp(squared[:, :1] - squared)


def _pooled(found: Array, weights: Array) -> Measured:
    """Of the measurements (pool, field, window) of some neighbours."""
    each = Measured(*found.swapaxes(0, 1))
    time, bend, eta = (
        np.average(values, 0, weights[:, None] * (each.weight + 1e-9))
        for values in (each.time, each.bend, each.eta)
    )
    return Measured(time, np.average(each.vstack, 0, weights), bend, eta, weights @ each.weight)


def _measure_block(
    store: Path, pools: list[Array], scanning: Scanning, scan: ResidualScan
) -> list[Any]:
    found, time = [], scanning.gathers["time"].values
    for cmps in pools:
        picks = read_rows(store, "work/vrms", cmps)
        pairs = zip(conditioned(scanning.gathers, cmps, scanning.steps), picks, strict=True)
        each = [scan.residuals(*gather, pick) for gather, pick in pairs if len(gather[1]) > 2]
        mean = (
            Residuals(*(np.mean(field, axis=0) for field in zip(*each, strict=True)))
            if each
            else scan.nothing()
        )
        vstack = np.interp(scan.centres, time, picks.mean(axis=0))
        found.append(np.array(measured(mean, max(len(each), 1), scan, vstack)).tolist())
    return found
