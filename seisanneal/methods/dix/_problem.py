"""Dix inversion with edge-preserving regularisation (Valenciano et al., 2004)."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import LinearOperator, cg

from seisanneal.numerics._arrays import Array

Method = Literal["smooth", "cauchy", "gradient"]

# Roughness is measured as a share of the local vint^2, so 0.02 is a step of 1% in velocity.
_SMOOTH_STEP = 0.06  # between layers 20 ms thick
_SMOOTH_LATERAL = 0.04  # between adjacent CMPs
_EDGE = 0.02  # a step well above this is an edge
_CAUCHY_IN_TIME = 0.3  # against the lateral term: a layer ends more often than it is faulted
_LAPLACIAN = 0.2
_ITERATIONS = 12
_WALL = 1e4  # the stiffness of a bound, against a relative miss


class Picks(NamedTuple):
    column: Array  # the index of each pick's CMP
    time: Array
    vrms: Array
    error: Array  # standard deviation, as a share of vrms


class Regulariser(NamedTuple):
    method: Method = "cauchy"
    strength: float = 1.0
    lateral: float = 1.0
    bounds: tuple[float, float] = (300, 8000)


class Inversion(NamedTuple):
    """All (cmp, layer). An edge weight falls from 1 towards 0 where smoothing has let go."""

    vint: Array
    time_weight: Array
    lateral_weight: Array


def invert(
    picks: Picks, shape: tuple[int, int], step: float, links: tuple[Array, Array], rule: Regulariser
) -> Inversion:
    """Interval velocity in layers `step` seconds thick, the first from time zero.

    Args:
        picks: At times above zero, and no later than the last layer.
        shape: (cmp, layer).
        step: Thickness of a layer, s.
        links: Pairs of adjacent CMPs, and their distances in bins.
        rule: How to regularise.

    Notes:
        With u = vint^2 and C causal integration, minimise |W (C u - t vrms^2)|^2 + |Q R u|^2. The
        roughener R is the first differences in time and space, or for `gradient` the Laplacian.
        The weights Q are renewed from each solution, at a scale that shrinks to the final one.
        The unknown is C u, which makes the matrix of each CMP a narrow band.
    """
    columns, layers = shape
    sampling = _sampling(picks, shape, step)
    moment = picks.time * (picks.vrms / 1000) ** 2
    data = sparse.diags_array(1 / (2 * picks.error * moment)) @ sampling
    fit, target = data.T @ data, data.T @ (1 / (2 * picks.error))
    slope = _along_time(columns, sparse.eye_array(layers) - sparse.eye_array(layers, k=-1)) / step
    low, high = (np.array(rule.bounds) / 1000) ** 2
    roughness = _Roughness(shape, step, links, rule)
    u = np.full(shape, np.clip(np.median((picks.vrms / 1000) ** 2), low, high))
    solution, walls = (np.cumsum(u, axis=1) * step).ravel(), np.zeros(u.size)
    for iteration in range(_ITERATIONS):
        edge = np.inf if iteration < 2 else _EDGE * max(16 * 0.6 ** (iteration - 2), 1)
        wall = _WALL * walls / np.clip(u, low, high).ravel() ** 2
        rough = roughness.matrix(np.clip(u, low, high), edge) + sparse.diags_array(wall + 1e-9)
        pull = slope.T @ ((wall + 1e-9) * np.clip(u, low, high).ravel())
        solution = _solve(fit + slope.T @ rough @ slope, target + pull, solution, layers)
        u = (slope @ solution).reshape(shape)
        walls = ((u < low) | (u > high)).ravel()
        if rule.method == "smooth" and iteration >= 2 and not walls.any():
            break
    u = np.clip(u, low, high)
    return Inversion(1000 * np.sqrt(u), *roughness.edge_weights(u))


def pick_noise(picks: Picks) -> float:
    """The scatter of picks about the line through their neighbours in time, as a share of vrms.

    Between sparse picks the earth adds scatter of its own, so the estimate is capped at 1% there.
    """
    inner = 1 + np.flatnonzero((picks.column[:-2] == picks.column[2:]) & (picks.time[:-2] > 0))
    if len(inner) < 3:
        return 0.005
    before, here, after = (picks.time[inner + k] for k in (-1, 0, 1))
    share = (here - before) / (after - before)
    line = (1 - share) * picks.vrms[inner - 1] + share * picks.vrms[inner + 1]
    scatter = (picks.vrms[inner] / line - 1) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    noise = 1.4826 * np.median(np.abs(scatter) / picks.error[inner])
    return float(np.clip(noise, 2e-4, 0.01 if np.median(after - before) > 0.2 else 0.1))


class _Roughness:
    """The regulariser as a quadratic form in u, with its weights taken from a given u."""

    def __init__(
        self, shape: tuple[int, int], step: float, links: tuple[Array, Array], rule: Regulariser
    ) -> None:
        (columns, layers), (self._pairs, lengths) = shape, links
        self._rule = rule
        difference = sparse.eye_array(layers - 1, layers, k=1) - sparse.eye_array(
            layers - 1, layers
        )
        rows = np.repeat(np.arange(len(lengths)), 2)
        entries = np.tile([-1.0, 1.0], len(lengths)), (rows, self._pairs.ravel())
        across = sparse.csr_array(entries, shape=(len(lengths), columns))
        self._down = _along_time(columns, difference)
        self._across = sparse.kron(across, sparse.eye_array(layers), format="csr")
        # A random walk in both directions, so that the prior does not depend on the sampling.
        self._down_scale = np.sqrt(0.02 / step)
        per_axis = max(len(lengths) / columns, 1)
        scale = np.sqrt(rule.lateral * step / 0.02 / np.maximum(lengths, 1) / per_axis)
        self._across_scale = np.repeat(scale, layers)

    def matrix(self, u: Array, edge: float) -> sparse.sparray:
        """With an infinite `edge` no step is one, and every method is the smooth one."""
        down, across = self._relative(u)
        steps, method = (down @ u.ravel(), across @ u.ravel()), self._rule.method
        if method == "smooth" or np.isinf(edge):
            form = down.T @ down / _SMOOTH_STEP**2 + across.T @ across / _SMOOTH_LATERAL**2
        elif method == "cauchy":
            form = _weighted(down, _CAUCHY_IN_TIME / (edge**2 + steps[0] ** 2))
            form += _weighted(across, 1 / (edge**2 + steps[1] ** 2))
        else:
            weight = self._gradient_weight(*steps, edge) * self._level(u) / edge
            form = _weighted(down.T @ down + across.T @ across, _LAPLACIAN * weight**2)
        return self._rule.strength * form

    def edge_weights(self, u: Array) -> tuple[Array, Array]:
        down, across = (part @ u.ravel() for part in self._relative(u))
        if self._rule.method == "smooth":
            return np.ones(u.shape), np.ones(u.shape)
        if self._rule.method == "gradient":
            weight = self._gradient_weight(down, across, _EDGE).reshape(u.shape)
            return weight, weight
        in_time, lateral = np.ones(u.shape), np.ones(u.shape)
        in_time[:, 1:] = (1 + (down / _EDGE) ** 2).reshape(len(u), -1) ** -0.5
        sideways = (1 + (across / _EDGE) ** 2).reshape(-1, u.shape[1]) ** -0.5
        np.minimum.at(lateral, self._pairs[:, 1], sideways)
        return in_time, lateral

    def _level(self, u: Array) -> Array:
        return gaussian_filter1d(u, 4, mode="nearest").ravel()

    def _relative(self, u: Array) -> tuple[sparse.sparray, sparse.sparray]:
        level = self._level(u)
        scales = ((self._down, self._down_scale), (self._across, self._across_scale))
        down, across = (
            sparse.diags_array(2 * k / (abs(part) @ level)) @ part for part, k in scales
        )
        return down, across

    def _gradient_weight(self, down: Array, across: Array, edge: float) -> Array:
        squared = (abs(self._down).T @ down**2 + abs(self._across).T @ across**2) / 2
        return 1 / (1 + np.sqrt(squared) / edge)


def _weighted(operator: sparse.sparray, weights: Array) -> sparse.sparray:
    return operator.T @ sparse.diags_array(weights) @ operator


def _along_time(columns: int, operator: sparse.sparray) -> sparse.sparray:
    return sparse.kron(sparse.eye_array(columns), operator, format="csr")


def _sampling(picks: Picks, shape: tuple[int, int], step: float) -> sparse.sparray:
    """From t vrms^2 at the base of each layer to that at each pick."""
    place = np.minimum(picks.time / step, shape[1])
    layer = np.maximum(np.ceil(place - 1e-6).astype(int) - 1, 0)
    base, rows = picks.column * shape[1] + layer, np.arange(len(place))
    share = place - layer
    entries = np.append(share, (1 - share) * (layer > 0))
    places = np.tile(rows, 2), np.append(base, base - (layer > 0))
    return sparse.csr_array((entries, places), shape=(len(rows), shape[0] * shape[1]))


def _solve(matrix: sparse.sparray, right: Array, start: Array, layers: int) -> Array:
    """Conjugate gradients, preconditioned by the exact solution of each CMP on its own."""
    matrix, size = matrix.tocsr(), len(right)
    band = np.zeros((4, size))
    for k in range(min(4, layers)):
        band[k, : size - k] = matrix.diagonal(-k) * (np.arange(size - k) % layers < layers - k)
    band[0] *= 1 + 1e-10
    factor = cholesky_banded(band, lower=True), True
    inverse = LinearOperator(
        matrix.shape, lambda r: cho_solve_banded(factor, r, check_finite=False)
    )
    residual = right - matrix @ start
    return start + cg(matrix, residual, M=inverse, rtol=1e-3, maxiter=300)[0]
