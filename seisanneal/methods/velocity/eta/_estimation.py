"""Eta against time, from noisy measurements of it and from what layers and rocks can give."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.special import softmax

from seisanneal.methods.velocity.eta._residual_moveout import (
    DRIFTS,
    HOP,
    ResidualPanel,
    ResidualScan,
)
from seisanneal.methods.velocity.refinement._uncertainty import THIN_BED_ETA
from seisanneal.numerics._arrays import Array

_REFINEMENT = 5  # The evidence is interpolated to this many points for each trial.
_BROAD_PRIOR = 0.15  # In eta. This prior keeps a measurement finite, and is divided out again.
_SIGNIFICANT = 3.0  # standard deviations
_OFF_CENTRE = 0.5  # An event counts in a window if it is within this share of the way to the next.
_TIE = 0.02  # Interpolation may lose this share of the evidence.
_NEARBY_WINDOWS = 3
# Where multiples are the stronger in this share of nearby windows, eta's error is as large as eta.
_MULTIPLE_SHARE = 0.2

# Tuning and changes of phase with offset give residual moveout that is not eta. In periods:
_WINDOW_ERROR = 0.015  # in one window alone,
_COMMON_ERROR = 0.01  # in all windows alike,
_SYNTHETIC_ERROR = 0.007  # and in one window of synthetic data, whose waveforms do not change.
_FORMULA_ERROR = 0.15  # One quartic term fits many layers to this share of eta, out to the mute.

# The prior of the interval eta of rocks.
_ROCK_STD = np.array([0, 0.025, 0.05, 0.1, 0.2])  # From isotropic rock to strong shale.
_COMMON_VARIANCE = 0.5  # All depths have this share of its variance in common.
_CORRELATION_LENGTH = 0.3  # That of the rest, in ln time.
_WATER_VELOCITY = 1430, 1550  # In m/s. A top layer in this range is taken to be water.


class EtaMeasurement(NamedTuple):
    """What some neighbouring gathers show in each window.

    Attributes:
        time: That of the window's energy, s.
        vstack: The picked velocity at the window's centre, m/s.
        sensitivity: The RMS residual moveout for a unit of eta, in periods.
        eta: The measured value.
        weight: One over its variance. It is 0 where nothing was measured.
    """

    time: Array
    vstack: Array
    sensitivity: Array
    eta: Array
    weight: Array


class EtaEstimate(NamedTuple):
    """Eta and the picked velocity at the centres of the windows."""

    eta: Array
    eta_std: Array
    vstack: Array


def measure_eta(panels: list[ResidualPanel], scan: ResidualScan, vstack: Array) -> EtaMeasurement:
    """Measure eta in each window, from the mean of the panels of some gathers.

    Notes:
        For a random signal in noise, with a signal-to-noise ratio s, the log likelihood of a trial
        is n evidence s / (1 + s), where n counts the independent samples. The measurement is the
        mean and the variance of that likelihood, summed over the drift. The method is our own.
    """
    mean = ResidualPanel(*(np.mean(field, axis=0) for field in zip(*panels, strict=True)))
    eta, drift = (np.linspace(x[0], x[-1], _REFINEMENT * len(x)) for x in (scan.etas, DRIFTS))
    evidence = CubicSpline(DRIFTS, CubicSpline(scan.etas, mean.evidence, 1)(eta), 2)(drift)
    samples, best = HOP * len(panels), evidence.max(axis=(1, 2))
    signal = (best - _SIGNIFICANT / np.sqrt(samples)).clip(0)[:, None, None]
    log_prior = -0.5 * ((eta[:, None] / _BROAD_PRIOR) ** 2 + (3 * drift / drift[-1]) ** 2)
    posterior = softmax(log_prior + samples * evidence * signal / (1 + signal), axis=(1, 2))
    found, weight = _without_prior(eta, posterior.sum(axis=2), softmax(log_prior).sum(axis=1))

    # A curve of large eta is slow at near offsets, and can stack part of a multiple there. So in
    # and near the windows where multiples are the stronger, they may have made all of the eta.
    is_multiple, seen = best < mean.slower_evidence.max(axis=1) * (1 - _TIE), weight > 0
    multiples, windows = gaussian_filter1d(
        [1.0 * (is_multiple & seen), seen + 1e-9], _NEARBY_WINDOWS
    )
    error = found * (multiples / windows) / _MULTIPLE_SHARE
    weight = ~is_multiple * weight / (1 + weight * error**2)
    # An event on the flank of a window is distorted, and lies in the middle of the next.
    weight *= np.abs(mean.time - scan.centres) < _OFF_CENTRE * HOP * scan.period
    return EtaMeasurement(mean.time, vstack, mean.sensitivity, found, weight)


def _without_prior(values: Array, posterior: Array, prior: Array) -> tuple[Array, Array]:
    """The mean and the weight of the Gaussian that turns the prior into each posterior."""

    def mean_and_weight(probability: Array) -> tuple[Array, Array]:
        mean, cell_variance = probability @ values, (values[1] - values[0]) ** 2 / 12
        return mean, 1 / (probability @ values**2 - mean**2 + cell_variance)

    (after, weight_after), (before, weight_before) = map(mean_and_weight, (posterior, prior))
    weight = weight_after - weight_before
    seen = weight > 0.5 * weight_before
    mean = (weight_after * after - weight_before * before) / np.where(seen, weight, np.inf)
    return mean, weight * seen


class MoveoutHypotheses:
    """Eta under six hypotheses: exact hyperbolas, isotropic layers, and four kinds of shale.

    Args:
        data: The measurements.
        centres: The times of the windows, in s.

    Attributes:
        log_likelihood: That of each hypothesis, in the order above.

    Notes:
        With < > the mean over the time above a reflector, and e the eta of an interval,

            eta = (<vint^4 (1 + 8 e)> / vrms^4 - 1) / 8.

        That is linear in e, whose prior is Gaussian, so each hypothesis is a Gaussian process.
        Only synthetic data has exact hyperbolas.
    """

    def __init__(self, data: EtaMeasurement, centres: Array) -> None:
        isotropic, rock = _eta_prior(centres, data.vstack)
        seen = data.weight > 0
        # This matrix interpolates from the centres to the times of the measurements.
        sample = np.array([np.interp(data.time[seen], centres, e) for e in np.eye(len(centres))]).T
        field_errors, synthetic_errors = _error_covariances(data, seen)

        def condition(mean: Array, std: float, errors: Array) -> tuple[float, Array, Array]:
            """The log likelihood of the data, and the posterior mean and variance of eta."""
            cross, miss = std**2 * rock @ sample.T, data.eta[seen] - sample @ mean
            formula = _FORMULA_ERROR**2 * np.diag((sample @ mean) ** 2 + np.diag(sample @ cross))
            covariance = sample @ cross + errors + formula
            solved = np.linalg.solve(covariance, np.column_stack([miss, cross.T]))
            log_likelihood = -(miss @ solved[:, 0] + np.linalg.slogdet(covariance)[1]) / 2
            variance = std**2 * np.diag(rock) - np.sum(cross * solved[:, 1:].T, axis=1)
            return log_likelihood, mean + cross @ solved[:, 0], variance.clip(0)

        found = [condition(0 * isotropic, 0, synthetic_errors)]
        found += [condition(isotropic, std, field_errors) for std in _ROCK_STD]
        self.log_likelihood, self._means, self._variances = map(np.array, zip(*found, strict=True))
        # Otherwise the hyperbola would win on any synthetic data, for its clean waveforms alone.
        synthetic_layers, _, _ = condition(isotropic, 0, synthetic_errors)
        self.log_likelihood[1] = max(self.log_likelihood[1], synthetic_layers)
        self._vstack = data.vstack

    def estimate(self, probability: Array) -> EtaEstimate:
        """Average over the hypotheses, given the probability of each."""
        eta = probability @ self._means
        variance = probability @ (self._variances + (self._means - eta) ** 2)
        std = np.sqrt(variance + (_FORMULA_ERROR * eta) ** 2 + THIN_BED_ETA**2)
        return EtaEstimate(eta, std, self._vstack)


def _eta_prior(time: Array, vstack: Array) -> tuple[Array, Array]:
    """The eta of isotropic layers, and the covariance that interval eta of unit variance adds."""
    thickness = np.diff(time, prepend=0)
    vint_squared = (np.diff(time * vstack**2, prepend=0) / thickness).clip(vstack**2 / 4)
    t_vrms_fourth = np.cumsum(vint_squared * thickness) ** 2 / time
    kernel = np.tril(np.outer(1 / t_vrms_fourth, vint_squared**2 * thickness))  # d eta / d e
    isotropic = (kernel.sum(axis=1) - 1) / 8
    like_water = (vstack > _WATER_VELOCITY[0]) & (vstack < _WATER_VELOCITY[1])
    kernel *= ~np.logical_and.accumulate(like_water)
    local = np.exp(-np.abs(np.log(time / time[:, None])) / _CORRELATION_LENGTH)
    return isotropic, kernel @ (_COMMON_VARIANCE + (1 - _COMMON_VARIANCE) * local) @ kernel.T


def _error_covariances(data: EtaMeasurement, seen: Array) -> tuple[Array, Array]:
    """The covariance of the errors of the measured etas, in field data and in synthetic data."""
    eta_per_period = 1 / data.sensitivity[seen].clip(1e-9)
    noise, of_window = 1 / data.weight[seen], (_WINDOW_ERROR * eta_per_period) ** 2
    noise += _outlying(data.eta[seen], noise + of_window) ** 2
    common = _COMMON_ERROR**2 * np.outer(eta_per_period, eta_per_period)
    synthetic = np.diag(noise + (_SYNTHETIC_ERROR * eta_per_period) ** 2)
    return np.diag(noise + of_window) + common, synthetic


def _outlying(eta: Array, variance: Array) -> Array:
    """How far each eta lies from the median of its neighbours, or 0 if that may be chance."""
    miss = eta - median_filter(eta, 5, mode="mirror") if len(eta) else eta
    return miss * (miss**2 > _SIGNIFICANT**2 * variance)
