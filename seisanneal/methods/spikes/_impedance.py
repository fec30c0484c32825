"""Impedance from reflectors, with the low frequencies that seismic data lacks put in."""

from pathlib import Path
from typing import Any

import numpy as np

from seisanneal._arrays import Array
from seisanneal._errors import InputError
from seisanneal.io._inputs import labelled, name_of, read_section
from seisanneal.io._settings import TraceReading
from seisanneal.io.store._variables import read_rows, write_rows
from seisanneal.methods.spikes._sections import low_frequencies
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes._target import Target
from seisanneal.runs._blocks import fetch
from seisanneal.runs._field import Field
from seisanneal.runs._run import Run
from seisanneal.seismic._neighbours import surroundings

_NEARBY = 60  # traces whose low frequencies are averaged
_BACKGROUND_SHARE = 0.15  # of the wavelet's peak: a background is trusted up to that frequency


class Background:
    """The source of the low frequencies: a model, a well, or else each trace's neighbours."""

    def __init__(self, target: Target, settings: SpikesSettings) -> None:
        self.target, self._model, self._lateral = target, None, settings.lateral
        self.meaning = "1", "relative acoustic impedance"
        if settings.background is not None:
            where, data = name_of(settings.background, "background"), labelled(settings.background)
            source = data["impedance"] if data and "impedance" in data else settings.background
            section = read_section(source, TraceReading())[0].rename("impedance")
            if not (fetch(section, range(1)).values > 0).all():
                raise InputError(f"{where}: an impedance must be above zero.")
            self._model = Field(section, target.frame, where, 0.01)
            self.meaning = section.attrs.get("units", "as the background"), "acoustic impedance"
        elif settings.well is not None:
            self.meaning = "kg/m^2/s", "acoustic impedance"

    def restore(self, store: Path, cmps: range, noise: float) -> Array:
        """ln of the impedance of these CMPs. `noise` is the residual as a share of the data."""
        target, time = self.target, self.target.frame["time"].values
        own = read_rows(store, "work/log_impedance", np.array(cmps)).astype(float)
        if self._model or target.well is not None:
            known: Any = [self._model.at(cmp, time) for cmp in cmps] if self._model else target.well
            noise = max(noise, _BACKGROUND_SHARE)
            return own + low_frequencies(np.log(known) - own, target.wavelet, noise)
        if not self._lateral:
            return own
        # Small errors in the coefficients add up down each trace, and would show as stripes.
        # Where neighbours agree on the low frequencies, their mean is kept, and elsewhere none.
        index, distance = surroundings(target.positions, _NEARBY, _NEARBY / 2, cmps)
        needed = np.unique(index[index >= 0])
        others = read_rows(store, "work/log_impedance", needed).astype(float)
        low = low_frequencies(others, target.wavelet, noise)
        weights = np.zeros((len(cmps), len(needed)))
        rows, slots = np.nonzero(index >= 0)
        nearness = np.exp(-0.5 * (distance[rows, slots] / (_NEARBY / 5)) ** 2)
        weights[rows, np.searchsorted(needed, index[rows, slots])] = nearness
        weights /= weights.sum(axis=1, keepdims=True)
        mean = weights @ low
        scatter = np.mean(weights @ low**2 - mean**2, axis=1, keepdims=True)
        signal = np.mean(weights @ (others - low) ** 2, axis=1, keepdims=True)
        agreement = 1 / (1 + (scatter / np.maximum(signal, 1e-30)) ** 3)
        return own - low[np.searchsorted(needed, cmps)] + agreement * mean


def write_impedance(run: Run, background: Background, parts: list[range], noise: float) -> None:
    run.map("impedance", _impedance_block, parts, background, float(noise))


def _impedance_block(store: Path, cmps: range, background: Background, noise: float) -> None:
    outside = np.isnan(read_rows(store, "synthetic", np.array(cmps)))
    impedance = np.exp(background.restore(store, cmps, noise))
    write_rows(store, cmps.start, {"impedance": np.where(outside, np.nan, impedance)})
