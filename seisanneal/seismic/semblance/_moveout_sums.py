"""Sum the traces of a gather along hyperbolas, which is nearly all the work of a scan.

Times are in samples throughout. A trace's lag is offset / velocity, and its delay is the lag
squared, so that it arrives at sqrt(t0^2 + delay).
"""

from functools import partial
from typing import Any

import numpy as np

from seisanneal.compilation._jit import bare, inlined, jit, vectorised
from seisanneal.numerics._arrays import Array
from seisanneal.seismic.semblance._vector_kernel import stack_block

PADDING = 48  # Each trace must end with this many zeros, which is over two of the widest loads.

# The rows of the sums over live samples, with a the amplitude and x the offset. LIVE counts them.
A, AA, LIVE, AX, X, XX = range(6)


def sum_along_hyperbolas(
    traces: Array, lags: Array, times: Array, stretch: np.float32, sums: Array, lanes: int
) -> None:
    """Fill `sums` (velocity, row, time), interpolating linearly. All arrays are float32.

    Args:
        traces: Shape (trace, time), by rising offset, with the padding.
        lags: Shape (velocity, trace).
        times: The time of each sample of a trace.
        stretch: Samples with t / t0 above this are muted.
        sums: It has the first three rows, or with `lanes` = 0 it may have all six.
        lanes: 16 or 8 for vector instructions of that width, or 0 for portable code.
    """
    if not lanes:
        _stack_portably(traces, lags, times, stretch, sums)
        return
    places = _aligned((len(traces), lanes), np.float32)
    work = places, _aligned(places.shape, np.int32), np.zeros((len(lags), 2), np.int64)
    {8: _stack_by_8, 16: _stack_by_16}[lanes](traces, lags * lags, times, stretch, sums, work)


@partial(jit, cache=False, inline="always")  # so that `lanes` is still a literal in it
def _stack_by(
    lanes: int,
    traces: Array,
    delays: Array,
    times: Array,
    stretch: np.float32,
    sums: Array,
    work: tuple[Array, Array, Array],
) -> None:
    """Take all velocities for each block of times, since they read much the same samples."""
    places, cells, counts = work
    last = len(delays) - 1
    for first in range(0, len(times) - PADDING, lanes):
        _count_reaching(delays, times, first, lanes, stretch, counts)
        # The pass with v = -1 stacks nothing, and only finds the arrivals of the first velocity.
        for v in range(-1, last + 1):
            unmuted, stacked = (counts[v, 0], counts[v, 1]) if v >= 0 else (0, 0)
            following = min(v + 1, last)
            stack_block(
                lanes,
                traces,
                times,
                first,
                stretch,
                (unmuted, stacked, counts[following, 1]),
                delays[following],
                places,
                cells,
                sums[max(v, 0)],
            )


@bare
def _stack_by_8(
    traces: Array, delays: Array, times: Array, stretch: np.float32, sums: Array, work: Any
) -> None:
    _stack_by(8, traces, delays, times, stretch, sums, work)


@bare
def _stack_by_16(
    traces: Array, delays: Array, times: Array, stretch: np.float32, sums: Array, work: Any
) -> None:
    _stack_by(16, traces, delays, times, stretch, sums, work)


def _aligned(shape: tuple[int, ...], kind: type) -> Array:
    """An empty matrix of 4-byte numbers that starts on a cache line."""
    spare: Array = np.empty(shape[0] * shape[1] + 16, kind)
    return spare[-spare.ctypes.data % 64 // 4 :][: shape[0] * shape[1]].reshape(shape)


@inlined
def _count_reaching(
    delays: Array, times: Array, first: int, lanes: int, stretch: np.float32, counts: Array
) -> None:
    """Count the traces that are live in all of a block of times, and those live in any of it.

    They are the nearest ones. `counts` (velocity, 2) comes with the counts of the block before.
    """
    recorded = times[len(times) - PADDING] ** 2 - times[first] ** 2
    share = stretch * stretch - 1
    partly = min(share * times[first + lanes] ** 2, recorded)
    wholly = min(0.999 * share * times[first] ** 2, partly)
    for v in range(len(delays)):
        counts[v, 0] = _count_up_to(delays[v], counts[v, 0], wholly)
        counts[v, 1] = _count_up_to(delays[v], counts[v, 1], partly)


@inlined
def _count_up_to(rising: Array, count: int, limit: float) -> int:
    """How many values are within the limit, given a guess that is nearly right."""
    while count < len(rising) and rising[count] <= limit:
        count += 1
    while count and rising[count - 1] > limit:
        count -= 1
    return count


@vectorised
def _stack_portably(
    traces: Array, lags: Array, times: Array, stretch: np.float32, sums: Array
) -> None:
    """Indexing, fetching and summing are separate loops, so that the first and last vectorise."""
    samples, origin = len(times) - PADDING, times[0]
    index, fraction = np.empty(samples, np.uint32), np.empty(samples, np.float32)
    # Each sample is stored beside its successor, so that one 64-bit load fetches both.
    pairs, fetched = np.zeros(2 * len(times), np.float32), np.empty(2 * samples, np.float32)
    pair_words, fetched_words = pairs.view(np.uint64), fetched.view(np.uint64)
    sums[:] = 0
    for k in range(len(traces)):
        for i in range(samples):
            pairs[2 * i], pairs[2 * i + 1] = traces[k, i], traces[k, i + 1]
        for v in range(len(lags)):
            delay = lags[v, k] * lags[v, k]
            first = max(int(np.sqrt(delay / (stretch * stretch - 1)) - origin), 0)
            last = min(int(np.sqrt(max(times[samples] ** 2 - delay, 0)) - origin) + 1, samples)
            if first >= last:
                continue
            time, row = times[first:last], sums[v, :, first:last]
            for i in range(len(time)):
                position = np.sqrt(time[i] * time[i] + delay) - origin
                whole = np.int32(position)
                fraction[i] = position - np.float32(whole)
                index[i] = whole if position + origin <= stretch * time[i] else samples
            for i in range(len(time)):
                fetched_words[i] = pair_words[index[i]]
            total, squares, live = sums[v, A, first:], sums[v, AA, first:], sums[v, LIVE, first:]
            for i in range(len(time)):
                value = fetched[2 * i] + fraction[i] * (fetched[2 * i + 1] - fetched[2 * i])
                fraction[i] = value
                total[i] += value
                squares[i] += value * value
                live[i] += np.float32(value != 0)
            if len(row) > AX:
                _add_trend(fraction, lags[v, k] / max(lags[v, -1], 1e-20), row)


@inlined
def _add_trend(values: Array, offset: float, sums: Array) -> None:
    """Add one trace to the sums that only AB semblance needs."""
    for i in range(sums.shape[1]):
        live = offset * (values[i] != 0)
        sums[AX, i] += offset * values[i]
        sums[X, i] += live
        sums[XX, i] += offset * live
