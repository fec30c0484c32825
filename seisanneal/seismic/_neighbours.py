"""Which CMPs lie next to which, on a line or in a survey."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from seisanneal.numerics._arrays import Array

GRID = ("grid_row", "grid_column")


class Neighbours(NamedTuple):
    """The k CMPs that are nearest to each CMP, nearest first. Both arrays have shape (cmp, k)."""

    cmps: Array  # their indices; -1 where there are fewer than k
    distance: Array  # in bins; infinite where there are fewer than k


def bin_positions(coords: Mapping[Any, Any]) -> Array:
    """The position of each CMP in bins: shape (cmp, 1) on a line, and (cmp, 2) in a 3-D survey.

    It comes from inline and crossline numbers if both vary, else from x and y if the CMPs fill an
    area, and otherwise from the CMP numbers. CMPs that were chosen on a coarse grid have their
    positions as the coordinates `GRID`.
    """
    if on_grid := [np.asarray(coords[name], float) for name in GRID if name in coords]:
        return np.stack(on_grid, axis=1)
    for pair in (("inline", "crossline"), ("x", "y")):
        if all(name in coords for name in pair) and len(coords["cmp"]) > 3:
            places = np.stack([np.asarray(coords[name], float) for name in pair], axis=1)
            places -= places.mean(axis=0)
            length, breadth = np.linalg.svd(places, compute_uv=False)
            if pair[0] == "inline" and breadth > 1e-6 * length:
                return places.round(6)
            # The bins of a crooked line also cover an area. But each lies next to the one before,
            # whereas a 3-D survey jumps from the end of one row to the start of the next.
            spacing = np.median(nearest(places, 1).distance)
            steps = np.hypot(*np.diff(places, axis=0).T)
            in_rows = pair[0] == "x" and spacing > 0 and np.sum(steps > 4 * spacing) > 1
            if in_rows and breadth > 0.02 * length and _fills_area(places, spacing):
                return places / spacing
    return np.asarray(coords["cmp"], float)[:, None]


def _fills_area(places: Array, spacing: float) -> bool:
    """Whether the eighth neighbour is nearer than the four bins that it would be on a line."""
    return bool(np.median(nearest(places, 8).distance[:, -1]) < 3.5 * spacing)


def nearest(positions: Array, count: int, within: float = np.inf) -> Neighbours:
    """The `count` nearest other CMPs of each CMP, no more than `within` bins away."""
    index, distance = surroundings(positions, count, within)
    return Neighbours(index[:, 1:], distance[:, 1:])


def surroundings(
    positions: Array, count: int, within: float, cmps: range | None = None
) -> Neighbours:
    """Like `nearest`, with each CMP itself in a first column. `cmps` limits it to those CMPs."""
    from scipy.spatial import KDTree

    own = np.arange(len(positions)) if cmps is None else np.array(cmps)
    ranks = list(range(1, count + 2))
    distance, index = KDTree(positions).query(
        positions[own], ranks, distance_upper_bound=within + 1e-6
    )
    index[:, 0] = own
    return Neighbours(np.where(np.isfinite(distance), index, -1), distance)


def two_colours(neighbours: Array) -> Array:
    """Give each CMP a colour, 0 or 1, that differs from most of its neighbours' (cmp, k).

    On a grid this makes a chequerboard.
    """
    sides = np.zeros(len(neighbours) + 1, int)  # The last stands for "no neighbour".
    for cmp, row in enumerate(neighbours):
        sides[cmp] = -1 if sides[row].sum() > 0 else 1
    return (sides[:-1] > 0).astype(int)


class Patch(NamedTuple):
    """CMPs that are solved for together, including a margin that takes the edge effects."""

    cmps: Array  # their indices, increasing
    weight: Array  # of each CMP in a blend of patches: 1 inside, and falling to 0 across the margin


def patches(positions: Array, size: int, margin: int) -> list[Patch]:
    """Cover the CMPs with patches about `size` across, each with a margin `margin` wide.

    Both are counted in occupied rows of the survey, so sparse CMPs make patches of the same size.
    """
    ranks = np.stack([np.unique(axis.round(), return_inverse=True)[1] for axis in positions.T], 1)
    extent = ranks.max(axis=0) + 1
    fill = (len(ranks) / extent.prod()) ** (1 / len(extent))  # the occupied part of each axis
    width = extent / np.maximum(np.round(extent * fill / size), 1)
    found = []
    for tile in np.unique(ranks // width, axis=0):
        from_centre = np.abs(ranks + 0.5 - (tile + 0.5) * width)
        outside = np.maximum(from_centre - width / 2, 0) * fill
        cmps = np.flatnonzero(outside.max(axis=1) < margin)
        found.append(Patch(cmps, np.prod(1 - outside[cmps] / margin, axis=1) ** 4))
    return found


def links(positions: Array) -> tuple[Array, Array]:
    """Pairs of adjacent CMPs (link, 2), and their distances in bins."""
    if positions.shape[1] == 1:
        pairs = np.stack([np.arange(len(positions) - 1), np.arange(1, len(positions))], axis=1)
    else:
        index, distance = nearest(positions, 4)
        # At the edge of a grid the fourth neighbour is a diagonal one. A link to it would bias
        # the edge towards the values further in.
        near, k = np.nonzero((index >= 0) & (distance < 1.3 * distance[:, [1]]))
        aligned = _along_both_axes(positions)
        pairs = np.vstack([np.stack([near, index[near, k]], axis=1), aligned])
        pairs = np.unique(np.sort(pairs, axis=1), axis=0)
    return pairs, np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1)


def _along_both_axes(positions: Array) -> Array:
    """Successive CMPs of each inline and each crossline, which may be spaced very differently."""
    found = []
    for along, across in (positions.T, positions.T[::-1]):
        order = np.lexsort((along, across))
        same = np.diff(across[order]) == 0
        found.append(np.stack([order[:-1][same], order[1:][same]], axis=1))
    return np.vstack(found)


def interpolation_on_line(known: Array, wanted: Array) -> tuple[Array, Array]:
    """Linear interpolation along a line, which is constant beyond its ends.

    Returns:
        The indices of the two known positions on either side of each wanted one, and their
        weights. Both have shape (wanted, 2).
    """
    order = np.argsort(known)
    place = np.interp(wanted, known[order], np.arange(len(known)))
    left = np.minimum(place.astype(int), max(len(known) - 2, 0))
    members = np.minimum(np.stack([left, left + 1], axis=1), len(known) - 1)
    return order[members], np.stack([1 - (place - left), place - left], axis=1)


def interpolation_on_area(known: Array, wanted: Array, mesh: Any = None) -> tuple[Array, Array]:
    """Linear interpolation on Delaunay triangles. Outside them it takes the nearest position.

    Args:
        known: Positions, shape (known, 2).
        wanted: Positions, shape (wanted, 2).
        mesh: The Delaunay triangulation of the known positions, if the caller has it already.

    Returns:
        The indices of the known positions about each wanted one, and their weights. Both have shape
        (wanted, 3), or (wanted, 2) if the known positions lie on a line.
    """
    from scipy.spatial import Delaunay, KDTree

    centred = known - known.mean(axis=0)
    if np.linalg.matrix_rank(centred) < 2:
        along = np.linalg.svd(centred, full_matrices=False)[2][0]
        return interpolation_on_line(known @ along, wanted @ along)
    distance, closest = KDTree(known).query(wanted)
    members, weights = np.tile(closest[:, None], 3), np.tile([1.0, 0, 0], (len(wanted), 1))
    if distance.any():
        mesh = mesh or Delaunay(known)
        triangle = mesh.find_simplex(wanted)
        inside = (triangle >= 0) & (distance > 0)
        affine = mesh.transform[triangle[inside]]
        shares = np.einsum("nij,nj->ni", affine[:, :2], wanted[inside] - affine[:, 2])
        members[inside] = mesh.simplices[triangle[inside]]
        weights[inside] = np.column_stack([shares, 1 - shares.sum(axis=1)])
    return members, weights
