"""Sections over beds as thin as logs show, and their wells, made without the product's code."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

DT, FINE, SPEED = 0.004, 8, 2500.0


class Beds(NamedTuple):
    """ln impedance, (cmp, time) at FINE points to a sample."""

    level: np.ndarray

    @property
    def time(self):
        return DT * np.arange(self.level.shape[1] // FINE)

    def labelled(self, values):
        return xr.DataArray(values, {"cmp": 1 + np.arange(len(values)), "time": self.time})

    def truth(self, seconds=DT / 2):
        """The true ln impedance, smoothed by a Gaussian of this standard deviation."""
        return self.labelled(gaussian_filter1d(self.level, seconds * FINE / DT)[:, ::FINE])

    def background(self, seconds=0.04):
        return np.exp(self.truth(seconds))

    def section(self, noise, seed=0, degrees=0):
        """The stack for a 30 Hz Ricker wavelet of this phase. `noise` is a share of its RMS."""
        count = 2 * self.level.shape[1]
        lag = DT / FINE * np.fft.ifftshift(np.arange(count) - count // 2)
        square = (np.pi * 30 * lag) ** 2
        wavelet = np.fft.rfft((1 - 2 * square) * np.exp(-square)) * np.exp(1j * np.radians(degrees))
        contrast = np.tanh(np.gradient(self.level, axis=1) / 2)
        traces = np.fft.irfft(np.fft.rfft(contrast, count) * wavelet)[:, : count // 2 : FINE]
        hiss = gaussian_filter1d(np.random.default_rng(seed).standard_normal(traces.shape), 0.7)
        return self.labelled(traces + noise * traces.std() * hiss / hiss.std())

    def well(self, cmp, late=0.0):
        """The settings of a well, whose table of times is `late` by a constant or a function."""
        time = DT / FINE * np.arange(self.level.shape[1])
        depth = {"depth": SPEED * time / 2}
        logs = xr.Dataset({"impedance": ("depth", np.exp(self.level[cmp - 1]))}, depth)
        table = xr.DataArray(time + (late(time) if callable(late) else late), depth, name="time")
        return {"well": logs, "time_depth": table[::40], "well_cmp": cmp}


def beds(cmps=40, seed=0, seconds=1.0, throw=0.016, relief=0.03):
    """Folded beds with a fault in the middle. `cmps` is a count, or places from 0 to 1."""
    rng = np.random.default_rng(seed)
    x = (np.linspace(0, 1, cmps) if np.isscalar(cmps) else cmps)[:, None]
    count = int(400 * (seconds + 0.4))
    tops = np.cumsum(rng.gamma(0.8, 0.006, count)) - 0.2
    rock = gaussian_filter1d(rng.standard_normal(count), 4) * 0.15 + rng.normal(0, 0.035, count)
    rock = 15.4 + 0.25 * tops + rock + 0.01 * np.cos(rng.uniform(0, 6, count) + 4 * x)
    time = DT / FINE * np.arange(round(seconds / DT) * FINE)
    age = time - relief * np.sin(4 * x + 1) * (0.6 + time) - throw * (x > 0.5)
    return Beds(np.take_along_axis(rock, np.searchsorted(tops, age), axis=1))


def sparse_section(frequency, dt, seed=0, cmps=8, periods=30, noise=0.1):
    """A stack of dipping reflectors under a Ricker wavelet, their times and their coefficients.

    The earth is scaled to the wavelet, so that every frequency poses the same problem.
    """
    rng, time = np.random.default_rng(seed), dt * np.arange(round(periods / frequency / dt))
    tops = np.cumsum(0.3 + rng.exponential(0.8, 2 * periods)) + 1
    times = (tops[tops < periods - 1.5] + 0.02 * np.arange(cmps)[:, None]) / frequency
    sizes = rng.uniform(0.05, 0.15, times.shape[1]) * rng.choice([-1, 1], times.shape[1])
    square = (np.pi * frequency * (time - times[..., None])) ** 2
    traces = sizes @ ((1 - 2 * square) * np.exp(-square))
    traces += noise * traces.std() * rng.standard_normal(traces.shape)
    return xr.DataArray(traces, {"cmp": 1 + np.arange(cmps), "time": time}), times, sizes
