"""Coherency of a gather along hyperbolas, as a function of zero-offset time and velocity."""

from typing import Literal, NamedTuple

import numpy as np

from seisanneal.compilation._jit import bare, inlined
from seisanneal.numerics._arrays import Array
from seisanneal.seismic.semblance._moveout_sums import (
    AA,
    AX,
    LIVE,
    PADDING,
    XX,
    A,
    X,
    sum_along_hyperbolas,
)
from seisanneal.seismic.semblance._vector_kernel import native_lanes

Measure = Literal["semblance", "ab", "power", "correlation"]

_GROUP = 64  # The sums of this many velocities are held at once, and so stay in the cache.
_MEAN, _TREND, _POWER = range(3)  # The kinds of measure, as the compiled code knows them.


class Scan(NamedTuple):
    """How to scan a gather.

    Attributes:
        velocities: The trial velocities, m/s.
        t0: Time of the first sample, s.
        dt: Sample interval, s.
        window: In samples. An even window reaches one sample further back than forward.
        stretch: Samples with t / t0 above this are muted.
        measure: One of those that `semblance` defines.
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
    """Measure the coherency of a gather along the hyperbolas t^2 = t0^2 + (offset / velocity)^2.

    Args:
        gather: Shape (trace, time). Samples that are exactly zero count as muted.
        offsets: In m. Traces with a NaN offset are padding.
        scan: The trial velocities, the window and the measure.
        lanes: 16 or 8 for vector instructions, or 0 for portable code. By default the fastest.

    Returns:
        The panel, of shape (time, velocity).

    Notes:
        With n live amplitudes a, and < > the sum over the window:

        semblance    <(sum a)^2> / <n sum a^2>
        correlation  <(sum a)^2 - sum a^2> / <(n - 1) sum a^2>, the mean over pairs of traces
        ab           the share of <n sum a^2> that a straight line in offset explains (Fomel, 2009)
        power        the mean of (sum a / n)^2

        Semblance with the fold correction is the correlation, cut off at zero.
    """
    order = np.argsort(np.abs(offsets))[: np.isfinite(offsets).sum()]
    samples = gather.shape[1]
    early = min(max(int(np.ceil(-scan.t0 / scan.dt - 1e-6)), 0), samples)  # before time zero
    traces = np.zeros((len(order), samples - early + PADDING), np.float32)
    traces[:, : samples - early] = _unit_scaled(gather[order, early:], scan.measure)
    times = scan.t0 / scan.dt + np.arange(early, samples + PADDING)
    times = np.maximum(times, 0).astype(np.float32)
    lags = (np.abs(offsets[order]) / (scan.velocities[:, None] * scan.dt)).astype(np.float32)
    lanes = 0 if scan.measure == "ab" else native_lanes() if lanes is None else lanes
    noise = scan.noise_floor * np.einsum("kt,kt", traces, traces) / max(len(traces) * samples, 1)
    panel = np.empty((samples, len(lags)), np.float32)
    panel[:early] = 0
    sums = np.zeros((_GROUP, 6 if scan.measure == "ab" else 3, len(times)), np.float32)
    for first in range(0, len(lags), _GROUP):
        group = lags[first : first + _GROUP]
        sum_along_hyperbolas(
            traces, group, times, np.float32(scan.stretch), sums[: len(group)], lanes
        )
        _coherency(sums[: len(group)], scan, noise, panel[early:], first)
    return panel


def flat_coherency(flattened: Array, angles: Array, scan: Scan) -> Array:
    """The panel (sample, trial) of an angle gather that has been flattened by each trial.

    `flattened` has the shape (trial, trace, sample), and `angles` are in degrees. The measures are
    those of `semblance`, and the straight line of `ab` is against sin^2 of the angle.
    """
    a = _unit_scaled(flattened, scan.measure)
    live = (a != 0).astype(np.float32)
    x = np.sin(np.radians(angles, dtype=np.float32))[:, None] ** 2
    terms = (a, a * a, live, a * x, live * x, live * x * x)[: 6 if scan.measure == "ab" else 3]
    sums = np.stack([term.sum(axis=1) for term in terms], axis=1)
    noise = scan.noise_floor * sums[:, AA].sum() / max(sums[:, LIVE].sum(), 1)
    panel = np.empty((sums.shape[2], len(sums)), np.float32)
    _coherency(sums, scan, noise, panel, 0)
    return panel


def _unit_scaled(gather: Array, measure: Measure) -> Array:
    """Scale by a power of two, which changes no digit, so that squares fit single precision."""
    if measure == "power" or not gather.size:
        return gather
    exponent = np.frexp(max(gather.max(), -gather.min()))[1]
    return gather * np.float32(2.0 ** -np.clip(exponent, -120, 120))


def _coherency(sums: Array, scan: Scan, noise: float, panel: Array, first: int) -> None:
    """Fill the columns of a panel from `first` on, given the sums (velocity, row, time)."""
    corrected = scan.fold_correction or scan.measure == "correlation"
    kind = {"ab": _TREND, "power": _POWER}.get(scan.measure, _MEAN)
    floor = -1.0 if scan.measure == "correlation" else 0.0
    work = np.zeros((len(sums) + 4, sums.shape[2] + scan.window), np.float32)
    share, power, least = np.array([corrected, noise, floor], np.float32)
    _normalise(sums, kind, share, power, least, scan.window, work, panel, first)


@bare
def _normalise(
    sums: Array,
    kind: int,
    corrected: float,
    noise: float,
    floor: float,
    window: int,
    work: Array,
    panel: Array,
    first: int,
) -> None:
    """Divide the windowed numerator of a measure by its windowed denominator.

    `work` comes as zeros, with a row for each velocity and then four more.
    """
    count, samples, before = len(sums), len(panel), window // 2
    numerator, denominator = work[count], work[count + 1]
    top, bottom = work[count + 2], work[count + 3]
    for v in range(count):
        _fractions(sums[v], kind, corrected, noise, numerator[before:], denominator[before:])
        _sum_windows(numerator, window, top[:samples])
        _sum_windows(denominator, window, bottom[:samples])
        for i in range(samples):
            ratio = max(top[i] / bottom[i], floor)
            work[v, i] = ratio if bottom[i] > np.float32(1e-30) else np.float32(0)
    for i in range(samples):
        row = panel[i, first:]
        for v in range(count):
            row[v] = work[v, i]


@inlined
def _sum_windows(values: Array, window: int, totals: Array) -> None:
    """Sum each window afresh, three terms at a time.

    The rounding errors of a running sum would swamp a quiet stretch that follows a loud one.
    """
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
    sums: Array, kind: int, corrected: float, noise: float, numerator: Array, denominator: Array
) -> None:
    """Each sample's term of the numerator and of the denominator. `corrected` is 0 or 1."""
    for i in range(sums.shape[1]):
        a, aa, n = sums[A, i], sums[AA, i], sums[LIVE, i]
        if kind == _MEAN:
            numerator[i] = a * a - corrected * aa
            denominator[i] = (n - corrected) * (aa + n * noise)
        elif kind == _POWER:
            numerator[i], denominator[i] = (a / max(n, np.float32(1))) ** 2, 1
        else:
            spread = n * sums[XX, i] - sums[X, i] ** 2
            sloped = spread > 1e-4 * n * sums[XX, i]
            trend = (n * sums[AX, i] - a * sums[X, i]) ** 2 / spread if sloped else 0
            fitted = corrected * (2 if sloped else 1)
            numerator[i] = a * a + trend - fitted * aa
            denominator[i] = (n - fitted) * (aa + n * noise)
