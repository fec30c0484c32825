"""What a lag is made of: statics, and the structure and residual moveout that mimic them.

The data cannot tell a constant or a ramp of statics from structure, nor a wavelength longer than
the spread from velocity. Statics are taken to be independent with mean zero, and the other two to
be smooth, so such parts go to those.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from seisanneal.methods.statics.cycles._links import Links
from seisanneal.methods.statics.least_squares._solver import System, Term
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._neighbours import surroundings

# All in periods.
_LEAST = 0.005  # size of the statics
_DIP = 1 / 8  # from one bin to the next
_ROUGH = 1 / 16  # of structure, against the mean of the neighbours
_RELIEF = 1.0  # of structure, within half a spread
_MOVEOUT = 1.0  # at the far offset, that the whole survey shares
_LOCAL_MOVEOUT = 1 / 4  # and that changes within half a spread
_TRUSTED = 1 / 32  # either, at the least, with a velocity that the user gives
_LOCAL_BEND = 1 / 64  # the part of the local moveout that is no parabola
_LINK_ERROR, _TRACE_ERROR = 1 / 32, 1 / 64  # which no amount of signal removes

_OFFSETS = 8  # nodes of the shared moveout
_PILOT_FOLD = 24


class Layout(NamedTuple):
    """The geometry of a survey. The first three are along its traces."""

    stations: Array  # (end, trace)
    cmp: Array
    offset: Array  # in far offsets
    end: Array  # of each station
    positions: Array  # of each CMP, in bins

    @property
    def reach(self) -> float:
        """How many bins the midpoints of one station's traces span."""
        spans = []
        for along in self.positions.T:
            low, high = np.full(len(self.end), np.inf), np.full(len(self.end), -np.inf)
            for station in self.stations:
                np.minimum.at(low, station, along[self.cmp])
                np.maximum.at(high, station, along[self.cmp])
            spans.append(np.quantile((high - low)[self.stations[0]], 0.9))
        return max(*spans, 8.0)

    def nodes(self) -> sparse.csr_array:
        """Interpolates (cmp, node) what changes within half a spread."""
        return hats(self.positions, self.reach / 2)

    def mixing(self) -> sparse.csr_array:
        """The weight of each CMP in the pilot of each: those next to it, and more at low fold.

        With its own CMP alone, sets of stations that share no CMP would drift apart.
        """
        axes, fold = self.positions.shape[1], np.median(np.bincount(self.cmp)[self.cmp])
        count = axes * int(np.clip(2 * np.ceil(_PILOT_FOLD / fold / axes - 1), 2, 6))
        near = surroundings(self.positions, count, np.inf)
        unit = np.median(near.distance[:, 1]) * max(count / 2 / axes, 1)
        weights = 0.5 ** ((near.distance / unit) ** 2)
        own, k = np.nonzero(weights > 0.05)
        return sparse.csr_array((weights[own, k], (own, near.cmps[own, k])), (len(weights),) * 2)


def hats(positions: Array, spacing: float, centred: bool = False) -> sparse.csr_array:
    """Linear interpolation (point, node) from an even grid of nodes about `spacing` apart.

    The outer nodes lie on the edges, or if `centred` half a cell inside them.
    """
    extent = np.maximum(np.ptp(positions, axis=0), 1e-9)
    cells = np.maximum(np.round(extent / spacing), 1).astype(int)
    place = (positions - positions.min(axis=0)) / extent * cells - centred / 2
    place = place.clip(0, cells - centred)
    corners = place.astype(int)[:, None] + list(product((0, 1), repeat=len(cells)))
    weights = np.prod(1 - np.abs(corners - place[:, None]), axis=2)
    point, corner = np.nonzero(weights > 0)
    node = np.ravel_multi_index(tuple(corners[point, corner].T), cells + 1)
    return sparse.csr_array((weights[point, corner], (point, np.unique_inverse(node)[1])))


def link_system(layout: Layout, links: Links, period: float, size: float) -> System:
    """The lag of a link is the step in static, less that of structure and of moveout."""
    count, cmps = len(links.stations), layout.cmp[links.traces]
    mean = _selection(links.link, count).T.multiply(1 / np.bincount(links.link)[:, None]).tocsr()
    steps = [_selection(station, len(layout.end)) for station in links.stations.T]
    nodes = layout.nodes()[cmps[:, 0]]
    moveout = np.diff(layout.offset[links.traces] ** 2)
    dips = np.diff(layout.positions[cmps], axis=1).T
    return System(
        [
            *_statics(steps[1] - steps[0], layout.end, period, size),
            Term(mean @ nodes.multiply(moveout), _MOVEOUT * period),
            *(Term(mean @ nodes.multiply(dip.T), _DIP * period) for dip in dips),
        ]
    )


def trace_system(
    layout: Layout, weight: Array, period: float, size: float, trusted: bool
) -> System:
    """The lag of a trace is its two statics and its moveout, less the mean of its pilot's.

    A `trusted` velocity is taken to leave little moveout, until the data shows otherwise.
    """
    statics = [_selection(station, len(layout.end)) for station in layout.stations]
    cmps, nodes = _selection(layout.cmp, len(layout.positions)), layout.nodes()[layout.cmp]
    squared = layout.offset[:, None] ** 2
    share = np.sqrt(weight)  # A trace counts in a pilot by the amplitude of its signal.
    mixing = layout.mixing()
    mixing = mixing.multiply(1 / np.maximum(mixing @ (cmps.T @ share), 1e-30)[:, None])
    shared, local = (
        (_TRUSTED * period,) * 2 if trusted else (loose * period, None)
        for loose in (_MOVEOUT, _LOCAL_MOVEOUT)
    )
    terms = [
        *_statics(statics[0] + statics[1], layout.end, period, size),
        Term(cmps, _ROUGH * period, _ROUGH * period / 3),
        Term(nodes, _RELIEF * period),
        Term(hats(layout.offset[:, None], 1 / _OFFSETS), *shared),
        Term(nodes.multiply(squared), *local),
        Term(nodes.multiply(4 * squared * (1 - squared.clip(0, 1))), _LOCAL_BEND * period),
    ]
    return System(terms, (sparse.csr_array(cmps @ mixing), sparse.csr_array(cmps.T * share)))


def floored(weight: Array, period: float, of_links: bool) -> Array:
    return weight / (1 + weight * (period * (_LINK_ERROR if of_links else _TRACE_ERROR)) ** 2)


def curvature(layout: Layout, statics: Array) -> Array:
    """What statics add to each CMP's moveout: the time at the far offset, of a parabola."""
    count, squared = len(layout.positions), layout.offset**2
    fold = np.maximum(np.bincount(layout.cmp, minlength=count), 1)
    squared = squared - (np.bincount(layout.cmp, squared, count) / fold)[layout.cmp]
    sums = (
        np.bincount(layout.cmp, squared * values, count)
        for values in (statics[layout.stations].sum(axis=0), squared)
    )
    # Velocity is pooled over neighbours, so a gather of few offsets is held by theirs.
    pooling = layout.mixing()
    return (pooling @ next(sums)) / (pooling @ next(sums) + 0.1)


def _statics(matrix: sparse.csr_array, end: Array, period: float, size: float) -> list[Term]:
    """Sources and receivers each have a size of their own."""
    return [Term(matrix[:, np.flatnonzero(end == k)], size, _LEAST * period) for k in (0, 1)]


def _selection(columns: Array, count: int) -> sparse.csr_array:
    rows = np.arange(len(columns) + 1)
    return sparse.csr_array((np.ones(len(columns)), columns, rows), (len(columns), count))
