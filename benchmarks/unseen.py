"""The default schedule on nine kinds of problem, of which its rule has not seen the last three.

    python benchmarks/unseen.py [PROBLEM ...]

The peer is the best of a grid of geometric schedules, each run as one chain and as eight. It is
chosen on one seed and scored on another. The default is given the same moves, and twice as many.
"""

import sys
from itertools import product

import combinatorial as kinds
import numpy as np

import seisanneal
from seisanneal.schedules import Geometric

EPOCHS = 50

# Each with the middle of its grid of temperatures, and a short and a long budget.
PROBLEMS = {
    "bisection": (kinds.Bisection.random, 1.0, (50_000, 500_000)),
    "flow shop": (kinds.FlowShop.random, 4.0, (5_000, 50_000)),
    "knapsack": (kinds.Knapsack.random, 64.0, (50_000, 500_000)),
    "satisfiability": (kinds.Satisfiability.random, 0.25, (10_000, 100_000)),
    "medians": (kinds.Medians.random, 4.0, (3_000, 15_000)),
    "arrangement": (kinds.Arrangement.random, 8.0, (50_000, 500_000)),
    "bins": (kinds.Bins.random, 0.5, (50_000, 500_000)),
    "clusters": (kinds.Clusters.random, 8.0, (30_000, 300_000)),
    "cover": (kinds.Cover.random, 1.0, (50_000, 500_000)),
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
