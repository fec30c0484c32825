"""A semblance cube as overlapping patches of a coarser grid, which workers anneal side by side."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from seisanneal.ensemble._problem import ChunkedProblem
from seisanneal.methods.velocity.grid._problem import GridPicking
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.numerics._smoothing import gaussian_weights
from seisanneal.seismic._blocks import blocks, fetch
from seisanneal.seismic._neighbours import Patch, bin_positions, links, patches, surroundings

_MOST_ROWS = 64
_EPSILON = 0.5  # As a share of the semblance of a strong reflection.
_PATCH = {1: (48, 8), 2: (12, 3)}  # A patch's size and margin in bins, on a line and in 3-D.
_BUMP_COLUMNS = {1: 13, 2: 113}  # How many columns the largest bump covers, likewise.


class Grid:
    """The nodes at which a cube is picked: every CMP, in rows that are `spacing` samples apart.

    Attributes:
        samples: The times or depths of the cube.
        rows: Those of the nodes.
        trials: The velocities or ratios of the cube.
        patches: The overlapping groups of CMPs that are annealed apart.
        columns: The number of CMPs in the largest patch.
    """

    def __init__(self, cube: xr.DataArray, spacing: int | None) -> None:
        self.cube, self.samples = cube, cube[cube.dims[1]].values
        spacing = spacing or math.ceil(len(self.samples) / _MOST_ROWS)
        count = max(round((len(self.samples) - 1) / spacing) + 1, 3)
        self.rows = np.linspace(self.samples[0], self.samples[-1], count)
        self.trials = cube[cube.dims[2]].values
        self.positions = bin_positions(cube.coords)
        self.patches = patches(self.positions, *_PATCH[self.positions.shape[1]])
        self.columns = max(len(patch.cmps) for patch in self.patches)
        self._to_rows = gaussian_weights(
            self.rows, self.samples, 0.4 * (self.rows[1] - self.rows[0])
        )
        sample = evenly(len(cube), 8)
        self._strong = max(np.quantile(self.semblance(sample).max(axis=2), 0.9), 1e-30)

    def semblance(self, cmps: Array) -> Array:
        """The semblance of some CMPs, averaged around each row, as (cmp, row, trial)."""
        parts = (fetch(self.cube, cmps[part]).values for part in blocks(len(cmps), 16))
        return np.array([self._to_rows @ np.fmax(panel, 0) for part in parts for panel in part])

    def cost(self, cmps: Array) -> Array:
        return 1 / (self.semblance(cmps) / self._strong + _EPSILON)

    def values(self, places: Array) -> Array:
        """The velocity or rho at places from 0 to 1 on the axis of trials."""
        return np.interp(places, np.linspace(0, 1, len(self.trials)), self.trials)

    def blend(self, states: Array) -> Array:
        """Blend the states of all patches into one field (cmp, row) of velocity or rho."""
        total, weight = np.zeros((len(self.cube), len(self.rows))), np.zeros((len(self.cube), 1))
        for patch, state in zip(self.patches, states, strict=True):
            places = state.reshape(-1, len(self.rows))[: len(patch.cmps)]
            total[patch.cmps] += patch.weight[:, None] * places
            weight[patch.cmps] += patch.weight[:, None]
        return self.values(total / weight)


class GridSearch(ChunkedProblem):
    """The search of a grid, with one site for each pair of a patch and a weight of smoothness."""

    def __init__(self, grid: Grid, patches: Sequence[int], weights: Sequence[float]) -> None:
        self._grid, self.sites = grid, len(patches) * len(weights)
        self._patch, self._weight = np.repeat(patches, len(weights)), np.tile(weights, len(patches))

    def load(self, sites: range) -> GridPicking:
        grid = self._grid
        needed, patch = np.unique(self._patch[sites], return_inverse=True)
        parts = [grid.patches[k] for k in needed]
        tables = [(grid.cost(part.cmps), *_column_links(grid, part)) for part in parts]
        cost, adjacent, stiffness, nearby, distance = map(
            self._padded_stack, zip(*tables, strict=True)
        )
        return GridPicking(
            cost=cost.astype(np.float32),
            patch=patch,
            weight=self._weight[sites].astype(float),
            columns=np.array([len(part.cmps) for part in parts]),
            adjacent=adjacent,
            stiffness=stiffness,
            nearby=nearby,
            distance=distance,
        )

    def _padded_stack(self, arrays: Sequence[Array]) -> Array:
        shape = self._grid.columns, *np.max([array.shape for array in arrays], axis=0)[1:]
        return np.array([np.pad(a, [(0, n) for n in np.subtract(shape, a.shape)]) for a in arrays])


def _column_links(grid: Grid, patch: Patch) -> tuple[Array, Array, Array, Array]:
    """Each column's links and their weights, and its nearest columns and their distances."""
    positions = grid.positions[patch.cmps]
    pairs, lengths = links(positions)
    unit = np.median(lengths) if len(lengths) else 1.0
    own, other = np.vstack([pairs, pairs[:, ::-1]]).T
    order = np.argsort(own, kind="stable")
    slot = np.arange(len(own)) - np.searchsorted(own[order], own[order])
    adjacent = np.tile(np.arange(len(positions))[:, None], slot.max(initial=0) + 1)
    stiffness = np.zeros(adjacent.shape)
    adjacent[own[order], slot] = other[order]
    stiffness[own[order], slot] = np.tile(unit / np.maximum(lengths, unit), 2)[order] ** 2
    nearby, distance = surroundings(positions / unit, _BUMP_COLUMNS[positions.shape[1]] - 1, np.inf)
    return adjacent, stiffness, nearby, distance
