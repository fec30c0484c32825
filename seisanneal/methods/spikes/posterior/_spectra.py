"""The spectra of a section's noise and of its earth. Frequencies are in cycles a sample.

Each is a density whose mean over all frequencies is the variance of a sample.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d
from scipy.signal.windows import hann

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._wavelets import Wavelet

BACKGROUND_CUT = 1 / 2  # in 1 / period: what a background has above it is left out

_NOISE_WINDOW = 8  # periods
_COLOURS = np.linspace(-1, 1.5, 11)  # powers of frequency; those of logs lie about 0.5 to 1
_CORNERS = np.geomspace(1 / 64, 1, 49)  # of a background, in 1 / period
_BOUNDS = (1e-3, 1 / 16, 1 / 8, 1 / 4)  # likewise, of the earth
_FAINT = 1e-6  # of the earth's power: what a background has less of is rounding
_DOUBTS = (0.1, 1.0, 10.0)
_LOUD = 0.1  # of the wavelet's peak: above this band its shape is too unsure to measure the earth
_SURPRISE = 3.0  # times the expected power, which a smoothed spectrum does not reach by chance


class Earth(NamedTuple):
    """The spectrum of the reflectivity, and what a background has of it.

    Attributes:
        given: The filter that takes the earth to the background; zero if there is none.
        doubt: The background's error, against that of one that is only a best guess. If that
            keeps a share L of the earth, it has an error of power L (1 - L).
    """

    power: Array
    given: Array
    doubt: Array | float

    def parts(self) -> tuple[Array, Array]:
        """The power of what the background lacks, and that of its error."""
        lacking = self.power * (1 - self.given)
        return lacking * (1 - self.given), lacking * np.abs(self.given) * self.doubt


class Spectra(NamedTuple):
    noise: Array  # what differs from trace to trace
    misfit: Array  # what the traces share, but is not this earth under this wavelet
    unseen: Array  # the filter that keeps what neither the data nor a background has


def frequencies(period: float) -> Array:
    return scipy.fft.rfftfreq(2 ** int(np.ceil(np.log2(max(256 * period, 2048)))))


def low_pass(frequency: Array, corner: float, order: int = 8) -> Array:
    return 1 / (1 + (frequency / corner) ** order)


def _smoothers(frequency: Array) -> list[Array]:
    """What backgrounds are made with, halved at 1: Butterworth, Gaussian, boxcar and triangle."""
    butterworth = [low_pass(frequency, 1, order) for order in (2, 4, 6, 8, 12)]
    means = np.sinc(0.603 * frequency), np.sinc(0.443 * frequency) ** 2
    return [*butterworth, 0.5 ** (frequency**2), *means]


def mean_power(traces: Array, frequency: Array) -> Array:
    """Of these traces, smoothed no more than their length does."""
    length = 2 * (len(frequency) - 1)
    count = min(traces.shape[-1], length)
    starts = np.linspace(0, traces.shape[-1] - count, -(-traces.shape[-1] // count)).astype(int)
    taper, parts = hann(count + 2)[1:-1], starts[:, None] + np.arange(count)
    power = np.abs(scipy.fft.rfft(traces[:, parts] * taper, length)) ** 2
    return power.mean(axis=(0, 1)) / (taper @ taper)


def typical_power(traces: Array, known: Array, frequency: Array, period: float) -> Array | None:
    """The median over short windows, which faults and bursts do not move. None without any."""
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
    median = np.median(power, axis=0) / (np.log(2) * taper @ taper)
    return np.interp(frequency, scipy.fft.rfftfreq(2 * count), gaussian_filter1d(median, 1.5))


class Whittle:
    """Fits the spectrum of an earth to some traces, by Whittle's likelihood.

    Args:
        traces: Less the synthetic of their background, if there is one.
        noise: Their noise's spectrum.
    """

    def __init__(self, traces: Array, noise: Array, wavelet: Wavelet) -> None:
        self._samples, self._noise = traces.shape[1], noise
        self._frequency = np.linspace(0, 0.5, len(noise))
        self._pitch = self._frequency * wavelet.period
        self._seen = mean_power(traces, self._frequency)
        self._pulse = pulse = wavelet.amplitude(2 * len(noise) - 2) ** 2
        self._band = self._pitch <= self._pitch[pulse >= _LOUD**2 * pulse.max()].max()

    def earth(self, given: Array | None = None) -> Earth:
        """The best power law, under a background that has this share of it."""
        shares, doubts = (0 * self._pitch, [0.0]) if given is None else (given, _DOUBTS)
        # Past the band a power law would run away.
        shapes = [np.clip(self._pitch, 1 / 8, 2) ** colour for colour in _COLOURS]
        fits = [self._scaled(Earth(shape, shares, doubt)) for shape in shapes for doubt in doubts]
        return min(fits, key=lambda fit: fit[0])[1]

    def givens(self, earth: Earth, reflectivity: Array) -> list[tuple[float, Array]]:
        """Filters that may take the earth to a background of this reflectivity, the best first.

        They are the two best of each kind, each after minus its log-likelihood for one trace.
        """
        near, faint = self._pitch <= 1, _FAINT * earth.power[0]
        seen = mean_power(reflectivity, self._frequency)[near] + faint
        # Impedance is bounded, so below the band the earth may fall well under its power law.
        earths = earth.power * [1 - low_pass(self._pitch, corner, 2) for corner in _BOUNDS]

        def misfit(low: Array) -> float:
            return min(_misfit(seen, each[near] + faint) for each in self._smooth(earths * low**2))

        cut = low_pass(self._pitch, BACKGROUND_CUT)
        worth, found = self._samples / (2 * len(self._pitch)), []
        for kind in zip(*(_smoothers(self._pitch / corner) for corner in _CORNERS), strict=True):
            costs = np.array([worth * misfit(cut * low) for low in kind])
            found += [(float(costs[k]), cut * kind[k]) for k in np.argsort(costs)[:2]]
        return sorted(found, key=lambda each: each[0])

    def unexplained(self, earth: Earth) -> Array:
        """The power that the traces share and the wavelet cannot have made, as if it is wrong."""
        expected = self._pulse * sum(earth.parts()) + self._noise
        return np.maximum(self._smooth(self._seen - _SURPRISE * expected, 2), 0)

    def unseen(self, earth: Earth) -> Array:
        """The filter that keeps the low frequencies at which the noise is above the signal."""
        lowest = self._pitch[np.argmax(self._pulse * earth.power > self._noise)]
        return low_pass(self._pitch, np.clip(lowest, 1 / 16, 1 / 2))

    def _scaled(self, earth: Earth) -> tuple[float, Earth]:
        seen, noise = self._seen[self._band], self._noise[self._band]
        shape = self._smooth(self._pulse * sum(earth.parts()))[self._band]
        level = seen.sum() / shape.sum()
        for _ in range(12):
            weight = shape / (level * shape + noise) ** 2
            level = max(weight @ (seen - noise) / (weight @ shape), level / 4)
        return _misfit(seen, level * shape + noise), earth._replace(power=level * earth.power)

    def _smooth(self, power: Array, width: float = 0.6) -> Array:
        """By default as the taper of the traces does."""
        points = width * 2 * power.shape[-1] / self._samples
        return gaussian_filter1d(power, points, mode="mirror")


def _misfit(power: Array, expected: Array) -> float:
    return float(np.sum(np.log(expected) + power / expected))
