"""The times and the phase that match a well's synthetic to a trace. Times are in samples."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d

from seisanneal.methods.spikes.well._log import Log
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._wavelets import FINE, Wavelet, analytic

_REACH = 2  # periods, the most that a log's times are taken to be off
_STEPS = 24  # of shift in a period, and of phase in a turn, while a stretch is sought
_STRAIN = 0.05  # the most that a log is stretched: a sonic seldom drifts further from seismic time
_GAIN = 4  # periods, the deviation of the Gaussian over which amplitudes are evened out
_SHUFFLES = 100
_RARE = 4.0  # deviations. Gumbel's law of extremes passes it once in 300, or in 100 wells.
_GOOD = 0.7  # a correlation under this explains less than half of the trace


class Match(NamedTuple):
    correlation: float
    shifts: Array  # to be added to the log's times, at each time of the search
    phase: float  # degrees, by which the wavelet is to be rotated


class Tie(NamedTuple):
    """The best match of a search, and what it seldom passes for a log that is not this earth's."""

    search: "Search"
    match: Match
    chance: float

    @property
    def verdict(self) -> str:
        if self.match.correlation <= self.chance:
            return "poor"
        return "good" if self.match.correlation >= _GOOD else "weak"

    @property
    def merit(self) -> float:
        """A freer search fits anything better, so each is judged by its lead over chance."""
        return float(_fisher(self.match.correlation) - _fisher(self.chance))

    def log(self) -> Log:
        log, shifts = self.search.log, self.match.shifts
        return log.retimed(log.times + np.interp(log.times, self.search.times - shifts, shifts))


class Search:
    """Over shifts of a log, in the samples that `used` marks.

    Args:
        turning: Whether the wavelet may be rotated.
        stretching: Whether the shift may change slowly with time.

    Notes:
        Both traces are evened out first. Otherwise a washed-out stretch of the log, or one bright
        event, would decide the tie alone.
    """

    def __init__(
        self, log: Log, wavelet: Wavelet, used: Array, turning: bool, stretching: bool
    ) -> None:
        self.log, self._period = log, wavelet.period
        self._turning, self._stretching = turning, stretching
        self._step = max(int(wavelet.period / 6), 1)
        self.times, margin = np.flatnonzero(used)[:: self._step], int(_REACH * wavelet.period) + 1
        synthetic = log.synthetic(wavelet, margin)
        axis = np.arange(len(synthetic)) / FINE - margin
        near = (axis >= self.times[0] - margin) & (axis <= self.times[-1] + margin)
        self._axis, self._synthetic = axis[near], evened(synthetic[near], FINE * wavelet.period)

    def tie(self, trace: Array) -> Tie:
        """Chance is measured on logs with the spectrum of this one, and random phases."""
        spectrum, rng = scipy.fft.rfft(self._synthetic), np.random.default_rng(0)
        turns = np.exp(2j * np.pi * rng.random((_SHUFFLES, len(spectrum))))
        others = scipy.fft.irfft(spectrum * turns, len(self._synthetic))
        found = _fisher(np.array([self._match(other, trace).correlation for other in others]))
        return Tie(self, self.best(trace), float(np.tanh(found.mean() + _RARE * found.std())))

    def best(self, trace: Array) -> Match:
        return self._match(self._synthetic, trace)

    def _match(self, synthetic: Array, trace: Array) -> Match:
        signal, trace = analytic(synthetic), evened(trace[self.times], self._period / self._step)
        steps = _STEPS if self._stretching else 4 * _STEPS
        shifts = self._period / steps * np.arange(-_REACH * steps, _REACH * steps + 1)[:, None]
        moved = np.interp(self.times - shifts, self._axis, signal)
        if self._stretching:
            shifts = shifts[0] + self._period / steps * self._paths(moved * trace)
            moved = np.interp(self.times - shifts, self._axis, signal)
        # A rotated synthetic is a mix of two, so the best phase for given shifts is a regression.
        parts = np.stack([moved.real, -moved.imag][: 1 + self._turning], axis=1)
        pulls = (parts @ trace)[..., None]
        weights = (np.linalg.pinv(parts @ parts.swapaxes(1, 2)) @ pulls)[..., 0]
        explained = np.sum(weights * pulls[..., 0], axis=1).clip(0) / max(trace @ trace, 1e-300)
        correlation = np.sqrt(explained) * (1 if self._turning else np.sign(weights[:, 0]))
        best = correlation.argmax()
        phase = np.degrees(np.arctan2(weights[best, -1], weights[best, 0])) * self._turning
        return Match(float(correlation[best]), shifts[best] + 0 * trace, float(phase))

    def _paths(self, products: Array) -> Array:
        """For each phase, the smooth path through (shift, time) whose sum is greatest (Viterbi)."""
        length = max(round(self._period / _STEPS / _STRAIN / self._step), 1)
        sums = np.add.reduceat(products, np.arange(0, len(self.times), length), axis=1)
        turns = np.exp(2j * np.pi * np.arange(_STEPS if self._turning else 1) / _STEPS)
        totals = np.full((sums.shape[1], len(turns), len(sums) + 2), -np.inf)
        totals[..., 1:-1] = (turns[:, None] * sums.T[:, None]).real
        for last, total in pairwise(totals):
            total[:, 1:-1] += np.maximum(np.maximum(last[:, :-2], last[:, 2:]), last[:, 1:-1])
        path = [totals[-1].argmax(axis=1)]
        for total in totals[-2::-1]:
            around = np.take_along_axis(total, path[-1][:, None] + [-1, 0, 1], axis=1)
            path.append(path[-1] - 1 + around.argmax(axis=1))
        stairs = np.repeat(np.array(path[::-1], float).T - 1, length, axis=1)
        return gaussian_filter1d(stairs[:, : len(self.times)], length, mode="nearest")


def _fisher(correlation: Array | float) -> Array:
    """On this scale every correlation has the same scatter."""
    return np.arctanh(np.clip(correlation, -0.99, 0.99))


def local_power(trace: Array, period: float) -> Array:
    return gaussian_filter1d(trace**2, _GAIN * period, truncate=3)


def evened(trace: Array, period: float) -> Array:
    """With a slow gain control, which raises no part by much more than three times."""
    power = local_power(trace, period)
    return trace / np.sqrt(power + 0.1 * power.mean() + 1e-300)
