"""The posterior of ln impedance in one stretch of a trace. Times are in samples.

The earth is a train of reflectors, and a Gaussian reflectivity for the beds that are too thin to
tell apart. The second is integrated out exactly, and the first is sampled.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular, toeplitz

from seisanneal.methods.spikes.dip._dip_filter import bands
from seisanneal.methods.spikes.posterior._sampler import Draws, Prior, sample
from seisanneal.methods.spikes.posterior._spectra import Earth, Spectra
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._wavelets import Wavelet

_ROWS_A_PERIOD = 6  # at the least; finer samples are averaged, and the wavelet loses nothing
_MOST_ROWS = 360
_OVERLAP = 10  # periods
_FINE = 4  # pulses in the table, for each row
_SEPARATION = 0.06  # periods
_BURN = 0.25  # of a chain's sweeps


class Mixture(NamedTuple):
    """What the earth is made of."""

    rate: float  # reflectors in a period
    usual: float  # their coefficients lie about plus or minus this,
    size: float  # on this scale
    dense: float  # the share of the reflectivity's power that is Gaussian


class Observation(NamedTuple):
    trace: Array
    noise: Array  # the covariance of all that is neither reflectors nor thin beds


class Estimate(NamedTuple):
    """At each sample of a panel."""

    mean: Array  # of ln impedance, less its low frequencies
    variance: Array
    low: Array  # the reflectors' rise in those low frequencies since the last sample
    probability: Array  # of a reflector


def stretches(recorded: tuple[int, int], period: float) -> list[range]:
    """Overlapping parts of the record, short enough that their matrices are quick."""
    first, last = recorded
    most, overlap = _MOST_ROWS * _step(period), int(_OVERLAP * period)
    count = max(-(-(last - first - overlap) // (most - overlap)), 1)
    length = -(-(last - first + (count - 1) * overlap) // count)
    starts = np.linspace(first, last - length, count).astype(int)
    return [range(start, start + length) for start in starts]


def _step(period: float) -> int:
    return max(int(period / _ROWS_A_PERIOD), 1)


class Panel:
    """The matrices that all traces share, for a range of their samples."""

    def __init__(self, samples: range, wavelet: Wavelet, earth: Earth, spectra: Spectra) -> None:
        self.samples, self.period = samples, wavelet.period
        self._step = step = _step(wavelet.period)
        self._rows = len(samples) // step
        # Reflectors outside the panel ring into it.
        reach = -(-wavelet.half // step) * step
        self._first, self._spacing = samples.start - reach, step / _FINE
        fine = np.arange(self._first, samples.stop + reach, self._spacing)
        grid, time = fine[::_FINE], np.array(samples)
        frequency = np.linspace(0, 0.5, len(earth.power))
        pulses = self._averaged(_operator(wavelet, fine, samples))
        coarse = pulses[::_FINE]

        low = _Kernel(earth.given + spectra.unseen)
        self._low = 2 * low.at(fine[:, None] - time)
        self._steps = 2 * (
            np.clip(time - fine[:, None] + 0.5, 0, 1) - low.risen(time - fine[:, None])
        )
        if earth.given.any():
            pulses = pulses - step * low.at(fine[:, None] - grid) @ coarse
        self._pulses = pulses

        # ln impedance is twice the sum of the reflectivity, averaged over each sample.
        to_level = np.sinc(frequency) / (1j * np.pi * np.maximum(frequency, frequency[1]))
        to_level *= (frequency > 0) * (1 - spectra.unseen)
        passed = frequency <= 0.5 / step
        self._parts = []
        for power in earth.parts():
            among = step**2 * _at_lags(passed * power, grid[:, None] - grid)
            across = step * _at_lags(passed * power * to_level, time[:, None] - grid)
            variance = scipy.fft.irfft(power * np.abs(to_level) ** 2)[0]
            self._parts.append((coarse.T @ among @ coarse, across @ coarse, variance))
        box = (np.sinc(step * frequency) / np.sinc(frequency)) ** 2
        noises = [*(bands(frequency, wavelet.period) * spectra.noise), spectra.misfit]
        lags = slice(0, step * self._rows, step)
        *self._noise, self._misfit = (toeplitz(scipy.fft.irfft(box * p)[lags]) for p in noises)

    def observe(self, trace: Array, shares: Array) -> Observation:
        """A trace, with this share of the noise left in each band at each time."""
        inside = slice(self.samples.start, self.samples.stop)
        noise = self._misfit + self._parts[1][0]
        for covariance, level in zip(
            self._noise, np.sqrt(self._averaged(shares[:, inside])), strict=True
        ):
            noise += level[:, None] * covariance * level
        return Observation(self._averaged(trace[inside]), noise)

    def draw(
        self,
        seen: Observation,
        mixture: Mixture,
        starts: Sequence[Array],
        sweeps: int,
        rng: np.random.Generator,
    ) -> tuple[Array, list[Draws]]:
        """The whitening factor, and a chain from each start of (time, coefficient)."""
        factor = self._factor(seen, mixture.dense)
        table = np.ascontiguousarray(_whitened(factor, self._pulses.T).T)
        trace, period = _whitened(factor, seen.trace), self.period / self._spacing
        prior = Prior(
            mixture.rate / period, mixture.usual, mixture.size, _SEPARATION * period, period
        )
        chains = []
        for start in starts:
            start = (start - [self._first, 0]) / [self._spacing, 1]
            start = start[(start[:, 0] >= 1) & (start[:, 0] < len(table) - 2)]
            draws = sample(table, trace, start, prior, sweeps, rng)
            draws = draws._replace(times=self._first + self._spacing * draws.times)
            chains.append(Draws(*(each[int(_BURN * sweeps) :] for each in draws)))
        return factor, chains

    def estimate(self, factor: Array, chains: Sequence[Draws], dense: float) -> Estimate:
        (_, own, own_variance), (_, other, other_variance) = self._parts
        gain = _whitened(factor, (dense * own + other).T)
        within = dense * own_variance + other_variance - np.sum(gain**2, axis=0)
        trains = sparse.vstack([self._on_grid(chain) for chain in chains])
        levels = trains @ self._steps + np.vstack([chain.residuals for chain in chains]) @ gain
        cells = np.zeros((trains.shape[0], len(self.samples) + 2), bool)
        draws = (row for chain in chains for row in chain.times)
        for cell, times in zip(cells, draws, strict=True):
            place = np.rint(times[np.isfinite(times)]).astype(int) - self.samples.start
            cell[np.clip(place + 1, 0, len(cell) - 1)] = True
        return Estimate(
            levels.mean(axis=0),
            levels.var(axis=0) + np.maximum(within, 0),
            trains.mean(axis=0) @ self._low,
            cells[:, 1:-1].mean(axis=0),
        )

    def synthetics(self, draws: Draws) -> Array:
        """Of each draw, less the part that a background has; (draw, row)."""
        return self._on_grid(draws) @ self._pulses

    def likelihood(self, seen: Observation, dense: float, residuals: Array) -> float:
        """The mean log-likelihood of what some draws (sample, draw) leave of a trace."""
        factor = self._factor(seen, dense)
        squares = np.sum(_whitened(factor, residuals) ** 2) / residuals.shape[1]
        return float(-squares / 2 - np.log(factor.diagonal()).sum())

    def _factor(self, seen: Observation, dense: float) -> Array:
        return cholesky(seen.noise + dense * self._parts[0][0], lower=True, check_finite=False)

    def _on_grid(self, draws: Draws) -> sparse.csr_array:
        """Each draw's half steps in ln impedance, shared between the two nearest pulses."""
        row, slot = np.nonzero(np.isfinite(draws.times))
        left, share = np.divmod((draws.times[row, slot] - self._first) / self._spacing, 1)
        sizes = np.arctanh(draws.coefficients[row, slot].clip(-0.9, 0.9))
        where = np.tile(row, 2), np.append(left, left + 1).astype(int)
        shape = len(draws.times), len(self._pulses)
        return sparse.csr_array((np.append(sizes * (1 - share), sizes * share), where), shape)

    def _averaged(self, values: Array) -> Array:
        kept = values[..., : self._rows * self._step]
        return kept.reshape(*values.shape[:-1], self._rows, self._step).mean(axis=-1)


class _Kernel:
    """A zero-phase filter's response to an impulse and to a step, between samples."""

    def __init__(self, spectrum: Array) -> None:
        length = _FINE * 2 * (len(spectrum) - 1)
        self._values = _FINE * scipy.fft.fftshift(scipy.fft.irfft(spectrum, length))
        self._lags = (np.arange(length) - length // 2) / _FINE

    def at(self, lags: Array) -> Array:
        return np.interp(lags, self._lags, self._values)

    def risen(self, lags: Array) -> Array:
        return np.interp(lags, self._lags, (np.cumsum(self._values) - self._values / 2) / _FINE)


def _operator(wavelet: Wavelet, times: Array, samples: range) -> Array:
    """The pulse of a reflector at each of these times, (time, sample)."""
    where, pulses = wavelet.pulses(times)
    inside = (where >= samples.start) & (where < samples.stop)
    matrix = np.zeros((len(times), len(samples)))
    matrix[np.nonzero(inside)[0], where[inside] - samples.start] = pulses[inside]
    return matrix


def _at_lags(spectrum: Array, lags: Array) -> Array:
    return scipy.fft.irfft(spectrum)[np.rint(lags).astype(int)]


def _whitened(factor: Array, values: Array) -> Array:
    return solve_triangular(factor, values, lower=True, check_finite=False)
