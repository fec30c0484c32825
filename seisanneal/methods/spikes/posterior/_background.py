"""The low frequencies that seismic data lacks, from a model or a well. Times are in samples."""

from typing import NamedTuple, Protocol

import numpy as np
import scipy.fft

from seisanneal.io._field import Field
from seisanneal.io._inputs import Source, labelled, name_of, read_section
from seisanneal.io.traces._settings import TraceReading
from seisanneal.messages._errors import InputError
from seisanneal.methods.spikes._inputs import Target
from seisanneal.methods.spikes.dip._dip_field import doubled, realigned
from seisanneal.methods.spikes.posterior._spectra import BACKGROUND_CUT, low_pass
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._blocks import fetch

_WELL_CUT = 1 / 4  # in 1 / period. Above it the result owes the log nothing, which can so test it.


class Level(NamedTuple):
    """ln impedance, (cmp, sample)."""

    mean: Array
    variance: Array


class Background(Protocol):
    def at(self, cmps: Array) -> Level: ...


class Modelled:
    """A section of impedance, which is taken to be right below the band of the data."""

    def __init__(self, source: Source, target: Target) -> None:
        where, data = name_of(source, "background"), labelled(source)
        source = data["impedance"] if data and "impedance" in data else source
        section = read_section(source, TraceReading())[0].rename("impedance")
        if not (fetch(section, range(1)).values > 0).all():
            raise InputError(f"{where}: an impedance must be above zero.")
        self.units = section.attrs.get("units", "as the background")
        self._field, self._period = Field(section, target.frame, where, 0.01), target.wavelet.period
        self._time = target.seconds(np.arange(target.samples))

    def at(self, cmps: Array) -> Level:
        levels = np.log([self._field.at(cmp, self._time) for cmp in cmps])
        return Level(_below(levels, BACKGROUND_CUT / self._period), 0 * levels)


class Carried:
    """A well's log, moved along the structure.

    Args:
        events: The times on every trace (cmp, knot) of those at the well, or None to lay it flat.
    """

    def __init__(self, target: Target, events: Array | None) -> None:
        assert target.well is not None
        self._target, self._events, self._index = target, events, target.well.index
        log, period = target.well.log, target.wavelet.period
        start = target.in_samples(np.array(target.well.start))
        first, last = log.span + start
        self._time = np.arange(-target.samples, 2 * target.samples, dtype=float)
        # Past its ends a log holds the mean of its last periods, and not its last value.
        inner = min(2 * period, (last - first) / 2)
        beyond = (self._time < first) | (self._time > last)
        on_log = self._time - start
        ends = log.level(on_log.clip(log.span[0] + inner, log.span[1] - inner), 2 * inner)
        self._level = _below(np.where(beyond, ends, log.level(on_log)), _WELL_CUT / period)
        self._logged = ~beyond
        shown = self._logged & (self._time >= 0) & (self._time < target.samples)
        trend = np.polynomial.Polynomial.fit(self._time[shown], self._level[shown], 1)
        self._variance = np.var(self._level[shown] - trend(self._time[shown]))

    def at(self, cmps: Array) -> Level:
        """The log is taken to hold as far as each trace looks like that at the well."""
        target = self._target
        time = np.arange(target.samples, dtype=float)
        times, alike = np.tile(time, (len(cmps), 1)), np.zeros((len(cmps), len(time)))
        if self._events is not None:
            knots = self._events[self._index]
            times += [np.interp(time, row, knots - row) for row in self._events[cmps]]
            reference = doubled(target.traces(np.array([self._index]))).repeat(len(cmps), axis=0)
            times, alike = realigned(target.traces(cmps), reference, times, target.wavelet.period)
        alike *= np.interp(times, self._time, self._logged)
        return Level(np.interp(times, self._time, self._level), 2 * (1 - alike) * self._variance)


def _below(levels: Array, corner: float) -> Array:
    count = levels.shape[-1]
    return scipy.fft.idct(low_pass(np.arange(count) / (2 * count), corner) * scipy.fft.dct(levels))
