"""Measure the noise of a stacked section. Times are in samples.

Only noise in the wavelet's band disturbs the fit of a reflector. So each estimate is the standard
deviation of the white noise that has the same power after correlation with the wavelet. The
estimators are our own.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from seisanneal.methods.spikes.dip._dip_field import pairwise_delay
from seisanneal.methods.spikes.search._reflector_fit import TraceFitter
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._moveout import resample
from seisanneal.seismic._wavelets import FINE, Wavelet

# The variance of a trace less the mean of two others, where each has noise of variance 1.
PREDICTION_VARIANCE = 1.5

_MAD_TO_DEVIATION = 1.4826  # from the median absolute value of a Gaussian to its deviation


def lateral_noise(triples: Array, wavelet: Wavelet) -> float:
    """Estimate the noise from what the two neighbours of a trace fail to predict along the dip.

    Args:
        triples: Each trace followed by its two neighbours, shape (group, 3, time).
    """
    axis, errors = np.arange(triples.shape[2], dtype=float), []
    for group in triples:
        delay, _ = pairwise_delay(group[0], group[1:], wavelet.period)
        dip = gaussian_filter1d((delay[0] - delay[1]) / 2, wavelet.period)
        predicted = resample(group[1:], axis, axis + np.array([dip, -dip])).mean(axis=0)
        filtered = wavelet.correlation(group[0] - predicted)[::FINE]
        errors.append(filtered[group[0].nonzero()[0] - 1])
    deviation = _MAD_TO_DEVIATION * np.median(np.abs(np.concatenate(errors)))
    return float(deviation / np.sqrt(PREDICTION_VARIANCE * wavelet.energy))


def in_band_level(trace: Array, wavelet: Wavelet) -> float:
    """The standard deviation of white noise that has this trace's power in the wavelet's band."""
    return float(np.sqrt(np.mean(wavelet.correlation(trace) ** 2) / wavelet.energy))


def residual_noise(trace: Array, wavelet: Wavelet) -> float:
    """Estimate the noise of a single trace (time,) from the residual of a sparse fit.

    Reflectors are added greedily. The fit that is used has the least Bayesian information
    criterion, n ln(variance) + 2 k ln(n), for k reflectors and n independent samples.
    """
    count = np.count_nonzero(trace) * 2.5 / wavelet.period  # independent samples in the band
    recorded = 0, len(trace)
    trace = np.pad(trace, (0, max(2 * wavelet.half - len(trace), 0)))  # to hold a whole wavelet
    fitter = TraceFitter(
        wavelet,
        trace,
        recorded=recorded,
        ridge=1e-6 * wavelet.energy,
        price=1e-6 * float(trace @ trace),
        bound=np.inf,
        separation=0.1 * wavelet.period,
    )
    fit, scores = fitter.solve(np.empty(0)), []
    for k in range(max(int(count / 3.5), 1)):
        overlap = wavelet.correlation(fit.residual)
        power = max(in_band_level(fit.residual, wavelet) ** 2, 1e-300)
        variance = power * len(trace) / np.count_nonzero(trace)
        criterion = count * np.log(variance) + 2 * k * np.log(count)
        # Each fitted reflector takes about 2.5 degrees of freedom from the noise.
        scores.append((criterion, variance / (1 - 2.5 * k / count)))
        times = np.sort(np.append(fit.times, (np.abs(overlap).argmax() - 1) / FINE))
        fit = fitter.descend(fitter.solve(times), 0, len(trace) - 1, steps=3)
    return float(np.sqrt(min(scores)[1]))
