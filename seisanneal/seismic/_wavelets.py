"""Source wavelets, as band-limited functions of time that may change along the trace."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from seisanneal.numerics._arrays import Array

FINE = 8  # points to a sample, in the tables that are interpolated

_FAINT = 2e-4  # of the peak: the tails of a wavelet below this are cut


def ricker(time: Array, frequency: float) -> Array:
    """The zero-phase Ricker wavelet (1 - 2 u) exp(-u), where u = (pi frequency time)^2.

    Args:
        time: In s.
        frequency: That of the spectrum's peak, in Hz.
    """
    square = (np.pi * frequency * time) ** 2
    return (1 - 2 * square) * np.exp(-square)


def ormsby(time: Array, corners: Sequence[float]) -> Array:
    """The zero-phase wavelet whose spectrum is a trapezoid, tapered to zero at its ends.

    Args:
        time: Evenly spaced lags around zero, in s.
        corners: The four rising frequencies of the trapezoid, in Hz.
    """
    f1, f2, f3, f4 = corners
    low, high = (
        (b**2 * np.sinc(b * time) ** 2 - a**2 * np.sinc(a * time) ** 2) / (b - a)
        for a, b in ((f1, f2), (f3, f4))
    )
    return (high - low) / (f3 + f4 - f1 - f2) * _taper(len(time))


def estimate(traces: Array, half: int) -> Array:
    """Estimate a zero-phase wavelet as the inverse transform of the data's RMS spectrum.

    It is the true one if the reflectivity is white and the data has been made zero phase.

    Args:
        traces: Shape (trace, time).
        half: The samples on each side of lag zero, over which a Hann window tapers the wavelet.

    Returns:
        2 `half` + 1 samples, with a peak of 1.
    """
    length = scipy.fft.next_fast_len(2 * max(traces.shape[1], 2 * half + 1))
    power = (np.abs(scipy.fft.rfft(traces * _taper(traces.shape[1]), length)) ** 2).mean(axis=0)
    wavelet = np.roll(scipy.fft.irfft(np.sqrt(power), length), half)[: 2 * half + 1]
    wavelet *= np.hanning(2 * half + 3)[1:-1]
    return wavelet / wavelet.max()


def analytic(samples: Array) -> Array:
    """The analytic signal along the last axis, of a signal that is zero beyond its ends.

    Unlike `scipy.signal.hilbert`, it leaves out the Nyquist frequency, whose phase is undefined.
    """
    length = 4 * samples.shape[-1]
    spectrum = scipy.fft.fft(samples, length) * (1 + np.sign(scipy.fft.fftfreq(length)))
    return scipy.fft.ifft(spectrum)[..., : samples.shape[-1]]


def rotated(samples: Array, degrees: float) -> Array:
    """Rotate the phase of wavelets (wavelet, lag), so that cos(w t) becomes cos(w t + phase).

    A rotated wavelet has longer tails, so it is lengthened by half.
    """
    if degrees % 180 == 0:
        return samples * np.cos(np.radians(degrees))
    padded = np.pad(samples, ((0, 0), (samples.shape[1] // 4,) * 2))
    return (analytic(padded) * np.exp(1j * np.radians(degrees))).real * _taper(padded.shape[1])


def upsampled(samples: Array, factor: int) -> Array:
    """Sinc interpolation along the last axis, of a signal that is zero beyond its ends."""
    count = samples.shape[-1]
    length = scipy.fft.next_fast_len(count + 32, real=True)
    spectrum = scipy.fft.rfft(samples, length)
    spectrum[..., -1] *= 1 if length % 2 else 0.5
    return factor * scipy.fft.irfft(spectrum, factor * length)[..., : factor * (count - 1) + 1]


class Wavelet:
    """A wavelet that can be placed between samples, and may change along the trace.

    All times are in samples.

    Args:
        samples: One or more wavelets, (wavelet, lag), with lag zero in the middle.
        first: The time at which the first applies.
        last: The time at which the last applies. The others are evenly spaced, and are blended
            linearly.

    Attributes:
        half: The samples on each side of lag zero, after negligible tails are cut.
        energy: The sum of the squared samples, averaged over the wavelets.
        period: The inverse of the power-weighted mean frequency.
    """

    def __init__(self, samples: Array, first: float = 0, last: float = 1) -> None:
        significant = np.flatnonzero(np.abs(samples).max(axis=0) > _FAINT * np.abs(samples).max())
        middle = samples.shape[1] // 2
        self.half = int(np.abs(significant - middle).max()) + 3
        padded = np.pad(samples, ((0, 0), (3, 3)))
        self.samples = padded[:, middle + 3 - self.half : middle + 4 + self.half]
        self.first, self.spacing = float(first), (last - first) / max(len(samples) - 1, 1)
        self._fine = upsampled(self.samples, 8 * FINE)
        self._slope = np.gradient(self._fine, 1 / (8 * FINE), axis=1)
        self.energy = float((self.samples**2).sum(axis=1).mean())
        power = self.amplitude(1024) ** 2
        self.period = float(power.sum() / (power @ scipy.fft.rfftfreq(1024)))

    def amplitude(self, length: int) -> Array:
        """The mean amplitude spectrum at the frequencies of a real FFT of this length."""
        size = 8 * self.samples.shape[1]
        spectrum = np.abs(scipy.fft.rfft(self.samples, size)).mean(axis=0)
        return np.interp(scipy.fft.rfftfreq(length), scipy.fft.rfftfreq(size), spectrum)

    def shares(self, times: Array) -> Array:
        """The weight of each wavelet at these times, (wavelet, time)."""
        place = np.clip((times - self.first) / self.spacing, 0, len(self.samples) - 1)
        return np.maximum(1 - np.abs(place - np.arange(len(self.samples))[:, None]), 0)

    def pulses(self, times: Array, slope: bool = False) -> tuple[Array, Array]:
        """Place a wavelet, or with `slope` its derivative, at each of these times.

        Returns:
            The indices of the samples that each reaches, and its values there; both (time, lag).
        """
        where = np.floor(times).astype(int)[:, None] + np.arange(1 - self.half, self.half + 1)
        place = (where - times[:, None] + self.half) * 8 * FINE
        tables, grid = self._slope if slope else self._fine, np.arange(self._fine.shape[1])
        parts = zip(self.shares(times), tables, strict=True)
        return where, np.sum([a[:, None] * np.interp(place, grid, table) for a, table in parts], 0)

    def synthetic(self, times: Array, coefficients: Array, count: int) -> Array:
        """Convolve reflectors with the wavelet, into a trace of `count` samples."""
        where, pulses = self.pulses(times)
        inside = (where >= 0) & (where < count)
        return np.bincount(where[inside], (coefficients[:, None] * pulses)[inside], count)

    def autocorrelations(self) -> Array:
        """Correlate each wavelet a with each later wavelet b, as (a, b, fine lag).

        Entry 1 + FINE t is at lag t, so that cubic interpolation has a point before lag 0.
        """
        padded = np.pad(self.samples, ((0, 0), (2, 2)))
        full = np.array([[np.correlate(a, b, "full") for b in padded] for a in padded])
        return np.ascontiguousarray(upsampled(full, FINE)[..., FINE * (padded.shape[1] - 1) - 1 :])

    def correlation(self, trace: Array) -> Array:
        """Correlate a trace with the wavelet. Entry 1 + FINE t of the result is at time t."""
        padded = np.pad(trace, self.half + 1)
        full = np.array([np.correlate(padded, each, "same") for each in self.samples])
        start, count = FINE * (self.half + 1) - 1, FINE * (len(trace) - 1) + 4
        fine = upsampled(np.pad(full, ((0, 0), (0, 1))), FINE)[:, start : start + count]
        return (self.shares((np.arange(count) - 1) / FINE) * fine).sum(axis=0)


def _taper(count: int) -> Array:
    """Flat in the middle half, and a cosine to zero at each end."""
    edge = np.minimum(np.arange(1, count + 1), np.arange(count, 0, -1)) / (count / 4)
    return np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2
