"""Evaluations for 90% success: the default schedule against tuned classical ones.

    python benchmarks/schedules.py [PROBLEM ...]

Each classical family is given its best member for each problem, from a grid that is judged on one
seed; its budget is then measured on the same other seed as the default's.
"""

import sys
from itertools import product

import numpy as np
from problems import PROBLEMS

from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._recipe import Recipe
from seisanneal.schedules import Geometric, Linear, Logarithmic, NultonSalamon

REPLICAS, EPOCHS, SUCCESS = 8, 50, 0.9
TRIALS = {"velocity panel": 200, "seismic trace": 400}  # 800 of the cheaper ones
GIVE_UP = 20  # times the default's budget


def outcome(trials, schedule, moves, seed):
    """The share of trials solved, and minus the mean best energy, which breaks ties."""
    end = Annealer(trials.problem, Recipe(REPLICAS, EPOCHS, round(moves), seed, schedule)).run()
    return trials.solved(end).mean(), -end.best_energy.mean()


def moves_needed(trials, schedule, guess, most):
    """Moves in an epoch: bracket by doubling, then fit a line to the logit across the bracket."""
    rates = {}

    def rate(moves):
        if moves not in rates:
            rates[moves] = outcome(trials, schedule, moves, seed=1)[0]
        return rates[moves]

    while rate(guess) >= SUCCESS and guess > 4:
        guess /= 2
    while rate(2 * guess) < SUCCESS:
        guess *= 2
        if 2 * guess > most:
            return np.inf
    budgets = guess * 2 ** np.linspace(0, 1, 5)
    share = np.clip([rate(moves) for moves in budgets], 0.01, 0.99)
    slope, level = np.polyfit(np.log(budgets), np.log(share / (1 - share)), 1)
    crossing = (np.log(SUCCESS / (1 - SUCCESS)) - level) / slope
    return float(np.clip(np.exp(crossing), 0.8 * guess, 2.5 * guess))


def families(energy):
    starts = energy * np.array([0.3, 1, 1.5, 2.5, 5])
    ends = energy * np.array([0.01, 0.03, 0.1, 0.25, 0.5, 0.8, 1.2])
    return {
        "geometric": [
            Geometric((end / start) ** (1 / (EPOCHS - 1)), start)
            for start, end in product(starts, ends)
            if end < start
        ],
        "linear": [Linear(start) for start in energy * np.array([0.1, 0.3, 1, 2, 5])],
        "logarithmic": [Logarithmic(start) for start in energy * np.array([0.1, 0.3, 1, 2, 5])],
    }


def compare(name):
    trials = PROBLEMS[name](TRIALS.get(name, 800))
    default = moves_needed(trials, NultonSalamon(), 16, 1e5)
    print(f"{name}: the default needs {default * REPLICAS * EPOCHS:,.0f} evaluations", flush=True)

    def show(label, schedule):
        ratio = moves_needed(trials, schedule, default, GIVE_UP * default) / default
        text = f"{ratio:.2f}" if np.isfinite(ratio) else "over 16"
        print(f"  {label:22} {text} times as many", flush=True)

    for family, members in families(trials.energy).items():
        show(
            f"tuned {family}", max(members, key=lambda s: outcome(trials, s, 0.8 * default, seed=0))
        )
    show("untuned linear", Linear())
    show("untuned logarithmic", Logarithmic())


if __name__ == "__main__":
    for problem in sys.argv[1:] or PROBLEMS:
        compare(problem)
