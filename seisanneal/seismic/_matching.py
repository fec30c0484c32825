"""Carry values from the places where they are known to the CMPs of a line or a survey."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, KDTree

from seisanneal.numerics._arrays import Array, evenly
from seisanneal.seismic._neighbours import interpolation_on_area, interpolation_on_line

_GAP = 2.5  # times the usual distance between known places
_ON = 0.25  # bins, within which a known place is that of a CMP
_AROUND = 25  # places, which reach the next row of a grid whose bins are 12 times as long as wide
_MOST_MESHED = 50_000  # known places. Of more, only those around the CMPs are triangulated.


class Match(NamedTuple):
    members: Array  # (wanted, k), the known places that each is made from
    weights: Array
    covered: Array  # (wanted), false beyond the known places and in the gaps between them

    def of(self, values: Array) -> Array:
        return np.where(self.weights > 1e-9, self.weights * values[self.members], 0).sum(axis=1)


def match(known: Array, wanted: Array) -> Match:
    """Linear between the known places, and constant beyond them. Both are (place, 1 or 2)."""
    if known.shape[1] == 1:
        return _along(known[:, 0], wanted[:, 0])
    cmps, places = KDTree(wanted), KDTree(known)
    spacing = _spacing(wanted) or _spacing(known) or 1.0
    distance, closest = places.query(wanted)
    is_on = distance <= _ON * spacing
    found = Match(closest[:, None], np.ones((len(wanted), 1)), is_on)
    if is_on.all() or len(known) == 1:
        return found
    if _is_line(wanted):
        along, across = _beside(known, wanted, cmps.query(known)[1])
        near = np.flatnonzero(across <= 2 * _ON * spacing)
        if len(near) == len(known) or (is_on.sum() > 1 and not _fills_area(known)):
            members, weights, covered = _along(along[near], _path(wanted), _ON * spacing)
            return Match(near[members], weights, covered | is_on)
    near = np.arange(len(known))
    if len(known) > _MOST_MESHED:
        near = np.unique(places.query(wanted[~is_on], _AROUND)[1])
    members, weights, covered = _on_area(known[near], wanted, spacing)
    members, weights = near[members], np.where(is_on[:, None], np.eye(1, weights.shape[1]), weights)
    members[is_on, 0] = closest[is_on]
    return Match(members, weights, covered | is_on)


def _along(known: Array, wanted: Array, slack: float | None = None) -> Match:
    members, weights = interpolation_on_line(known, wanted)
    steps = np.diff(np.unique(known))
    if not len(steps):
        return Match(members, weights, np.ones(len(wanted), bool))
    ends = known[members]
    is_on = np.abs(ends - wanted[:, None]).min(axis=1) <= (slack or 0.01 * steps.min())
    is_between = (ends[:, 0] <= wanted) & (wanted <= ends[:, 1])
    is_short = np.ptp(ends, axis=1) <= _GAP * np.median(steps)
    return Match(members, weights, is_on | (is_between & is_short))


def _on_area(known: Array, wanted: Array, spacing: float) -> Match:
    origin = known.mean(axis=0)  # Map coordinates are too large for the triangulation's precision.
    known, wanted = known - origin, wanted - origin
    members, weights = interpolation_on_area(known, wanted)
    miss = np.hypot(*(np.einsum("nk,nkj->nj", weights, known[members]) - wanted).T)
    covered = miss <= _ON * spacing
    if members.shape[1] == 3:
        usual = np.median(_longest_side(known[Delaunay(known).simplices]))
        covered &= _longest_side(known[members]) <= _GAP * usual
    return Match(members, weights, covered)


def _longest_side(triangles: Array) -> Array:
    return np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=2).max(axis=1)


def _beside(places: Array, line: Array, nearest: Array) -> tuple[Array, Array]:
    """How far along a line each place is, and how far off it, given its nearest CMP."""
    heading = np.gradient(line, axis=0)[nearest]
    heading /= np.maximum(np.hypot(*heading.T), 1e-12)[:, None]
    (east, north), (cosine, sine) = (places - line[nearest]).T, heading.T
    return _path(line)[nearest] + east * cosine + north * sine, np.abs(north * cosine - east * sine)


def _path(line: Array) -> Array:
    """How far along a line each of its CMPs is."""
    return np.append(0, np.hypot(*np.diff(line, axis=0).T).cumsum())


def _around(places: Array) -> Array:
    """The indices of some places, each followed by those of its nearest; (place, rank)."""
    ranks = [*range(1, min(len(places), _AROUND) + 1)]
    return KDTree(places).query(places[evenly(len(places), 500)], ranks)[1]


def _spacing(places: Array) -> float:
    """The usual distance to the next place, or 0 if there is none."""
    pairs = places[_around(places)[:, :2]]
    return float(np.median(np.linalg.norm(pairs[:, 0] - pairs[:, -1], axis=1)))


def _is_line(cmps: Array) -> bool:
    """Whether the way to a CMP's neighbours through those between is about as short as any."""
    around, path = _around(cmps), _path(cmps)
    straight = np.linalg.norm(cmps[around] - cmps[around[:, :1]], axis=2)
    detours = np.abs(path[around] - path[around[:, :1]]) > 2 * straight
    return len(cmps) > 1 and detours.any(axis=1).mean() < 0.5


def _fills_area(places: Array) -> bool:
    """Whether the places around a usual one lie to all sides of it, and not along a line."""
    around = places[_around(places)]
    length, breadth = np.linalg.svd(around - around.mean(axis=1, keepdims=True), compute_uv=False).T
    return bool(np.median(breadth - 0.25 * length) > 0)
