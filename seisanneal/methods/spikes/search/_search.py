"""Vestergaard and Mosegaard's problem over a whole section."""

import numpy as np

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._problem import ChunkedProblem
from seisanneal.ensemble._recipe import Recipe
from seisanneal.io._inputs import name_of
from seisanneal.io.text.horizons._reader import read_horizons
from seisanneal.messages._errors import InputError
from seisanneal.methods.spikes._inputs import Target
from seisanneal.methods.spikes._sections import local_delay
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes.search._problem import SpikeInversion, reflectors
from seisanneal.methods.spikes.search._reflector_fit import TraceFitter, continued
from seisanneal.numerics._arrays import Array
from seisanneal.runs._recipe import recipe_of
from seisanneal.seismic._neighbours import nearest

LABELS = {"axis": "Time (s)", "value": "Synthetic", "site": "CMP"}

# Of the data's RMS. With less noise the landscape is too rugged to anneal, so the search assumes
# this much, and least squares takes it from there.
_WORKING_NOISE = 0.15
_PRICE = 6.0  # of a reflector: on its own it must stand 3.5 standard deviations above the noise
_SUPPORT = 0.85  # of the price, which like reflectors on all four neighbours pay back
_SEPARATION = 0.2  # periods
_FINE_SEPARATION = 0.06  # periods, where the noise allows
_START_TEMPERATURE = 12.0
_SHOWN = 200  # traces


class SpikeSearch(ChunkedProblem):
    def __init__(self, target: Target, settings: SpikesSettings) -> None:
        self.target, self._settings, self.sites = target, settings, len(target.positions)
        period, given = target.wavelet.period, settings.separation
        self._noise = max(target.noise, _WORKING_NOISE * target.level)
        self.is_quiet = target.noise < self._noise
        self.separation = given / target.dt if given else _SEPARATION * period
        self.finest = self.separation if given else _FINE_SEPARATION * period
        self.limits = self._limits()
        self.room = self.limits.shape[1] or int(3.5 * target.samples / period) + 4
        if settings.lateral and self.sites > 1:
            self.neighbours = nearest(target.positions, 4, within=8).cmps

    def recipe(self) -> Recipe:
        periods = self.target.samples / self.target.wavelet.period
        effort = np.sqrt(np.clip(60 / self.sites, 1, 16))
        return recipe_of(
            self._settings,
            replicas=int(4 * effort),
            epochs=30,
            moves=int(effort * max(20 * periods, 40 * self.limits.shape[1])),
            start=None if self.limits.size else _START_TEMPERATURE,
            floor=0,
            numbers=self.sites * (1 + 2 * self.room),
        )

    def load(self, sites: range) -> SpikeInversion:
        target, wavelet = self.target, self.target.wavelet
        table = (
            np.empty((len(sites), 0), int) if self.neighbours is None else self.neighbours[sites]
        )
        needed = np.union1d(sites, table[table >= 0])
        traces = target.traces(needed)
        own = traces[np.searchsorted(needed, sites)]
        delay, alike = np.zeros((2, *table.shape, target.samples), np.float32)
        for k, others in enumerate(table if table.size else []):
            rows = np.searchsorted(needed, others.clip(needed[0]))
            delay[k], alike[k] = local_delay(own[k], traces[rows], wavelet.period)
        whole = [self._whole(trace) for trace in own]
        return SpikeInversion(
            correlation=np.array([wavelet.correlation(trace) for trace in whole], np.float32),
            autocorrelation=wavelet.autocorrelations(),
            trace_energy=np.array([trace @ trace for trace in whole]),
            limits=self.limits[sites],
            delay=delay,
            support=alike * np.float32(self._settings.lateral * _SUPPORT * _PRICE / 4),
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
        """For the recorded samples of a trace, at its true noise."""
        noise, bound = self.target.noise, self._settings.max_coefficient
        # The outer part of a margin also has events that lie beyond it, and cannot be fitted.
        skirt = 3 * self.target.wavelet.half // 4
        first, last = np.clip(self.target.recorded, skirt, self.target.samples - skirt)
        price = 2 * noise**2 * _PRICE
        return TraceFitter(
            self.target.wavelet, trace, (first, last), self._ridge(noise), price, bound, self.finest
        )

    def shown(self) -> Array:
        """The traces that pictures follow: of a survey, those of its middle inline."""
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
        """From a Gaussian prior on coefficients, as wide as a sparse earth of this level needs."""
        wavelet = self.target.wavelet
        return noise**2 / (2 * self.target.level**2 * wavelet.period / wavelet.energy)

    def _whole(self, trace: Array) -> Array:
        """The trace as if the record went on, fading out where its wavelets are not fitted."""
        target = self.target
        first, last = target.recorded
        if first or last < target.samples:
            trace = continued(trace, target.wavelet, first, last, (self._noise / target.level) ** 2)
        edge = np.minimum(np.arange(target.samples), np.arange(target.samples)[::-1])
        return trace * np.sin(np.pi / 2 * np.minimum(edge / (0.5 * target.margin), 1)) ** 2

    def _limits(self) -> Array:
        settings, target = self._settings, self.target
        if settings.horizons is None:
            return np.empty((self.sites, 0, 2))
        horizons = read_horizons(settings.horizons, settings, target.frame)
        times = target.in_samples(np.array([horizon.times for horizon in horizons]).T)
        times[(times < 0) | (times > target.samples - 1)] = np.nan
        leeway = settings.leeway / target.dt if settings.leeway else target.wavelet.period
        limits = (np.sort(times, axis=1)[..., None] + [-leeway, leeway]).clip(0, target.samples - 1)
        slack = limits - self.separation * (1 + 1e-9) * np.arange(len(horizons))[:, None]
        if np.isnan(limits).all() or (np.fmax.accumulate(slack[..., 0], 1) > slack[..., 1]).any():
            where = name_of(settings.horizons, "horizon array")
            raise InputError(
                f"{where}: its horizons lie outside the window, or too close together "
                "for their reflectors to keep apart. See --leeway and --separation."
            )
        return limits
