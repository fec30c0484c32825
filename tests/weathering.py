"""Shot records over slow ground of known thickness, made without any of the product's code.

First arrivals are timed by Fermat's principle: a head wave goes down to the point of the refractor
that makes it earliest, runs along it, and comes up again.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

DT, FREQUENCY, STATION = 0.002, 28.0, 20.0
SLOW, FAST = 700.0, 2200.0  # m/s


def elevation(place):
    return 200 + 15 * np.sin(place @ [1 / 310, 1 / 400]) + 2 * np.sin(place[..., 0] / 47)


def thickness(place):
    return 24 + 8 * np.sin(place @ [1 / 230, -1 / 300] + 1) + 2 * np.sin(place[..., 0] / 60)


def true_static(place, datum, depth=0.0, replacement=FAST):
    """Of a source or receiver at this depth below the surface, in s."""
    slow = np.maximum(thickness(place) - depth, 0)
    return -slow / SLOW - (elevation(place) - depth - slow - datum) / replacement


class Shots(NamedTuple):
    """Places have the shape (shot, channel, 2), in m."""

    source: np.ndarray
    receiver: np.ndarray
    depth: float = 0.0

    def first_breaks(self):
        """Shape (shot, channel), in s."""
        offset = np.linalg.norm(self.receiver - self.source, axis=-1)
        direction = (self.receiver - self.source) / offset[..., None]
        charge, geophone = elevation(self.source) - self.depth, elevation(self.receiver)
        direct = np.hypot(offset, geophone - charge) / SLOW
        head = offset / FAST + _delay(self.receiver, geophone, -direction)
        head += _delay(self.source, charge, direction)
        return np.where(self.depth < thickness(self.source), np.minimum(direct, head), head)

    def uphole_times(self):
        slow = np.minimum(thickness(self.source), self.depth)
        return slow / SLOW + (self.depth - slow) / FAST

    def records(self, noise=0.1, late=0.0, samples=300, seed=0):
        """Gathers by shot. `noise` is its RMS over the peak of the weakest first arrival."""
        time, rng = DT * np.arange(samples, dtype=np.float32), np.random.default_rng(seed)
        offset = np.linalg.norm(self.receiver - self.source, axis=-1)
        first = self.first_breaks() + late
        traces = np.empty((*offset.shape, samples), np.float32)
        for k, (x, arrival) in enumerate(zip(offset[..., None], first[..., None], strict=True)):
            waves = _wavelet(time - arrival, FREQUENCY)
            waves += 0.7 * _wavelet(time - arrival - 0.06 - x / 9000, FREQUENCY)
            waves += 8 * _wavelet(time - arrival - 0.03 - x / 420, 11)
            hiss = gaussian_filter1d(np.diff(rng.standard_normal((len(x), samples + 1))), 2)
            traces[k] = waves * offset.max() / x + noise * hiss / hiss.std()
        columns = {"offset": offset, "record": 101 + np.indices(offset.shape)[0]}
        for end, place in {"source": self.source, "receiver": self.receiver}.items():
            columns |= {f"{end}_x": place[..., 0], f"{end}_y": place[..., 1]}
            columns[f"{end}_elevation"] = elevation(place)
        if self.depth:
            columns |= {"source_depth": self.depth + 0 * offset, "uphole_time": self.uphole_times()}
        coords = {name: (("cmp", "trace"), values.copy()) for name, values in columns.items()}
        coords["time"] = DT * np.arange(samples)
        return xr.DataArray(traces, coords, ("cmp", "trace", "time"), attrs={"shots": 1})

    def static_errors(self, result):
        """Of the sources and then the receivers, in s."""
        errors, flat = [], result.attrs
        for end, depth in {"source": self.depth, "receiver": 0.0}.items():
            place = np.column_stack([result[f"{end}_x"], result[f"{end}_y"]])
            true = true_static(place, flat["datum"], depth, flat["replacement_velocity"])
            errors.append(result[f"{end}_static"].values - true)
        return np.concatenate(errors)


def line(shots=16, channels=(*range(-20, 0), *range(1, 21)), every=3, depth=0.0):
    """A rolling spread. `channels` are in stations from the shot."""
    source = every * np.arange(shots)[:, None] + np.zeros(len(channels))
    ends = (STATION * x[..., None] * [1, 0] for x in (source, source + channels))
    return Shots(*ends, depth)


def patch(across=16):
    """Receiver lines along x and source lines along y, and every receiver live for every shot."""
    x, y = (each.ravel() for each in np.mgrid[:across, :across])
    stations = 1.5 * STATION * np.column_stack([x, y])
    sources, receivers = stations[(x % 5 == 1) & (y % 3 == 1)], stations[y % 3 == 0]
    return Shots(*np.broadcast_arrays(sources[:, None], receivers[None]))


def _delay(place, level, direction):
    """The least time down to the refractor, less the time that this saves along it."""
    step = np.linspace(-10, 30, 41)
    below = place[..., None, :] + step[:, None] * direction[..., None, :]
    drop = level[..., None] - (elevation(below) - thickness(below))
    delay = np.min(np.hypot(step, drop) / SLOW - step / FAST, axis=-1)
    return np.where(level > elevation(place) - thickness(place), delay, 0)


def _wavelet(time, frequency):
    """Causal, with a peak of about 1."""
    cycles = frequency * np.maximum(time, 0)
    return 7 * cycles * np.exp(-2.5 * cycles) * np.sin(2 * np.pi * cycles)
