"""The semblance of a layer's reflection along traced times, for trial velocities.

The argument `problem` is always a `LayerInversion`.
"""

import math
from typing import Any

from seisanneal.compilation._jit import inlined, outlined
from seisanneal.methods.layers.rays._bending import RAY_ROWS, continue_ray, normal_ray, ray_points
from seisanneal.methods.layers.rays._earth import (
    GRADIENT,
    SLOWNESS,
    SLOWNESS_X,
    SLOWNESS_XX,
    LayeredEarth,
)
from seisanneal.methods.layers.rays._interface import fit_interface
from seisanneal.numerics._arrays import Array

OVERSAMPLING = 4  # The traces are sampled this much more finely, so that linear interpolation does.


def semblance_scratch_size(problem: Any) -> int:
    """The room that `mean_semblance` needs: for the table, a ray, the base's fit and 2 windows."""
    nodes, ray = len(problem.depth_nodes), RAY_ROWS * ray_points(len(problem.overburden))
    return problem.overburden.size + ray + nodes * (nodes + 2) + 2 * problem.window


@outlined
def mean_semblance(problem: Any, velocities: Array, scratch: Array) -> float:
    """Give the layer these velocities at its nodes, fit its base, and average over the gathers.

    The table of that earth is left at the start of `scratch`.
    """
    shape, nodes = problem.overburden.shape, len(problem.depth_nodes)
    table, rest = _split(scratch, problem.overburden.size)
    flat_ray, rest = _split(rest, RAY_ROWS * ray_points(shape[0]))
    earth = earth_with(problem, table)
    ray = flat_ray.reshape(RAY_ROWS, -1)
    _set_velocity(problem, earth, velocities)
    fit_interface(problem, earth, ray, rest)
    total = 0.0
    for g in range(len(problem.midpoints)):
        total += _gather_semblance(problem, earth, g, ray, rest[nodes * (nodes + 2) :])
    return total / len(problem.midpoints)


@inlined
def earth_with(problem: Any, flat: Array) -> LayeredEarth:
    """The problem's earth, with a table that is given as a flat array."""
    return LayeredEarth(
        flat.reshape(problem.overburden.shape),
        problem.origin,
        problem.spacing,
        problem.time_scale,
        problem.length_scale,
    )


@inlined
def _split(array: Array, size: int) -> tuple[Array, Array]:
    return array[:size], array[size:]


@inlined
def _set_velocity(problem: Any, earth: LayeredEarth, velocities: Array) -> None:
    """Copy the known layers into `earth`, and tabulate the slowness of the deepest one."""
    table, last, spacing = earth.table, len(earth.table) - 1, earth.spacing
    for i in range(table.shape[1]):
        for layer in range(last):
            for quantity in range(table.shape[2]):
                table[layer, i, quantity] = problem.overburden[layer, i, quantity]
        velocity = 0.0
        for k in range(len(velocities)):
            velocity += problem.velocity_basis[i, k] * velocities[k]
        # A spline can undershoot its nodes, and must not reach zero.
        table[last, i, SLOWNESS] = 1 / max(velocity, problem.vmin / 2)
        table[last, i, GRADIENT] = problem.gradient
    for i in range(table.shape[1]):
        before = table[last, max(i - 1, 0), SLOWNESS]
        after = table[last, min(i + 1, table.shape[1] - 1), SLOWNESS]
        table[last, i, SLOWNESS_X] = (after - before) / (2 * spacing)
        table[last, i, SLOWNESS_XX] = (after + before - 2 * table[last, i, SLOWNESS]) / spacing**2
    # With this term, the parabolas about the points join smoothly into a quadratic B-spline.
    for i in range(table.shape[1]):
        table[last, i, SLOWNESS] += table[last, i, SLOWNESS_XX] * spacing**2 / 8


@inlined
def _gather_semblance(
    problem: Any, earth: LayeredEarth, g: int, ray: Array, scratch: Array
) -> float:
    """The semblance of gather g, along its traced moveout added to its picked zero-offset time.

    With u_k the window of trace k about its time, and w_k the squared cosine of its angle,

        S = |sum_k w_k u_k / |u_k||^2 / (sum_k w_k)^2.

    This differs from equation 1 of Landa, Beydoun and Tarantola (1989) in two ways. Each window has
    unit power, or a few loud ones on the direct wave would outweigh the reflection. Wide angles
    count less, since there the phase rotates and all events have the same slope. A ray that fails
    stays in the denominator, so that no model can gain by losing one.
    """
    layers, midpoint = len(earth.table), problem.midpoints[g]
    picked = problem.zero_offset[g] - problem.first_time[g]
    shift = picked - normal_ray(earth, layers, midpoint, ray)
    stack, window = _split(scratch, problem.window)
    stack[:] = 0
    total_weight = 0.0
    for k in range(problem.offsets.shape[1] if math.isfinite(shift) else 0):
        if math.isnan(problem.offsets[g, k]):
            break
        time = shift + continue_ray(earth, layers, midpoint, problem.offsets[g, k], ray)
        start = time / problem.interval - OVERSAMPLING * (problem.window // 2)
        trace, weight = problem.traces[g, k], 1 / (1 + problem.tangents[g, k] ** 2)
        total_weight += weight
        if not 0 <= start < len(trace) - OVERSAMPLING * problem.window:
            continue
        power, fraction = 1e-30, start - int(start)
        for n in range(problem.window):
            i = int(start) + OVERSAMPLING * n
            window[n] = trace[i] + fraction * (trace[i + 1] - trace[i])
            power += window[n] ** 2
        scale = weight / math.sqrt(power)
        for n in range(problem.window):
            stack[n] += scale * window[n]
    stack_power = 0.0
    for n in range(problem.window):
        stack_power += stack[n] ** 2
    return stack_power / total_weight**2 if total_weight > 0 else 0.0
