"""Least squares on the reflectors of one trace. Times are in samples."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded
from scipy.sparse.linalg import spsolve

from seisanneal.compilation._jit import vectorised
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._wavelets import FINE, Wavelet


class ReflectorFit(NamedTuple):
    times: Array
    coefficients: Array
    residual: Array
    cost: float


class TraceFitter(NamedTuple):
    """Minimises |trace - synthetic|^2 + ridge |r|^2 + price n, for n reflectors of coefficients r.

    Only recorded samples count, so a wavelet that is cut by the end of the trace is fitted exactly.
    No coefficient exceeds `bound` in size, and no two times are closer than `separation`.
    """

    wavelet: Wavelet
    trace: Array
    recorded: tuple[int, int]  # the first sample that counts, and the one after the last
    ridge: float
    price: float
    bound: float
    separation: float

    def solve(self, times: Array) -> ReflectorFit:
        """Find the best bounded coefficients for these rising times, by an active-set method."""
        coefficients, free = np.zeros(len(times)), np.ones(len(times), bool)
        where, pulses = self._recorded(*self.wavelet.pulses(times))
        residual = self.trace
        for _ in range(2 * len(times)):
            downhill = (pulses * residual[where]).sum(axis=1) - self.ridge * coefficients
            free |= downhill * coefficients < 0  # Release any that would move inward.
            if free.any():
                band = _normal_band(where[free], pulses[free], self.ridge)
                coefficients[free] += solveh_banded(
                    band, downhill[free], lower=True, check_finite=False
                )
            beyond = np.abs(coefficients) > self.bound
            coefficients, free = np.clip(coefficients, -self.bound, self.bound), free & ~beyond
            model = (coefficients[:, None] * pulses).ravel()
            residual = self.trace - np.bincount(where.ravel(), model, len(self.trace))
            if not beyond.any():
                break
        cost = residual @ residual + self.ridge * coefficients @ coefficients
        return ReflectorFit(times, coefficients, residual, cost + self.price * len(times))

    def descend(
        self, fit: ReflectorFit, lower: Array | float, upper: Array | float, steps: int = 12
    ) -> ReflectorFit:
        """Improve the times by Levenberg-Marquardt steps, between `lower` and `upper`."""
        damping = 1e-4
        for _ in range(steps if len(fit.times) else 0):
            where, pulses = self._recorded(*self.wavelet.pulses(fit.times))
            slopes = self._recorded(*self.wavelet.pulses(fit.times, slope=True))[1]
            columns = np.stack([pulses, -fit.coefficients[:, None] * slopes], 1).reshape(
                -1, where.shape[1]
            )
            where = np.repeat(where, 2, axis=0)
            band = _normal_band(where, columns, self.ridge * 1e-3)
            band[0] *= 1 + damping
            band[0, ::2] += self.ridge
            downhill = (columns * fit.residual[where]).sum(axis=1)
            downhill[::2] -= self.ridge * fit.coefficients
            shift = solveh_banded(band, downhill, lower=True, check_finite=False)[1::2]
            trial = self.solve(self._separated(fit.times + np.clip(shift, -1, 1), lower, upper))
            gain = fit.cost - trial.cost
            fit, damping = (trial, damping / 4) if gain > 0 else (fit, damping * 30)
            if 0 <= gain < 1e-3 * self.price or damping > 10:
                break
        return fit

    def improve_number(self, fit: ReflectorFit, most: int) -> ReflectorFit:
        """Remove, split or add one reflector at a time, for as long as that lowers the cost."""
        ends = 0, len(self.trace) - 1
        for _ in range(8):
            trials = [np.delete(fit.times, k) for k in np.argsort(np.abs(fit.coefficients))[:2]]
            if len(fit.times) < most and fit.residual @ fit.residual > self.price:
                worst = (np.abs(self.wavelet.correlation(fit.residual)).argmax() - 1) / FINE
                trials.append(np.sort(np.append(fit.times, worst)))
                for k in np.argsort(np.abs(fit.times - worst))[:2]:
                    halves = fit.times[k] + np.array([-0.6, 0.6]) * self.separation
                    trials.append(np.sort(np.append(np.delete(fit.times, k), halves)))
            fits = [
                self.descend(self.solve(self._separated(t, *ends)), *ends, steps=5) for t in trials
            ]
            best = min(fits, key=lambda each: each.cost, default=fit)
            if best.cost >= fit.cost:
                break
            fit = self.descend(best, *ends)
        return fit

    def _separated(self, times: Array, lower: Array | float, upper: Array | float) -> Array:
        """Move times a little, so that they keep their limits and their separation."""
        gaps = self.separation * np.arange(len(times))
        slack = np.clip(times, lower, upper) - gaps
        slack = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
        least = np.maximum.accumulate(lower - gaps)
        most = np.minimum.accumulate((upper - gaps)[::-1])[::-1]
        return np.clip(slack, least, most) + gaps

    def _recorded(self, where: Array, pulses: Array) -> tuple[Array, Array]:
        """Zero the unrecorded part of each pulse, and keep its sample indices on the trace."""
        width = where.shape[1]
        first = np.clip(where[:, :1], 0, len(self.trace) - width)
        lag = first - where[:, :1] + np.arange(width)
        moved = np.take_along_axis(pulses, lag.clip(0, width - 1), 1) * ((lag >= 0) & (lag < width))
        where = first + np.arange(width)
        return where, moved * ((where >= self.recorded[0]) & (where < self.recorded[1]))


def _normal_band(where: Array, columns: Array, ridge: float) -> Array:
    """The lower band of A^T A + ridge, where column k of A is `columns[k]` at `where[k]`."""
    first, width = where[:, 0].copy(), where.shape[1]
    reach = int((np.searchsorted(first, first + width) - np.arange(len(first))).max())
    band = _overlaps(first, np.ascontiguousarray(columns), max(reach, 1))
    band[0] += ridge + 1e-12 * band[0].max()
    return band


@vectorised
def _overlaps(first: Array, columns: Array, reach: int) -> Array:
    band = np.zeros((reach, len(first)))
    for j in range(len(first)):
        for i in range(j, min(j + reach, len(first))):
            shift, total = first[i] - first[j], 0.0
            for n in range(columns.shape[1] - shift):
                total += columns[j, n + shift] * columns[i, n]
            band[i - j, j] = total
    return band


def extrapolated(trace: Array, wavelet: Wavelet, first: int, last: int, damping: float) -> Array:
    """Fill in the samples of a trace outside first:last, as its wavelets would continue.

    An abrupt end has frequencies that the wavelet lacks, and false reflectors would be added to fit
    them. With W the convolution by the wavelet, and K its rows for the recorded samples d near the
    ends, the extrapolation is the damped least-squares solution

        W K^T (K K^T + damping |wavelet|^2 I)^-1 d.
    """
    recorded = np.arange(first, last)
    near = recorded[np.minimum(recorded - first, last - 1 - recorded) < 2 * wavelet.half]
    places = np.unique(
        np.clip(near[:, None] + np.arange(-wavelet.half, wavelet.half), 0, len(trace) - 1)
    )
    if not len(near):
        return trace
    where, pulses = wavelet.pulses(places.astype(float))
    inside = (where >= 0) & (where < len(trace))
    entries = pulses[inside], (where[inside], np.nonzero(inside)[0])
    operator = sparse.csr_array(entries, shape=(len(trace), len(places)))
    known = operator[near]
    normal = known @ known.T + damping * wavelet.energy * sparse.eye_array(len(near))
    filled = operator @ (known.T @ spsolve(normal.tocsc(), trace[near]))
    filled[first:last] = trace[first:last]
    return filled
