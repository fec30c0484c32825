"""What `spikes` inverts: the window of a section, its wavelet, its scale and its noise."""

import numpy as np
import xarray as xr

from seisanneal._arrays import Array, evenly
from seisanneal._errors import InputError, note
from seisanneal.io._inputs import name_of
from seisanneal.io.text._horizons import read_horizons
from seisanneal.io.text._wells import read_well
from seisanneal.methods.spikes._sections import in_band_level, lateral_noise, residual_noise
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes._wavelet import chosen_wavelet
from seisanneal.runs._blocks import fetch, frame_of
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
        level: The RMS of the data, in coefficients.
        well: The impedance of the well at each time of the result, if there is one.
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
        peak = np.abs(samples).max()
        self.margin = Wavelet(samples).half * 3 // 2
        self.wavelet = Wavelet(samples / peak, self.margin, self.margin + last - first)
        self.samples = last + 1 - first + 2 * self.margin
        self.window = edges - first + self.margin
        self._section = section[:, max(first - self.margin, 0) : last + 1 + self.margin]
        self._lead = max(self.margin - first, 0)
        self.well = self._well(settings)
        self.scale = settings.scale or self._scale(traces, peak, where)
        self.level = float(np.sqrt(np.mean(traces[traces != 0] ** 2))) / self.scale
        estimated = isinstance(settings.wavelet, str) and settings.wavelet.startswith("estimate")
        least = _LEAST_NOISE[estimated] * self.level
        self.noise = (
            settings.noise * self.level
            if settings.noise
            else max(self._noise(sampled, where), least)
        )

    @property
    def recorded(self) -> tuple[int, int]:
        """The first sample that the file has, and the one after its last."""
        return self._lead, self._lead + self._section.sizes["time"]

    def traces(self, cmps: range | Array) -> Array:
        """(cmp, sample) in coefficients, with zeros where the margins pass the record."""
        padding = (0, 0), (self._lead, self.samples - self.recorded[1])
        return np.pad(_finite(fetch(self._section, cmps).values) / self.scale, padding)

    def seconds(self, samples: Array) -> Array:
        return self.frame["time"].values[0] + (samples - self.margin) * self.dt

    def in_samples(self, seconds: Array) -> Array:
        return (seconds - self.frame["time"].values[0]) / self.dt + self.margin

    def _well(self, settings: SpikesSettings) -> Array | None:
        if settings.well is None or settings.time_depth is None:
            return None
        times, impedance = read_well(settings.well, settings.time_depth, settings.time_units)
        count = self.frame.sizes["time"]
        cell = np.rint(self.in_samples(times)).astype(int) - self.margin
        inside = (cell >= 0) & (cell < count)
        hits = np.bincount(cell[inside], minlength=count)
        if np.count_nonzero(hits) < 0.25 * count:
            where = name_of(settings.well, "well")
            raise InputError(
                f"{where}: its log runs from {times[0]:.2f} to {times[-1]:.2f} s, under a "
                "quarter of the window. See --tmin and --tmax."
            )
        self._logged = hits > 0
        means = (
            np.bincount(cell[inside], np.log(impedance[inside]), count)[hits > 0] / hits[hits > 0]
        )
        return np.exp(np.interp(np.arange(count), np.flatnonzero(hits), means))

    def _scale(self, traces: Array, wavelet_peak: float, where: str) -> float:
        if self.well is not None:
            reflectivity = np.diff(np.log(self.well)) / 2
            synthetic = np.convolve(reflectivity, self.wavelet.samples.mean(axis=0))
            if synthetic.any():
                power = np.mean(traces[:, self._logged] ** 2) * self._logged.sum()
                return float(np.sqrt(power / (synthetic @ synthetic)))
        strongest = float(np.quantile(np.abs(traces).max(axis=1), 0.9))
        if 0.02 <= strongest / wavelet_peak <= 0.6:
            return wavelet_peak
        note(
            f"{where}: its amplitudes are not reflection coefficients, so its strongest events are "
            f"taken to be {_STRONGEST}. See --scale and --well."
        )
        return strongest / _STRONGEST

    def _noise(self, sampled: Array, where: str) -> float:
        """From neighbours, unless they are so unlike that single traces give far less."""
        traces = self.traces(sampled[:: -(-len(sampled) // 5)])
        start = int(np.median((traces != 0).argmax(axis=1)))
        alone = [trace for trace in traces[:, start : start + 400] if trace.any()]
        noise = float(np.median([residual_noise(trace, self.wavelet) for trace in alone]))
        if len(self.positions) >= 3:
            groups = np.hstack([sampled[:, None], nearest(self.positions, 2).cmps[sampled]])
            needed, rows = np.unique(groups, return_inverse=True)
            shared = lateral_noise(self.traces(needed)[rows.reshape(groups.shape)], self.wavelet)
            noise = shared if shared < 2.5 * noise else noise
        whole = np.median([in_band_level(trace, self.wavelet) for trace in alone])
        if noise < _ALL_NOISE * whole:
            return noise
        note(
            f"{where}: its traces are dense and unlike their neighbours, so signal cannot be told "
            f"from noise. The noise is taken to be {_ASSUMED_NOISE} of the data. See --noise."
        )
        return _ASSUMED_NOISE * self.level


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
            edges[:, side] = narrower(edges[:, side], horizon.at(frame, gaps=False))
    if np.diff(edges).max() < 4 * (time[1] - time[0]):
        raise InputError(
            f"{where}: the target window holds under five of its samples, which run from "
            f"{time[0]:g} to {time[-1]:g} s. --tmin and --tmax are in seconds."
        )
    return edges.clip(time[0], time[-1])
