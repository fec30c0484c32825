"""Residual statics: their error beside Seismic Unix's suresstat, and their cost on a longer line.

    python benchmarks/statics.py [large]

suresstat, where it is on PATH, gets gathers that are flattened with the true velocity, and the best
of several settings, chosen by looking at the truth. We get no velocity and no setting.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
from jobs import measure
from scipy.ndimage import gaussian_filter1d
from surveys import DT, su_traces

import seisanneal
from seisanneal.seismic._wavelets import ricker

SPACING, CHANNELS, SAMPLES = 50, np.r_[-30:0, 1:31], 1000
TIME = DT * np.arange(SAMPLES)


class Line:
    """A rolling split spread over folded beds, with delays of up to `largest` at each station."""

    def __init__(self, shots, largest, seed=0):
        self.rng = rng = np.random.default_rng(seed)
        self.source = np.repeat(30 + np.arange(shots), len(CHANNELS))
        self.receiver = self.source + np.tile(CHANNELS, shots)
        self.cmp = self.source + self.receiver - 29
        delays = rng.uniform(-largest, largest, (2, shots + 60))
        self.delay = delays[0, self.source] + delays[1, self.receiver]
        t0 = rng.uniform(0.3, 3.8, 60)
        self.frequency = np.fft.rfftfreq(2 * SAMPLES, DT)
        arrivals = np.hypot(t0, SPACING * CHANNELS[:, None] / velocity(t0))
        self.spectra = np.fft.rfft(
            rng.normal(size=60) @ ricker(TIME - arrivals[..., None], 25), 2000
        )

    def shots(self):
        for rows in np.arange(len(self.cmp)).reshape(-1, len(CHANNELS)):
            late = self.delay[rows] + 0.02 * np.sin(self.cmp[rows] / 25)
            shifted = self.spectra * np.exp(-2j * np.pi * np.outer(late, self.frequency))
            traces = np.fft.irfft(shifted)[:, :SAMPLES]
            yield rows, traces + traces.std() * self.rng.standard_normal(traces.shape)

    def write(self, path, flat=False):
        arrivals = np.hypot(TIME, SPACING * CHANNELS[:, None] / velocity(TIME))
        with path.open("wb") as file:
            for rows, traces in self.shots():
                if flat:
                    pairs = zip(arrivals, traces, strict=True)
                    traces = (arrivals < 1.5 * TIME) * [
                        np.interp(t, TIME, a, 0, 0) for t, a in pairs
                    ]
                words = su_traces(traces, self.cmp[rows], SPACING * CHANNELS)
                words[:, 2], words[:, 3] = 1 + self.source[rows], 1 + self.receiver[rows]
                words[:, 18], words[:, 20] = (
                    SPACING * self.source[rows],
                    SPACING * self.receiver[rows],
                )
                file.write(words.data)
        return path

    def error(self, delay):
        """RMS over the traces in ms, less what is smooth along the CMPs, like structure."""
        miss = delay - self.delay
        shared = np.divide(
            *(gaussian_filter1d(np.bincount(self.cmp, each), 6) for each in (miss, 1 + 0 * miss))
        )
        return 1000 * np.std(miss - shared[self.cmp])


def velocity(time):
    return 2000 + 350 * time


def ours(line, folder):
    path, began = line.write(folder / "line.su"), time.perf_counter()
    found = seisanneal.statics(path, workers=0, units="m")
    taken = time.perf_counter() - began
    statics = (
        np.interp(SPACING * getattr(line, end), found[f"{end}_x"], found[f"{end}_static"])
        for end in ("source", "receiver")
    )
    return line.error(-sum(statics)), taken


def suresstat(line, folder):
    path, runs = line.write(folder / "flat.su", flat=True), []
    stations = 1 + line.receiver.max()
    sizes = {"ntraces": len(line.cmp), "nshot": stations, "nr": stations, "nc": line.cmp.max()}
    sizes |= {"cfold": 96, "ssol": folder / "s.bin", "rsol": folder / "r.bin"}
    for reach, subtract in product((5, 10, 20), (0, 1)):
        options, began = sizes | {"ntpick": reach, "sub": subtract}, time.perf_counter()
        with path.open("rb") as traces:
            command = ["suresstat", *(f"{name}={value}" for name, value in options.items())]
            subprocess.run(command, stdin=traces, capture_output=True, check=True)
        source, receiver = (np.fromfile(folder / name, "f4") / 1000 for name in ("s.bin", "r.bin"))
        delay = source[1 + line.source] + receiver[1 + line.receiver]
        runs.append((line.error(delay), time.perf_counter() - began))
    return min(runs)


def main(large, folder):
    methods = {"seisanneal": ours} | ({"suresstat": suresstat} if shutil.which("suresstat") else {})
    ours(Line(10, 0.01), folder)  # compiles
    for largest, (name, method) in product((0.012, 0.04), methods.items()):
        runs = [method(Line(60, largest, seed), folder) for seed in range(3)]
        error, seconds = np.mean(runs, axis=0)
        print(f"up to {1000 * largest:.0f} ms, {name}: {error:.2f} ms, {seconds:.1f} s", flush=True)
    usual = None
    for shots in (500, 5000) if large else ():
        path = Line(shots, 0.04).write(folder / "line.su")
        taken, peak, stages = measure("statics", path, ["--units", "m"])
        usual = usual or taken
        print(f"{shots} shots: {taken:.0f} s, {taken / usual:.1f} times, {peak:.2f} GiB ({stages})")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main("large" in sys.argv, Path(scratch))
