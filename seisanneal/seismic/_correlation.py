"""Cross-correlations of traces at lags between samples, and the time shifts that they show."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._moveout import resample

LAGS_PER_PERIOD = 16

_NOISE_PEAK = 1.0  # The z-score that noise alone reaches within a period of lags.
_SIGNAL_WINDOW = 4  # periods, over which the share of signal in a pilot trace is measured


class Lags(NamedTuple):
    """The lags at which traces are compared. A positive one delays the second trace.

    Attributes:
        dt: The sample interval of the traces, in s.
        period: Their dominant period, in s. The lags are steps of period / `LAGS_PER_PERIOD`.
        reach: The number of steps on either side of zero.
    """

    dt: float
    period: float
    reach: int

    @property
    def times(self) -> Array:
        return np.arange(-self.reach, self.reach + 1) * self.period / LAGS_PER_PERIOD

    def correlate(self, first: Array, second: Array) -> tuple[Array, Array]:
        """Correlate pairs of traces (pair, time): c(lag) = sum over t of first(t) second(t - lag).

        Returns:
            The correlation (pair, lag), and the variance (pair,) that it would have if the traces
            were unrelated noise.
        """
        length = scipy.fft.next_fast_len(first.shape[1] + int(self.times[-1] / self.dt) + 1, True)
        cross = scipy.fft.rfft(first, length) * scipy.fft.rfft(second, length).conj()
        both_live = (first != 0) & (second != 0)
        energies = [np.einsum("kt,kt->k", each * both_live, each) for each in (first, second)]
        # A band of about an octave holds two independent samples in each period.
        independent = np.maximum(2 * both_live.sum(axis=1) * self.dt / self.period, 1)
        correlation = cross.view(np.float32) @ _inverse_transform(self, length)
        return correlation, np.prod(energies, 0) / independent

    def peaks(self, score: Array, near: Array | None = None) -> tuple[Array, Array]:
        """Find the highest peak of each row of z-scores (row, lag), between the lags.

        Args:
            score: What `z_scores` returns.
            near: If given, each peak is sought within a quarter of a period of these steps (row,).

        Returns:
            The lag of each peak in s, and its inverse variance. A peak of the z-score z is timed to
            period / (2 pi z), after what noise would reach is taken off z.
        """
        steps = np.arange(1 - self.reach, self.reach)
        allowed = True if near is None else np.abs(steps - near[:, None]) <= LAGS_PER_PERIOD // 4
        best = np.where(allowed, score[:, 1:-1], -np.inf).argmax(axis=1)
        before, top, after = (score[np.arange(len(score)), best + k] for k in range(3))
        shift = np.clip((after - before) / np.maximum(4 * top - 2 * (before + after), 1e-9), -1, 1)
        weight = (2 * np.pi / self.period * np.maximum(top - _NOISE_PEAK, 0)) ** 2
        return (steps[best] + shift) * self.period / LAGS_PER_PERIOD, weight


@lru_cache(maxsize=4)
def _inverse_transform(lags: Lags, length: int) -> Array:
    """The matrix that takes a spectrum, as real and imaginary parts in turn, to the lags."""
    angle = 2 * np.pi * np.outer(scipy.fft.rfftfreq(length, lags.dt), lags.times)
    table = np.stack([np.cos(angle), -np.sin(angle)], axis=1) * 2 / length
    return table.reshape(-1, angle.shape[1]).astype(np.float32)


def z_scores(correlation: Array, variance: Array) -> Array:
    """Correlations (row, lag) in standard deviations of noise, given its variance (row,)."""
    return correlation / np.sqrt(np.maximum(variance, 1e-30))[:, None]


def moved_to_offsets(
    traces: Array, offsets: Array, time: Array, knots: Array, vrms: Array, stretch: float
) -> Array:
    """Move the reflections of each trace along their hyperbolas to another offset.

    Unlike a correction to zero offset, a move to a nearby offset hardly stretches a static.

    Args:
        traces: Shape (trace, time).
        offsets: The new offset and then the trace's own, in m, shape (trace, 2).
        time: The times of the samples, in s.
        knots: Zero-offset times, in s. What lies outside them becomes zero.
        vrms: The velocity at the knots in m/s, shape (trace, knot).
        stretch: Samples become zero where t / t0 exceeds this at either offset.
    """
    arrivals = np.sqrt(knots**2 + (offsets[:, :, None] / vrms[:, None]) ** 2)
    positions = np.full(traces.shape, np.nan, np.float32)
    for position, pair in zip(positions, arrivals, strict=True):
        first = 1 + np.flatnonzero(pair.max(axis=0) > stretch * knots).max(initial=-1)
        if first < len(knots):
            new, own = np.maximum.accumulate(pair[:, first:], axis=1)
            position[:] = np.interp(time, new, own, left=np.nan, right=np.nan)
    return resample(traces, time, positions)


def pilot_traces(flat: Array, stack: Array, energy: Array, lags: Lags) -> Array:
    """For each trace, the stack of all the others, weighted by the share of it that is signal.

    Args:
        flat: Traces that are corrected for moveout, shape (trace, time).
        stack: The sum of those and of any other traces, shape (time,).
        energy: The sum of the squares of the same traces.
        lags: They give the sample interval and the period.
    """
    others = stack - flat
    window = round(_SIGNAL_WINDOW * lags.period / lags.dt)
    # The power of a sum of unrelated traces is the sum of their powers. The rest is signal.
    power, noise = (uniform_filter1d(each, window) for each in (others**2, energy - flat**2))
    signal = np.maximum(power - noise, 0) / np.maximum(power, 1e-6 * energy.max(initial=1e-20))
    return np.where(np.abs(others) > 1e-5 * np.abs(stack), others * signal, np.float32(0))
