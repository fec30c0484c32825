"""Reduce each trace's noise by stacking its neighbours along the dip. Times are in samples."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from seisanneal.methods.spikes.dip._dip_field import DipField, follow, interpolate, oversampled
from seisanneal.numerics._arrays import Array

NEIGHBOURS = 48  # stacked with each trace, from the two directions of a line or the four of a cube

_CENTRES = np.array([1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 1.5, 2, 2.5, 3])  # of bands, in 1 / period
_DRIFTS = np.geomspace(1e-5, 1, 11)  # the trial values of `DipFilter.drift`
_EDGE = 3  # samples at each end of the record, where interpolation is inaccurate
_FADE = 2  # periods over which a neighbour is tapered at its ends, since an abrupt end would ring


def bands(frequency: Array, period: float) -> Array:
    """Overlapping triangular filters that sum to one, (band, frequency), in cycles a sample."""
    centres = _CENTRES[period / 2 > _CENTRES] / period
    return np.array([np.interp(frequency, centres, row) for row in np.eye(len(centres))])


class AlignedTraces(NamedTuple):
    """Some traces and their neighbours, with the dip removed, split into frequency bands.

    Attributes:
        own: The traces, (trace, band, time).
        others: Their neighbours, (direction, step, trace, band, time).
        recorded: 1 where a neighbour has data and 0 where not, (direction, step, trace, 1, time).
        mismatch: The mismatch of the step that leads to each neighbour, in the same shape.
    """

    own: Array
    others: Array
    recorded: Array
    mismatch: Array

    @property
    def live(self) -> Array:
        return np.abs(self.own).max(axis=(1, 2), keepdims=True) > 0


def along_dip(
    traces: Array, dips: DipField, around: Array, recorded: tuple[int, int], period: float
) -> tuple[Array, Array, Array]:
    """Remove the dip from the neighbours of some CMPs.

    Args:
        traces: Shape (trace, time).
        dips: The dip at each of those traces.
        around: The result of `walk` for the CMPs, as rows of `traces`.
        recorded: The first sample that has data, and the one after the last.
        period: The wavelet's mean period.

    Returns:
        The aligned neighbours, a weight from 0 to 1 for where they have data, and the mismatch of
        each step; all (direction, step, cmp, time).
    """
    fine, is_live = oversampled(traces), np.abs(traces).max(axis=1) > 0
    shape = 2 * len(around), around.shape[2] - 1, around.shape[3], traces.shape[1]
    moved, known, mismatch = np.zeros((3, *shape), np.float32)
    for direction, (axis, side) in enumerate(np.ndindex(around.shape[:2])):
        for step, (times, difference) in enumerate(follow(dips, around, axis, side)):
            rows = around[axis, side, step + 1]
            inside = np.minimum(times - recorded[0], recorded[1] - 1 - times) - _EDGE
            fade = np.sin(np.pi / 2 * np.clip(inside / (_FADE * period), 0, 1)) ** 2
            known[direction, step] = fade * ((rows >= 0) & is_live[rows])[:, None]
            moved[direction, step], mismatch[direction, step] = (
                interpolate(fine[rows], times),
                difference,
            )
    return moved, known, mismatch


def aligned(
    own: Array, moved: Array, known: Array, mismatch: Array, period: float
) -> AlignedTraces:
    """Split the results of `along_dip` into bands. A trace fills the gaps in its neighbours."""
    count = own.shape[-1]
    length = scipy.fft.next_fast_len(count + int(8 * period), real=True)
    filters = bands(scipy.fft.rfftfreq(length), period).astype(np.float32)

    def split(traces: Array) -> Array:
        spectra = scipy.fft.rfft(traces.astype(np.float32), length)
        return scipy.fft.irfft(spectra[..., None, :] * filters, length)[..., :count]

    others = split(own + known * (moved - own))
    return AlignedTraces(split(own), others, known[..., None, :], mismatch[..., None, :])


class DipFilter(NamedTuple):
    """A Kalman filter across traces, which weighs each neighbour by how well it predicts.

    The signal in each band is modelled as a random walk from trace to trace. The filter starts at
    the furthest neighbour and keeps a weight w, the inverse of its prediction's variance in units
    of the noise. Each trace adds 1 to w, and each step makes it

        w / (1 + w clarity (drift + max(mismatch - chance, 0) / power)).

    At a fault the mismatch is as large as the signal, so the traces beyond get almost no weight.
    The model is our own. The field names are checkpoint keys.

    Attributes:
        clarity: The signal-to-noise ratio of power, in each band.
        drift: The variance of a step of the walk as a share of the signal's power, in each band.
        chance: The mismatch that noise alone seldom exceeds.
        power: The signal's power, in the units of the mismatch.
    """

    clarity: Array
    drift: Array
    chance: float
    power: float

    def stack(self, traces: AlignedTraces) -> tuple[Array, Array]:
        """Return filtered traces (trace, time), and the share of noise left (trace, band, time)."""
        total, weight = self._predicted(traces)
        weight = np.maximum(weight + traces.live, 1e-6)
        return ((total + traces.own) / weight).sum(axis=1), 1 / weight

    def fitted(self, traces: AlignedTraces) -> "DipFilter":
        """Choose each band's drift so that the neighbours alone best predict these traces."""
        errors = []
        for drift in _DRIFTS:
            total, weight = self._replace(drift=np.full_like(self.drift, drift))._predicted(traces)
            error = traces.own - total / np.maximum(weight, 1e-30)
            errors.append(np.sum(traces.live * (weight > 0) * error**2, axis=(0, 2)))
        return self._replace(drift=_DRIFTS[np.argmin(errors, axis=0)])

    def _predicted(self, traces: AlignedTraces) -> tuple[Array, Array]:
        """Return the neighbours' prediction times its weight, and that weight."""
        clarity, drift = (each.astype(np.float32)[:, None] for each in (self.clarity, self.drift))
        total, weight = np.zeros((2, len(traces.others), *traces.own.shape), np.float32)
        for step in reversed(range(traces.others.shape[1])):
            weight += traces.recorded[:, step]
            total += traces.recorded[:, step] * traces.others[:, step]
            excess = np.maximum(traces.mismatch[:, step] - self.chance, 0) / self.power
            kept = 1 / (1 + weight * clarity * (drift + excess))
            weight *= kept
            total *= kept
        return total.sum(axis=0), weight.sum(axis=0)
