"""Where a gather holds arrivals that are not reflections."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import label, uniform_filter1d

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._conditioning import Mute

_MARGIN = 1.1  # on the velocity, for the parts of a survey that the pilot did not see
_POINTS = 12
_LOUD = 2.0  # times the mean power


def top_mute(time: Array, vrms: Array, stretch: float, far: float) -> Mute:
    """Mute for all trial velocities what the stretch mute takes from the true one.

    First breaks, head waves and guided waves lie there, and fast trials would reach them.
    """
    offsets = np.maximum.accumulate(_MARGIN * vrms * time * np.sqrt(stretch**2 - 1))
    x = np.linspace(0, far, _POINTS)
    return tuple(zip(x.tolist(), np.interp(x, offsets, stretch * time).tolist(), strict=True))


def slow_fans(
    gathers: Iterable[tuple[Array, Array]], time: Array, period: float, slowness: Array
) -> tuple[tuple[float, float, float], ...]:
    """The `fans` of air blast and ground roll: lines from the source that stay loud after AGC."""
    window, powers = max(round(period / (time[1] - time[0])), 1), []
    for traces, offsets in gathers:
        for power, offset in zip(uniform_filter1d(traces**2, window), np.abs(offsets), strict=True):
            powers.append(np.interp(slowness * offset, time, power, left=np.nan, right=np.nan))
    crossed = np.isfinite(powers).sum(axis=0)
    # The median, since every line crosses some reflections.
    typical = np.ma.median(np.ma.masked_invalid(powers), axis=0).filled(0)
    runs, count = label((typical > _LOUD) & (crossed >= max(len(powers) / 4, 6)))
    spans = (slowness[runs == k] for k in range(1, count + 1))
    return tuple((float(span.min()), float(span.max()), period) for span in spans)
