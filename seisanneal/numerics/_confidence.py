"""An error bar as a probability."""

import numpy as np
from scipy.special import erf

from seisanneal.numerics._arrays import Array

_TOLERANCE = 0.02  # of the velocity


def within_tolerance(vrms: Array, vrms_std: Array) -> Array:
    """The probability that a velocity with this Gaussian error is within 2% of the truth."""
    return erf(_TOLERANCE * vrms / np.maximum(np.sqrt(2) * vrms_std, 1e-9 * vrms))
