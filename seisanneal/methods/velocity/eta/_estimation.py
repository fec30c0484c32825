"""Eta against time, from noisy measurements of it and from what layers and rocks can give."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.special import softmax

from seisanneal.methods.velocity.eta._residual_moveout import DRIFTS, HOP, Residuals, ResidualScan
from seisanneal.methods.velocity.refinement._uncertainty import FINE_ETA
from seisanneal.numerics._arrays import Array

_FINE = 5  # points to each trial, at which the evidence is interpolated
_VAGUE = 0.15  # of eta: a prior that keeps a measurement finite, and is divided out again
_CHANCE = 3.0  # standard deviations
_MIDDLE = 0.5  # of the way to the next window
_TIE = 0.02  # of the evidence, which interpolation may lose
_NEARBY = 3  # windows
_OVERRUN = 0.2  # of them: where multiples rule so many, the error of eta is as large as eta

# Periods of bend that are not eta, from tuning and from changes of phase with offset.
_OWN, _SHARED = 0.015, 0.01  # by one window alone, and by all of them
_EXACT = 0.007  # by one window of a model, whose waveforms do not change
_FORMULA = 0.15  # of eta: the error of one quartic term for many layers, out to the mute

_ROCKS = np.array([0, 0.025, 0.05, 0.1, 0.2])  # sizes of interval eta, from none to strong shale's
_ALIKE = 0.5  # the share of its variance that all depths have in common
_UNIT = 0.3  # in ln time: how far the rest stays alike
_WATER = 1430, 1550  # m/s


class Measured(NamedTuple):
    """In each window of some neighbouring gathers."""

    time: Array  # of its energy
    vstack: Array  # at its centre
    bend: Array  # periods, RMS over the spread, for a unit of eta
    eta: Array
    weight: Array  # one over its variance


def measured(mean: Residuals, gathers: int, scan: ResidualScan, vstack: Array) -> Measured:
    """The moments of the likelihood of a random signal in noise, in the mean of some gathers."""
    eta, drift = (np.linspace(x[0], x[-1], _FINE * len(x)) for x in (scan.etas, DRIFTS))
    evidence = CubicSpline(DRIFTS, CubicSpline(scan.etas, mean.evidence, 1)(eta), 2)(drift)
    samples = HOP * gathers  # that are independent
    best = evidence.max(axis=(1, 2))
    signal = (best - _CHANCE / np.sqrt(samples)).clip(0)[:, None, None]
    prior = -0.5 * ((eta[:, None] / _VAGUE) ** 2 + (3 * drift / drift[-1]) ** 2)
    posterior = softmax(prior + samples * evidence * signal / (1 + signal), axis=(1, 2))
    found, weight = _divided(eta, posterior.sum(axis=2), softmax(prior).sum(axis=1))
    # A curve of large eta is slow at near offsets, and can stack part of a multiple there. So
    # where multiples are the stronger, and near there, they may have made all of the bend.
    beaten, seen = best < mean.rivals.max(axis=1) * (1 - _TIE), weight > 0
    share = np.divide(*gaussian_filter1d([1.0 * (beaten & seen), seen + 1e-9], _NEARBY))
    weight = ~beaten * weight / (1 + weight * (found * share / _OVERRUN) ** 2)
    # An event on the flank of a window is distorted, and lies in the middle of the next.
    weight *= np.abs(mean.time - scan.centres) < _MIDDLE * HOP * scan.period
    return Measured(mean.time, vstack, mean.bend, found, weight)


def _divided(values: Array, posterior: Array, prior: Array) -> tuple[Array, Array]:
    """The mean and weight of the Gaussian that turns the prior into each posterior."""
    means = [each @ values for each in (posterior, prior)]
    weights = [
        1 / (each @ values**2 - mean**2 + (values[1] - values[0]) ** 2 / 12)
        for each, mean in zip((posterior, prior), means, strict=True)
    ]
    weight = weights[0] - weights[1]
    seen = weight > 0.5 * weights[1]
    mean = (weights[0] * means[0] - weights[1] * means[1]) / np.where(seen, weight, np.inf)
    return mean, weight * seen


class Estimate(NamedTuple):
    """At the centres of the windows."""

    eta: Array
    eta_std: Array
    vstack: Array


class Hypotheses:
    """That moveout is exactly hyperbolic, as only in models; or that rays bend, in some rock.

    Attributes:
        likelihood: The logarithm of that of each, the hyperbola first and isotropy second.

    Notes:
        With < > the mean over time above a reflector, and e the eta of an interval,
        eta = (<vint^4 (1 + 8 e)> / vrms^4 - 1) / 8. That is linear in e, whose prior is Gaussian.
    """

    def __init__(self, data: Measured, centres: Array) -> None:
        thickness, seen = np.diff(centres, prepend=0), data.weight > 0
        vstack = data.vstack
        squared = (np.diff(centres * vstack**2, prepend=0) / thickness).clip(vstack**2 / 4)
        moments = np.cumsum(squared * thickness) ** 2 / centres
        kernel = np.tril(np.outer(1 / moments, squared**2 * thickness))
        layered = (kernel.sum(axis=1) - 1) / 8
        kernel *= ~np.logical_and.accumulate((vstack > _WATER[0]) & (vstack < _WATER[1]))
        rock = kernel @ (_ALIKE + (1 - _ALIKE) * _near(centres)) @ kernel.T
        pick = np.array([np.interp(data.time[seen], centres, e) for e in np.eye(len(centres))]).T
        error = 1 / data.bend[seen].clip(1e-9)
        noise = 1 / data.weight[seen]
        noise += _strayed(data.eta[seen], noise + (_OWN * error) ** 2) ** 2
        real = np.diag(noise + (_OWN * error) ** 2) + _SHARED**2 * np.outer(error, error)
        exact = np.diag(noise + (_EXACT * error) ** 2)

        def under(mean: Array, size: float, errors: Array) -> tuple[float, Array, Array]:
            cross, miss = size**2 * rock @ pick.T, data.eta[seen] - pick @ mean
            formula = _FORMULA**2 * np.diag((pick @ mean) ** 2 + np.diag(pick @ cross))
            covariance = pick @ cross + errors + formula
            solved = np.linalg.solve(covariance, np.column_stack([miss, cross.T]))
            likelihood = -(miss @ solved[:, 0] + np.linalg.slogdet(covariance)[1]) / 2
            variance = size**2 * np.diag(rock) - np.sum(cross * solved[:, 1:].T, axis=1)
            return likelihood, mean + cross @ solved[:, 0], variance.clip(0)

        found = [under(0 * layered, 0, exact)]
        found += [under(layered, size, real) for size in _ROCKS]
        self.likelihood, self._means, self._variances = map(np.array, zip(*found, strict=True))
        # Otherwise the hyperbola would win on any model, for its clean waveforms alone.
        self.likelihood[1] = max(self.likelihood[1], under(layered, 0, exact)[0])
        self._vstack = vstack

    def estimate(self, odds: Array) -> Estimate:
        """Their mean, where `odds` is the probability of each."""
        eta = odds @ self._means
        variance = odds @ (self._variances + (self._means - eta) ** 2)
        return Estimate(eta, np.sqrt(variance + (_FORMULA * eta) ** 2 + FINE_ETA**2), self._vstack)


def _strayed(eta: Array, variance: Array) -> Array:
    """How far each lies from the median of its neighbours, if that is beyond chance."""
    miss = eta - median_filter(eta, 5, mode="mirror") if len(eta) else eta
    return miss * (miss**2 > _CHANCE**2 * variance)


def _near(time: Array) -> Array:
    return np.exp(-np.abs(np.log(time / time[:, None])) / _UNIT)
