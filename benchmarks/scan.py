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
from pathlib import Path

import numba
import numpy as np
from surveys import DT, FOLD, OFFSETS, SAMPLES, su_traces

from seisanneal.seismic._lanes import native_lanes
from seisanneal.seismic._semblance import Scan, semblance

VELOCITIES = 1500 + 30.0 * np.arange(100)
GATHERS = 20


def seconds(function, repeats=5):
    """The least of several runs, after one that compiles."""
    taken = []
    for _ in range(1 + repeats):
        began = time.perf_counter()
        function()
        taken.append(time.perf_counter() - began)
    return min(taken[1:])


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


def baseline():
    """Its name, and its seconds for one gather."""
    gather = np.random.default_rng(0).standard_normal((FOLD, SAMPLES), np.float32)
    if not shutil.which("suvelan"):
        return "plain numba loop", seconds(lambda: plain_scan(gather, OFFSETS, VELOCITIES))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "gathers.su")
        np.vstack([su_traces(gather, cmp) for cmp in range(GATHERS)]).tofile(file)

        def suvelan():
            with file.open("rb") as traces:
                command = [
                    "suvelan",
                    "nv=100",
                    "fv=1500",
                    "dv=30",
                ]
                subprocess.run(command, stdin=traces, stdout=subprocess.DEVNULL, check=True)

        return "suvelan", seconds(suvelan) / GATHERS


def scan_all(pairs, scan, lanes):
    for gather, offsets in pairs:
        semblance(gather, offsets, scan, lanes)


def main():
    rng = np.random.default_rng(0)
    gathers = rng.standard_normal((GATHERS, FOLD, SAMPLES), np.float32)
    spreads = {
        "regular": np.tile(OFFSETS.astype(float), (GATHERS, 1)),
        "irregular": rng.uniform(100, 3050, (GATHERS, FOLD)) * rng.choice([-1, 1], FOLD),
    }
    name, theirs = baseline()
    work, scan = FOLD * SAMPLES * len(VELOCITIES) / 1e6, Scan(VELOCITIES, 0, DT, 11)
    print(f"{name:42} {work / theirs:6.0f} M samples x velocities / s")
    for lanes in dict.fromkeys([native_lanes(), 0]):
        for kind, offsets in spreads.items():
            pairs = list(zip(gathers, offsets, strict=True))
            ours = seconds(partial(scan_all, pairs, scan, lanes)) / GATHERS
            label = f"{f'{lanes} lanes' if lanes else 'portable'}, {kind} offsets"
            print(f"{label:42} {work / ours:6.0f}  {theirs / ours:5.1f} times")


if __name__ == "__main__":
    main()
