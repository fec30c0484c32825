"""Interpolate from the places where values are known to the CMPs of a line or a 3-D survey."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, KDTree

from seisanneal.numerics._arrays import Array, evenly
from seisanneal.seismic._neighbours import interpolation_on_area, interpolation_on_line

SAME_BIN = 0.75  # bins. The corner of a square bin is 0.71 from its centre.
_GAP = 2.5  # Known places that are this many times further apart than usual have a gap between.
_SAME_PLACE = 0.25  # bins, within which a known place is that of a CMP
_NEIGHBOURS = 25  # enough to reach the next row of a grid whose bins are 12 times as long as wide
_MOST_MESHED = 50_000  # known places. Of more, only those around the CMPs are triangulated.


class Interpolation(NamedTuple):
    """Each wanted value as a weighted sum of a few known ones."""

    members: Array  # (wanted, k), the known places that each is made from
    weights: Array
    covered: Array  # (wanted), false beyond the known places and in the gaps between them

    def apply(self, values: Array) -> Array:
        """Interpolate values (known). A NaN spreads only to where it has weight."""
        return np.where(self.weights > 1e-9, self.weights * values[self.members], 0).sum(axis=1)


def interpolation_between(known: Array, wanted: Array) -> Interpolation:
    """Interpolate linearly between known places, and hold the nearest value beyond them.

    Places that follow a line of CMPs, crooked or not, are interpolated by their distance along it.
    Those that are spread over an area are interpolated on Delaunay triangles.

    Args:
        known: The places of the values, shape (known, 1 or 2), in metres or in line numbers.
        wanted: The places of the CMPs in their order, shape (wanted, 1 or 2), in the same unit.
    """
    if known.shape[1] == 1:
        return _on_line(known[:, 0], wanted[:, 0])
    cmps, places = KDTree(wanted), KDTree(known)
    spacing = usual_spacing(wanted) or usual_spacing(known) or 1.0
    distance, closest = places.query(wanted)
    is_on = distance <= _SAME_PLACE * spacing
    found = Interpolation(closest[:, None], np.ones((len(wanted), 1)), is_on)
    if is_on.all() or len(known) == 1:
        return found
    if _is_line(wanted):
        along, across = _along_and_across(known, wanted, cmps.query(known)[1])
        near = np.flatnonzero(across <= 2 * _SAME_PLACE * spacing)
        follows_line = is_on.sum() > 1 or len(near) > len(known) / 2
        if len(near) == len(known) or (follows_line and not _are_spread_in_2d(known)):
            members, weights, covered = _on_line(
                along[near], _distance_along(wanted), _SAME_PLACE * spacing
            )
            return Interpolation(near[members], weights, covered | is_on)
    near = np.arange(len(known))
    if len(known) > _MOST_MESHED:
        near = np.unique(places.query(wanted[~is_on], _NEIGHBOURS)[1])
    members, weights, covered = _on_area(known[near], wanted, spacing)
    only_the_first = np.eye(1, weights.shape[1])
    members, weights = near[members], np.where(is_on[:, None], only_the_first, weights)
    members[is_on, 0] = closest[is_on]
    return Interpolation(members, weights, covered | is_on)


def bins_of(places: Array, cmps: Array) -> tuple[Array, Array]:
    """The index of the CMP in whose bin each place lies, or -1, and the distance to the nearest.

    Both arguments are (place, 1 or 2). The bins of a 3-D survey may be longer than they are wide.
    """
    tree = KDTree(cmps)
    distance, nearest = tree.query(places)
    width = tree.query(cmps[nearest], [2])[0][:, 0]
    length = width
    if cmps.shape[1] == 2 and len(cmps) > 3 and not _is_line(cmps):
        around = cmps[_neighbourhoods(cmps)]
        east, north = (around - around[:, :1]).T  # (rank, place); rank 1 is in the same row
        across = np.abs(east * north[1] - north * east[1]) / np.hypot(east[1], north[1]).clip(1e-12)
        to_next_row = np.median(
            np.where(across > usual_spacing(cmps) / 2, across, np.inf).min(axis=0)
        )
        length = np.maximum(width, to_next_row if np.isfinite(to_next_row) else 0)
    reach = SAME_BIN * np.hypot(width, length) / np.sqrt(2)
    return np.where(distance <= reach, nearest, -1), distance


def _on_line(known: Array, wanted: Array, slack: float | None = None) -> Interpolation:
    """Interpolate along one axis. Within `slack` of a known place, a wanted one is covered."""
    members, weights = interpolation_on_line(known, wanted)
    steps = np.diff(np.unique(known))
    if not len(steps):
        return Interpolation(members, weights, np.ones(len(wanted), bool))
    ends = known[members]
    is_on = np.abs(ends - wanted[:, None]).min(axis=1) <= (slack or 0.01 * steps.min())
    is_between = (ends[:, 0] <= wanted) & (wanted <= ends[:, 1])
    is_short = np.ptp(ends, axis=1) <= _GAP * np.median(steps)
    return Interpolation(members, weights, is_on | (is_between & is_short))


def _on_area(known: Array, wanted: Array, spacing: float) -> Interpolation:
    origin = known.mean(axis=0)  # Map coordinates are too large for the triangulation's precision.
    known, wanted = known - origin, wanted - origin
    is_flat = np.linalg.matrix_rank(known - known.mean(axis=0)) < 2
    mesh = None if is_flat else Delaunay(known)
    members, weights = interpolation_on_area(known, wanted, mesh)
    miss = np.hypot(*(np.einsum("nk,nkj->nj", weights, known[members]) - wanted).T)
    covered = miss <= _SAME_PLACE * spacing
    if mesh is not None:
        usual = np.median(_longest_side(known[mesh.simplices]))
        covered &= _longest_side(known[members]) <= _GAP * usual
    return Interpolation(members, weights, covered)


def _longest_side(triangles: Array) -> Array:
    return np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=2).max(axis=1)


def _along_and_across(places: Array, line: Array, nearest: Array) -> tuple[Array, Array]:
    """How far along a line each place is, and how far off it, given its nearest CMP."""
    heading = np.gradient(line, axis=0)[nearest]
    heading /= np.maximum(np.hypot(*heading.T), 1e-12)[:, None]
    (east, north), (cosine, sine) = (places - line[nearest]).T, heading.T
    return _distance_along(line)[nearest] + east * cosine + north * sine, np.abs(
        north * cosine - east * sine
    )


def _distance_along(line: Array) -> Array:
    """How far along a line each of its CMPs is."""
    return np.append(0, np.hypot(*np.diff(line, axis=0).T).cumsum())


def _neighbourhoods(places: Array) -> Array:
    """The indices of a sample of the places, each followed by its nearest; (place, rank)."""
    ranks = [*range(1, min(len(places), _NEIGHBOURS) + 1)]
    return KDTree(places).query(places[evenly(len(places), 500)], ranks)[1]


def usual_spacing(places: Array) -> float:
    """The usual distance to the next place, or 0 if there is none."""
    pairs = places[_neighbourhoods(places)[:, :2]]
    return float(np.median(np.linalg.norm(pairs[:, 0] - pairs[:, -1], axis=1)))


def _is_line(cmps: Array) -> bool:
    """Whether the CMPs follow one another along a line, and do not lie in the rows of a grid.

    On a grid, the path through the CMPs in their order is a long detour to a neighbour in the next
    row.
    """
    around, path = _neighbourhoods(cmps), _distance_along(cmps)
    straight = np.linalg.norm(cmps[around] - cmps[around[:, :1]], axis=2)
    detours = np.abs(path[around] - path[around[:, :1]]) > 2 * straight
    return len(cmps) > 1 and detours.any(axis=1).mean() < 0.5


def _are_spread_in_2d(places: Array) -> bool:
    """Whether the neighbours of a typical place lie on all sides of it, and not along a line."""
    around = places[_neighbourhoods(places)]
    length, breadth = np.linalg.svd(around - around.mean(axis=1, keepdims=True), compute_uv=False).T
    return bool(np.median(breadth - 0.25 * length) > 0)
