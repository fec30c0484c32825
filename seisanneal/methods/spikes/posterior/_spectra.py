"""The power spectra of a section's noise and reflectivity. Frequencies are in cycles a sample.

Each is a density whose mean over all frequencies is the variance of a sample.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d
from scipy.signal.windows import hann

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._wavelets import Wavelet

BACKGROUND_CUT = 1 / 2  # in 1 / period: the frequency above which a background is not used

_NOISE_WINDOW = 8  # periods, the length of the windows in which noise is measured
_SLOPES = np.linspace(-1, 1.5, 11)  # trial powers of frequency; logs have about 0.5 to 1
_CORNERS = np.geomspace(1 / 64, 1, 49)  # trial high-cut corners of a background, in 1 / period
_LOW_CUTS = (1e-3, 1 / 16, 1 / 8, 1 / 4)  # trial low-cut corners of the reflectivity, likewise
_FAINT = 1e-6  # the share of the reflectivity's power under which a background has only rounding
_ERROR_FACTORS = (0.1, 1.0, 10.0)  # trial values of `ReflectivitySpectrum.doubt`
_BAND_EDGE = 0.1  # of the peak amplitude: beyond this, the wavelet's spectrum is too uncertain
_EXCESS = 3.0  # times the expected power, which a smoothed spectrum does not reach by chance


class ReflectivitySpectrum(NamedTuple):
    """The power spectrum of the earth's reflectivity, and the part that a background supplies.

    The field names are checkpoint keys.

    Attributes:
        power: The reflectivity's power P at each frequency.
        given: The response L of the filter that makes the background from the earth. It is zero if
            there is no background.
        doubt: A factor on the power of the background's error, which for a least-squares estimate
            of the earth would be P L (1 - L).
    """

    power: Array
    given: Array
    doubt: Array | float

    def parts(self) -> tuple[Array, Array]:
        """Return the power that the background lacks, P (1 - L)^2, and that of its error."""
        lacking = self.power * (1 - self.given)
        return lacking * (1 - self.given), lacking * np.abs(self.given) * self.doubt


class NoiseSpectra(NamedTuple):
    """What hides the reflectivity, at each frequency. The field names are checkpoint keys.

    Attributes:
        noise: The power of the noise that differs from trace to trace.
        misfit: The power that the traces share, but that reflectivity and wavelet do not explain.
        unseen: The response of a filter that keeps the low frequencies which neither the data nor a
            background determines.
    """

    noise: Array
    misfit: Array
    unseen: Array


def frequencies(period: float) -> Array:
    """Return the evenly spaced frequencies from 0 to 1 / 2 at which all spectra are held."""
    return scipy.fft.rfftfreq(2 ** int(np.ceil(np.log2(max(256 * period, 2048)))))


def low_pass(frequency: Array, corner: float, order: int = 8) -> Array:
    """The response of a Butterworth filter that is run forward and backward."""
    return 1 / (1 + (frequency / corner) ** order)


def _smoothers(frequency: Array) -> list[Array]:
    """The responses of common smoothing filters, each of which falls to a half at frequency 1.

    They are Butterworth filters of five orders, a Gaussian, a boxcar and a triangle.
    """
    butterworth = [low_pass(frequency, 1, order) for order in (2, 4, 6, 8, 12)]
    means = np.sinc(0.603 * frequency), np.sinc(0.443 * frequency) ** 2
    return [*butterworth, 0.5 ** (frequency**2), *means]


def mean_power(traces: Array, frequency: Array) -> Array:
    """Average the periodograms of traces (trace, time), in as few windows as cover them."""
    length = 2 * (len(frequency) - 1)
    count = min(traces.shape[-1], length)
    starts = np.linspace(0, traces.shape[-1] - count, -(-traces.shape[-1] // count)).astype(int)
    taper, windows = hann(count + 2)[1:-1], traces[:, starts[:, None] + np.arange(count)]
    power = np.abs(scipy.fft.rfft(windows * taper, length)) ** 2
    return power.mean(axis=(0, 1)) / (taper @ taper)


def typical_power(traces: Array, known: Array, frequency: Array, period: float) -> Array | None:
    """Take the median periodogram of short windows, which faults and noise bursts do not bias.

    Args:
        traces: Shape (trace, time).
        known: Which samples may be used, in the same shape.

    Returns:
        The power at each frequency, or None if no window of two periods is known throughout.
    """
    count = min(int(_NOISE_WINDOW * period), int(known.sum(axis=1).max()))
    if count < 2 * period:
        return None
    windows, whole = (
        np.lib.stride_tricks.sliding_window_view(each, count, 1) for each in (traces, known)
    )
    rows, starts = np.nonzero(whole.all(axis=2))
    if not len(rows):
        return None
    taper, some = hann(count + 2)[1:-1], slice(None, None, max(count // 8, 1))
    power = np.abs(scipy.fft.rfft(windows[rows[some], starts[some]] * taper, 2 * count)) ** 2
    # A periodogram is exponentially distributed, so its median is ln 2 times its mean.
    median = np.median(power, axis=0) / (np.log(2) * taper @ taper)
    return np.interp(frequency, scipy.fft.rfftfreq(2 * count), gaussian_filter1d(median, 1.5))


class SpectrumFitter:
    """Fits a reflectivity spectrum to some traces, by Whittle's likelihood.

    For an observed power I and an expected power S, minus the log-likelihood is the sum over
    frequencies of ln S + I / S. Here S = |wavelet|^2 P + noise, where P is the power of the
    reflectivity less that of the background.

    Args:
        traces: Shape (trace, time), less the synthetic of their background if there is one.
        noise: The power of their noise at each of `frequencies`.
    """

    def __init__(self, traces: Array, noise: Array, wavelet: Wavelet) -> None:
        self._samples, self._noise = traces.shape[1], noise
        self._frequency = np.linspace(0, 0.5, len(noise))
        self._relative = self._frequency * wavelet.period  # in 1 / period
        self._observed = mean_power(traces, self._frequency)
        self._wavelet_power = wavelet_power = wavelet.amplitude(2 * len(noise) - 2) ** 2
        self._band = (
            self._relative
            <= self._relative[wavelet_power >= _BAND_EDGE**2 * wavelet_power.max()].max()
        )

    def earth(self, given: Array | None = None) -> ReflectivitySpectrum:
        """Fit a power law of frequency, given the response of the background's filter."""
        shares, doubts = (0 * self._relative, [0.0]) if given is None else (given, _ERROR_FACTORS)
        # The power law is held constant outside the band, where it would grow without bound.
        shapes = [np.clip(self._relative, 1 / 8, 2) ** slope for slope in _SLOPES]
        fits = [
            self._scaled(ReflectivitySpectrum(shape, shares, doubt))
            for shape in shapes
            for doubt in doubts
        ]
        return min(fits, key=lambda fit: fit[0])[1]

    def background_filters(
        self, earth: ReflectivitySpectrum, reflectivity: Array
    ) -> list[tuple[float, Array]]:
        """Find filters that could have made a background, of this reflectivity, from the earth.

        Returns:
            The two best filters of each kind, the best first. Each is a pair: minus its
            log-likelihood for one trace, and its response.
        """
        near, faint = self._relative <= 1, _FAINT * earth.power[0]
        observed = mean_power(reflectivity, self._frequency)[near] + faint
        # Impedance is bounded, so below the band the earth may fall well under its power law.
        candidates = earth.power * [1 - low_pass(self._relative, corner, 2) for corner in _LOW_CUTS]

        def misfit(low: Array) -> float:
            return min(
                _misfit(observed, each[near] + faint) for each in self._smooth(candidates * low**2)
            )

        cut = low_pass(self._relative, BACKGROUND_CUT)
        independent, found = self._samples / (2 * len(self._relative)), []
        for kind in zip(*(_smoothers(self._relative / corner) for corner in _CORNERS), strict=True):
            costs = np.array([independent * misfit(cut * low) for low in kind])
            found += [(float(costs[k]), cut * kind[k]) for k in np.argsort(costs)[:2]]
        return sorted(found, key=lambda each: each[0])

    def unexplained(self, earth: ReflectivitySpectrum) -> Array:
        """Return the power far above what is expected, such as a wrong wavelet leaves."""
        expected = self._wavelet_power * sum(earth.parts()) + self._noise
        return np.maximum(self._smooth(self._observed - _EXCESS * expected, 2), 0)

    def unseen(self, earth: ReflectivitySpectrum) -> Array:
        """Return a filter that keeps the low frequencies at which the noise exceeds the signal."""
        lowest = self._relative[np.argmax(self._wavelet_power * earth.power > self._noise)]
        return low_pass(self._relative, np.clip(lowest, 1 / 16, 1 / 2))

    def _scaled(self, earth: ReflectivitySpectrum) -> tuple[float, ReflectivitySpectrum]:
        """Fit the level of a spectrum by Fisher scoring, and return the misfit and the result."""
        observed, noise = self._observed[self._band], self._noise[self._band]
        shape = self._smooth(self._wavelet_power * sum(earth.parts()))[self._band]
        level = observed.sum() / shape.sum()
        for _ in range(12):
            weight = shape / (level * shape + noise) ** 2
            level = max(weight @ (observed - noise) / (weight @ shape), level / 4)
        return _misfit(observed, level * shape + noise), earth._replace(power=level * earth.power)

    def _smooth(self, power: Array, width: float = 0.6) -> Array:
        """Smooth over frequency. By default this is as much as the traces' taper does."""
        points = width * 2 * power.shape[-1] / self._samples
        return gaussian_filter1d(power, points, mode="mirror")


def _misfit(power: Array, expected: Array) -> float:
    return float(np.sum(np.log(expected) + power / expected))
