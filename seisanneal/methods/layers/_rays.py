"""Two-point reflection rays through layers with curved interfaces, and velocities that change.

A ray is a chain of straight pieces, several to a layer, whose ends slide along the interfaces and
along surfaces between them. Newton's method bends the chain to Fermat's least time, which obeys
Snell's law at each interface and curves the ray within a layer.
"""

import math
from typing import NamedTuple

import numpy as np

from seisanneal.compilation._jit import copy_row, inlined, jit
from seisanneal.numerics._arrays import Array

PIECES = 4  # of a ray in a layer; the error of its time falls as their square
SLOWEST = 0.2  # of the velocity halfway down a layer: no gradient takes it lower

# The rows of a layer's table. Depth, of its base, and slowness each have two derivatives in x.
# That slowness holds halfway down the layer, and velocity grows with depth by COMPACTION, in 1/s.
DEPTH, DIP, CURVATURE, SLOWNESS, GRADIENT, FOCUSING, COMPACTION, TABLE_ROWS = range(8)
# The rows of a ray's work array, which has a column for each point.
X, Z, _SLOPE, _BEND, _PULL, _DIAGONAL, _COUPLING, _STEP, _LAST_X, ROWS = range(10)

_TOLERANCE = 2e-5  # s still to be gained, of which the Newton step then predicts nearly all
_ITERATIONS = 24
_GAUSS = 0.5 - 0.5 / math.sqrt(3)
_GRAZING = math.cos(math.radians(82))


class Earth(NamedTuple):
    """`table` is (layer, point, row), at points `step` metres apart from `origin`."""

    table: Array
    origin: float
    step: float


def points(layers: int) -> int:
    """Of a ray that is reflected at the base of so many layers."""
    return 2 * PIECES * layers + 1


def earth_of(x: Array, depth: Array, velocity: Array, gradient: Array | float = 0.0) -> Earth:
    """From each layer's base and velocity, (layer, x) at evenly spaced x, and its gradient in z."""
    rows = []
    for values in (depth, 1 / velocity):
        bend = np.pad(np.diff(values, 2), ((0, 0), (1, 1))) / (x[1] - x[0]) ** 2
        rows += [values, np.gradient(values, x, axis=1), bend]
    rows.append(np.zeros(depth.shape) + np.reshape(gradient, (-1, 1)))
    return Earth(np.ascontiguousarray(np.stack(rows, axis=2)), float(x[0]), float(x[1] - x[0]))


def survey_rays(earth: Earth, layers: int, midpoints: Array, offsets: Array) -> tuple[Array, Array]:
    """`gather_rays` of many gathers, with NaN for padding and for lost rays."""
    times = np.full(offsets.shape, np.nan)
    paths = np.full((*times.shape, 2, points(layers)), np.nan)
    for g, row in enumerate(offsets):
        live = np.isfinite(row)
        times[g, live], paths[g, live] = gather_rays(earth, layers, midpoints[g], row[live])
    paths[np.isnan(times)] = np.nan
    return times, paths


@jit
def gather_rays(earth: Earth, layers: int, midpoint: float, offsets: Array) -> tuple[Array, Array]:
    """The times at rising offsets, NaN where a ray fails, and the rays (offset, x or z, point)."""
    work = np.zeros((ROWS, 2 * PIECES * layers + 1))
    times, rays = np.empty(len(offsets)), np.empty((len(offsets), 2, work.shape[1]))
    normal_ray(earth, layers, midpoint, work)
    for k in range(len(offsets)):
        times[k] = continue_ray(earth, layers, midpoint, offsets[k], work)
        copy_row(work[0], rays[k, 0])
        copy_row(work[1], rays[k, 1])
    return times, rays


@inlined
def normal_ray(earth: Earth, layers: int, midpoint: float, work: Array) -> float:
    """The zero-offset time. The ray is left in `work`, for `continue_ray`."""
    for j in range(2 * PIECES * layers + 1):
        work[X, j] = work[_LAST_X, j] = midpoint
    time = _bend_ray(earth, layers, work)
    for j in range(2 * PIECES * layers + 1):
        work[_LAST_X, j] = work[X, j]
    return time


@inlined
def continue_ray(earth: Earth, layers: int, midpoint: float, offset: float, work: Array) -> float:
    """The time at the next offset, starting from a ray extrapolated from the last two."""
    last = 2 * PIECES * layers
    widening = midpoint + offset / 2 - work[X, last]
    before = work[X, last] - work[_LAST_X, last]
    for j in range(last + 1 if widening else 0):
        if 3 * before > widening:
            rate = (work[X, j] - work[_LAST_X, j]) / before
        else:  # as a straight ray would
            rate = (1 - work[Z, j] / max(work[Z, last // 2], 1.0)) * (1 if 2 * j > last else -1)
        work[_LAST_X, j] = work[X, j]
        work[X, j] += rate * widening
    return _bend_ray(earth, layers, work)


@inlined
def _bend_ray(earth: Earth, layers: int, work: Array) -> float:
    last = 2 * PIECES * layers
    least, was_grazing, hope = math.inf, True, math.inf
    for _ in range(_ITERATIONS):
        time, grazing = _linearise(earth, layers, work)
        if time > least:  # The step overshot.
            for j in range(1, last):
                work[_STEP, j] /= 2
                work[X, j] -= work[_STEP, j]
            hope /= 2
            if hope < _TOLERANCE:
                return math.nan if was_grazing else least
            continue
        least, was_grazing = time, grazing
        gain = largest = 0.0
        for j in range(2, last):  # Thomas's algorithm, for the points between the two ends
            ratio = work[_COUPLING, j - 1] / work[_DIAGONAL, j - 1]
            floor = 0.02 * abs(work[_COUPLING, j]) + 1e-12  # Past a caustic, still go downhill.
            work[_DIAGONAL, j] = max(work[_DIAGONAL, j] - ratio * work[_COUPLING, j - 1], floor)
            work[_PULL, j] -= ratio * work[_PULL, j - 1]
        shift = 0.0
        for j in range(last - 1, 0, -1):
            gain += 0.5 * work[_PULL, j] ** 2 / work[_DIAGONAL, j]
            shift = (work[_PULL, j] - work[_COUPLING, j] * shift) / work[_DIAGONAL, j]
            work[_PULL, j] = shift
            largest = max(largest, abs(shift))
        scale = min(1.0, 0.15 * (work[Z, last // 2] + 1) / (largest + 1e-9))
        hope = scale * gain  # about what the step could still save
        for j in range(1, last):
            work[_STEP, j] = scale * work[_PULL, j]
            work[X, j] += work[_STEP, j]
        if gain < _TOLERANCE:
            return math.nan if grazing else time - gain
    return math.nan


@inlined
def _linearise(earth: Earth, layers: int, work: Array) -> tuple[float, bool]:
    """The time of the chain, whether it grazes an interface, and the tridiagonal Newton system."""
    last = 2 * PIECES * layers
    for j in range(last + 1):
        level = min(j, last - j)
        layer, part = max(level - 1, 0) // PIECES, (level - 1) % PIECES + 1 if level else 0
        z, slope, bend = base_at(earth, layer, work[X, j])
        if part < PIECES:
            top = base_at(earth, layer - 1, work[X, j]) if layer else (0.0, 0.0, 0.0)
            share = part / PIECES
            z, slope = top[0] + share * (z - top[0]), top[1] + share * (slope - top[1])
            bend = top[2] + share * (bend - top[2])
        work[Z, j], work[_SLOPE, j], work[_BEND, j] = z, slope, bend
        work[_PULL, j] = work[_DIAGONAL, j] = 0
    time, grazing = 0.0, False
    for j in range(last):
        dx, dz = work[X, j + 1] - work[X, j], work[Z, j + 1] - work[Z, j]
        length = math.sqrt(dx * dx + dz * dz + 1e-4)  # finite curvature where a layer pinches out
        inverse, piece = 1 / length, min(j, last - 1 - j)
        layer, first = piece // PIECES, _GAUSS if piece == j else 1 - _GAUSS
        shares = (piece % PIECES + first) / PIECES, (piece % PIECES + 1 - first) / PIECES
        x, z = work[X, j] + _GAUSS * dx, work[Z, j] + _GAUSS * dz
        s1, g1, c1 = _slowness_within(earth, layer, x, z, shares[0])
        x, z = work[X, j + 1] - _GAUSS * dx, work[Z, j + 1] - _GAUSS * dz
        s2, g2, c2 = _slowness_within(earth, layer, x, z, shares[1])
        slowness, a, b = (s1 + s2) / 2, work[_SLOPE, j], work[_SLOPE, j + 1]
        time += slowness * length
        # The derivatives of its length and of its slowness, by the x of its start and its end.
        length_a, length_b = -(dx + dz * a) * inverse, (dx + dz * b) * inverse
        slowness_a, slowness_b = (g1 + _GAUSS * (g2 - g1)) / 2, (g2 + _GAUSS * (g1 - g2)) / 2
        work[_PULL, j] -= slowness * length_a + length * slowness_a
        work[_PULL, j + 1] -= slowness * length_b + length * slowness_b
        cross_a, cross_b = (dz - dx * a) * inverse, (dz - dx * b) * inverse
        stiffness, soft, lens = slowness * inverse, 1e-4 * inverse**2, length * (c1 + c2) / 12
        work[_DIAGONAL, j] += stiffness * (cross_a**2 + soft - dz * work[_BEND, j])
        work[_DIAGONAL, j] += 2 * (slowness_a * length_a + lens)
        work[_DIAGONAL, j + 1] += stiffness * (cross_b**2 + soft + dz * work[_BEND, j + 1])
        work[_DIAGONAL, j + 1] += 2 * (slowness_b * length_b + lens)
        work[_COUPLING, j] = slowness_a * length_b + slowness_b * length_a + lens
        work[_COUPLING, j] -= stiffness * (cross_a * cross_b + soft)
        thick = length > 0.02 * work[Z, last // 2] / PIECES
        grazing |= thick and cross_b**2 < _GRAZING**2 * (1 + b * b)
    work[_DIAGONAL, 1] = max(work[_DIAGONAL, 1], 1e-12)
    return time, grazing


@inlined
def base_at(earth: Earth, layer: int, x: float) -> tuple[float, float, float]:
    """The depth of a layer's base, and its first two derivatives."""
    return _taylor(earth, layer, DEPTH, x)


@inlined
def slowness_at(earth: Earth, layer: int, x: float) -> tuple[float, float, float]:
    """The slowness halfway down a layer, and its first two derivatives."""
    return _taylor(earth, layer, SLOWNESS, x)


@inlined
def _slowness_within(
    earth: Earth, layer: int, x: float, z: float, share: float
) -> tuple[float, float, float]:
    """The slowness at a point, and its derivatives along the surface `share` of the way down."""
    middle, slope, bend = slowness_at(earth, layer, x)
    compaction = earth.table[layer, 0, COMPACTION]
    if compaction == 0:
        return middle, slope, bend
    base = base_at(earth, layer, x)
    top = base_at(earth, layer - 1, x) if layer else (0.0, 0.0, 0.0)
    ratio = 1 / max(1 + middle * compaction * (z - (top[0] + base[0]) / 2), SLOWEST)
    rate = middle**2 * compaction * (share - 0.5)
    slope, bend = slope - rate * (base[1] - top[1]), bend - rate * (base[2] - top[2])
    return middle * ratio, slope * ratio**2, bend * ratio**2


@inlined
def _taylor(earth: Earth, layer: int, row: int, x: float) -> tuple[float, float, float]:
    place = (x - earth.origin) * (1 / earth.step)
    place = min(place, earth.table.shape[1] - 1.0) if place > 0 else 0.0
    point = int(place + 0.5)
    table, k, i = earth.table, np.uint64(layer), np.uint64(point)
    beyond = (place - point) * earth.step
    slope, bend = table[k, i, row + 1], table[k, i, row + 2]
    return table[k, i, row] + beyond * (slope + 0.5 * beyond * bend), slope + beyond * bend, bend
