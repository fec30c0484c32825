"""How well a Dix inversion predicts the picks that were held out from it."""

import numpy as np

from seisanneal.methods.dix._picks import RmsPicks
from seisanneal.numerics._arrays import Array

_ONE_IN = 4
_RUN = 0.05  # s. Picks closer than this are held out together, as they tend to share their error.
_TIME_SPANS = 32  # in which the scores are summed
_OUTLIER = 3.0  # standard deviations


def are_held(picks: RmsPicks, cmp_numbers: Array, time_scale: float) -> Array:
    """Choose the picks to hold out. The deepest of each CMP stays, or it could not be predicted.

    The choice is a hash of the time and the CMP's number, so that overlapping patches agree.
    """
    deepest = np.zeros(len(cmp_numbers))
    np.maximum.at(deepest, picks.cmp, picks.time)
    run = (picks.time / (_RUN * time_scale) + 1e-6).astype(np.int64)
    hashed = (cmp_numbers[picks.cmp].astype(np.int64) * 7919 + run * 104_729) % 65_521
    return (hashed**2 % 65_521 % _ONE_IN == 0) & (picks.time < deepest[picks.cmp])


def prediction_scores(held: RmsPicks, vrms: Array, time: Array) -> Array:
    """Score each held-out pick by -c^2 ln(1 + (misfit / c)^2), which outliers affect little.

    The misfit is in standard deviations, and c is 3.

    Args:
        held: The held-out picks.
        vrms: The result in m/s, shape (cmp, time).
        time: Its times, s.

    Returns:
        The sums in spans of time, shape (cmp, span), scaled so that their mean is that of a pick.
    """
    total = np.zeros((len(vrms), _TIME_SPANS))
    for cmp, row in enumerate(vrms):
        own = held.select(held.cmp == cmp)
        integral = np.interp(own.time, np.append(0, time), np.append(0, time * row**2))
        misfit = (np.sqrt(integral / own.time) / own.vrms - 1) / own.error
        span = np.minimum(_TIME_SPANS * own.time / time[-1], _TIME_SPANS - 1).astype(int)
        np.add.at(total[cmp], span, -(_OUTLIER**2) * np.log1p((misfit / _OUTLIER) ** 2))
    return total * total.size / max(len(held.time), 1)
