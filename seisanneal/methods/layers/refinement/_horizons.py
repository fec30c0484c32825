"""Move picked horizons onto their reflections, as far as the data shows them to be off."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seisanneal.methods.layers.refinement._timing import ReflectionTiming
from seisanneal.numerics._arrays import Array

_LOBE = 1 / 3  # periods. The strongest lobe of a wavelet of any phase is this near to its centre.
_SIGNIFICANT = 2.0  # standard errors, within which a lag may be noise


class ReflectorTimes(NamedTuple):
    """The zero-offset times of a reflector."""

    times: Array  # at each gather, s
    wavelet_delay: float = 0.0  # from those times to the centre of a causal wavelet, s


def correct_horizons(
    picks: Sequence[Array], horizons: Sequence[ReflectorTimes], timings: Sequence[ReflectionTiming]
) -> tuple[list[ReflectorTimes], Array]:
    """Move each horizon to the peak of its reflection's envelope. The method is our own.

    That peak marks the reflection's time whatever the phase of the wavelet, unless the wavelet is
    causal. Then all peaks are equally late. So a lag that the horizons share is put down to the
    wavelet if it is too long to be an error of picking. A horizon that is still far from its peak
    may be picked on a weaker event, and is not moved. Both choices may be wrong, so the errors are
    made large enough for two of them to reach the other choice.

    Args:
        picks: The user's times of each horizon at its gathers, s.
        horizons: The present estimates.
        timings: The reflections, timed against those estimates.

    Returns:
        The new estimates, and a square root of the covariance of their mean times, in s and of
        shape (horizon, factor).
    """
    found = [_peak_lags(*each) for each in zip(picks, horizons, timings, strict=True)]
    lags = np.array([lag for lag, _ in found])
    peak_std, periods = np.transpose([(timing.peak_std, timing.period) for timing in timings])
    common_lag = float(np.median(lags))
    wavelet_delay = common_lag if common_lag > _LOBE * np.median(periods) else 0.0
    residuals = lags - wavelet_delay
    is_same_event = np.abs(residuals) < _LOBE * periods
    shrinkage = (1 - (_SIGNIFICANT * peak_std) ** 2 / (residuals**2 + 1e-30)).clip(0)
    shifts = is_same_event * residuals * shrinkage
    moved = [
        ReflectorTimes(times + shift + jitter, wavelet_delay)
        for times, shift, (_, jitter) in zip(picks, shifts, found, strict=True)
    ]
    own_std = np.hypot(peak_std, (residuals - shifts) / _SIGNIFICANT)
    common_std = np.full(len(lags), common_lag / _SIGNIFICANT)
    return moved, np.column_stack([np.diag(own_std), common_std])


def _peak_lags(
    picks: Array, horizon: ReflectorTimes, timing: ReflectionTiming
) -> tuple[float, Array]:
    """How late the envelope's peak is after the picks: the mean, and what each gather adds."""
    weights = timing.delays.weights.sum(axis=1).clip(1e-9)
    jitter = horizon.times - picks + timing.gather_shifts
    mean = np.average(jitter, weights=weights)
    jitter -= mean
    # A Wiener filter keeps the part of the jitter that is the picks' and not the measurement's.
    variance = max(np.average(jitter**2, weights=weights) - _SIGNIFICANT**2 / weights.mean(), 0)
    is_same_lobe = np.abs(timing.gather_shifts) < _LOBE * timing.period
    jitter *= variance / (variance + 1 / weights) * is_same_lobe
    return float(mean + horizon.wavelet_delay + timing.peak_lag), jitter
