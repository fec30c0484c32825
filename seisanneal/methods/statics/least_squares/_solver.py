"""Robust least squares under Gaussian priors, by conjugate gradients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from seisanneal.numerics._arrays import Array

_ROUNDS = 4
_OUTLIER = 3.0  # standard deviations
_ITERATIONS = 1000  # The priors bound the condition number, however long the line is.


class Term(NamedTuple):
    """Some unknowns, and what they add to each measurement."""

    matrix: sparse.csr_array
    size: float  # their standard deviation before the data is seen
    least: float | None = None  # If given, the size is learnt, and is at least this.


class Fit(NamedTuple):
    model: Array
    weight: Array  # of each measurement, after outliers and the scale of the misfit
    size: Array  # of each unknown's prior


class System:
    """data = G model + noise, where G is the terms side by side.

    With `means`, a pair of matrices (spread, gather), each measurement is against a mean of others:
    G = (I - spread gather) terms.
    """

    def __init__(
        self, terms: Sequence[Term], means: tuple[sparse.csr_array, sparse.csr_array] | None = None
    ) -> None:
        self._terms, self._means = terms, means
        self._matrix = sparse.hstack([term.matrix for term in terms], format="csr")
        self._counts = [term.matrix.shape[1] for term in terms]

    def own_share(self) -> Array:
        """That of each measurement in the mean that it is against."""
        assert self._means is not None
        return self._means[0].multiply(self._means[1].T).sum(axis=1)

    def predict(self, model: Array) -> Array:
        data = self._matrix @ model
        return data if self._means is None else data - self._means[0] @ (self._means[1] @ data)

    def adjoint(self, data: Array) -> Array:
        if self._means is not None:
            data = data - self._means[1].T @ (self._means[0].T @ data)
        return self._matrix.T @ data

    def fit(self, data: Array, weight: Array, start: Array) -> Fit:
        """The most probable model under Cauchy noise.

        The data is what is left when the first unknowns have the values `start`, and the rest zero.
        """
        size = np.repeat([term.size for term in self._terms], self._counts)
        fit = Fit(np.pad(start, (0, len(size) - len(start))), weight, size)
        data = data + self.predict(fit.model)
        fit = fit._replace(model=self._solve(self.adjoint(weight * data), fit))
        for _ in range(_ROUNDS if weight.any() else 0):
            misses = (data - self.predict(fit.model)) * np.sqrt(weight)
            scale = max(1.4826 * np.median(np.abs(misses[weight > 0])), 1)
            trust = weight / (scale**2 + (misses / _OUTLIER) ** 2)
            fit = Fit(fit.model, trust, self._sizes(fit.model))
            fit = fit._replace(model=self._solve(self.adjoint(trust * data), fit))
        return fit

    def draw(self, fit: Fit, rng: np.random.Generator) -> Array:
        """An error of the model, drawn from the posterior by perturbing the data and the prior."""
        pull = self.adjoint(np.sqrt(fit.weight) * rng.standard_normal(len(fit.weight)))
        pull += rng.standard_normal(len(fit.size)) / fit.size
        return self._solve(pull, fit._replace(model=0 * fit.model))

    def _sizes(self, model: Array) -> Array:
        parts = zip(self._terms, np.split(model, np.cumsum(self._counts)[:-1]), strict=True)
        sizes = [t.size if t.least is None else np.hypot(part.std(), t.least) for t, part in parts]
        return np.repeat(sizes, self._counts)

    def _solve(self, pull: Array, fit: Fit) -> Array:
        """(G' W G + 1 / size^2) model = pull, scaled to a unit diagonal."""
        unit = 1 / np.sqrt(self._matrix.power(2).T @ fit.weight + fit.size**-2)

        def normal(scaled: Array) -> Array:
            model = unit * scaled
            return unit * (self.adjoint(fit.weight * self.predict(model)) + model / fit.size**2)

        operator = LinearOperator((len(unit),) * 2, normal, dtype=float)
        # The residual is in standard deviations, so this is a thousandth of one for each unknown.
        limits = {"rtol": 0, "atol": 1e-3 * np.sqrt(len(unit)), "maxiter": _ITERATIONS}
        return unit * cg(operator, unit * pull, fit.model / unit, **limits)[0]
