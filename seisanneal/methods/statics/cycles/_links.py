"""Links between nearby stations of one kind, and the pairs of traces that measure their lags.

Two traces that share a receiver, and whose sources are neighbours, differ by the statics of those
sources and by little moveout or structure. The same holds for neighbouring receivers. So the lag of
such a link needs neither a good velocity nor a stack.
"""

from typing import NamedTuple

import numpy as np

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._neighbours import nearest

# Three on each side reach across two bad stations, and close the loops that check the cycles.
_NEIGHBOURS = 6
_MOST_PAIRS = 24  # of one link


class StationLinks(NamedTuple):
    """The links of a survey.

    Attributes:
        stations: The two stations of each link, shape (link, 2).
        link: The link that each pair of traces measures, shape (pair,).
        traces: The pair's traces at the first and the second station, as indices among the live
            traces, shape (pair, 2).
    """

    stations: Array
    link: Array
    traces: Array


class TracePairs(NamedTuple):
    """Pairs of traces, by their places in the gathers.

    Attributes:
        link: The link that each pair measures, shape (pair,).
        cmp: The indices of the CMPs of its two traces, shape (pair, 2).
        slot: Their indices within those gathers, shape (pair, 2).
    """

    link: Array
    cmp: Array
    slot: Array

    def subset(self, rows: Array) -> "TracePairs":
        return TracePairs(self.link[rows], self.cmp[rows], self.slot[rows])


def link_stations(of_trace: Array, end: Array, positions: Array) -> StationLinks:
    """Link each station to the nearest of its kind.

    Args:
        of_trace: The indices of each live trace's source and receiver, shape (2, trace).
        end: 0 for a source and 1 for a receiver, shape (station,).
        positions: Those of the stations, shape (station, 2).
    """
    pairs = [
        _trace_pairs(of_trace[k], of_trace[1 - k], partner)
        for k in (0, 1)
        for partner in _partners(np.flatnonzero(end == k), positions).T
    ]
    stations, traces = map(np.concatenate, zip(*pairs, strict=True))
    keys, link = np.unique(stations @ [len(end), 1], return_inverse=True)
    return StationLinks(np.column_stack(np.divmod(keys, len(end))), link, traces)


def _partners(members: Array, positions: Array) -> Array:
    """The stations (station, k) that the `members` are linked to, padded with -1.

    Two stations that are each other's neighbours are listed only under the first.
    """
    near = nearest(positions[members], _NEIGHBOURS).cmps
    own = np.arange(len(members))[:, None]
    is_one_way = (near[near] != own[..., None]).all(axis=2)
    is_listed = (near >= 0) & (near != own) & ((near > own) | is_one_way)
    partners = np.full((len(positions), _NEIGHBOURS), -1)
    partners[members] = np.where(is_listed, members[near], -1)
    return partners


def _trace_pairs(own: Array, other: Array, partner: Array) -> tuple[Array, Array]:
    """Pair each station's traces with those of its partner that have the same other station.

    Args:
        own: Each trace's station of the kind that is linked, shape (trace,).
        other: Its station of the other kind.
        partner: The station that each one is linked to, or -1, shape (station,).

    Returns:
        The linked stations and the traces of each pair, both of shape (pair, 2). A link with more
        than `_MOST_PAIRS` is thinned evenly.
    """
    count = np.int64(len(partner))
    keys, trace = np.unique(own * count + other, return_index=True)
    wanted = partner[own[trace]] * count + other[trace]
    found = np.searchsorted(keys, wanted).clip(0, len(keys) - 1)
    traces = np.column_stack([trace, trace[found]])[keys[found] == wanted]
    first = own[traces[:, 0]]
    rank, total = np.arange(len(first)) - np.searchsorted(first, first), np.bincount(first)[first]
    traces = traces[rank * _MOST_PAIRS // total != (rank + 1) * _MOST_PAIRS // total]
    return own[traces].astype(np.int64), traces.astype(np.int32)
