"""How well a Dix inversion predicts the picks that were kept from it."""

import numpy as np

from seisanneal.methods.dix._problem import Picks
from seisanneal.numerics._arrays import Array

_ONE_IN = 4
_RUN = 0.05  # s. Picks closer than this are held out together, as they tend to share their error.
_SPANS = 32  # of time, into which the scores are gathered
_OUTLIER = 3.0  # standard deviations


def are_held(picks: Picks, numbers: Array) -> Array:
    """By each pick's time and the number of its CMP, so every patch agrees. The deepest stay."""
    deepest = np.zeros(len(numbers))
    np.maximum.at(deepest, picks.column, picks.time)
    run = (picks.time / _RUN + 1e-6).astype(np.int64)
    mixed = (numbers[picks.column].astype(np.int64) * 7919 + run * 104_729) % 65_521
    return (mixed**2 % 65_521 % _ONE_IN == 0) & (picks.time < deepest[picks.column])


def predictions(held: Picks, vrms: Array, time: Array) -> Array:
    """Minus the squared misfit in standard deviations, which outliers sway little; (cmp, span)."""
    total, count = np.zeros((2, len(vrms), _SPANS))
    for column, row in enumerate(vrms):
        own = Picks(*(values[held.column == column] for values in held))
        moment = np.interp(own.time, np.append(0, time), np.append(0, time * row**2))
        misfit = (np.sqrt(moment / own.time) / own.vrms - 1) / own.error
        span = np.minimum(_SPANS * own.time / time[-1], _SPANS - 1).astype(int)
        np.add.at(total[column], span, -(_OUTLIER**2) * np.log1p((misfit / _OUTLIER) ** 2))
        np.add.at(count[column], span, 1)
    return total * total.size / max(count.sum(), 1)
