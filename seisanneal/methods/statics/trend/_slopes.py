"""A rough velocity that statics do not disturb, from the slope of events between linked traces.

All the pairs of a link share one static lag, whatever it is. So their correlations add up only
once the right moveout between their two offsets is taken out.
"""

from itertools import combinations_with_replacement

import numpy as np

from seisanneal.compilation._jit import vectorised
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._correlation import Lags

_WINDOWS = 12  # in a record
_STEP = 0.08  # in ln velocity


class Slopes:
    """The trials, from a wave that crosses the spread in the record to one with no moveout."""

    def __init__(self, window: tuple[float, float], far: float, period: float) -> None:
        self._step = max(np.ptp(window) / _WINDOWS, 2 * period)
        self.time = np.arange(window[0] + self._step, window[1] + self._step / 2, self._step)
        span = np.log(2 * np.sqrt(2 * window[1] / period))
        self._trials = far / window[1] / 2 * np.exp(np.arange(0, span + np.log(2), _STEP))

    def panel(
        self, traces: Array, offsets: Array, link: Array, time: Array, lags: Lags, stretch: float
    ) -> Array:
        """The coherent power at each (time, trial). Pairs are in the order of their `link`.

        `traces` is (2, pair, time), and `offsets` (pair, 2).
        """
        lags = lags._replace(reach=2 * lags.reach)
        centres = np.arange(self.time[0], time[-1] + self._step / 2, self._step)
        tapers = np.maximum(1 - np.abs(time - centres[:, None]) / self._step, 0).astype(np.float32)
        local = np.stack([lags.correlate(traces[0] * each, traces[1])[0] for each in tapers], 1)
        moveouts = (offsets / self._trials[:, None, None]) ** 2
        arrival = np.sqrt(self.time[:, None, None, None] ** 2 + moveouts)
        window = np.rint((arrival[..., 0] - centres[0]) / self._step).astype(int)
        shift = np.rint((arrival[..., 0] - arrival[..., 1]) / lags.times[lags.reach + 1])
        muted = arrival.max(axis=3) > stretch * self.time[:, None, None]
        window[muted | (window >= len(centres)) | (np.abs(shift) > lags.reach // 2)] = -1
        return _coherent(local, link, window, shift.astype(int))

    def velocity(self, panel: Array) -> Array:
        """At `time`: the best path that rises, and bends only in the middle."""
        corners = np.array(list(combinations_with_replacement(range(len(self._trials)), 3)))
        rows = np.arange(len(self.time))
        paths = corners @ [np.interp(rows, np.linspace(0, rows[-1], 3), each) for each in np.eye(3)]
        power = sum(np.interp(paths[:, k], range(len(self._trials)), panel[k]) for k in rows)
        return self._trials[0] * np.exp(_STEP * paths[np.argmax(power)])


@vectorised
def _coherent(local: Array, link: Array, window: Array, shift: Array) -> Array:
    """The power of each link's summed correlations, less what each has alone."""
    quarter = local.shape[2] // 4
    power, total = np.zeros(window.shape[:2]), np.zeros(2 * quarter)
    for i in range(window.shape[0]):
        for j in range(window.shape[1]):
            for k in range(len(link)):
                if window[i, j, k] >= 0:
                    values, alone = local[k, window[i, j, k], quarter + shift[i, j, k] :], 0.0
                    for lag in range(len(total)):
                        total[lag] += values[lag]
                        alone += values[lag] ** 2
                    power[i, j] -= alone
                if k + 1 == len(link) or link[k + 1] != link[k]:
                    power[i, j] += np.sum(total * total)
                    total[:] = 0
    return power
