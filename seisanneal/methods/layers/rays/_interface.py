"""The depth of a layer's base, from its zero-offset times and its velocity."""

import math
from typing import Any

from seisanneal.compilation._jit import inlined, outlined
from seisanneal.methods.layers.rays._bending import SEGMENTS, X, normal_ray
from seisanneal.methods.layers.rays._earth import DEPTH, LayeredEarth, base_at, slowness_at
from seisanneal.numerics._arrays import Array
from seisanneal.numerics._cholesky import solve_positive

_ITERATIONS = 3
# The next two are weights in the least squares, where each pick has a weight of 1.
_SMOOTHING = 1e-3  # of the depths' second differences: enough to bridge a gap in the picks
_DAMPING = 0.01  # of the step at each node


@outlined
def fit_interface(problem: Any, earth: LayeredEarth, ray: Array, scratch: Array) -> None:
    """Put in `earth` the base of its deepest layer whose normal rays take the picked times.

    This is equation 2 of Landa, Beydoun and Tarantola (1989). The base is a cubic spline, and is
    found by Gauss-Newton steps from the depths that vertical rays give. Lowering it by dz at the
    point of reflection adds 2 dz cos(dip) / v to a ray's time.

    Args:
        problem: The `LayerInversion`, which has the picks and the spline's n nodes.
        earth: The model, complete but for that base.
        ray: Room for one ray.
        scratch: Room for n (n + 2) numbers.
    """
    layers, n = len(earth.table), len(problem.depth_nodes)
    depths, right, matrix = scratch[:n], scratch[n : 2 * n], scratch[2 * n : n * (n + 2)]
    for k in range(n):
        depths[k] = _vertical_depth(earth, problem.depth_nodes[k], problem.node_times[k])
    for iteration in range(_ITERATIONS + 1):
        _set_interface(problem.depth_basis, earth, depths)
        if iteration == _ITERATIONS:
            return
        right[:], matrix[:] = 0, 0
        for g in range(len(problem.midpoints)):
            residual = problem.zero_offset[g] - normal_ray(earth, layers, problem.midpoints[g], ray)
            if math.isfinite(residual):
                x = ray[X, SEGMENTS * layers]  # of the point of reflection
                secant = math.sqrt(1 + base_at(earth, layers - 1, x)[1] ** 2)
                dz = residual * secant / (2 * slowness_at(earth, layers - 1, x)[0])
                position = max((x - earth.origin) / earth.spacing, 0.0)
                position = min(position, earth.table.shape[1] - 1.001)
                _add_pick(problem.depth_basis, position, dz, right, matrix)
        for k in range(n):
            matrix[k * n + k] += _DAMPING
            if 0 < k < n - 1:
                _add_smoothing(k, depths[k - 1] - 2 * depths[k] + depths[k + 1], right, matrix)
        if solve_positive(matrix, matrix, right, n):
            for k in range(n):
                depths[k] += right[k]


@inlined
def _vertical_depth(earth: LayeredEarth, x: float, time: float) -> float:
    """The depth in the deepest layer that a vertical ray reaches in a two-way time."""
    deepest, depth = len(earth.table) - 1, 0.0
    for layer in range(deepest):
        base = base_at(earth, layer, x)[0]
        time -= 2 * (base - depth) * slowness_at(earth, layer, x)[0]
        depth = base
    return depth + max(time, 0) / (2 * slowness_at(earth, deepest, x)[0])


@inlined
def _add_pick(basis: Array, position: float, dz: float, right: Array, matrix: Array) -> None:
    """Add to the normal equations that the base should move by `dz` at a position in the table."""
    i, fraction, n = int(position), position - int(position), len(right)
    for k in range(n):
        weight = basis[i, 0, k] + fraction * (basis[i + 1, 0, k] - basis[i, 0, k])
        if abs(weight) > 1e-4:
            right[k] += weight * dz
            for j in range(k + 1):
                other = basis[i, 0, j] + fraction * (basis[i + 1, 0, j] - basis[i, 0, j])
                matrix[k * n + j] += weight * other


@inlined
def _add_smoothing(k: int, second_difference: float, right: Array, matrix: Array) -> None:
    """Add to the normal equations that the second difference at node k should become zero."""
    for a in range(-1, 2):
        right[k + a] -= _SMOOTHING * (1 if a else -2) * second_difference
        for b in range(-1, a + 1):
            matrix[(k + a) * len(right) + k + b] += _SMOOTHING * (1 if a else -2) * (1 if b else -2)


@inlined
def _set_interface(basis: Array, earth: LayeredEarth, depths: Array) -> None:
    """Tabulate the spline. Where it would rise through the interface above, it lies along that."""
    table, last = earth.table, len(earth.table) - 1
    for i in range(table.shape[1]):
        for derivative in range(3):
            value = 0.0
            for k in range(len(depths)):
                value += basis[i, derivative, k] * depths[k]
            table[last, i, derivative] = value
        if table[last, i, DEPTH] < (table[last - 1, i, DEPTH] if last else 0.0):
            for derivative in range(3):
                table[last, i, derivative] = table[last - 1, i, derivative] if last else 0.0
