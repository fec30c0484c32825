"""Let the data choose how much, and how fast, the velocity of each layer changes along a line.

Noise in a layer's nodes comes back several times larger in the layers below, so a uniform layer
must come out uniform. Velocities are shares of a typical one of their layer.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from seisanneal.numerics._arrays import Array

_AMPLITUDES = np.geomspace(0.25, 2.5e-4, 11)
_LENGTHS = 2.0 ** np.arange(6)  # node spacings
_BEYOND = (0.1, 0.02, 0.0)
_MEAN, _JITTER = 0.25, 1e-5  # the errors of a mean that nothing measures, and of rounding


class Posterior(NamedTuple):
    mean: Array  # (layer, parameter), under all priors as far as each is credible
    covariance: Array  # (layer, parameter, parameter), likewise
    joint: Array  # the covariance of all the layers together, under the chosen priors
    chosen: Array  # the index of each layer's prior of highest marginal likelihood


class Smoothness:
    """Matern 5/2 processes about an unknown mean, from the loosest to the tightest.

    Past `first` and `last` a velocity either goes on changing or holds. The interfaces are only
    extrapolated there, so some of the priors are looser, to keep those errors outside. One
    more kind of prior allows only the splines of `coarse` (node, coarse node), which were annealed.
    After its nodes a layer has one more parameter, for its gradient, with a standard normal prior.
    """

    def __init__(self, nodes: Array, first: float, last: float, coarse: Array) -> None:
        spacing = np.median(np.diff(nodes)) if len(nodes) > 1 else 1.0
        held = np.clip(nodes, first, last)
        shapes = [_matern(x / (length * spacing)) for x in (nodes, held) for length in _LENGTHS]
        shapes.append(coarse @ coarse.T)
        past = np.abs(nodes - held)
        beyond = np.outer(past, past) / max(past.max(), spacing) ** 2 * shapes[1]
        base = _MEAN**2 + _JITTER**2 * np.eye(len(nodes))
        self._precisions = np.linalg.inv(
            [
                block_diag(base + amplitude**2 * shape + slack**2 * beyond, 1)
                for amplitude, shape, slack in product(_AMPLITUDES, shapes, _BEYOND)
            ]
        )
        self._volumes = np.linalg.slogdet(self._precisions)[1]

    def posterior(self, model: Array, gradient: Array, hessian: Array, chosen: Array) -> Posterior:
        """From the gradient of a log-likelihood at `model`, and minus its Hessian.

        Each layer's prior is chosen anew in turn, with the other layers integrated out.
        """
        level, chosen = np.zeros(model.shape), chosen.copy()
        level[:, :-1] = model[:, :-1].mean(axis=1, keepdims=True)
        pull = gradient + hessian @ (model - level).ravel()
        changes, covariances = np.zeros(model.shape), np.zeros((*model.shape, model.shape[1]))
        for layer in reversed(range(len(model))):
            own = np.arange(model.size) // model.shape[1] == layer
            others = (hessian + block_diag(*self._precisions[chosen]))[~own][:, ~own]
            share = np.linalg.solve(others, hessian[~own][:, own]).T
            marginal = hessian[own][:, own] - share @ hessian[~own][:, own]
            weighed = self._weigh(pull[own] - share @ pull[~own], marginal)
            chosen[layer], changes[layer], covariances[layer] = weighed
        joint = np.linalg.inv(hessian + block_diag(*self._precisions[chosen]))
        return Posterior(level + changes, covariances, joint, chosen)

    def _weigh(self, pull: Array, hessian: Array) -> tuple[int, Array, Array]:
        """The likeliest prior, and the mean and the covariance under them all."""
        covariances = np.linalg.inv(self._precisions + hessian)
        changes = covariances @ pull
        evidence = (changes @ pull + self._volumes + np.linalg.slogdet(covariances)[1]) / 2
        weights = softmax(evidence)
        misses = changes - weights @ changes
        covariance = np.tensordot(weights, covariances, 1) + misses.T * weights @ misses
        return int(evidence.argmax()), weights @ changes, covariance


def _matern(x: Array) -> Array:
    apart = np.sqrt(5) * np.abs(x - x[:, None])
    return (1 + apart + apart**2 / 3) * np.exp(-apart)
