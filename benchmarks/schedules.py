"""Evaluations for 90% success: the default schedule against tuned classical ones.

    python benchmarks/schedules.py [PROBLEM ...]

Each classical family is given its best member for each problem, from a grid that is judged on one
seed; its budget is then measured on the same other seed as the default's. They have eight
replicas, unless the row says otherwise. The default chooses its own, and pays for its pilot.
"""

import sys
from functools import cache
from itertools import product

import numpy as np
from problems import PROBLEMS

from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.schedules import Geometric, Linear, Logarithmic, NultonSalamon

REPLICAS, EPOCHS, SUCCESS = 8, 50, 0.9
TRIALS = {"velocity panel": 200, "seismic trace": 400}  # 800 of the cheaper ones
GIVE_UP = 20  # times the default's budget


def outcome(trials, schedule, replicas, budget, seed):
    """The share of trials solved, and minus the mean best energy, which breaks ties."""
    epochs, resample = (EPOCHS, False) if replicas else (None, None)
    limits = (round(budget),) * 2
    options = AnnealingOptions(
        replicas, epochs, None, seed, schedule, resample=resample, budget=limits
    )
    end = Annealer(trials.problem, options).run()
    return trials.solved(end).mean(), -end.best_energy.mean()


def budget_needed(trials, schedule, replicas, guess, most):
    """Bracket by doubling, then fit a line to the logit across the bracket."""

    @cache
    def rate(budget):
        return outcome(trials, schedule, replicas, budget, seed=1)[0]

    while rate(guess) >= SUCCESS and guess > 1000:
        guess /= 2
    while rate(2 * guess) < SUCCESS:
        guess *= 2
        if 2 * guess > most:
            return np.inf
    budgets = guess * 2 ** np.linspace(0, 1, 5)
    share = np.clip([rate(budget) for budget in budgets], 0.01, 0.99)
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
    default = budget_needed(trials, NultonSalamon(), None, 6400, 1e7)
    print(f"{name}: the default needs {default:,.0f} evaluations", flush=True)

    def show(label, members, replicas=REPLICAS, near=default):
        def merit(member):
            return outcome(trials, member, replicas, 0.8 * near, seed=0)

        best = max(members, key=merit) if len(members) > 1 else members[0]
        needed = budget_needed(trials, best, replicas, near, GIVE_UP * near)
        print(f"  {label:28} {needed:9,.0f}: {needed / default:.2f} times as many", flush=True)
        return needed

    held = show("the default, 8 replicas", [NultonSalamon()])
    members = families(trials.energy)
    show("tuned geometric, one chain", members["geometric"], replicas=1)
    for family in members:
        show(f"tuned {family}", members[family], near=held)
    show("untuned linear", [Linear()], near=held)
    show("untuned logarithmic", [Logarithmic()], near=held)


if __name__ == "__main__":
    for problem in sys.argv[1:] or PROBLEMS:
        compare(problem)
