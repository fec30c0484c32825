"""Land surveys with known statics, made without any of the product's code."""

from typing import NamedTuple

import numpy as np
import segyio
import xarray as xr
from earths import DT, ricker
from scipy.ndimage import gaussian_filter

STATION = 40.0  # m


class Survey(NamedTuple):
    """Along its traces, in the order of the shots."""

    traces: np.ndarray
    source: np.ndarray  # (trace, 2), m
    receiver: np.ndarray
    delay: np.ndarray  # s

    @property
    def bins(self):
        return np.rint((self.source + self.receiver) / STATION).astype(int)

    @property
    def cmp(self):
        bins = self.bins - self.bins.min(axis=0)
        return 1 + bins[:, 0] + (bins[:, 0].max() + 1) * bins[:, 1]

    def gathers(self):
        numbers, row, fold = np.unique(self.cmp, return_inverse=True, return_counts=True)
        order = np.argsort(row, kind="stable")
        slot = np.empty_like(row)
        slot[order] = np.arange(len(row)) - np.searchsorted(row[order], row[order])

        def table(values, empty=np.nan):
            padded = np.full((len(fold), fold.max(), *values.shape[1:]), empty, values.dtype)
            padded[row, slot] = values
            return padded

        columns = {"offset": np.hypot(*(self.receiver - self.source).T)}
        for end, place in {"source": self.source, "receiver": self.receiver}.items():
            columns |= {f"{end}_x": place[:, 0], f"{end}_y": place[:, 1]}
        coords = {name: (("cmp", "trace"), table(values)) for name, values in columns.items()}
        coords |= {"cmp": numbers, "time": DT * np.arange(self.traces.shape[1])}
        if np.ptp(self.bins[:, 1]):
            first = self.bins[np.unique(row, return_index=True)[1]]
            coords |= {"crossline": ("cmp", first[:, 0]), "inline": ("cmp", first[:, 1])}
        return xr.DataArray(table(self.traces, 0), coords, ("cmp", "trace", "time"))

    def write(self, path, header=lambda trace: {}, order=None):
        spec, su, cmp = segyio.spec(), segyio.su, self.cmp
        spec.format, spec.samples = 5, 1000 * DT * np.arange(self.traces.shape[1])
        spec.tracecount = len(cmp)
        with segyio.create(str(path), spec) as file:
            file.bin.update({segyio.BinField.MeasurementSystem: 1})
            for place, k in enumerate(range(len(cmp)) if order is None else order):
                points = np.rint(10 * np.append(self.source[k], self.receiver[k])).astype(int)
                usual = dict(zip((su.sx, su.sy, su.gx, su.gy), points, strict=True))
                usual |= {su.cdp: cmp[k], su.scalco: -10, su.dt: round(1e6 * DT)}
                usual[su.offset] = round(self.receiver[k, 0] - self.source[k, 0])
                file.header[place] = usual | header(k)
                file.trace[place] = self.traces[k]
        return path

    def misses(self, result):
        """Of each trace's delay, less what is smooth along the CMPs, which is like structure."""
        miss = self.delay.copy()
        for end, place in {"source": self.source, "receiver": self.receiver}.items():
            known = result[f"{end}_x"].values + 1j * result[f"{end}_y"].values
            points, trace = np.unique(place @ [1, 1j], return_inverse=True)
            miss += result[f"{end}_static"].values[abs(points[:, None] - known).argmin(1)][trace]
        bins = tuple((self.bins - self.bins.min(axis=0)).T)
        total, fold = np.zeros((2, *np.ptp(self.bins, axis=0) + 1))
        np.add.at(total, bins, miss)
        np.add.at(fold, bins, 1)
        return miss - gaussian_filter(total, 6)[bins] / gaussian_filter(fold, 6)[bins]

    def of_stations(self):
        """The delays of the sources and of the receivers, in order of x."""
        ends = [np.unique(each[:, 0], return_inverse=True)[1] for each in self[1:3]]
        design = np.hstack([np.eye(end.max() + 1)[end] for end in ends])
        return np.split(np.linalg.lstsq(design, self.delay)[0], [ends[0].max() + 1])

    def error(self, result):
        """RMS, ms."""
        return 1000 * np.sqrt(np.mean(self.misses(result) ** 2))


def line(shots=40, every=1, channels=range(-16, 17), gap=()):
    """The stations (trace, 2) of a rolling spread. Nothing stands on those in the `gap`."""
    pairs = [(s, s + c) for s in range(0, shots * every, every) for c in channels if c]
    pairs = np.array([pair for pair in pairs if not set(pair) & set(gap)])
    return tuple(np.column_stack([stations, 0 * stations]) for stations in pairs.T)


def patch(across=16):
    """Those of receiver lines along x and source lines along y, four stations apart."""
    x, y = (each.ravel() for each in np.mgrid[:across, :across])
    sources, receivers = (np.column_stack([x, y])[each % 4 == 1] for each in (x, y))
    return np.repeat(sources, len(receivers), axis=0), np.tile(receivers, (len(sources), 1))


def recorded(stations, largest=0.03, noise=0.7, band=0.45, relief=0.02, seed=0, samples=400):
    """Reflections from folded beds, delayed by up to `largest` at each source and each receiver.

    The wavelet's spectrum is a Gaussian about 25 Hz whose width is `band` times that. Velocity
    changes by 2% along the line, moveout is no hyperbola, and `relief` is that of the folds in s.
    """
    rng = np.random.default_rng(seed)
    source, receiver = (STATION * each for each in stations)
    delay = 0
    for each in stations:
        index = np.unique(each, axis=0, return_inverse=True)[1].ravel()
        delay = delay + rng.uniform(-largest, largest, index.max() + 1)[index]
    along, offset = (source + receiver) @ [0.5, 0.3], np.hypot(*(receiver - source).T)
    frequency = np.fft.rfftfreq(2 * samples, DT)
    shape = np.exp(-0.5 * ((frequency / 25 - 1) / band) ** 2) * (frequency > 3)
    used = np.flatnonzero(shape > 1e-3)
    spectra = np.zeros((len(delay), len(frequency)), np.complex64)
    for time in rng.uniform(0.2, samples * DT - 0.1, samples // 16):
        t0 = time + relief * np.sin(along / 400 + time)
        x = offset / ((1700 + 500 * time) * (1 + 0.02 * np.sin(along / 900)))
        arrival = np.sqrt(t0**2 + x**2 - 0.03 * x**4 / (t0**2 + x**2)) + delay
        phase = np.float32(2 * np.pi) * np.outer(arrival, frequency[used]).astype(np.float32)
        spectra[:, used] += np.float32(rng.normal()) * (np.cos(phase) - 1j * np.sin(phase))
    signal = np.fft.irfft(spectra * shape.astype(np.float32))[:, :samples]
    hiss = np.fft.rfft(rng.standard_normal((len(delay), 2 * samples), np.float32))
    hiss = np.fft.irfft(hiss * shape.astype(np.float32))[:, :samples]
    traces = signal / signal.std() + noise * hiss / hiss.std()
    return Survey(traces.astype(np.float32), source, receiver, delay)


HILL_VELOCITY, ROCK_VELOCITY, REFLECTORS = 1900.0, 2500.0, np.array([400.0, 650.0, 900.0])


def elevation(x):
    return 150 + 30 * np.sin(x / 130)


def over_hills(stations, noise=0.2, samples=300):
    """Gathers of flat `REFLECTORS`, in m below sea level, traced by Snell's law.

    The hills have `HILL_VELOCITY` down to sea level, and the rock below has `ROCK_VELOCITY`.
    """
    source, receiver = (STATION * each for each in stations)
    hill, offset = elevation(source[:, 0]) + elevation(receiver[:, 0]), (receiver - source)[:, 0]
    in_rock = np.linspace(0, 1.2, 500)  # angles from the vertical
    in_hill = np.arcsin(np.sin(in_rock) * HILL_VELOCITY / ROCK_VELOCITY)
    traces = np.zeros((len(offset), samples))
    for depth in REFLECTORS:
        reach = hill[:, None] * np.tan(in_hill) + 2 * depth * np.tan(in_rock)
        times = hill[:, None] / np.cos(in_hill) / HILL_VELOCITY
        times += 2 * depth / np.cos(in_rock) / ROCK_VELOCITY
        arrival = np.array([np.interp(*ray) for ray in zip(abs(offset), reach, times, strict=True)])
        traces += ricker(DT * np.arange(samples) - arrival[:, None], 25)
    hiss = gaussian_filter(np.random.default_rng(0).standard_normal(traces.shape), (0, 1))
    traces += noise * hiss / hiss.std()
    gathers = Survey(traces.astype(np.float32), source, receiver, hill / HILL_VELOCITY).gathers()
    return gathers.assign_coords(
        source_elevation=elevation(gathers["source_x"]),
        receiver_elevation=elevation(gathers["receiver_x"]),
    )


def with_first_breaks():
    """A short line over the hills, whose traces begin with a strong arrival."""
    gathers = over_hills(line(8, channels=range(-12, 13)), samples=200)
    late = gathers["time"] - (gathers["offset"] / HILL_VELOCITY + 0.02)
    late = late.clip(0).fillna(0).transpose(*gathers.dims)
    return gathers + 30 * np.sin(2 * np.pi * 25 * late) * np.exp(-40 * late)
