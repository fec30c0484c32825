"""The geometry of a survey's traces, and the matrices that interpolate and average over it."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._neighbours import surroundings

_PILOT_FOLD = 24  # A pilot trace takes in more CMPs until it has about this many traces.
_LEAST_SPAN = 8.0  # bins


class TraceGeometry(NamedTuple):
    """The stations, the CMP and the offset of each live trace.

    Attributes:
        stations: The indices of its source and of its receiver, shape (2, trace).
        cmp: The index of its CMP, shape (trace,).
        offset: Its absolute offset as a share of the far offset, shape (trace,).
        end: 0 for a source and 1 for a receiver, shape (station,).
        positions: The place of each CMP in bins, shape (cmp, axis).
    """

    stations: Array
    cmp: Array
    offset: Array
    end: Array
    positions: Array

    @property
    def midpoint_span(self) -> float:
        """How many bins the midpoints of one source's traces span. That is half a spread."""
        spans = []
        for along in self.positions.T:
            low, high = np.full(len(self.end), np.inf), np.full(len(self.end), -np.inf)
            for station in self.stations:
                np.minimum.at(low, station, along[self.cmp])
                np.maximum.at(high, station, along[self.cmp])
            spans.append(np.quantile((high - low)[self.stations[0]], 0.9))
        return max(*spans, _LEAST_SPAN)

    def from_nodes(self) -> sparse.csr_array:
        """The matrix (cmp, node) that interpolates from nodes half a `midpoint_span` apart."""
        return linear_interpolation(self.positions, self.midpoint_span / 2)

    def pilot_weights(self) -> sparse.csr_array:
        """The weight (cmp, cmp) of each CMP in the pilot trace of each.

        A pilot takes in the adjacent CMPs, and more of them at low fold. With its own CMP alone,
        sets of stations that share no CMP would drift apart.
        """
        axes, fold = self.positions.shape[1], np.median(np.bincount(self.cmp)[self.cmp])
        count = axes * int(np.clip(2 * np.ceil(_PILOT_FOLD / fold / axes - 1), 2, 6))
        near = surroundings(self.positions, count, np.inf)
        half_width = np.median(near.distance[:, 1]) * max(count / 2 / axes, 1)
        weights = 0.5 ** ((near.distance / half_width) ** 2)
        own, k = np.nonzero(weights > 0.05)
        return sparse.csr_array((weights[own, k], (own, near.cmps[own, k])), (len(weights),) * 2)

    def moveout_of(self, statics: Array) -> Array:
        """The parabolic moveout that statics (station,) add to each CMP, at the far offset.

        It is the slope of a regression of the traces' statics on their squared offsets.
        """
        count, squared = len(self.positions), self.offset**2
        fold = np.maximum(np.bincount(self.cmp, minlength=count), 1)
        squared = squared - (np.bincount(self.cmp, squared, count) / fold)[self.cmp]
        covariance = np.bincount(self.cmp, squared * statics[self.stations].sum(axis=0), count)
        variance = np.bincount(self.cmp, squared * squared, count)
        # Velocity is picked on pools of CMPs, so the neighbours steady a gather of few offsets.
        pooling = self.pilot_weights()
        return (pooling @ covariance) / (pooling @ variance + 0.1)

    def long_wavelengths(self, statics: Array) -> Array:
        """The part of statics (station,) that varies only over more than a spread.

        Sources and receivers are each averaged around nodes that are a spread apart, and then
        interpolated from those. A station counts by its traces, and lies among their midpoints.
        """
        station = self.stations.ravel()
        traces, midpoints = np.bincount(station), self.positions[np.tile(self.cmp, 2)]
        places = np.column_stack([np.bincount(station, x) / traces for x in midpoints.T])
        smooth, spread = np.zeros(len(statics)), 2 * self.midpoint_span
        for own in (self.end == 0, self.end == 1):
            nodes = linear_interpolation(places[own], spread, centred=True)
            smooth[own] = nodes @ (nodes.T @ (traces * statics)[own] / (nodes.T @ traces[own]))
        return smooth


def linear_interpolation(
    positions: Array, spacing: float, centred: bool = False
) -> sparse.csr_array:
    """The matrix (point, node) that interpolates linearly from an even grid of nodes.

    Args:
        positions: Those of the points, shape (point, axis).
        spacing: The nodes are about this far apart. Those that no point needs are left out.
        centred: Whether the outer nodes lie half a cell inside the edges, and not on them.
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
