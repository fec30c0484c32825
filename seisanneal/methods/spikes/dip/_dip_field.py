"""How events run from trace to trace. Times are in samples."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.signal import resample_poly
from scipy.sparse.csgraph import breadth_first_order

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._moveout import resample

AHEAD, BEHIND = 0, 1
POOLED = 4  # links on each side, which share in the measure of a dip

_WINDOW = 0.7  # periods: the deviation of the Gaussian over which two traces are compared
_AROUND = 0.25  # the weight of a window four times as long
_LONG_WINDOW = 4  # periods, likewise, for traces that are far apart
_THROW = 2  # periods, the most that is mended between those
_SURE = 0.7  # a correlation in that window which unrelated traces do not reach
_LAGS = 24  # to a period
_SHARPNESS = 4  # the power of a correlation: a link has no say in dips that it does not fit


class Links(NamedTuple):
    """From each of some traces to the next along each axis; (trace, axis, time).

    Attributes:
        delay: How much later an event is on the next trace, at its time midway between them.
        mismatch: The mean square of their difference once it is taken out.
    """

    delay: Array
    mismatch: Array


def next_traces(positions: Array) -> Array:
    """The CMP ahead of each and the one behind it, or -1, along one axis or two; (cmp, axis, 2)."""
    count, axes = positions.shape
    places = positions - positions[0]
    if axes == 2:
        places = _on_grid(places)
    found = np.full((count, axes, 2), -1)
    for axis in range(axes):
        row = places[:, 1 - axis] if axes == 2 else np.zeros(count)
        order = np.lexsort((places[:, axis], row))
        same = np.diff(row[order]) == 0
        found[order[:-1][same], axis, AHEAD] = order[1:][same]
        found[order[1:][same], axis, BEHIND] = order[:-1][same]
    return found


def _on_grid(places: Array) -> Array:
    """Whole bins, along and across the rows in which the CMPs are numbered."""
    if np.allclose(places, places.round(), atol=1e-4):
        return places.round()
    steps = np.diff(places @ [1, 1j])
    steps = steps[np.abs(steps) < 1.5 * np.median(np.abs(steps))]
    turned = places @ [1, 1j] * np.exp(-0.5j * np.angle(np.sum(steps**2)))
    return np.stack([turned.real, turned.imag], axis=1).round()


def rays(following: Array, cmps: Array, reach: int) -> Array:
    """These CMPs and the next `reach` in each direction, or -1; (axis, side, step, cmp)."""
    found = np.full((following.shape[1], 2, reach + 1, len(cmps)), -1)
    found[:, :, 0] = cmps
    for axis, side, step in np.ndindex(*found.shape[:2], reach):
        last = found[axis, side, step]
        found[axis, side, step + 1] = np.where(last >= 0, following[last, axis, side], -1)
    return found


def doubled(traces: Array) -> Array:
    """At half the sample interval, where a short sinc is exact across the whole band."""
    return resample_poly(traces, 2, 1, axis=-1, window=("kaiser", 6.0), padtype="antireflect")


def at(doubled_traces: Array, times: Array) -> Array:
    """Each doubled trace at its own times; zero outside it."""
    return resample(doubled_traces, np.arange(doubled_traces.shape[1]) / 2, times)


def measure_links(traces: Array, around: Array, period: float) -> Links:
    """The links of the CMPs whose rays are `around`, which index `traces` and reach POOLED + 1.

    Notes:
        A dip is that of several links together. Noise then moves it little, and a fault does not
        move it at all, so the link that crosses one is left with its whole mismatch.
    """
    fine, time = doubled(traces), np.arange(traces.shape[1], dtype=float)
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
        first, where, link = np.unique(starts[live], return_index=True, return_inverse=True)
        nearness = 1 - np.abs(np.nonzero(live)[1] - POOLED) / (POOLED + 1)
        pool = sparse.csr_array((nearness, (np.nonzero(live)[0], link)), (len(row), len(first)))
        one, other = fine[first], fine[ends[live][where]]
        alike = np.empty((len(lags), *delay[:, axis].shape))
        for k, lag in enumerate(lags):
            half = np.full((len(first), 1), lag / 2)
            a, b = at(one, time - half), at(other, time + half)
            shared, power = gaussian_filter1d([2 * a * b, a * a + b * b], **smooth)
            alike[k] = pool @ (power * (shared.clip(0) / np.maximum(power, 1e-30)) ** _SHARPNESS)
        # Between events, the dip is that of the events around.
        alike += _AROUND * gaussian_filter1d(alike, 4 * _WINDOW * period, truncate=3)
        found = _peak(alike) * period / _LAGS
        delay[:, axis] = np.where(alike.max(axis=0) > 0, found, 0)
        here, there = (at(fine[ahead[k]], time + (k - 0.5) * delay[:, axis]) for k in (0, 1))
        both = live[:, [POOLED]] & (here != 0) & (there != 0)
        mismatch[:, axis] = gaussian_filter1d(both * (here - there) ** 2, **smooth)
    return Links(delay, mismatch)


def _peak(values: Array) -> Array:
    """The place of the largest along the first axis, between its points and from its middle."""
    index = values[1:-1].argmax(axis=0)[None] + 1
    before, peak, after = (np.take_along_axis(values, index + k, 0)[0] for k in (-1, 0, 1))
    between = 0.5 * (before - after) / np.minimum(before - 2 * peak + after, -1e-9)
    return index[0] - len(values) // 2 + np.clip(between, -1, 1)


def follow(links: Links, around: Array, axis: int, side: int) -> Iterator[tuple[Array, Array]]:
    """Step by step along a ray: the time of each sample's event, and the mismatch on the way."""
    sign, ray = 1 - 2 * side, around[axis, side]
    times = np.tile(np.arange(links.delay.shape[2], dtype=float), (ray.shape[1], 1))
    for owner in ray[1:] if side == BEHIND else ray[:-1]:
        delay = sign * links.delay[owner, axis]
        midway = times + _between(delay, times) / 2
        times = times + _between(delay, midway)
        yield times, _between(links.mismatch[owner, axis], midway)


def _between(rows: Array, places: Array) -> Array:
    places = places.clip(0, rows.shape[1] - 1.001)
    left, right = (np.take_along_axis(rows, places.astype(int) + k, 1) for k in (0, 1))
    return left + places % 1 * (right - left)


def carried(following: Array, delay: Array, knots: Array, origin: int) -> Array:
    """The time on every trace of the events that are at `knots` on one, (cmp, knot).

    `delay` is that of each link at the knots, (cmp, axis, knot). Where no link leads they lie flat.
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
    """Mend the `times` of each sample's event on a doubled reference; also how alike they then are.

    Dips know nothing of a fault's throw, and their errors add up. So where a long window matches
    the reference beyond doubt, that match is taken.
    """
    lags = period / 8 * np.arange(-8 * _THROW, 8 * _THROW + 1)
    smooth = {"sigma": _LONG_WINDOW * period, "mode": "constant", "truncate": 3}

    def correlation(shift: Array | float) -> Array:
        other = at(reference, times + shift)
        own = traces * (other != 0)
        shared, *powers = gaussian_filter1d([own * other, own**2, other**2], **smooth)
        return shared / np.sqrt(np.maximum(powers[0] * powers[1], 1e-60))

    alike = np.array([correlation(lag) for lag in lags])
    sure = np.maximum(alike.max(axis=0) - _SURE, 0)
    total, weight = gaussian_filter1d([sure * _peak(alike) * period / 8, sure], **smooth)
    shift = total / (weight + 0.01)
    return times + shift, correlation(shift).clip(0, 1)
