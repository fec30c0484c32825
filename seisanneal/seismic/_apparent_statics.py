"""Test whether gathers look as if they had residual statics."""

from collections.abc import Iterable

import numpy as np

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._correlation import LAGS_PER_PERIOD, Lags, z_scores

# Statics with this standard deviation, in periods, cost a stack a tenth of its power.
HARMFUL_STATICS = 1 / 20

_SIGNIFICANT = 2.5  # standard deviations
_WINDOW = 6  # periods
_LEAST_AGREEING = 1 / 4  # of the pairs of traces. That is four times as many as agree by chance.


def apparent_statics(flattened: Iterable[Array], dt: float, period: float) -> float:
    """Estimate the RMS of the traces' statics, by a method of our own.

    The lag between two traces of like offset is measured twice, on the odd and on the even time
    windows. A static gives the same lag in both, and noise does not. Residual moveout does too, but
    it gives the next pair the same lag again. So the differences between successive pairs are used.

    Args:
        flattened: Gathers (trace, time) that are corrected for moveout, in order of offset.
        dt: The sample interval, in s.
        period: The dominant period, in s.

    Returns:
        The RMS in s. It is zero unless the statics are significant, and large enough to matter.
    """
    lags, found = Lags(dt, period, 4 * LAGS_PER_PERIOD), [np.empty((2, 0))]
    for flat in flattened:
        odd = np.arange(flat.shape[1]) * dt // (_WINDOW * period) % 2 == 1
        # On a split spread the next trace lies on the other side, so the one after it is taken.
        scores = [z_scores(*lags.correlate(flat[:-2] * half, flat[2:])) for half in (odd, ~odd)]
        is_clear = np.minimum(*(score.max(axis=1) for score in scores)) > _SIGNIFICANT
        found.append(np.array([lags.peaks(score[is_clear])[0] for score in scores]))
    measured = np.hstack(found)  # (odd or even, pair)
    agree = np.abs(measured[0] - measured[1]) < period / 4
    if agree.sum() <= max(_LEAST_AGREEING * len(agree), 1):
        return 0.0
    products = np.diff(measured[:, agree]).prod(axis=0)
    if np.sign(products).sum() < _SIGNIFICANT * np.sqrt(len(products)):
        return 0.0
    # The median of a squared Gaussian is 0.45 of its variance. A difference holds four statics.
    rms = np.sqrt(np.median(products) / 0.45 / 4)
    return float(rms) if rms > HARMFUL_STATICS * period else 0.0
