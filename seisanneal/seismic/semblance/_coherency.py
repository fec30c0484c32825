"""Coherency of a gather along hyperbolas, as a function of zero-offset time and velocity."""

from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from seisanneal.compilation._jit import bare, inlined, jit, vectorised
from seisanneal.numerics._arrays import Array
from seisanneal.seismic.semblance._vector_kernel import native_lanes, stack_block

Measure = Literal["semblance", "ab", "power", "correlation"]

_PADDING = 48  # zeros after each trace, more than two of the widest loads
_GROUP = 64  # velocities whose sums are held at once, and so stay in the cache

# The rows of the sums over traces. With a the amplitude and x the offset, over live samples:
_A, _AA, _LIVE, _AX, _X, _XX = range(6)


class Scan(NamedTuple):
    """How to scan a gather.

    Attributes:
        velocities: In m/s.
        t0: Time of the first sample, s.
        dt: Sample interval, s.
        window: In samples. An even window reaches one sample further back than forward.
        stretch: Samples with t / t0 above this are muted.
        measure: See `_coherency`.
        fold_correction: Take out what incoherent traces would score.
        noise_floor: Incoherent power to assume in every sample, as a share of the gather's mean
            power. Without it the faint tails of a clean wavelet score as high as its peak.
    """

    velocities: Array
    t0: float
    dt: float
    window: int
    stretch: float = 1.5
    measure: Measure = "semblance"
    fold_correction: bool = True
    noise_floor: float = 0.0


def semblance(gather: Array, offsets: Array, scan: Scan, lanes: int | None = None) -> Array:
    """The panel (time, velocity) of a gather (trace, time) whose offsets are in metres.

    Traces with a NaN offset are padding, and samples that are exactly zero count as muted.
    `lanes` is 16 or 8 for a vector path and 0 for the portable one; by default the fastest.
    """
    order = np.argsort(np.abs(offsets))[: np.isfinite(offsets).sum()]
    samples = gather.shape[1]
    early = min(max(int(np.ceil(-scan.t0 / scan.dt - 1e-6)), 0), samples)  # before time zero
    traces = np.zeros((len(order), samples - early + _PADDING), np.float32)
    traces[:, : samples - early] = _unit_scaled(gather[order, early:], scan.measure)
    times = scan.t0 / scan.dt + np.arange(early, samples + _PADDING)
    times = np.maximum(times, 0).astype(np.float32)
    lags = (np.abs(offsets[order]) / (scan.velocities[:, None] * scan.dt)).astype(np.float32)
    lanes = 0 if scan.measure == "ab" else native_lanes() if lanes is None else lanes
    stack: Any = partial(_stack_in_lanes, lanes) if lanes else _stack_portably
    noise = scan.noise_floor * np.einsum("kt,kt", traces, traces) / max(len(traces) * samples, 1)
    panel = np.empty((samples, len(lags)), np.float32)
    panel[:early] = 0
    sums = np.zeros((_GROUP, 6 if scan.measure == "ab" else 3, len(times)), np.float32)
    for first in range(0, len(lags), _GROUP):
        group = lags[first : first + _GROUP]
        stack(traces, group, times, np.float32(scan.stretch), sums[: len(group)])
        _coherency(sums[: len(group)], scan, noise, panel[early:], first)
    return panel


def flat_coherency(flattened: Array, angles: Array, scan: Scan) -> Array:
    """The panel (sample, trial) of a gather flattened by each trial (trial, trace, sample)."""
    a = _unit_scaled(flattened, scan.measure)
    live, x = (
        (a != 0).astype(np.float32),
        np.sin(np.radians(angles, dtype=np.float32))[:, None] ** 2,
    )
    terms = (a, a * a, live, a * x, live * x, live * x * x)[: 6 if scan.measure == "ab" else 3]
    sums = np.stack([term.sum(axis=1) for term in terms], axis=1)
    noise = scan.noise_floor * sums[:, _AA].sum() / max(sums[:, _LIVE].sum(), 1)
    panel = np.empty((sums.shape[2], len(sums)), np.float32)
    _coherency(sums, scan, noise, panel, 0)
    return panel


def _unit_scaled(gather: Array, measure: Measure) -> Array:
    """Squares of field amplitudes can leave single precision. A power of two changes no digit."""
    if measure == "power" or not gather.size:
        return gather
    exponent = np.frexp(max(gather.max(), -gather.min()))[1]
    return gather * np.float32(2.0 ** -np.clip(exponent, -120, 120))


def _coherency(sums: Array, scan: Scan, noise: float, panel: Array, first: int) -> None:
    """Fill the columns of a panel from `first` on, from the sums over traces (velocity, row, time).

    Notes:
        With n live amplitudes a, and < > the sum over the window:

        semblance    <(sum a)^2> / <n sum a^2>
        correlation  <(sum a)^2 - sum a^2> / <(n - 1) sum a^2>, the mean over pairs of traces
        ab           the share of <n sum a^2> that a straight line in offset explains (Fomel, 2009)
        power        the mean of (sum a / n)^2

        Semblance with the fold correction is the correlation, cut off at zero.
    """
    corrected = scan.fold_correction or scan.measure == "correlation"
    code = {"ab": _TREND, "power": _POWER}.get(scan.measure, _MEAN)
    floor = -1.0 if scan.measure == "correlation" else 0.0
    work = np.zeros((len(sums) + 4, sums.shape[2] + scan.window), np.float32)
    share, power, least = np.array([corrected, noise, floor], np.float32)
    _normalise(sums, code, share, power, least, scan.window, work, panel, first)


_MEAN, _TREND, _POWER = range(3)


@bare
def _normalise(
    sums: Array,
    code: int,
    corrected: float,
    noise: float,
    floor: float,
    window: int,
    work: Array,
    panel: Array,
    first: int,
) -> None:
    """`work` comes as zeros: a row for each velocity, and then four more."""
    count, samples, before = len(sums), len(panel), window // 2
    above, below, top, bottom = work[count], work[count + 1], work[count + 2], work[count + 3]
    for v in range(count):
        _fractions(sums[v], code, corrected, noise, above[before:], below[before:])
        _sum_windows(above, window, top[:samples])
        _sum_windows(below, window, bottom[:samples])
        for i in range(samples):
            ratio = max(top[i] / bottom[i], floor)
            work[v, i] = ratio if bottom[i] > np.float32(1e-30) else np.float32(0)
    for i in range(samples):
        row = panel[i, first:]
        for v in range(count):
            row[v] = work[v, i]


@inlined
def _sum_windows(values: Array, window: int, totals: Array) -> None:
    """Three at a time. A running sum would lose a quiet stretch behind a loud one."""
    for i in range(len(totals)):
        totals[i] = values[i]
    for shift in range(1, window - 2, 3):
        a, b, c = values[shift:], values[shift + 1 :], values[shift + 2 :]
        for i in range(len(totals)):
            totals[i] += a[i] + b[i] + c[i]
    for shift in range(window - (window - 1) % 3, window):
        a = values[shift:]
        for i in range(len(totals)):
            totals[i] += a[i]


@inlined
def _fractions(
    sums: Array, code: int, corrected: float, noise: float, above: Array, below: Array
) -> None:
    """Each sample's share of the numerator and of the denominator."""
    for i in range(sums.shape[1]):
        a, aa, n = sums[_A, i], sums[_AA, i], sums[_LIVE, i]
        if code == _MEAN:
            above[i], below[i] = a * a - corrected * aa, (n - corrected) * (aa + n * noise)
        elif code == _POWER:
            above[i], below[i] = (a / max(n, np.float32(1))) ** 2, 1
        else:
            spread = n * sums[_XX, i] - sums[_X, i] ** 2
            sloped = spread > 1e-4 * n * sums[_XX, i]
            trend = (n * sums[_AX, i] - a * sums[_X, i]) ** 2 / spread if sloped else 0
            fitted = corrected * (2 if sloped else 1)
            above[i], below[i] = a * a + trend - fitted * aa, (n - fitted) * (aa + n * noise)


@partial(jit, cache=False, inline="always")  # so that `lanes` is still a literal in it
def _stack_by(
    lanes: int,
    traces: Array,
    delays: Array,
    times: Array,
    stretch: float,
    sums: Array,
    work: tuple[Array, Array, Array],
) -> None:
    """Block by block, since neighbouring velocities read much the same samples."""
    places, cells, counts = work
    last = len(delays) - 1
    for first in range(0, len(times) - _PADDING, lanes):
        _count_reaching(delays, times, first, lanes, stretch, counts)
        # A turn that stacks nothing comes first, to locate the traces of the first velocity.
        for v in range(-1, last + 1):
            spared, stacked = (counts[v, 0], counts[v, 1]) if v >= 0 else (0, 0)
            coming = min(v + 1, last)
            stack_block(
                lanes,
                traces,
                times,
                first,
                stretch,
                (spared, stacked, counts[coming, 1]),
                delays[coming],
                places,
                cells,
                sums[max(v, 0)],
            )


@bare
def _stack_by_8(
    traces: Array, delays: Array, times: Array, stretch: float, sums: Array, work: Any
) -> None:
    _stack_by(8, traces, delays, times, stretch, sums, work)


@bare
def _stack_by_16(
    traces: Array, delays: Array, times: Array, stretch: float, sums: Array, work: Any
) -> None:
    _stack_by(16, traces, delays, times, stretch, sums, work)


def _stack_in_lanes(
    lanes: int, traces: Array, lags: Array, times: Array, stretch: float, sums: Array
) -> None:
    places = _aligned((len(traces), lanes), np.float32)
    work = places, _aligned(places.shape, np.int32), np.zeros((len(lags), 2), np.int64)
    {8: _stack_by_8, 16: _stack_by_16}[lanes](traces, lags * lags, times, stretch, sums, work)


def _aligned(shape: tuple[int, ...], kind: type) -> Array:
    """Of 4-byte numbers, from the start of a cache line."""
    spare: Array = np.empty(shape[0] * shape[1] + 16, kind)
    return spare[-spare.ctypes.data % 64 // 4 :][: shape[0] * shape[1]].reshape(shape)


@inlined
def _count_reaching(
    delays: Array, times: Array, first: int, lanes: int, stretch: float, counts: Array
) -> None:
    """How many traces, nearest first, are recorded in a block and wholly or partly unmuted.

    `counts` (velocity, 2) comes with those of the block before.
    """
    recorded = times[len(times) - _PADDING] ** 2 - times[first] ** 2
    share = stretch * stretch - 1
    partly = min(share * times[first + lanes] ** 2, recorded)
    wholly = min(0.999 * share * times[first] ** 2, partly)
    for v in range(len(delays)):
        counts[v, 0] = _count_up_to(delays[v], counts[v, 0], wholly)
        counts[v, 1] = _count_up_to(delays[v], counts[v, 1], partly)


@inlined
def _count_up_to(rising: Array, count: int, limit: float) -> int:
    while count < len(rising) and rising[count] <= limit:
        count += 1
    while count and rising[count - 1] > limit:
        count -= 1
    return count


@vectorised
def _stack_portably(traces: Array, lags: Array, times: Array, stretch: float, sums: Array) -> None:
    """Index, fetch and sum are separate loops, so that the first and the last vectorise."""
    samples, origin = len(times) - _PADDING, times[0]
    index, fraction = np.empty(samples, np.uint32), np.empty(samples, np.float32)
    # Each sample beside its successor, so that one 64-bit load fetches both.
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
            total, squares, live = sums[v, _A, first:], sums[v, _AA, first:], sums[v, _LIVE, first:]
            for i in range(len(time)):
                value = fetched[2 * i] + fraction[i] * (fetched[2 * i + 1] - fetched[2 * i])
                fraction[i] = value
                total[i] += value
                squares[i] += value * value
                live[i] += np.float32(value != 0)
            if len(row) > _AX:
                _add_trend(fraction, lags[v, k] / max(lags[v, -1], 1e-20), row)


@inlined
def _add_trend(values: Array, offset: float, sums: Array) -> None:
    for i in range(sums.shape[1]):
        live = offset * (values[i] != 0)
        sums[_AX, i] += offset * values[i]
        sums[_X, i] += live
        sums[_XX, i] += offset * live
