"""Two workers against one, the cost of an epoch's barrier, and the driver's memory.

    python benchmarks/scaling.py [CHECKOUT]

The barrier of another checkout of this repository is measured in turns with this one's.
"""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from problems import Rastrigin

from seisanneal.cluster._connect import connect
from seisanneal.cluster.workers._dask_workers import DaskWorkers
from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.ensemble._workers import InThreads

ROUNDS = 11


def epoch_seconds(workers, sites, replicas, moves, epochs=8):
    """The median over the epochs, which leaves out loading and compilation."""
    annealer = Annealer(Rastrigin(30, sites), AnnealingOptions(replicas, epochs, moves), workers)
    stamps = [time.perf_counter() for _ in annealer.epochs(annealer.start())]
    return np.median(np.diff(stamps))


def speed_up():
    """Plain threads have no barrier to speak of, so they show what the machine allows."""
    for split, (sites, replicas) in {"site": (64, 4), "replica": (1, 256)}.items():
        with connect(1, None, 0) as one, connect(2, None, 0) as two:
            teams = one, two, InThreads(1), InThreads(2)
            taken = [
                [epoch_seconds(team, sites, replicas, 100_000, epochs=3) for team in teams]
                for _ in range(ROUNDS)
            ]
        taken = np.array(taken)
        dask, threads = np.median(taken[:, ::2] / taken[:, 1::2], axis=0)
        print(
            f"By {split}: epochs of {np.median(taken[:, 0]):.2f} s, speed-up {dask:.2f}, "
            f"and {threads:.2f} for plain threads"
        )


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


def task_milliseconds(checkout):
    """By the checkout's own copy of this script."""
    command = [sys.executable, "-c", "import scaling; scaling.barrier()"]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    printed = subprocess.check_output(command, cwd=checkout / "benchmarks", env=environment)
    return float(re.search(rb"([\d.]+) ms a task", printed)[1])


def compare(other):
    checkouts = Path(__file__).resolve().parents[1], other.resolve()
    ours, theirs = np.median([list(map(task_milliseconds, checkouts)) for _ in range(3)], axis=0)
    print(f"A task: {ours:.2f} ms, and {theirs:.2f} ms in {other}: {ours / theirs:.2f} of it")


def memory():
    with connect(2, None, 0) as workers:
        options = AnnealingOptions(replicas=8192, epochs=2, moves=1, resample=True)
        states = Annealer(Rastrigin(2**15), options, workers).run().states
    peak = int(re.search("VmHWM:(.*)kB", Path("/proc/self/status").read_text())[1]) / 2**20
    print(f"With {states.nbytes / 2**30:.1f} GiB of states, the driver has {peak:.2f} GiB")


if __name__ == "__main__":
    speed_up()
    barrier()
    for name in sys.argv[1:]:
        compare(Path(name))
    memory()
