"""How late a reflection comes on each trace, against the times that a model gives it.

The carrier of a wavelet times it about three times as closely as its envelope does. But towards a
critical angle the wavelet's phase turns, which advances the carrier and leaves the envelope. So
both are timed. Their difference, which no velocity can cause, shows how far the phase has turned.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from seisanneal.methods.layers._alignment import Alignment, alignment
from seisanneal.methods.layers._problem import OVERSAMPLING, LayerInversion
from seisanneal.methods.layers._turn import phase_turn
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._wavelets import analytic

_NEAR = 0.6  # the tangent of about 30 degrees, within which few reflections turn
_REACH = 1.2  # periods on each side of an arrival; the outer half is tapered
# Rays are not waves, so even a clean trace differs from the wavelet, in amplitude and in radians.
_UNLIKE = 0.03


class Timing(NamedTuple):
    """Of one reflection. Times are in s.

    Attributes:
        alignment: The delays of the carrier, with the turn of phase taken out.
        period: Of the wavelet.
        peak: How late the envelope's peak comes on the whole line, and
        peak_error: its standard error.
        shifts: How much later than on the whole line each gather's carrier comes.
    """

    alignment: Alignment
    period: float
    peak: float
    peak_error: float
    shifts: Array


class _Wavelet(NamedTuple):
    samples: Array  # analytic, of unit power
    slope: Array  # its derivative in time, less that of its carrier
    omega: float  # of its carrier, rad/s

    @property
    def bandwidth(self) -> float:
        """In rad/s."""
        return float(np.linalg.norm(self.slope)) + 1e-9


def timing(problem: LayerInversion, arrivals: Array) -> Timing:
    """Against `arrivals` (gather, trace), which are NaN for a trace that is left out."""
    dt, tangents = OVERSAMPLING * problem.interval, np.nan_to_num(problem.tangents)
    near, period = 1 / (1 + (tangents / _NEAR) ** 4), 2 * problem.window * dt
    for _ in range(2):  # The first wavelet gives only the period, and so the length of the window.
        windows = _windows(problem, arrivals, _REACH * period)
        wavelet = _wavelet(np.einsum("gk,gkn->gn", near, windows), dt)
        period = float(np.clip(2 * np.pi / wavelet.omega, 3 * dt, 4 * period))
    carrier, envelope, weights = _matched(windows, wavelet)
    x = problem.midpoints / max(np.nanmax(problem.offsets), 1)
    turn, doubt = phase_turn(carrier + wavelet.omega * envelope, weights, tangents, x)
    unturned = np.exp(1j * (carrier - turn))
    stacks = np.sum(weights / (1 + weights * turn**2) * unturned, axis=1)
    delays = -np.angle(unturned * stacks.conj()[:, None]) / wavelet.omega
    # Near the critical angle the envelope comes early too, which hides up to as much turn again.
    expected = np.sqrt(turn**2 + doubt**2 + _UNLIKE**2) / wavelet.omega
    aligned = alignment(delays, weights, expected, problem.midpoints, problem.offsets)
    noise = np.sum(near * aligned.weights).clip(1e-9) ** -0.5
    error = np.hypot(noise * wavelet.omega, _UNLIKE) / wavelet.bandwidth
    shifts = -np.angle(stacks * stacks.sum().conj()) / wavelet.omega
    return Timing(aligned, period, _peak(wavelet) * dt, float(min(error, period / 4)), shifts)


def _windows(problem: LayerInversion, arrivals: Array, reach: float) -> Array:
    """The analytic signal around each arrival, of unit power, or 0; (gather, trace, sample)."""
    reach, last = reach / problem.interval, problem.traces.shape[2] - 2
    lags = OVERSAMPLING * np.arange(-(half := int(reach / OVERSAMPLING)), half + 1)
    centres = (arrivals - problem.first_time[:, None]) / problem.interval
    places = np.nan_to_num(centres)[..., None] + lags
    kept = np.isfinite(centres)[..., None] & (places >= 0) & (places <= last)
    before = places.clip(0, last).astype(int)
    left, right = (np.take_along_axis(problem.traces, before + k, 2) for k in (0, 1))
    taper = np.sin(np.pi * np.minimum(1 - np.abs(lags) / reach, 0.5)) ** 2
    windows = analytic(kept * taper * (left + places % 1 * (right - left)))
    return windows / (np.linalg.norm(windows, axis=2, keepdims=True) + 1e-30)


def _wavelet(stacks: Array, dt: float) -> _Wavelet:
    """What the stacks (gather, sample) share, whatever their phases."""
    samples = np.linalg.svd(stacks, full_matrices=False)[2][0]
    omegas = 2 * np.pi * np.fft.fftfreq(len(samples), dt)
    slope = np.fft.ifft(1j * omegas * np.fft.fft(samples))
    along = np.vdot(samples, slope)
    return _Wavelet(samples, slope - along * samples, max(along.imag, 1 / (len(samples) * dt)))


def _matched(windows: Array, wavelet: _Wavelet) -> tuple[Array, Array, Array]:
    """Of each window, its carrier's phase, its envelope's delay, and its signal over its noise."""
    fit, live = windows @ wavelet.samples.conj(), np.abs(windows).sum(axis=2) > 0
    # Noise does not add to the product of two traces, as it does to the square of one.
    pairs = np.pad((fit[:, 1:] * fit[:, :-1].conj()).real, ((0, 0), (1, 0)))
    signal = _nearby(pairs, pairs != 0).clip(0)
    stiffness = wavelet.bandwidth**2 * (_nearby(np.abs(fit) ** 2, live) + 1e-9)
    late = -(windows @ wavelet.slope.conj() * fit.conj()).real / stiffness
    # Whatever crosses a window, be it a head wave, a multiple or noise, makes it unlike the rest.
    unlike = (1 - np.abs(fit) ** 2 - stiffness * late**2).clip(0)
    noise = np.maximum(_nearby(unlike, live), unlike / 2) + _UNLIKE**2
    return np.angle(fit), late, live * signal / noise


def _nearby(values: Array, live: Array) -> Array:
    """The mean over the live ones of the three nearest traces in the three nearest gathers."""
    return uniform_filter(live * values, 3) / uniform_filter(1.0 * live, 3).clip(0.1)


def _peak(wavelet: _Wavelet) -> float:
    """In samples from the middle: the centre of the envelope's upper half."""
    envelope = np.abs(wavelet.samples)
    crest = (envelope - envelope.max() / 2).clip(0)
    return float(crest @ np.arange(len(crest)) / crest.sum()) - len(crest) // 2
