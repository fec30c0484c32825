"""Turn the standard deviation of a velocity into the probability that it is accurate."""

import numpy as np
from scipy.special import erf

from seisanneal.numerics._arrays import Array

_TOLERANCE = 0.02  # as a fraction of the velocity


def within_tolerance(vrms: Array, vrms_std: Array) -> Array:
    """The probability that a velocity with this Gaussian error is within 2% of the truth."""
    return erf(_TOLERANCE * vrms / np.maximum(np.sqrt(2) * vrms_std, 1e-9 * vrms))
