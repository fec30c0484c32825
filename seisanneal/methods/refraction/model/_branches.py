"""Tell the direct wave from the head wave, in a plot of all first breaks against offset."""

from typing import NamedTuple

import numpy as np

from seisanneal.numerics._arrays import Array, groups

_BINS = 12  # to a factor of ten in offset
_LEAST_CONTRAST = 1.3  # of the two velocities, for the slow ground to count as seen
_LATEST_START = 0.75  # periods. A first branch that starts later is a head wave too.


class Branches(NamedTuple):
    """The straight branches of the first breaks.

    Attributes:
        crossover: The offset in m beyond which the head wave is first. It is 0 if no direct wave
            is seen.
        ground_slowness: In s/m, of the direct wave. NaN if it is not seen.
        refractor_slowness: In s/m, of the head wave.
    """

    crossover: float
    ground_slowness: float
    refractor_slowness: float


def find_branches(offset: Array, time: Array, period: float) -> Branches:
    """Fit two joined lines to the median first breaks of bins that widen with offset.

    Args:
        offset: Of each picked trace, in m.
        time: Its first break in s.
        period: The dominant period in s.
    """
    bins = groups(np.floor(_BINS * np.log10(np.maximum(offset, offset.max() / 1000))))
    x, t = (np.array([np.median(values[own]) for own in bins]) for values in (offset, time))
    weight = np.sqrt([min(len(own), 4) for own in bins]) / (period + t)

    def fit(*columns: Array) -> tuple[float, Array]:
        matrix = np.column_stack([np.ones(len(x)), *columns])
        line = np.linalg.lstsq(matrix * weight[:, None], t * weight)[0]
        return float(np.abs((matrix @ line - t) * weight).sum()), line

    # Through the origin, a line is as slow as the ground can be.
    slowest = float(t[-1] / x[-1])
    single = Branches(0.0, np.nan, float(np.clip(fit(x)[1][1], slowest / 20, slowest)))
    if len(x) < 4:
        return single
    trials = np.geomspace(max(x[1], x[-1] / 1000), x[-2], 60)
    fits = [fit(np.minimum(x, knee), np.maximum(x - knee, 0)) for knee in trials]
    best = int(np.argmin([misfit for misfit, _ in fits]))
    start, near, far = fits[best][1]
    far = max(far, slowest / 20)
    if near < _LEAST_CONTRAST * far or start > _LATEST_START * period:
        return single
    return Branches(float(trials[best]), float(near), float(far))
