"""Synthetic data with a known truth, made without any of the product's code."""

from typing import NamedTuple

import numpy as np
import segyio
import xarray as xr

DT = 0.004


def ricker(time, frequency):
    a = (np.pi * frequency * time) ** 2
    return (1 - 2 * a) * np.exp(-a)


class Line(NamedTuple):
    gathers: xr.DataArray
    base: np.ndarray  # (cmp, layer)
    vint: np.ndarray
    vrms: np.ndarray

    def misses(self, result, name="vrms"):
        """Of vrms at the reflectors, or of vint in the middle of the layers, as shares."""
        times = self.base if name == "vrms" else self.base - np.diff(self.base, prepend=0) / 2
        return at(result[name], times) / getattr(self, name) - 1


def at(field, times):
    rows = zip(times, field.values, strict=True)
    return np.array([np.interp(t, field["time"].values, row) for t, row in rows])


def layered_line(cmps=1, noise=0.3, seed=0, ringing=False, fault=0.0, speed=1.0, fold=32):
    rng = np.random.default_rng(seed)
    time, offsets = DT * np.arange(600), np.linspace(100, 2270, fold).round()
    base = np.array([0.42, 0.66, 0.93, 1.14, 1.43, 1.72, 2.0]) + 0.0006 * np.arange(cmps)[:, None]
    base[cmps // 2 :, 2:] += fault
    vint = speed * np.tile([1500.0, 1950, 2300, 3100, 2500, 2900, 3300], (cmps, 1))
    moment = np.cumsum(vint**2 * np.diff(base, prepend=0), axis=1)
    gathers = noise * rng.standard_normal((cmps, fold, len(time)))
    for gather, times, moments in zip(gathers, base, moment, strict=True):
        events = list(zip(times, moments, [1, -0.7, 0.8, 1, -0.8, 0.7, 0.9], strict=True))
        if ringing:
            events += [(t + times[0], u + moments[0], -1.2 * a) for t, u, a in events]
            events += [(n * times[0], n * moments[0], 1.5) for n in (3, 4, 5)]
        for t, u, amplitude in events:
            gather += amplitude * ricker(time - np.sqrt(t**2 + offsets[:, None] ** 2 * t / u), 28)
    coords = {"cmp": 101 + np.arange(cmps), "time": time, "offset": ("trace", offsets)}
    data = xr.DataArray(gathers.astype(np.float32), coords, ("cmp", "trace", "time"))
    return Line(data, base, vint, np.sqrt(moment / base))


def bent_rays(cmps=8, water=0.16, bounces=0, noise=0.25, seed=0, quiet=0.0):
    """Marine gathers by ray tracing, and their true vrms against time. Moveout is no hyperbola.

    Each primary trails `bounces` peg-legs, the first two stronger than itself. The direct wave and
    a ringing head wave are there too. No primary lies in the last `quiet` seconds.
    """
    rng = np.random.default_rng(seed)
    time, offsets = DT * np.arange(750), np.linspace(150, 2500, 48)
    base = water + np.cumsum(np.append(0, rng.uniform(0.07, 0.17, 30)))
    vint = np.append(1500, 1750 + 600 * base[1:] + rng.normal(0, 90, 30))
    thickness = np.diff(base, prepend=0)
    gather = 3 * ricker(time - offsets[:, None] / 1500, 25)
    for ring in range(4):
        gather += 2 * ricker(time - 0.08 - 0.06 * ring - offsets[:, None] / 1900, 25)
    for layer in np.flatnonzero(base < time[-1] - quiet):
        size = rng.choice([-1, 1]) * rng.uniform(0.5, 1)
        p = np.linspace(0, 0.999, 400)[:, None] / vint[: layer + 1].max()
        for bounce in range(bounces + 1):
            legs = thickness[: layer + 1] + bounce * water * (np.arange(layer + 1) == 0)
            slant = legs / np.sqrt(1 - (p * vint[: layer + 1]) ** 2)
            x = (slant * p * vint[: layer + 1] ** 2).sum(axis=1)
            arrival = np.interp(offsets, x, slant.sum(axis=1))[:, None]
            gather += size * (bounce + 1) * (-0.6) ** bounce * ricker(time - arrival, 25)
    gathers = gather + noise * rng.standard_normal((cmps, *gather.shape))
    moment = np.interp(time, np.append(0, base), np.append(0, np.cumsum(vint**2 * thickness)))
    coords = {"cmp": 1 + np.arange(cmps), "time": time, "offset": ("trace", offsets)}
    data = xr.DataArray(gathers.astype(np.float32), coords, ("cmp", "trace", "time"))
    return data, xr.DataArray(np.sqrt(np.append(1500**2, moment[1:] / time[1:])), {"time": time})


def shales(eta=0.15, cable=4500, cmps=8, noise=0.5, seed=0):
    """Marine gathers over acoustic VTI layers by their exact tau-p curves; and true vrms and eta.

    Every layer below the water has this `eta`.
    """
    rng = np.random.default_rng(seed)
    time, offsets = DT * np.arange(800), np.linspace(150, cable, 60).round()
    base = 0.4 + np.cumsum(np.append(0, rng.uniform(0.07, 0.15, 24)))
    vint = np.append(1500, 1700 + 550 * base[1:] + rng.normal(0, 70, 24))
    thickness, etas = np.diff(base, prepend=0), eta * (vint > 1500)
    gather = np.zeros((len(offsets), len(time)))
    for count in range(1, 1 + len(base)):
        p = np.linspace(0, 0.999, 2000) / (vint * np.sqrt(1 + 2 * etas))[:count].max()
        sine = (p[:, None] * vint[:count]) ** 2
        tau = np.sqrt(1 - sine / (1 - 2 * etas[:count] * sine)) @ thickness[:count]
        x = -np.gradient(tau, p)
        size = rng.choice([-1, 1]) * rng.uniform(0.5, 1) * (2 if count == 1 else 1)  # the sea floor
        gather += size * ricker(time - np.interp(offsets, x, tau + p * x)[:, None], 25)
    gathers = gather + noise * rng.standard_normal((cmps, *gather.shape))
    second, fourth = (
        np.interp(time[1:], np.append(0, base), np.append(0, np.cumsum(each * thickness)))
        / time[1:]
        for each in (vint**2, vint**4 * (1 + 8 * etas))
    )
    truth = {"vrms": ("time", np.sqrt(second)), "eta": ("time", (fourth / second**2 - 1) / 8)}
    coords = {"cmp": 1 + np.arange(cmps), "time": time, "offset": ("trace", offsets)}
    data = xr.DataArray(gathers.astype(np.float32), coords, ("cmp", "trace", "time"))
    return data, xr.Dataset(truth, {"time": time[1:]})


def write_segy(path, gathers, order=None, binary=(), header=None, code=5, endian="big"):
    """`header(cmp index, offset)` gives fields that add to the usual ones, or replace them."""
    cmps, fold, samples = gathers.shape
    spec, su = segyio.spec(), segyio.su
    spec.format, spec.endian, spec.samples = code, endian, 1000 * gathers["time"].values
    order = range(cmps * fold) if order is None else order
    spec.tracecount, interval = len(order), round(1000 * (spec.samples[1] - spec.samples[0]))
    values, numbers, offsets = gathers.values, gathers["cmp"].values, gathers["offset"].values
    with segyio.create(str(path), spec) as file:
        file.bin.update({segyio.BinField.MeasurementSystem: 1, **dict(binary)})
        for place, index in enumerate(order):
            c, k = divmod(int(index), fold)
            usual = {
                su.cdp: numbers[c],
                su.offset: round(offsets[k]),
                su.ns: samples,
                su.dt: interval,
            }
            file.header[place] = usual | (header(c, offsets[k]) if header else {})
            file.trace[place] = values[c, k].astype(file.dtype)
    return path


def thin_beds(cmps=12, noise=0.0, seed=0, wavelet=lambda lag, time: ricker(lag, 40)):
    """A section at 2 ms, and its true times and coefficients."""
    rng = np.random.default_rng(seed)
    time = 0.002 * np.arange(160)
    times = np.array([0.0531, 0.0668, 0.1013, 0.1429, 0.1552, 0.2087, 0.2604])
    times = times + 0.00037 * np.arange(cmps)[:, None]
    sizes = np.array([0.12, -0.08, 0.1, 0.07, 0.11, -0.14, 0.09])
    traces = sizes @ wavelet(time - times[..., None], times[..., None])
    traces += noise * traces.std() * rng.standard_normal(traces.shape)
    return xr.DataArray(traces, {"cmp": 1 + np.arange(cmps), "time": time}), times, sizes


def dipping_layers(folder, noise=0.2, seed=0):
    """Gathers and a horizon file: 1800 m/s over 2600 m/s, under a flat and a dipping interface.

    Times are exact: Fermat's principle over the two points where a ray crosses the first interface,
    with the second as a mirror.
    """
    from scipy.optimize import minimize

    x, offsets, time = (
        np.linspace(0, 1600, 9),
        np.linspace(0, 1500, 12).round(),
        DT * np.arange(400),
    )
    dip = np.arctan(0.1)

    def deep(midpoint, offset):
        def travel(crossings):
            down, up = crossings
            height = (900 + 0.1 * down - 400) * np.cos(dip)
            image = down - 2 * height * np.sin(dip), 400 + 2 * height * np.cos(dip)
            above = np.hypot(down - midpoint + offset / 2, 400) + np.hypot(
                up - midpoint - offset / 2, 400
            )
            return above / 1800 + np.hypot(up - image[0], 400 - image[1]) / 2600

        return minimize(travel, [midpoint] * 2, method="Nelder-Mead", tol=1e-6).fun

    shallow = np.tile(np.hypot(800, offsets) / 1800, (len(x), 1))
    times = np.array([shallow, [[deep(m, h) for h in offsets] for m in x]])
    gathers = ricker(time - times[..., None], 25).sum(axis=0)
    gathers += noise * np.random.default_rng(seed).standard_normal(gathers.shape)
    coords = {
        "cmp": 1 + np.arange(len(x)),
        "x": ("cmp", x),
        "offset": ("trace", offsets),
        "time": time,
    }
    rows = [
        f"{k + 1},{m},{t:.6f}" for k in range(2) for m, t in zip(x, times[k, :, 0], strict=True)
    ]
    (folder / "horizons.csv").write_text("\n".join(["horizon,x,time", *rows]))
    return xr.DataArray(gathers, coords, ("cmp", "trace", "time")), folder / "horizons.csv", times
