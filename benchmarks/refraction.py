"""Refraction statics: their error, their cost beside `velocity`, and their cost on a longer line.

    python benchmarks/refraction.py

The line has 100 shots of 120 channels, over the slow ground of tests/weathering.py. The longer one
has ten times the shots, and needs 250 MB in the temporary folder.
"""

import sys
import tempfile
from itertools import chain
from pathlib import Path

import numpy as np
import segyio
from jobs import measure

import seisanneal

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import weathering

CHANNELS, SAMPLES, AT_ONCE = (*range(-60, 0), *range(1, 61)), 450, 50


def write_line(path, count):
    """As SEG-Y with CDP numbers, which `velocity` needs."""
    shots = weathering.line(count, CHANNELS, every=2)
    parts = (
        weathering.Shots(shots.source[k : k + AT_ONCE], shots.receiver[k : k + AT_ONCE])
        .records(samples=SAMPLES, seed=k)
        .values.reshape(-1, SAMPLES)
        for k in range(0, count, AT_ONCE)
    )
    source, receiver = shots.source.reshape(-1, 2), shots.receiver.reshape(-1, 2)
    columns = {
        "fldr": 1 + np.arange(len(source)) // len(CHANNELS),
        "cdp": np.rint((source + receiver)[:, 0] / weathering.STATION) + 100,
        "offset": (receiver - source)[:, 0],
        "sx": source[:, 0],
        "gx": receiver[:, 0],
        "selev": 100 * weathering.elevation(source),
        "gelev": 100 * weathering.elevation(receiver),
    }
    fields = {getattr(segyio.su, name): np.rint(v).astype(int) for name, v in columns.items()}
    usual = {segyio.su.scalel: -100, segyio.su.dt: round(1e6 * weathering.DT)}
    spec = segyio.spec()
    spec.format, spec.tracecount = 5, len(source)
    spec.samples = 1000 * weathering.DT * np.arange(SAMPLES)
    with segyio.create(str(path), spec) as file:
        file.bin.update({segyio.BinField.MeasurementSystem: 1})
        for k, trace in enumerate(chain.from_iterable(parts)):
            file.header[k] = usual | {field: values[k] for field, values in fields.items()}
            file.trace[k] = trace
    return path


def accuracy():
    for name, shots in {"line": weathering.line(), "area": weathering.patch()}.items():
        for noise in (0.1, 0.5):
            result = seisanneal.refraction(shots.records(noise), datum=150, workers=0)
            picks = 1000 * np.abs(result["first_break"].values - shots.first_breaks().ravel())
            statics = 1000 * np.sqrt(np.mean(shots.static_errors(result) ** 2))
            print(
                f"{name}, noise {noise}: {np.mean(picks < 4):.0%} of first breaks within 4 ms, "
                f"median error {np.nanmedian(picks):.1f} ms, RMS error of statics {statics:.1f} ms"
            )


def cost(folder):
    options, seconds = ["--datum", "150"], []
    for job, count in (("refraction", 100), ("velocity", 100), ("refraction", 1000)):
        taken, peak, _ = measure(job, write_line(folder / "line.sgy", count), options)
        print(f"{job}, {count} shots: {taken:.1f} s, {peak:.2f} GiB", flush=True)
        seconds.append(taken)
    print(f"refraction / velocity: {seconds[0] / seconds[1]:.2f}")
    print(f"ten times the shots: {seconds[2] / seconds[0]:.1f} times as long")


if __name__ == "__main__":
    accuracy()
    with tempfile.TemporaryDirectory() as temporary:
        cost(Path(temporary))
