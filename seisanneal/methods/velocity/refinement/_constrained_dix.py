"""A blocky interval velocity that fits measured reflections, with its error bars."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from seisanneal.numerics._arrays import Array

_THINNEST = 0.4  # periods
_THICKEST = 4.0  # periods; longer gaps are divided, so that the error bars can grow inside them
_TYPICAL_STEP = 0.06  # in ln vint, at a reflection
_WANDER = 0.04  # of ln vint in one period, as a random walk
_OUTLIER = 3.0  # standard deviations
_ITERATIONS = 8
_ANCHOR = 1 / 2.0**2  # holds the fit to its start where nothing is measured


class Measurements(NamedTuple):
    time: Array
    vrms: Array
    error: Array  # standard deviation, as a share of vrms
    is_boundary: Array  # how surely a layer ends there, from 0 to 1
    too_slow: Array  # a further error that can only have made it slower, as a multiple would


class Velocities(NamedTuple):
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
    """Velocities at `time`, for layers that end at the measurements. `start` is an RMS velocity.

    Notes:
        Gauss-Newton on m = ln vint, reweighted to a Cauchy misfit and an absolute-value prior on
        the steps of m. The error bars are those of the linearised fit under a Gaussian prior.
    """
    data, time = data._replace(time=data.time / period), time / period
    edges, boundary = _edges(data, float(time[-1]))
    thickness = np.diff(edges)
    above = np.clip(data.time[:, None] - edges[:-1], 0, thickness)
    low, high = np.log(bounds)
    moment = edges * np.interp(edges, time, start) ** 2
    model = np.clip(np.log(np.maximum(np.diff(moment) / thickness, bounds[0] ** 2)) / 2, low, high)
    first, scale = model.copy(), _TYPICAL_STEP * (0.15 + 0.85 * boundary) / blockiness
    for iteration in range(_ITERATIONS):
        parts = above * np.exp(2 * model)
        total = parts.sum(axis=1)
        miss = np.log(data.vrms / np.sqrt(total / data.time))
        error = np.hypot(data.error, data.too_slow * (miss < 0))
        jacobian, residual = parts / (total * error)[:, None], miss / error
        # The start is only near the peaks, so what counts as an outlier narrows by stages.
        trust = 1 / (1 + (residual / (_OUTLIER * max(16 / 2**iteration, 1))) ** 2)
        jump = model[1:] - model[:-1]
        size = np.hypot(jump, max(0.1 / 2**iteration, 0.003))
        stiffness = (1.25 - 0.5 * jump / size) / (scale * size)  # A fall costs more than a rise.
        prior = _prior(stiffness)
        fit = jacobian.T @ (trust[:, None] * jacobian)
        slope = jacobian.T @ (trust * residual) - prior @ model + _ANCHOR * first
        model = (model + _solved(fit + prior, slope).clip(-0.3, 0.3)).clip(low, high)
    model = _continued(edges, model, data.time.max(initial=0), high)
    variance = _WANDER**2 * (thickness[1:] + thickness[:-1]) / 2 + jump**2
    covariance = _solved(fit + _prior(1 / variance), np.eye(len(model)))
    return _sampled(edges, model, covariance, time)


def _prior(stiffness: Array) -> Array:
    """The curvature of the anchor, and of a spring between each layer and the next."""
    count = len(stiffness) + 1
    cells = np.zeros(count * count)
    cells[1 :: count + 1] = cells[count :: count + 1] = -stiffness
    diagonal = cells[:: count + 1]
    diagonal[:] = _ANCHOR
    diagonal[:-1] += stiffness
    diagonal[1:] += stiffness
    return cells.reshape(count, count)


def _solved(matrix: Array, right: Array) -> Array:
    """scipy's own wrappers take longer than a Cholesky factor of this size."""
    _, solution, failure = dposv(matrix, right)
    if failure:
        raise np.linalg.LinAlgError("The layers' normal equations are not positive definite.")
    return solution


def _edges(data: Measurements, end: float) -> tuple[Array, Array]:
    """The times that divide the layers, from zero to `end`, and how surely each inner one does."""
    kept: list[int] = []
    free = (data.time >= _THINNEST) & (data.time <= end - _THINNEST)
    crowded = np.abs(data.time - data.time[:, None]) < _THINNEST
    for k in np.argsort(-data.is_boundary, kind="stable").tolist():
        if free[k]:
            kept.append(k)
            free &= ~crowded[k]
    edges, boundary = [0.0], []
    bases = sorted(zip(data.time[kept].tolist(), data.is_boundary[kept].tolist(), strict=True))
    for base, sureness in [*bases, (end, 0)]:
        parts = int((base - edges[-1]) // _THICKEST) + 1
        top = edges[-1]
        edges.extend(top + (base - top) * part / parts for part in range(1, parts + 1))
        boundary.extend([*[0.0] * (parts - 1), sureness])
    return np.array(edges), np.array(boundary[:-1])


def _continued(edges: Array, model: Array, last: float, high: float) -> Array:
    """Below the last measurement, go on as over the third above it, and never sink.

    The last layer alone is the worst known of all, and would carry its error to the end.
    """
    below = edges[:-1] >= last - _THINNEST
    if last <= 0 or below.all():
        return model
    moments = np.append(0, np.cumsum(np.exp(2 * model) * np.diff(edges)))
    upper, lower = np.interp([2 * last / 3, last], edges, moments)
    return np.where(below, min(np.log(max(3 * (lower - upper), lower) / last) / 2, high), model)


def _sampled(edges: Array, model: Array, covariance: Array, time: Array) -> Velocities:
    squared = np.exp(2 * model)
    t = np.maximum(time, 1e-6)
    moments = np.append(0, np.cumsum(squared * np.diff(edges)))
    moment = np.interp(t, edges, moments)
    earlier = np.maximum(t - (time[1] - time[0]), 0)
    vint = np.sqrt((moment - np.interp(earlier, edges, moments)) / (t - earlier))
    shares = np.tril(np.tile(squared * np.diff(edges), (len(model), 1))) / moments[1:, None]
    rms_error = np.sqrt(np.einsum("ij,ij->i", shares @ covariance, shares))
    layer = np.minimum(np.searchsorted(edges[1:], t), len(model) - 1)
    vrms = np.sqrt(moment / t)
    return Velocities(
        vrms=vrms,
        vint=vint,
        vrms_std=vrms * np.interp(t, edges[1:], rms_error),
        vint_std=vint * np.sqrt(np.diag(covariance))[layer],
    )
