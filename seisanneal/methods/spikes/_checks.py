"""Check the settings of `spikes` against the extent and the scale of its data.

A value that cannot give a meaningful result is refused. One that is probably a mistake, such as a
time in ms, gets a note. `where` is what messages call the section.
"""

import numpy as np
import scipy.fft

from seisanneal.messages._errors import InputError, note
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._wavelets import Wavelet

# Limits on the reflection coefficient that the strongest events would have. None can exceed 1,
# but a noise burst can look stronger, and a weak one still has the right time.
_POSSIBLE_COEFFICIENTS = 1e-6, 10.0
_USUAL_COEFFICIENTS = 1e-3, 1.0
_LEAST_IN_BAND = 0.05  # of the data's power, within the wavelet's band
_WIDE_SEPARATION = 2  # periods: reflectors this far apart do not interfere at all
_FAR_PAST = 10  # record lengths


def check_times(settings: SpikesSettings, time: Array, period: float, where: str) -> None:
    """Check the settings that are in seconds. `time` and the wavelet's `period` are in s too."""
    length, record = time[-1] - time[0], f"the record runs from {time[0]:g} to {time[-1]:g} s"
    if settings.tmax is not None and settings.tmax > time[-1] + _FAR_PAST * length:
        note(f"{where}: --tmax is {settings.tmax:g} s, but {record}. It is inverted to its end.")
    if settings.horizons is not None:
        if settings.leeway and settings.leeway > length:
            note(
                f"{where}: --leeway is {settings.leeway:g} s, but {record}. So the horizons give "
                "the number of reflectors, and not their times."
            )
    elif settings.separation and settings.separation > length:
        raise InputError(
            f"{where}: --separation is {settings.separation:g} s, but {record}. Give it in "
            "seconds, or leave it out."
        )
    elif settings.separation and settings.separation > _WIDE_SEPARATION * period:
        note(
            f"{where}: --separation is {settings.separation:g} s, and the wavelet's period is "
            f"only {period:.2g} s. Events that are closer than the separation will be left out."
        )


def check_wavelet(wavelet: Wavelet, traces: Array, record: int, dt: float, where: str) -> None:
    """Check that the wavelet has the frequencies of the data.

    Args:
        traces: Some traces of the target window, (trace, time).
        record: The number of samples in a whole trace.
        dt: The sample interval in s.
    """
    frequency = f"the wavelet's mean frequency is {1 / (wavelet.period * dt):.3g} Hz"
    if wavelet.period > record:
        raise InputError(
            f"{where}: {frequency}, so its period is longer than the record of "
            f"{record * dt:.3g} s. Give another --wavelet, with frequencies in Hz."
        )
    length = max(traces.shape[1], int(16 * wavelet.period))  # so that the band has many points
    power = np.mean(np.abs(scipy.fft.rfft(traces, length)) ** 2, axis=0)
    amplitude = wavelet.amplitude(length)
    share = power[amplitude >= amplitude.max() / 2].sum() / power.sum()
    if share < _LEAST_IN_BAND:
        note(
            f"{where}: {frequency}, and its band holds only {share:.1%} of the data's power. "
            "The reflectors will fit the data poorly. See --wavelet."
        )


def check_scale(strongest: float, scale: float, bound: float, where: str) -> None:
    """Check that the scale turns the amplitudes into reflection coefficients.

    Args:
        strongest: The amplitude of the strongest events.
        scale: The amplitude of a reflector of coefficient 1.
        bound: The setting `max_coefficient`.
    """
    coefficient = strongest / scale
    fault = (
        f"{where}: at a scale of {scale:.3g}, its strongest events, of amplitude {strongest:.3g}, "
        f"have a reflection coefficient of {coefficient:.2g}."
    )
    remedy = f"A --scale of {10 * strongest:.2g} would make it 0.1."
    if not _POSSIBLE_COEFFICIENTS[0] <= coefficient <= _POSSIBLE_COEFFICIENTS[1]:
        raise InputError(f"{fault} {remedy}")
    if not _USUAL_COEFFICIENTS[0] <= coefficient <= _USUAL_COEFFICIENTS[1]:
        note(f"{fault} That is unlikely, and the impedance's contrasts depend on it. {remedy}")
    elif coefficient > 2 * bound:  # Two reflectors that interfere can make twice the amplitude.
        note(f"{fault} Reflectors cannot fit them with a --max-coefficient of {bound:g}.")
