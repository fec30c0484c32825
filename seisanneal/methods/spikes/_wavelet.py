"""The wavelets that `spikes` takes by name: Ricker, Ormsby, or estimated from the data."""

from itertools import pairwise

import numpy as np

from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array
from seisanneal.seismic import _wavelets
from seisanneal.seismic._spectra import rough_period

# A wavelet is cut off at a lag of between two and four of its periods. Less cuts into its side
# lobes, and more lets the reflectivity's own spectrum into an estimate. Between those limits the
# lag matters little, and it is the customary 64 ms.
_FEWEST_PERIODS, _MOST_PERIODS, _CUSTOMARY_SECONDS = 2, 4, 0.064
_LONGEST_PERIOD = 500  # samples


def named_wavelet(name: str, traces: Array, dt: float) -> Array:
    """Make the wavelets of a name such as ricker:30, as (wavelet, lag) with lag 0 in the middle.

    Args:
        traces: Some traces of the target window, (trace, time).
        dt: Their sample interval in s.
    """
    kind, _, text = name.partition(":")
    try:
        numbers = np.array([float(part) for part in text.split(",")] if text else [])
    except ValueError:
        numbers = np.array([np.nan])
    if kind == "estimate":
        return _estimated(numbers, traces, dt)
    return _ricker(numbers, dt) if kind == "ricker" else _ormsby(numbers, dt)


def _estimated(numbers: Array, traces: Array, dt: float) -> Array:
    """Estimate each wavelet from the part of the window around its own time."""
    count, samples = numbers[0] if len(numbers) else 1, traces.shape[1]
    if len(numbers) > 1 or count not in range(1, 17) or samples < 16 * count:
        raise InputError("estimate:N takes N from 1 to 16, with 16 samples of data for each.")
    half = min(round(_half_length(rough_period(traces) * dt) / dt), samples // 2)
    reach = samples // int(count)
    centres = np.linspace(0, samples, int(count)).astype(int)
    parts = [traces[:, max(centre - reach, 0) : centre + reach] for centre in centres]
    return np.array([_wavelets.estimate(part if part.any() else traces, half) for part in parts])


def _ricker(frequencies: Array, dt: float) -> Array:
    lowest, highest = 1 / (_LONGEST_PERIOD * dt), 1 / (4 * dt)
    are_in_range = ((frequencies >= lowest) & (frequencies <= highest)).all()
    if not 1 <= len(frequencies) <= 16 or not are_in_range:
        raise InputError(f"Give ricker:F, with F from {lowest:g} to {highest:g} Hz for this data.")
    half = int(1.3 / frequencies.min() / dt)
    return np.array([_wavelets.ricker(dt * np.arange(-half, half + 1), f) for f in frequencies])


def _ormsby(corners: Array, dt: float) -> Array:
    lowest, nyquist = 1 / (_LONGEST_PERIOD * dt), 0.5 / dt
    do_rise = all(low < high for low, high in pairwise([-1e-9, *corners, nyquist + 1e-9]))
    if len(corners) != 4 or not do_rise or corners.mean() < lowest:
        raise InputError(
            f"Give ormsby:F1,F2,F3,F4, with corners that rise to at most {nyquist:g} Hz and have "
            f"a mean of at least {lowest:g} Hz."
        )
    # The wavelet rings for a time that is inverse to the width of its steeper flank.
    flank, shortest = float(np.diff(corners)[::2].min()), _half_length(1 / corners.mean())
    half = int(np.clip(1.2 / flank, shortest, 4 * shortest) / dt)
    return _wavelets.ormsby(dt * np.arange(-half, half + 1), list(corners))[None]


def _half_length(period: float) -> float:
    """Return the largest lag of a wavelet of this period, both in s."""
    return float(np.clip(_CUSTOMARY_SECONDS, _FEWEST_PERIODS * period, _MOST_PERIODS * period))
