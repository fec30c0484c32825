"""Measurements on a stacked section: dip, noise and impedance. Times are in samples."""

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d

from seisanneal.methods.spikes.search._reflector_fit import TraceFitter
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._moveout import resample
from seisanneal.seismic._wavelets import FINE, Wavelet


def local_delay(trace: Array, others: Array, period: float) -> tuple[Array, Array]:
    """How much later each event is on other traces, and from 0 to 1 how alike; (other, time)."""
    most = int(np.ceil(period / 2))
    shifted = np.lib.stride_tricks.sliding_window_view(
        np.pad(others, ((0, 0), (most, most))), len(trace), 1
    )
    smooth = {"sigma": 0.7 * period, "mode": "constant"}
    power = gaussian_filter1d(trace**2, **smooth) * gaussian_filter1d(shifted**2, **smooth)
    alike = gaussian_filter1d(trace * shifted, **smooth) / np.sqrt(np.maximum(power, 1e-60))
    lag = alike[:, 1:-1].argmax(axis=1)[:, None] + 1
    before, peak, after = (np.take_along_axis(alike, lag + k, 1)[:, 0] for k in (-1, 0, 1))
    between = 0.5 * (before - after) / np.minimum(before - 2 * peak + after, -1e-9)
    return lag[:, 0] - most + np.clip(between, -1, 1), np.clip(peak, 0, 1)


def lateral_noise(triples: Array, wavelet: Wavelet) -> float:
    """The noise of traces (group, 3, time), from what the two neighbours of each do not predict.

    The result is the deviation of white noise that would disturb the wavelet as much.
    """
    axis, misses = np.arange(triples.shape[2], dtype=float), []
    for group in triples:
        delay, _ = local_delay(group[0], group[1:], wavelet.period)
        dip = gaussian_filter1d((delay[0] - delay[1]) / 2, wavelet.period)
        predicted = resample(group[1:], axis, axis + np.array([dip, -dip])).mean(axis=0)
        misses.append(wavelet.correlation(group[0] - predicted)[::FINE][group[0].nonzero()[0] - 1])
    return float(1.4826 * np.median(np.abs(np.concatenate(misses))) / np.sqrt(1.5 * wavelet.energy))


def in_band_level(trace: Array, wavelet: Wavelet) -> float:
    """The deviation of white noise that overlaps the wavelet as much as this trace does."""
    return float(np.sqrt(np.mean(wavelet.correlation(trace) ** 2) / wavelet.energy))


def residual_noise(trace: Array, wavelet: Wavelet) -> float:
    """The noise of one trace: what is left by the greedy fit of best information criterion."""
    count = np.count_nonzero(trace) * 2.5 / wavelet.period  # independent samples in the band
    fitter = TraceFitter(
        wavelet,
        trace,
        (0, len(trace)),
        1e-6 * wavelet.energy,
        1e-6 * float(trace @ trace),
        np.inf,
        0.1 * wavelet.period,
    )
    fit, scores = fitter.solve(np.empty(0)), []
    for k in range(max(int(count / 3.5), 1)):
        overlap = wavelet.correlation(fit.residual)
        variance = (
            max(in_band_level(fit.residual, wavelet) ** 2, 1e-300)
            * len(trace)
            / np.count_nonzero(trace)
        )
        scores.append(
            (count * np.log(variance) + 2 * k * np.log(count), variance / (1 - 2.5 * k / count))
        )
        times = np.sort(np.append(fit.times, (np.abs(overlap).argmax() - 1) / FINE))
        fit = fitter.descend(fitter.solve(times), 0, len(trace) - 1, steps=3)
    return float(np.sqrt(min(scores)[1]))


def log_impedance(times: Array, coefficients: Array, count: int) -> Array:
    """ln of the impedance over that at the top, averaged over each sample's own interval."""
    steps = np.log((1 + coefficients) / (1 - coefficients))
    cell = np.rint(times).astype(int)
    below = cell + 0.5 - times
    rises = np.bincount(cell.clip(0, count), steps * below, count + 1)
    rises += np.bincount((cell + 1).clip(0, count), steps * (1 - below), count + 1)
    return np.cumsum(rises)[:count]


def low_frequencies(traces: Array, wavelet: Wavelet, noise: float) -> Array:
    """The part of each trace below the band in which the wavelet stands above the noise.

    `noise` is a share of the data's amplitude. The data says nothing of this part.
    """
    length = 2 * traces.shape[-1]
    amplitude = np.maximum.accumulate(wavelet.amplitude(length))[: traces.shape[-1]]
    amplitude -= amplitude[0]
    share = 1 / (1 + (amplitude / (max(noise, 1e-9) * max(amplitude.max(), 1e-30))) ** 4)
    return scipy.fft.idct(share * scipy.fft.dct(traces))
