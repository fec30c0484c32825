"""Set up Vestergaard and Mosegaard's problem for every trace of a section."""

import numpy as np

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._problem import ChunkedProblem
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes._target import TargetWindow
from seisanneal.methods.spikes.dip._dip_field import pairwise_delay
from seisanneal.methods.spikes.search._problem import SpikeInversion, reflectors
from seisanneal.methods.spikes.search._reflector_fit import TraceFitter, extrapolated
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._neighbours import nearest

# With less noise than this share of the data's RMS, the energy has too many local minima to anneal.
# The search then assumes this much, and least squares refines its result.
_WORKING_NOISE = 0.15
_PRICE = 6.0  # the energy of a reflector: on its own it must stand 3.5 deviations above the noise
_SUPPORT = 0.85  # the share of that price which matching reflectors on all four neighbours remove
_SEPARATION = 0.2  # periods, the least time between reflectors while annealing
_FINE_SEPARATION = 0.06  # periods, the same while refining
_SHOWN = 200  # the most traces in a picture


class SpikeSearch(ChunkedProblem):
    """The annealed search for reflectors, in which each trace is a site. Times are in samples.

    Args:
        horizons: A rough time in s for every reflector, (cmp, horizon). Without it, the number of
            reflectors is free.

    Attributes:
        has_low_noise: Whether the data has less noise than the search assumes.
        separation: The least time between reflectors.
        limits: The earliest and the latest time of each horizon's reflector, (cmp, horizon, 2).
        room: The most reflectors that a trace can hold.
    """

    def __init__(
        self, target: TargetWindow, settings: SpikesSettings, horizons: Array | None = None
    ) -> None:
        self.target, self._settings, self.sites = target, settings, len(target.positions)
        period, given = target.wavelet.period, settings.separation
        self._noise = max(target.noise, _WORKING_NOISE * target.level)
        self.has_low_noise = target.noise < self._noise
        self.separation = min(given / target.dt, target.samples) if given else _SEPARATION * period
        self._fine_separation = self.separation if given else _FINE_SEPARATION * period
        self.limits = self._limits(horizons)
        self.room = self.limits.shape[1] or int(3.5 * target.samples / period) + 4
        if settings.lateral and self.sites > 1:
            self.neighbours = nearest(target.positions, 4, within=8).cmps

    def load(self, sites: range) -> SpikeInversion:
        target, wavelet = self.target, self.target.wavelet
        table = (
            np.empty((len(sites), 0), int) if self.neighbours is None else self.neighbours[sites]
        )
        needed = np.union1d(sites, table[table >= 0])
        traces = target.traces(needed)
        own = traces[np.searchsorted(needed, sites)]
        delay, correlation = np.zeros((2, *table.shape, target.samples), np.float32)
        for k, others in enumerate(table if table.size else []):
            rows = np.searchsorted(needed, others.clip(needed[0]))
            delay[k], correlation[k] = pairwise_delay(own[k], traces[rows], wavelet.period)
        tapered = [self._tapered(trace) for trace in own]
        return SpikeInversion(
            correlation=np.array([wavelet.correlation(trace) for trace in tapered], np.float32),
            autocorrelation=wavelet.autocorrelations(),
            trace_energy=np.array([trace @ trace for trace in tapered]),
            limits=self.limits[sites],
            delay=delay,
            support=correlation * np.float32(self._settings.lateral * _SUPPORT * _PRICE / 4),
            wavelet_first=wavelet.first,
            wavelet_spacing=wavelet.spacing,
            period=wavelet.period,
            room=self.room,
            precision=0.5 / self._noise**2,
            ridge=self._ridge(self._noise),
            price=_PRICE,
            bound=self._settings.max_coefficient,
            separation=self.separation,
        )

    def fitter(self, trace: Array) -> TraceFitter:
        """Return the least-squares problem of a trace's recorded samples, at its true noise."""
        noise, bound = self.target.noise, self._settings.max_coefficient
        # The outer part of a margin has the tails of events beyond it, so it cannot be fitted.
        unfitted = 3 * self.target.wavelet.half // 4
        first, last = np.clip(self.target.recorded, unfitted, self.target.samples - unfitted)
        price = 2 * noise**2 * _PRICE
        return TraceFitter(
            self.target.wavelet,
            trace,
            (first, last),
            self._ridge(noise),
            price,
            bound,
            self._fine_separation,
        )

    def shown(self) -> Array:
        """Choose the CMPs that pictures show. Of a cube, they are on its middle inline."""
        line = np.arange(self.sites)
        if self.target.positions.shape[1] == 2 and "inline" in self.target.frame.coords:
            inline = self.target.frame["inline"].values
            line = np.flatnonzero(inline == np.sort(inline)[self.sites // 2])
        return line[:: -(-len(line) // _SHOWN)]

    def preview(self, ensemble: Ensemble) -> dict[str, Array]:
        target, shown = self.target, self.shown()[::2]

        def synthetics(states: Array) -> Array:
            traces = [
                target.wavelet.synthetic(*reflectors(state), target.samples) for state in states
            ]
            return np.array(traces, np.float32)[:, target.shown]

        return {
            "axis": target.frame["time"].values,
            "site": target.frame["cmp"].values[shown],
            "best": synthetics(ensemble.best_state[shown]),
            "replicas": np.array([synthetics(states[:3]) for states in ensemble.states[shown]]),
        }

    def _ridge(self, noise: float) -> float:
        """The noise's variance over the coefficients', if two reflectors a period make the data."""
        wavelet = self.target.wavelet
        return noise**2 / (2 * self.target.level**2 * wavelet.period / wavelet.energy)

    def _tapered(self, trace: Array) -> Array:
        """Extrapolate a trace past the ends of the record, and taper its margins to zero."""
        target = self.target
        first, last = target.recorded
        if first or last < target.samples:
            trace = extrapolated(
                trace, target.wavelet, first, last, (self._noise / target.level) ** 2
            )
        edge = np.minimum(np.arange(target.samples), np.arange(target.samples)[::-1])
        return trace * np.sin(np.pi / 2 * np.minimum(edge / (0.5 * target.margin), 1)) ** 2

    def _limits(self, horizons: Array | None) -> Array:
        if horizons is None:
            return np.empty((self.sites, 0, 2))
        target, given = self.target, self._settings.leeway
        times, last = target.in_samples(horizons), target.samples - 1
        times[(times < 0) | (times > last)] = np.nan
        leeway = given / target.dt if given else target.wavelet.period
        return (np.sort(times, axis=1)[..., None] + [-leeway, leeway]).clip(0, last)
