"""Move picked horizons onto their reflections, as far as the data shows them to be off."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seisanneal.methods.layers._timing import Timing
from seisanneal.numerics._arrays import Array

_NEAR = 1 / 3  # periods: the strongest lobe of a wavelet of any phase is this near to its centre
_SURE = 2.0  # standard errors, within which a miss may be noise


class Horizon(NamedTuple):
    """Zero-offset times, in s."""

    times: Array  # at each gather
    delay: float = 0.0  # of the wavelet's centre after them


def retimed(
    picks: Sequence[Array], horizons: Sequence[Horizon], timings: Sequence[Timing]
) -> tuple[list[Horizon], Array]:
    """Better horizons than those that were timed, and their errors as (horizon, factor), in s.

    Notes:
        The peak of its envelope is a reflection's time, whatever the phase of the wavelet, unless
        the wavelet is causal. Then every peak is late alike. So a lag that the horizons share is
        the wavelet's if it is too long for a pick to be off by. Either choice may be wrong, so two
        errors reach from the one to the other. A horizon that is still far from its peak may be
        picked on a weaker event, and stays, with such an error of its own.
    """
    found = [_lags(*each) for each in zip(picks, horizons, timings, strict=True)]
    lags = np.array([lag for lag, _ in found])
    noise, periods = np.transpose([(timed.peak_error, timed.period) for timed in timings])
    common = float(np.median(lags))
    delay = common if common > _NEAR * np.median(periods) else 0.0
    misses = lags - delay
    near = np.abs(misses) < _NEAR * periods
    shifts = near * misses * (1 - (_SURE * noise) ** 2 / (misses**2 + 1e-30)).clip(0)
    own = np.hypot(noise, (misses - shifts) / _SURE)
    moved = [
        Horizon(times + shift + jitter, delay)
        for times, shift, (_, jitter) in zip(picks, shifts, found, strict=True)
    ]
    return moved, np.column_stack([np.diag(own), np.full(len(own), common / _SURE)])


def _lags(picks: Array, horizon: Horizon, timing: Timing) -> tuple[float, Array]:
    """Of the envelope's peak after the picks: on the whole line, and what each gather adds."""
    worth = timing.alignment.weights.sum(axis=1).clip(1e-9)
    jitter = horizon.times - picks + timing.shifts
    mean = np.average(jitter, weights=worth)
    jitter -= mean
    variance = max(np.average(jitter**2, weights=worth) - _SURE**2 / worth.mean(), 0)
    jitter *= variance / (variance + 1 / worth) * (np.abs(timing.shifts) < _NEAR * timing.period)
    return float(mean + horizon.delay + timing.peak), jitter
