"""From annealed velocities to the top of their peak, in all the layers so far, with error bars."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from seisanneal._arrays import Array
from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._team import Workers
from seisanneal.methods.layers._alignment import Alignment
from seisanneal.methods.layers._problem import LayerInversion
from seisanneal.methods.layers._rays import Earth
from seisanneal.methods.layers._smoothness import Smoothness

_PROBE = 5.0  # m/s: the step of finite differences
_NEWTON_STEPS = 16
_SETTLED, _LARGEST = 1e-3, 0.03  # of the velocity, in one of them


class Fit(NamedTuple):
    """Layers, from the top down, and how their reflections fit."""

    velocities: Array  # (layer, node)
    earth: Earth
    coherency: Array  # (layer)
    sharpness: Array  # (layer): the log-likelihood that a unit of coherency is worth
    covariance: Array  # (layer, node, node)


class _Traced(NamedTuple):
    """A model, and the times of its reflections."""

    velocities: Array
    table: Array  # of its Earth
    arrivals: list[Array]  # of each layer, (gather, trace)


def refine(
    workers: Workers,
    problems: Sequence[LayerInversion],
    start: Array,
    free: Array,
    smoothness: Smoothness,
) -> Fit:
    """Climb by Newton's method from the velocities `start`, in the layers that `free` marks.

    Notes:
        A reflection feels a lateral change high above it more than the reflection next under that
        change does. So the layers move together, or each would magnify the errors of the last.
        The errors are those of the paper's Table 1, but from the whole Hessian, which has the
        trade-offs between nodes and between layers.
    """
    shared, velocities, first = workers.share(problems), start, problems[0]
    level = start[free].mean(axis=1, keepdims=True)  # The priors are on shares of this.
    chosen, visited = np.zeros(len(level), int), []
    # The peak is a curved ridge, on which a line search stalls. Whole steps leave it and return.
    for _ in range(_NEWTON_STEPS):
        ((fit, alignments, traced),) = workers.map(_measure, [(shared, velocities)])
        if not free.any():
            return fit
        model, scales = velocities[free] / level, level.repeat(start.shape[1])
        pairs = list(zip(alignments, _delays(workers, shared, traced, free), strict=True))
        gradient = np.sum([aligned.gradient(each * scales) for aligned, each in pairs], axis=0)
        hessian = np.sum([aligned.curvature(each * scales) for aligned, each in pairs], axis=0)
        mean, covariance, chosen = smoothness.posterior(model, gradient, hessian, chosen)
        fit.covariance[free] = covariance * level[..., None] ** 2
        visited.append(fit)
        # The paper's own search stops where its fixed steps leave it.
        if (size := np.abs(mean - model).max()) < _SETTLED or first.stride:
            break
        model, velocities = model + (mean - model) * min(_LARGEST / size, 1), velocities.copy()
        velocities[free] = np.clip(model * level, first.vmin, first.vmax)

    def merit(each: Fit) -> float:
        prior = smoothness.penalty(each.velocities[free] / level, chosen)
        return float(fit.sharpness @ each.coherency) - prior

    return max(visited, key=merit)


def spread(ensemble: Ensemble, sharpness: float) -> Array:
    """The covariance of the replicas, each counted as far as its fit makes it credible."""
    energies = np.append(ensemble.energy[0], ensemble.best_energy[0])
    misses = ensemble.states[0] - ensemble.best_state[0]
    return misses.T * softmax(-sharpness * energies)[:-1] @ misses


def _measure(
    problems: Sequence[LayerInversion], velocities: Array
) -> tuple[Fit, list[Alignment], _Traced]:
    coherency, arrivals, alignments = [], [], []
    for (problem, earth), row in zip(_descend(problems, velocities), velocities, strict=True):
        coherency.append(problem.coherency(row))
        arrivals.append(problem.arrivals(earth))
        alignments.append(problem.alignment(arrivals[-1]))
    sharpness = np.array([aligned.sharpness for aligned in alignments])
    covariance = np.zeros((*velocities.shape, velocities.shape[1]))
    fit = Fit(velocities, earth, np.array(coherency), sharpness, covariance)
    return fit, alignments, _Traced(velocities, earth.table, arrivals)


def _delays(workers: Workers, problems: object, traced: _Traced, free: Array) -> list[Array]:
    """Of each reflection, by the velocity of every free node, (gather, trace, node)."""
    nodes = np.argwhere(np.broadcast_to(free[:, None], traced.velocities.shape))
    parts = min(workers.size, len(nodes))  # Dealt out in turn, since upper layers cost the most.
    calls = [(problems, traced, nodes[k::parts]) for k in range(parts)]
    order = np.argsort(np.concatenate([np.arange(k, len(nodes), parts) for k in range(parts)]))
    by_layer = zip(*workers.map(_differences, calls), strict=True)
    return [np.concatenate(columns, axis=2)[..., order] for columns in by_layer]


def _differences(problems: Sequence[LayerInversion], traced: _Traced, nodes: Array) -> list[Array]:
    velocities, table, times = traced
    delays = [np.zeros((*each.shape, len(nodes))) for each in times]
    for k, (top, node) in enumerate(nodes):
        nudged = velocities.copy()
        nudged[top, node] += _PROBE
        below = _descend([problems[top].under(table[:top]), *problems[top + 1 :]], nudged[top:])
        for layer, (problem, earth) in enumerate(below, top):
            delays[layer][..., k] = (problem.arrivals(earth) - times[layer]) / _PROBE
    return delays


def _descend(
    problems: Sequence[LayerInversion], velocities: Array
) -> Iterator[tuple[LayerInversion, Earth]]:
    """Each problem under the layers before it, and the earth down to its base."""
    table = problems[0].overburden[:-1]
    for problem, row in zip(problems, velocities, strict=True):
        problem = problem.under(table)
        earth = problem.earth(row)
        yield problem, earth
        table = earth.table
