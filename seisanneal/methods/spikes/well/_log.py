"""A well's log of impedance against time, and its synthetic. Times are in samples."""

import numpy as np
import scipy.fft

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._wavelets import FINE, Wavelet, upsampled


class ImpedanceLog:
    """A well's impedance against time.

    Args:
        times: The rising times of the log's readings.
        impedance: The reading at each.
        samples: The length of the seismic record.

    Attributes:
        logged: Which samples of the record the log covers.
        span: The log's first and last time.
    """

    def __init__(self, times: Array, impedance: Array, samples: int) -> None:
        self.samples = samples
        self.logged = (times[0] <= np.arange(samples)) & (np.arange(samples) <= times[-1])
        self.times, self._level, self.span = times, np.log(impedance), times[[0, -1]]

    def retimed(self, times: Array) -> "ImpedanceLog":
        return ImpedanceLog(times, np.exp(self._level), self.samples)

    def level(self, times: Array, width: float = 1) -> Array:
        """Average ln impedance over `width` about each time. The log's end values extend it."""
        far = np.abs(times).max() + width + np.abs(self.times).max()
        known, level = np.r_[-far, self.times, far], np.pad(self._level, 1, "edge")
        total = np.append(0, np.cumsum(np.diff(known) * (level[1:] + level[:-1]) / 2))
        above, below = (np.interp(times + side * width / 2, known, total) for side in (-1, 1))
        return (below - above) / width

    def synthetic(self, wavelet: Wavelet, margin: int = 0) -> Array:
        """Convolve the reflectivity, (1 / 2) d ln(impedance) / dt, with the wavelet.

        The result has FINE points to a sample, over the record and `margin` samples at each end.
        """
        pad = margin + wavelet.half
        times = np.arange(-FINE * pad, FINE * (self.samples - 1 + pad) + 1) / FINE
        levels = self.level(np.append(times, times[-1] + 1 / FINE) - 0.5 / FINE, 1 / FINE)
        parts = wavelet.shares(times) * np.diff(levels) / 2, upsampled(wavelet.samples, FINE)
        return np.sum([np.convolve(*each, "valid") for each in zip(*parts, strict=True)], axis=0)

    def spectral_slope(self, period: float) -> float:
        """Fit f^slope to the reflectivity's power spectrum in the band of the data."""
        steps = np.diff(self.level(np.flatnonzero(self.logged).astype(float)))
        frequency, power = scipy.fft.rfftfreq(len(steps)), np.abs(scipy.fft.rfft(steps)) ** 2
        band = (frequency * period > 1 / 4) & (frequency * period < 2) & (power > 0)
        if band.sum() < 8:
            return 0.0
        power = power[band] / np.sinc(frequency[band]) ** 2
        slope = np.polyfit(np.log(frequency[band]), np.log(power), 1)[0]
        return float(np.clip(slope, -1, 2))


def without_earth_spectrum(samples: Array, slope: float, period: float) -> Array:
    """Divide the reflectivity's spectrum out of wavelets (wavelet, lag) estimated from data.

    The estimate assumed white reflectivity. If its power goes as f^slope instead, the wavelet's
    amplitude spectrum is too large by f^(slope / 2).
    """
    length = 4 * samples.shape[1]
    relative = np.clip(scipy.fft.rfftfreq(length) * period, 1 / 4, 2)
    padded = np.pad(samples, ((0, 0), (samples.shape[1],) * 2))
    whole = scipy.fft.irfft(scipy.fft.rfft(padded, length) * relative ** (-slope / 2), length)
    return whole[:, samples.shape[1] : 2 * samples.shape[1]]
