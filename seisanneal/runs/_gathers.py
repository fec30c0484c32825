"""Conditioned gathers, as the jobs read them."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from seisanneal._arrays import Array
from seisanneal._errors import InputError
from seisanneal.io._inputs import are_angles
from seisanneal.runs._blocks import fetch
from seisanneal.runs._gather_settings import Conditioning as ConditioningSettings
from seisanneal.seismic._conditioning import Conditioning, condition

_LOW_CUT = (8.0, 14.0)  # Hz; ground roll and swell lie below


def conditioning(settings: ConditioningSettings, gathers: xr.DataArray) -> Conditioning:
    if are_angles(gathers):  # They have been filtered and gained on their way through migration.
        return Conditioning(gain=None if settings.gain == "none" else np.inf, edit=settings.edit)
    time = gathers["time"].values
    nyquist = 0.5 / (time[1] - time[0])
    band = (*_LOW_CUT, 0.6 * nyquist, 0.8 * nyquist) if settings.band == "auto" else settings.band
    if band and band[1] >= min(nyquist, band[2]):
        raise InputError(f"The data ends at {nyquist:g} Hz, below the pass band. See --band.")
    gain = {"agc": settings.agc_window, "balance": np.inf, "none": None}[settings.gain]
    return Conditioning(band, settings.mute, gain, settings.edit)


def conditioned(
    gathers: xr.DataArray, cmps: range | Array, steps: Conditioning
) -> Iterator[tuple[Array, Array]]:
    """The live traces and the offsets of each of these CMPs."""
    block = fetch(gathers, cmps)
    for gather, offsets in zip(block.values, block["offset"].values, strict=True):
        yield condition(gather, offsets, block[block.dims[2]].values, steps)
