"""Let the data choose how much, and how fast, the velocity of each layer changes along a line.

Noise in a layer's nodes comes back several times larger in the layers below, so a uniform layer
must come out uniform. Velocities are shares of a typical one of their layer.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from seisanneal._arrays import Array

_AMPLITUDES = np.geomspace(0.25, 2.5e-4, 11)
_LENGTHS = 2.0 ** np.arange(6)  # node spacings
_BEYOND = (0.1, 0.02, 0.0)
_MEAN, _JITTER = 0.25, 1e-5  # the errors of a mean that nothing measures, and of rounding


class Posterior(NamedTuple):
    mean: Array  # (layer, node), under the priors of highest marginal likelihood
    covariance: Array  # (layer, node, node), under all priors as far as each is credible
    chosen: Array  # the index of each layer's prior


class Smoothness:
    """Matern 5/2 processes about an unknown mean, from the loosest to the tightest.

    Past `first` and `last` a velocity either goes on changing or holds. The interfaces are only
    extrapolated there, so some of the priors are looser, to keep those errors outside. One
    more kind of prior allows only the splines of `coarse` (node, coarse node), which were annealed.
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
                base + amplitude**2 * shape + slack**2 * beyond
                for amplitude, shape, slack in product(_AMPLITUDES, shapes, _BEYOND)
            ]
        )
        self._volumes = np.linalg.slogdet(self._precisions)[1]

    def penalty(self, model: Array, chosen: Array) -> float:
        """Minus the log of the chosen priors, for a model (layer, node)."""
        changes = model - model.mean(axis=1, keepdims=True)
        return float(np.einsum("li,lij,lj", changes, self._precisions[chosen], changes) / 2)

    def posterior(self, model: Array, gradient: Array, hessian: Array, chosen: Array) -> Posterior:
        """From the gradient of a log-likelihood at `model`, and minus its Hessian.

        Each layer's prior is chosen anew in turn, with the other layers integrated out.
        """
        level, chosen = model.mean(axis=1, keepdims=True), chosen.copy()
        pull, covariances = gradient + hessian @ (model - level).ravel(), []
        for layer in reversed(range(len(model))):
            own = np.arange(model.size) // model.shape[1] == layer
            others = (hessian + block_diag(*self._precisions[chosen]))[~own][:, ~own]
            share = np.linalg.solve(others, hessian[~own][:, own]).T
            marginal = hessian[own][:, own] - share @ hessian[~own][:, own]
            chosen[layer], covariance = self._choose(pull[own] - share @ pull[~own], marginal)
            covariances.append(covariance)
        changes = np.linalg.solve(hessian + block_diag(*self._precisions[chosen]), pull)
        return Posterior(level + changes.reshape(model.shape), np.array(covariances[::-1]), chosen)

    def _choose(self, pull: Array, hessian: Array) -> tuple[int, Array]:
        covariances = np.linalg.inv(self._precisions + hessian)
        changes = covariances @ pull
        evidence = (changes @ pull + self._volumes + np.linalg.slogdet(covariances)[1]) / 2
        misses, weights = changes - changes[evidence.argmax()], softmax(evidence)
        covariance = np.tensordot(weights, covariances, 1) + misses.T * weights @ misses
        return int(evidence.argmax()), covariance


def _matern(x: Array) -> Array:
    apart = np.sqrt(5) * np.abs(x - x[:, None])
    return (1 + apart + apart**2 / 3) * np.exp(-apart)
