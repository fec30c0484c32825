"""Divide the graph of links into overlapping patches, which workers anneal side by side."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from seisanneal.ensemble._problem import ChunkedProblem
from seisanneal.methods.statics.cycles._problem import CycleProblem
from seisanneal.numerics._arrays import Array, groups
from seisanneal.seismic._blocks import blocks
from seisanneal.seismic._correlation import LAGS_PER_PERIOD

_CORE = 32  # The number of stations whose links one patch decides.
_HALO = 2  # A patch also has the stations that are up to this many links from its core.
_NOISE_SCORE = 3.0  # Noise alone reaches this z-score in one link of 50.
_OFFERED_PEAKS = [
    0,
    0,
    1,
    2,
]  # A move draws from the peaks of these ranks, the best twice as often.
_LEAST_WIDTH = LAGS_PER_PERIOD / 8  # of the prior of a lag


class CycleSearch(ChunkedProblem):
    """The search for the cycle of every link.

    Args:
        stations: The two stations of each link, shape (link, 2).
        score: The z-score of each link's correlation, shape (link, lag).
        end: 0 for a link between sources and 1 for one between receivers.

    Attributes:
        width: The number of stations in the largest patch.
    """

    def __init__(self, stations: Array, score: Array, end: Array) -> None:
        # The entries of the graph are the numbers of the links, from 1.
        count, numbers = stations.max() + 1, 1 + np.arange(len(stations))
        graph = sparse.csr_array((numbers, stations.T), (count, count))
        graph = sparse.csr_array(graph + graph.T)
        # In this order linked stations are close, so consecutive stations make a compact patch.
        order = reverse_cuthill_mckee(graph, symmetric_mode=True)
        self._ranks, self._score = np.argsort(order)[stations], score - _prior_cost(score, end)
        self._graph = sparse.csr_array(graph[order][:, order])
        self._patches = [self._with_halo(np.array(core)) for core in blocks(count, _CORE)]
        self.sites, self.width = len(self._patches), max(map(len, self._patches))

    def load(self, sites: range) -> CycleProblem:
        patches = [self._patches[site] for site in sites]
        graphs = [sparse.csr_array(self._graph[patch][:, patch]) for patch in patches]
        degree, lags = np.diff(self._graph.indptr).max(), self._score.shape[1]
        cost = np.zeros((len(sites), max(graph.nnz // 2 for graph in graphs), lags), np.float32)
        other, link = np.full((2, len(sites), self.width, degree), -1, np.int32)
        for site, graph in enumerate(graphs):
            own = np.repeat(np.arange(graph.shape[0]), np.diff(graph.indptr))
            slots = site, own, np.arange(graph.nnz) - graph.indptr[own]
            links, link[slots] = np.unique(graph.data - 1, return_inverse=True)
            other[slots], score = graph.indices, self._score[links]
            # The lags of a link change sign if the new order has swapped its stations.
            score = np.where(np.diff(self._ranks[links]) > 0, score, score[:, ::-1])
            cost[site, : len(links)] = -score
        is_peak = (cost <= np.roll(cost, 1, axis=2)) & (cost <= np.roll(cost, -1, axis=2))
        best_first = np.argsort(np.where(is_peak, cost, np.inf), kind="stable")
        peaks = best_first[..., _OFFERED_PEAKS] - lags // 2
        return CycleProblem(cost, other, link, peaks, np.array([len(patch) for patch in patches]))

    def link_lags(self, states: Array) -> Array:
        """The lag of each link in steps, from the patch whose core holds its first station."""
        site, lags = self._ranks[:, 0] // _CORE, np.zeros(len(self._ranks), int)
        order = np.argsort(site, kind="stable")
        parts = np.split(order, np.searchsorted(site[order], np.arange(1, self.sites)))
        for links, patch, state in zip(parts, self._patches, states, strict=True):
            lags[links] = np.diff(state[np.searchsorted(patch, self._ranks[links])])[:, 0]
        return lags

    def _with_halo(self, stations: Array) -> Array:
        for _ in range(_HALO):
            stations = np.union1d(stations, self._graph[stations].indices)
        return stations


def _prior_cost(score: Array, end: Array) -> Array:
    """The cost (link, lag) of a Cauchy prior, ln(1 + (lag / width)^2).

    Its width is the median lag of the links of the same kind that correlate clearly.
    """
    lags, height = np.arange(score.shape[1]) - score.shape[1] // 2, score.max(axis=1)
    width = np.full(len(score), _LEAST_WIDTH)
    for own in groups(end):
        if np.mean(height[own] > _NOISE_SCORE) > 0.1:
            clear = own[height[own] >= max(np.median(height[own]), _NOISE_SCORE)]
            width[own] = max(np.median(np.abs(lags[score[clear].argmax(axis=1)])), _LEAST_WIDTH)
    cost = np.log1p((lags / width[:, None]) ** 2, dtype=np.float32)
    # The log-likelihood is about the score times its peak's height. So, against the score, the
    # prior counts for less in a link that correlates well.
    return cost / np.maximum(height / _NOISE_SCORE, 1)[:, None]
