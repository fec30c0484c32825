"""Picks of RMS velocity, and the noise that they show."""

from typing import NamedTuple, Self

import numpy as np

from seisanneal.numerics._arrays import Array

_STD_PER_MEDIAN = 1.4826  # of a normal variable: its standard deviation over its median size
_SPARSE = 0.2  # s, between the picks on either side of one


class RmsPicks(NamedTuple):
    """Picks in order of CMP and then of time. Each array has one value for each pick."""

    cmp: Array  # the index of its CMP among those that are inverted together
    time: Array  # s
    vrms: Array  # m/s
    error: Array  # its standard deviation, as a fraction of vrms

    def select(self, chosen: Array) -> Self:
        return type(self)(*(values[chosen] for values in self))


def pick_noise(picks: RmsPicks, time_scale: float) -> float:
    """The scatter of picks about the line through their two neighbours in time.

    Between sparse picks the earth adds scatter of its own, so there the estimate is capped at 1%.

    Args:
        picks: Their errors need only be relative to each other.
        time_scale: The factor for constants in seconds, which is 1 for a usual seismic record.

    Returns:
        The standard deviation of a pick whose `error` is 1, as a fraction of vrms.
    """
    inner = 1 + np.flatnonzero((picks.cmp[:-2] == picks.cmp[2:]) & (picks.time[:-2] > 0))
    if len(inner) < 3:
        return 0.005
    before, here, after = (picks.time[inner + k] for k in (-1, 0, 1))
    fraction = (here - before) / (after - before)
    line = (1 - fraction) * picks.vrms[inner - 1] + fraction * picks.vrms[inner + 1]
    # The neighbours are noisy too, and add to the variance.
    scatter = (picks.vrms[inner] / line - 1) / np.sqrt(1 + fraction**2 + (1 - fraction) ** 2)
    noise = _STD_PER_MEDIAN * np.median(np.abs(scatter) / picks.error[inner])
    is_sparse = np.median(after - before) > _SPARSE * time_scale
    return float(np.clip(noise, 2e-4, 0.01 if is_sparse else 0.1))
