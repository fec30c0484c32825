"""The energy of a trace's reflectors, and its change when a few of them are replaced.

Times are in samples. With R the wavelet's autocorrelation and C its correlation with the trace,
reflectors at times t with coefficients r have the squared residual

    |trace|^2 - 2 sum_k r_k C(t_k) + sum_j sum_k r_j r_k R(t_k - t_j),

so no synthetic is computed (Vestergaard and Mosegaard, 1991). `problem` is a `SpikeInversion`.
"""

import math
from typing import Any

from seisanneal.compilation._jit import inlined
from seisanneal.ensemble._problem import Replica
from seisanneal.numerics._arrays import Array
from seisanneal.numerics._cholesky import solve_positive
from seisanneal.seismic._wavelets import FINE

BLOCK = 12  # the most reflectors that one move solves for
PRIOR_POINTS = 4  # points to a sample, in the table of support from neighbouring traces

# Offsets in a replica's scratch array. It holds a proposed block of COUNT reflectors that would
# replace those at FIRST:END, their times and coefficients, their normal equations, and at PRIOR
# the table of support.
FIRST, END, COUNT, TIMES = range(4)
COEFFICIENTS = TIMES + BLOCK
_RHS = COEFFICIENTS + BLOCK
_MATRIX = _RHS + BLOCK
_FACTOR = _MATRIX + BLOCK**2
PRIOR = _FACTOR + BLOCK**2


@inlined
def parts(state: Array) -> tuple[int, Array, Array]:
    """Split a state into its number of reflectors, their rising times and their coefficients.

    The two arrays have the length `room`, of which only that number of entries is in use.
    """
    room = len(state) // 2
    return int(state[0]), state[1 : 1 + room], state[1 + room :]


@inlined
def block_energy(
    problem: Any, replica: Replica, times: Array, coefficients: Array, first: int, end: int
) -> tuple[float, float]:
    """Return the misfit and the prior energy that a block of reflectors adds to the others.

    Args:
        times: The block's rising times.
        coefficients: Its coefficients.
        first: The block stands in place of the state's reflectors first:end.
    """
    misfit = prior = 0.0
    for k in range(len(times)):
        inner = (_overlap(problem, times[k], times[k]) + problem.ridge) * coefficients[k]
        for j in range(k - 1, -1, -1):
            if times[k] - times[j] >= _reach(problem):
                break
            inner += 2 * coefficients[j] * _overlap(problem, times[j], times[k])
        misfit += coefficients[k] * (
            inner - 2 * _residual_overlap(problem, replica, times[k], first, end)
        )
        prior += _prior(problem, replica, times[k], coefficients[k])
    return misfit * problem.precision, prior


@inlined
def replacement_change(problem: Any, replica: Replica) -> float:
    """Solve the coefficients of the block in the scratch array, and return the energy change.

    Only the block's rows of the normal equations (R + ridge I) r = C are factorised. The reflectors
    outside it move to the right-hand side, so the cost does not depend on the length of the trace.
    """
    scratch = replica.scratch
    first, end, size = int(scratch[FIRST]), int(scratch[END]), int(scratch[COUNT])
    times, found = scratch[TIMES:], scratch[COEFFICIENTS:]
    rhs, matrix = scratch[_RHS:], scratch[_MATRIX:]
    for k in range(size):
        found[k] = rhs[k] = _residual_overlap(problem, replica, times[k], first, end)
        for j in range(k + 1):
            matrix[k * size + j] = matrix[j * size + k] = _overlap(problem, times[j], times[k])
        matrix[k * size + k] += problem.ridge
    if not solve_positive(matrix, scratch[_FACTOR:], found, size):
        return math.inf
    _bound(matrix, rhs, found, size, problem.bound)
    energy = 0.0
    for k in range(size):
        inner = -2 * rhs[k]
        for j in range(size):
            inner += matrix[k * size + j] * found[j]
        prior = _prior(problem, replica, times[k], found[k])
        energy += problem.precision * found[k] * inner + prior
    _, old_times, old = parts(replica.state)
    misfit, prior = block_energy(problem, replica, old_times[first:end], old[first:end], first, end)
    return energy - misfit - prior


@inlined
def _bound(matrix: Array, rhs: Array, found: Array, size: int, bound: float) -> None:
    """Where a coefficient is out of bounds, descend within them by projected Gauss-Seidel."""
    largest = 0.0
    for k in range(size):
        largest = max(largest, abs(found[k]))
        found[k] = min(max(found[k], -bound), bound)
    for _ in range(6 if largest > bound else 0):
        for k in range(size):
            rest = rhs[k]
            for j in range(size):
                rest -= matrix[k * size + j] * found[j]
            found[k] = min(max(found[k] + rest / matrix[k * size + k], -bound), bound)


@inlined
def _residual_overlap(problem: Any, replica: Replica, time: float, first: int, end: int) -> float:
    """Correlate the wavelet at this time with the residual of the reflectors outside first:end."""
    count, times, coefficients = parts(replica.state)
    rhs, reach = _cubic(problem.correlation[replica.site], time), _reach(problem)
    for j in range(first - 1, -1, -1):
        if time - times[j] >= reach:
            break
        rhs -= coefficients[j] * _overlap(problem, times[j], time)
    for j in range(end, count):
        if times[j] - time >= reach:
            break
        rhs -= coefficients[j] * _overlap(problem, time, times[j])
    return rhs


@inlined
def _overlap(problem: Any, earlier: float, later: float) -> float:
    """The inner product of the wavelets at two times, which is R(later - earlier)."""
    tables, lag = problem.autocorrelation, later - earlier
    if lag >= _reach(problem):
        return 0.0
    if len(tables) == 1:
        return _cubic(tables[0, 0], lag)
    last = len(tables) - 1 - 1e-9
    a = min(max((earlier - problem.wavelet_first) / problem.wavelet_spacing, 0.0), last)
    b = min(max((later - problem.wavelet_first) / problem.wavelet_spacing, 0.0), last)
    total = 0.0
    for i in range(int(a), int(a) + 2):
        for j in range(int(b), int(b) + 2):
            total += (1 - abs(a - i)) * (1 - abs(b - j)) * _cubic(tables[i, j], lag)
    return total


@inlined
def _reach(problem: Any) -> float:
    """The lag beyond which two wavelets do not overlap."""
    return (problem.autocorrelation.shape[2] - 4) / FINE


@inlined
def _prior(problem: Any, replica: Replica, time: float, coefficient: float) -> float:
    """The price of a reflector, less its support from the neighbouring traces."""
    place = time * PRIOR_POINTS
    entry = PRIOR + 2 * int(place) + (coefficient < 0)
    left, right = replica.scratch[entry], replica.scratch[entry + 2]
    return problem.price - left - (place - int(place)) * (right - left)


@inlined
def _cubic(table: Array, time: float) -> float:
    """Lagrange interpolation in a table whose entry 1 + FINE t is at time t."""
    i = int(time * FINE)
    f, near = time * FINE - i, table[i : i + 4]
    outer = f * (f - 1) * ((f + 1) * near[3] - (f - 2) * near[0]) * (1 / 6)
    return outer + (f + 1) * (f - 2) * ((f - 1) * near[1] - f * near[2]) * 0.5
