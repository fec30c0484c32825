"""The dominant period of some traces, in samples."""

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter, uniform_filter1d

from seisanneal.numerics._arrays import Array

_WHITE = 12.0  # samples, the period that is assumed if the spectrum has no band: a usual one
_CYCLES = 8  # A record holds at least this many periods of its signal.
_SLIGHT = 0.02  # the least share of their power that two sets of traces must have in common
_NYQUIST = 3.0  # samples, the shortest period that a recorder's anti-alias filter passes


def rough_period(traces: Array) -> float:
    """Return the period of the median frequency of the amplitude spectrum of (trace, time).

    White noise and narrow lines, such as those of the mains, are taken out first.
    """
    samples = traces.shape[-1]
    power = np.mean(np.abs(scipy.fft.rfft(traces)) ** 2, axis=0)
    power = median_filter(power, samples // 60 | 1, mode="mirror")
    signal = np.sqrt(np.maximum(power - 1.5 * np.quantile(power, 0.25), 0))
    return _median_period(signal, samples) if signal.sum() > 0.1 * np.sqrt(power).sum() else _WHITE


def shared_period(one: Array, other: Array) -> float | None:
    """Return the period of the median frequency of the signal that two sets of traces share.

    Their cross-spectrum leaves out noise that differs between them. Both are (trace, time). The
    result is None if they share too little.
    """
    samples, spectra = one.shape[-1], scipy.fft.rfft([one, other])
    width = samples // 60 | 1
    cross = uniform_filter1d(np.sum(spectra[0] * spectra[1].conj(), axis=0), width)
    # Common signal is in phase, so the imaginary part of the cross-spectrum measures chance.
    chance = np.sqrt(uniform_filter1d(cross.imag**2, 4 * width + 1).clip(0))
    signal = np.sqrt(np.maximum(cross.real - 3 * chance, 0))
    # Outside the band there is little but the edges of the mutes, which both sets share.
    is_slight = np.sum(signal**2) < _SLIGHT * np.sum(np.abs(spectra) ** 2) / 2
    return (
        None
        if is_slight or np.count_nonzero(signal) <= 2 * width
        else _median_period(signal, samples)
    )


def _median_period(spectrum: Array, samples: int) -> float:
    below = np.cumsum(spectrum)
    cycles = max(int(np.argmax(below >= below[-1] / 2)), _CYCLES)
    return max(samples / cycles, _NYQUIST)
