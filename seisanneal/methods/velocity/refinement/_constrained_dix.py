"""A blocky interval velocity that fits measured RMS velocities, with its error bars.

Inside this file, times are in dominant periods.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from seisanneal.numerics._arrays import Array

_THINNEST = 0.4  # periods
_THICKEST = 4.0  # Longer gaps are divided, so that the error bars can grow inside them.
_TYPICAL_STEP = 0.06  # In ln vint, at a reflection.
_RANDOM_WALK = 0.04  # For the error bars, ln vint wanders by this much in one period.
_OUTLIER = 3.0  # standard deviations
_ITERATIONS = 8
_DAMPING = 1 / 2.0**2  # This weight holds the fit to its start where nothing is measured.


class Measurements(NamedTuple):
    """RMS velocities that were measured at some times.

    Attributes:
        time: Two-way time, s.
        vrms: In m/s.
        error: The standard deviation, as a share of vrms.
        is_boundary: The probability that a layer ends there.
        slow_error: A further error that can only have lowered vrms, as a merged multiple would.
    """

    time: Array
    vrms: Array
    error: Array
    is_boundary: Array
    slow_error: Array


class Velocities(NamedTuple):
    """Velocities and their standard deviations, in m/s. The field names name arrays in `work/`."""

    vrms: Array
    vint: Array
    vrms_std: Array
    vint_std: Array


def fit_layers(
    data: Measurements,
    time: Array,
    start: Array,
    bounds: tuple[float, float],
    blockiness: float,
    period: float,
) -> Velocities:
    """Fit layers of constant interval velocity, which end at the measurements.

    Args:
        data: The measurements of one CMP.
        time: The two-way times of the result, in s.
        start: The RMS velocity in m/s at `time` from which the fit starts.
        bounds: The lowest and the highest interval velocity, in m/s.
        blockiness: The weight of steps in interval velocity, against the default.
        period: The dominant period, in s.

    Notes:
        The model is m = ln vint, and Dix's relation predicts t vrms^2 = sum vint^2 dt. With r the
        misfit of ln vrms in standard deviations, and s a step in m, reweighted Gauss-Newton
        iterations minimise

            sum 9/2 ln(1 + (r / 3)^2)  +  sum |s| / (the typical step there),

        in which a fall counts for more than a rise. The error bars are those of the linearised fit
        under a Gaussian prior. The method is our own.
    """
    data, time = data._replace(time=data.time / period), time / period
    edges, is_boundary = _layer_edges(data, float(time[-1]))
    thickness = np.diff(edges)
    time_in_layer = np.clip(data.time[:, None] - edges[:-1], 0, thickness)  # (measurement, layer)
    low, high = np.log(bounds)
    start_squared = np.diff(edges * np.interp(edges, time, start) ** 2) / thickness
    model = first = np.clip(np.log(np.maximum(start_squared, bounds[0] ** 2)) / 2, low, high)
    typical_step = _TYPICAL_STEP * (0.15 + 0.85 * is_boundary) / max(blockiness, 1e-30)
    for iteration in range(_ITERATIONS):
        parts = time_in_layer * np.exp(2 * model)
        total = parts.sum(axis=1)
        miss = np.log(data.vrms / np.sqrt(total / data.time))
        error = np.hypot(data.error, data.slow_error * (miss < 0))
        jacobian, residual = parts / (total * error)[:, None], miss / error
        # The start is only near the peaks, so what counts as an outlier narrows by stages.
        weight = 1 / (1 + (residual / (_OUTLIER * max(16 / 2**iteration, 1))) ** 2)
        step = model[1:] - model[:-1]
        size = np.hypot(step, max(0.1 / 2**iteration, 0.003))  # |step|, with its corner rounded
        prior = _prior_precision((1.25 - 0.5 * step / size) / (typical_step * size))
        normal = jacobian.T @ (weight[:, None] * jacobian)
        descent = jacobian.T @ (weight * residual) - prior @ model + _DAMPING * first
        model = (model + _solve(normal + prior, descent).clip(-0.3, 0.3)).clip(low, high)
    model = _extrapolated(edges, model, data.time.max(initial=0), high)
    step_variance = _RANDOM_WALK**2 * (thickness[1:] + thickness[:-1]) / 2 + step**2
    covariance = _solve(normal + _prior_precision(1 / step_variance), np.eye(len(model)))
    return _sampled(edges, model, covariance, time)


def _prior_precision(weights: Array) -> Array:
    """The matrix D' W D + damping I, where D takes the steps between layers and W weighs them."""
    count = len(weights) + 1
    cells = np.zeros(count * count)
    cells[1 :: count + 1] = cells[count :: count + 1] = -weights
    diagonal = cells[:: count + 1]
    diagonal[:] = _DAMPING
    diagonal[:-1] += weights
    diagonal[1:] += weights
    return cells.reshape(count, count)


def _solve(matrix: Array, right: Array) -> Array:
    # SciPy's checked wrappers take longer than a Cholesky factor of this size.
    _, solution, failure = dposv(matrix, right)
    if failure:
        raise np.linalg.LinAlgError("The layers' normal equations are not positive definite.")
    return solution


def _layer_edges(data: Measurements, end: float) -> tuple[Array, Array]:
    """The times that bound the layers, from zero to `end`, and `is_boundary` of the inner ones."""
    kept: list[int] = []
    free = (data.time >= _THINNEST) & (data.time <= end - _THINNEST)
    too_close = np.abs(data.time - data.time[:, None]) < _THINNEST
    for k in np.argsort(-data.is_boundary, kind="stable").tolist():
        if free[k]:
            kept.append(k)
            free &= ~too_close[k]
    edges, is_boundary = [0.0], []
    bases = sorted(zip(data.time[kept].tolist(), data.is_boundary[kept].tolist(), strict=True))
    for base, probability in [*bases, (end, 0)]:
        top = edges[-1]
        parts = int((base - top) // _THICKEST) + 1
        edges.extend(top + (base - top) * part / parts for part in range(1, parts + 1))
        is_boundary.extend([*[0.0] * (parts - 1), probability])
    return np.array(edges), np.array(is_boundary[:-1])


def _extrapolated(edges: Array, model: Array, last: float, high: float) -> Array:
    """Give the layers below the last measurement the mean velocity of the third above it.

    They are kept no slower than the RMS velocity. The last measured layer alone would not do,
    because it is the worst known of all.
    """
    below = edges[:-1] >= last - _THINNEST
    if last <= 0 or below.all():
        return model
    moments = np.append(0, np.cumsum(np.exp(2 * model) * np.diff(edges)))  # t vrms^2
    upper, lower = np.interp([2 * last / 3, last], edges, moments)
    squared = max(3 * (lower - upper), lower) / last
    return np.where(below, min(np.log(squared) / 2, high), model)


def _sampled(edges: Array, model: Array, covariance: Array, time: Array) -> Velocities:
    """Sample the layers at `time`, and propagate the covariance of ln vint to both velocities."""
    t = np.maximum(time, 1e-6)
    parts = np.exp(2 * model) * np.diff(edges)
    moments = np.append(0, np.cumsum(parts))  # t vrms^2
    moment = np.interp(t, edges, moments)
    vrms = np.sqrt(moment / t)
    earlier = np.maximum(t - (time[1] - time[0]), 0)
    vint = np.sqrt((moment - np.interp(earlier, edges, moments)) / (t - earlier))
    # The derivative of ln vrms at each base with respect to ln vint of each layer.
    jacobian = np.tril(np.tile(parts, (len(model), 1))) / moments[1:, None]
    rms_error = np.sqrt(np.einsum("ij,ij->i", jacobian @ covariance, jacobian))
    layer = np.minimum(np.searchsorted(edges[1:], t), len(model) - 1)
    return Velocities(
        vrms=vrms,
        vint=vint,
        vrms_std=vrms * np.interp(t, edges[1:], rms_error),
        vint_std=vint * np.sqrt(np.diag(covariance))[layer],
    )
