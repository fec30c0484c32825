"""Which peaks of a panel are more than noise, and which of those may be primaries."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from seisanneal.compilation._jit import bare
from seisanneal.numerics._arrays import Array
from seisanneal.seismic.semblance._aperture import Moveout

# The evidence that incoherent traces give in one period: measured, and close to a gamma variable.
NOISE_MEAN, NOISE_SPREAD = 0.25, 0.28
SURE = 4.0  # ln of the odds against noise, at which a faster peak is taken for a primary

_UNKNOWN = 0.08  # error of that mean, which a peak must also clear before it accuses another
_COHERENT = 0.7  # spread over mean of coherent noise, which pooling does not lessen
_SIDELOBE = 0.1  # of a peak's height: a spread's own response reaches this much beside it
_STRAIGHTENED = 0.3  # the same, where far offsets have been moved by an eta that is itself unsure
_RESOLVED = 0.25  # periods of moveout, which set two events apart
_SAME = 0.015  # of the velocity: hyperbolas fit no real event more closely
_SMEAR = 2  # periods, over which the peak of one event stretches
_BELOW = 0.45  # of ln velocity: multiples further below a peak than this tell nothing of it
_BEFORE, _AFTER = 8, 1  # periods for which a primary speaks against slower events
_KEPT = 0.1  # of its worth, which a likely multiple keeps, since the rule may be wrong
_KNEE = 6.0  # ln odds, at which a peak earns half of what it can
_NEARBY = 10  # periods, over which coherent noise is judged


class Summits(NamedTuple):
    """The local maxima of each row, in the order of their cells."""

    row: Array
    column: Array
    odds: Array  # ln of the likelihood ratio of its height to noise
    alone: Array  # the same for the height that it has over the slower peak beside it


class Peaks(NamedTuple):
    """A panel in rows one period apart. Each cell (row, slowness) speaks for its own peak."""

    slowness: Array  # rising
    moveout: Array  # across the spread, in periods
    curved: Array  # how surely that is not a straight line
    evidence: Array
    owner: Array  # which of the summits is the cell's
    shape: Array  # the cell's height above the noise, as a share of the peak's
    summits: Summits
    sidelobe: float  # the share of a peak's height that may show beside it

    def primary_share(self, sure: float = SURE) -> Array:
        """From 1 for a peak on the fast edge of the coherent energy, to near 0 for a multiple.

        Notes:
            A multiple has spent its time higher up, where the earth is slower. So it is slower than
            a primary at its own time or a little before, and RMS velocity seldom falls. The rule
            needs no sea floor, and holds for interbed multiples too.
        """
        clear = np.flatnonzero(self.summits.odds > 1)
        row, column, _, alone = (each[clear] for each in self.summits)
        level, width = np.log(self.slowness)[column], _width(self.moveout[row, column])
        real = self._reality(row, column, alone, sure)
        table = np.stack([row, level, self.evidence[row, column], width, real], axis=1)
        suspicion, share = np.zeros(len(clear)), np.ones(len(self.summits.row), np.float32)
        _suspect(table, table[real > 0.02], self.sidelobe, suspicion)
        share[clear] -= (1 - _KEPT) * suspicion
        return share.take(self.owner)

    def gain(self, share: Array | float) -> Array:
        """What a path earns in each cell: near 1 on any sure event, and next to nothing on noise.

        Strength beyond that counts for little, since a multiple is often the stronger.
        """
        excess = np.maximum(self.summits.odds - 1, 0).astype(np.float32)
        return share * self.curved * self.shape * (excess / (excess + _KNEE)).take(self.owner)

    def width(self, columns: Array) -> Array:
        """The least difference in ln velocity that is resolved at this column of each row."""
        return _width(self.moveout[np.arange(len(columns)), columns])

    def reality(self) -> Array:
        """The probability that each cell's peak is an event with moveout, and not noise."""
        return self._reality(*self.summits[:3], SURE).astype(np.float32).take(self.owner)

    def _reality(self, row: Array, column: Array, odds: Array, sure: float) -> Array:
        """Noise has one chance of a peak in every half period of moveout."""
        chances = 1 + 2 * self.moveout[row, column]
        return self.curved[row, column] / (1 + chances * np.exp(np.maximum(sure - odds, -30)))


def find_peaks(
    evidence: Array, pooled: Array, slowness: Array, moveout: Moveout, straightened: bool = False
) -> Peaks:
    """`pooled` counts the independent CMPs in each row of `evidence`."""
    slowness, evidence = slowness.astype(np.float32), np.ascontiguousarray(evidence, np.float32)
    owner, row, column = _hills(evidence)
    # Coherent noise is judged from the mean of the rows nearby.
    usual, height = uniform_filter1d(evidence, _NEARBY, axis=0), evidence[row, column].astype(float)
    ranked, count = np.sort(usual), len(slowness)
    noise = np.maximum((ranked[:, count // 2] + ranked[:, (count - 1) // 2]) / 2, NOISE_MEAN)
    beside = _fast_side(usual, slowness, row, column, moveout.periods[row, column])
    floor, spread = np.minimum(noise[row], beside), (NOISE_SPREAD / np.sqrt(pooled))[row]
    odds, alone = _odds(height, floor, spread), np.zeros(len(row))

    tall = np.flatnonzero((height > beside) & (column > 0))
    saddle = np.zeros(len(tall))
    _find_saddles(evidence, row[tall], column[tall], saddle)
    apart = height[tall] - np.maximum(saddle - beside[tall], 0)
    alone[tall] = _odds(apart, beside[tall], np.hypot(spread[tall], _UNKNOWN))

    rise = np.where(odds > 0, height - floor, np.inf).astype(np.float32)
    shape = np.maximum(evidence - floor.astype(np.float32).take(owner), 0) / rise.take(owner)
    summits, sidelobe = (
        Summits(row, column, odds, alone),
        _STRAIGHTENED if straightened else _SIDELOBE,
    )
    return Peaks(slowness, *moveout, evidence, owner, shape, summits, sidelobe)


def _hills(evidence: Array) -> tuple[Array, Array, Array]:
    """The hill that each cell is on, and the row and the column of each hill's top."""
    rising = np.ones((len(evidence), evidence.shape[1] + 1), bool)  # into each column
    np.greater_equal(evidence[:, 1:], evidence[:, :-1], out=rising[:, 1:-1])
    rising[:, -1] = False
    begins = np.ones(evidence.shape, bool)
    begins[:, 1:] = rising[:, 1:-1] & ~rising[:, :-2]
    sizes = np.diff(np.flatnonzero(begins), append=begins.size)
    tops = np.divmod(np.flatnonzero(rising[:, :-1] & ~rising[:, 1:]), evidence.shape[1])
    return np.repeat(np.arange(len(sizes)), sizes).reshape(evidence.shape), *tops


def _width(moveout: Array) -> Array:
    """The least difference in ln velocity that is resolved. Moveout goes as 1 / velocity^2."""
    return np.maximum(_RESOLVED / (2 * np.maximum(moveout, 0.1)), _SAME)


def _odds(height: Array, noise: Array, spread: Array) -> Array:
    """Against a gamma variable of mean `noise`; `spread` is that of its incoherent part."""
    shape, ratio = (noise / (spread + _COHERENT * (noise - NOISE_MEAN))) ** 2, height / noise
    ratio = np.maximum(ratio, 1)
    return shape * (ratio - 1 - np.log(ratio))


def _fast_side(usual: Array, slowness: Array, row: Array, column: Array, moveout: Array) -> Array:
    """The mean evidence just faster than each peak, where no multiples lie."""
    edge = slowness[column] * np.exp(-2 * _width(moveout))
    near, far = np.searchsorted(slowness, [edge, edge * np.exp(-_BELOW)])
    total = np.cumsum(usual, axis=1)
    inside = total[row, near] - np.where(far > 0, total[row, far - 1], 0)
    return np.maximum(inside / (near + 1 - far), NOISE_MEAN)


@bare
def _find_saddles(evidence: Array, rows: Array, columns: Array, saddle: Array) -> None:
    """The lowest point between each peak and the nearest taller one on either side, or 0."""
    for p in range(len(rows)):
        row, top = evidence[rows[p]], columns[p]
        for step in (-1, 1):
            lowest, j = row[top], top
            while 0 <= j < len(row) and row[j] <= row[top]:
                lowest, j = min(lowest, row[j]), j + step
            if 0 <= j < len(row):
                saddle[p] = max(saddle[p], lowest)


_ROW, _LEVEL, _HEIGHT, _WIDTH, _REAL = range(5)


@bare
def _suspect(peaks: Array, events: Array, sidelobe: float, suspicion: Array) -> None:
    """The probability that each peak has a real event on its fast side, then or before.

    Both are tables in the order of their rows, with the columns named above.
    """
    first = 0
    for p in range(len(peaks)):
        i = peaks[p, _ROW]
        while first < len(events) and events[first, _ROW] < i - _BEFORE:
            first += 1
        for e in range(first, len(events)):
            k = events[e, _ROW]
            if k > i + _AFTER:
                break
            # One event smears along a ridge of constant t vrms^2, and must not accuse itself.
            smear = abs(i - k) / (2 * max(i, 1.0)) if abs(i - k) <= _SMEAR else 0.0
            gap = peaks[p, _LEVEL] - events[e, _LEVEL] - smear
            if gap > 0 and events[e, _HEIGHT] > sidelobe * peaks[p, _HEIGHT]:
                apart = 1 - math.exp(-0.5 * (gap / events[e, _WIDTH]) ** 2)
                weight = events[e, _REAL] * apart / (1 + (gap / _BELOW) ** 8)
                suspicion[p] = max(suspicion[p], weight)
