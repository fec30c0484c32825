"""The background impedance, which has the low frequencies that seismic data lacks.

Times are in samples.
"""

from typing import NamedTuple, Protocol

import numpy as np
import scipy.fft

from seisanneal.methods.spikes._target import TargetWindow
from seisanneal.methods.spikes.dip._dip_field import oversampled, realigned
from seisanneal.methods.spikes.posterior._spectra import low_pass
from seisanneal.numerics._arrays import Array

# In 1 / period. The log is not used above this frequency, so there it is a fair test of the result.
_WELL_CUT = 1 / 4


class LogImpedance(NamedTuple):
    """The mean and the variance of ln impedance, both (cmp, sample)."""

    mean: Array
    variance: Array


class ImpedanceBackground(Protocol):
    def at(self, cmps: Array) -> LogImpedance: ...


class WellBackground:
    """The low frequencies of a well's log, extrapolated along the dip.

    Args:
        events: The time on every trace of some events at the well, (cmp, knot). With None, the log
            is the same at every CMP.
    """

    def __init__(self, target: TargetWindow, events: Array | None) -> None:
        assert target.well is not None
        self._target, self._events, self._index = target, events, target.well.index
        log, period = target.well.log, target.wavelet.period
        start = target.in_samples(np.array(target.well.start))
        first, last = log.span + start
        self._time = np.arange(-target.samples, 2 * target.samples, dtype=float)
        # A log is extended by the mean of its last periods, since one reading may be untypical.
        inner = min(2 * period, (last - first) / 2)
        beyond = (self._time < first) | (self._time > last)
        on_log = self._time - start
        ends = log.level(on_log.clip(log.span[0] + inner, log.span[1] - inner), 2 * inner)
        self._level = low_passed(np.where(beyond, ends, log.level(on_log)), _WELL_CUT / period)
        self._logged = ~beyond
        shown = self._logged & (self._time >= 0) & (self._time < target.samples)
        trend = np.polynomial.Polynomial.fit(self._time[shown], self._level[shown], 1)
        self._variance = np.var(self._level[shown] - trend(self._time[shown]))

    def at(self, cmps: Array) -> LogImpedance:
        """Return the background at these CMPs.

        Its variance is 2 (1 - c) times that of the log about its trend, where c is the local
        correlation of each trace with the one at the well.
        """
        target = self._target
        time = np.arange(target.samples, dtype=float)
        times, similarity = np.tile(time, (len(cmps), 1)), np.zeros((len(cmps), len(time)))
        if self._events is not None:
            knots = self._events[self._index]
            times += [np.interp(time, row, knots - row) for row in self._events[cmps]]
            reference = oversampled(target.traces(np.array([self._index]))).repeat(
                len(cmps), axis=0
            )
            times, similarity = realigned(
                target.traces(cmps), reference, times, target.wavelet.period
            )
        similarity *= np.interp(times, self._time, self._logged)
        return LogImpedance(
            np.interp(times, self._time, self._level), 2 * (1 - similarity) * self._variance
        )


def low_passed(levels: Array, corner: float) -> Array:
    """Filter along the last axis, without wrapping round. `corner` is in cycles a sample."""
    count = levels.shape[-1]
    return scipy.fft.idct(low_pass(np.arange(count) / (2 * count), corner) * scipy.fft.dct(levels))
