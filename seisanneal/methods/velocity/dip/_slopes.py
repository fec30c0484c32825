"""The slopes of the events on a stack, by a local slant stack.

Events cross in a syncline, so every slope at which the traces are coherent is counted. The method
is our own.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import convolve1d, gaussian_filter1d, maximum_filter1d
from scipy.special import betaincinv

from seisanneal.numerics._arrays import Array
from seisanneal.numerics._parabola import vertex_offset

LEAST_TRACES = 5  # in a slant stack. Fewer cannot tell an event from noise.

_STEEPEST = np.radians(60)  # the largest dip that is scanned for
_FINE = 16  # samples in a period, to which the delay of a trace is rounded
_STRIDE = 8  # of those samples, between the knots at which the slant stack is evaluated
_DELAY_STEP = 0.25  # periods, between trial slopes on the furthest trace
_WINDOW = 0.7  # periods, the standard deviation of the Gaussian window of semblance
_INDEPENDENT = 2  # complex samples of band-limited noise in that window
_FALSE_ALARM = 1e-5  # the probability that noise passes for an event, at one time and slope
_QUIET = 1e-3  # A window with less than this share of the traces' mean power holds no event.
_ALIAS_LENGTH = 6  # periods, over which an event is smeared when it is stacked along its alias

# Between events the slopes are interpolated, as the pick is. An event's weight falls off as a
# Gaussian of one period, and has a weak tail that reaches across gaps.
_TAIL_WEIGHT, _TAIL_LENGTH = 0.05, 4.0  # The length is in periods.
_FLAT_WEIGHT = 0.01  # The weight of a slope of zero, which prevails far from any event.


class Slopes(NamedTuple):
    """Averages over the events near each time, of their slope dt/dx in s/m and of its square."""

    mean: Array
    mean_square: Array


class SlantStack:
    """Measures slopes on some traces of a stack.

    Args:
        traces: Shape (trace, time).
        time: Their evenly spaced two-way times, in s.
        period: The dominant period, in s.
        velocity: A typical stacking velocity in m/s, which sets the range of the trial slopes.
        reach: The largest distance from a CMP to a trace of its slant stack, in m.
    """

    def __init__(
        self, traces: Array, time: Array, period: float, velocity: float, reach: float
    ) -> None:
        self._steepest = 2 * np.tan(_STEEPEST) / velocity
        self._time, self._period = time, period
        self._is_live = np.count_nonzero(traces, axis=1) > 0
        fine, self._interval = _analytic(traces, time[1] - time[0], period)
        self._margin = int(self._steepest * reach / self._interval) + _FINE
        padded = np.pad(fine, ((0, 0), (self._margin, self._margin)))
        # Both are views of shape (trace, delay, knot).
        self._delayed, self._delayed_power = (
            sliding_window_view(each, fine.shape[1], axis=1)[..., ::_STRIDE]
            for each in (padded, np.abs(padded) ** 2)
        )
        self._knots = time[0] + self._interval * np.arange(0, fine.shape[1], _STRIDE)
        self._knot_spacing = _STRIDE * self._interval / period  # in periods

    def slopes(self, rows: Array, distances: Array) -> Slopes:
        """Measure the slopes at one CMP, in one direction.

        Args:
            rows: The indices of the traces in that direction, with the CMP's own.
            distances: Their signed distances from the CMP, in m.

        Notes:
            With a the analytic traces, N their number and < > a mean over a window, the semblance
            of the slope p is <|sum a(t + p x)|^2> / (N <sum |a(t + p x)|^2>). That of noise has a
            beta distribution. Each peak over p is an event, and is weighted by how far it exceeds
            what noise reaches.
        """
        rows, distances = rows[self._is_live[rows]], distances[self._is_live[rows]]
        if len(rows) < LEAST_TRACES or not distances.any():
            return Slopes(*np.zeros((2, len(self._time))))
        step = _DELAY_STEP * self._period / np.abs(distances).max()
        trials = step * np.arange(-(last := int(self._steepest / step) + 1), last + 1)
        semblance = self._semblance(rows, np.outer(trials, distances))
        before, here, after = semblance[:-2], semblance[1:-1], semblance[2:]
        chance = betaincinv(_INDEPENDENT, _INDEPENDENT * (len(rows) - 1), 1 - _FALSE_ALARM)
        weight = ((here > before) & (here >= after)) * (here - chance).clip(0) / (1 - chance)
        # A peak is closer to a Gaussian than to a parabola.
        between = vertex_offset(*np.log(np.maximum([before, here, after], 1e-9))).clip(-1, 1)
        slope = trials[1:-1, None] + step * between
        weight *= ~self._may_be_alias(here, trials[1:-1], distances)
        total, *sums = self._spread(np.sum([weight * slope**n for n in range(3)], axis=1))
        means = (each / (total + _FLAT_WEIGHT) for each in sums)
        return Slopes(*(np.interp(self._time, self._knots, each) for each in means))

    def _semblance(self, rows: Array, delays: Array) -> Array:
        """The semblance (slope, knot) of some traces, given their delays (slope, trace) in s."""
        shifts = self._margin + np.rint(delays / self._interval).astype(int)
        stacked = np.abs(self._delayed[rows, shifts].sum(axis=1)) ** 2
        recorded = len(rows) * self._delayed_power[rows, shifts].sum(axis=1)
        width = _WINDOW / self._knot_spacing
        stacked, recorded = gaussian_filter1d([stacked, recorded], width, truncate=3)
        return stacked / (recorded + _QUIET * recorded.mean())

    def _may_be_alias(self, semblance: Array, trials: Array, distances: Array) -> Array:
        """Mark the slopes (slope, knot) that could be an alias of the most coherent event nearby.

        An event that rings also stacks at a slope that differs by one of its periods for each
        trace. The limit is half of the dominant period, which allows for higher frequencies.
        """
        window = 2 * round(_ALIAS_LENGTH / 2 / self._knot_spacing) + 1
        strongest = trials[maximum_filter1d(semblance, window).argmax(axis=0)]
        spacing = np.median(np.diff(np.sort(distances)))
        return np.abs(trials[:, None] - strongest) * spacing > self._period / 2

    def _spread(self, sums: Array) -> Array:
        """Spread sums over events, shape (..., knot), to the times between the events."""
        count = int(6 * _TAIL_LENGTH / self._knot_spacing)
        lag = self._knot_spacing * np.abs(np.arange(-count, count + 1))
        weights = np.exp(-(lag**2) / 2) + _TAIL_WEIGHT * np.exp(-lag / _TAIL_LENGTH)
        return convolve1d(sums, weights, mode="constant")


def _analytic(traces: Array, interval: float, period: float) -> tuple[Array, float]:
    """The analytic signal of each trace at about `_FINE` samples a period, and their interval."""
    count = traces.shape[1]
    length = scipy.fft.next_fast_len(count + int(2 * period / interval), real=True)
    fine_length = scipy.fft.next_fast_len(int(length * interval / period * _FINE))
    spectra = scipy.fft.rfft(traces / np.abs(traces).max(initial=1e-30), length)
    fine = scipy.fft.ifft(spectra, fine_length)[:, : count * fine_length // length]
    return fine, interval * length / fine_length
