"""The part of a section that `spikes` inverts, with its wavelet, its scale and its noise."""

import copy
import math
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from seisanneal.messages._errors import note
from seisanneal.methods.spikes._checks import check_scale
from seisanneal.methods.spikes._noise import in_band_level, lateral_noise, residual_noise
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes.well._well import TiedWell
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._blocks import fetch
from seisanneal.seismic._neighbours import bin_positions, nearest
from seisanneal.seismic._wavelets import Wavelet

_STRONGEST = 0.2  # the coefficient that the strongest events get, where the scale is unknown
_NOISE_SAMPLES, _NOISE_PERIODS = (
    400,
    12,
)  # The longer of these is fitted to measure a trace's noise.

# These are shares of the data's RMS.
_GIVEN_WAVELET_ERROR, _ESTIMATED_WAVELET_ERROR = 0.005, 0.15  # The noise is at least this.
_ALL_NOISE = 0.7  # An estimate of the noise above this has probably measured the signal.
_ASSUMED_NOISE = 0.3  # where it cannot be measured
_LEAST_SHARE = 1e-4  # With less noise than this, the covariance of a trace is singular.


class WindowSample(NamedTuple):
    """Where the target window is in a section, and some of its traces.

    Attributes:
        frame: The CMPs and the times of the result.
        rows: The samples of the section that the result has.
        edges: The top and the base on each trace, in samples of the section, (cmp, 2).
        cmps: The indices of some evenly spread CMPs whose traces are not dead.
        traces: Their amplitudes in `rows`, (cmp, time).
    """

    frame: xr.Dataset
    rows: slice
    edges: Array
    cmps: Array
    traces: Array


class TargetWindow:
    """The traces to invert, in units of the reflection coefficient.

    Times are in samples, counted from the top of a margin above the window.

    Args:
        section: The whole stack, (cmp, time).
        wavelets: From the top of the window to its base, (wavelet, lag).
        where: What messages call the section.

    Attributes:
        frame: The CMPs and the times of the result.
        positions: Of the CMPs, in bins, (cmp, axis).
        live: The indices of some CMPs whose traces are not dead.
        margin: Samples above and below the window, in which events are fitted but not reported.
        samples: The length of a trace, with both margins.
        window: The first and last time of the window on each trace, (cmp, 2).
        scale: The amplitude of a reflector of coefficient 1.
        level: The RMS of the data.
        noise: The standard deviation of white noise that would disturb the fit as the data's does.
        least_noise: The part of the noise that stands for the error of the wavelet.
        cautious_noise: The larger of the noise that was given and that which was measured.
        is_coherent: Whether neighbouring traces predict each other.
    """

    def __init__(
        self,
        section: xr.DataArray,
        sample: WindowSample,
        wavelets: Array,
        well: TiedWell | None,
        settings: SpikesSettings,
        where: str,
    ) -> None:
        time, traces = section["time"].values, sample.traces
        first, count = sample.rows.start, traces.shape[1]
        self._section, self._first, self.well = section, first, well
        self.dt, self.frame, self.live = float(time[1] - time[0]), sample.frame, sample.cmps
        self.positions = bin_positions(self.frame.coords)

        peak = np.abs(wavelets).max()
        self.margin = Wavelet(wavelets).half * 3 // 2
        self.wavelet = Wavelet(wavelets / peak, self.margin, self.margin + count - 1)
        self.samples = count + 2 * self.margin
        self.window = sample.edges - first + self.margin

        strongest = float(np.quantile(np.abs(traces).max(axis=1), 0.9))
        scale_of_well = well.scale(traces) if well else None
        self.scale = settings.scale or scale_of_well or _inferred_scale(strongest, peak, where)
        check_scale(strongest, self.scale, settings.max_coefficient, where)
        self.level = float(np.sqrt(np.mean(traces[traces != 0] ** 2))) / self.scale

        measured, self.is_coherent = self._measure_noise()
        noise = self._chosen_noise(measured, settings.noise, where)
        error = _ESTIMATED_WAVELET_ERROR if settings.estimates_wavelet else _GIVEN_WAVELET_ERROR
        self.least_noise = min(error * self.level, noise if settings.noise else np.inf)
        self.noise = max(noise, self.least_noise)
        self.cautious_noise = max(self.noise, measured or 0.0)

    @property
    def recorded(self) -> tuple[int, int]:
        """The first sample that the section has, and the one after its last."""
        start = self.margin - self._first
        return max(start, 0), min(start + self._section.sizes["time"], self.samples)

    @property
    def shown(self) -> slice:
        """The samples that the result has."""
        return slice(self.margin, self.samples - self.margin)

    @property
    def tie_correlation(self) -> float:
        """The correlation of the data with a well's synthetic, or 1 if no well is tied."""
        return self.well.correlation if self.well else 1.0

    def widened(self, samples: int) -> Self:
        """Return a copy whose margins are wider by this many samples."""
        wide = copy.copy(self)
        wide.margin, wide.window = self.margin + samples, self.window + samples
        wide.samples, wide.wavelet = self.samples + 2 * samples, copy.copy(self.wavelet)
        wide.wavelet.first += samples
        return wide

    def traces(self, cmps: range | Array) -> Array:
        """Read these CMPs as (cmp, sample), with zeros where the margins pass the record."""
        (first, end), start = self.recorded, self.margin - self._first
        values = fetch(self._section[:, first - start : end - start], cmps).values
        return np.pad(finite(values) / self.scale, ((0, 0), (first, self.samples - end)))

    def seconds(self, samples: Array) -> Array:
        return self.frame["time"].values[0] + (samples - self.margin) * self.dt

    def in_samples(self, seconds: Array) -> Array:
        return (seconds - self.frame["time"].values[0]) / self.dt + self.margin

    def within_window(self, sections: Array, cmps: range) -> Array:
        """Cut the margins off traces (cmp, sample), and put NaN outside each one's window."""
        sample, (top, base) = np.arange(self.samples), self.window[cmps].T[..., None]
        inside = (sample >= top - 1e-6) & (sample <= base + 1e-6)
        return np.where(inside, sections, np.nan)[:, self.shown]

    def _chosen_noise(self, measured: float | None, share: float | None, where: str) -> float:
        """Use the share of the data that is given, or else what was measured."""
        if share:
            if measured and share * self.level < measured / 2:
                note(
                    f"{where}: its noise disturbs as much as white noise of "
                    f"{measured / self.level:.2g} of the data, not {share:g}. "
                    "The reflectors will fit some of it."
                )
            elif measured and share > max(1, 2 * measured / self.level):
                note(
                    f"{where}: a --noise of {share:g} is more than the data's whole RMS, and "
                    f"{measured / self.level:.2g} is measured. Real reflectors will be left out."
                )
            return max(share, _LEAST_SHARE) * self.level
        if measured is None:
            note(
                f"{where}: its traces are dense and unlike their neighbours, so signal cannot be "
                f"told from noise. The noise is taken to be {_ASSUMED_NOISE} of the data. See "
                "--noise."
            )
            return _ASSUMED_NOISE * self.level
        return measured

    def _measure_noise(self) -> tuple[float | None, bool]:
        """Return the noise, or None if it cannot be told from signal, and `is_coherent`.

        The estimate from neighbours is used, unless that from single traces is far lower.
        """
        sampled = self.live
        traces = self.traces(sampled[:: math.ceil(len(sampled) / 5)])
        start = int(np.median((traces != 0).argmax(axis=1)))
        end = start + max(_NOISE_SAMPLES, int(_NOISE_PERIODS * self.wavelet.period))
        alone = [trace for trace in traces[:, start:end] if trace.any()]
        noise = float(np.median([residual_noise(trace, self.wavelet) for trace in alone]))
        lateral = np.inf
        if len(self.positions) >= 3:
            groups = np.hstack([sampled[:, None], nearest(self.positions, 2).cmps[sampled]])
            needed, rows = np.unique(groups, return_inverse=True)
            lateral = lateral_noise(self.traces(needed)[rows.reshape(groups.shape)], self.wavelet)
            noise = lateral if lateral < 2.5 * noise else noise
        whole = np.median([in_band_level(trace, self.wavelet) for trace in alone])
        return (noise, noise == lateral) if noise < _ALL_NOISE * whole else (None, False)


def finite(traces: Array) -> Array:
    return np.where(np.isfinite(traces), traces, 0).astype(float)


def _inferred_scale(strongest: float, wavelet_peak: float, where: str) -> float:
    """Take amplitudes as reflection coefficients if they could be, and else guess their scale."""
    if 0.02 <= strongest / wavelet_peak <= 0.6:
        return wavelet_peak
    note(
        f"{where}: its amplitudes are not reflection coefficients, so its strongest events are "
        f"taken to be {_STRONGEST}. See --scale and --well."
    )
    return strongest / _STRONGEST
