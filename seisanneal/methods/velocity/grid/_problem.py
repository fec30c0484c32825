"""Li and Biondi's picking of a gridded field through a semblance cube."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from seisanneal.compilation._jit import inlined
from seisanneal.ensemble._problem import Move, Problem, Random, Replica
from seisanneal.numerics._arrays import Array

# The kinds of move: raise a smooth bump around a node, put it on any trial, or shift it a little.
_BUMP, _JUMP, _NUDGE = range(3)
_REACH = 6  # The largest radius of a bump, in nodes.

# The scratch array starts with the rows that a move changes, and the number of columns.
_TOP, _BOTTOM, _TOUCHED, _FIELDS = range(4)
# Then come these three values for each node. It ends with a flag for each column that the move
# changes, and a list of those columns.
_LAPLACIAN, _LAPLACIAN_CHANGE, _SHIFT = range(3)


@dataclass
class GridPicking(Problem):
    """Find a smooth surface of high semblance through each of some patches of a cube.

    A column of a patch is one CMP, and a node is one row of a column.

    Attributes:
        cost: 1 / (semblance + epsilon), as (patch, column, row, trial).
        patch: The patch of each site.
        weight: The weight of smoothness, for each site.
        columns: How many columns each patch has; the rest are padding.
        adjacent: The columns linked to each, (patch, column, k), padded with itself.
        stiffness: The weight of each link, 0 for padding.
        nearby: The columns around each, nearest first, (patch, column, rank).
        distance: Their distances, in nodes.

    Notes:
        The state is each node's place on the axis of trials, from 0 to 1, and the energy is

            sum 1 / (semblance + epsilon)  +  weight sum (Laplacian of the state)^2.

        The source is Li and Biondi's "Automatic velocity picking by simulated annealing".
    """

    cost: Array
    patch: Array
    weight: Array
    columns: Array
    adjacent: Array
    stiffness: Array
    nearby: Array
    distance: Array

    moves = (Move(2, step=0.3), Move(1), Move(3, step=0.3))
    terms = ("focus", "roughness")

    @property
    def sites(self) -> int:
        return len(self.patch)

    @property
    def scratch_size(self) -> int:
        _, columns, rows, _ = self.cost.shape
        return _FIELDS + 3 * columns * rows + 2 * columns

    def start(self, site: int, rng: np.random.Generator) -> Array:
        """Start each node on its highest semblance."""
        cost = self.cost[self.patch[site]]
        return (cost.argmin(axis=2) / (cost.shape[2] - 1)).ravel()

    def energy(self, replica: Replica) -> float:
        p, rows, state = self.patch[replica.site], self.cost.shape[2], replica.state
        replica.scratch[:] = 0
        focus = roughness = 0.0
        for c in range(self.columns[p]):
            for z in range(rows):
                node = c * rows + z
                laplacian = 0.0
                if 0 < z < rows - 1:
                    laplacian = state[node - 1] - 2 * state[node] + state[node + 1]
                for k in range(self.adjacent.shape[2]):
                    other = state[self.adjacent[p, c, k] * rows + z]
                    laplacian += self.stiffness[p, c, k] * (other - state[node])
                replica.scratch[_FIELDS + 3 * node + _LAPLACIAN] = laplacian
                focus += _cost(self.cost, p, c, z, state[node])
                roughness += laplacian * laplacian
        replica.terms[0], replica.terms[1] = focus, self.weight[replica.site] * roughness
        return replica.terms[0] + replica.terms[1]

    def propose(self, replica: Replica, kind: int, step: float, rng: Random) -> float:
        p, rows, scratch = self.patch[replica.site], self.cost.shape[2], replica.scratch
        _clear_move(self, replica, False)
        centre, row = rng.integers(self.columns[p]), rng.integers(rows)
        radius = 1.5 + (_REACH - 1.5) * rng.random() ** 2 if kind == _BUMP else 0.5
        size = step * (2 * rng.random() - 1)
        if kind == _JUMP:
            size = rng.random() - replica.state[centre * rows + row]
        top, bottom = max(row - int(radius), 0), min(row + int(radius) + 1, rows)
        scratch[_TOP], scratch[_BOTTOM] = max(top - 1, 0), min(bottom + 1, rows)
        change = 0.0
        for rank in range(min(self.nearby.shape[2], self.columns[p])):
            c, across = self.nearby[p, centre, rank], self.distance[p, centre, rank]
            if across >= radius:
                break
            for z in range(top, bottom):
                shift = size * max(1 - (across**2 + (z - row) ** 2) / radius**2, 0.0) ** 2
                value = replica.state[c * rows + z]
                if not 0 <= value + shift <= 1:
                    return math.inf
                before = _cost(self.cost, p, c, z, value)
                change += _cost(self.cost, p, c, z, value + shift) - before
                _record_shift(self, replica, c, z, shift)
        return change + self.weight[replica.site] * _roughness_change(self, replica)

    def accept(self, replica: Replica) -> None:
        _clear_move(self, replica, True)

    def polish(self, site: int, state: Array) -> Array:
        """Descend to the bottom of the basin, which moves of a few nodes reach only slowly."""
        from scipy.optimize import minimize

        p, (_, _, rows, trials) = self.patch[site], self.cost.shape
        count = self.columns[p] * rows
        cost, laplacian = self.cost[p].reshape(-1, trials), self._laplacian(p)
        normal, nodes = (self.weight[site] * laplacian.T @ laplacian).tocsr(), np.arange(count)

        def objective(field: Array) -> tuple[float, Array]:
            place = np.minimum(field * (trials - 1), trials - 1 - 1e-9)
            left = cost[nodes, place.astype(int)].astype(float)
            slope, smoothing = cost[nodes, place.astype(int) + 1] - left, normal @ field
            value = np.sum(left + place % 1 * slope + field * smoothing)
            return value, slope * (trials - 1) + 2 * smoothing

        limits = {"maxiter": 300, "ftol": 1e-9}
        state[:count] = minimize(
            objective,
            state[:count],
            jac=True,
            method="L-BFGS-B",
            bounds=[(0, 1)] * count,
            options=limits,
        ).x
        return state

    def _laplacian(self, p: int) -> sparse.sparray:
        columns, rows = self.columns[p], self.cost.shape[2]
        weights, adjacent = self.stiffness[p, :columns], self.adjacent[p, :columns]
        own = np.repeat(np.arange(columns), adjacent.shape[1])
        across = sparse.coo_array((weights.ravel(), (own, adjacent.ravel())), shape=(columns,) * 2)
        down = np.pad(np.diff(np.eye(rows), 2, axis=0), ((1, 1), (0, 0)))
        return sparse.kronsum(
            sparse.csr_array(down), across - sparse.diags_array(weights.sum(axis=1))
        )


@inlined
def _cost(cost: Array, p: int, c: int, z: int, value: float) -> float:
    """Interpolate the cost of row z of column c of patch p, at a value from 0 to 1."""
    place = min(value * (cost.shape[3] - 1), cost.shape[3] - 1 - 1e-9)
    left = np.float64(cost[p, c, z, int(place)])
    return left + (place - int(place)) * (cost[p, c, z, int(place) + 1] - left)


@inlined
def _record_shift(problem: GridPicking, replica: Replica, c: int, z: int, shift: float) -> None:
    """Record the trial shift of one node, and what it does to the Laplacian around it."""
    p, rows, scratch = problem.patch[replica.site], problem.cost.shape[2], replica.scratch
    here = _FIELDS + 3 * (c * rows + z)
    scratch[here + _SHIFT] = shift
    _flag_column(problem, replica, c)
    for dz in range(-1, 2):
        if 0 < z + dz < rows - 1:
            scratch[here + 3 * dz + _LAPLACIAN_CHANGE] += shift if dz else -2 * shift
    for k in range(problem.adjacent.shape[2]):
        other, change = problem.adjacent[p, c, k], problem.stiffness[p, c, k] * shift
        scratch[here + _LAPLACIAN_CHANGE] -= change
        scratch[_FIELDS + 3 * (other * rows + z) + _LAPLACIAN_CHANGE] += change
        _flag_column(problem, replica, other)


@inlined
def _flag_column(problem: GridPicking, replica: Replica, c: int) -> None:
    scratch, columns = replica.scratch, problem.cost.shape[1]
    if scratch[len(scratch) - 2 * columns + c] == 0:
        scratch[len(scratch) - 2 * columns + c] = 1
        scratch[len(scratch) - columns + int(scratch[_TOUCHED])] = c
        scratch[_TOUCHED] += 1


@inlined
def _roughness_change(problem: GridPicking, replica: Replica) -> float:
    scratch, columns, rows = replica.scratch, problem.cost.shape[1], problem.cost.shape[2]
    change = 0.0
    for k in range(int(scratch[_TOUCHED])):
        c = int(scratch[len(scratch) - columns + k])
        for z in range(int(scratch[_TOP]), int(scratch[_BOTTOM])):
            here = _FIELDS + 3 * (c * rows + z)
            added = scratch[here + _LAPLACIAN_CHANGE]
            change += added * (2 * scratch[here + _LAPLACIAN] + added)
    return change


@inlined
def _clear_move(problem: GridPicking, replica: Replica, apply: bool) -> None:
    """Clear the record of the last move, and first apply it if it was accepted."""
    scratch, columns, rows = replica.scratch, problem.cost.shape[1], problem.cost.shape[2]
    for k in range(int(scratch[_TOUCHED])):
        c = int(scratch[len(scratch) - columns + k])
        scratch[len(scratch) - 2 * columns + c] = 0
        for z in range(int(scratch[_TOP]), int(scratch[_BOTTOM])):
            here = _FIELDS + 3 * (c * rows + z)
            if apply:
                replica.state[c * rows + z] += scratch[here + _SHIFT]
                scratch[here + _LAPLACIAN] += scratch[here + _LAPLACIAN_CHANGE]
            scratch[here + _SHIFT] = scratch[here + _LAPLACIAN_CHANGE] = 0
    scratch[_TOUCHED] = 0
