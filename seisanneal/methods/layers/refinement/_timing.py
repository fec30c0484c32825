"""Measure how late a reflection is on each trace, against the times that a model gives it.

A wavelet is a carrier within an envelope, and the carrier times it about three times as closely.
But towards a critical angle the wavelet's phase rotates, which advances the carrier and leaves the
envelope in place. So both are timed. No error of velocity can separate them, so their difference
measures the rotation, which is then taken out of the carrier's delay. The method is our own.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from seisanneal.methods.layers.refinement._likelihood import TraceDelays, weigh_delays
from seisanneal.methods.layers.refinement._phase_rotation import phase_rotation
from seisanneal.methods.layers.search._problem import LayerInversion
from seisanneal.methods.layers.search._semblance import OVERSAMPLING
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._wavelets import analytic

_NEAR_TANGENT = 0.6  # of about 30 degrees, within which the phase of few reflections rotates
_HALF_WINDOW = 1.2  # periods on each side of an arrival. The outer half is tapered.
# Ray theory is inexact, so even a clean trace differs from the wavelet by this much, both as a
# fraction of its amplitude and in radians.
_LEAST_MISFIT = 0.03


class ReflectionTiming(NamedTuple):
    """What the traces show of one reflection. All times are in s.

    Attributes:
        delays: The delays of the carrier, with the rotation of phase taken out.
        period: The period of the carrier.
        peak_lag: How late the envelope's peak is, on average over the line.
        peak_std: The standard error of `peak_lag`.
        gather_shifts: How much later each gather's carrier is than the line's, shape (gather).
    """

    delays: TraceDelays
    period: float
    peak_lag: float
    peak_std: float
    gather_shifts: Array


class _AnalyticWavelet(NamedTuple):
    samples: Array  # complex, and of unit power
    derivative: Array  # in time, less the part that is due to the carrier, 1/s
    omega: float  # the carrier's angular frequency, rad/s

    @property
    def bandwidth(self) -> float:
        """The standard deviation of its power spectrum, rad/s."""
        return float(np.linalg.norm(self.derivative)) + 1e-9

    @property
    def centre(self) -> float:
        """The centroid of the envelope's upper half, in samples from the middle of the window."""
        envelope = np.abs(self.samples)
        crest = (envelope - envelope.max() / 2).clip(0)
        return float(crest @ np.arange(len(crest)) / crest.sum()) - len(crest) // 2


def time_reflection(problem: LayerInversion, arrivals: Array) -> ReflectionTiming:
    """Time a layer's reflection against a wavelet that is taken from its near traces.

    Args:
        problem: The layer, with its traces.
        arrivals: The modelled times in s, shape (gather, trace). NaN leaves a trace out.
    """
    dt, tangents = OVERSAMPLING * problem.interval, np.nan_to_num(problem.tangents)
    nearness, period = 1 / (1 + (tangents / _NEAR_TANGENT) ** 4), 2 * problem.window * dt
    for _ in range(2):  # The first wavelet gives only the period, and so the length of the window.
        windows = _windows(problem, arrivals, _HALF_WINDOW * period)
        wavelet = _common_wavelet(np.einsum("gk,gkn->gn", nearness, windows), dt)
        period = float(np.clip(2 * np.pi / wavelet.omega, 3 * dt, 4 * period))
    omega = wavelet.omega
    carrier_phase, envelope_delay, weights = _match_wavelet(windows, wavelet)
    x = problem.midpoints / (np.nanmax(problem.offsets) or 1)
    phases = carrier_phase + omega * envelope_delay
    rotation, rotation_std = phase_rotation(phases, weights, tangents, x)

    phasors = np.exp(1j * (carrier_phase - rotation))
    stacks = np.sum(weights / (1 + weights * rotation**2) * phasors, axis=1)
    delays = -np.angle(phasors * stacks.conj()[:, None]) / omega
    gather_shifts = -np.angle(stacks * stacks.sum().conj()) / omega

    # Near the critical angle the envelope comes early too, which may hide as much rotation again.
    known_std = np.sqrt(rotation**2 + rotation_std**2 + _LEAST_MISFIT**2) / omega
    weighed = weigh_delays(
        delays, weights, known_std, problem.midpoints, problem.offsets, problem.time_scale
    )
    carrier_std = np.sum(nearness * weighed.weights).clip(1e-9) ** -0.5
    peak_std = min(np.hypot(carrier_std * omega, _LEAST_MISFIT) / wavelet.bandwidth, period / 4)
    return ReflectionTiming(weighed, period, wavelet.centre * dt, float(peak_std), gather_shifts)


def _windows(problem: LayerInversion, arrivals: Array, half_length: float) -> Array:
    """The analytic signal about each arrival, of unit power or zero; (gather, trace, sample)."""
    reach, last = half_length / problem.interval, problem.traces.shape[2] - 2
    half = int(reach / OVERSAMPLING)
    lags = OVERSAMPLING * np.arange(-half, half + 1)
    centres = (arrivals - problem.first_time[:, None]) / problem.interval
    positions = np.nan_to_num(centres)[..., None] + lags
    is_recorded = np.isfinite(centres)[..., None] & (positions >= 0) & (positions <= last)
    before = positions.clip(0, last).astype(int)
    left, right = (np.take_along_axis(problem.traces, before + k, 2) for k in (0, 1))
    taper = np.sin(np.pi * np.minimum(1 - np.abs(lags) / reach, 0.5)) ** 2
    windows = analytic(is_recorded * taper * (left + positions % 1 * (right - left)))
    return windows / (np.linalg.norm(windows, axis=2, keepdims=True) + 1e-30)


def _common_wavelet(stacks: Array, dt: float) -> _AnalyticWavelet:
    """The first singular vector of analytic stacks (gather, sample), which ignores their phases."""
    samples = np.linalg.svd(stacks, full_matrices=False)[2][0]
    omegas = 2 * np.pi * np.fft.fftfreq(len(samples), dt)
    derivative = np.fft.ifft(1j * omegas * np.fft.fft(samples))
    carrier = np.vdot(samples, derivative)  # i times the mean angular frequency
    omega = max(carrier.imag, 1 / (len(samples) * dt))
    return _AnalyticWavelet(samples, derivative - carrier * samples, omega)


def _match_wavelet(windows: Array, wavelet: _AnalyticWavelet) -> tuple[Array, Array, Array]:
    """Fit each window as c (wavelet - delay * derivative), where c is complex.

    Returns:
        The phase of c in radians, the envelope's delay in s, and the ratio of the power of the
        signal to that of the noise. Each has the shape (gather, trace).
    """
    amplitude, live = windows @ wavelet.samples.conj(), np.abs(windows).sum(axis=2) > 0
    # Noise adds to the square of one trace, but not to the product of two.
    products = np.pad((amplitude[:, 1:] * amplitude[:, :-1].conj()).real, ((0, 0), (1, 0)))
    signal = _local_mean(products, products != 0).clip(0)
    curvature = wavelet.bandwidth**2 * (_local_mean(np.abs(amplitude) ** 2, live) + 1e-9)
    delay = -(windows @ wavelet.derivative.conj() * amplitude.conj()).real / curvature
    # A head wave, a multiple or noise that crosses a window leaves power that is not fitted.
    misfit = (1 - np.abs(amplitude) ** 2 - curvature * delay**2).clip(0)
    noise = np.maximum(_local_mean(misfit, live), misfit / 2) + _LEAST_MISFIT**2
    return np.angle(amplitude), delay, live * signal / noise


def _local_mean(values: Array, live: Array) -> Array:
    """The mean over the live ones of the three nearest traces in the three nearest gathers."""
    return uniform_filter(live * values, 3) / uniform_filter(1.0 * live, 3).clip(0.1)
