"""The depth of a layer's base, from its zero-offset times and its velocity."""

import math
from typing import Any

from seisanneal.compilation._jit import inlined, outlined
from seisanneal.methods.layers._rays import (
    DEPTH,
    PIECES,
    Earth,
    X,
    base_at,
    normal_ray,
    slowness_at,
)
from seisanneal.numerics._arrays import Array
from seisanneal.numerics._cholesky import solve_positive

_DEPTH_ITERATIONS = 3
_STIFFNESS = 1e-3  # of the interface against its picks; it bridges gaps and little more


@outlined
def fit_interface(problem: Any, earth: Earth, work: Array, rest: Array) -> None:
    """The paper's equation 2: the depths whose normal rays take the picked times.

    Gauss-Newton from vertical rays. Lowering the interface by dz at a ray's foot adds
    2 dz cos(dip) / v to its time.
    """
    layers, n = len(earth.table), len(problem.depth_nodes)
    depths, pull, matrix = rest[:n], rest[n : 2 * n], rest[2 * n : n * (n + 2)]
    for k in range(n):
        x, time, depths[k] = problem.depth_nodes[k], problem.node_times[k], 0.0
        for layer in range(layers - 1):
            base = base_at(earth, layer, x)[0]
            time -= 2 * (base - depths[k]) * slowness_at(earth, layer, x)[0]
            depths[k] = base
        depths[k] += max(time, 0) / (2 * slowness_at(earth, layers - 1, x)[0])
    for iteration in range(_DEPTH_ITERATIONS + 1):
        _set_interface(problem, earth, depths)
        if iteration == _DEPTH_ITERATIONS:
            return
        pull[:], matrix[:] = 0, 0
        for g in range(len(problem.midpoints)):
            late = problem.zero_offset[g] - normal_ray(earth, layers, problem.midpoints[g], work)
            if math.isfinite(late):
                foot = work[X, PIECES * layers]
                secant = math.sqrt(1 + base_at(earth, layers - 1, foot)[1] ** 2)
                miss = late * secant / (2 * slowness_at(earth, layers - 1, foot)[0])
                place = max((foot - earth.origin) / earth.step, 0.0)
                place = min(place, earth.table.shape[1] - 1.001)
                _add_pick(problem.depth_basis, place, miss, pull, matrix)
        for k in range(n):
            matrix[k * n + k] += 0.01
            if 0 < k < n - 1:
                _add_bend(k, depths[k - 1] - 2 * depths[k] + depths[k + 1], pull, matrix)
        if solve_positive(matrix, matrix, pull, n):
            for k in range(n):
                depths[k] += pull[k]


@inlined
def _add_pick(basis: Array, place: float, miss: float, pull: Array, matrix: Array) -> None:
    i, share, n = int(place), place - int(place), len(pull)
    for k in range(n):
        weight = basis[i, 0, k] + share * (basis[i + 1, 0, k] - basis[i, 0, k])
        if abs(weight) > 1e-4:
            pull[k] += weight * miss
            for j in range(k + 1):
                matrix[k * n + j] += weight * (
                    basis[i, 0, j] + share * (basis[i + 1, 0, j] - basis[i, 0, j])
                )


@inlined
def _add_bend(k: int, bend: float, pull: Array, matrix: Array) -> None:
    for a in range(-1, 2):
        pull[k + a] -= _STIFFNESS * (1 if a else -2) * bend
        for b in range(-1, a + 1):
            matrix[(k + a) * len(pull) + k + b] += _STIFFNESS * (1 if a else -2) * (1 if b else -2)


@inlined
def _set_interface(problem: Any, earth: Earth, depths: Array) -> None:
    """Where the spline would rise through the interface above, it lies along it."""
    table, last = earth.table, len(earth.table) - 1
    for i in range(table.shape[1]):
        for row in range(3):
            value = 0.0
            for k in range(len(depths)):
                value += problem.depth_basis[i, row, k] * depths[k]
            table[last, i, row] = value
        if table[last, i, DEPTH] < (table[last - 1, i, DEPTH] if last else 0.0):
            for row in range(3):
                table[last, i, row] = table[last - 1, i, row] if last else 0.0
