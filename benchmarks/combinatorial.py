"""The problems of `unseen.py`."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from seisanneal import Move, Problem

TRIALS = 40  # as sites of one run, each with a pilot and a temperature of its own


@dataclass
class Bisection(Problem):
    """Cut a random geometric graph in two, at a quadratic cost for unequal halves."""

    adjacent: np.ndarray  # (vertex, k), padded with -1

    sites = TRIALS

    @classmethod
    def random(cls, vertices=500, degree=10):
        x = np.random.default_rng(1).random((vertices, 2))
        near = np.hypot(*(x[:, None] - x).T) ** 2 < degree / (np.pi * vertices)
        np.fill_diagonal(near, False)
        return cls(_listed(near))

    def start(self, site, rng):
        return rng.choice([-1, 1], len(self.adjacent))

    def energy(self, replica):
        side, cut = replica.state, 0.0
        for i in range(len(side)):
            for j in self.adjacent[i]:
                cut += 0.5 * (j >= 0 and side[i] != side[j])
        replica.scratch[1] = side.sum()
        return cut + 0.05 * replica.scratch[1] ** 2

    def propose(self, replica, kind, step, rng):
        side, excess = replica.state, replica.scratch[1]
        i, change = rng.integers(len(side)), 0.0
        for j in self.adjacent[i]:
            change += side[i] * side[j] * (j >= 0)
        replica.scratch[0] = i
        return change + 0.05 * ((excess - 2 * side[i]) ** 2 - excess**2)

    def accept(self, replica):
        i = int(replica.scratch[0])
        replica.scratch[1] -= 2 * replica.state[i]
        replica.state[i] *= -1


@dataclass
class FlowShop(Problem):
    """Order jobs through a row of machines so that the last ends soonest."""

    durations: np.ndarray  # (job, machine)

    sites = TRIALS
    scratch_size = 64

    @classmethod
    def random(cls, jobs=30, machines=10):
        return cls(np.random.default_rng(2).integers(1, 100, (jobs, machines)).astype(float))

    def start(self, site, rng):
        return rng.permutation(len(self.durations))

    def energy(self, replica):
        replica.scratch[2] = makespan(self.durations, replica.state, 0, 0, replica.scratch[4:])
        return replica.scratch[2]

    def propose(self, replica, kind, step, rng):
        scratch, jobs = replica.scratch, len(replica.state)
        i = rng.integers(jobs)
        j = (i + 1 + rng.integers(jobs - 1)) % jobs
        scratch[0], scratch[1] = i, j
        scratch[3] = makespan(self.durations, replica.state, i, j, scratch[4:])
        return scratch[3] - scratch[2]

    def accept(self, replica):
        order, i, j = replica.state, int(replica.scratch[0]), int(replica.scratch[1])
        way = 1 if j > i else -1
        for k in range(i, j, way):
            order[k], order[k + way] = order[k + way], order[k]
        replica.scratch[2] = replica.scratch[3]


@njit
def makespan(durations, order, taken, put, ends):
    """With the job in the place `taken` moved to the place `put`."""
    ends[:] = 0
    for k in range(len(order)):
        job = order[taken if k == put else k + (taken <= k < put) - (put < k <= taken)]
        end = 0.0
        for machine in range(durations.shape[1]):
            end = ends[machine] = max(end, ends[machine]) + durations[job, machine]
    return end


@dataclass
class Knapsack(Problem):
    """Pack the items of most worth within five capacities, by changing one item or two."""

    worth: np.ndarray
    sizes: np.ndarray  # (item, capacity), as shares of it

    sites = TRIALS
    moves = (Move(), Move(3))

    @classmethod
    def random(cls, items=150):
        rng = np.random.default_rng(3)
        sizes = rng.uniform(1, 1000, (items, 5))
        return cls(sizes.mean(axis=1) + rng.uniform(0, 500, items), 4 * sizes / sizes.sum(axis=0))

    def start(self, site, rng):
        return np.zeros(len(self.worth), np.int64)

    def energy(self, replica):
        for k in range(5):
            replica.scratch[2 + k] = (self.sizes[:, k] * replica.state).sum()
        return -(self.worth * replica.state).sum()

    def propose(self, replica, kind, step, rng):
        packed = replica.state
        i, j = rng.integers(len(packed)), rng.integers(len(packed))
        one, other = 1 - 2 * packed[i], (1 - 2 * packed[j]) * (kind == 1 and i != j)
        for k in range(5):
            load = replica.scratch[2 + k] + one * self.sizes[i, k] + other * self.sizes[j, k]
            if load > 1:
                return np.inf
            replica.scratch[7 + k] = load
        replica.scratch[0], replica.scratch[1] = i, j if other else -1
        return -one * self.worth[i] - other * self.worth[j]

    def accept(self, replica):
        for k in range(2):
            if replica.scratch[k] >= 0:
                replica.state[int(replica.scratch[k])] ^= 1
        for k in range(5):
            replica.scratch[2 + k] = replica.scratch[7 + k]


@dataclass
class Satisfiability(Problem):
    """Break the fewest clauses of three literals, by flipping one variable."""

    variables: np.ndarray  # (clause, 3)
    wanted: np.ndarray  # (clause, 3)
    clauses: np.ndarray  # (variable, k), padded with -1

    sites = TRIALS

    @classmethod
    def random(cls, size=200, count=1200):
        rng = np.random.default_rng(4)
        variables = rng.random((count, size)).argsort(axis=1)[:, :3].copy()
        holds = (variables == np.arange(size)[:, None, None]).any(axis=2)
        return cls(variables, rng.integers(0, 2, (count, 3)), _listed(holds))

    def start(self, site, rng):
        return rng.integers(0, 2, len(self.clauses))

    def energy(self, replica):
        total = 0.0
        for c in range(len(self.variables)):
            total += broken(self.variables[c], self.wanted[c], replica.state, -1)
        return total

    def propose(self, replica, kind, step, rng):
        i, change = rng.integers(len(replica.state)), 0.0
        for c in self.clauses[i]:
            if c >= 0:
                change += broken(self.variables[c], self.wanted[c], replica.state, i)
                change -= broken(self.variables[c], self.wanted[c], replica.state, -1)
        replica.scratch[0] = i
        return change

    def accept(self, replica):
        replica.state[int(replica.scratch[0])] ^= 1


@njit
def broken(variables, wanted, values, flipped):
    for k in range(3):
        if values[variables[k]] ^ (variables[k] == flipped) == wanted[k]:
            return 0.0
    return 1.0


@dataclass
class Medians(Problem):
    """Put depots in the towns from which all towns are served by the shortest roads."""

    distance: np.ndarray  # (town, town)
    depots: int

    sites = TRIALS

    @classmethod
    def random(cls, towns=150, depots=20):
        x = 100 * np.random.default_rng(5).random((towns, 2))
        return cls(np.hypot(*(x[:, None] - x).T), depots)

    def start(self, site, rng):
        return rng.permutation(len(self.distance))[: self.depots]

    def energy(self, replica):
        replica.scratch[2] = roads(self.distance, replica.state, -1, 0)
        return replica.scratch[2]

    def propose(self, replica, kind, step, rng):
        scratch = replica.scratch
        depot, town = rng.integers(self.depots), rng.integers(len(self.distance))
        scratch[0], scratch[1] = depot, town
        scratch[3] = roads(self.distance, replica.state, depot, town)
        return scratch[3] - scratch[2]

    def accept(self, replica):
        replica.state[int(replica.scratch[0])] = int(replica.scratch[1])
        replica.scratch[2] = replica.scratch[3]


@njit
def roads(distance, depots, moved, town):
    """With the depot `moved` put in `town`."""
    total = 0.0
    for served in range(len(distance)):
        nearest = np.inf
        for k in range(len(depots)):
            nearest = min(nearest, distance[served, town if k == moved else depots[k]])
        total += nearest
    return total


@dataclass
class Arrangement(Problem):
    """Lay a graph's vertices in a row so that its edges are shortest, by swapping two."""

    adjacent: np.ndarray  # (vertex, k), padded with -1

    sites = TRIALS

    @classmethod
    def random(cls, vertices=120, degree=5):
        edges = np.triu(np.random.default_rng(6).random((vertices,) * 2) < degree / vertices, 1)
        return cls(_listed(edges | edges.T))

    def start(self, site, rng):
        return rng.permutation(len(self.adjacent))

    def energy(self, replica):
        place, total = replica.state, 0.0
        for i in range(len(place)):
            for j in self.adjacent[i]:
                total += 0.5 * abs(place[i] - place[j]) * (j >= 0)
        return total

    def propose(self, replica, kind, step, rng):
        place, change = replica.state, 0.0
        i, j = rng.integers(len(place)), rng.integers(len(place))
        for one, other in ((i, j), (j, i)):
            for k in self.adjacent[one]:
                if k >= 0 and k != other:
                    change += abs(place[other] - place[k]) - abs(place[one] - place[k])
        replica.scratch[0], replica.scratch[1] = i, j
        return change

    def accept(self, replica):
        place, i, j = replica.state, int(replica.scratch[0]), int(replica.scratch[1])
        place[i], place[j] = place[j], place[i]


@dataclass
class Bins(Problem):
    """Pack items in a given number of bins with the least overflow, by a shift or a swap."""

    sizes: np.ndarray  # in hundredths of a bin
    bins: int

    sites = TRIALS
    moves = (Move(), Move(3))
    scratch_size = 64

    @classmethod
    def random(cls, bins=40):
        sizes = np.random.default_rng(7).uniform(20, 50, 3 * bins)
        return cls(100 * bins * sizes / sizes.sum(), bins)

    def start(self, site, rng):
        return rng.integers(0, self.bins, len(self.sizes))

    def energy(self, replica):
        load = replica.scratch[4:]
        load[:] = 0
        for i, place in enumerate(replica.state):
            load[place] += self.sizes[i]
        return np.maximum(load - 100, 0).sum()

    def propose(self, replica, kind, step, rng):
        place, scratch = replica.state, replica.scratch
        i, j = rng.integers(len(place)), rng.integers(len(place))
        target = place[j] if kind else rng.integers(self.bins)
        if target == place[i]:
            return np.inf
        moved = self.sizes[i] - kind * self.sizes[j]
        scratch[0], scratch[1], scratch[2], scratch[3] = i, j if kind else i, target, moved
        one, other = scratch[4 + place[i]] - 100, scratch[4 + target] - 100
        return max(one - moved, 0) + max(other + moved, 0) - max(one, 0) - max(other, 0)

    def accept(self, replica):
        place, scratch = replica.state, replica.scratch
        i, j, target = int(scratch[0]), int(scratch[1]), int(scratch[2])
        scratch[4 + place[i]] -= scratch[3]
        scratch[4 + target] += scratch[3]
        place[j] = place[i]
        place[i] = target


@dataclass
class Clusters(Problem):
    """Group points with the least sum of squares about their means, by moving one point."""

    points: np.ndarray  # (point, 2)
    groups: int

    sites = TRIALS
    scratch_size = 64

    @classmethod
    def random(cls, points=200, groups=15):
        return cls(10 * np.random.default_rng(8).standard_normal((points, 2)), groups)

    def start(self, site, rng):
        return rng.integers(0, self.groups, len(self.points))

    def energy(self, replica):
        sums, total = replica.scratch[2:], (self.points**2).sum()
        sums[:] = 0
        for i, group in enumerate(replica.state):
            join(sums, group, self.points[i], 1)
        for group in range(self.groups):
            total -= explained(sums, group, self.points[0], 0)
        return total

    def propose(self, replica, kind, step, rng):
        i, sums = rng.integers(len(self.points)), replica.scratch[2:]
        point, source = self.points[i], replica.state[i]
        target = (source + 1 + rng.integers(self.groups - 1)) % self.groups
        replica.scratch[0], replica.scratch[1] = i, target
        before = explained(sums, source, point, 0) + explained(sums, target, point, 0)
        return before - explained(sums, source, point, -1) - explained(sums, target, point, 1)

    def accept(self, replica):
        i, target = int(replica.scratch[0]), int(replica.scratch[1])
        join(replica.scratch[2:], replica.state[i], self.points[i], -1)
        join(replica.scratch[2:], target, self.points[i], 1)
        replica.state[i] = target


@njit
def join(sums, group, point, times):
    sums[3 * group] += times
    sums[3 * group + 1] += times * point[0]
    sums[3 * group + 2] += times * point[1]


@njit
def explained(sums, group, point, times):
    """The squares that a group's mean accounts for, if `point` joined it so many times."""
    x, y = sums[3 * group + 1] + times * point[0], sums[3 * group + 2] + times * point[1]
    return (x * x + y * y) / max(sums[3 * group] + times, 1)


@dataclass
class Cover(Problem):
    """Choose the cheapest sets that cover all elements, at a fine for each one left out."""

    members: np.ndarray  # (set, k), padded with -1
    price: np.ndarray
    elements: int

    sites = TRIALS
    scratch_size = 256

    @classmethod
    def random(cls, sets=400, elements=200):
        rng = np.random.default_rng(9)
        return cls(_listed(rng.random((sets, elements)) < 0.04), rng.uniform(5, 15, sets), elements)

    def start(self, site, rng):
        return rng.integers(0, 2, len(self.price))

    def energy(self, replica):
        covers = replica.scratch[1 : 1 + self.elements]
        covers[:] = 0
        for i, chosen in enumerate(replica.state):
            for element in self.members[i]:
                covers[element] += chosen * (element >= 0)
        return (self.price * replica.state).sum() + 15.0 * (covers == 0).sum()

    def propose(self, replica, kind, step, rng):
        i, alone = rng.integers(len(self.price)), 0
        for element in self.members[i]:
            alone += element >= 0 and replica.scratch[1 + element] == replica.state[i]
        replica.scratch[0] = i
        return (1 - 2 * replica.state[i]) * (self.price[i] - 15.0 * alone)

    def accept(self, replica):
        i = int(replica.scratch[0])
        for element in self.members[i]:
            if element >= 0:
                replica.scratch[1 + element] += 1 - 2 * replica.state[i]
        replica.state[i] ^= 1


def _listed(marks):
    """The marked columns of each row, padded with -1."""
    order = np.argsort(~marks, axis=1, kind="stable")[:, : marks.sum(axis=1).max()]
    return np.where(np.take_along_axis(marks, order, axis=1), order, -1)
