"""Dix inversion with edge-preserving regularisation, after Valenciano and others."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse.linalg import LinearOperator, cg

from seisanneal.methods.dix._picks import RmsPicks
from seisanneal.methods.dix._roughness import EDGE, Regulariser, Roughness, in_each_cmp
from seisanneal.numerics._arrays import Array
from seisanneal.numerics._scale import scale_factor

_ITERATIONS = 12
_SMOOTH_ITERATIONS = 2  # at the start, in which no step counts as an edge
_BOUND_WEIGHT = 1e4  # of the squared relative distance from a bound that has been crossed
_DAMPING = 1e-9  # towards the last solution, so that the matrix is never singular
_BANDS = 4  # of one CMP's matrix, on and below its diagonal


class DixSolution(NamedTuple):
    """Interval velocity in m/s, and weights that fall from 1 to 0 at an edge; all (cmp, layer)."""

    vint: Array
    time_weight: Array
    lateral_weight: Array


def invert(
    picks: RmsPicks,
    shape: tuple[int, int],
    thickness: float,
    links: tuple[Array, Array],
    regulariser: Regulariser,
) -> DixSolution:
    """Find the interval velocity in layers of equal two-way time, the first from time zero.

    With u = vint^2 and C causal integration, this minimises

        |W (C u - t vrms^2)|^2 + |Q R u|^2

    by iteratively reweighted least squares (Valenciano, Brown, Guitton and Sacchi). W holds the
    inverse errors of the picks, and `Roughness` gives Q R. The size of step that counts as an edge
    shrinks from one iteration to the next. The unknown is C u, which makes the matrix of each CMP
    a narrow band.

    Args:
        picks: At times above zero, and no later than the base of the last layer.
        shape: The number of CMPs and of layers.
        thickness: The two-way time across a layer, s.
        links: Pairs of adjacent CMPs, shape (link, 2), and their distances in bins.
        regulariser: The method, its weights, and the bounds of the velocity.
    """
    cmps, layers = shape
    # Velocities are of order 1 in this unit, which is 1 km/s for seismic data.
    unit = 1000 * scale_factor(np.median(picks.vrms), (600, 8000), 2000)
    squares = (picks.vrms / unit) ** 2
    low, high = (np.array(regulariser.bounds) / unit) ** 2
    # The error of t vrms^2 is twice that of vrms, as a fraction.
    inverse_std = 1 / (2 * picks.error * (picks.time * squares))
    weighted = sparse.diags_array(inverse_std) @ _interpolation(picks, shape, thickness)
    data_matrix, data_right = weighted.T @ weighted, weighted.T @ (1 / (2 * picks.error))
    difference = sparse.eye_array(layers) - sparse.eye_array(layers, k=-1)
    derivative = in_each_cmp(cmps, difference) / thickness  # the inverse of C
    roughness = Roughness(shape, thickness, links, regulariser)

    u = np.full(shape, np.clip(np.median(squares), low, high))
    integral, out_of_bounds = (np.cumsum(u, axis=1) * thickness).ravel(), np.zeros(u.size)
    for iteration in range(_ITERATIONS):
        reweighted = iteration - _SMOOTH_ITERATIONS
        edge = np.inf if reweighted < 0 else EDGE * max(16 * 0.6**reweighted, 1)
        bounded = np.clip(u, low, high)
        penalty = _BOUND_WEIGHT * out_of_bounds / bounded.ravel() ** 2 + _DAMPING
        prior = roughness.matrix(bounded, edge) + sparse.diags_array(penalty)
        matrix = data_matrix + derivative.T @ prior @ derivative
        right = data_right + derivative.T @ (penalty * bounded.ravel())
        integral = _solve(matrix, right, integral, layers)
        u = (derivative @ integral).reshape(shape)
        out_of_bounds = ((u < low) | (u > high)).ravel()
        if regulariser.method == "smooth" and reweighted >= 0 and not out_of_bounds.any():
            break
    u = np.clip(u, low, high)
    return DixSolution(unit * np.sqrt(u), *roughness.edge_weights(u))


def _interpolation(picks: RmsPicks, shape: tuple[int, int], thickness: float) -> sparse.sparray:
    """The matrix from t vrms^2 at the base of each layer to that at each pick."""
    position = np.minimum(picks.time / thickness, shape[1])
    layer = np.maximum(np.ceil(position - 1e-6).astype(int) - 1, 0)
    base, rows = picks.cmp * shape[1] + layer, np.arange(len(position))
    fraction = position - layer
    weights = np.append(fraction, (1 - fraction) * (layer > 0))
    indices = np.tile(rows, 2), np.append(base, base - (layer > 0))
    return sparse.csr_array((weights, indices), shape=(len(rows), shape[0] * shape[1]))


def _solve(matrix: sparse.sparray, right: Array, start: Array, layers: int) -> Array:
    """Conjugate gradients, preconditioned by the exact solution of each CMP on its own."""
    matrix, size = matrix.tocsr(), len(right)
    bands = np.zeros((_BANDS, size))
    for k in range(min(_BANDS, layers)):
        is_same_cmp = np.arange(size - k) % layers < layers - k
        bands[k, : size - k] = matrix.diagonal(-k) * is_same_cmp
    bands[0] *= 1 + 1e-10  # so that rounding cannot make a pivot negative
    factor = cholesky_banded(bands, lower=True), True
    preconditioner = LinearOperator(
        matrix.shape, lambda r: cho_solve_banded(factor, r, check_finite=False)
    )
    residual = right - matrix @ start
    return start + cg(matrix, residual, M=preconditioner, rtol=1e-3, maxiter=300)[0]
