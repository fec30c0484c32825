"""Published test functions in a fixed number of calls, beside CMA-ES and SciPy's two optimisers.

    python benchmarks/functions.py [SEEDS]

A run is solved if it comes within 1e-3 of the least value. Each seed draws its own rotation and
its own place for the optimum.
"""

import contextlib
import sys
from multiprocessing import Pool

import cma
import numpy as np
from scipy.optimize import differential_evolution, dual_annealing
from scipy.spatial.distance import pdist
from scipy.stats import special_ortho_group
from threadpoolctl import threadpool_limits

import seisanneal

FIRST_SEED = 100


def ackley(z):
    trend, ripple = np.exp(-np.linalg.norm(z) / np.sqrt(25 * len(z))), np.cos(2 * np.pi * z).mean()
    return 20 * (1 - trend) + np.e - np.exp(ripple)


def griewank(z):
    return np.square(z).sum() / 4000 + 1 - np.cos(z * (1 + np.arange(len(z))) ** -0.5).prod()


def rastrigin(z):
    return (np.square(z) + 20 * np.sin(np.pi * z) ** 2).sum()


def rosenbrock(z):
    x = z + 1
    return 100 * np.square(x[1:] - x[:-1] ** 2).sum() + np.square(z[:-1]).sum()


def schwefel(x):
    return 418.9828872724338 * len(x) - x @ np.sin(np.abs(x) ** 0.5)


def ellipsoid(z):
    return np.geomspace(1, 1e6, len(z)) @ np.square(z)


def cone(z):
    return np.geomspace(1, 30, len(z)) @ np.abs(z)


def lennard_jones(x):
    sixth = np.maximum(pdist(x.reshape(-1, 3)), 1e-6) ** -6
    return 4 * (sixth**2 - sixth).sum() + 44.326801


# The dimension, half the width of the bounds, and whether the function is shifted and rotated.
CASES = {
    "Rosenbrock": (rosenbrock, 20, 7.5, True, False),
    "Ackley": (ackley, 30, 32.768, True, False),
    "Schwefel": (schwefel, 20, 500, False, False),
    "Griewank": (griewank, 10, 600, True, False),
    "rotated Rastrigin": (rastrigin, 10, 5.12, True, True),
    "rotated ellipsoid": (ellipsoid, 10, 5, True, True),
    "rotated Ackley": (ackley, 10, 32.768, True, True),
    "rotated cone": (cone, 10, 5, True, True),
    "Lennard-Jones 13": (lennard_jones, 39, 2, False, False),
}


class SpentError(Exception):
    pass


def cma_es(function, bounds, calls, seed):
    """With restarts that double its population."""
    rng, (lower, upper) = np.random.default_rng(seed), bounds[0]
    options = {"bounds": [lower, upper], "seed": seed, "verbose": -9, "verb_log": 0}

    def start():
        return rng.uniform(lower, upper, len(bounds))

    cma.fmin2(function, start, (upper - lower) / 4, options, restarts=9)


OPTIMISERS = {
    "seisanneal": lambda f, bounds, calls, seed: seisanneal.anneal(
        f, bounds, budget=calls, seed=seed
    ),
    "CMA-ES": cma_es,
    "dual_annealing": lambda f, bounds, calls, seed: dual_annealing(
        f, bounds, maxiter=calls, rng=seed
    ),
    "differential_evolution": lambda f, bounds, calls, seed: differential_evolution(
        f, bounds, rng=seed
    ),
}


def solved(optimiser, case, seed):
    function, size, half, shifted, rotated = CASES[case]
    optimum = shifted * np.random.default_rng(seed).uniform(-0.4 * half, 0.4 * half, size)
    turn = special_ortho_group.rvs(size, random_state=seed) if rotated else np.eye(size)
    calls, values = 1700 * size, []

    def counted(x):
        if len(values) == calls or (values and values[-1] < 1e-3):
            raise SpentError
        values.append(function(turn @ (x - optimum)))
        return values[-1]

    with threadpool_limits(1), contextlib.suppress(SpentError, seisanneal.ProblemError):
        OPTIMISERS[optimiser](counted, [(-half, half)] * size, calls, seed)
    return min(values) < 1e-3


if __name__ == "__main__":
    seeds = FIRST_SEED + np.arange(int(sys.argv[1]) if sys.argv[1:] else 10)
    print(f"{'solved of ' + str(len(seeds)):20}", *OPTIMISERS)
    with Pool() as pool:
        for case in CASES:
            counts = (
                sum(pool.starmap(solved, [(name, case, seed) for seed in seeds.tolist()]))
                for name in OPTIMISERS
            )
            print(f"{case:20}", *counts, flush=True)
