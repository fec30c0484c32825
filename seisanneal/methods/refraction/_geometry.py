"""The shots and stations of a survey, and the first breaks of its traces."""

from typing import NamedTuple

import numpy as np

from seisanneal.numerics._arrays import Array


class FirstBreaks(NamedTuple):
    """The time of each trace's first break and its standard deviation, in s; NaN if it has none."""

    time: Array
    std: Array


class ShotGeometry(NamedTuple):
    """Where each trace was shot and recorded. Traces are sorted by shot.

    Attributes:
        shot: The index of each trace's shot, shape (trace,).
        receiver: The index of each trace's receiver station, shape (trace,).
        source: The index of each shot's source station, shape (shot,).
        depth: The depth of each shot below the surface, in m.
        uphole: The uphole time of each shot in s, or 0 if it is not known.
        place: x and y of each station in m, shape (station, 2). Sources come before receivers.
        elevation: The elevation of the surface at each station, in m.
    """

    shot: Array
    receiver: Array
    source: Array
    depth: Array
    uphole: Array
    place: Array
    elevation: Array

    @property
    def ends(self) -> Array:
        """The source station and the receiver station of each trace, shape (2, trace)."""
        return np.array([self.source[self.shot], self.receiver])

    @property
    def separation(self) -> Array:
        """The vector from each trace's source to its receiver in m, shape (trace, 2)."""
        return self.place[self.receiver] - self.place[self.source[self.shot]]

    @property
    def offset(self) -> Array:
        return np.hypot(*self.separation.T)

    @property
    def starts(self) -> Array:
        """The index of each shot's first trace, and then the number of traces."""
        return np.searchsorted(self.shot, np.arange(len(self.source) + 1))

    @property
    def channel(self) -> Array:
        """The index of each trace within its shot."""
        return np.arange(len(self.shot)) - self.starts[self.shot]

    def table(self, values: Array) -> Array:
        """Arrange the values of the traces as (shot, channel), padded with NaN."""
        channel = self.channel
        table = np.full((len(self.source), channel.max() + 1), np.nan)
        table[self.shot, channel] = values
        return table

    def receiver_spacing(self) -> float:
        """The median distance in m from a receiver station to the next."""
        distance = nearest_others(self.place[np.unique(self.receiver)], 1)[0]
        return float(np.median(distance[distance > 0])) if distance.any() else 1.0


def nearest_others(places: Array, count: int) -> tuple[Array, Array]:
    """The distances and indices (place, k) of the nearest other places, at most `count` of them."""
    from scipy.spatial import KDTree

    count = min(count, len(places) - 1)
    distance, index = KDTree(places).query(places, np.arange(1, count + 2))
    # Of two places that coincide, either may come first.
    others = np.argsort(index == np.arange(len(places))[:, None], kind="stable")[:, :count]
    return np.take_along_axis(distance, others, 1), np.take_along_axis(index, others, 1)


def robust_std(values: Array) -> float:
    """The standard deviation about zero that the median size of some values implies."""
    return 1.4826 * float(np.median(np.abs(values))) if len(values) else 0.0
