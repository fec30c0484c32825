"""Find the parts of a gather that hold arrivals other than reflections."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import label, uniform_filter1d

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._conditioning import Mute

_MARGIN = 1.1  # on the velocity, for the parts of a survey that were not sampled
_MUTE_POINTS = 12
_LOUD = 2.0  # times the mean power, which AGC makes 1


def top_mute(time: Array, vrms: Array, stretch: float, far: float) -> Mute:
    """The line above which the stretch mute removes the samples, at the survey's own velocity.

    First breaks, head waves and guided waves lie there. A scan needs this mute, since the stretch
    mute of a faster trial velocity would let them in. The line is t = stretch t0 at the offset
    x = vrms t0 sqrt(stretch^2 - 1).

    Args:
        time: Zero-offset times t0, in s.
        vrms: The RMS velocity at those times, in m/s.
        stretch: The largest t / t0 that is kept.
        far: The far offset, in m.
    """
    offsets = np.maximum.accumulate(_MARGIN * vrms * time * np.sqrt(stretch**2 - 1))
    x = np.linspace(0, far, _MUTE_POINTS)
    return tuple(zip(x.tolist(), np.interp(x, offsets, stretch * time).tolist(), strict=True))


def slow_fans(
    gathers: Iterable[tuple[Array, Array]], time: Array, period: float, slowness: Array
) -> tuple[tuple[float, float, float], ...]:
    """Find air blast and ground roll, as lines t = slowness x that stay loud after AGC.

    Args:
        gathers: The traces (trace, time), after AGC, and the offsets in m of some gathers.
        time: The times of the samples, in s.
        period: The dominant period, in s.
        slowness: The rising slownesses to try, in s/m.

    Returns:
        The `fans` of a `Conditioning`.
    """
    window, powers = max(round(period / (time[1] - time[0])), 1), []
    for traces, offsets in gathers:
        for power, offset in zip(uniform_filter1d(traces**2, window), np.abs(offsets), strict=True):
            powers.append(np.interp(slowness * offset, time, power, left=np.nan, right=np.nan))
    traces_crossed = np.isfinite(powers).sum(axis=0)
    # Every line crosses some reflections, which the median ignores.
    typical = np.ma.median(np.ma.masked_invalid(powers), axis=0).filled(0)
    fan, count = label((typical > _LOUD) & (traces_crossed >= max(len(powers) / 4, 6)))
    spans = (slowness[fan == k] for k in range(1, count + 1))
    return tuple((float(span.min()), float(span.max()), period) for span in spans)
