"""The likelihood of a change of moveout, given delays whose errors are correlated.

The model of the errors is our own. For gather g and trace k,

    delay[g, k] = constant[g] + change of moveout[g, k] + noise[g, k] + correlated error[g, k].

The noise is independent from trace to trace. The correlated error is moveout that rays through the
model cannot follow. It is alike at similar offsets and midpoints, and so does not average away.
"""

from typing import NamedTuple

import numpy as np

from seisanneal.numerics._arrays import Array

_CORRELATION_LENGTH = 1 / 2  # spreads, both in offset and in x
# The correlated error is linear between knots. There are this many of them to a spread.
_OFFSET_KNOTS, _MIDPOINT_KNOTS = 12, 6
_OUTLIER = 3.0  # standard deviations, at which a delay loses half its weight
_MEDIAN_SQUARE = 0.455  # the median of the square of a standard normal variable


class TraceDelays(NamedTuple):
    """How late a reflection is on each trace, to within a constant for each gather.

    Attributes:
        delays: In s, shape (gather, trace).
        weights: The inverse variance of each delay in 1/s^2, or 0 for a trace that is left out.
        correlated_std: The standard deviation of each delay's correlated error, s.
        midpoint_root: A square root of that error's correlation in x, shape (gather, factor).
        offset_root: The same in offset, shape (gather, trace, factor).
    """

    delays: Array
    weights: Array
    correlated_std: Array
    midpoint_root: Array
    offset_root: Array

    def normal_equations(self, derivatives: Array) -> tuple[Array, Array]:
        """Linearise the log-likelihood, with the constants and correlated errors integrated out.

        Args:
            derivatives: Of the modelled times by each parameter, shape (gather, trace, parameter).
                They are NaN where a ray fails.

        Returns:
            The gradient J' C^-1 d, and minus the Hessian, J' C^-1 J. Here J is `derivatives`, d
            the delays, and C the covariance of all their errors.
        """
        weights = self.weights * np.isfinite(derivatives).all(axis=2)
        roots = self.midpoint_root, self.offset_root
        factors = np.einsum("gk,gi,gkj->gkij", self.correlated_std, *roots)
        factors = factors.reshape(*weights.shape, -1)
        columns = np.concatenate([self.delays[..., None], np.nan_to_num(derivatives), factors], 2)
        whitened = _whitened(columns, weights).reshape(weights.size, -1)
        products = whitened.T @ whitened
        # Each factor is one more unknown, with a standard normal prior. The Schur complement
        # eliminates them, and leaves the products of the delays and the derivatives.
        kept = 1 + derivatives.shape[2]
        cross, of_factors = products[kept:, :kept], products[kept:, kept:]
        explained = cross.T @ np.linalg.solve(of_factors + np.eye(len(of_factors)), cross)
        reduced = products[:kept, :kept] - explained
        return reduced[0, 1:], reduced[1:, 1:]


def weigh_delays(
    delays: Array,
    weights: Array,
    known_std: Array,
    midpoints: Array,
    offsets: Array,
    time_scale: float = 1.0,
) -> TraceDelays:
    """Estimate the errors of delays from their own scatter.

    Differences between adjacent traces measure the noise. The residuals that neighbouring gathers
    have in common measure the correlated error. Its variance is doubled, since about as much again
    is hidden in the moveout that the model has fitted.

    Args:
        delays: In s, shape (gather, trace).
        weights: Their relative weights.
        known_std: The standard deviation of correlated errors that are known beforehand, s.
        midpoints: The x of each gather, m.
        offsets: In m, shape (gather, trace).
        time_scale: The factor for constants in seconds.
    """
    spread, live = np.nanmax(offsets) or 1.0, weights > 0
    relative_variance = 1 / weights.clip(1e-9)
    differences = np.diff(np.where(live, delays, np.nan))
    pair_variance = relative_variance[:, 1:] + relative_variance[:, :-1]
    variance = _robust_variance(differences / np.sqrt(pair_variance), time_scale)
    prior_weights = weights / (1 + weights * known_std**2 / variance)
    residuals = _whitened(delays[..., None], prior_weights)[..., 0]
    scatter = _robust_variance(residuals[live], time_scale)
    cauchy = 1 / (1 + residuals**2 / (_OUTLIER**2 * scatter))
    common = _common_variance(residuals * np.sqrt(cauchy), live, midpoints / spread)
    correlated_std = np.sqrt(known_std**2 + 2 * common * relative_variance)
    # Half of the correlated variance is the same on the whole line, however long that is.
    midpoint_root = _correlation_root(midpoints / spread, _MIDPOINT_KNOTS)
    midpoint_root = np.column_stack([midpoint_root, np.ones(len(midpoints))]) / np.sqrt(2)
    offset_root = _correlation_root(np.nan_to_num(offsets) / spread, _OFFSET_KNOTS)
    weights = cauchy * weights / (variance + weights * correlated_std**2)
    return TraceDelays(delays, weights, correlated_std, midpoint_root, offset_root)


def _common_variance(residuals: Array, live: Array, positions: Array) -> float:
    """The covariance of residuals (gather, trace) with the same trace's in nearby gathers."""
    others = _correlation(positions) - np.eye(len(positions))
    products = np.sum(residuals * (others @ residuals))
    # Only what exceeds its standard error counts, since even a little of it outweighs the noise.
    standard_error = np.sqrt(2 * np.sum(residuals**2 * (others**2 @ residuals**2)))
    return max(products - standard_error, 0) / max(np.sum(live * (others @ live)), 1)


def _whitened(values: Array, weights: Array) -> Array:
    """Values (gather, trace, any) less their mean in each gather, in standard deviations."""
    fractions = weights / weights.sum(axis=1, keepdims=True).clip(1e-30)
    means = np.einsum("gk,gkp->gp", fractions, values)
    return np.sqrt(weights)[..., None] * (values - means[:, None])


def _robust_variance(values: Array, time_scale: float) -> float:
    """The variance of times about zero, from the median square, which outliers do not move."""
    squares = values[np.isfinite(values)] ** 2
    if not squares.size:
        return time_scale**2
    return max(float(np.median(squares)) / _MEDIAN_SQUARE, 1e-12 * time_scale**2)


def _correlation(positions: Array) -> Array:
    """The exponential correlation between positions, which are in spreads."""
    return np.exp(-np.abs(positions - positions[:, None]) / _CORRELATION_LENGTH)


def _correlation_root(positions: Array, knots_per_spread: int) -> Array:
    """The Cholesky factor of the correlation at knots, interpolated to shape (..., factor)."""
    count = min(int(knots_per_spread * np.ptp(positions)), positions.size) + 2
    knots = np.linspace(positions.min(), positions.max() + 1e-6, count)
    root = np.linalg.cholesky(_correlation(knots))
    return np.stack([np.interp(positions, knots, column) for column in root.T], axis=-1)
