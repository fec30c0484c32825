"""The regularisation of a Dix inversion: smooth, or with edges kept (Valenciano and others)."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from seisanneal.numerics._arrays import Array

# A step is a difference of u = vint^2 over the local mean of u, so 0.02 is 1% of the velocity.
EDGE = 0.02  # A step well above this is an edge.
_TIME_STD = 0.06  # the smooth method's step between layers of the reference thickness
_LATERAL_STD = 0.04  # and its step between adjacent CMPs
_REFERENCE_THICKNESS = 0.02  # s
_CAUCHY_TIME_WEIGHT = 0.3  # against the lateral term: a layer ends more often than it is faulted
_LAPLACIAN_WEIGHT = 0.2
_MOST_WEIGHT = 5e6  # times the variance of a pick. Five times this can break the solution.


class Regulariser(NamedTuple):
    """The prior of the interval velocity."""

    method: Literal["smooth", "cauchy", "gradient"]
    strength: float  # multiplies the whole roughness
    lateral: float  # multiplies the squares of the steps between CMPs
    bounds: tuple[float, float]  # of the interval velocity, m/s
    time_scale: float  # the factor for constants in seconds, which is 1 for a usual seismic record

    def outweighs(self, noise: float) -> bool:
        """Whether picks with this relative error would be lost in the rounding of the roughness."""
        # The Laplacian applies the differences twice.
        lateral = (2 if self.method == "gradient" else 1) * np.log(max(self.lateral, 1))
        return np.log(self.strength) + lateral + 2 * np.log(noise) > np.log(_MOST_WEIGHT)


class Roughness:
    """The term |Q R u|^2, as a quadratic form in u whose weights Q come from an earlier u.

    With a the size of an edge, the methods are:

        smooth      R is the steps in time and between CMPs    Q = 1
        cauchy      the same                                   Q = (1 + (R u / a)^2)^(-1/2)
        gradient    R is the Laplacian                         Q = 1 / (1 + |grad u| / a)

    Args:
        shape: The number of CMPs and of layers.
        thickness: The two-way time across a layer, s.
        links: Pairs of adjacent CMPs, shape (link, 2), and their distances in bins.
        regulariser: The method and its weights.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        thickness: float,
        links: tuple[Array, Array],
        regulariser: Regulariser,
    ) -> None:
        (cmps, layers), (self._pairs, distances) = shape, links
        self._method, self._strength = regulariser.method, regulariser.strength
        lower, upper = (sparse.eye_array(layers - 1, layers, k=k) for k in (1, 0))
        self._down = in_each_cmp(cmps, lower - upper)
        rows = np.repeat(np.arange(len(distances)), 2)
        entries = np.tile([-1.0, 1.0], len(distances)), (rows, self._pairs.ravel())
        across = sparse.csr_array(entries, shape=(len(distances), cmps))
        self._across = sparse.kron(across, sparse.eye_array(layers), format="csr")
        # Steps are scaled as those of a random walk, so the prior does not depend on the sampling.
        reference = _REFERENCE_THICKNESS * regulariser.time_scale
        self._down_scale = np.sqrt(reference / thickness)
        links_per_cmp = max(len(distances) / cmps, 1)
        weight = regulariser.lateral * thickness / reference
        scale = np.sqrt(weight / np.maximum(distances, 1) / links_per_cmp)
        self._across_scale = np.repeat(scale, layers)

    def matrix(self, u: Array, edge: float) -> sparse.sparray:
        """R' Q^2 R, for u of shape (cmp, layer). An infinite `edge` makes every method smooth."""
        down, across = self._step_operators(u)
        time_steps, lateral_steps = down @ u.ravel(), across @ u.ravel()
        if self._method == "smooth" or np.isinf(edge):
            form = down.T @ down / _TIME_STD**2 + across.T @ across / _LATERAL_STD**2
        elif self._method == "cauchy":
            form = _weighted_square(down, _CAUCHY_TIME_WEIGHT / (edge**2 + time_steps**2))
            form += _weighted_square(across, 1 / (edge**2 + lateral_steps**2))
        else:
            weight = self._gradient_weight(time_steps, lateral_steps, edge) * _local_mean(u) / edge
            laplacian = down.T @ down + across.T @ across
            form = _weighted_square(laplacian, _LAPLACIAN_WEIGHT * weight**2)
        return self._strength * form

    def edge_weights(self, u: Array) -> tuple[Array, Array]:
        """The weights Q in time and between CMPs, each of shape (cmp, layer)."""
        time_steps, lateral_steps = (operator @ u.ravel() for operator in self._step_operators(u))
        in_time, lateral = np.ones(u.shape), np.ones(u.shape)
        if self._method == "gradient":
            weight = self._gradient_weight(time_steps, lateral_steps, EDGE).reshape(u.shape)
            return weight, weight
        if self._method == "cauchy":
            in_time[:, 1:] = (1 + (time_steps / EDGE) ** 2).reshape(len(u), -1) ** -0.5
            of_links = (1 + (lateral_steps / EDGE) ** 2).reshape(-1, u.shape[1]) ** -0.5
            np.minimum.at(lateral, self._pairs[:, 1], of_links)
        return in_time, lateral

    def _step_operators(self, u: Array) -> tuple[sparse.sparray, sparse.sparray]:
        """Differences in time and between CMPs, each divided by the mean of u at its two ends."""
        mean = _local_mean(u)
        scaled = ((self._down, self._down_scale), (self._across, self._across_scale))
        down, across = (
            sparse.diags_array(2 * scale / (abs(difference) @ mean)) @ difference
            for difference, scale in scaled
        )
        return down, across

    def _gradient_weight(self, time_steps: Array, lateral_steps: Array, edge: float) -> Array:
        squared = (abs(self._down).T @ time_steps**2 + abs(self._across).T @ lateral_steps**2) / 2
        return 1 / (1 + np.sqrt(squared) / edge)


def in_each_cmp(cmps: int, operator: sparse.sparray) -> sparse.sparray:
    """Apply an operator along the layers of every CMP of a flattened array (cmp, layer)."""
    return sparse.kron(sparse.eye_array(cmps), operator, format="csr")


def _local_mean(u: Array) -> Array:
    return gaussian_filter1d(u, 4, mode="nearest").ravel()


def _weighted_square(operator: sparse.sparray, weights: Array) -> sparse.sparray:
    return operator.T @ sparse.diags_array(weights) @ operator
