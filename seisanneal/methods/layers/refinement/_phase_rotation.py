"""The rotation of a reflection's phase towards the critical angle, and past it."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import softmax

from seisanneal.numerics._arrays import Array

# An onset is the tangent of the angle at which the phase has rotated by 90 degrees.
_EARLIEST_ONSET = 0.25  # about the critical angle of a fourfold rise in velocity
_LATEST_ONSET = 6.0  # times the widest tangent, whose phase then rotates by a seventh of a degree
_TRIAL_ONSETS = 80
_ONSET_SCATTER = 0.2  # the standard deviation of ln onset, between a gather and the whole line
_NEIGHBOURHOOD = 0.1  # spreads, within which gathers share an onset


def phase_rotation(phases: Array, weights: Array, tangents: Array, x: Array) -> tuple[Array, Array]:
    """Fit a smooth rotation to the measured phases. The model is our own.

    A curved wavefront is affected by the critical angle long before its ray gets there. The
    rotation grows about as the fourth power of offset, and levels off at half a cycle:

        rotation = ±pi tangent^4 / (tangent^4 + onset^4).

    Such curves are averaged by their likelihood. The latest onsets stand for no rotation at all.

    Args:
        phases: The phase of the carrier within its envelope in radians, shape (gather, trace).
        weights: Their relative weights.
        tangents: The tangent of each trace's angle of reflection.
        x: The position of each gather, in spreads.

    Returns:
        The rotation on each trace and its standard deviation, in radians.
    """
    latest = _LATEST_ONSET * max(tangents.max(), _EARLIEST_ONSET)
    onsets = np.geomspace(_EARLIEST_ONSET, latest, _TRIAL_ONSETS)
    curves = np.pi * tangents**4 / (tangents**4 + onsets[:, None, None] ** 4)
    curves = np.concatenate([curves, -curves])  # (curve, gather, trace)
    # On a trace that is nearly free of noise, the error of the curve's shape takes over.
    weights = np.minimum(weights, np.median(weights[weights > 0]) if weights.any() else 0)
    # At the widest angles the direct wave and the head wave blur the phase.
    weights = weights / (1 + tangents**2) ** 2
    agreement = np.abs(np.sum(weights * np.exp(1j * (phases - curves)), axis=2))
    variance = 2 * (weights.sum() - agreement.max(axis=0).sum()) / max(np.count_nonzero(weights), 1)
    log_likelihood = agreement / max(variance, 1e-9)
    # The whole line decides whether the phase rotates, and a gather's neighbours at what angle.
    on_line = softmax(log_likelihood.sum(axis=1)).reshape(2, -1)
    scatter = _ONSET_SCATTER / np.log(onsets[1] / onsets[0])
    prior = gaussian_filter1d(on_line, scatter).reshape(-1, 1)
    neighbours = np.exp(-0.5 * ((x - x[:, None]) / _NEIGHBOURHOOD) ** 2)
    posterior = softmax(np.log(prior + 1e-300) + log_likelihood @ neighbours, axis=0)[..., None]
    mean = np.sum(posterior * curves, axis=0)
    return mean, np.sqrt(np.sum(posterior * (curves - mean) ** 2, axis=0))
