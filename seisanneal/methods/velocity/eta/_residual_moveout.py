"""How moveout departs from the best hyperbola, and how well a gather stacks along such curves.

Moveout is Alkhalifah and Tsvankin's. With the lag u = x^2 / vrms^2,

    t^2 = t0^2 + u - 2 eta u^2 / (t0^2 + (1 + 2 eta) u).

The velocity of the hyperbola that fits this best over the live traces is called vstack.
"""

from typing import NamedTuple

import numpy as np

from seisanneal.compilation._jit import vectorised
from seisanneal.methods.velocity.eta._stack_power import MOST_TRIALS, stack_powers
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._moveout import flatten, quartic_lag, resample
from seisanneal.seismic.semblance._aperture import Limits

HOP = 3  # Windows are this many periods apart, and twice as long.
DRIFTS = np.linspace(-0.6, 0.6, 7)  # Trial errors of the pick's moveout at far offset, in periods.

_PARTIAL_STACKS = 24  # Traces of similar offset are first summed into this many.
_FREQUENCIES = np.arange(1, 17) / 8  # As multiples of the dominant frequency.
_SLOWER = np.linspace(0, 0.3, MOST_TRIALS)  # Multiples are sought this far below ln vstack.
_ETA_STEP = 0.06  # The RMS difference in moveout between one trial eta and the next, in periods.


class MoveoutCurves:
    """The arrival times of some reflections, given their best hyperbolas.

    Results have the shape (time, offset), after any leading axes of eta.

    Args:
        time: The zero-offset times, in s.
        vstack: The velocity of the best hyperbola at each, in m/s.
        offsets: In m.
        limits: The mutes, which decide the traces that a hyperbola is fitted to.

    Attributes:
        hyperbola: The arrival times along the best hyperbolas, in s.
        live: Whether each of those is outside the mutes.
    """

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

    def squared_velocity_ratio(self, eta: Array) -> Array:
        """(vstack / vrms)^2 at each time, such that the curve with this eta has the same vstack."""
        variance, trials = self._mean(self._centred**2), np.array(eta, float, ndmin=2)
        slope_weights = self._weight * self._centred / variance.clip(1e-300)
        ratio = np.ones(trials.shape)
        _match_slopes(self._time.ravel(), self._lag, slope_weights, trials, ratio)
        return np.where((variance > 1e-12 * self._time**4)[:, 0], ratio.reshape(eta.shape), 1)

    def residual(self, eta: Array) -> Array:
        """The time in s by which each arrival with this eta follows the best hyperbola."""
        return self._delay(self._quartic_lag(eta) - self._lag)

    def slower_residual(self, slower: Array) -> Array:
        """The same for hyperbolas that are slower by each of these amounts of ln velocity."""
        arrivals = np.sqrt(self._time**2 + np.exp(2 * slower)[:, None, None] * self._lag)
        return self._delay(2 * self.hyperbola * (arrivals - self.hyperbola))

    def straightened(self, gather: Array, time: Array, eta: Array) -> Array:
        """Move each event of a gather (trace, time) onto the hyperbola of its t0 and vstack."""
        delay = np.sqrt(self._time**2 + self._quartic_lag(eta)) - self.hyperbola
        positions = np.tile(time, (len(gather), 1))
        for k in np.flatnonzero(self.live.any(axis=0)):
            live = self.live[:, k]
            arrivals = np.maximum.accumulate(self.hyperbola[live, k])
            positions[k] += np.interp(time, arrivals, delay[live, k])
        return resample(gather, time, positions)

    def rms(self, residual: Array) -> Array:
        """The RMS of a residual moveout over the live traces."""
        return np.sqrt((self.live * residual**2).sum(axis=-1) / self.live.sum(axis=-1).clip(1))

    def _quartic_lag(self, eta: Array) -> Array:
        """t^2 - t0^2 along the curves with this eta."""
        lag = self.squared_velocity_ratio(eta)[..., None] * self._lag
        return quartic_lag(self._time, lag, eta[..., None])

    def _delay(self, change: Array) -> Array:
        """Turn a small change of t^2 into one of t, less the part that only moves t0."""
        return (change - self._mean(change)) * (self.live / (2 * self.hyperbola))

    def _mean(self, values: Array) -> Array:
        return np.einsum("tk,...tk->...t", self._weight, values)[..., None]


class ResidualPanel(NamedTuple):
    """How well each window of a gather stacks along trial curves of residual moveout.

    Attributes:
        evidence: The power that the traces share, over the sum of their own powers. Its shape is
            (window, eta, drift).
        slower_evidence: The same along slower hyperbolas, where multiples lie; (window, velocity).
        time: That of each window's energy, in s.
        sensitivity: The RMS residual moveout for a unit of eta, in periods.
    """

    evidence: Array
    slower_evidence: Array
    time: Array
    sensitivity: Array


class ResidualScan:
    """Scans short windows of a gather over eta, along a pick.

    Attributes:
        centres: The times of the windows, in s.
        etas: The trial values.

    Notes:
        Each trial of eta has the velocity that keeps the picked hyperbola the best one, so the two
        do not trade off, and a few trial errors of the pick (drifts) suffice. Within a window a
        trial only shifts each trace, which is a change of phase. The method is our own.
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

    def panel(self, gather: Array, offsets: Array, vstack: Array) -> ResidualPanel:
        """Scan a gather (trace, time), given its offsets in m and its pick at each time in m/s."""
        flat = flatten(gather, offsets, self._time, vstack, self.limits.stretch)
        flat, offsets = _partial_stacks(flat, np.abs(offsets))
        windows = flat[:, self._rows].transpose(1, 0, 2) * self._taper[:, None]
        energy = windows.sum(axis=1) ** 2 + 1e-30
        time = (energy * self._time[self._rows]).sum(axis=1) / energy.sum(axis=1)
        curves = MoveoutCurves(time, np.interp(time, self._time, vstack), offsets, self.limits)
        spectra = ((windows * curves.live[..., None]) @ self._transform).view(np.complex64)
        own_power = np.sum(np.abs(spectra) ** 2, axis=(1, 2))[:, None, None]
        # The phase of the lowest frequency for each second of delay before flattening.
        phase = 2 * np.pi * _FREQUENCIES[0] * self._stretch(time, vstack, offsets) / self.period

        def evidence(delays: Array, drifts: Array) -> Array:
            powers = stack_powers(spectra, phase * delays, phase * drifts)
            return (powers - own_power) / np.maximum(own_power, 1e-30)

        ones, slower = np.ones(len(time)), curves.slower_residual(_SLOWER)
        unit_drift = slower[1] / np.maximum(np.ptp(slower[1], axis=1, keepdims=True), 1e-300)
        drifts = self.period * DRIFTS[:, None, None] * unit_drift
        return ResidualPanel(
            evidence=evidence(curves.residual(np.outer(self.etas, ones)), drifts),
            slower_evidence=evidence(slower, slower[:1])[..., 0],  # The first of them is no delay.
            time=time,
            sensitivity=curves.rms(curves.residual(0.1 * ones)) / 0.1 / self.period,
        )

    def empty_panel(self) -> ResidualPanel:
        """The panel of a gather without traces."""
        windows = len(self.centres)
        return ResidualPanel(
            evidence=np.zeros((windows, len(self.etas), len(DRIFTS))),
            slower_evidence=np.zeros((windows, len(_SLOWER))),
            time=self.centres,
            sensitivity=np.ones(windows),
        )

    def _stretch(self, time: Array, vstack: Array, offsets: Array) -> Array:
        """The factor by which flattening has stretched each (window, trace)."""
        ends = time + self.period * np.array([[-1], [1]])
        velocity = np.interp(ends, self._time, vstack)
        early, late = np.hypot(ends[..., None], offsets / velocity[..., None])
        return 1 / np.maximum((late - early) / (2 * self.period), 0.25)


def _partial_stacks(flat: Array, offsets: Array) -> tuple[Array, Array]:
    """Sum flattened traces of similar offset. Returns the sums and their RMS offsets."""
    order, count = np.argsort(offsets), min(len(offsets), _PARTIAL_STACKS)
    firsts = np.arange(count) * len(offsets) // count
    sizes = np.diff(firsts, append=len(offsets))
    members = np.zeros((count, len(offsets)), np.float32)
    members[np.repeat(np.arange(count), sizes), order] = 1
    return members @ flat, np.sqrt(members @ offsets**2 / sizes)


@vectorised
def _match_slopes(time: Array, lag: Array, weights: Array, eta: Array, ratio: Array) -> None:
    """Iterate each ratio (trial, time) until t^2 rises against the lag with a slope of 1.

    t is the arrival with that eta when the lags (time, offset) are scaled by the ratio. `weights`
    give the least-squares slope.
    """
    for _ in range(3):
        for trial in range(len(eta)):
            for i in range(len(time)):
                slope, own, scale = 0.0, eta[trial, i], ratio[trial, i]
                for k in range(lag.shape[1]):
                    slope += weights[i, k] * quartic_lag(time[i], scale * lag[i, k], own)
                ratio[trial, i] /= min(max(slope, 0.5), 2.0)
