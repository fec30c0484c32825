"""Each trace with less noise, from its neighbours along the dip. Times are in samples."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from seisanneal.methods.spikes.dip._dip_field import Links, at, doubled, follow
from seisanneal.numerics._arrays import Array

NEIGHBOURS = 48  # of a trace, on its two rays or four

_CENTRES = np.array([1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 1.5, 2, 2.5, 3])  # of bands, in 1 / period
_DRIFTS = np.geomspace(1e-5, 1, 11)
_EDGE = 3  # samples at each end of the record, which interpolation spoils
_FADE = 2  # periods, over which a neighbour that ends gives way. An abrupt end would ring.


def bands(frequency: Array, period: float) -> Array:
    """Overlapping filters that sum to one, (band, frequency)."""
    centres = _CENTRES[period / 2 > _CENTRES] / period
    return np.array([np.interp(frequency, centres, row) for row in np.eye(len(centres))])


class Aligned(NamedTuple):
    """Some traces, and their neighbours moved along the dip to lie beside them.

    Attributes:
        own: (trace, band, time).
        others: (ray, step, trace, band, time).
        recorded: Which of their samples are, (ray, step, trace, 1, time).
        mismatch: Of the link that leads to each, in the same shape.
    """

    own: Array
    others: Array
    recorded: Array
    mismatch: Array

    @property
    def live(self) -> Array:
        return np.abs(self.own).max(axis=(1, 2), keepdims=True) > 0


def along_dip(
    traces: Array, links: Links, around: Array, recorded: tuple[int, int], period: float
) -> tuple[Array, Array, Array]:
    """The traces of some rays, where they are known, and the mismatch; (ray, step, cmp, time)."""
    fine, is_live = doubled(traces), np.abs(traces).max(axis=1) > 0
    shape = 2 * len(around), around.shape[2] - 1, around.shape[3], traces.shape[1]
    moved, known, mismatch = np.zeros((3, *shape), np.float32)
    for ray, (axis, side) in enumerate(np.ndindex(around.shape[:2])):
        for step, (times, unlike) in enumerate(follow(links, around, axis, side)):
            rows = around[axis, side, step + 1]
            inside = np.minimum(times - recorded[0], recorded[1] - 1 - times) - _EDGE
            fade = np.sin(np.pi / 2 * np.clip(inside / (_FADE * period), 0, 1)) ** 2
            known[ray, step] = fade * ((rows >= 0) & is_live[rows])[:, None]
            moved[ray, step], mismatch[ray, step] = at(fine[rows], times), unlike
    return moved, known, mismatch


def aligned(own: Array, moved: Array, known: Array, mismatch: Array, period: float) -> Aligned:
    """Split into bands. A trace stands in where its neighbour ends."""
    count = own.shape[-1]
    length = scipy.fft.next_fast_len(count + int(8 * period), real=True)
    filters = bands(scipy.fft.rfftfreq(length), period).astype(np.float32)

    def split(traces: Array) -> Array:
        spectra = scipy.fft.rfft(traces.astype(np.float32), length)
        return scipy.fft.irfft(spectra[..., None, :] * filters, length)[..., :count]

    others = split(own + known * (moved - own))
    return Aligned(split(own), others, known[..., None, :], mismatch[..., None, :])


class Coupling(NamedTuple):
    """How far a trace's neighbours can be believed.

    Attributes:
        clarity: The power of the signal over that of the noise, in each band.
        drift: The variance that the signal gains from one trace to the next, as a share of its
            power, in each band.
        chance: The mismatch of a link that noise alone seldom passes.
        power: Of the signal, in the units of the mismatch.

    Notes:
        Along a ray the signal is a random walk, so a Kalman filter from its far end gives the best
        prediction and its variance. Mismatch beyond chance adds to the walk's step. At a fault
        that is as large as the signal, and nothing passes.
    """

    clarity: Array
    drift: Array
    chance: float
    power: float

    def stack(self, traces: Aligned) -> tuple[Array, Array]:
        """The traces (trace, time), and the share of the noise left in them (trace, band, time)."""
        total, weight = self._predicted(traces)
        weight = np.maximum(weight + traces.live, 1e-6)
        return ((total + traces.own) / weight).sum(axis=1), 1 / weight

    def fitted(self, traces: Aligned) -> "Coupling":
        """With the drift under which each band of these traces is best predicted without them."""
        misses = []
        for drift in _DRIFTS:
            total, weight = self._replace(drift=np.full_like(self.drift, drift))._predicted(traces)
            miss = traces.own - total / np.maximum(weight, 1e-30)
            misses.append(np.sum(traces.live * (weight > 0) * miss**2, axis=(0, 2)))
        return self._replace(drift=_DRIFTS[np.argmin(misses, axis=0)])

    def _predicted(self, traces: Aligned) -> tuple[Array, Array]:
        """The prediction times its weight, and that weight, where one trace has a weight of 1."""
        clarity, drift = (each.astype(np.float32)[:, None] for each in (self.clarity, self.drift))
        total, weight = np.zeros((2, len(traces.others), *traces.own.shape), np.float32)
        for step in reversed(range(traces.others.shape[1])):
            weight += traces.recorded[:, step]
            total += traces.recorded[:, step] * traces.others[:, step]
            broken = np.maximum(traces.mismatch[:, step] - self.chance, 0) / self.power
            kept = 1 / (1 + weight * clarity * (drift + broken))
            weight *= kept
            total *= kept
        return total.sum(axis=0), weight.sum(axis=0)
