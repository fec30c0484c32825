"""Choose how to condition a survey, and read its gathers with that conditioning."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal.gathers._settings import ConditioningSettings
from seisanneal.io._statics import shifted
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._blocks import fetch
from seisanneal.seismic._conditioning import Conditioning, condition, live_traces

# The corners of the default pass band, in multiples of the dominant frequency. Ground roll and
# swell lie below it, and only noise lies above.
_BAND = np.array([0.3, 0.5, 3, 4])
# The default AGC window, in periods. It is long enough that a reflection stays louder than the
# noise around it.
_AGC = 12
# A record holds at least this many AGC windows, or its loud first breaks would dim all the rest.
_WINDOWS = 5


class Gather(NamedTuple):
    """The live traces of one CMP after conditioning, the nearest offset first.

    Attributes:
        traces: The samples, shape (trace, time).
        offsets: In m, shape (trace,).
        slots: The index of each trace along the dimension `trace` of the survey.
        coordinates: Each coordinate that the survey has for its traces, shape (trace,). Among
            them are `source_x`, `source_y`, `receiver_x` and `receiver_y`, where they are known.
    """

    traces: Array
    offsets: Array
    slots: Array
    coordinates: Mapping[str, Array]


def conditioning(
    settings: ConditioningSettings, gathers: xr.DataArray, period: float
) -> Conditioning:
    """The conditioning that the settings ask for. Its defaults suit this dominant period, in s."""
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
    """Angle gathers were filtered and gained before migration, so they are only balanced."""
    return Conditioning(gain=None if settings.gain == "none" else np.inf, edit=settings.edit)


def conditioned(
    gathers: xr.DataArray, cmps: range | Array, steps: Conditioning
) -> Iterator[tuple[Array, Array]]:
    """The live traces and the offsets of each of these CMPs, with their statics applied."""
    block = shifted(fetch(gathers, cmps))
    for gather, offsets in zip(block.values, block["offset"].values, strict=True):
        yield condition(gather, offsets, block[block.dims[2]].values, steps)


def conditioned_gathers(
    gathers: xr.DataArray, cmps: range | Array, steps: Conditioning
) -> Iterator[Gather]:
    """Like `conditioned`, but each gather keeps the coordinates of its traces."""
    block = shifted(fetch(gathers, cmps))
    axis, sizes = block[block.dims[2]].values, {dim: block.sizes[dim] for dim in ("cmp", "trace")}
    coordinates = {
        str(name): values.variable.set_dims(sizes).values
        for name, values in block.coords.items()
        if "trace" in values.dims
    }
    for k, (gather, offsets) in enumerate(zip(block.values, coordinates["offset"], strict=True)):
        slots = live_traces(gather, offsets, steps.edit)
        traces, kept = condition(gather[slots], offsets[slots], axis, steps._replace(edit=False))
        yield Gather(
            traces, kept, slots, {name: each[k, slots] for name, each in coordinates.items()}
        )
