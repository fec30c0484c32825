"""Robust least squares under Gaussian priors, by conjugate gradients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from seisanneal.numerics._arrays import Array

_REWEIGHTINGS = 4
_OUTLIER = 3.0  # standard deviations, at which a measurement has lost half its weight
_ITERATIONS = 1000  # The priors bound the condition number, however long the line is.


class Unknowns(NamedTuple):
    """Some unknowns that share a Gaussian prior of mean zero.

    Attributes:
        matrix: What each adds to each measurement, shape (measurement, unknown).
        std: The standard deviation of the prior.
        least_std: If it is given, `std` is estimated from the fit, and is at least this.
    """

    matrix: sparse.csr_array
    std: float
    least_std: float | None = None


class RobustFit(NamedTuple):
    """A solution of a `LinearSystem`. The field names are keys of a checkpoint.

    Attributes:
        model: The value of each unknown.
        weight: The inverse variance of each measurement, which is lowered for outliers.
        size: The standard deviation of each unknown's prior.
    """

    model: Array
    weight: Array
    size: Array


class LinearSystem:
    """The equations data = G model + noise.

    Args:
        unknowns: Their matrices, side by side, make the matrix A. Without `means`, G = A.
        means: Matrices B (measurement, group) and C (group, measurement), if each measurement is
            relative to a weighted mean of several. Then G = (I - B C) A.
    """

    def __init__(
        self,
        unknowns: Sequence[Unknowns],
        means: tuple[sparse.csr_array, sparse.csr_array] | None = None,
    ) -> None:
        self._unknowns, self._means = unknowns, means
        self._matrix = sparse.hstack([each.matrix for each in unknowns], format="csr")
        self._counts = [each.matrix.shape[1] for each in unknowns]

    def own_share(self) -> Array:
        """The share of each measurement in the mean that it is relative to: diag(B C)."""
        assert self._means is not None
        return self._means[0].multiply(self._means[1].T).sum(axis=1)

    def predict(self, model: Array) -> Array:
        data = self._matrix @ model
        return data if self._means is None else data - self._means[0] @ (self._means[1] @ data)

    def adjoint(self, data: Array) -> Array:
        if self._means is not None:
            data = data - self._means[1].T @ (self._means[0].T @ data)
        return self._matrix.T @ data

    def fit(self, residual: Array, weight: Array, start: Array) -> RobustFit:
        """The most probable model under Cauchy noise, by iteratively reweighted least squares.

        Args:
            residual: The data less what `start` predicts, shape (measurement,).
            weight: The inverse variance of each measurement.
            start: Values of the first unknowns. The others start at zero.
        """
        std = np.repeat([each.std for each in self._unknowns], self._counts)
        fit = RobustFit(np.pad(start, (0, len(std) - len(start))), weight, std)
        data = residual + self.predict(fit.model)
        fit = fit._replace(model=self._solve(self.adjoint(weight * data), fit))
        for _ in range(_REWEIGHTINGS if weight.any() else 0):
            misfit = (data - self.predict(fit.model)) * np.sqrt(weight)
            scale = max(1.4826 * np.median(np.abs(misfit[weight > 0])), 1)  # as a Gaussian's std
            robust = weight / (scale**2 + (misfit / _OUTLIER) ** 2)
            fit = RobustFit(fit.model, robust, self._prior_std(fit.model))
            fit = fit._replace(model=self._solve(self.adjoint(robust * data), fit))
        return fit

    def draw_error(self, fit: RobustFit, rng: np.random.Generator) -> Array:
        """An error of the model, drawn from the posterior by perturbing the data and the prior."""
        right = self.adjoint(np.sqrt(fit.weight) * rng.standard_normal(len(fit.weight)))
        right += rng.standard_normal(len(fit.size)) / fit.size
        return self._solve(right, fit._replace(model=0 * fit.model))

    def _prior_std(self, model: Array) -> Array:
        parts = np.split(model, np.cumsum(self._counts)[:-1])
        std = [
            each.std if each.least_std is None else np.hypot(part.std(), each.least_std)
            for each, part in zip(self._unknowns, parts, strict=True)
        ]
        return np.repeat(std, self._counts)

    def _solve(self, right: Array, fit: RobustFit) -> Array:
        """Solve (G' W G + 1 / size^2) model = right, with the unknowns scaled by the diagonal."""
        unit = 1 / np.sqrt(self._matrix.power(2).T @ fit.weight + fit.size**-2)

        def normal(scaled: Array) -> Array:
            model = unit * scaled
            return unit * (self.adjoint(fit.weight * self.predict(model)) + model / fit.size**2)

        operator = LinearOperator((len(unit),) * 2, normal, dtype=float)
        # The residual is in standard deviations, so this is a thousandth of one for each unknown.
        limits = {"rtol": 0, "atol": 1e-3 * np.sqrt(len(unit)), "maxiter": _ITERATIONS}
        return unit * cg(operator, unit * right, fit.model / unit, **limits)[0]
