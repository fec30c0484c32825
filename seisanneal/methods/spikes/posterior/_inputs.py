"""Read a section of impedance, which supplies the low frequencies that seismic data lacks."""

import numpy as np

from seisanneal.io._field import Field
from seisanneal.io._inputs import Source, labelled, name_of, read_section
from seisanneal.io.traces._settings import TraceReading
from seisanneal.messages._errors import InputError
from seisanneal.methods.spikes._target import TargetWindow
from seisanneal.methods.spikes.posterior._background import LogImpedance, low_passed
from seisanneal.methods.spikes.posterior._spectra import BACKGROUND_CUT
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._blocks import fetch


class SectionBackground:
    """A section of impedance, which is taken to be right below the band of the data."""

    def __init__(self, source: Source, target: TargetWindow) -> None:
        where, data = name_of(source, "background"), labelled(source)
        source = data["impedance"] if data and "impedance" in data else source
        section = read_section(source, TraceReading())[0].rename("impedance")
        if not (fetch(section, range(1)).values > 0).all():
            raise InputError(f"{where}: an impedance must be above zero.")
        self.units = section.attrs.get("units", "as the background")
        self._field, self._period = Field(section, target.frame, where, 0.01), target.wavelet.period
        self._time = target.seconds(np.arange(target.samples))

    def at(self, cmps: Array) -> LogImpedance:
        levels = np.log([self._field.at(cmp, self._time) for cmp in cmps])
        return LogImpedance(
            low_passed(levels, BACKGROUND_CUT / self._period), np.zeros_like(levels)
        )
