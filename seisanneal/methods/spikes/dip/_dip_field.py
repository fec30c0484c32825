"""The dip of events from trace to trace. Times are in samples.

The traces of a line have neighbours along one axis, and those of a cube along two. The method is
our own: local cross-correlation, pooled over several pairs of adjacent traces.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.signal import resample_poly
from scipy.sparse.csgraph import breadth_first_order

from seisanneal.numerics._arrays import Array
from seisanneal.numerics._parabola import vertex_offset
from seisanneal.seismic._adjacent import AHEAD, BEHIND
from seisanneal.seismic._moveout import resample

POOLED = 4  # pairs of adjacent traces on each side, which are pooled to measure one dip

# Two traces are compared in a Gaussian window. These are its standard deviations, in periods.
_WINDOW = 0.7  # for adjacent traces
_LONG_WINDOW = 4  # for traces that are far apart

_WIDE_WEIGHT = 0.25  # of a window four times as long, which gives a dip between the events
_THROW = 2  # periods, the largest misalignment that is corrected between distant traces
_SIGNIFICANT = 0.7  # a correlation that unrelated traces do not reach in the long window
_LAGS = 24  # trial delays in a period
_SHARPNESS = 4  # Correlations are raised to this power, so that only well-matched pairs count.


class DipField(NamedTuple):
    """The dip from each trace to the next along each axis. Both arrays are (trace, axis, time).

    The field names are those of stored arrays.

    Attributes:
        delay: How much later an event is on the next trace, given at its time midway between them.
        mismatch: The local mean square of the two traces' difference, once they are aligned.
    """

    delay: Array
    mismatch: Array


def oversampled(traces: Array) -> Array:
    """Halve the sample interval, so that a short sinc interpolates the whole band accurately."""
    return resample_poly(traces, 2, 1, axis=-1, window=("kaiser", 6.0), padtype="antireflect")


def interpolate(traces: Array, times: Array) -> Array:
    """Read each `oversampled` trace at its own times (trace, time). It is zero beyond its ends."""
    return resample(traces, np.arange(traces.shape[1]) / 2, times)


def measure_dips(traces: Array, around: Array, period: float) -> DipField:
    """Measure the dip at some CMPs.

    For each trial delay, adjacent traces a and b are aligned, and their similarity is P (2 <a b> /
    P)^4, where P = <a^2 + b^2> and <> is a local mean. The dip is the delay with the largest sum of
    similarities over the nearby pairs. Pooling makes the dip insensitive to noise and to faults, so
    a pair that straddles a fault keeps its whole mismatch.

    Args:
        traces: Shape (trace, time).
        around: The result of `walk` for those CMPs, POOLED + 1 steps long, as rows of `traces`.
        period: The wavelet's mean period.
    """
    fine, time = oversampled(traces), np.arange(traces.shape[1], dtype=float)
    is_live = np.abs(traces).max(axis=1) > 0
    lags = period / _LAGS * np.arange(-_LAGS // 2, _LAGS // 2 + 1)
    smooth = {"sigma": _WINDOW * period, "mode": "constant", "truncate": 3}
    delay, mismatch = np.zeros((2, around.shape[-1], len(around), len(time)))
    for axis, (ahead, behind) in enumerate(around):
        row = np.vstack([behind[POOLED:0:-1], ahead]).T
        starts, ends = row[:, :-1], row[:, 1:]
        live = (starts >= 0) & (ends >= 0) & is_live[starts] & is_live[ends]
        if not live.any():
            continue
        # Each pair is correlated once, and `pool` sums the pairs around each CMP.
        first, where, pair = np.unique(starts[live], return_index=True, return_inverse=True)
        nearness = 1 - np.abs(np.nonzero(live)[1] - POOLED) / (POOLED + 1)
        pool = sparse.csr_array((nearness, (np.nonzero(live)[0], pair)), (len(row), len(first)))
        one, other = fine[first], fine[ends[live][where]]
        similarity = np.empty((len(lags), *delay[:, axis].shape))
        for k, lag in enumerate(lags):
            half = np.full((len(first), 1), lag / 2)
            a, b = interpolate(one, time - half), interpolate(other, time + half)
            shared, power = gaussian_filter1d([2 * a * b, a * a + b * b], **smooth)
            similarity[k] = pool @ (
                power * (shared.clip(0) / np.maximum(power, 1e-30)) ** _SHARPNESS
            )
        # Between events there is no dip to measure, so take that of the events around.
        similarity += _WIDE_WEIGHT * gaussian_filter1d(similarity, 4 * _WINDOW * period, truncate=3)
        found = _peak(similarity) * period / _LAGS
        delay[:, axis] = np.where(similarity.max(axis=0) > 0, found, 0)
        here, there = (
            interpolate(fine[ahead[k]], time + (k - 0.5) * delay[:, axis]) for k in (0, 1)
        )
        both = live[:, [POOLED]] & (here != 0) & (there != 0)
        mismatch[:, axis] = gaussian_filter1d(both * (here - there) ** 2, **smooth)
    return DipField(delay, mismatch)


def pairwise_delay(trace: Array, others: Array, period: float) -> tuple[Array, Array]:
    """Measure how much later each event is on other traces, by local cross-correlation.

    Unlike `measure_dips`, this compares two traces alone, so they need not be adjacent.

    Args:
        trace: The reference, shape (time,).
        others: The traces to compare with it, shape (other, time).
        period: The wavelet's mean period. Delays of up to half of it are sought.

    Returns:
        The delay, and the correlation at that delay from 0 to 1; both (other, time).
    """
    most = int(np.ceil(period / 2))
    padded = np.pad(others, ((0, 0), (most, most)))
    shifted = np.lib.stride_tricks.sliding_window_view(padded, len(trace), 1)
    smooth = {"sigma": _WINDOW * period, "mode": "constant"}
    power = gaussian_filter1d(trace**2, **smooth) * gaussian_filter1d(shifted**2, **smooth)
    correlation = gaussian_filter1d(trace * shifted, **smooth) / np.sqrt(np.maximum(power, 1e-60))
    by_lag = correlation.swapaxes(0, 1)
    return _peak(by_lag), np.clip(by_lag[1:-1].max(axis=0), 0, 1)


def _peak(values: Array) -> Array:
    """The interpolated position of the maximum along the first axis, counted from its middle."""
    index = values[1:-1].argmax(axis=0)[None] + 1
    before, peak, after = (np.take_along_axis(values, index + k, 0)[0] for k in (-1, 0, 1))
    between = vertex_offset(before, peak, after)
    return index[0] - len(values) // 2 + np.clip(between, -1, 1)


def follow(dips: DipField, around: Array, axis: int, side: int) -> Iterator[tuple[Array, Array]]:
    """Follow every sample's event along the dip, in one direction of the walk `around`.

    Yields:
        For each step, the event's time on the trace that is reached, and the mismatch of that step;
        both (cmp, time).
    """
    sign, ray = 1 - 2 * side, around[axis, side]
    times = np.tile(np.arange(dips.delay.shape[2], dtype=float), (ray.shape[1], 1))
    for owner in ray[1:] if side == BEHIND else ray[:-1]:
        delay = sign * dips.delay[owner, axis]
        midway = times + _between(delay, times) / 2
        times = times + _between(delay, midway)
        yield times, _between(dips.mismatch[owner, axis], midway)


def _between(rows: Array, places: Array) -> Array:
    """Interpolate each row linearly at its own fractional indices."""
    places = places.clip(0, rows.shape[1] - 1.001)
    left, right = (np.take_along_axis(rows, places.astype(int) + k, 1) for k in (0, 1))
    return left + places % 1 * (right - left)


def track_events(following: Array, delay: Array, knots: Array, origin: int) -> Array:
    """Track some events from one CMP to all others, along the dip.

    Args:
        following: The adjacent CMPs, from `next_traces`.
        delay: The dip at the times `knots`, shape (cmp, axis, knot).
        knots: The rising times of the events at the CMP `origin`.

    Returns:
        The time of each event, (cmp, knot). On CMPs that are cut off from the origin it is
        unchanged.
    """
    cmps, axes = np.nonzero(following[..., AHEAD] >= 0)
    shape = (len(following),) * 2
    graph = sparse.csr_array((axes + 1, (cmps, following[cmps, axes, AHEAD])), shape)
    order, parents = breadth_first_order(graph, origin, directed=False)
    events = np.tile(knots, (len(following), 1))
    for cmp in order[1:]:
        parent = parents[cmp]
        ((axis, side),) = np.argwhere(following[parent] == cmp)
        step = delay[parent, axis] if side == AHEAD else -delay[cmp, axis]
        moved = events[parent] + np.interp(events[parent], knots - step / 2, step)
        events[cmp] = np.maximum.accumulate(moved)
    return events


def realigned(traces: Array, reference: Array, times: Array, period: float) -> tuple[Array, Array]:
    """Correct tracked times by correlating each trace with a distant reference trace.

    Errors of dip add up along a track, and dips do not measure a fault's throw. So where a long
    window of the trace clearly matches the reference, the delay of that match is used.

    Args:
        traces: Shape (trace, time).
        reference: The `oversampled` reference, repeated for each trace.
        times: The tracked time on the reference of each sample's event, (trace, time).
        period: The wavelet's mean period.

    Returns:
        The corrected times, and the local correlation at them from 0 to 1; both (trace, time).
    """
    lags = period / 8 * np.arange(-8 * _THROW, 8 * _THROW + 1)
    smooth = {"sigma": _LONG_WINDOW * period, "mode": "constant", "truncate": 3}

    def correlation(shift: Array | float) -> Array:
        other = interpolate(reference, times + shift)
        own = traces * (other != 0)
        shared, *powers = gaussian_filter1d([own * other, own**2, other**2], **smooth)
        return shared / np.sqrt(np.maximum(powers[0] * powers[1], 1e-60))

    similarity = np.array([correlation(lag) for lag in lags])
    excess = np.maximum(similarity.max(axis=0) - _SIGNIFICANT, 0)
    total, weight = gaussian_filter1d([excess * _peak(similarity) * period / 8, excess], **smooth)
    shift = total / (weight + 0.01)
    return times + shift, correlation(shift).clip(0, 1)
