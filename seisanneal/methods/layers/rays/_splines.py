"""Cubic splines, as matrices that take the values at the nodes to those at any x."""

from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from seisanneal.numerics._arrays import Array


def velocity_basis(nodes: Array, x: Array) -> Array:
    """A natural spline that is constant beyond its ends; shape (x, node)."""
    if len(nodes) == 1:
        return np.ones((len(x), 1))
    spline = CubicSpline(nodes, np.eye(len(nodes)), bc_type="natural")
    return spline(np.clip(x, nodes[0], nodes[-1]))


def extended_basis(nodes: Array, outer: int, x: Array) -> Array:
    """Three splines: one on the line, and one through the `outer` nodes beyond each of its ends.

    They meet at the ends of the line, where the slope may break, and are constant beyond the last
    nodes. The shape is (x, node).
    """
    basis, x = np.zeros((len(x), len(nodes))), np.clip(x, nodes[0], nodes[-1])
    for first, last in pairwise([0, outer, len(nodes) - 1 - outer, len(nodes) - 1]):
        own, within = slice(first, last + 1), (x >= nodes[first]) & (x <= nodes[last])
        basis[within] = CubicSpline(nodes[own], np.eye(len(nodes))[own])(x[within])
    return basis


def depth_basis(nodes: Array, x: Array) -> Array:
    """A natural spline that is straight beyond its ends; shape (x, derivative 0 to 2, node)."""
    if len(nodes) == 1:
        return np.tile([[1.0], [0], [0]], (len(x), 1, 1))
    spline = CubicSpline(nodes, np.eye(len(nodes)), bc_type="natural")
    inside = np.clip(x, nodes[0], nodes[-1])
    value = spline(inside) + (x - inside)[:, None] * spline(inside, 1)
    return np.stack([value, spline(inside, 1), spline(inside, 2)], axis=1)


def even_nodes(first: float, last: float, spacing: float) -> Array:
    """Evenly spaced positions from first to last, at most `spacing` apart."""
    return np.linspace(first, last, int(np.ceil((last - first) / spacing - 1e-9)) + 1)
