"""The posterior of ln impedance in one segment of a trace. Times are in samples.

The model, which is our own, is

    trace = W (reflectors + thin beds) + noise,

where W convolves with the wavelet. The thin beds are a Gaussian reflectivity, so they are
integrated out exactly, by adding their covariance to that of the noise. The reflectors are sampled.
Given a draw of them, ln impedance is Gaussian.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular, toeplitz

from seisanneal.methods.spikes.dip._dip_filter import bands
from seisanneal.methods.spikes.posterior._sampler import Draws, ReflectorPrior, sample
from seisanneal.methods.spikes.posterior._spectra import NoiseSpectra, ReflectivitySpectrum
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._wavelets import Wavelet

_ROWS_A_PERIOD = 6  # Finer samples are averaged into rows, since this many hold the wavelet's band.
_MOST_ROWS = 360  # in a segment, whose matrices take a time that grows as the cube of its length
_OVERLAP = 10  # periods, between successive segments
_FINE = 4  # tabulated reflector times in a row
_SEPARATION = 0.06  # periods, the least time between reflectors
_BURN = 0.25  # the share of a chain's sweeps that is discarded as burn-in


class ReflectivityMixture(NamedTuple):
    """The prior's mixture of reflectors and thin beds. The field names are checkpoint keys.

    Attributes:
        rate: The mean number of reflectors in a period.
        usual: Their coefficients follow a Student's t that is centred on plus or minus this.
        size: The scale of that t.
        dense: The share of the reflectivity's power that is in Gaussian thin beds.
    """

    rate: float
    usual: float
    size: float
    dense: float


class ObservedSegment(NamedTuple):
    trace: Array  # (row,)
    noise: Array  # the covariance of all that is neither reflectors nor thin beds, (row, row)


class ImpedanceEstimate(NamedTuple):
    """The posterior at each sample.

    Attributes:
        mean: The mean of ln impedance, without its low frequencies.
        variance: Its variance.
        low: The derivative of the low frequencies that the reflectors imply.
        probability: The probability that the sample holds a reflector.
    """

    mean: Array
    variance: Array
    low: Array
    probability: Array


class _GaussianPart(NamedTuple):
    """The covariances that a Gaussian reflectivity gives to the data and to ln impedance."""

    data: Array  # (row, row)
    cross: Array  # of ln impedance with the data, (sample, row)
    variance: float  # of ln impedance


def split_record(recorded: tuple[int, int], period: float) -> list[range]:
    """Split the recorded samples into overlapping segments of equal length."""
    first, last = recorded
    most, overlap = _MOST_ROWS * _samples_a_row(period), int(_OVERLAP * period)
    count = max(-(-(last - first - overlap) // (most - overlap)), 1)
    length = -(-(last - first + (count - 1) * overlap) // count)
    starts = np.linspace(first, last - length, count).astype(int)
    return [range(start, start + length) for start in starts]


def _samples_a_row(period: float) -> int:
    return max(int(period / _ROWS_A_PERIOD), 1)


class TraceSegment:
    """The operators and covariance matrices that all traces share in a range of their samples."""

    def __init__(
        self, samples: range, wavelet: Wavelet, earth: ReflectivitySpectrum, spectra: NoiseSpectra
    ) -> None:
        self.samples, self.period = samples, wavelet.period
        self._samples_a_row = step = _samples_a_row(wavelet.period)
        self._rows = len(samples) // step
        # The wavelets of reflectors just outside the segment reach into it.
        reach = -(-wavelet.half // step) * step
        self._first, self._spacing = samples.start - reach, step / _FINE
        fine = np.arange(self._first, samples.stop + reach, self._spacing)
        grid, time = fine[::_FINE], np.array(samples)
        frequency = np.linspace(0, 0.5, len(earth.power))
        pulses = self._averaged(_operator(wavelet, fine, samples))
        coarse = pulses[::_FINE]

        # A reflector makes a step in ln impedance. Its low frequencies are kept apart, because a
        # background supplies them or the data does not determine them.
        low = _ZeroPhaseFilter(earth.given + spectra.unseen)
        self._low = 2 * low.impulse_response(fine[:, None] - time)
        self._steps = 2 * (
            np.clip(time - fine[:, None] + 0.5, 0, 1) - low.step_response(time - fine[:, None])
        )
        if earth.given.any():
            pulses = pulses - step * low.impulse_response(fine[:, None] - grid) @ coarse
        self._pulses = pulses

        # ln impedance is twice the sum of the reflectivity, averaged over each sample.
        to_level = np.sinc(frequency) / (1j * np.pi * np.maximum(frequency, frequency[1]))
        to_level *= (frequency > 0) * (1 - spectra.unseen)
        passed = frequency <= 0.5 / step
        parts = []
        for power in earth.parts():
            among = step**2 * _at_lags(passed * power, grid[:, None] - grid)
            across = step * _at_lags(passed * power * to_level, time[:, None] - grid)
            variance = scipy.fft.irfft(power * np.abs(to_level) ** 2)[0]
            parts.append(_GaussianPart(coarse.T @ among @ coarse, across @ coarse, variance))
        self._thin_beds, self._background_error = parts

        # The noise covariances are those of rows, each of which is the mean of `step` samples.
        box = (np.sinc(step * frequency) / np.sinc(frequency)) ** 2
        noises = [*(bands(frequency, wavelet.period) * spectra.noise), spectra.misfit]
        lags = slice(0, step * self._rows, step)
        *self._noise, self._misfit = (toeplitz(scipy.fft.irfft(box * p)[lags]) for p in noises)

    def observe(self, trace: Array, shares: Array) -> ObservedSegment:
        """Cut this segment from a trace, and compute the covariance of its noise.

        Args:
            trace: A whole trace after the dip filter, shape (time,).
            shares: The share of the noise's power that the filter left in it, (band, time).
        """
        inside = slice(self.samples.start, self.samples.stop)
        noise = self._misfit + self._background_error.data
        for covariance, level in zip(
            self._noise, np.sqrt(self._averaged(shares[:, inside])), strict=True
        ):
            noise += level[:, None] * covariance * level
        return ObservedSegment(self._averaged(trace[inside]), noise)

    def draw(
        self,
        observed: ObservedSegment,
        mixture: ReflectivityMixture,
        starts: Sequence[Array],
        sweeps: int,
        rng: np.random.Generator,
    ) -> tuple[Array, list[Draws]]:
        """Sample the reflectors, in one chain from each start.

        Args:
            starts: Each is (reflector, 2), of times and coefficients.

        Returns:
            The Cholesky factor that whitens the segment, and each chain's draws after burn-in.
        """
        factor = self._factor(observed, mixture.dense)
        table = np.ascontiguousarray(_whitened(factor, self._pulses.T).T)
        trace, period = _whitened(factor, observed.trace), self.period / self._spacing
        prior = ReflectorPrior(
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

    def estimate(self, factor: Array, chains: Sequence[Draws], dense: float) -> ImpedanceEstimate:
        """Average over the results of `draw`, for this share of thin beds.

        The variance is that between the draws' means, plus the Gaussian variance within a draw.
        """
        beds, error = self._thin_beds, self._background_error
        gain = _whitened(factor, (dense * beds.cross + error.cross).T)
        within = dense * beds.variance + error.variance - np.sum(gain**2, axis=0)
        trains = sparse.vstack([self._on_grid(chain) for chain in chains])
        levels = trains @ self._steps + np.vstack([chain.residuals for chain in chains]) @ gain
        cells = np.zeros((trains.shape[0], len(self.samples) + 2), bool)
        draws = (row for chain in chains for row in chain.times)
        for cell, times in zip(cells, draws, strict=True):
            place = np.rint(times[np.isfinite(times)]).astype(int) - self.samples.start
            cell[np.clip(place + 1, 0, len(cell) - 1)] = True
        return ImpedanceEstimate(
            levels.mean(axis=0),
            levels.var(axis=0) + np.maximum(within, 0),
            trains.mean(axis=0) @ self._low,
            cells[:, 1:-1].mean(axis=0),
        )

    def synthetics(self, draws: Draws) -> Array:
        """Return each draw's synthetic, less the part that a background has; (draw, row)."""
        return self._on_grid(draws) @ self._pulses

    def likelihood(self, observed: ObservedSegment, dense: float, residuals: Array) -> float:
        """Return the mean log-likelihood of the residuals (row, draw) of some draws."""
        factor = self._factor(observed, dense)
        squares = np.sum(_whitened(factor, residuals) ** 2) / residuals.shape[1]
        return float(-squares / 2 - np.log(factor.diagonal()).sum())

    def _factor(self, observed: ObservedSegment, dense: float) -> Array:
        return cholesky(
            observed.noise + dense * self._thin_beds.data, lower=True, check_finite=False
        )

    def _on_grid(self, draws: Draws) -> sparse.csr_array:
        """Share each reflector's arctanh(r) between the two nearest tabulated times."""
        row, slot = np.nonzero(np.isfinite(draws.times))
        left, share = np.divmod((draws.times[row, slot] - self._first) / self._spacing, 1)
        sizes = np.arctanh(draws.coefficients[row, slot].clip(-0.9, 0.9))
        where = np.tile(row, 2), np.append(left, left + 1).astype(int)
        shape = len(draws.times), len(self._pulses)
        return sparse.csr_array((np.append(sizes * (1 - share), sizes * share), where), shape)

    def _averaged(self, values: Array) -> Array:
        kept = values[..., : self._rows * self._samples_a_row]
        return kept.reshape(*values.shape[:-1], self._rows, self._samples_a_row).mean(axis=-1)


class _ZeroPhaseFilter:
    """A zero-phase filter's response to an impulse and to a step, between samples."""

    def __init__(self, spectrum: Array) -> None:
        length = _FINE * 2 * (len(spectrum) - 1)
        self._values = _FINE * scipy.fft.fftshift(scipy.fft.irfft(spectrum, length))
        self._lags = (np.arange(length) - length // 2) / _FINE

    def impulse_response(self, lags: Array) -> Array:
        return np.interp(lags, self._lags, self._values)

    def step_response(self, lags: Array) -> Array:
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
