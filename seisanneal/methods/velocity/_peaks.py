"""Which peaks of a panel are more than noise, and which of those may be primaries."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from seisanneal._arrays import Array
from seisanneal._jit import inlined, jit
from seisanneal.methods.velocity._aperture import Moveout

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


class Peaks(NamedTuple):
    """A panel in rows one period apart. Each cell (row, slowness) speaks for its own peak."""

    slowness: Array  # rising
    moveout: Array  # across the spread, in periods
    curved: Array  # how surely that is not a straight line
    evidence: Array
    summit: Array  # the column of the peak
    shape: Array  # the cell's height above the noise, as a share of the peak's
    odds: Array  # ln of the likelihood ratio of the peak's height to noise
    alone: Array  # the same for the height that it has over the slower peak beside it
    sidelobe: float  # the share of a peak's height that may show beside it

    def primary_share(self, sure: float = SURE) -> Array:
        """From 1 for a peak on the fast edge of the coherent energy, to near 0 for a multiple.

        Notes:
            A multiple has spent its time higher up, where the earth is slower. So it is slower than
            a primary at its own time or a little before, and RMS velocity seldom falls. The rule
            needs no sea floor, and holds for interbed multiples too.
        """
        real = self._reality(self.alone, sure)
        suspicion = _suspicion(
            np.log(self.slowness),
            self.moveout,
            self.summit,
            self.evidence * (self.odds > 1),
            real,
            self.sidelobe,
        )
        return 1 - (1 - _KEPT) * suspicion

    def gain(self, share: Array | float) -> Array:
        """What a path earns in each cell: near 1 on any sure event, and next to nothing on noise.

        Strength beyond that counts for little, since a multiple is often the stronger.
        """
        excess = np.maximum(self.odds - 1, 0)
        return share * self.curved * self.shape * excess / (excess + _KNEE)

    def width(self) -> Array:
        """The least difference in ln velocity that each cell resolves."""
        return np.maximum(_RESOLVED / (2 * np.maximum(self.moveout, 0.1)), _SAME)

    def reality(self) -> Array:
        """The probability that each cell's peak is an event with moveout, and not noise."""
        return np.take_along_axis(self._reality(self.odds, SURE), self.summit, axis=1)

    def _reality(self, odds: Array, sure: float) -> Array:
        """Noise has one chance of a peak in every half period of moveout."""
        return self.curved / (1 + (1 + 2 * self.moveout) * np.exp(np.maximum(sure - odds, -30)))


def find_peaks(
    evidence: Array, pooled: Array, slowness: Array, moveout: Moveout, straightened: bool = False
) -> Peaks:
    """`pooled` counts the independent CMPs in each row of `evidence`."""
    slowness, periods = slowness.astype(np.float32), moveout.periods
    spread = np.hypot(NOISE_SPREAD / np.sqrt(pooled)[:, None], [0, _UNKNOWN]).astype(np.float32)
    evidence = np.ascontiguousarray(evidence, np.float32)
    found = _peaks(evidence, uniform_filter1d(evidence, _NEARBY, axis=0), spread, slowness, periods)
    return Peaks(
        slowness, *moveout, evidence, *found, sidelobe=_STRAIGHTENED if straightened else _SIDELOBE
    )


@inlined
def _width(moveout: float) -> float:
    """The least difference in ln velocity that is resolved. Moveout goes as 1 / velocity^2."""
    return max(_RESOLVED / (2 * max(moveout, 0.1)), _SAME)


@inlined
def _odds(height: float, noise: float, spread: float) -> float:
    """Against a gamma variable of mean `noise`; `spread` is that of its incoherent part."""
    shape = (noise / (spread + _COHERENT * (noise - NOISE_MEAN))) ** 2
    return shape * (height / noise - 1 - np.log(height / noise)) if height > noise else 0.0


@jit
def _peaks(
    evidence: Array, usual: Array, spread: Array, slowness: Array, moveout: Array
) -> tuple[Array, Array, Array, Array]:
    """`usual` is the mean of the rows nearby, from which the coherent noise is judged.

    `spread` has that of the incoherent noise in each row: for `odds`, and for `alone`.
    """
    rows, columns = evidence.shape
    summit, shape = np.zeros((rows, columns), np.int64), np.zeros_like(evidence)
    odds, alone = np.zeros_like(evidence), np.zeros_like(evidence)
    for i in range(rows):
        row, first = evidence[i], 0
        noise, total = max(np.median(usual[i]), NOISE_MEAN), np.cumsum(usual[i])
        while first < columns:
            top = first
            while top + 1 < columns and row[top + 1] >= row[top]:
                top += 1
            last = top
            while last + 1 < columns and row[last + 1] < row[last]:
                last += 1
            height, beside = row[top], _fast_side(total, slowness, top, moveout[i, top])
            floor = min(noise, beside)
            own, apart = _odds(height, floor, spread[i, 0]), 0.0
            if top > 0:
                apart = _odds(height - max(_saddle(row, top) - beside, 0), beside, spread[i, 1])
            for j in range(first, last + 1):
                summit[i, j], odds[i, j], alone[i, j] = top, own, apart
                shape[i, j] = max(row[j] - floor, 0) / (height - floor) if own else 0
            first = last + 1
    return summit, shape, odds, alone


@jit
def _fast_side(total: Array, slowness: Array, top: int, moveout: float) -> float:
    """The mean evidence just faster than a peak, where no multiples lie, from its running sum."""
    edge = slowness[top] * np.exp(-2 * _width(moveout))
    near, far = np.searchsorted(slowness, edge), np.searchsorted(slowness, edge * np.exp(-_BELOW))
    return max((total[near] - (total[far - 1] if far else 0)) / (near + 1 - far), NOISE_MEAN)


@inlined
def _saddle(row: Array, top: int) -> float:
    """The lowest point between a peak and the nearest taller one on either side, or 0."""
    saddle = 0.0
    for step in (-1, 1):
        lowest, j = row[top], top
        while 0 <= j < len(row) and row[j] <= row[top]:
            lowest, j = min(lowest, row[j]), j + step
        if 0 <= j < len(row):
            saddle = max(saddle, lowest)
    return saddle


@jit
def _suspicion(
    level: Array, moveout: Array, summit: Array, height: Array, real: Array, sidelobe: float
) -> Array:
    """The probability that each cell's peak has a real event on its fast side, then or before."""
    columns = np.arange(len(level))
    faster = [np.flatnonzero((summit[i] == columns) & (real[i] > 0.02)) for i in range(len(real))]
    suspicion = np.zeros_like(height)
    for i in range(len(real)):
        for j in np.flatnonzero((summit[i] == columns) & (height[i] > 0)):
            for k in range(max(i - _BEFORE, 0), min(i + _AFTER + 1, len(real))):
                # One event smears along a ridge of constant t vrms^2, and must not accuse itself.
                smear = abs(i - k) / (2 * max(i, 1)) if abs(i - k) <= _SMEAR else 0.0
                for top in faster[k]:
                    gap = level[j] - level[top] - smear
                    if gap > 0 and height[k, top] > sidelobe * height[i, j]:
                        apart = 1 - np.exp(-0.5 * (gap / _width(moveout[k, top])) ** 2)
                        weight = real[k, top] * apart / (1 + (gap / _BELOW) ** 8)
                        suspicion[i, j] = max(suspicion[i, j], weight)
        suspicion[i] = suspicion[i][summit[i]]
    return suspicion
