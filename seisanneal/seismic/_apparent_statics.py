"""Whether gathers that were taken to have no statics look as if they had."""

from collections.abc import Iterable

import numpy as np

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._correlation import STEPS, Lags, z_scores

_CLEAR = 2.5  # standard deviations
_STRETCH = 6  # periods
_AGREEING = 1 / 4  # of the pairs: four times as many as by chance
_HARMFUL = 1 / 20  # periods, RMS, at which a stack loses a tenth of its power


def apparent_statics(flattened: Iterable[Array], dt: float, period: float) -> float:
    """Their RMS in s, from gathers in order of offset. Zero unless they are plain, and matter.

    Notes:
        A static shifts alternate stretches of a trace alike against a neighbour. Noise does not,
        and moveout shifts the next pair of traces by as much, so the step to that pair is taken.
    """
    lags, found = Lags(dt, period, 4 * STEPS), [np.empty((2, 0))]
    for flat in flattened:
        odd = np.arange(flat.shape[1]) * dt // (_STRETCH * period) % 2 == 1
        # On a split spread the next trace lies on the other side, at the same offset.
        scores = [z_scores(*lags.correlate(flat[:-2] * half, flat[2:])) for half in (odd, ~odd)]
        clear = np.minimum(*(score.max(axis=1) for score in scores)) > _CLEAR
        found.append(np.array([lags.peaks(score[clear])[0] for score in scores]))
    pairs = np.hstack(found)
    agree = np.abs(pairs[0] - pairs[1]) < period / 4
    if agree.sum() <= max(_AGREEING * len(agree), 1):
        return 0.0
    products = np.diff(pairs[:, agree]).prod(axis=0)
    if np.sign(products).sum() < _CLEAR * np.sqrt(len(products)):
        return 0.0
    # The median of a product of like steps is 0.45 of their variance, which is that of four traces.
    size = np.sqrt(np.median(products) / 0.45 / 4)
    return float(size) if size > _HARMFUL * period else 0.0
