"""Normal-moveout correction and stacking."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numba.extending import register_jitable

from seisanneal.compilation._jit import bare
from seisanneal.compilation._vectors import load, total
from seisanneal.numerics._arrays import Array

_TAPS = 8  # of the interpolating filter
_PHASES = 512  # fractions of a sample for which it is tabulated


def _sinc_table() -> Array:
    """Kaiser-windowed sinc weights (phase, tap), within 1% up to 60% of the Nyquist frequency."""
    distance = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    window = np.i0(5.0 * np.sqrt(np.maximum(1 - (2 * distance / _TAPS) ** 2, 0)))
    weights = np.sinc(distance) * window
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


_SINC = _sinc_table()


def sinc_weights(fraction: float) -> Array:
    """The weights of eight samples in the value at this fraction past the fourth of them."""
    return _SINC[round(fraction * _PHASES)]


def flatten(
    gather: Array,
    offsets: Array,
    time: Array,
    vrms: Array,
    stretch: float,
    eta: Array | None = None,
    delay: float = 0,
) -> Array:
    """Apply the normal-moveout correction, t^2 = t0^2 + (offset / vrms)^2.

    Args:
        gather: Traces, shape (trace, time).
        offsets: In m, shape (trace).
        time: The evenly spaced times of the samples, s.
        vrms: The velocity in m/s at each time.
        stretch: Samples are muted where t / t0 exceeds this.
        eta: The anellipticity at each time, which adds the term of `quartic_lag`.
        delay: Each sample of the result has a t0 that is later than its `time` by this, in s.

    Returns:
        The corrected gather, in which muted samples are zero.
    """
    axis, time = time.astype(np.float32), (time + delay).astype(np.float32)
    lag = (offsets.astype(np.float32)[:, None] / vrms.astype(np.float32)) ** 2
    if eta is not None and eta.any():
        lag = quartic_lag(time, lag, eta.astype(np.float32))
    arrival = np.sqrt(time**2 + lag)
    arrival[arrival > np.float32(stretch) * time] = np.nan
    return resample(gather, axis, arrival)


def restore_moveout(gather: Array, offsets: Array, time: Array, vrms: Array) -> Array:
    """Undo a hyperbolic normal-moveout correction. The arguments are those of `flatten`."""
    arrivals = np.hypot(np.maximum(time, 0), offsets[:, None] / vrms)
    positions = np.empty(gather.shape, np.float32)
    for position, arrival in zip(positions, arrivals, strict=True):
        # Where velocity rises fast, shallow hyperbolas cross deeper ones. The deeper are kept.
        kept = arrival <= np.minimum.accumulate(arrival[::-1])[::-1]
        position[:] = np.interp(time, arrival[kept], time[kept], left=np.nan, right=np.nan)
    return resample(gather, time, positions)


@register_jitable(error_model="numpy")
def quartic_lag(time: Any, lag: Any, eta: Any) -> Any:
    """The non-hyperbolic moveout of Alkhalifah and Tsvankin (1995).

        t^2 - t0^2 = lag - 2 eta lag^2 / (t0^2 + (1 + 2 eta) lag)

    Args:
        time: The zero-offset time t0.
        lag: The hyperbolic moveout (offset / vrms)^2, in the square of the unit of `time`.
        eta: The anellipticity.

    Returns:
        t^2 - t0^2.
    """
    return lag - 2 * eta * lag**2 / np.maximum(time**2 + (1 + 2 * eta) * lag, 1e-37)


def flatten_angles(gather: Array, angles: Array, depth: Array, rho: Array | float) -> Array:
    """Correct a migrated gather (angle, depth) for the ratio `rho` of true to migration velocity.

    A flat reflector that is imaged at z0 at normal incidence lies, at the angle g, at
    z = z0 sqrt(1 + (1 - rho^2) tan^2 g). The same holds in vertical time.

    Args:
        gather: Traces, shape (angle, depth).
        angles: In degrees.
        depth: The evenly spaced depths or vertical times of the samples.
        rho: One ratio, or one for each depth.
    """
    with np.errstate(invalid="ignore"):  # Past the critical angle there is no image.
        positions = depth * np.sqrt(1 + (1 - rho**2) * np.tan(np.radians(angles))[:, None] ** 2)
    return resample(gather, depth, positions)


def resample(gather: Array, axis: Array, positions: Array) -> Array:
    """Interpolate each trace at its own positions, with a windowed sinc.

    Args:
        gather: Traces, shape (trace, sample).
        axis: The evenly spaced times or depths of the samples.
        positions: In the unit of `axis`, shape (trace, any).

    Returns:
        The values, in the shape of `positions`. They are zero at NaN and beyond the axis.
    """
    padded = np.zeros((len(gather), len(axis) + _TAPS), np.float32)
    padded[:, _TAPS // 2 - 1 : _TAPS // 2 - 1 + len(axis)] = gather
    scale = np.float32((len(axis) - 1) / (axis[-1] - axis[0]))
    samples = ((positions - np.float32(axis[0])) * scale).astype(np.float32, order="C")
    _interpolate(padded, _SINC, samples)
    return samples


def mean_of_live(gather: Array) -> Array:
    """The stack of a flattened gather: each sample's mean over the traces that are not muted."""
    return gather.sum(axis=0) / np.maximum((gather != 0).sum(axis=0, dtype=np.float32), 1)


@bare
def _interpolate(padded: Array, table: Array, samples: Array) -> None:
    """Replace each position in `samples` by the value there."""
    slack, phases = np.float32(1e-3), np.float32(_PHASES)
    end = np.float32(padded.shape[1] - _TAPS - 1) + slack
    for k in range(len(samples)):
        trace, row = padded[k], samples[k]
        for i in range(len(row)):
            position, value = row[i], np.float32(0)
            if -slack <= position <= end:
                whole = np.uint32(np.int32(position))
                fraction = max(position - np.float32(whole), np.float32(0))
                weights = table[np.uint32(np.int32(fraction * phases + np.float32(0.5)))]
                taps = trace[whole:]
                # Between two muted samples the value stays zero, despite the tails of the sinc.
                if taps[3] != 0 or taps[4] != 0:
                    value = total(load(weights, _TAPS) * load(taps, _TAPS))
            row[i] = value


class Functions(Protocol):
    """A quantity such as velocity, which can be had at any times of a CMP."""

    def at(self, cmp: int, time: Array) -> Array: ...


class Moveout(NamedTuple):
    """The RMS velocity of a survey and any anellipticity, which together flatten its gathers.

    Attributes:
        vrms: In m/s, as a function of the zero-offset time in the gathers.
        eta: Likewise.
        datum_time: If the gathers are at a floating datum, its two-way time above the flat datum
            at each CMP, in s. The flattened gathers are then at the flat datum.
    """

    vrms: Functions
    eta: Functions | None = None
    datum_time: Array | None = None

    def flatten(
        self, cmp: int, gather: Array, offsets: Array, time: Array, stretch: float
    ) -> Array:
        delay = 0.0 if self.datum_time is None else float(self.datum_time[cmp])
        eta = None if self.eta is None else self.eta.at(cmp, time + delay)
        return flatten(gather, offsets, time, self.vrms.at(cmp, time + delay), stretch, eta, delay)
