"""The whole scan kernel on one core, beside Seismic Unix's suvelan.

    python benchmarks/scan.py
    NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2,+fma python benchmarks/scan.py

suvelan has its defaults, so it normalises and writes only every fifth sample. Without it on PATH,
the baseline is a plain numba loop.
"""

import shutil
import subprocess
import tempfile
import time
from functools import partial
from itertools import product
from pathlib import Path

import numba
import numpy as np
from surveys import DT, FOLD, OFFSETS, SAMPLES, su_traces

from seisanneal.seismic.semblance._coherency import Scan, semblance
from seisanneal.seismic.semblance._vector_kernel import native_lanes

VELOCITIES = 1500 + 30.0 * np.arange(100)
GATHERS = 10


def seconds(functions, rounds=12):
    """The least time of each for one gather. They take turns, so a busy spell falls on all."""
    taken = np.empty((rounds, len(functions)))
    for place in np.ndindex(taken.shape):
        began = time.perf_counter()
        functions[place[1]]()
        taken[place] = time.perf_counter() - began
    return taken.min(axis=0) / GATHERS


@numba.njit
def plain_scan(gather, offsets, velocities):
    sums = np.zeros((3, len(velocities), SAMPLES))
    for v, velocity in enumerate(velocities):
        for k, offset in enumerate(offsets):
            for i in range(SAMPLES):
                place = np.sqrt(i * i + (offset / velocity / DT) ** 2)
                if place < min(1.5 * i, SAMPLES - 1):
                    j = int(place)
                    value = gather[k, j] + (place - j) * (gather[k, j + 1] - gather[k, j])
                    sums[0, v, i] += value
                    sums[1, v, i] += value * value
                    sums[2, v, i] += 1
    return sums


def baseline(folder):
    """Its name, and a function that scans the gathers with it."""
    gather = np.random.default_rng(0).standard_normal((FOLD, SAMPLES), np.float32)
    if not shutil.which("suvelan"):
        return "plain numba loop", lambda: [
            plain_scan(gather, OFFSETS, VELOCITIES) for _ in range(GATHERS)
        ]
    np.vstack([su_traces(gather, cmp) for cmp in range(GATHERS)]).tofile(folder / "gathers.su")

    def suvelan():
        with (folder / "gathers.su").open("rb") as traces:
            command = ["suvelan", "nv=100", "fv=1500", "dv=30"]
            subprocess.run(command, stdin=traces, stdout=subprocess.DEVNULL, check=True)

    return "suvelan", suvelan


def scan_all(gathers, offsets, lanes):
    for pair in zip(gathers, offsets, strict=True):
        semblance(*pair, Scan(VELOCITIES, 0, DT, 11), lanes)


def main(folder):
    rng = np.random.default_rng(0)
    gathers = rng.standard_normal((GATHERS, FOLD, SAMPLES), np.float32)
    spreads = {
        "regular": np.tile(OFFSETS.astype(float), (GATHERS, 1)),
        "irregular": rng.uniform(100, 3050, (GATHERS, FOLD)) * rng.choice([-1, 1], FOLD),
    }
    scans = dict([baseline(folder)])
    for lanes, (kind, offsets) in product(dict.fromkeys([native_lanes(), 0]), spreads.items()):
        path = f"{lanes} lanes" if lanes else "portable"
        scans[f"{path}, {kind} offsets"] = partial(scan_all, gathers, offsets, lanes)
    rates = FOLD * SAMPLES * len(VELOCITIES) / 1e6 / seconds(list(scans.values()))
    print(f"{'':30} M samples x velocities / s")
    for name, rate in zip(scans, rates, strict=True):
        print(f"{name:30} {rate:6.0f}  {rate / rates[0]:5.1f} times")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
