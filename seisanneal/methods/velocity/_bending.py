"""How moveout departs from the best hyperbola, and how well a gather stacks along such curves."""

from typing import NamedTuple

import numpy as np

from seisanneal._arrays import Array
from seisanneal._jit import vectorised
from seisanneal.methods.velocity._aperture import Limits
from seisanneal.seismic._moveout import flatten, quartic_lag, resample

HOP = 3  # periods between windows, each of which is twice as long
DRIFTS = np.linspace(-0.6, 0.6, 7)  # periods by which the pick may miss at the far offset

_GROUPS = 24  # of traces of like offset, which are summed first
_FREQUENCIES = np.arange(1, 17) / 8  # in dominant frequencies
_RIVALS = np.linspace(0, 0.3, 32)  # in ln velocity, below the pick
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
        self._centred = self._lag - self._mean(self._lag)

    def excess(self, eta: Array) -> Array:
        """(vstack / vrms)^2, at which the best hyperbola through the live traces has vstack."""
        ratio, spread = np.ones_like(eta)[..., None], self._mean(self._centred**2)
        for _ in range(3):
            lag = quartic_lag(self._time, ratio * self._lag, eta[..., None])
            slope = self._mean(self._centred * lag) / np.maximum(spread, 1e-300)
            ratio = ratio / np.where(spread > 1e-12 * self._time**4, slope.clip(0.5, 2), 1)
        return ratio[..., 0]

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
        return self.live * (lag - self._mean(lag)) / (2 * self.hyperbola)

    def _mean(self, values: Array) -> Array:
        total = np.maximum(self._weight.sum(axis=-1, keepdims=True), 1e-300)
        return (self._weight * values).sum(axis=-1, keepdims=True) / total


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
        self.etas = np.linspace(-0.25, 0.5, int(np.clip(count, 7, 31)))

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

        def evidence(*delays: Array) -> Array:
            phases = (_phases(turn * each) for each in delays)
            return (_powers(spectra, *phases) - alone) / np.maximum(alone, 1e-30)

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


def _phases(angle: Array) -> Array:
    single = angle.astype(np.float32)
    return np.cos(single) + 1j * np.sin(single)


def _grouped(flat: Array, offsets: Array) -> tuple[Array, Array]:
    order, count = np.argsort(offsets), min(len(offsets), _GROUPS)
    firsts = np.arange(count) * len(offsets) // count
    squares = np.add.reduceat(offsets[order] ** 2, firsts) / np.diff(firsts, append=len(offsets))
    return np.add.reduceat(flat[order], firsts), np.sqrt(squares)


@vectorised
def _powers(spectra: Array, bends: Array, drifts: Array) -> Array:
    """Of the stacks (window, bend, drift) of spectra (window, trace, frequency).

    A trial's phase at the first frequency is the product of one of each (trial, window, trace).
    """
    windows, traces, frequencies = spectra.shape
    power = np.zeros((windows, len(bends) * len(drifts)), np.float32)
    parts = np.empty((4, power.shape[1]), np.float32)
    total = np.empty((frequencies, 2, power.shape[1]), np.float32)
    for w in range(windows):
        total[:] = 0
        for k in range(traces):
            if spectra[w, k, 0] == 0:
                continue
            for trial in range(power.shape[1]):
                turn = bends[trial // len(drifts), w, k] * drifts[trial % len(drifts), w, k]
                parts[0, trial] = parts[2, trial] = turn.real
                parts[1, trial] = parts[3, trial] = turn.imag
            for f in range(frequencies):
                a, b = spectra[w, k, f].real, spectra[w, k, f].imag
                for trial in range(power.shape[1]):
                    c, s = parts[2, trial], parts[3, trial]
                    total[f, 0, trial] += a * c - b * s
                    total[f, 1, trial] += a * s + b * c
                    parts[2, trial] = c * parts[0, trial] - s * parts[1, trial]
                    parts[3, trial] = c * parts[1, trial] + s * parts[0, trial]
        power[w] = np.sum(np.sum(total * total, axis=0), axis=0)
    return power.reshape(windows, len(bends), len(drifts))
