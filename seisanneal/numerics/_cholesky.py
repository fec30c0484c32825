"""Small symmetric systems, solved in a flat scratch array by code that may not allocate."""

import math

from seisanneal.compilation._jit import inlined
from seisanneal.numerics._arrays import Array


@inlined
def solve_positive(matrix: Array, factor: Array, vector: Array, size: int) -> bool:
    """Solve a symmetric positive definite system in place, by Cholesky factorisation.

    Args:
        matrix: Its size * size numbers, row by row. Only the lower triangle is read.
        factor: Room for the factor, which may be `matrix` itself.
        vector: The right-hand side, which is replaced by the solution.
        size: The number of unknowns.

    Returns:
        Whether the matrix was positive definite. If not, `vector` is spoilt.
    """
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i * size + j]
            for k in range(j):
                total -= factor[i * size + k] * factor[j * size + k]
            if j < i:
                factor[i * size + j] = total * factor[j * size + j]
            elif total > 0:
                factor[i * size + i] = 1 / math.sqrt(total)  # The diagonal is kept inverted.
            else:
                return False
        for k in range(i):
            vector[i] -= factor[i * size + k] * vector[k]
        vector[i] *= factor[i * size + i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= factor[k * size + i] * vector[k]
        vector[i] *= factor[i * size + i]
    return True
