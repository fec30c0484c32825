"""Links between nearby stations of a kind, and the pairs of traces that measure them.

Two traces that share their other station differ by the statics of the linked ones, and by little
moveout or structure. So a link needs neither a good velocity nor a stack.
"""

from typing import NamedTuple

import numpy as np

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._neighbours import nearest

# Three on each side bridge two bad stations, and close the loops that check cycles.
_NEIGHBOURS = 6
_MOST_PAIRS = 24  # of a link


class Links(NamedTuple):
    stations: Array  # (link, 2)
    link: Array  # of each pair
    traces: Array  # (pair, 2): at the link's first station and at its second


def link_stations(of_trace: Array, end: Array, positions: Array) -> Links:
    """`of_trace` is each trace's two stations, (end, trace). The others are along the stations."""
    pairs = [
        _pairs(of_trace[k], of_trace[1 - k], partner)
        for k in (0, 1)
        for partner in _partners(np.flatnonzero(end == k), positions).T
    ]
    stations, traces = map(np.concatenate, zip(*pairs, strict=True))
    keys, link = np.unique(stations @ [len(end), 1], return_inverse=True)
    return Links(np.column_stack(np.divmod(keys, len(end))), link, traces)


def _partners(members: Array, positions: Array) -> Array:
    """(station, k), and -1 for none. A link is listed once, and only members have any."""
    near = nearest(positions[members], _NEIGHBOURS).cmps
    own = np.arange(len(members))[:, None]
    listed = (near >= 0) & (near != own) & ((near > own) | (near[near] != own[..., None]).all(2))
    partners = np.full((len(positions), _NEIGHBOURS), -1)
    partners[members] = np.where(listed, members[near], -1)
    return partners


def _pairs(own: Array, other: Array, partner: Array) -> tuple[Array, Array]:
    """The stations and traces (pair, 2) that join each station to its partner, thinned evenly."""
    count = np.int64(len(partner))
    keys, trace = np.unique(own * count + other, return_index=True)
    wanted = partner[own[trace]] * count + other[trace]
    found = np.searchsorted(keys, wanted).clip(0, len(keys) - 1)
    traces = np.column_stack([trace, trace[found]])[keys[found] == wanted]
    first = own[traces[:, 0]]
    rank, total = np.arange(len(first)) - np.searchsorted(first, first), np.bincount(first)[first]
    traces = traces[rank * _MOST_PAIRS // total != (rank + 1) * _MOST_PAIRS // total]
    return own[traces].astype(np.int64), traces.astype(np.int32)
