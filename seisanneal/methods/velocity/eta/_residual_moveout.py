"""How moveout departs from the best hyperbola, and how well a gather stacks along such curves."""

from typing import NamedTuple

import numpy as np

from seisanneal.compilation._jit import vectorised
from seisanneal.methods.velocity.eta._stack_power import MOST_TRIALS, stack_powers
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._moveout import flatten, quartic_lag, resample
from seisanneal.seismic.semblance._aperture import Limits

HOP = 3  # periods between windows, each of which is twice as long
DRIFTS = np.linspace(-0.6, 0.6, 7)  # periods by which the pick may miss at the far offset

_GROUPS = 24  # of traces of like offset, which are summed first
_FREQUENCIES = np.arange(1, 17) / 8  # in dominant frequencies
_RIVALS = np.linspace(0, 0.3, MOST_TRIALS)  # in ln velocity, below the pick
_ETA_STEP = 0.06  # periods, RMS over the spread, between one trial of eta and the next


class Curves:
    """Arrivals at some zero-offset times. Arrays are (time, offset), after any axes of eta."""

    def __init__(self, time: Array, vstack: Array, offsets: Array, limits: Limits) -> None:
        self._time = np.maximum(time, 1e-6 * limits.end)[:, None]
        self._lag = (offsets / vstack[:, None]) ** 2
        self.hyperbola = np.sqrt(self._time**2 + self._lag)
        self.live = self.hyperbola <= np.minimum(limits.stretch * self._time, limits.end)
        if limits.mute:
            self.live &= self.hyperbola >= np.interp(np.abs(offsets), *np.transpose(limits.mute))
        self._weight = self.live / self.hyperbola**2  # An error of t^2 is 2 t times that of t.
        self._weight /= np.maximum(self._weight.sum(axis=-1, keepdims=True), 1e-300)
        self._centred = self._lag - self._mean(self._lag)

    def excess(self, eta: Array) -> Array:
        """(vstack / vrms)^2, at which the best hyperbola through the live traces has vstack."""
        spread, trials = self._mean(self._centred**2), np.array(eta, float, ndmin=2)
        weights, ratio = self._weight * self._centred / spread.clip(1e-300), np.ones(trials.shape)
        _match_slopes(self._time.ravel(), self._lag, weights, trials, ratio)
        return np.where((spread > 1e-12 * self._time**4)[:, 0], ratio.reshape(eta.shape), 1)

    def residual(self, eta: Array) -> Array:
        """The time by which each arrival lies below the best hyperbola."""
        lag = quartic_lag(self._time, self.excess(eta)[..., None] * self._lag, eta[..., None])
        return self._late(lag - self._lag)

    def straightened(self, gather: Array, time: Array, eta: Array) -> Array:
        """The gather with each event moved onto a hyperbola that has its own t0 and vstack."""
        lag = quartic_lag(self._time, self.excess(eta)[..., None] * self._lag, eta[..., None])
        late, positions = (
            np.sqrt(self._time**2 + lag) - self.hyperbola,
            np.tile(time, (len(gather), 1)),
        )
        for k in np.flatnonzero(self.live.any(axis=0)):
            live = self.live[:, k]
            positions[k] += np.interp(
                time, np.maximum.accumulate(self.hyperbola[live, k]), late[live, k]
            )
        return resample(gather, time, positions)

    def drift(self, slower: Array) -> Array:
        """The same for hyperbolas that are slower by these amounts of ln velocity."""
        late = (
            np.sqrt(self._time**2 + np.exp(2 * slower)[:, None, None] * self._lag) - self.hyperbola
        )
        return self._late(2 * self.hyperbola * late)

    def rms(self, residual: Array) -> Array:
        return np.sqrt((self.live * residual**2).sum(axis=-1) / self.live.sum(axis=-1).clip(1))

    def _late(self, lag: Array) -> Array:
        return (lag - self._mean(lag)) * (self.live / (2 * self.hyperbola))

    def _mean(self, values: Array) -> Array:
        return np.einsum("tk,...tk->...t", self._weight, values)[..., None]


class Residuals(NamedTuple):
    """What one gather shows, or the mean of several. All are along the windows."""

    evidence: Array  # (window, eta, drift): the power that traces share, over that of each alone
    rivals: Array  # (window, velocity): the same along slower hyperbolas, where multiples lie
    time: Array  # of the window's energy
    bend: Array  # periods, RMS over the spread, for a unit of eta


class ResidualScan:
    """Eta in short windows, along a pick.

    Notes:
        Each trial of eta has the velocity that keeps the picked hyperbola the best one, so the
        two do not trade off and a few drifts around it suffice. Within a window a trial only
        shifts each trace, which is a phase.
    """

    def __init__(self, time: Array, period: float, limits: Limits) -> None:
        self._time, self.period, self.limits = time, period, limits
        step = max(round(HOP * period / (time[1] - time[0])), 1)
        centres = np.arange(np.searchsorted(time, 0) + step, len(time), step)
        self.centres, self._rows = time[centres], centres[:, None] + np.arange(1 - step, step)
        self._taper = (np.hanning(2 * step + 1)[1:-1] * (self._rows < len(time))).astype(np.float32)
        self._rows = self._rows.clip(0, len(time) - 1)
        cycles = np.outer(time[: 2 * step - 1] - time[0], _FREQUENCIES) / period
        self._transform = np.exp(-2j * np.pi * cycles).astype(np.complex64).view(np.float32)
        # Out to the stretch mute, a unit of eta bends an event by about a fiftieth of its time.
        count = 0.75 * (limits.end / limits.stretch / period / 50) / _ETA_STEP
        self.etas = np.linspace(-0.25, 0.5, int(np.clip(count, 7, MOST_TRIALS - 1)))

    def residuals(self, gather: Array, offsets: Array, vstack: Array) -> Residuals:
        flat = flatten(gather, offsets, self._time, vstack, self.limits.stretch)
        flat, offsets = _grouped(flat, np.abs(offsets))
        windows = flat[:, self._rows].transpose(1, 0, 2) * self._taper[:, None]
        energy = windows.sum(axis=1) ** 2 + 1e-30
        time = (energy * self._time[self._rows]).sum(axis=1) / energy.sum(axis=1)
        curves = Curves(time, np.interp(time, self._time, vstack), offsets, self.limits)
        spectra = ((windows * curves.live[..., None]) @ self._transform).view(np.complex64)
        bends, rivals = curves.residual(np.outer(self.etas, 1 + 0 * time)), curves.drift(_RIVALS)
        drift = rivals[1] / np.maximum(np.ptp(rivals[1], axis=1, keepdims=True), 1e-300)
        turn = 2 * np.pi * _FREQUENCIES[0] * self._stretch(time, vstack, offsets) / self.period
        alone = np.sum(np.abs(spectra) ** 2, axis=(1, 2))[:, None, None]

        def evidence(bends: Array, drifts: Array) -> Array:
            powers = stack_powers(spectra, turn * bends, turn * drifts)
            return (powers - alone) / np.maximum(alone, 1e-30)

        return Residuals(
            evidence(bends, self.period * DRIFTS[:, None, None] * drift),
            evidence(rivals, rivals[:1])[..., 0],
            time,
            curves.rms(curves.residual(0.1 + 0 * time)) / 0.1 / self.period,
        )

    def nothing(self) -> Residuals:
        """What a gather without traces shows."""
        ones = np.ones(len(self.centres))
        return Residuals(
            np.zeros((len(ones), len(self.etas), len(DRIFTS))),
            np.zeros((len(ones), len(_RIVALS))),
            self.centres,
            ones,
        )

    def _stretch(self, time: Array, vstack: Array, offsets: Array) -> Array:
        """By how much flattening has stretched each window of each trace."""
        ends = time + self.period * np.array([[-1], [1]])
        early, late = np.hypot(
            ends[..., None], offsets / np.interp(ends, self._time, vstack)[..., None]
        )
        return 1 / np.maximum((late - early) / (2 * self.period), 0.25)


def _grouped(flat: Array, offsets: Array) -> tuple[Array, Array]:
    order, count = np.argsort(offsets), min(len(offsets), _GROUPS)
    firsts = np.arange(count) * len(offsets) // count
    sizes = np.diff(firsts, append=len(offsets))
    members = np.zeros((count, len(offsets)), np.float32)
    members[np.repeat(np.arange(count), sizes), order] = 1
    return members @ flat, np.sqrt(members @ offsets**2 / sizes)


@vectorised
def _match_slopes(time: Array, lag: Array, weights: Array, eta: Array, ratio: Array) -> None:
    """Scale the lags (time, offset) by each ratio (trial, time), to bend them to a slope of 1."""
    for _ in range(3):
        for trial in range(len(eta)):
            for i in range(len(time)):
                slope, own, scale = 0.0, eta[trial, i], ratio[trial, i]
                for k in range(lag.shape[1]):
                    slope += weights[i, k] * quartic_lag(time[i], scale * lag[i, k], own)
                ratio[trial, i] /= min(max(slope, 0.5), 2.0)
