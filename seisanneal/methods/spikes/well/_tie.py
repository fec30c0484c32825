"""Find the shifts and the phase that match a well's synthetic to a trace.

Times are in samples. The method is our own.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d

from seisanneal.methods.spikes.well._log import ImpedanceLog
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._wavelets import FINE, Wavelet, analytic

_REACH = 2  # periods, the largest error of a log's times that is sought
_STEPS = 24  # trial shifts in a period, and trial phases in 360 degrees, when stretching
_STRAIN = 0.05  # the most that a log is stretched: a sonic seldom drifts further from seismic time
_GAIN = 4  # periods, the standard deviation of the Gaussian window of the gain control
_RANDOM_LOGS = 100  # on which the correlation that arises by chance is measured
# Chance is this many deviations above their mean. By Gumbel's law of extremes one search in 300
# exceeds that, and since a well has three searches, one well in 100.
_RARE = 4.0
_GOOD = 0.7  # a correlation under this explains less than half of the trace


class TieMatch(NamedTuple):
    correlation: float
    shifts: Array  # to be added to the log's times, at each time of the search
    phase: float  # degrees, by which the wavelet is to be rotated


class WellTie(NamedTuple):
    """The best match of a search, and the correlation that unrelated logs seldom exceed in it."""

    search: "TieSearch"
    match: TieMatch
    chance: float

    @property
    def quality(self) -> str:
        if self.match.correlation <= self.chance:
            return "poor"
        return "good" if self.match.correlation >= _GOOD else "weak"

    @property
    def significance(self) -> float:
        """The lead over chance. Searches compare by it, since a freer one fits any log better."""
        return float(_fisher(self.match.correlation) - _fisher(self.chance))

    def log(self) -> ImpedanceLog:
        """Return the log at the times that the match gives it."""
        log, shifts = self.search.log, self.match.shifts
        return log.retimed(log.times + np.interp(log.times, self.search.times - shifts, shifts))


class TieSearch:
    """A search for the shifts of a log that best correlate its synthetic with a trace.

    Both traces get a slow gain control first. Otherwise a washed-out part of the log, or one bright
    event, would decide the tie alone.

    Args:
        used: Which samples of the record are compared.
        rotating: Whether the wavelet's phase may be rotated.
        stretching: Whether the shift may change slowly with time.
    """

    def __init__(
        self, log: ImpedanceLog, wavelet: Wavelet, used: Array, rotating: bool, stretching: bool
    ) -> None:
        self.log, self._period = log, wavelet.period
        self._rotating, self._stretching = rotating, stretching
        self._step = max(int(wavelet.period / 6), 1)
        self.times, margin = np.flatnonzero(used)[:: self._step], int(_REACH * wavelet.period) + 1
        synthetic = log.synthetic(wavelet, margin)
        axis = np.arange(len(synthetic)) / FINE - margin
        near = (axis >= self.times[0] - margin) & (axis <= self.times[-1] + margin)
        self._axis, self._synthetic = axis[near], balanced(synthetic[near], FINE * wavelet.period)

    def tie(self, trace: Array) -> WellTie:
        """Match the trace, and measure chance on synthetics of this spectrum and random phases."""
        spectrum, rng = scipy.fft.rfft(self._synthetic), np.random.default_rng(0)
        phasors = np.exp(2j * np.pi * rng.random((_RANDOM_LOGS, len(spectrum))))
        others = scipy.fft.irfft(spectrum * phasors, len(self._synthetic))
        found = _fisher(np.array([self._match(other, trace).correlation for other in others]))
        return WellTie(self, self.best(trace), float(np.tanh(found.mean() + _RARE * found.std())))

    def best(self, trace: Array) -> TieMatch:
        return self._match(self._synthetic, trace)

    def _match(self, synthetic: Array, trace: Array) -> TieMatch:
        signal, trace = analytic(synthetic), balanced(trace[self.times], self._period / self._step)
        steps = _STEPS if self._stretching else 4 * _STEPS
        shifts = self._period / steps * np.arange(-_REACH * steps, _REACH * steps + 1)[:, None]
        moved = np.interp(self.times - shifts, self._axis, signal)
        if self._stretching:
            shifts = shifts[0] + self._period / steps * self._paths(moved * trace)
            moved = np.interp(self.times - shifts, self._axis, signal)
        # A rotated synthetic is a sum of the synthetic and its Hilbert transform, so the best
        # phase for given shifts follows from a linear regression on those two.
        parts = np.stack([moved.real, -moved.imag][: 1 + self._rotating], axis=1)
        products = (parts @ trace)[..., None]
        weights = (np.linalg.pinv(parts @ parts.swapaxes(1, 2)) @ products)[..., 0]
        explained = np.sum(weights * products[..., 0], axis=1).clip(0) / max(trace @ trace, 1e-300)
        correlation = np.sqrt(explained) * (1 if self._rotating else np.sign(weights[:, 0]))
        best = correlation.argmax()
        phase = np.degrees(np.arctan2(weights[best, -1], weights[best, 0])) * self._rotating
        return TieMatch(float(correlation[best]), shifts[best] + np.zeros_like(trace), float(phase))

    def _paths(self, products: Array) -> Array:
        """For each trial phase, find the slowly changing shift of greatest correlation (Viterbi).

        Args:
            products: The shifted analytic synthetic times the trace, (shift, time).

        Returns:
            The fractional index of the shift, (phase, time).
        """
        length = max(round(self._period / _STEPS / _STRAIN / self._step), 1)
        sums = np.add.reduceat(products, np.arange(0, len(self.times), length), axis=1)
        phasors = np.exp(2j * np.pi * np.arange(_STEPS if self._rotating else 1) / _STEPS)
        totals = np.full((sums.shape[1], len(phasors), len(sums) + 2), -np.inf)
        totals[..., 1:-1] = (phasors[:, None] * sums.T[:, None]).real
        for last, total in pairwise(totals):
            total[:, 1:-1] += np.maximum(np.maximum(last[:, :-2], last[:, 2:]), last[:, 1:-1])
        path = [totals[-1].argmax(axis=1)]
        for total in totals[-2::-1]:
            around = np.take_along_axis(total, path[-1][:, None] + [-1, 0, 1], axis=1)
            path.append(path[-1] - 1 + around.argmax(axis=1))
        stairs = np.repeat(np.array(path[::-1], float).T - 1, length, axis=1)
        return gaussian_filter1d(stairs[:, : len(self.times)], length, mode="nearest")


def _fisher(correlation: Array | float) -> Array:
    """Fisher's transform, after which the scatter of a correlation does not depend on its size."""
    return np.arctanh(np.clip(correlation, -0.99, 0.99))


def local_power(trace: Array, period: float) -> Array:
    return gaussian_filter1d(trace**2, _GAIN * period, truncate=3)


def balanced(trace: Array, period: float) -> Array:
    """Apply a slow gain control, which raises no part by much more than three times."""
    power = local_power(trace, period)
    return trace / np.sqrt(power + 0.1 * power.mean() + 1e-300)
