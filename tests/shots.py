"""Small surveys of shot records, with their true geometry."""

import numpy as np
from segyio import su

SHORT = ("trid", "scalco", "scalel", "ns", "dt")


def write_shots(path, samples=None, dt=4000, **words):
    """SEG-Y with these header words, a value for each trace or one for all.

    Unless `samples` are given, those of each trace are its index.
    """
    count = max(np.size(values) for values in words.values())
    samples = np.outer(np.arange(count), np.ones(150)) if samples is None else samples
    traces = np.zeros((count, 60 + samples.shape[1]), ">i4")
    traces[:, 60:] = samples.astype(">f4").view(">i4")
    for name, values in ({"ns": samples.shape[1], "dt": dt} | words).items():
        size = 2 if name in SHORT else 4
        traces.view(f">i{size}")[:, getattr(su, name) // size] = np.rint(values)
    binary = np.zeros(200, ">i2")
    binary[[8, 10, 12, 27]] = dt, samples.shape[1], 5, 1  # interval, samples, format, metres
    path.write_bytes(3200 * b" " + binary.tobytes() + traces.tobytes())
    return path


def rolling_line(shots=6, channels=12):
    """Records and channels, and the x of sources 25 m apart and of receivers from 50 m beyond."""
    shot, channel = np.divmod(np.arange(shots * channels), channels)
    return {"fldr": 101 + shot, "tracf": 1 + channel}, 25.0 * shot, 25.0 * (shot + channel) + 50


def coordinates(source, receiver, origin=500_000 + 6_000_000j):
    """Header words in cm for places that are x + iy."""
    source, receiver = 100 * (source + origin), 100 * (receiver + origin)
    ends = {"sx": source.real, "sy": source.imag, "gx": receiver.real, "gy": receiver.imag}
    return ends | {"scalco": -100}


def by_trace(gathers, name):
    """A coordinate for each trace, in the order in which `write_shots` numbered them."""
    live = np.isfinite(gathers["offset"].values)
    values = gathers[name].broadcast_like(gathers["offset"]).values[live]
    return values[np.argsort(gathers.values[..., 0][live])]
