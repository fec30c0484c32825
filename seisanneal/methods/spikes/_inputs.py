"""What `spikes` inverts: the window of a section, its wavelet, its scale and its noise."""

import copy
from typing import Self

import numpy as np
import xarray as xr

from seisanneal.io._inputs import name_of
from seisanneal.io.text.horizons._reader import read_horizons
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.spikes._sections import in_band_level, lateral_noise, residual_noise
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes._wavelet import chosen_wavelet
from seisanneal.methods.spikes.well._inputs import Well
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.runs._frame import frame_of
from seisanneal.seismic._blocks import fetch
from seisanneal.seismic._neighbours import bin_positions, nearest
from seisanneal.seismic._wavelets import Wavelet

_SAMPLED = 48  # traces
_STRONGEST = 0.2  # the coefficient that the strongest events get, where the scale is unknown
_LEAST_NOISE = {False: 0.005, True: 0.15}  # of the data; an estimated wavelet is itself in error
_ALL_NOISE, _ASSUMED_NOISE = 0.7, 0.3  # of the data


class Target:
    """Times are in samples, counted from a margin above the window.

    Attributes:
        frame: The CMPs and the times of the result.
        margin: Samples above and below the window, in which events are fitted but not reported.
        window: The first and last time of the window on each trace, (cmp, 2).
        scale: The amplitude of a reflector of coefficient 1.
        noise: In coefficients, the deviation of white noise that disturbs the wavelet as much.
        evident_noise: The same, or what the data shows where that is more than was given.
        level: The RMS of the data, in coefficients.
        least_noise: The part of that which stands for the wavelet's own error.
        is_coherent: Whether neighbouring traces are alike.
        live: Some CMPs whose traces are not dead.
    """

    def __init__(self, section: xr.DataArray, settings: SpikesSettings, where: str) -> None:
        time = section["time"].values
        self.dt = float(time[1] - time[0])
        edges = (_window(section, settings, where) - time[0]) / self.dt
        first, last = int(np.ceil(edges.min() - 1e-6)), int(np.floor(edges.max() + 1e-6))
        self.frame = frame_of(section.isel(time=slice(first, last + 1)), "time")
        self.positions = bin_positions(self.frame.coords)
        sampled = evenly(len(section), _SAMPLED)
        traces = _finite(fetch(section[:, first : last + 1], sampled).values)
        if not traces.any():
            raise InputError(f"{where}: its traces are zero throughout the window.")
        sampled, traces = sampled[traces.any(axis=1)], traces[traces.any(axis=1)]
        samples = chosen_wavelet(settings, traces, self.dt)
        self.well = None
        if settings.well is not None:
            self.well = Well(section, slice(first, last + 1), samples, settings)
            samples = self.well.wavelets
        peak = np.abs(samples).max()
        self.margin = Wavelet(samples).half * 3 // 2
        self.wavelet = Wavelet(samples / peak, self.margin, self.margin + last - first)
        self.samples = last + 1 - first + 2 * self.margin
        self.window = edges - first + self.margin
        self._section, self._first = section, first
        logged = self.well.scale(traces) if self.well else None
        self.scale = settings.scale or logged or self._scale(traces, peak, where)
        self.level = float(np.sqrt(np.mean(traces[traces != 0] ** 2))) / self.scale
        self.live, self.least_noise = sampled, _LEAST_NOISE[settings.estimates_wavelet] * self.level
        noise, self.is_coherent = self._noise(sampled)
        measured = noise or 0.0
        if settings.noise:
            if settings.noise * self.level < measured / 2:
                note(
                    f"{where}: its noise disturbs as much as white noise of "
                    f"{measured / self.level:.2g} of the data, not {settings.noise:g}. "
                    "The reflectors will fit some of it."
                )
            noise = settings.noise * self.level
            self.least_noise = min(self.least_noise, noise)
        elif noise is None:
            note(
                f"{where}: its traces are dense and unlike their neighbours, so signal cannot be "
                f"told from noise. The noise is taken to be {_ASSUMED_NOISE} of the data. See "
                "--noise."
            )
            noise = _ASSUMED_NOISE * self.level
        self.noise = max(noise, self.least_noise)
        self.evident_noise = max(self.noise, measured)

    @property
    def recorded(self) -> tuple[int, int]:
        """The first sample that the file has, and the one after its last."""
        start = self.margin - self._first
        return max(start, 0), min(start + self._section.sizes["time"], self.samples)

    @property
    def shown(self) -> slice:
        """The samples that the result has."""
        return slice(self.margin, self.samples - self.margin)

    @property
    def tie(self) -> float:
        """The correlation of the data with a well's synthetic; 1 where none speaks against it."""
        return self.well.correlation if self.well else 1.0

    def widened(self, samples: int) -> Self:
        """The same target, with margins that are so much wider."""
        wide = copy.copy(self)
        wide.margin, wide.window = self.margin + samples, self.window + samples
        wide.samples, wide.wavelet = self.samples + 2 * samples, copy.copy(self.wavelet)
        wide.wavelet.first += samples
        return wide

    def traces(self, cmps: range | Array) -> Array:
        """(cmp, sample) in coefficients, with zeros where the margins pass the record."""
        (first, end), start = self.recorded, self.margin - self._first
        values = fetch(self._section[:, first - start : end - start], cmps).values
        return np.pad(_finite(values) / self.scale, ((0, 0), (first, self.samples - end)))

    def seconds(self, samples: Array) -> Array:
        return self.frame["time"].values[0] + (samples - self.margin) * self.dt

    def in_samples(self, seconds: Array) -> Array:
        return (seconds - self.frame["time"].values[0]) / self.dt + self.margin

    def within_window(self, sections: Array, cmps: range) -> Array:
        """The times of the result from whole traces, with NaN outside each one's window."""
        sample, (top, base) = np.arange(self.samples), self.window[cmps].T[..., None]
        inside = (sample >= top - 1e-6) & (sample <= base + 1e-6)
        return np.where(inside, sections, np.nan)[:, self.shown]

    def _scale(self, traces: Array, wavelet_peak: float, where: str) -> float:
        strongest = float(np.quantile(np.abs(traces).max(axis=1), 0.9))
        if 0.02 <= strongest / wavelet_peak <= 0.6:
            return wavelet_peak
        note(
            f"{where}: its amplitudes are not reflection coefficients, so its strongest events are "
            f"taken to be {_STRONGEST}. See --scale and --well."
        )
        return strongest / _STRONGEST

    def _noise(self, sampled: Array) -> tuple[float | None, bool]:
        """The noise, if it can be told from the signal, and whether neighbours are alike.

        It is from neighbours, unless they are so unlike that single traces give far less.
        """
        traces = self.traces(sampled[:: -(-len(sampled) // 5)])
        start = int(np.median((traces != 0).argmax(axis=1)))
        alone = [trace for trace in traces[:, start : start + 400] if trace.any()]
        noise = float(np.median([residual_noise(trace, self.wavelet) for trace in alone]))
        shared = np.inf
        if len(self.positions) >= 3:
            groups = np.hstack([sampled[:, None], nearest(self.positions, 2).cmps[sampled]])
            needed, rows = np.unique(groups, return_inverse=True)
            shared = lateral_noise(self.traces(needed)[rows.reshape(groups.shape)], self.wavelet)
            noise = shared if shared < 2.5 * noise else noise
        whole = np.median([in_band_level(trace, self.wavelet) for trace in alone])
        return (noise, noise == shared) if noise < _ALL_NOISE * whole else (None, False)


def _finite(traces: Array) -> Array:
    return np.where(np.isfinite(traces), traces, 0).astype(float)


def _window(section: xr.DataArray, settings: SpikesSettings, where: str) -> Array:
    """The first and last time on each trace, in seconds."""
    time, frame = section["time"].values, frame_of(section)
    edges = np.tile([time[0], time[-1]], (len(section), 1))
    sides = (settings.tmin, settings.top, np.maximum), (settings.tmax, settings.base, np.minimum)
    for side, (limit, file, narrower) in enumerate(sides):
        if limit is not None:
            edges[:, side] = narrower(edges[:, side], limit)
        if file is not None:
            horizon, *others = read_horizons(file, settings, frame)
            if others:
                raise InputError(
                    f"{name_of(file, 'horizon array')}: an edge of the window is one horizon, "
                    f"not {1 + len(others)}."
                )
            edges[:, side] = narrower(edges[:, side], horizon.bridged)
    if np.diff(edges).max() < 4 * (time[1] - time[0]):
        raise InputError(
            f"{where}: the target window holds under five of its samples, which run from "
            f"{time[0]:g} to {time[-1]:g} s. --tmin and --tmax are in seconds."
        )
    return edges.clip(time[0], time[-1])
