"""From annealed velocities to those that best time the reflections so far, with error bars."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._team import Workers
from seisanneal.methods.layers._horizons import retimed
from seisanneal.methods.layers._problem import LayerInversion
from seisanneal.methods.layers._rays import Earth
from seisanneal.methods.layers._sensitivity import Layer, derivatives, descend
from seisanneal.methods.layers._smoothness import Smoothness
from seisanneal.methods.layers._timing import Timing, timing
from seisanneal.numerics._arrays import Array

USUAL_GRADIENT = 0.5  # 1/s. Those of sediments lie between 0 and about 1, which sets
_SQUARE_ERROR = 0.5  # 1/s^2, the error of the square of one that nothing measures

_NEWTON_STEPS = 16
_SETTLED, _LARGEST = 1e-3, 0.03  # of the velocity, in one of them
_SETTLED_SQUARE = 0.1  # of _SQUARE_ERROR
_SETTLED_TIME = 2e-4  # s


class Fit(NamedTuple):
    """Layers, from the top down, and how their reflections fit."""

    layers: list[Layer]
    earth: Earth
    arrivals: list[Array]  # of each layer, (gather, trace)
    timings: list[Timing]
    coherency: Array  # (layer)
    covariance: Array  # (layer, parameter, parameter), of the velocities and the gradient's square

    def sharpness(self, layer: int) -> float:
        """The log-likelihood that a unit of its semblance is worth."""
        own = self.timings[layer]
        fall = self.coherency[layer] * (2 * np.pi / own.period) ** 2
        return float(own.alignment.weights.sum() / (2 * max(fall, 1e-9)))


def refine(
    workers: Workers,
    problems: Sequence[LayerInversion],
    layers: list[Layer],
    unknown: Array,
    smoothness: Smoothness,
) -> Fit:
    """Gauss-Newton steps from `layers`, in the parameters that are `unknown` (layer, parameter).

    Notes:
        A reflection feels a lateral change high above it more than the reflection next under that
        change does. So the layers move together, or each would magnify the errors of the last.
        The errors are those of the paper's Table 1, but from the whole Hessian, which has the
        trade-offs between nodes and between layers. No two models are ever compared: each step
        explains the delays of one model, so none can gain by losing traces.
    """
    shared, first, free = workers.share(problems), problems[0], unknown.any(axis=1)
    picks, nodes = [problem.zero_offset for problem in problems], unknown.shape[1] - 1
    # The priors are on shares of a layer's velocity, and on the gradient's square in its error.
    levels = np.array([layer.velocities.mean() for layer in layers])[free, None]
    scales = np.where(np.arange(nodes + 1) < nodes, levels, _SQUARE_ERROR)
    origin = np.append(np.zeros(nodes), USUAL_GRADIENT**2)
    chosen, pace, last = np.zeros(len(scales), int), 1.0, np.zeros((len(scales), nodes))
    for _ in range(_NEWTON_STEPS):
        (fit,) = workers.map(_measure, [(shared, layers)])
        before = [layer.horizon for layer in layers]
        horizons, errors = retimed(picks, before, fit.timings)
        moved = max(np.abs(a.times - b.times).max() for a, b in zip(horizons, before, strict=True))
        layers = [layer._replace(horizon=h) for layer, h in zip(layers, horizons, strict=True)]
        settled = moved < _SETTLED_TIME
        if free.any():
            pull, hessian, by_time = _normal_equations(workers, shared, fit, unknown, scales)
            model = (np.array([[*v, k**2] for v, k, _ in layers])[free] - origin) / scales
            posterior = smoothness.posterior(model, pull, hessian, chosen)
            chosen, step = posterior.chosen, (posterior.mean - model) * unknown[free]
            # The horizons' errors count, and so does a step that is still to be taken.
            swings = (posterior.joint @ by_time @ errors).reshape(*step.shape, -1)
            swings = np.concatenate([swings, step[..., None]], axis=2)
            covariance = posterior.covariance + swings @ swings.swapaxes(1, 2)
            units = scales * unknown[free]
            fit.covariance[free] = covariance * units[..., None] * units[:, None]

            if np.sum(step[:, :-1] * last) < -np.sum(last**2) / 2:  # It swings to and fro.
                pace /= 2
            last, size = step[:, :-1], max(np.abs(step[:, :-1]).max(), 1e-12)
            values = origin + scales * (model + step * pace * min(_LARGEST / size, 1))
            for k, row in zip(np.flatnonzero(free), values, strict=True):
                gradient = np.sqrt(max(row[-1], 0)) if unknown[k, -1] else layers[k].gradient
                layers[k] = Layer(row[:-1].clip(first.vmin, first.vmax), gradient, horizons[k])
            settled &= size < _SETTLED and np.abs(step[:, -1]).max() < _SETTLED_SQUARE
        # The paper's own search stops where its fixed steps leave it.
        if settled or first.stride:
            break
    return fit


def spread(ensemble: Ensemble, sharpness: float) -> Array:
    """The covariance of the replicas, each counted as far as its fit makes it credible."""
    energies = np.append(ensemble.energy[0], ensemble.best_energy[0])
    misses = ensemble.states[0] - ensemble.best_state[0]
    return misses.T * softmax(-sharpness * energies)[:-1] @ misses


def _measure(problems: Sequence[LayerInversion], layers: list[Layer]) -> Fit:
    coherency, arrivals, timings = [], [], []
    descent = descend(problems, layers, problems[0].overburden[:-1])
    for (problem, earth), layer in zip(descent, layers, strict=True):
        coherency.append(problem.coherency(layer.velocities))
        arrivals.append(problem.arrivals(earth))
        timings.append(timing(problem, arrivals[-1] + layer.horizon.delay))
    covariance = np.zeros((len(layers), *(len(layer.velocities) + 1,) * 2))
    return Fit(layers, earth, arrivals, timings, np.array(coherency), covariance)


def _normal_equations(
    workers: Workers, problems: object, fit: Fit, unknown: Array, scales: Array
) -> tuple[Array, Array, Array]:
    """Of all the reflections, by the parameters of the free layers in units of `scales`.

    They are the log-likelihood's gradient, minus its Hessian, and minus the gradient's derivative
    by the time of each horizon.
    """
    probed = np.column_stack([unknown, np.ones(len(unknown), bool)])
    wanted = np.flatnonzero(probed)
    parts = min(workers.size, len(wanted))  # Dealt out in turn, since upper layers cost the most.
    traced = fit.layers, fit.earth.table, fit.arrivals
    calls = [(problems, *traced, np.argwhere(probed)[k::parts]) for k in range(parts)]
    order = np.argsort(np.concatenate([wanted[k::parts] for k in range(parts)]))
    pull, hessian = np.zeros(probed.size), np.zeros((probed.size,) * 2)
    for timed, *columns in zip(fit.timings, *workers.map(derivatives, calls), strict=True):
        changes = np.concatenate(columns, axis=2)[..., order]
        gradient, curvature = timed.alignment.normal_equations(changes)
        pull[wanted] += gradient
        hessian[np.ix_(wanted, wanted)] += curvature
    index, units = np.arange(probed.size).reshape(probed.shape), scales.ravel()
    own, times = index[unknown.any(axis=1), :-1].ravel(), index[:, -1]
    rows = units[:, None] * hessian[own]
    return units * pull[own], rows[:, own] * units, rows[:, times]
