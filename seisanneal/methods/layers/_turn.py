"""How far the phase of a reflection turns on its way to the critical angle, and past it."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import softmax

from seisanneal.numerics._arrays import Array

# An onset is the tangent at which the phase has turned by 90 degrees.
_EARLIEST = 0.25  # under a fourfold rise in velocity
_LATEST = 6.0  # times the widest tangent, which then turns by a seventh of a degree
_ONSETS = 80
_DRIFT = 0.2  # of the onset: by how much a gather's may differ from the line's
_NEIGHBOURS = 0.1  # spreads, within which gathers share an onset


def phase_turn(phases: Array, weights: Array, tangents: Array, x: Array) -> tuple[Array, Array]:
    """The turn on each trace, and its error; in radians.

    Args:
        phases: (gather, trace), of the carrier within its envelope.
        weights: Relative ones.
        tangents: Of each trace's angle of reflection.
        x: Of each gather, in spreads.

    Notes:
        A curved wavefront feels the critical angle long before its ray gets there. The turn grows
        about as the fourth power of offset, and levels off at half a cycle. Curves of that shape
        count by their likelihood; the latest onsets stand for no turn at all.
    """
    onsets = np.geomspace(_EARLIEST, _LATEST * max(tangents.max(), _EARLIEST), _ONSETS)
    turns = np.pi * tangents**4 / (tangents**4 + onsets[:, None, None] ** 4)
    turns = np.concatenate([turns, -turns])
    # A trace that is all but free of noise has the errors of the curve instead.
    weights = np.minimum(weights, np.median(weights[weights > 0]) if weights.any() else 0)
    # At the widest angles the direct wave and the head wave blur the phase.
    weights = weights / (1 + tangents**2) ** 2
    agreement = np.abs(np.sum(weights * np.exp(1j * (phases - turns)), axis=2))
    variance = 2 * (weights.sum() - agreement.max(axis=0).sum()) / max(np.count_nonzero(weights), 1)
    likelihood = agreement / max(variance, 1e-9)
    # The whole line says whether the phase turns, and the neighbours of a gather how soon.
    line = softmax(likelihood.sum(axis=1)).reshape(2, -1)
    prior = gaussian_filter1d(line, _DRIFT / np.log(onsets[1] / onsets[0])).reshape(-1, 1)
    neighbours = np.exp(-0.5 * ((x - x[:, None]) / _NEIGHBOURS) ** 2)
    credit = softmax(np.log(prior + 1e-300) + likelihood @ neighbours, axis=0)[..., None]
    mean = np.sum(credit * turns, axis=0)
    return mean, np.sqrt(np.sum(credit * (turns - mean) ** 2, axis=0))
