"""Sum correlations by link or by station, first within each task and then across tasks."""

import numpy as np

from seisanneal.numerics._arrays import Array


def summed_by(member: Array, correlations: Array) -> tuple[Array, Array]:
    """Add up the correlations that belong to the same link or station.

    Args:
        member: The index of the link or station of each correlation, shape (..., pair).
        correlations: Shape (pair, lag + 1). The last column is their variance under noise.

    Returns:
        The distinct members, and the sum for each in single precision.
    """
    members, row = np.unique_inverse(member)
    sums = np.zeros((len(members), correlations.shape[1]))
    np.add.at(sums, row, correlations)
    return members, sums.astype(np.float32)
