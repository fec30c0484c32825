"""Use the waveforms of neighbouring traces to reduce noise and to refine first breaks."""

import numpy as np

from seisanneal.methods.refraction._geometry import FirstBreaks, nearest_others
from seisanneal.methods.refraction.picking._onsets import Traces, noise_before
from seisanneal.numerics._arrays import Array
from seisanneal.numerics._parabola import vertex_offset
from seisanneal.seismic._moveout import resample

_PILOT_TRACES = 8
_WINDOW = (-0.25, 1.0)  # periods from the first break, within which traces are compared
_LARGEST_LAG = 0.25  # periods
_WAVEFORM_ERROR = 1 / 30  # periods, since the waveform changes from trace to trace
_SHAPE_ERROR = 1 / 25  # periods. An arrival starts gradually, so no average fixes its start better.
_STRAY = 0.5  # periods from what its neighbours suggest
_LEAST_CORRELATION = 0.6
_LEAST_SIGNAL = 1.7  # RMS signal over RMS noise, which most traces around a pick must have
_FAINT_SIGNAL, _LEAST_SUM = 1.2, 2.5  # or else the first of these, if their sum has the second
_ENOUGH_SIGNAL = 12.0  # RMS signal over RMS noise, beyond which a trace needs no neighbours


def by_neighbours(time: Array, predicted: Array, places: Array) -> Array:
    """The predicted time of each trace of a shot, plus the median residual of its neighbours, in s.

    Traces are summed along these times. Their own picks would not do, because picks that are on
    noise were chosen to line up, and so would make that noise add up like an arrival.
    """
    nearest = nearest_others(places, _PILOT_TRACES)[1]
    nearby = np.ma.median(np.ma.masked_invalid((time - predicted)[nearest]), axis=1)
    return predicted + np.ma.filled(nearby, 0)


def mixed(traces: Traces, time: Array, places: Array) -> Traces:
    """Add to each noisy trace its neighbours, aligned at these times in s.

    The first half cycle of an arrival is often its weakest, and shows only in such a sum. A trace
    takes no more of its neighbours than it needs, since they also blur it.
    """
    nearest = nearest_others(places, _PILOT_TRACES)[1]
    windows, signal, noise = _windows(traces, time)
    likeness = np.mean(windows * _unit(windows[nearest].sum(axis=1)), axis=1)
    sign = np.where(likeness < -_LEAST_CORRELATION, -1, 1)  # of a receiver that is wired in reverse
    clarity = (signal / noise) ** 2
    weight = np.minimum(clarity, _ENOUGH_SIGNAL**2)
    total = traces.samples * (weight / signal)[:, None]
    gathered = weight.copy()
    for other in nearest.T:
        share = np.clip(_ENOUGH_SIGNAL**2 - gathered, 0, weight[other])
        share *= sign * sign[other]
        moved = resample(
            traces.samples[other], traces.time, traces.time + (time[other] - time)[:, None]
        )
        total += moved * (share / signal[other])[:, None]
        gathered += np.abs(share)
    is_live = traces.samples.any(axis=1, keepdims=True)
    return traces._replace(samples=is_live * total / np.maximum(gathered, 1e-9)[:, None])


def aligned(
    traces: Traces, picks: FirstBreaks, polarity: Array, predicted: Array, places: Array
) -> FirstBreaks:
    """Refine the first breaks of a shot by correlating each trace with a pilot trace.

    The pilot is the sum of the nearest picked traces, aligned at their picks. The time at which a
    trace matches it is a second measure of the first break, and the two are averaged by their
    variances. With c the correlation and T the period, that of the second is
    (T / 2 pi)^2 (1 - c^2) / (2 c^2) + (T / 30)^2. A trace that is like its pilot gains a pick if it
    had none. One that is unlike it keeps its pick only if that is near those of its neighbours, and
    has a wide error bar unless its arrival is clear.

    Args:
        traces: The traces of one shot.
        picks: The onsets that the search chose.
        polarity: Their signs, and 0 where there is no pick.
        predicted: The times that the model predicts, in s.
        places: x and y of the receivers in m, shape (trace, 2).
    """
    period, rows = traces.period, np.arange(len(places))
    expected = by_neighbours(picks.time, predicted, places)
    start = np.where(polarity != 0, picks.time, expected)
    windows, signal, noise = _windows(traces, start)
    nearest = nearest_others(places, _PILOT_TRACES)[1]
    weight = (polarity * np.minimum(signal / noise, 4) ** 2)[nearest]
    weight /= 1 + np.arange(nearest.shape[1]) // 2
    pilot = _unit(np.einsum("ik,ikt->it", weight, windows[nearest]))
    sign = np.where(polarity != 0, polarity, np.sign(polarity[nearest].sum(axis=1)))

    reach = traces.count(_LARGEST_LAG) + 1
    shifts = traces.dt * np.arange(-reach, reach + 1)
    matches = [np.mean(pilot * _unit(_cut(traces, start + shift)), axis=1) for shift in shifts]
    correlation = sign[:, None] * np.transpose(matches)
    top = 1 + correlation[:, 1:-1].argmax(axis=1)
    before, peak, after = (correlation[rows, top + k] for k in (-1, 0, 1))
    lag = shifts[top] + traces.dt * np.clip(vertex_offset(before, peak, after), -1, 1)
    is_like = (peak > _LEAST_CORRELATION) & (peak >= np.maximum(before, after))
    around = np.median((signal / noise)[np.column_stack([rows, nearest])], axis=1)
    is_seen = around > _LEAST_SIGNAL
    if not is_seen.all():
        in_sum, noise_in_sum = _windows(mixed(traces, expected, places), expected)[1:]
        is_seen |= (around > _FAINT_SIGNAL) & (in_sum > _LEAST_SUM * noise_in_sum)
    is_like &= is_seen & (signal > noise)

    mismatch = np.maximum(1 - peak**2, 0) / (2 * np.maximum(peak, _LEAST_CORRELATION) ** 2)
    variance = (period / (2 * np.pi)) ** 2 * mismatch + (_WAVEFORM_ERROR * period) ** 2
    is_clear = signal > 2 * _LEAST_SIGNAL * noise
    is_plausible = is_clear | (is_seen & (signal > noise))
    is_plausible &= np.abs(start - expected) < _STRAY * period
    is_kept = (polarity != 0) & (is_like | is_plausible)
    std = np.where(is_like | is_clear, picks.std, period / 4)
    own, matched = np.where(is_kept, std, np.inf) ** -2.0, is_like / variance
    precision = np.where(is_kept | is_like, own + matched, np.nan)
    return FirstBreaks(
        start + lag * matched / precision, np.hypot(precision**-0.5, _SHAPE_ERROR * period)
    )


def _cut(traces: Traces, time: Array) -> Array:
    lags = np.arange(_WINDOW[0] * traces.period, _WINDOW[1] * traces.period, traces.dt)
    return resample(traces.samples, traces.time, time[:, None] + lags)


def _rms(windows: Array) -> Array:
    return np.sqrt(np.mean(np.square(windows, dtype=float), axis=1)) + 1e-15


def _unit(windows: Array) -> Array:
    return windows / _rms(windows)[:, None]


def _windows(traces: Traces, time: Array) -> tuple[Array, Array, Array]:
    """The arrival at each of these times scaled to an RMS of 1, its RMS, and that of the noise."""
    windows = _cut(traces, time)
    before = np.searchsorted(traces.time, time + _WINDOW[0] * traces.period)
    noise = noise_before(traces)[np.arange(len(time)), before.clip(0, len(traces.time) - 1)]
    return _unit(windows), _rms(windows), noise
