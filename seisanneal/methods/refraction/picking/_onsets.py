"""Every half cycle of a trace as a possible first break, with the evidence for it."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d

from seisanneal.numerics._arrays import Array

_SAMPLES = 24  # in a period. Traces that have twice as many or more are decimated.
_SMOOTHING = 1 / 20  # periods, the standard deviation of the low-pass filter
_LOW_CUT = 0.2  # times the dominant frequency
_NOISE_WINDOW = 3  # periods before an onset
_FAINTEST = 0.01  # of the amplitude that follows. Noise is taken to be at least this loud.
_NOISE_FREEDOM = 8  # the degrees of freedom of the Student's t law of noise peaks
_EVEN_ODDS = 2.0  # the peak over the RMS noise at which a half cycle is as likely signal as noise
_MOST_EVIDENCE = 5.0  # A burst of noise can be as loud as any arrival.
_GRADUAL = 1.25  # An arrival starts gradually, so it rises for this much longer than its tangent.
_LONGEST_RISE = 0.3  # periods from an onset to the steepest point. A longer flank rides on noise.
_ONSET_ERROR = 1 / 40  # periods, without any noise


class Traces(NamedTuple):
    """Filtered traces (trace, time), the times of their samples, and the dominant period in s."""

    samples: Array
    time: Array
    period: float

    @property
    def dt(self) -> float:
        return float(self.time[1] - self.time[0])

    def count(self, periods: float) -> int:
        """The number of samples in this many periods."""
        return max(round(periods * self.period / self.dt), 1)


class Onsets(NamedTuple):
    """The half cycles of some traces in order of time. All arrays have shape (trace, half cycle).

    Attributes:
        time: When each begins, in s. It is infinite in the padding.
        std: The standard deviation of that time, in s.
        peak_time: When it is largest, in s.
        polarity: 1 for a peak and -1 for a trough.
        evidence: The log of the odds that it is an arrival and not noise.
    """

    time: Array
    std: Array
    peak_time: Array
    polarity: Array
    evidence: Array

    @property
    def clear_evidence(self) -> Array:
        """The part of the evidence that counts against any later half cycle being the first."""
        return np.maximum(self.evidence - 1, 0)

    @property
    def cost(self) -> Array:
        """Minus the log odds that each half cycle is an arrival and that none before it is."""
        clear = self.clear_evidence
        return np.cumsum(clear, axis=1) - self.evidence


def filtered(samples: Array, time: Array, period: float) -> Traces:
    """Take drift and high-frequency noise out of traces (trace, time), and scale each to 1.

    Neither filter rings before an arrival: the low cut is causal, and the high cut is Gaussian.
    """
    from scipy.signal import lfilter

    per_period = period / (time[1] - time[0])
    step = max(int(per_period / _SAMPLES), 1)
    smooth = gaussian_filter1d(samples, _SMOOTHING * per_period, output=float)[:, ::step]
    level = smooth[:, : max(round(per_period / step / 4), 1)].mean(axis=1, keepdims=True)
    decay = np.exp(-2 * np.pi * _LOW_CUT * step / per_period)
    passed = lfilter([1, -1], [1, -decay], smooth - level)
    largest = np.abs(passed).max(axis=1, keepdims=True)
    return Traces(passed / np.where(largest > 0, largest, 1), time[::step], period)


def find_onsets(traces: Traces) -> Onsets:
    """Find where each half cycle begins, and how far it stands out of the noise before it.

    The tangent at the steepest point of the leading flank is followed down to the level from which
    that flank rises, and the onset is a little before that point. With z the height of the half
    cycle over the RMS noise before it, and n = 8, the evidence is
    (n + 2) / 2 ln((n + z^2) / (n + 2^2)). The rule is our own.
    """
    samples, length = traces.samples, traces.samples.shape[1]
    slope = np.diff(samples, axis=1, append=samples[:, -1:])
    # A flank is a run of slopes of one sign. Here they are numbered through all the traces.
    is_start = np.diff(np.sign(slope), axis=1, prepend=2) != 0
    starts = np.flatnonzero(is_start)
    size = np.abs(slope).ravel()
    steepness = np.maximum.reduceat(size, starts)
    is_steepest = size == np.repeat(steepness, np.diff(starts, append=size.size))
    steepest = np.maximum.reduceat(np.where(is_steepest, np.arange(size.size), 0), starts)
    moves = steepness > 1e-12
    peak = np.append(starts[1:], 0)[moves]
    starts, steepest, steepness = starts[moves], steepest[moves], steepness[moves]

    flat, row, polarity = samples.ravel(), starts // length, np.sign(slope.ravel()[starts])
    swing = np.abs(flat[peak] - flat[starts])
    height = np.clip(polarity * flat[peak], swing / 2, swing)
    risen = height - polarity * (flat[peak] - flat[steepest])
    rise_time = np.minimum(_GRADUAL * risen / steepness, _LONGEST_RISE * traces.period / traces.dt)
    onset = np.maximum(steepest - rise_time, starts) - row * length

    noise = noise_before(traces)[row, onset.astype(int)]
    ratio = (_NOISE_FREEDOM + (height / noise) ** 2) / (_NOISE_FREEDOM + _EVEN_ODDS**2)
    evidence = np.minimum((_NOISE_FREEDOM + 2) / 2 * np.log(ratio), _MOST_EVIDENCE)
    std = np.hypot(noise / steepness * traces.dt, _ONSET_ERROR * traces.period)
    column = np.arange(len(row)) - np.searchsorted(row, row)

    def table(values: Array, padding: float) -> Array:
        padded = np.full((len(samples), column.max(initial=0) + 1), padding)
        padded[row, column] = values
        return padded

    return Onsets(
        table(traces.time[0] + traces.dt * onset, np.inf),
        table(np.minimum(std, traces.period / 4), np.inf),
        table(traces.time[peak - row * length], np.inf),
        table(polarity, 0.0),
        table(evidence, -np.inf),
    )


def noise_before(traces: Traces) -> Array:
    """The RMS amplitude in the three periods before each sample, shape (trace, time).

    Near the start of a trace there are too few samples to tell, so the level of the trace's
    quieter parts makes them up to one and a half periods.
    """
    power, window = traces.samples**2, traces.count(_NOISE_WINDOW)
    levels = np.sort(uniform_filter1d(power, traces.count(2))[:, :: traces.count(0.5)])
    quiet = levels[:, [levels.shape[1] // 4]]
    energy = np.cumsum(power, axis=1) - power
    energy[:, window:] -= energy[:, :-window].copy()
    count = np.minimum(np.arange(power.shape[1]), window)
    extra = np.maximum(traces.count(1.5) - count, 0)
    mean_power = (energy + extra * quiet) / (count + extra)
    ahead = traces.count(1.5)
    following = maximum_filter1d(power, ahead, origin=-(ahead // 2))
    return np.sqrt(np.maximum(mean_power, 0) + _FAINTEST**2 * following + 1e-18)
