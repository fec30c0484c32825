"""The wavelet that the settings of `spikes` ask for."""

from pathlib import Path

import numpy as np

from seisanneal.io.text.wavelets._reader import read_wavelets
from seisanneal.messages._errors import InputError
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.numerics._arrays import Array
from seisanneal.seismic import _wavelets

_ESTIMATE_SECONDS = 0.064  # on each side of time zero


def chosen_wavelet(settings: SpikesSettings, traces: Array, dt: float) -> Array:
    """(wavelet, lag), with time zero in the middle."""
    given = settings.wavelet
    if isinstance(given, Path) and not given.exists():
        raise InputError(
            f"{given}: no such file. Other wavelets are ricker:F, ormsby:F,F,F,F and estimate."
        )
    if not isinstance(given, str):
        samples = read_wavelets(given, dt, settings)
    else:
        kind, _, text = given.partition(":")
        try:
            numbers = np.array([float(part) for part in text.split(",")] if text else [])
        except ValueError:
            numbers = np.array([np.nan])
        samples = _analytic_or_estimated(kind, numbers, traces, dt)
    return _wavelets.rotated(samples, settings.rotation)


def _analytic_or_estimated(kind: str, numbers: Array, traces: Array, dt: float) -> Array:
    nyquist = 0.5 / dt
    if kind == "estimate":
        count = numbers[0] if len(numbers) else 1
        if len(numbers) > 1 or count not in range(1, 17) or traces.shape[1] < 16 * count:
            raise InputError("estimate:N takes N from 1 to 16, with 16 samples of data for each.")
        half = min(round(_ESTIMATE_SECONDS / dt), traces.shape[1] // 2)
        reach = traces.shape[1] // int(count)
        centres = np.linspace(0, traces.shape[1], int(count)).astype(int)
        parts = [traces[:, max(centre - reach, 0) : centre + reach] for centre in centres]
        return np.array(
            [_wavelets.estimate(part if part.any() else traces, half) for part in parts]
        )
    if kind == "ricker":
        if (
            not 1 <= len(numbers) <= 16
            or not ((numbers >= nyquist / 250) & (numbers <= nyquist / 2)).all()
        ):
            raise InputError(
                f"Give ricker:F, with F from {nyquist / 250:g} to {nyquist / 2:g} Hz for this data."
            )
        half = int(1.3 / numbers.min() / dt)
        return np.array([_wavelets.ricker(dt * np.arange(-half, half + 1), f) for f in numbers])
    if len(numbers) != 4 or not (np.diff(numbers, prepend=-1e-9, append=nyquist + 1e-9) > 0).all():
        raise InputError(
            f"Give ormsby:F1,F2,F3,F4, with corners that rise to at most {nyquist:g} Hz."
        )
    half = int(np.clip(1.2 / np.diff(numbers)[::2].min(), 0.064, 0.256) / dt)
    return _wavelets.ormsby(dt * np.arange(-half, half + 1), list(numbers))[None]
