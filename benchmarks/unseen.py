"""The default schedule on three kinds of problem that were written after its rule was fixed.

    python benchmarks/unseen.py [PROBLEM ...]

The peer is the best of a grid of geometric schedules, each run as one chain and as eight. It is
chosen on one seed and scored on another. The default is given the same moves, and twice as many.
"""

import sys
from dataclasses import dataclass
from itertools import product

import numpy as np
from numba import njit

import seisanneal
from seisanneal import Move, Problem
from seisanneal.schedules import Geometric

EPOCHS = 50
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
        order = np.argsort(~near, axis=1, kind="stable")[:, : near.sum(axis=1).max()]
        return cls(np.where(np.take_along_axis(near, order, axis=1), order, -1))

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


# Each with the middle of its grid of temperatures, and a short and a long budget.
PROBLEMS = {
    "bisection": (Bisection.random, 1.0, (50_000, 500_000)),
    "flow shop": (FlowShop.random, 4.0, (5_000, 50_000)),
    "knapsack": (Knapsack.random, 64.0, (50_000, 500_000)),
}


def energies(problem, budget, seeds=(0,), **settings):
    runs = (seisanneal.anneal(problem, budget=budget, seed=seed, **settings) for seed in seeds)
    return np.concatenate([run["energy"].values for run in runs])


def compare(name):
    make, middle, budgets = PROBLEMS[name]
    problem = make()
    grid = [
        {"schedule": Geometric(fall ** (-1 / (EPOCHS - 1)), float(start)), "replicas": replicas}
        for start, fall, replicas in product(middle * 2.0 ** np.arange(-1, 4), (2, 5, 20), (1, 8))
    ]
    for budget in budgets:
        tuned = min(grid, key=lambda settings: energies(problem, budget, **settings).mean())
        print(f"{name}, {budget:,} moves; tuned: {tuned}")
        runs = {"tuned": (budget, tuned), "default": (budget, {}), "twice": (2 * budget, {})}
        for label, (moves, settings) in runs.items():
            found = energies(problem, moves, (1, 2, 3), **settings)
            error = found.std() / np.sqrt(len(found))
            print(f"  {label:8} {found.mean():.1f} +- {error:.1f}", flush=True)


if __name__ == "__main__":
    for kind in sys.argv[1:] or PROBLEMS:
        compare(kind)
