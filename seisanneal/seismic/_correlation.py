"""Cross-correlations between samples, and the lags that they show."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._moveout import resample

STEPS = 16  # lags in a period

_CHANCE = 1.0  # standard deviations: the peak that noise alone reaches within a period
_LOCAL = 4  # periods, over which a pilot is judged to hold signal


class Lags(NamedTuple):
    """The lags at which traces are compared. A positive one delays the second trace."""

    dt: float
    period: float
    reach: int  # steps on either side of zero

    @property
    def times(self) -> Array:
        return np.arange(-self.reach, self.reach + 1) * self.period / STEPS

    def correlate(self, first: Array, second: Array) -> tuple[Array, Array]:
        """Of pairs of traces: the correlation (pair, lag), and its variance if they were noise."""
        length = scipy.fft.next_fast_len(first.shape[1] + int(self.times[-1] / self.dt) + 1, True)
        cross = scipy.fft.rfft(first, length) * scipy.fft.rfft(second, length).conj()
        both = (first != 0) & (second != 0)
        energies = [np.einsum("kt,kt->k", each * both, each) for each in (first, second)]
        # A band of about an octave holds two independent samples in each period.
        independent = np.maximum(2 * both.sum(axis=1) * self.dt / self.period, 1)
        return cross.view(np.float32) @ _phases(self, length), np.prod(energies, 0) / independent

    def peaks(self, score: Array, near: Array | None = None) -> tuple[Array, Array]:
        """The time and the weight (1 / variance) of the highest peak of each row of z-scores.

        With `near`, it is the highest within a quarter of a period of those steps.
        """
        steps = np.arange(1 - self.reach, self.reach)
        allowed = True if near is None else np.abs(steps - near[:, None]) <= STEPS // 4
        best = np.where(allowed, score[:, 1:-1], -np.inf).argmax(axis=1)
        before, top, after = (score[np.arange(len(score)), best + k] for k in range(3))
        shift = np.clip((after - before) / np.maximum(4 * top - 2 * (before + after), 1e-9), -1, 1)
        weight = (2 * np.pi / self.period * np.maximum(top - _CHANCE, 0)) ** 2
        return (steps[best] + shift) * self.period / STEPS, weight


@lru_cache(maxsize=4)
def _phases(lags: Lags, length: int) -> Array:
    """The inverse transform at the lags, for real and imaginary parts in turn."""
    angle = 2 * np.pi * np.outer(scipy.fft.rfftfreq(length, lags.dt), lags.times)
    table = np.stack([np.cos(angle), -np.sin(angle)], axis=1) * 2 / length
    return table.reshape(-1, angle.shape[1]).astype(np.float32)


def z_scores(correlation: Array, variance: Array) -> Array:
    return correlation / np.sqrt(np.maximum(variance, 1e-30))[:, None]


def moved_to(
    traces: Array, offsets: Array, time: Array, knots: Array, vrms: Array, stretch: float
) -> Array:
    """Traces as they would be at other offsets, which keeps a static nearly unstretched.

    `offsets` (trace, 2) has the new one and then their own, and `vrms` is (trace, knot). What lies
    outside the knots, or above the stretch mute, is zero.
    """
    arrivals = np.sqrt(knots**2 + (offsets[:, :, None] / vrms[:, None]) ** 2)
    positions = np.full(traces.shape, np.nan, np.float32)
    for position, pair in zip(positions, arrivals, strict=True):
        first = 1 + np.flatnonzero(pair.max(axis=0) > stretch * knots).max(initial=-1)
        if first < len(knots):
            new, own = np.maximum.accumulate(pair[:, first:], axis=1)
            position[:] = np.interp(time, new, own, left=np.nan, right=np.nan)
    return resample(traces, time, positions)


def pilots(flat: Array, total: Array, energy: Array, lags: Lags) -> Array:
    """For each flattened trace, the stack of all the others, faded where it is mostly noise.

    `total` and `energy` are the sums of the amplitudes and of their squares, its own included.
    """
    others = total - flat
    window = round(_LOCAL * lags.period / lags.dt)
    power, noise = (uniform_filter1d(each, window) for each in (others**2, energy - flat**2))
    signal = np.maximum(power - noise, 0) / np.maximum(power, 1e-6 * energy.max(initial=1e-20))
    return np.where(np.abs(others) > 1e-5 * np.abs(total), others * signal, np.float32(0))
