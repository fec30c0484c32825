"""Source wavelets."""

import numpy as np

from seisanneal._arrays import Array


def ricker(time: Array, frequency: float) -> Array:
    """The zero-phase Ricker wavelet of this peak frequency in Hz, with a peak of 1."""
    square = (np.pi * frequency * time) ** 2
    return (1 - 2 * square) * np.exp(-square)
