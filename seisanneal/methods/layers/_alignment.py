"""The likelihood of a change of moveout, from delays whose errors are shared between traces."""

from typing import NamedTuple

import numpy as np

from seisanneal.numerics._arrays import Array

_MEMORY = 1 / 2  # spreads, of offset and of x, over which an error of moveout is shared
_KNOTS = 12, 6  # to a spread, of offset and of x, between which that error is linear
_OUTLIER = 3.0  # standard deviations, at which a delay loses half its weight
_MEDIAN_SQUARE = 0.455  # of a standard normal deviate


class Alignment(NamedTuple):
    """The delay of each trace, to within a constant for each gather.

    Attributes:
        delays: (gather, trace), s.
        weights: One over the variance of the error that is a trace's own; 0 if it is left out.
        shared: The size of the error that it shares with traces of like offset along the line,
            which therefore does not average away.
        along: (gather, factor) and
        across: (gather, trace, factor) are the roots of that error's correlation.
    """

    delays: Array
    weights: Array
    shared: Array
    along: Array
    across: Array

    def normal_equations(self, changes: Array) -> tuple[Array, Array]:
        """The log-likelihood's gradient, and minus its Hessian, with shared errors integrated out.

        They are by parameters that change the modelled times by `changes` (gather, trace,
        parameter), which are NaN for a lost ray.
        """
        weights, count = self.weights * np.isfinite(changes).all(axis=2), changes.shape[2] + 1
        errors = np.einsum("gk,gi,gkj->gkij", self.shared, self.along, self.across)
        columns = self.delays[..., None], np.nan_to_num(changes), errors.reshape(*weights.shape, -1)
        whitened = _whitened(np.concatenate(columns, axis=2), weights).reshape(weights.size, -1)
        products = whitened.T @ whitened
        coupling, own = products[count:, :count], products[count:, count:]
        explained = coupling.T @ np.linalg.solve(own + np.eye(len(own)), coupling)
        left = products[:count, :count] - explained
        return left[0, 1:], left[1:, 1:]


def alignment(
    delays: Array, weights: Array, expected: Array, x: Array, offsets: Array
) -> Alignment:
    """With errors of the size that the delays' own scatter shows.

    Args:
        delays: (gather, trace), s.
        weights: Relative ones.
        expected: Shared errors that are known to be there, s.
        x: Of each gather, and
        offsets: of each trace, m.

    Notes:
        Differences between adjacent traces measure the noise. The scatter that neighbouring gathers
        have in common is moveout that the model cannot follow. As much again is taken to be hidden
        in the moveout that it can.
    """
    spread, live, looseness = max(np.nanmax(offsets), 1.0), weights > 0, 1 / weights.clip(1e-9)
    steps = np.diff(np.where(live, delays, np.nan))
    variance = _variance(steps / np.sqrt(looseness[:, 1:] + looseness[:, :-1]))
    misses = _whitened(delays[..., None], weights / (1 + weights * expected**2 / variance))[..., 0]
    calm = 1 / (1 + misses**2 / (_OUTLIER**2 * _variance(misses[live])))
    misses *= np.sqrt(calm)
    others = _correlation(x / spread) - np.eye(len(x))
    # Only what exceeds its standard error counts, since even a little of it outweighs the noise.
    excess = np.sum(misses * (others @ misses))
    excess -= np.sqrt(2 * np.sum(misses**2 * (others**2 @ misses**2)))
    common = max(excess, 0) / max(np.sum(live * (others @ live)), 1)
    shared = np.sqrt(expected**2 + 2 * common * looseness)
    # Half of a shared error is the same on the whole line, however long that is.
    along = _root(x / spread, _KNOTS[1])
    along = np.column_stack([along, np.ones(len(x))]) / np.sqrt(2)
    across = _root(np.nan_to_num(offsets) / spread, _KNOTS[0])
    return Alignment(
        delays, calm * weights / (variance + weights * shared**2), shared, along, across
    )


def _whitened(values: Array, weights: Array) -> Array:
    """Values (gather, trace, any) less their mean in each gather, in standard deviations."""
    shares = weights / weights.sum(axis=1, keepdims=True).clip(1e-30)
    means = np.einsum("gk,gkp->gp", shares, values)
    return np.sqrt(weights)[..., None] * (values - means[:, None])


def _variance(deviates: Array) -> float:
    """From the median, which outliers do not move."""
    squares = deviates[np.isfinite(deviates)] ** 2
    return max(float(np.median(squares)) / _MEDIAN_SQUARE, 1e-12) if squares.size else 1.0


def _correlation(spreads: Array) -> Array:
    return np.exp(-np.abs(spreads - spreads[:, None]) / _MEMORY)


def _root(spreads: Array, density: int) -> Array:
    """(..., factor) of the correlation between these places."""
    count = min(int(density * np.ptp(spreads)), spreads.size) + 2
    knots = np.linspace(spreads.min(), spreads.max() + 1e-6, count)
    root = np.linalg.cholesky(_correlation(knots))
    return np.stack([np.interp(spreads, knots, column) for column in root.T], axis=-1)
