"""The few onsets of each trace among which the search chooses, and the cost of each by itself."""

import numpy as np

from seisanneal.methods.refraction._geometry import nearest_others
from seisanneal.methods.refraction.picking._guide import Guide
from seisanneal.methods.refraction.picking._onsets import Onsets
from seisanneal.methods.refraction.picking._problem import NO_PICK, misfit_cost
from seisanneal.numerics._arrays import Array

CANDIDATES = 10  # of each trace. The first stands for no pick.
NEIGHBOURS = 8  # the most that a trace can have
FIELDS = RESIDUAL, VARIANCE, POLARITY, COST = range(4)

_NEAREST = 4  # traces of its shot that each trace is compared with
_NO_PICK_COST = 1.5
_MODEL_WEIGHT, _RECIPROCAL_WEIGHT = 0.7, 0.3  # against that of one neighbour


def choose_candidates(onsets: Onsets, guide: Guide, period: float) -> Array:
    """The likeliest onsets of each trace, shape (trace, candidate, field).

    The fields are the `residual`, `variance`, `polarity` and `cost` of `OnsetChoice`. The cost is
    infinite where a trace has too few onsets.
    """
    is_real = np.isfinite(onsets.time)
    residual = np.where(is_real, onsets.time - guide.time[:, None], 0)
    variance = np.where(is_real, onsets.std, period) ** 2
    scatter = variance + guide.std[:, None] ** 2

    # A shot whose picks all skipped a cycle looks late. It can return if the model's prediction
    # counts as much without the shot's own term as with it.
    misfit = np.minimum(np.abs(residual), np.abs(residual + guide.shot_term[:, None]))
    cost = onsets.cost + _MODEL_WEIGHT * misfit_cost(misfit**2 / scatter)
    from_reciprocal = np.nan_to_num(residual - (guide.reciprocal - guide.time)[:, None])
    cost += _RECIPROCAL_WEIGHT * misfit_cost(from_reciprocal**2 / scatter)

    reach = 2 * period + 3 * guide.std[:, None]
    rank = (
        np.minimum(cost - cost.min(axis=1, keepdims=True, initial=1e9), 4)
        + (residual / reach) ** 2 * 8
    )
    fields = np.stack([residual, variance, onsets.polarity, cost], axis=2)
    best = np.argsort(np.where(is_real, rank, np.inf), kind="stable")[:, : CANDIDATES - 1]

    candidates = np.zeros((len(cost), CANDIDATES, len(FIELDS)), np.float32)
    candidates[..., VARIANCE], candidates[..., COST] = period**2, np.inf
    candidates[:, 1 : 1 + best.shape[1]] = np.take_along_axis(fields, best[..., None], axis=1)
    candidates[..., VARIANCE] += guide.step[:, None] ** 2 / 2
    # Without a pick, whatever comes before the expected time must still be noise.
    passed_over = np.sum(onsets.clear_evidence * (residual < period / 4), axis=1)
    candidates[:, NO_PICK, COST] = passed_over + _NO_PICK_COST
    return candidates


def link_neighbours(places: Array) -> Array:
    """Link each receiver of a shot to its nearest, both ways. (trace, k), padded with -1."""
    distance, nearest = nearest_others(places, _NEAREST)
    linked: list[list[int]] = [[] for _ in places]
    for pair in np.argsort(distance, axis=None, kind="stable").tolist():
        one, other = pair // nearest.shape[1], int(nearest.flat[pair])
        if other not in linked[one] and max(len(linked[one]), len(linked[other])) < NEIGHBOURS:
            linked[one].append(other)
            linked[other].append(one)
    return np.array([others + [-1] * (NEIGHBOURS - len(others)) for others in linked])
