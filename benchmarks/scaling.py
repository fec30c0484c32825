"""Two workers against one, and the cost of an epoch's barrier against the number of its tasks."""

import time

import numpy as np
from problems import Rastrigin

from seisanneal.cluster._connect import connect
from seisanneal.cluster._workers import DaskWorkers
from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._recipe import Recipe


def epoch_seconds(workers, sites, replicas, moves, epochs=8):
    """The median over the epochs, which leaves out loading and compilation."""
    annealer = Annealer(Rastrigin(30, sites), Recipe(replicas, epochs, moves), workers)
    stamps = [time.perf_counter() for _ in annealer.epochs(annealer.start())]
    return np.median(np.diff(stamps))


def speed_up():
    for split, (sites, replicas) in {"site": (64, 4), "replica": (1, 256)}.items():
        taken = []
        for count in (1, 2):
            with connect(count, None, 0) as workers:
                taken.append(epoch_seconds(workers, sites, replicas, moves=100_000))
        print(f"By {split}: epochs of {taken[0]:.2f} s, speed-up {taken[0] / taken[1]:.2f}")


def barrier():
    tasks = np.array([2, 4, 8, 16, 32, 64, 128])
    with connect(2, None, 0) as workers:
        costs = [
            epoch_seconds(DaskWorkers(workers.client, n), 4 * n, 4, moves=1) for n in tasks.tolist()
        ]
    print("Tasks      ", *(f"{n:5}" for n in tasks))
    print("Barrier, ms", *(f"{1000 * cost:5.0f}" for cost in costs))
    each, fixed = np.polyfit(tasks, costs, 1, w=1 / np.array(costs))
    print(f"Fit: {1000 * fixed:.1f} ms + {1000 * each:.2f} ms a task")
    # With n workers and one task each, efficiency is 80% when the barrier is a quarter of work / n.
    for work in (1, 10, 100, 1000):
        count = max(np.roots([each, fixed, -work / 4]))
        print(f"Model: an epoch of {work} core-seconds is 80% efficient up to {count:.0f} workers")


if __name__ == "__main__":
    speed_up()
    barrier()
