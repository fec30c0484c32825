"""Whether gathers that were taken to have no statics look as if they had."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import median_filter

from seisanneal._arrays import Array
from seisanneal.methods.statics._correlation import STEPS, Lags, z_scores

_CLEAR = 2.5  # standard deviations of a correlation
_STRETCH = 6  # periods
_LEAST_PAIRS = 20
_HARMFUL = 1 / 20  # periods, RMS, at which a stack loses a tenth of its power


def apparent_statics(flattened: Iterable[Array], dt: float, period: float) -> float:
    """Their RMS in s, from gathers in order of offset. Zero unless they are plain, and matter.

    Notes:
        A static shifts alternate stretches of a trace alike against a neighbour. Noise does not,
        and moveout shifts the pairs of traces around it by as much.
    """
    lags, found = Lags(dt, period, 4 * STEPS), [np.empty((2, 0))]
    for flat in flattened:
        odd = np.arange(flat.shape[1]) * dt // (_STRETCH * period) % 2 == 1
        # On a split spread the next trace lies on the other side, at the same offset.
        scores = [z_scores(*lags.correlate(flat[:-2] * half, flat[2:])) for half in (odd, ~odd)]
        clear = np.minimum(*(score.max(axis=1) for score in scores)) > _CLEAR
        if clear.sum() > 2:
            pairs = np.array([lags.peaks(score[clear])[0] for score in scores])
            found.append(pairs - median_filter(pairs, (1, 9), mode="mirror"))
    first, second = np.hstack(found)
    agree = np.abs(first - second) < period / 4
    if len(agree) < _LEAST_PAIRS or agree.mean() < 0.5:
        return 0.0
    # The median of their product is 0.45 of their variance, which is that of two traces.
    size = np.sqrt(max(np.median((first * second)[agree]), 0) / 0.45 / 2)
    return float(size) if size > _HARMFUL * period else 0.0
