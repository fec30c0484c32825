"""The peak memory of opening SEG-Y gathers, in bytes for each trace.

    python benchmarks/reading.py

Each survey is opened at two sizes under tracemalloc, and the difference of the peaks is divided by
the difference of the traces. The land survey has coordinates and elevations, and is binned on a
grid. The marine one has CDP numbers, and no two of its receivers are in the same place.
"""

import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from segyio import su

import seisanneal

SAMPLES, CHANNELS, SHOTS = 4, 400, (500, 1000)


def land(shot, channel):
    """Four receiver lines of 100 stations, which roll along with an orthogonal source line."""
    swath, along, across = shot // 200, shot % 200 // 4, shot % 4
    source = 200.0 * along + 2525, 200.0 * swath + 50 * across + 225
    receiver = 200.0 * along + 50 * (channel % 100), 200.0 * (swath + channel // 100)
    heights = {su.selev: 900 + 300 * np.sin(source[0]), su.gelev: 900 + 300 * np.sin(sum(receiver))}
    return source, receiver, heights | {su.sdepth: 60 + shot % 9}


def marine(shot, channel):
    drift = np.random.default_rng(0).normal(0, 3, (2, len(shot)))
    source = 25.0 * shot, 0.0 * shot
    receiver = source[0] - 100 - 12.5 * channel + drift[0], 0.3 * channel + drift[1]
    return source, receiver, {su.cdp: 1000 + 4 * shot - channel}


def write(path, layout, shots):
    shot, channel = np.divmod(np.arange(shots * CHANNELS), CHANNELS)
    source, receiver, words = layout(shot, channel)
    words |= {su.fldr: 1 + shot, su.tracf: 1 + channel}
    words[su.offset] = np.hypot(*np.subtract(receiver, source))
    for byte, values in zip((su.sx, su.sy, su.gx, su.gy), (*source, *receiver), strict=True):
        words[byte] = 100 * (values + 500_000)
    traces = np.zeros((len(shot), 60 + SAMPLES), ">i4")
    for byte, values in words.items():
        traces[:, byte // 4] = np.rint(values)
    for byte, value in {su.scalel: -10, su.scalco: -100, su.ns: SAMPLES, su.dt: 4000}.items():
        traces.view(">i2")[:, byte // 2] = value
    binary = np.zeros(200, ">i2")
    binary[[8, 10, 12, 27]] = 4000, SAMPLES, 5, 1  # interval, samples, format, metres
    path.write_bytes(3200 * b" " + binary.tobytes() + traces.tobytes())
    return path


def peak(path):
    """The peak in bytes, and the slots of the padded gathers for each trace."""
    tracemalloc.start()
    gathers = seisanneal.open_gathers(path)
    highest = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return highest, 1 / float(np.isfinite(gathers["offset"]).mean())


if __name__ == "__main__":
    warnings.simplefilter("ignore", seisanneal.InputWarning)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "survey.sgy"
        for layout in (land, marine):
            seisanneal.open_gathers(write(path, layout, 20))  # Imports are not counted.
            (small, _), (large, slots) = (peak(write(path, layout, shots)) for shots in SHOTS)
            each = (large - small) / (CHANNELS * (SHOTS[1] - SHOTS[0]))
            print(
                f"{layout.__name__:7} {each:4.0f} bytes a trace; {large / 1e6:.0f} MB for "
                f"{CHANNELS * SHOTS[1]:,} traces, in {slots:.2f} slots each"
            )
