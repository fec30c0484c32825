"""Prepare raw gathers for a coherency scan or a stack."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from seisanneal.compilation._jit import vectorised
from seisanneal.numerics._arrays import Array

_WILD = 8.0  # times the amplitude of the traces at neighbouring offsets
_NEARBY = 3  # traces on either side
_BIAS = 0.3  # of a trace's mean amplitude: more than its own waves would leave
_RINGING = 5.6  # periods of the lowest frequency passed
_QUIET = 0.05  # of a trace's amplitude: AGC lifts nothing weaker than this to full scale

# Of a trace: the sums of its samples, of their sizes and of their squares, and its recorded span.
_TOTAL, _SIZE, _ENERGY, _FIRST, _LAST = range(5)

Mute = tuple[tuple[float, float], ...]


class Conditioning(NamedTuple):
    """What to do to each gather. None, or False, leaves a step out.

    Attributes:
        band: Corners of a trapezoid pass band, Hz.
        mute: (offset in m, time in s) pairs; samples above the line through them are zeroed.
        gain: AGC window in s. Infinity balances whole traces.
        edit: Drop wild traces.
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
    """The live traces of a gather (trace, time), conditioned and nearest first, and their offsets.

    Traces that are padding, all zero or not finite are always dropped. Zeros at either end of a
    trace are an earlier mute, and stay zero.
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
    """Filter along the last axis with zero phase and sine-squared flanks."""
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
        sums[_TOTAL, k], sums[_SIZE, k], sums[_ENERGY, k] = total, size, energy
        sums[_FIRST, k], sums[_LAST, k] = first, last


def _live(energy: Array, offsets: Array, edit: bool) -> Array:
    live = np.flatnonzero(np.isfinite(offsets) & np.isfinite(energy) & (energy > 0))
    live = live[np.lexsort((offsets[live], np.abs(offsets[live])))]
    return live[~_wild(np.sqrt(energy[live]))] if edit and len(live) > _NEARBY else live


def _remove_bias(traces: Array, sums: Array) -> None:
    """A large constant, as radar has, would ring at both ends of the filtered trace."""
    for k in np.flatnonzero(np.abs(sums[_TOTAL]) > _BIAS * sums[_SIZE]):
        recorded = traces[k] != 0
        traces[k, recorded] -= np.float32(sums[_TOTAL, k] / recorded.sum())


def _wild(level: Array) -> Array:
    """Which traces, sorted by offset, are far louder than those around them."""
    padded = np.pad(level, _NEARBY, mode="reflect")
    nearby = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEARBY + 1)
    return level > _WILD * np.sort(nearby, axis=1)[:, _NEARBY]


@vectorised
def _mute_and_gain(traces: Array, first: Array, last: Array, reach: int) -> None:
    """Zero each trace outside first:last, and divide it by its RMS within `reach`, unless 0."""
    # Running sums of energy and of samples, level beyond both ends so that no index needs a test.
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
            # Field traces decay a thousandfold, so the floor follows the nearby windows alone.
            floor = _QUIET**2 * (e2[i] - energy[i]) / (n2[i] - count[i])
            power = (e1[i] - e0[i]) / (n1[i] - n0[i]) + floor
            trace[i] = trace[i] / np.sqrt(power) if power > 0 else 0
