"""Prepare raw gathers for a coherency scan or a stack."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from seisanneal.compilation._jit import vectorised
from seisanneal.numerics._arrays import Array

_WILD = 8.0  # A trace is dropped if it is this many times as loud as those at nearby offsets,
_NEARBY = 3  # of which this many are taken on either side.
_BIAS = 0.3  # A trace has a DC bias if its mean exceeds this fraction of its mean absolute value.
_RINGING = 5.6  # the length of the band-pass filter, in periods of the lowest frequency passed
_AGC_FLOOR = 0.05  # AGC does not raise to full scale what is below this fraction of the nearby RMS.

# The rows of an array of sums over each trace: of its samples, their absolute values and their
# squares; then the index of its first sample that is not zero, and one past its last.
_TOTAL, _ABSOLUTE, _ENERGY, _FIRST, _LAST = range(5)

Mute = tuple[tuple[float, float], ...]


class Conditioning(NamedTuple):
    """What to do to each gather. None, or False, leaves a step out.

    Attributes:
        band: Corners of a trapezoid pass band, Hz.
        mute: (offset in m, time in s) pairs; samples above the line through them are zeroed.
        gain: AGC window in s. Infinity balances whole traces.
        edit: Whether to drop traces that are far louder than their neighbours.
        fans: The least and most slowness of each slow linear arrival, in s/m, and a margin in s.
            Samples within are zeroed.
    """

    band: tuple[float, float, float, float] | None = None
    mute: Mute | None = None
    gain: float | None = None
    edit: bool = False
    fans: tuple[tuple[float, float, float], ...] = ()


def condition(
    gather: Array, offsets: Array, time: Array, steps: Conditioning
) -> tuple[Array, Array]:
    """Edit, filter, mute and gain one gather.

    Traces that are padding, all zero or not finite are always dropped. Zeros at either end of a
    trace are an earlier mute, and stay zero.

    Args:
        gather: Traces, shape (trace, time).
        offsets: In m, and NaN for padding.
        time: The evenly spaced times of the samples, s.
        steps: What to do.

    Returns:
        The live traces in order of absolute offset, and their offsets.
    """
    gather, sums = _summed(gather)
    live = _live(sums[_ENERGY], offsets, steps.edit)
    traces, offsets, sums, dt = gather[live], offsets[live], sums[:, live], float(time[1] - time[0])
    first, last = sums[_FIRST].astype(int), sums[_LAST].astype(int)
    if steps.mute is not None:
        edge = np.interp(np.abs(offsets), *np.transpose(steps.mute))
        first = np.maximum(first, np.searchsorted(time, edge))
    if steps.band is not None and len(traces):
        if steps.band[0] > 0:
            _remove_bias(traces, sums)
        traces = band_pass(traces, dt, steps.band)
    for least, most, margin in steps.fans:
        distance = np.abs(offsets)[:, None]
        traces[(time > least * distance - margin) & (time < most * distance + margin)] = 0
    window = 0 if steps.gain is None else round(min(steps.gain / dt, 2 * len(time)))
    _mute_and_gain(traces, first, last, window // 2)
    return traces, offsets


def live_traces(gather: Array, offsets: Array, edit: bool) -> Array:
    """The indices of the traces that `condition` keeps, in its order."""
    return _live(_summed(gather)[1][_ENERGY], offsets, edit)


def band_pass(traces: Array, dt: float, corners: tuple[float, float, float, float]) -> Array:
    """Filter along the last axis, with zero phase.

    Args:
        traces: Shape (..., time).
        dt: The sample interval, s.
        corners: In Hz. The gain rises as a squared sine from 0 at the first to 1 at the second,
            and falls likewise from the third to the fourth.
    """
    samples = traces.shape[-1]
    # The padding keeps the end of a trace from ringing into its start.
    padding = round(_RINGING / max(corners[1] * dt, _RINGING / samples))
    length = scipy.fft.next_fast_len(samples + padding, real=True)
    ramp = np.interp(scipy.fft.rfftfreq(length, dt), corners, [0, 1, 1, 0])
    spectrum = scipy.fft.rfft(traces, length)
    spectrum *= (np.sin(np.pi / 2 * ramp) ** 2).astype(traces.dtype)
    return np.ascontiguousarray(scipy.fft.irfft(spectrum, length)[..., :samples])


def _summed(gather: Array) -> tuple[Array, Array]:
    """The gather in single precision, and the sums of its traces."""
    with np.errstate(over="ignore"):
        gather, sums = np.require(gather, np.float32, ["C", "W"]), np.empty((5, len(gather)))
    _sum_traces(gather, sums)
    return gather, sums


@vectorised
def _sum_traces(traces: Array, sums: Array) -> None:
    for k in range(len(traces)):
        trace, total, size, energy = traces[k], 0.0, 0.0, 0.0
        for i in range(len(trace)):
            value = np.float64(trace[i])
            total, size, energy = total + value, size + abs(value), energy + value * value
        first, last = 0, len(trace)
        while first < last and trace[first] == 0:
            first += 1
        while first < last and trace[last - 1] == 0:
            last -= 1
        sums[_TOTAL, k], sums[_ABSOLUTE, k], sums[_ENERGY, k] = total, size, energy
        sums[_FIRST, k], sums[_LAST, k] = first, last


def _live(energy: Array, offsets: Array, edit: bool) -> Array:
    live = np.flatnonzero(np.isfinite(offsets) & np.isfinite(energy) & (energy > 0))
    live = live[np.lexsort((offsets[live], np.abs(offsets[live])))]
    return live[~_wild(np.sqrt(energy[live]))] if edit and len(live) > _NEARBY else live


def _remove_bias(traces: Array, sums: Array) -> None:
    """Subtract a large DC bias, as radar has, which would ring at both ends once filtered."""
    for k in np.flatnonzero(np.abs(sums[_TOTAL]) > _BIAS * sums[_ABSOLUTE]):
        recorded = traces[k] != 0
        traces[k, recorded] -= np.float32(sums[_TOTAL, k] / recorded.sum())


def _wild(level: Array) -> Array:
    """Which traces, sorted by offset, are far louder than those around them."""
    padded = np.pad(level, _NEARBY, mode="reflect")
    nearby = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEARBY + 1)
    return level > _WILD * np.sort(nearby, axis=1)[:, _NEARBY]


@vectorised
def _mute_and_gain(traces: Array, first: Array, last: Array, reach: int) -> None:
    """Zero each trace outside first:last, and divide it by its RMS within `reach` samples.

    A reach of 0 applies no gain.
    """
    # Running sums of the energy and of the number of samples. They are constant beyond both ends
    # of the trace, so that no index needs a test.
    far, samples = 3 * reach, traces.shape[1]
    energy, count = np.zeros(samples + 2 * far + 1), np.zeros(samples + 2 * far + 1)
    for k in range(len(traces)):
        traces[k, : first[k]] = 0
        traces[k, last[k] :] = 0
        trace = traces[k, first[k] : last[k]]
        if reach == 0 or len(trace) == 0:
            continue
        total = 0.0
        for i in range(len(trace)):
            total += np.float64(trace[i]) ** 2
            energy[far + i + 1], count[far + i + 1] = total, i + 1
        energy[far + len(trace) :], count[far + len(trace) :] = total, len(trace)
        near_start, near_end, far_end = far - reach, far + reach + 1, 2 * far + 1
        e0, e1, e2 = energy[near_start:], energy[near_end:], energy[far_end:]
        n0, n1, n2 = count[near_start:], count[near_end:], count[far_end:]
        for i in range(len(trace)):
            # Field traces decay a thousandfold, so the floor comes from a window three times as
            # long, and not from the whole trace.
            floor = _AGC_FLOOR**2 * (e2[i] - energy[i]) / (n2[i] - count[i])
            power = (e1[i] - e0[i]) / (n1[i] - n0[i]) + floor
            trace[i] = trace[i] / np.sqrt(power) if power > 0 else 0
