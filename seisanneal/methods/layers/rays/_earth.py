"""A 2-D earth of layers, as a table that the ray tracer can read quickly."""

from typing import NamedTuple

import numpy as np

from seisanneal.compilation._jit import inlined
from seisanneal.numerics._arrays import Array

# What the table holds for each layer and x: the depth of the base and the slowness halfway down,
# each with its first two derivatives in x, and the vertical gradient of the velocity.
DEPTH, DEPTH_X, DEPTH_XX, SLOWNESS, SLOWNESS_X, SLOWNESS_XX, GRADIENT, QUANTITIES = range(8)

# No gradient takes a velocity below this fraction of its value halfway down the layer.
LEAST_VELOCITY_RATIO = 0.2


class LayeredEarth(NamedTuple):
    """Layers with curved bases, whose velocities change with x and linearly with depth.

    Attributes:
        table: Shape (layer, point, quantity), in m, s/m and 1/s. The top layer comes first.
        origin: The x of the first point, m.
        spacing: The distance between points, m.
        time_scale: The factor for the ray tracer's tolerances in seconds.
        length_scale: The factor for those in metres.
    """

    table: Array
    origin: float
    spacing: float
    time_scale: float
    length_scale: float


def earth_of(
    x: Array, depth: Array, velocity: Array, gradient: Array | float = 0.0
) -> LayeredEarth:
    """Tabulate an earth on the scale of a usual seismic survey.

    Args:
        x: Evenly spaced positions in m.
        depth: The depth of each layer's base in m, shape (layer, x).
        velocity: The velocity halfway down each layer in m/s, shape (layer, x).
        gradient: The growth of velocity with depth in 1/s, for all layers or for each.
    """
    quantities = []
    for values in (depth, 1 / velocity):
        curvature = np.pad(np.diff(values, 2), ((0, 0), (1, 1))) / (x[1] - x[0]) ** 2
        quantities += [values, np.gradient(values, x, axis=1), curvature]
    quantities.append(np.zeros(depth.shape) + np.reshape(gradient, (-1, 1)))
    table = np.ascontiguousarray(np.stack(quantities, axis=2))
    return LayeredEarth(table, float(x[0]), float(x[1] - x[0]), 1.0, 1.0)


@inlined
def base_at(earth: LayeredEarth, layer: int, x: float) -> tuple[float, float, float]:
    """The depth of a layer's base, and its first two derivatives in x."""
    return _interpolate(earth, layer, DEPTH, x)


@inlined
def slowness_at(earth: LayeredEarth, layer: int, x: float) -> tuple[float, float, float]:
    """The slowness halfway down a layer, and its first two derivatives in x."""
    return _interpolate(earth, layer, SLOWNESS, x)


@inlined
def slowness_within(
    earth: LayeredEarth, layer: int, x: float, z: float, fraction: float
) -> tuple[float, float, float]:
    """The slowness at (x, z), where the velocity is v(x) + gradient (z - z_middle(x)).

    Its first two derivatives in x follow. They are taken along the surface that lies `fraction`
    of the way from the layer's top to its base, since the points of a ray move along those.
    """
    middle, slope, curvature = slowness_at(earth, layer, x)
    gradient = earth.table[layer, 0, GRADIENT]
    if gradient == 0:
        return middle, slope, curvature
    base = base_at(earth, layer, x)
    top = base_at(earth, layer - 1, x) if layer else (0.0, 0.0, 0.0)
    ratio = 1 / max(1 + middle * gradient * (z - (top[0] + base[0]) / 2), LEAST_VELOCITY_RATIO)
    fall_with_thickness = middle**2 * gradient * (fraction - 0.5)
    slope -= fall_with_thickness * (base[1] - top[1])
    curvature -= fall_with_thickness * (base[2] - top[2])
    return middle * ratio, slope * ratio**2, curvature * ratio**2


@inlined
def _interpolate(
    earth: LayeredEarth, layer: int, quantity: int, x: float
) -> tuple[float, float, float]:
    """A quantity and its two derivatives, by Taylor's series about the nearest point."""
    position = (x - earth.origin) * (1 / earth.spacing)
    position = min(position, earth.table.shape[1] - 1.0) if position > 0 else 0.0
    nearest = int(position + 0.5)
    # Unsigned indices spare numba its test for negative ones.
    table, k, i = earth.table, np.uint64(layer), np.uint64(nearest)
    dx = (position - nearest) * earth.spacing
    slope, curvature = table[k, i, quantity + 1], table[k, i, quantity + 2]
    value = table[k, i, quantity] + dx * (slope + 0.5 * dx * curvature)
    return value, slope + dx * curvature, curvature
