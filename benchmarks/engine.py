"""Rastrigin's function in 30 dimensions on one core, beside simanneal and dual_annealing."""

import math
import random
import time

import numba
import numpy as np
import simanneal
from problems import Rastrigin
from scipy.optimize import dual_annealing

import seisanneal

BOUNDS = [(-5.12, 5.12)] * 30


def rastrigin(x):
    total = 0.0
    for value in x:
        total += value * value + 10 - 10 * math.cos(2 * math.pi * value)
    return total


class TheirRastrigin(simanneal.Annealer):
    """With incremental energy, and the quickest copy that it offers."""

    copy_strategy, updates, steps, Tmax, Tmin = "slice", 0, 1_000_000, 10, 0.01

    def move(self):
        i = random.randrange(30)
        old = self.state[i]
        new = self.state[i] = min(max(old + random.uniform(-1.5, 1.5), -5.12), 5.12)
        return (
            new * new - old * old - 10 * (math.cos(2 * math.pi * new) - math.cos(2 * math.pi * old))
        )

    def energy(self):
        return rastrigin(self.state)


def timed(function):
    began = time.perf_counter()
    return function(), time.perf_counter() - began


def proposals():
    """In turns, so that a busy spell of the machine falls on both."""
    _, compiling = timed(lambda: seisanneal.anneal(Rastrigin(), moves=1))
    runs = (
        TheirRastrigin([3.0] * 30).anneal,
        lambda: seisanneal.anneal(Rastrigin(), budget=60_000_000),
    )
    theirs, ours = [TheirRastrigin.steps, 6e7] / np.min(
        [[timed(run)[1] for run in runs] for _ in range(5)], 0
    )
    print(f"Proposals/s: simanneal {theirs:,.0f}, ours {ours:,.0f}: {ours / theirs:.0f} times")
    print(f"  (imports and compilation: {compiling:.1f} s)")


def time_to_optimum():
    def vectorised(x):
        return np.sum(x * x + 10 - 10 * np.cos(2 * np.pi * x))

    compiled = numba.njit(rastrigin)
    _, compiling = timed(lambda: seisanneal.anneal(compiled, BOUNDS, moves=1))
    runs = {
        "dual_annealing": lambda seed: dual_annealing(vectorised, BOUNDS, rng=seed).fun,
        "dual_annealing, numba function": lambda seed: (
            dual_annealing(compiled, BOUNDS, rng=seed).fun
        ),
        "seisanneal, numba function": lambda seed: seisanneal.anneal(compiled, BOUNDS, seed=seed)[
            "energy"
        ],
        "seisanneal, Problem": lambda seed: seisanneal.anneal(
            Rastrigin(), seed=seed, budget=2_000_000, target=1e-6
        )["energy"],
    }
    for name, run in runs.items():
        energies, taken = np.array([timed(lambda: float(run(seed))) for seed in range(10)]).T  # noqa: B023
        print(f"{name:32} {np.median(taken):.2f} s, {np.sum(energies < 1e-6)} of 10 under 1e-6")
    print(f"  (compilation for the function: {compiling:.1f} s)")


if __name__ == "__main__":
    proposals()
    time_to_optimum()
