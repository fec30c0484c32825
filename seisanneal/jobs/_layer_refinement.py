"""From a layer's annealed velocities to the top of their peak, with error bars."""

from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from seisanneal._arrays import Array
from seisanneal.ensemble._annealer import Ensemble
from seisanneal.ensemble._team import Workers
from seisanneal.problems._layers import LayerInversion

_PROBE = 0.005  # of the velocity: the step of finite differences
_REACH = 6  # nodes; those further apart share no ray
_LOOSEST = 0.25  # of the velocity: the error of a node that no ray sees
_INDEPENDENT = 2.0  # samples in a window of band-limited noise
_NEWTON_STEPS = 6
_CONTRASTS = np.geomspace(1e-4, 1, 25)  # between nodes, of which the data chooses one


class Layer(NamedTuple):
    velocities: Array  # at the nodes
    curvature: Array  # their covariance, from the curvature of the objective
    spread: Array  # and from the replicas


def refine(workers: Workers, problem: LayerInversion, ensemble: Ensemble) -> Layer:
    """Climb by Newton's method, and keep only the lateral change that the data supports.

    Notes:
        With semblance S, the share 1 - S of the power is noise. So for n independent samples the
        log-likelihood changes by n dS / (2 (1 - S)). The errors are those of the paper's Table 1,
        but from the whole Hessian, which has the trade-offs between nodes.
    """
    shared, model = workers.share(problem), np.log(ensemble.best_state[0])

    def coherencies(models: Array) -> Array:
        calls = [(shared, np.exp(part)) for part in np.array_split(models, workers.size)]
        return np.concatenate(list(workers.map(_coherencies, calls)))

    coherency, steps = -float(ensemble.best_energy[0]), _PROBE * np.eye(len(model))
    sharpness = _INDEPENDENT * np.isfinite(problem.offsets).sum() / (2 * max(1 - coherency, 0.02))
    pairs = [
        (i, j) for i, j in combinations_with_replacement(range(len(model)), 2) if j - i < _REACH
    ]
    corners = [
        model + a * steps[i] + b * steps[j] for i, j in pairs for a, b in product((1, -1), repeat=2)
    ]
    hessian = np.zeros(steps.shape)
    for (i, j), values in zip(pairs, coherencies(np.array(corners)).reshape(-1, 4), strict=True):
        hessian[i, j] = hessian[j, i] = sharpness * values @ [-1, 1, 1, -1] / (4 * _PROBE**2)
    curvatures, axes = np.linalg.eigh(hessian)
    precision = axes * (np.maximum(curvatures, 0) + _LOOSEST**-2) @ axes.T
    covariance = np.linalg.inv(precision)
    if not problem.stride:  # The paper's own search stops where its fixed steps leave it.
        for _ in range(_NEWTON_STEPS):
            ahead, behind = coherencies(model + np.vstack([steps, -steps])).reshape(2, -1)
            step = covariance @ (sharpness * (ahead - behind) / (2 * _PROBE))
            trials = model + np.outer([2, 1, 0.5, 0.1], step.clip(-0.05, 0.05))
            trials = trials.clip(np.log(problem.vmin), np.log(problem.vmax))
            if (values := coherencies(trials)).max() <= coherency:
                break
            model, coherency = trials[values.argmax()], values.max()
        model = _supported(model, precision)
    velocities = np.exp(model)
    # A replica in another basin widens the error as far as its fit makes it credible.
    weights = softmax(-sharpness * np.append(ensemble.energy[0], -coherency))[:-1]
    misses = ensemble.states[0] - velocities
    return Layer(
        velocities, covariance * np.outer(velocities, velocities), misses.T * weights @ misses
    )


def _supported(model: Array, precision: Array) -> Array:
    """Shrink the steps between nodes by the prior of highest marginal likelihood.

    Noise in a layer's nodes comes back several times larger in the layers below, so a uniform
    layer must come out uniform.
    """
    difference = np.diff(np.eye(len(model)), axis=0)
    steps, noise = difference @ model, difference @ np.linalg.solve(precision, difference.T)

    def surprise(contrast: float) -> float:
        covariance = noise + contrast**2 * np.eye(len(steps))
        return np.linalg.slogdet(covariance)[1] + steps @ np.linalg.solve(covariance, steps)

    prior = difference.T @ difference / min(_CONTRASTS, key=surprise) ** 2
    return np.linalg.solve(precision + prior, precision @ model)


def _coherencies(problem: LayerInversion, trials: Array) -> Array:
    return np.array([problem.evaluate(velocities)[0] for velocities in trials])
