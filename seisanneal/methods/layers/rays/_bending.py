"""Two-point tracing of reflection rays, by bending.

A ray is a chain of straight segments, several to a layer. Their ends slide along the interfaces,
and along surfaces evenly spaced between those. Newton's method moves them until the traveltime is
least. By Fermat's principle the ray then obeys Snell's law at each interface, and curves within a
layer whose velocity changes.

The compiled functions cannot allocate, so they keep the ray in an array `ray` of shape
(RAY_ROWS, point). Its points run from the source, through the reflection, to the receiver.
"""

import math

import numpy as np

from seisanneal.compilation._jit import copy_row, inlined, jit
from seisanneal.methods.layers.rays._earth import LayeredEarth, base_at, slowness_within
from seisanneal.numerics._arrays import Array

SEGMENTS = 4  # on each crossing of a layer. The error of the time falls as their number squared.

# The rows of `ray`: each point's position; the slope and curvature of the surface that it lies on;
# Newton's tridiagonal system; the last step; and the point's x at the previous offset.
X, Z, _SLOPE, _CURVATURE, _RIGHT, _DIAGONAL, _OFF_DIAGONAL, _STEP, _PREVIOUS_X, RAY_ROWS = range(10)

# Bending stops when a step would save less than this time, in s. That saving is then subtracted,
# so the error is far smaller.
_TOLERANCE = 2e-5
_LEAST_PIVOT = 1e-12  # s/m^2
# This is added to each segment's squared length, in m^2, for where a layer pinches out.
_LEAST_SQUARE = 1e-4
_MOST_ITERATIONS = 24
_GAUSS = 0.5 - 0.5 / math.sqrt(3)  # the first point of two-point Gauss quadrature on [0, 1]
_GRAZING = math.cos(math.radians(82))  # A ray that meets a surface at a wider angle is dropped.


@inlined
def ray_points(layers: int) -> int:
    """The number of points on a ray that is reflected at the base of so many layers."""
    return 2 * SEGMENTS * layers + 1


def survey_rays(
    earth: LayeredEarth, layers: int, midpoints: Array, offsets: Array
) -> tuple[Array, Array]:
    """Apply `gather_rays` to many gathers, whose offsets (gather, trace) are padded with NaN.

    The padding and the rays that fail are NaN in both results.
    """
    times = np.full(offsets.shape, np.nan)
    paths = np.full((*times.shape, 2, ray_points(layers)), np.nan)
    for g, row in enumerate(offsets):
        live = np.isfinite(row)
        times[g, live], paths[g, live] = gather_rays(earth, layers, midpoints[g], row[live])
    paths[np.isnan(times)] = np.nan
    return times, paths


@jit
def gather_rays(
    earth: LayeredEarth, layers: int, midpoint: float, offsets: Array
) -> tuple[Array, Array]:
    """Trace one reflection across a CMP gather.

    Args:
        earth: The model.
        layers: The reflector is the base of this many layers.
        midpoint: The x of the gather, m.
        offsets: Increasing offsets in m, shape (trace).

    Returns:
        Two-way times in s, shape (trace), which are NaN where a ray fails; and the rays in m,
        shape (trace, x or z, point).
    """
    ray = np.zeros((RAY_ROWS, ray_points(layers)))
    times, paths = np.empty(len(offsets)), np.empty((len(offsets), 2, ray.shape[1]))
    normal_ray(earth, layers, midpoint, ray)
    for k in range(len(offsets)):
        times[k] = continue_ray(earth, layers, midpoint, offsets[k], ray)
        copy_row(ray[X], paths[k, 0])
        copy_row(ray[Z], paths[k, 1])
    return times, paths


@inlined
def normal_ray(earth: LayeredEarth, layers: int, midpoint: float, ray: Array) -> float:
    """Return the zero-offset time, and leave its ray in `ray` for `continue_ray`."""
    for j in range(ray_points(layers)):
        ray[X, j] = ray[_PREVIOUS_X, j] = midpoint
    time = _bend_ray(earth, layers, ray)
    for j in range(ray_points(layers)):
        ray[_PREVIOUS_X, j] = ray[X, j]
    return time


@inlined
def continue_ray(
    earth: LayeredEarth, layers: int, midpoint: float, offset: float, ray: Array
) -> float:
    """Return the time at the next offset, starting from a ray extrapolated from the last two."""
    last = ray_points(layers) - 1
    receiver_move = midpoint + offset / 2 - ray[X, last]
    previous_move = ray[X, last] - ray[_PREVIOUS_X, last]
    for j in range(last + 1 if receiver_move else 0):
        if 3 * previous_move > receiver_move:
            rate = (ray[X, j] - ray[_PREVIOUS_X, j]) / previous_move
        else:  # The last two rays are too close to extrapolate, so move as a straight ray would.
            reflector_depth = max(ray[Z, last // 2], earth.length_scale)
            rate = (1 - ray[Z, j] / reflector_depth) * (1 if 2 * j > last else -1)
        ray[_PREVIOUS_X, j] = ray[X, j]
        ray[X, j] += rate * receiver_move
    return _bend_ray(earth, layers, ray)


@inlined
def _bend_ray(earth: LayeredEarth, layers: int, ray: Array) -> float:
    """Move the points between the two ends to the least time, and return it, or NaN."""
    last = ray_points(layers) - 1
    tolerance = _TOLERANCE * earth.time_scale
    least_pivot = _LEAST_PIVOT * earth.time_scale / earth.length_scale**2
    least, was_grazing, expected_saving = math.inf, True, math.inf
    for _ in range(_MOST_ITERATIONS):
        _place_points(earth, layers, ray)
        time, grazing = _newton_system(earth, layers, ray)
        if time > least:  # The step overshot, so take half of it back.
            for j in range(1, last):
                ray[_STEP, j] /= 2
                ray[X, j] -= ray[_STEP, j]
            expected_saving /= 2
            if expected_saving < tolerance:
                return math.nan if was_grazing else least
            continue
        least, was_grazing = time, grazing
        saving, largest_step = _solve_tridiagonal(ray, last, least_pivot)
        # The quadratic model holds only for steps that are small beside the reflector's depth.
        damping = min(1.0, 0.15 * (ray[Z, last // 2] + earth.length_scale) / (largest_step + 1e-9))
        expected_saving = damping * saving
        for j in range(1, last):
            ray[_STEP, j] = damping * ray[_RIGHT, j]
            ray[X, j] += ray[_STEP, j]
        if saving < tolerance:
            return math.nan if grazing else time - saving
    return math.nan


@inlined
def _solve_tridiagonal(ray: Array, last: int, least_pivot: float) -> tuple[float, float]:
    """Replace the right-hand side by Newton's step, with Thomas's algorithm.

    Returns the time that the step should save, and the largest move of a point.
    """
    ray[_DIAGONAL, 1] = max(ray[_DIAGONAL, 1], least_pivot)
    for j in range(2, last):
        ratio = ray[_OFF_DIAGONAL, j - 1] / ray[_DIAGONAL, j - 1]
        # Past a caustic a pivot is negative. Keeping it positive keeps the step downhill.
        floor = 0.02 * abs(ray[_OFF_DIAGONAL, j]) + least_pivot
        ray[_DIAGONAL, j] = max(ray[_DIAGONAL, j] - ratio * ray[_OFF_DIAGONAL, j - 1], floor)
        ray[_RIGHT, j] -= ratio * ray[_RIGHT, j - 1]
    saving = largest = step = 0.0
    for j in range(last - 1, 0, -1):
        saving += 0.5 * ray[_RIGHT, j] ** 2 / ray[_DIAGONAL, j]
        step = (ray[_RIGHT, j] - ray[_OFF_DIAGONAL, j] * step) / ray[_DIAGONAL, j]
        ray[_RIGHT, j] = step
        largest = max(largest, abs(step))
    return saving, largest


@inlined
def _place_points(earth: LayeredEarth, layers: int, ray: Array) -> None:
    """Give each point the depth, slope and curvature of its surface at the point's x."""
    last = ray_points(layers) - 1
    for j in range(last + 1):
        surface = min(j, last - j)  # counted down from the ground, which is 0
        layer = max(surface - 1, 0) // SEGMENTS
        part = (surface - 1) % SEGMENTS + 1 if surface else 0
        z, slope, curvature = base_at(earth, layer, ray[X, j])
        if part < SEGMENTS:
            top = base_at(earth, layer - 1, ray[X, j]) if layer else (0.0, 0.0, 0.0)
            fraction = part / SEGMENTS
            z = top[0] + fraction * (z - top[0])
            slope = top[1] + fraction * (slope - top[1])
            curvature = top[2] + fraction * (curvature - top[2])
        ray[Z, j], ray[_SLOPE, j], ray[_CURVATURE, j] = z, slope, curvature


@inlined
def _newton_system(earth: LayeredEarth, layers: int, ray: Array) -> tuple[float, bool]:
    """Set up H step = -dT/dx, where T is the sum over segments of mean slowness times length.

    A segment depends only on the x of its start (a) and of its end (b), so the Hessian H is
    tridiagonal. Returns T, and whether the ray grazes a surface.
    """
    last = ray_points(layers) - 1
    for j in range(last + 1):
        ray[_RIGHT, j] = ray[_DIAGONAL, j] = 0
    least_square = _LEAST_SQUARE * earth.length_scale**2
    time, grazing = 0.0, False
    for j in range(last):
        dx, dz = ray[X, j + 1] - ray[X, j], ray[Z, j + 1] - ray[Z, j]
        length = math.sqrt(dx * dx + dz * dz + least_square)
        inverse = 1 / length

        # The slowness and its derivatives, at the segment's two points of Gauss quadrature.
        segment = min(j, last - 1 - j)
        layer, part = segment // SEGMENTS, segment % SEGMENTS
        first = _GAUSS if segment == j else 1 - _GAUSS  # The ray goes down, and then up.
        x, z = ray[X, j] + _GAUSS * dx, ray[Z, j] + _GAUSS * dz
        s1, s1_x, s1_xx = slowness_within(earth, layer, x, z, (part + first) / SEGMENTS)
        x, z = ray[X, j + 1] - _GAUSS * dx, ray[Z, j + 1] - _GAUSS * dz
        s2, s2_x, s2_xx = slowness_within(earth, layer, x, z, (part + 1 - first) / SEGMENTS)
        slowness = (s1 + s2) / 2
        time += slowness * length

        # First derivatives, by the x of each end.
        slope_a, slope_b = ray[_SLOPE, j], ray[_SLOPE, j + 1]
        length_a, length_b = -(dx + dz * slope_a) * inverse, (dx + dz * slope_b) * inverse
        slowness_a = (s1_x + _GAUSS * (s2_x - s1_x)) / 2
        slowness_b = (s2_x + _GAUSS * (s1_x - s2_x)) / 2
        ray[_RIGHT, j] -= slowness * length_a + length * slowness_a
        ray[_RIGHT, j + 1] -= slowness * length_b + length * slowness_b

        # Second derivatives. `normal` is the segment's direction along the normal (-slope, 1).
        normal_a, normal_b = (dz - dx * slope_a) * inverse, (dz - dx * slope_b) * inverse
        stiffness, padding = slowness * inverse, least_square * inverse**2
        focusing = length * (s1_xx + s2_xx) / 12
        ray[_DIAGONAL, j] += stiffness * (normal_a**2 + padding - dz * ray[_CURVATURE, j])
        ray[_DIAGONAL, j] += 2 * (slowness_a * length_a + focusing)
        ray[_DIAGONAL, j + 1] += stiffness * (normal_b**2 + padding + dz * ray[_CURVATURE, j + 1])
        ray[_DIAGONAL, j + 1] += 2 * (slowness_b * length_b + focusing)
        ray[_OFF_DIAGONAL, j] = slowness_a * length_b + slowness_b * length_a + focusing
        ray[_OFF_DIAGONAL, j] -= stiffness * (normal_a * normal_b + padding)

        # In a layer that has pinched out, a segment is too short to have a direction.
        has_direction = length > 0.02 * ray[Z, last // 2] / SEGMENTS
        grazing |= has_direction and normal_b**2 < _GRAZING**2 * (1 + slope_b * slope_b)
    return time, grazing
