"""Whether gathers that were taken to have no statics look as if they had."""

from collections.abc import Iterable

import numpy as np

from seisanneal._arrays import Array
from seisanneal.methods.statics._correlation import STEPS, Lags, z_scores

_CLEAR = 2.5  # standard deviations of a correlation
_LEAST_PAIRS = 20
_HARMFUL = 1 / 20  # periods, RMS, at which a stack loses a tenth of its power


def apparent_statics(flattened: Iterable[Array], dt: float, period: float) -> float:
    """Their RMS in s, from gathers in order of offset. Zero unless they are plain, and matter.

    Notes:
        A static shifts the early and the late half of a trace alike against its neighbour. Noise
        does not, and moveout shifts all the neighbours of a gather alike.
    """
    lags, found = Lags(dt, period, 4 * STEPS), [np.empty((2, 0))]
    for flat in flattened:
        live = (flat[:-1] != 0) & (flat[1:] != 0)
        early = np.cumsum(live, axis=1) < live.sum(axis=1, keepdims=True) / 2
        scores = [z_scores(*lags.correlate(flat[:-1] * half, flat[1:])) for half in (early, ~early)]
        clear = np.minimum(*(score.max(axis=1) for score in scores)) > _CLEAR
        if clear.sum() > 2:
            pairs = np.array([lags.peaks(score[clear])[0] for score in scores])
            found.append(pairs - np.median(pairs, axis=1, keepdims=True))
    first, second = np.hstack(found)
    agree = np.abs(first - second) < period / 4
    if len(agree) < _LEAST_PAIRS or agree.mean() < 0.5:
        return 0.0
    # The median of their product is 0.45 of their variance, which is that of two traces.
    size = np.sqrt(max(np.median((first * second)[agree]), 0) / 0.45 / 2)
    return float(size) if size > _HARMFUL * period else 0.0
