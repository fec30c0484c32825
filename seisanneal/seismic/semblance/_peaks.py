"""Which peaks of a semblance panel stand above the noise, and which of those may be primaries.

The panel holds *evidence*: semblance times the live fold less one, which is roughly the
log-likelihood ratio of a reflection to noise. Its rows are one period apart, and its columns rise
in slowness. The method is our own.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from seisanneal.compilation._jit import bare
from seisanneal.numerics._arrays import Array
from seisanneal.seismic.semblance._aperture import SpreadMoveout

# The evidence of incoherent traces is close to a gamma variable. These moments were measured.
NOISE_MEAN, NOISE_STD = 0.25, 0.28
PRIMARY_THRESHOLD = 4.0  # The log odds at which a peak marks slower ones as multiples.
LOW_AND_HIGH_THRESHOLDS = PRIMARY_THRESHOLD / 2, 2 * PRIMARY_THRESHOLD  # Either may be right.

_NOISE_MEAN_ERROR = 0.08  # A peak must also clear this before it marks another as a multiple.
_COHERENT_NOISE_STD = 0.7  # As a share of its mean. Pooling CMPs does not lessen it.
_NOISE_WINDOW = 10  # Coherent noise is measured over this many periods.
_SIDELOBE = 0.1  # The side lobes of a spread reach this share of a peak's height,
_STRAIGHTENED_SIDELOBE = 0.3  # or this, if far offsets were moved by an uncertain eta.
_RESOLVED_MOVEOUT = 0.25  # Two events are resolved if their moveouts differ by this many periods.
_LEAST_WIDTH = 0.015  # In ln velocity. A hyperbola fits no real event more closely.
_SMEAR = 2  # The peak of one event extends over this many periods each way.
_MULTIPLE_RANGE = 0.45  # In ln velocity. Peaks that lie further apart tell nothing of each other.
_BEFORE, _AFTER = 8, 1  # A multiple is slower than primaries this many periods before or after it.
_MULTIPLE_WEIGHT = 0.1  # A likely multiple keeps this much of its reward, as the rule may be wrong.
_HALF_REWARD = 6.0  # The log odds at which a peak earns half of the full reward.


class LocalMaxima(NamedTuple):
    """The local maxima of every row of a panel, ordered by row and then by column.

    Attributes:
        log_odds: The log-likelihood ratio of its height to noise.
        prominence_log_odds: The same for its height above the saddle that joins it to a taller
            peak. It is small for a bump on the flank of another peak.
    """

    row: Array
    column: Array
    log_odds: Array
    prominence_log_odds: Array


class Peaks(NamedTuple):
    """A panel divided into peaks. Arrays are (row, slowness), and each cell belongs to one peak.

    Attributes:
        slowness: That of each column, in s/m, rising.
        moveout: Across the spread, in periods.
        curvature_weight: From 0 for a straight line across the spread, to 1 for a clear curve.
        evidence: The panel.
        peak_index: Which of the `maxima` the cell belongs to.
        relative_height: The cell's height above the noise, as a share of its peak's.
        maxima: The tops of the peaks.
        sidelobe: The share of a peak's height that its side lobes may reach.
    """

    slowness: Array
    moveout: Array
    curvature_weight: Array
    evidence: Array
    peak_index: Array
    relative_height: Array
    maxima: LocalMaxima
    sidelobe: float

    def primary_weight(self, threshold: float = PRIMARY_THRESHOLD) -> Array:
        """Weigh each cell, from 1 if no real event is faster than its peak, to 0.1 for a multiple.

        Args:
            threshold: The log odds against noise at which a faster peak counts as a real event.

        Notes:
            A multiple has spent its time higher up, where the earth is slower. So it is slower than
            a primary at its own time or a little before, and RMS velocity seldom falls. The rule
            needs no sea floor, and holds for interbed multiples too.
        """
        clear = np.flatnonzero(self.maxima.log_odds > 1)
        row, column, _, prominence_log_odds = (each[clear] for each in self.maxima)
        log_slowness, width = np.log(self.slowness)[column], _width(self.moveout[row, column])
        is_event = self._event_probability(row, column, prominence_log_odds, threshold)
        table = np.stack([row, log_slowness, self.evidence[row, column], width, is_event], axis=1)
        is_multiple, weight = np.zeros(len(clear)), np.ones(len(self.maxima.row), np.float32)
        _find_multiples(table, table[is_event > 0.02], self.sidelobe, is_multiple)
        weight[clear] -= (1 - _MULTIPLE_WEIGHT) * is_multiple
        return weight.take(self.peak_index)

    def reward(self, primary_weight: Array | float) -> Array:
        """What a path earns in each cell: near 1 on any clear event, and near 0 on noise.

        The reward saturates, because a multiple is often stronger than the primary beside it.
        """
        excess = np.maximum(self.maxima.log_odds - 1, 0).astype(np.float32)
        of_peak = (excess / (excess + _HALF_REWARD)).take(self.peak_index)
        return primary_weight * self.curvature_weight * self.relative_height * of_peak

    def width(self, columns: Array) -> Array:
        """The least difference in ln velocity that is resolved at this column of each row."""
        return _width(self.moveout[np.arange(len(columns)), columns])

    def event_probability(self) -> Array:
        """The probability that each cell's peak is an event with moveout, and not noise."""
        row, column, log_odds, _ = self.maxima
        of_peak = self._event_probability(row, column, log_odds, PRIMARY_THRESHOLD)
        return of_peak.astype(np.float32).take(self.peak_index)

    def _event_probability(
        self, row: Array, column: Array, log_odds: Array, threshold: float
    ) -> Array:
        # Noise has one chance to make a peak in every half period of moveout.
        chances = 1 + 2 * self.moveout[row, column]
        odds_of_noise = chances * np.exp(np.maximum(threshold - log_odds, -30))
        return self.curvature_weight[row, column] / (1 + odds_of_noise)


def find_peaks(
    evidence: Array,
    pooled: Array,
    slowness: Array,
    moveout: SpreadMoveout,
    straightened: bool = False,
) -> Peaks:
    """Divide a panel into peaks, and test each against the noise around it.

    Args:
        evidence: The panel, shape (row, slowness).
        pooled: How many independent CMPs each row is the mean of.
        slowness: In s/m, rising.
        moveout: That of each cell.
        straightened: Whether non-hyperbolic moveout was taken out of the gathers before the scan.
    """
    slowness, evidence = slowness.astype(np.float32), np.ascontiguousarray(evidence, np.float32)
    peak_index, row, column = _split_into_peaks(evidence)
    height = evidence[row, column].astype(float)

    # The noise is the median of the nearby rows, or their level on the peak's fast side if less.
    background = uniform_filter1d(evidence, _NOISE_WINDOW, axis=0)
    ranked, count = np.sort(background), len(slowness)
    median = np.maximum((ranked[:, count // 2] + ranked[:, (count - 1) // 2]) / 2, NOISE_MEAN)
    fast_side = _fast_side_mean(background, slowness, row, column, moveout.periods[row, column])
    noise, noise_std = np.minimum(median[row], fast_side), (NOISE_STD / np.sqrt(pooled))[row]
    log_odds = _log_odds(height, noise, noise_std)

    tall = np.flatnonzero((height > fast_side) & (column > 0))
    saddle, prominence_log_odds = np.zeros(len(tall)), np.zeros(len(row))
    _find_saddles(evidence, row[tall], column[tall], saddle)
    prominence = height[tall] - np.maximum(saddle - fast_side[tall], 0)
    wider_std = np.hypot(noise_std[tall], _NOISE_MEAN_ERROR)
    prominence_log_odds[tall] = _log_odds(prominence, fast_side[tall], wider_std)

    top_over_noise = np.where(log_odds > 0, height - noise, np.inf).astype(np.float32)
    cell_over_noise = np.maximum(evidence - noise.astype(np.float32).take(peak_index), 0)
    return Peaks(
        slowness=slowness,
        moveout=moveout.periods,
        curvature_weight=moveout.curvature_weight,
        evidence=evidence,
        peak_index=peak_index,
        relative_height=cell_over_noise / top_over_noise.take(peak_index),
        maxima=LocalMaxima(row, column, log_odds, prominence_log_odds),
        sidelobe=_STRAIGHTENED_SIDELOBE if straightened else _SIDELOBE,
    )


def _split_into_peaks(evidence: Array) -> tuple[Array, Array, Array]:
    """Cut each row at its minima. Returns each cell's peak, and the row and column of each top."""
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
    return np.maximum(_RESOLVED_MOVEOUT / (2 * np.maximum(moveout, 0.1)), _LEAST_WIDTH)


def _log_odds(height: Array, noise: Array, incoherent_std: Array) -> Array:
    """The log-likelihood ratio of a peak to noise that is a gamma variable of mean `noise`.

    It is k (r - 1 - ln r), where r = height / noise and k is the variable's shape parameter.
    """
    std = incoherent_std + _COHERENT_NOISE_STD * (noise - NOISE_MEAN)
    shape, ratio = (noise / std) ** 2, np.maximum(height / noise, 1)
    return shape * (ratio - 1 - np.log(ratio))


def _fast_side_mean(
    background: Array, slowness: Array, row: Array, column: Array, moveout: Array
) -> Array:
    """The mean evidence just faster than each peak, where no multiples lie."""
    edge = slowness[column] * np.exp(-2 * _width(moveout))
    near, far = np.searchsorted(slowness, [edge, edge * np.exp(-_MULTIPLE_RANGE)])
    total = np.cumsum(background, axis=1)
    inside = total[row, near] - np.where(far > 0, total[row, far - 1], 0)
    return np.maximum(inside / (near + 1 - far), NOISE_MEAN)


@bare
def _find_saddles(evidence: Array, rows: Array, columns: Array, saddle: Array) -> None:
    """Find the higher of the lowest points between each peak and a taller one on either side.

    A side without a taller peak does not count, as it would in SciPy's `peak_prominences`.
    """
    for p in range(len(rows)):
        row, top = evidence[rows[p]], columns[p]
        for step in (-1, 1):
            lowest, j = row[top], top
            while 0 <= j < len(row) and row[j] <= row[top]:
                lowest, j = min(lowest, row[j]), j + step
            if 0 <= j < len(row):
                saddle[p] = max(saddle[p], lowest)


_ROW, _LOG_SLOWNESS, _HEIGHT, _WIDTH, _IS_EVENT = range(5)


@bare
def _find_multiples(peaks: Array, events: Array, sidelobe: float, is_multiple: Array) -> None:
    """Find the probability that each peak has a faster event at its own time or a little before.

    `peaks` and `events` are tables in order of time, with the columns named above.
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
            # An event smears along a ridge of constant t vrms^2, whose late end is no multiple.
            smear = abs(i - k) / (2 * max(i, 1.0)) if abs(i - k) <= _SMEAR else 0.0
            gap = peaks[p, _LOG_SLOWNESS] - events[e, _LOG_SLOWNESS] - smear
            if gap > 0 and events[e, _HEIGHT] > sidelobe * peaks[p, _HEIGHT]:
                resolved = 1 - math.exp(-0.5 * (gap / events[e, _WIDTH]) ** 2)
                weight = events[e, _IS_EVENT] * resolved / (1 + (gap / _MULTIPLE_RANGE) ** 8)
                is_multiple[p] = max(is_multiple[p], weight)
