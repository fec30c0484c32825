"""Conditioned gathers, as the jobs read them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.gathers._settings import ConditioningSettings
from seisanneal.io._statics import shifted
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._blocks import fetch
from seisanneal.seismic._conditioning import Conditioning, condition

# In multiples of the dominant frequency. Ground roll and swell lie below, and only noise above.
_BAND = np.array([0.3, 0.5, 3, 4])
_AGC = 12  # periods: long enough to leave a reflection standing above what lies around it
_WINDOWS = 5  # in a record, at the least, or its loud top would shade all the rest


def conditioning(
    settings: ConditioningSettings, gathers: xr.DataArray, period: float
) -> Conditioning:
    """What the settings ask for, and where they are silent what suits a wavelet of this period."""
    time = gathers["time"].values
    nyquist = 0.5 / (time[1] - time[0])
    suited = np.minimum(_BAND / period, nyquist * np.array([1, 1, 0.6, 0.8]))
    band: Any = tuple(suited.tolist()) if settings.band == "auto" else settings.band
    if band and band[1] >= min(nyquist, band[2]):
        raise InputError(f"The data ends at {nyquist:g} Hz, below the pass band. See --band.")
    window = settings.agc_window or min(_AGC * period, max(np.ptp(time) / _WINDOWS, 3 * period))
    gain = {"agc": window, "balance": np.inf, "none": None}[settings.gain]
    mute = None if settings.mute == "auto" else settings.mute
    return Conditioning(band, mute, gain, settings.edit)


def angle_conditioning(settings: ConditioningSettings) -> Conditioning:
    """Angle gathers have been filtered and gained on their way through migration."""
    return Conditioning(gain=None if settings.gain == "none" else np.inf, edit=settings.edit)


def conditioned(
    gathers: xr.DataArray, cmps: range | Array, steps: Conditioning
) -> Iterator[tuple[Array, Array]]:
    """The live traces and the offsets of each of these CMPs."""
    block = shifted(fetch(gathers, cmps))
    for gather, offsets in zip(block.values, block["offset"].values, strict=True):
        yield condition(gather, offsets, block[block.dims[2]].values, steps)
