"""Time migration beside Seismic Unix's suktmig2d, and on a line ten times as long.

    python benchmarks/migration.py kernel    one offset section, on one core
    python benchmarks/migration.py job       the whole job on two workers
    python benchmarks/migration.py scale     the same on ten times the line

With NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2,+fma the kernel is held to AVX2. The first two
need suktmig2d on PATH. Its default aperture reaches tan(50 degrees) times twice the depth, which is
a cone of 67 degrees, and it filters against aliasing. Ours is given the same cone, and all
frequencies up to Nyquist's.
"""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

import seisanneal
from seisanneal.methods.migration.kirchhoff._operator import Kirchhoff, Parameters

BIN, DT, SAMPLES, CMPS, FREQUENCY = 12.5, 0.004, 750, 564, 15
TIME, OFFSETS = DT * np.arange(SAMPLES), 187.5 + 100 * np.arange(30)
TOP, GRADIENT = 1600.0, 0.65  # Velocity is TOP + GRADIENT * depth.
CONE = np.degrees(np.arctan(2 * np.tan(np.radians(50))))


def vrms(times):
    exponent = GRADIENT * np.maximum(times, 1e-9)
    return TOP * np.sqrt(np.expm1(exponent) / exponent)


def suktmig2d_seconds(folder, offset=1500):
    """For one offset section of noise."""
    if not shutil.which("suktmig2d"):
        sys.exit("Seismic Unix's suktmig2d is not on PATH, so there is nothing to compare with.")
    headers = np.zeros((CMPS, 60), np.int32)
    headers[:, 5], headers[:, 9] = 1 + np.arange(CMPS), offset
    headers.view(np.uint16)[:, 57:59] = SAMPLES, round(1e6 * DT)
    traces = np.random.default_rng(0).standard_normal((CMPS, SAMPLES), np.float32)
    np.tile(vrms(TIME), CMPS + 1).astype(np.float32).tofile(folder / "velocity")
    section, began = np.hstack([headers.view(np.float32), traces]).tobytes(), time.perf_counter()
    command = ["suktmig2d", f"vfile={folder / 'velocity'}", f"dx={BIN}", "dcdp=1"]
    subprocess.run(command, input=section, capture_output=True, check=True)
    return time.perf_counter() - began


def our_seconds(offset=1500):
    """For the same section, with the tables and the filters, and with no stretch mute."""
    parameters = Parameters(
        TIME, (BIN,), np.zeros(1), offset, 1 / FREQUENCY, 0.5 / DT, CONE, np.inf, 1000, True
    )
    places, zeros = np.outer(BIN * np.arange(CMPS), [1, 0]), np.zeros(CMPS)
    stations = places[:, None] + np.outer([-offset / 2, offset / 2], [1, 0])
    traces = np.random.default_rng(0).standard_normal((CMPS, SAMPLES), np.float32)
    velocity, began = np.tile(vrms(parameters.knots), (CMPS, 1)), time.perf_counter()
    operator = Kirchhoff(parameters, places, velocity, None, TOP, parameters.reach(velocity))
    for k in range(0, CMPS, 64):
        some, none = slice(k, k + 64), zeros[k : k + 64]
        operator.add(traces[some], stations[some], np.c_[none, none], none, none + BIN, none)
    return time.perf_counter() - began


def write_line(path, repeats):
    """Folded beds, with times by Fermat's principle along circular rays. The folds repeat."""
    x, period = BIN * np.arange(CMPS), BIN * CMPS / 2
    beds = np.arange(-2000, x[-1] + 2000, BIN)
    rng, gathers = np.random.default_rng(0), np.zeros((CMPS, len(OFFSETS), SAMPLES), np.float32)
    for depth in np.arange(450, 3000, 230):
        z = depth + min(depth / 4, 250) * np.sin(2 * np.pi * beds / period)
        stations = (x[:, None, None] + OFFSETS[:, None] * [-0.5, 0.5])[..., None].astype("f4")
        squared = ((stations - beds) ** 2 + z**2) * (GRADIENT**2 / (2 * TOP * (TOP + GRADIENT * z)))
        arrival = np.arccosh(1 + squared).sum(axis=2).min(axis=2) / GRADIENT
        phase = (np.pi * FREQUENCY * (TIME - arrival[..., None])) ** 2
        gathers += rng.choice([-1, 1]) * (1 - 2 * phase) * np.exp(-phase)
    gathers += 0.3 * rng.standard_normal(gathers.shape, np.float32)
    numbers = 1 + np.arange(repeats * CMPS)
    coords = {
        "cmp": numbers,
        "x": ("cmp", BIN * numbers),
        "offset": ("trace", OFFSETS),
        "time": TIME,
    }
    line = xr.DataArray(np.tile(gathers, (repeats, 1, 1)), coords, ("cmp", "trace", "time"))
    seisanneal.convert(line.rename("gathers"), path)


def job_seconds(folder, repeats):
    """Of the command, with its start and its report. Its memory is the largest of any process."""
    line, out = folder / f"line-{repeats}.sgy", folder / f"line-{repeats}.zarr"
    subprocess.run([sys.executable, __file__, "write", line, str(repeats)], check=True)
    command = [sys.executable, "-m", "seisanneal", "migrate", line, out, "--workers=2"]
    # A process of its own reports on its children alone, and so leaves out the writing above.
    watcher = [sys.executable, __file__, "watch", *command]
    seconds, peak = map(float, subprocess.check_output(watcher, text=True).split())
    rounds = xr.open_zarr(out).attrs["summary"]["rounds"]
    print(f"{repeats * CMPS} CMPs: {seconds:.0f} s in {rounds} rounds, and {peak:.2f} GiB")
    return seconds


def main(part, *arguments):
    if part == "write":
        return write_line(Path(arguments[0]), int(arguments[1]))
    if part == "watch":
        began = time.perf_counter()
        subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
        return print(time.perf_counter() - began, peak)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if part == "kernel":
            ours, theirs = min(our_seconds() for _ in range(5)), suktmig2d_seconds(folder)
            print(f"suktmig2d {theirs:.1f} s, ours {ours:.3f} s: {theirs / ours:.0f} times as fast")
        elif part == "job":
            theirs = len(OFFSETS) * np.mean([suktmig2d_seconds(folder, x) for x in OFFSETS[4::10]])
            print(f"{job_seconds(folder, 1) / theirs:.2f} of suktmig2d's {theirs:.0f} s in all")
        else:
            short, long = job_seconds(folder, 1), job_seconds(folder, 10)
            print(f"Ten times the line takes {long / short:.1f} times as long")
    return None


if __name__ == "__main__":
    for words in [sys.argv[1:]] if sys.argv[1:] else [["kernel"], ["job"], ["scale"]]:
        main(*words)
