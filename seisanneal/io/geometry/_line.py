"""The course of a 2-D line, straight or crooked. The method is our own."""

from typing import NamedTuple

import numpy as np

from seisanneal.numerics._arrays import Array, evenly

_MOST_STATIONS = 500  # from which the course of a line is found
_NODES = 2000  # of a curve


class StraightLine(NamedTuple):
    centre: Array  # x and y in m
    axes: Array  # columns of unit vectors: across the line, and along it

    @classmethod
    def through(cls, points: Array) -> "StraightLine":
        """The principal axis of points (point, xy), along which the larger of x and y rises."""
        centred = points - points.mean(axis=0)
        axes = np.linalg.eigh(centred.T @ centred)[1]
        signs = np.sign(axes[np.abs(axes).argmax(axis=0), [0, 1]])
        return cls(points.mean(axis=0), axes * signs)

    def project(self, points: Array) -> tuple[Array, Array]:
        """The distances in m of points along the line, and from it."""
        across, along = ((points - self.centre) @ self.axes).T
        return along, across


class CrookedLine:
    """A curve through vertices (vertex, xy). Beyond its ends it goes straight on."""

    def __init__(self, vertices: Array) -> None:
        from scipy.spatial import KDTree

        distance = np.r_[0, np.cumsum(np.hypot(*np.diff(vertices, axis=0).T))]
        self.length = float(distance[-1])
        self._along = np.linspace(0, self.length, _NODES)
        self._nodes = np.stack([np.interp(self._along, distance, axis) for axis in vertices.T], 1)
        self._tangents = np.gradient(self._nodes, self._along, axis=0)
        self._tree = KDTree(self._nodes)

    def project(self, points: Array) -> tuple[Array, Array]:
        """The distances in m along the curve to the foot of each point, and from there to it."""
        away, node = self._tree.query(points)
        ahead = ((points - self._nodes[node]) * self._tangents[node]).sum(axis=1)
        return self._along[node] + ahead, np.sqrt(np.maximum(away**2 - ahead**2, 0))

    def points_at(self, along: Array) -> Array:
        """x and y, shape (point, 2), at distances along the curve."""
        node = np.searchsorted(self._along, along).clip(max=_NODES - 1)
        return self._nodes[node] + (along - self._along[node])[:, None] * self._tangents[node]

    def bending(self) -> float:
        """By what fraction the curve is longer than the distance between its ends."""
        return self.length / max(float(np.hypot(*(self._nodes[-1] - self._nodes[0]))), 1e-9) - 1


def curve_through(stations: Array, tolerance: float) -> CrookedLine | None:
    """The one curve on which stations (station, xy) lie, or None if they cover an area.

    It is the longest path of their minimum spanning tree, if nine in ten of them are within
    `tolerance` m of that. It starts at the end that has the lower x, or y if that differs more.
    """
    from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
    from scipy.spatial.distance import pdist, squareform

    stations = np.unique(stations, axis=0)
    if len(stations) < 2:
        return None
    # Dividing the stations by an even step would pick a pattern out of a regular grid.
    some = np.random.default_rng(0).permutation(stations)[:_MOST_STATIONS]
    tree = minimum_spanning_tree(squareform(pdist(some)))
    start = int(np.nan_to_num(dijkstra(tree, False, 0), posinf=0).argmax())
    reach, previous = dijkstra(tree, False, start, return_predecessors=True)
    path = [int(np.nan_to_num(reach, posinf=0).argmax())]
    while path[-1] != start:
        path.append(previous[path[-1]])
    if len(path) < 2:
        return None
    chord = some[path[-1]] - some[path[0]]
    curve = CrookedLine(some[path if chord[np.abs(chord).argmax()] > 0 else path[::-1]])
    away = curve.project(stations[evenly(len(stations), 4 * _MOST_STATIONS)])[1]
    return curve if np.quantile(away, 0.9) <= tolerance else None


def smooth_line(midpoints: Array, along: Array, width: float) -> CrookedLine:
    """A smooth line through the midpoints of a crooked line.

    Args:
        midpoints: x and y in m, shape (trace, 2).
        along: For each trace, the mean distance of its source and receiver along the stations, m.
        width: The standard deviation, in m along the stations, of the Gaussian running mean.
    """
    from scipy.ndimage import gaussian_filter1d

    step = max(width / 4, np.ptp(along) / (10 * _NODES))
    cell = np.rint((along - along.min()) / step).astype(int)
    count, x, y = (
        gaussian_filter1d(np.bincount(cell, weights), width / step, mode="constant")
        for weights in (np.ones(len(cell)), *midpoints.T)
    )
    filled = np.bincount(cell) > 0
    return CrookedLine(np.column_stack([x, y])[filled] / count[filled, None])
