"""The graph of links as overlapping patches, which workers anneal side by side."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from seisanneal.ensemble._problem import ChunkedProblem
from seisanneal.methods.statics.cycles._problem import Cycles
from seisanneal.numerics._arrays import Array, groups
from seisanneal.seismic._blocks import blocks
from seisanneal.seismic._correlation import STEPS

_CORE = 32  # stations whose links a patch decides
_HALO = 2  # links, over which it sees beyond them
_WEAK = 3.0  # the score that noise reaches in one link of 50
_PEAKS = [0, 0, 1, 2]  # the ranks of those that a link is offered


class CycleSearch(ChunkedProblem):
    """`stations` is (link, 2), `score` the z-score of each at each lag, and `end` their kind."""

    def __init__(self, stations: Array, score: Array, end: Array) -> None:
        count, numbers = stations.max() + 1, 1 + np.arange(len(stations))
        graph = sparse.csr_array((numbers, stations.T), (count, count))
        # That order keeps linked stations close, so that a run of it makes a patch.
        order = reverse_cuthill_mckee(sparse.csr_array(graph + graph.T), symmetric_mode=True)
        self._ranks, self._score = np.argsort(order)[stations], score - _prior(score, end)
        self._graph = sparse.csr_array((graph + graph.T)[order][:, order])
        self._patches = [self._widened(np.array(core)) for core in blocks(count, _CORE)]
        self.sites, self.width = len(self._patches), max(map(len, self._patches))

    def load(self, sites: range) -> Cycles:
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
            score = np.where(np.diff(self._ranks[links]) > 0, score, score[:, ::-1])
            cost[site, : len(links)] = -score
        is_peak = (cost <= np.roll(cost, 1, axis=2)) & (cost <= np.roll(cost, -1, axis=2))
        peaks = np.argsort(np.where(is_peak, cost, np.inf), kind="stable")[..., _PEAKS] - lags // 2
        return Cycles(cost, other, link, peaks, np.array([len(patch) for patch in patches]))

    def steps(self, states: Array) -> Array:
        """The lag of each link, from the patch whose core holds its first station."""
        site, steps = self._ranks[:, 0] // _CORE, np.zeros(len(self._ranks), int)
        order = np.argsort(site, kind="stable")
        parts = np.split(order, np.searchsorted(site[order], np.arange(1, self.sites)))
        for links, patch, state in zip(parts, self._patches, states, strict=True):
            steps[links] = np.diff(state[np.searchsorted(patch, self._ranks[links])])[:, 0]
        return steps

    def _widened(self, stations: Array) -> Array:
        for _ in range(_HALO):
            stations = np.union1d(stations, self._graph[stations].indices)
        return stations


def _prior(score: Array, end: Array) -> Array:
    """The cost of each lag under a Cauchy law, as wide as the clear links of its kind are."""
    steps, height = np.arange(score.shape[1]) - score.shape[1] // 2, score.max(axis=1)
    width = np.full(len(score), STEPS / 8)
    for own in groups(end):
        if np.mean(height[own] > _WEAK) > 0.1:
            clear = own[height[own] >= max(np.median(height[own]), _WEAK)]
            width[own] = max(np.median(np.abs(steps[score[clear].argmax(axis=1)])), STEPS / 8)
    cost = np.log1p((steps / width[:, None]) ** 2, dtype=np.float32)
    # The likelihood is about the score times its own height, so the prior counts for less there.
    return cost / np.maximum(height / _WEAK, 1)[:, None]
