"""From one round's picks to the velocity of the next round, and to its error bars."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from seisanneal.methods.migration.velocity_analysis._grid import CoarseGrid
from seisanneal.numerics._arrays import Array
from seisanneal.numerics._confidence import within_tolerance

# How much ln vrms is expected to change along the line, over a distance equal to the depth. The
# first value is for stacking velocities, whose changes are mostly the effect of dip.
FIRST_VARIATION, VARIATION = 0.002, 0.01
SETTLED = 0.5  # The rounds end when one changes the velocity by less than this many error bars.

_LEAST_ERROR = 1e-4  # of a pick, as a share of it
_LEAST_CONFIDENCE = 1e-3
_LEAST_SHARE = 0.25  # A change that is confident over less of the record counts for less.
_REMAINING = 0.5  # Further rounds would change the velocity by this share of the last change.

# The moveout equation for eta is approximate, and this share of eta can pass for a change of vrms.
_ANISOTROPY_ERROR = 0.05


class Picks(NamedTuple):
    """What the job `velocity` has found at the nodes. Each array has the shape (node, time)."""

    vrms: Array
    vrms_std: Array
    vint_std: Array
    eta: Array
    confidence: Array

    @property
    def error(self) -> Array:
        """The standard deviation of ln vrms."""
        return np.maximum(self.vrms_std / self.vrms, _LEAST_ERROR)


class Model(NamedTuple):
    """A velocity to migrate with, at the nodes. Each array has the shape (node, time).

    Attributes:
        vrms: In m/s.
        anisotropy: The part of the effective eta that the bending of rays does not explain.
    """

    vrms: Array
    anisotropy: Array


def smooth_model(picks: Picks, grid: CoarseGrid, time: Array, variation: float) -> Model:
    """Fit a laterally smooth velocity and eta to picks.

    Args:
        picks: At the nodes.
        grid: Where those are.
        time: The two-way time of each column, s.
        variation: The standard deviation of the change of ln vrms over a distance of one depth.

    Notes:
        At each time the model m minimises

            sum over nodes of c (m - p)^2 / s^2  +  sum over neighbours of (m' - m)^2 z / (g^2 d)

        Here p is the pick, s its error and c its confidence, z the depth, d the distance between
        the two neighbours, and g the `variation`. So the model follows a sure pick closely, and
        takes the values of surer neighbours where the data say little.
    """
    depth = np.maximum(np.median(picks.vrms, axis=0) * time / 2, grid.spacing.max())
    weights = np.maximum(picks.confidence, _LEAST_CONFIDENCE) / picks.error**2
    differences = _differences(grid)
    roughness = sparse.csc_array(differences.T @ differences) / variation**2
    values = np.stack([np.log(picks.vrms), picks.eta], axis=2)
    for k, weight in enumerate(weights.T):
        system = sparse.diags_array(weight, format="csc") + depth[k] * roughness
        values[:, k] = spsolve(system, weight[:, None] * values[:, k])
    return Model(np.exp(values[..., 0]), values[..., 1])


def change_in_errors(model: Model, previous: Model, picks: Picks) -> float:
    """The RMS change of velocity in a round, in error bars. Each pick counts by its confidence."""
    change = np.log(model.vrms / previous.vrms) / picks.error
    return float(np.sqrt(np.average(change**2, weights=picks.confidence + _LEAST_CONFIDENCE)))


def error_bars(model: Model, previous: Model, picks: Picks) -> dict[str, Array]:
    """`vrms_std`, `vint_std` and `confidence` of the last model.

    To the error of the pick they add its distance from the smooth model, the change that further
    rounds would still make, and an allowance for anisotropy.
    """
    added = np.hypot(
        np.log(picks.vrms / model.vrms), _REMAINING * np.log(model.vrms / previous.vrms)
    )
    added = np.hypot(added, _ANISOTROPY_ERROR * model.anisotropy)
    vrms_std = model.vrms * np.hypot(picks.error, added)
    # A pick's confidence is the chance of a primary, times that of a small error.
    on_primary = picks.confidence / np.maximum(
        within_tolerance(picks.vrms, picks.vrms * picks.error), 1e-9
    )
    return {
        "vrms_std": vrms_std,
        "vint_std": np.hypot(picks.vint_std, model.vrms * added),
        "confidence": on_primary.clip(0, 1) * within_tolerance(model.vrms, vrms_std),
    }


def lateral_variation(vrms: Array, confidence: Array, grid: CoarseGrid, time: Array) -> Array:
    """At each node, the relative change of velocity over a distance equal to the depth.

    A diffraction curve spans about that distance, and time migration takes one velocity for all
    of it. The result is an RMS over time, in which each change counts by its confidence.
    """
    values, weights = np.zeros((2, *(grid.cells.max(axis=0) + 1), len(time)))
    values[tuple(grid.cells.T)], weights[tuple(grid.cells.T)] = np.log(vrms), confidence
    depth, squared = np.median(vrms, axis=0) * time / 2, np.zeros(len(vrms))
    for axis, spacing in enumerate(grid.spacing):
        reach = np.maximum(np.round(depth / spacing / 2), 1).astype(int)
        sides = []
        for sign in (-1, 1):
            cells = [np.repeat(each[:, None], len(time), axis=1) for each in grid.cells.T]
            cells[axis] = (cells[axis] + sign * reach).clip(0, values.shape[axis] - 1)
            sides.append((*cells, np.arange(len(time))))
        change, weight = values[sides[1]] - values[sides[0]], weights[sides[1]] * weights[sides[0]]
        total = np.maximum(weight.sum(axis=1), _LEAST_SHARE * len(time))
        squared += (weight * change**2).sum(axis=1) / total
    return np.sqrt(squared)


def _differences(grid: CoarseGrid) -> sparse.csr_array:
    """The difference of each two successive nodes of a row, over the root of their distance."""
    pairs, distances = [], []
    for axis, spacing in enumerate(grid.spacing):
        along, across = grid.cells[:, axis], np.delete(grid.cells, axis, axis=1).sum(axis=1)
        order = np.lexsort((along, across))
        in_row = np.diff(across[order]) == 0
        pairs.append(np.column_stack([order[:-1], order[1:]])[in_row])
        distances.append(spacing * np.diff(along[order])[in_row])
    nodes, scale = np.concatenate(pairs), np.concatenate(distances) ** -0.5
    rows = np.repeat(np.arange(len(nodes)), 2)
    entries = np.outer(scale, [-1, 1]).ravel()
    return sparse.csr_array((entries, (rows, nodes.ravel())), (len(nodes), len(grid.cells)))
