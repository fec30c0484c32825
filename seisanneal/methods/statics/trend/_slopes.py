"""A rough velocity that statics do not disturb, from the slope of events between linked traces.

All the pairs of traces of one link share one static lag, whatever it is. So their correlations add
up only once the right moveout between their two offsets is removed. The method is our own.
"""

from itertools import combinations_with_replacement

import numpy as np

from seisanneal.compilation._jit import vectorised
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._correlation import Lags

_WINDOWS = 12  # in a record
_STEP = 0.08  # between trial velocities, in their logarithm


class SlopeScan:
    """A coarse scan over time and velocity.

    Its trials run from a wave that crosses half the spread within the record, to one that has
    almost no moveout.

    Args:
        window: The first and the last zero-offset time, in s.
        far: The far offset, in m.
        period: The dominant period, in s.

    Attributes:
        time: The zero-offset times of the scan, in s.
    """

    def __init__(self, window: tuple[float, float], far: float, period: float) -> None:
        self._step = max(np.ptp(window) / _WINDOWS, 2 * period)
        self.time = np.arange(window[0] + self._step, window[1] + self._step / 2, self._step)
        span = np.log(2 * np.sqrt(2 * window[1] / period))
        self._trials = far / window[1] / 2 * np.exp(np.arange(0, span + np.log(2), _STEP))

    def panel(
        self, traces: Array, offsets: Array, link: Array, time: Array, lags: Lags, stretch: float
    ) -> Array:
        """The coherent power of the links' correlations, shape (time, trial).

        Args:
            traces: Shape (2, pair, time).
            offsets: In m, shape (pair, 2).
            link: The link of each pair. The pairs of one link are adjacent.
            time: The times of the samples, in s.
            lags: Those that statics may give. Twice as many are computed, to allow for moveout.
            stretch: Arrivals are left out where t / t0 exceeds this.
        """
        lags = lags._replace(reach=2 * lags.reach)
        centres = np.arange(self.time[0], time[-1] + self._step / 2, self._step)
        tapers = np.maximum(1 - np.abs(time - centres[:, None]) / self._step, 0).astype(np.float32)
        windowed = [lags.correlate(traces[0] * taper, traces[1])[0] for taper in tapers]
        moveouts = (offsets / self._trials[:, None, None]) ** 2
        arrival = np.sqrt(self.time[:, None, None, None] ** 2 + moveouts)  # (time, trial, pair, 2)
        window = np.rint((arrival[..., 0] - centres[0]) / self._step).astype(int)
        shift = np.rint((arrival[..., 0] - arrival[..., 1]) / lags.times[lags.reach + 1])
        muted = arrival.max(axis=3) > stretch * self.time[:, None, None]
        window[muted | (window >= len(centres)) | (np.abs(shift) > lags.reach // 2)] = -1
        return _coherent_power(np.stack(windowed, axis=1), link, window, shift.astype(int))

    def velocity(self, panel: Array) -> Array:
        """The velocity at `time`: the best rising path of two straight parts through a panel."""
        corners = np.array(list(combinations_with_replacement(range(len(self._trials)), 3)))
        rows = np.arange(len(self.time))
        paths = corners @ [np.interp(rows, np.linspace(0, rows[-1], 3), each) for each in np.eye(3)]
        power = sum(np.interp(paths[:, k], range(len(self._trials)), panel[k]) for k in rows)
        return self._trials[0] * np.exp(_STEP * paths[np.argmax(power)])


@vectorised
def _coherent_power(correlations: Array, link: Array, window: Array, shift: Array) -> Array:
    """The power of each link's summed correlations less their own powers, summed over the links.

    Args:
        correlations: Shape (pair, window, lag).
        link: The link of each pair.
        window: The window that holds each arrival (time, trial, pair), or -1 to leave it out.
        shift: The moveout between the pair's two offsets in steps of lag, in the same shape.
    """
    quarter = correlations.shape[2] // 4
    power, total = np.zeros(window.shape[:2]), np.zeros(2 * quarter)
    for i in range(window.shape[0]):
        for j in range(window.shape[1]):
            for k in range(len(link)):
                if window[i, j, k] >= 0:
                    values = correlations[k, window[i, j, k], quarter + shift[i, j, k] :]
                    own_power = 0.0
                    for lag in range(len(total)):
                        total[lag] += values[lag]
                        own_power += values[lag] ** 2
                    power[i, j] -= own_power
                if k + 1 == len(link) or link[k + 1] != link[k]:
                    power[i, j] += np.sum(total * total)
                    total[:] = 0
    return power
