"""Priors on how a layer's velocity changes along the line, between which the data chooses.

Noise in a layer's nodes comes back several times larger in the layers below, so a uniform layer
must come out uniform. Here each velocity is divided by a typical one of its layer.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from seisanneal.numerics._arrays import Array

_CORRELATION_LENGTHS = 2.0 ** np.arange(6)  # in node spacings
# The rest are standard deviations.
_VARIATIONS = np.geomspace(0.25, 2.5e-4, 11)  # of the velocity along the line
_END_VARIATIONS = (0.1, 0.02, 0.0)  # added at the last nodes beyond the line
_MEAN_STD = 0.25  # of the layer's mean velocity
_NUGGET = 1e-5  # added at each node, so that the covariance can be inverted


class LayerPosterior(NamedTuple):
    """The posterior of the layers' parameters.

    Attributes:
        mean: Shape (layer, parameter), averaged over the priors by their marginal likelihood.
        covariance: Shape (layer, parameter, parameter), averaged likewise.
        joint_covariance: Of all the layers' parameters together, under the chosen priors.
        chosen: The index of each layer's prior of highest marginal likelihood.
    """

    mean: Array
    covariance: Array
    joint_covariance: Array
    chosen: Array


class SmoothnessPriors:
    """A family of Gaussian priors: Matern 5/2 processes about an unknown mean. It is our own.

    Beyond the ends of the line a velocity either goes on changing or stays constant. The interfaces
    are only extrapolated there, so some priors are looser there, to absorb the errors of that. One
    more kind of prior allows only the splines that were annealed. After its nodes a layer has one
    more parameter, for its gradient, with a standard normal prior.

    Args:
        nodes: The x of the velocity nodes, m.
        first: The x at which the line begins, m.
        last: The x at which it ends, m.
        annealed: The basis of the annealed splines, shape (node, annealed node).
    """

    def __init__(self, nodes: Array, first: float, last: float, annealed: Array) -> None:
        spacing = np.median(np.diff(nodes)) if len(nodes) > 1 else 1.0
        on_line = np.clip(nodes, first, last)
        correlations = [
            _matern(x / (length * spacing))
            for x in (nodes, on_line)
            for length in _CORRELATION_LENGTHS
        ]
        correlations.append(annealed @ annealed.T)
        beyond = np.abs(nodes - on_line)
        ends = np.outer(beyond, beyond) / max(beyond.max(), spacing) ** 2 * correlations[1]
        constant = _MEAN_STD**2 + _NUGGET**2 * np.eye(len(nodes))
        covariances = [
            block_diag(constant + std**2 * correlation + end_std**2 * ends, 1)
            for std, correlation, end_std in product(_VARIATIONS, correlations, _END_VARIATIONS)
        ]
        self._precisions = np.linalg.inv(covariances)
        self._log_determinants = np.linalg.slogdet(self._precisions)[1]

    def posterior(
        self, model: Array, gradient: Array, hessian: Array, chosen: Array
    ) -> LayerPosterior:
        """Combine the priors with a Gaussian likelihood.

        Each layer's prior is chosen anew in turn, with the other layers integrated out.

        Args:
            model: The present parameters, shape (layer, parameter).
            gradient: The log-likelihood's gradient at `model`, flattened.
            hessian: Minus its Hessian.
            chosen: The index of each layer's present prior.
        """
        prior_mean, chosen = np.zeros(model.shape), chosen.copy()
        prior_mean[:, :-1] = model[:, :-1].mean(axis=1, keepdims=True)
        gradient = gradient + hessian @ (model - prior_mean).ravel()  # at the prior mean
        changes, covariances = np.zeros(model.shape), np.zeros((*model.shape, model.shape[1]))
        for layer in reversed(range(len(model))):
            own = np.arange(model.size) // model.shape[1] == layer
            of_others = (hessian + block_diag(*self._precisions[chosen]))[~own][:, ~own]
            cross = hessian[~own][:, own]
            trade_off = np.linalg.solve(of_others, cross).T
            chosen[layer], changes[layer], covariances[layer] = self._average_over_priors(
                gradient[own] - trade_off @ gradient[~own], hessian[own][:, own] - trade_off @ cross
            )
        joint = np.linalg.inv(hessian + block_diag(*self._precisions[chosen]))
        return LayerPosterior(prior_mean + changes, covariances, joint, chosen)

    def _average_over_priors(self, gradient: Array, hessian: Array) -> tuple[int, Array, Array]:
        """One layer's likeliest prior, and its posterior mean and covariance under them all.

        With a prior's precision P, the covariance is C = (P + H)^-1 and the mean is C g. The log
        of its marginal likelihood is (g' C g + ln |P| + ln |C|) / 2, plus a constant.
        """
        covariances = np.linalg.inv(self._precisions + hessian)
        means = covariances @ gradient
        twice = means @ gradient + self._log_determinants + np.linalg.slogdet(covariances)[1]
        weights = softmax(twice / 2)
        deviations = means - weights @ means
        covariance = np.tensordot(weights, covariances, 1) + deviations.T * weights @ deviations
        return int(twice.argmax()), weights @ means, covariance


def _matern(x: Array) -> Array:
    distance = np.sqrt(5) * np.abs(x - x[:, None])
    return (1 + distance + distance**2 / 3) * np.exp(-distance)
