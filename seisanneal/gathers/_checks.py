"""Check the settings of conditioning against the extent and the scale of the gathers."""

import numpy as np
import xarray as xr

from seisanneal.gathers._settings import ConditioningSettings
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._conditioning import Mute

_LEAST_UNMUTED = 0.05  # of the samples
_FAR_FROM_BAND = 3  # A dominant frequency is far outside a pass band beyond this ratio.


def check_conditioning(
    settings: ConditioningSettings, gathers: xr.DataArray, period: float
) -> None:
    """Refuse settings that would leave nothing of gathers whose dominant period is this, in s."""
    time, offsets = gathers["time"].values, np.abs(gathers["offset"].values)
    offsets, length = offsets[np.isfinite(offsets)], float(np.ptp(time))
    if isinstance(settings.band, tuple):
        _check_band(settings.band, length, period)
    if settings.agc_window and settings.gain == "agc":
        _check_agc(settings.agc_window, length, max(period / 4, 2 * (time[1] - time[0])))
    if isinstance(settings.mute, tuple):
        _check_mute(settings.mute, time, offsets)
    # The stretch mute keeps the arrivals of t0 for a time (stretch - 1) t0.
    if settings.stretch < 1.1 and (settings.stretch - 1) * time[-1] < period / 4:
        raise InputError(
            f"--stretch {settings.stretch:.10g} would mute all that has a quarter of a period of "
            "moveout. It is the largest ratio t / t0, so 1.5 allows a stretch of 50%."
        )


def _check_band(band: tuple[float, ...], length: float, period: float) -> None:
    corners = ",".join(f"{corner:g}" for corner in band)
    if (band[3] - band[0]) * length < 2:
        raise InputError(
            f"--band {corners} is too narrow for a record of {length:.4g} s. The data's dominant "
            f"frequency is {1 / period:.3g} Hz. Give the corners in Hz."
        )
    if not band[0] / _FAR_FROM_BAND < 1 / period < _FAR_FROM_BAND * band[3]:
        note(
            f"--band {corners} lies far from the data's dominant frequency, {1 / period:.3g} Hz, "
            "so it may pass only noise."
        )


def _check_agc(window: float, length: float, shortest: float) -> None:
    if window < shortest:
        raise InputError(
            f"--agc-window {window:g} is under {shortest:.2g} s, so it would leave only the sign "
            "of each sample. Give several periods, in s, or leave it out."
        )
    if window > 2 * length:
        note(
            f"--agc-window {window:g} is longer than the record, {length:.4g} s, so whole traces "
            "are only balanced. It is in s, not ms."
        )


def _check_mute(mute: Mute, time: Array, offsets: Array) -> None:
    mute_offsets, mute_times = np.transpose(mute)
    muted = np.searchsorted(time, np.interp(offsets, mute_offsets, mute_times)) / len(time)
    if muted.mean() > 1 - _LEAST_UNMUTED:
        raise InputError(
            f"--mute would take {muted.mean():.0%} of the samples. The record ends at "
            f"{time[-1]:.4g} s, and the offsets reach {offsets.max():.4g} m. Give OFFSET:TIME "
            "pairs in m and s, not ms."
        )
    if len(mute) > 1 and mute_offsets.max() < offsets.max() / 50:
        note(
            f"--mute ends at an offset of {mute_offsets.max():g} m, and the data's offsets reach "
            f"{offsets.max():.4g} m. Its last time holds beyond that. Offsets are in m, not km."
        )
