"""The posterior of a section's impedance: what a few traces teach, and each trace's part."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d

from seisanneal.methods.spikes._inputs import Target
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes.dip import _dip_filter
from seisanneal.methods.spikes.dip._dip_field import POOLED, Links, measure_links, next_traces, rays
from seisanneal.methods.spikes.dip._dip_filter import NEIGHBOURS, Aligned, Coupling
from seisanneal.methods.spikes.posterior import _spectra
from seisanneal.methods.spikes.posterior._background import Background, Level
from seisanneal.methods.spikes.posterior._prior_estimation import Lesson, Rival, learnt
from seisanneal.methods.spikes.posterior._spectra import Earth, Spectra
from seisanneal.methods.spikes.posterior._window import Estimate, Mixture, Panel, stretches
from seisanneal.numerics._arrays import Array, evenly

# The start of each chain of a CMP, as (reflector, time or coefficient).
Starts = Callable[[int], Sequence[Array]]

_MEASURED, _SAMPLED = 32, 12  # traces, for the spectra and for the mixture
_BEYOND = 6  # periods of data above and below the margins, for the sake of the low frequencies
_SWEEPS = 160  # of a trace, in all its chains
_CHANCE = 3.3  # times the mean mismatch of noise: three deviations, in a window of two periods


class Model(NamedTuple):
    earth: Earth
    spectra: Spectra
    coupling: Coupling
    mixture: Mixture

    def arrays(self) -> dict[str, Array]:
        return {
            f"{part}_{name}": np.atleast_1d(value)
            for part, values in self._asdict().items()
            for name, value in values._asdict().items()
        }

    @classmethod
    def restored(cls, arrays: Mapping[str, Array]) -> "Model":
        def part(name: str, kind: Any) -> Any:
            values = (arrays[f"{name}_{field}"] for field in kind._fields)
            return kind(*(each.item() if each.size == 1 else each for each in values))

        return cls(*map(part, cls._fields, (Earth, Spectra, Coupling, Mixture)))


class Sources(NamedTuple):
    """What earlier stages have found, for any CMPs."""

    links: Callable[[Array], Links]
    background: Background | None
    starts: Starts


class Posterior:
    def __init__(self, target: Target, settings: SpikesSettings) -> None:
        self.target, self._settings = target.widened(int(_BEYOND * target.wavelet.period)), settings
        target = self.target
        self.following = next_traces(target.positions)
        self._period = target.wavelet.period
        self._stretches = stretches(target.recorded, self._period)
        coupled = settings.lateral and target.is_coherent
        self._reach = NEIGHBOURS // (2 * self.following.shape[1]) if coupled else 0
        self._pulse = target.wavelet.samples.mean(axis=0) / target.wavelet.energy

    def links(self, cmps: Array) -> Links:
        needed, around = self._around(cmps, POOLED + 1)
        matched = convolve1d(self.target.traces(needed), self._pulse[::-1], mode="constant")
        return measure_links(matched, around, self._period)

    def learn(self, sources: Sources) -> Model:
        """The spectra by their moments, and then the mixture by stochastic EM."""
        target, cmps = self.target, self.target.live[evenly(len(self.target.live), _MEASURED)]
        frequency, inside = _spectra.frequencies(self._period), slice(*target.recorded)
        own, moved, known, mismatch = self._along_dip(cmps, sources)
        noise = self._noise(own, moved, known, frequency)
        traces = _dip_filter.aligned(own, moved, known, mismatch, self._period)
        coupling = self._coupling(traces, noise, _spectra.mean_power(own[:, inside], frequency))
        stacked, shares = coupling.stack(traces)
        _, reflectivity, synthetic = self._background(cmps, sources)
        stacked -= synthetic

        left = np.mean(shares[..., inside], axis=(0, 2)) @ _dip_filter.bands(
            frequency, self._period
        )
        floor = target.least_noise**2
        whittle = _spectra.Whittle(stacked[:, inside], left * noise + floor, target.wavelet)
        earths = [(0.0, whittle.earth())]
        if sources.background:
            likeliest = whittle.givens(earths[0][1], reflectivity[:, inside])[0][1]
            givens = whittle.givens(whittle.earth(likeliest), reflectivity[:, inside])
            earths = [(cost, whittle.earth(given)) for cost, given in givens]
        unseen = whittle.unseen(earths[0][1]) * (sources.background is None)
        rivals = [
            Rival(earth, Spectra(noise, floor + whittle.unexplained(earth), unseen), cost)
            for cost, earth in earths
        ]
        some, rng = evenly(len(cmps), _SAMPLED), np.random.default_rng(self._settings.seed)
        lessons = [Lesson(stacked[k], shares[k], sources.starts(cmps[k])[0]) for k in some]
        (earth, spectra, _), mixture = learnt(rivals, lessons, self._stretches, target.wavelet, rng)
        return Model(earth, spectra, coupling, mixture)

    def estimate(self, cmps: Array, model: Model, sources: Sources) -> Estimate:
        """Of these CMPs, (cmp, sample)."""
        traces = _dip_filter.aligned(*self._along_dip(cmps, sources), self._period)
        stacked, shares = model.coupling.stack(traces)
        level, _, synthetic = self._background(cmps, sources)
        stacked -= synthetic
        total = np.zeros((len(Estimate._fields), *stacked.shape))
        weights = np.zeros(stacked.shape[1])
        sweeps = _SWEEPS * np.sqrt(np.clip(60 / len(self.following), 1, 16))
        for number, samples in enumerate(self._stretches):
            panel = Panel(samples, self.target.wavelet, model.earth, model.spectra)
            inside = slice(samples.start, samples.stop)
            weight = np.minimum(np.arange(1, len(samples) + 1), np.arange(len(samples), 0, -1)) ** 3
            weights[inside] += weight
            for k, cmp in enumerate(cmps):
                rng = np.random.default_rng([self._settings.seed, 1, cmp, number])
                seen, starts = panel.observe(stacked[k], shares[k]), sources.starts(cmp)
                drawn = panel.draw(seen, model.mixture, starts, int(sweeps / len(starts)), rng)
                part = panel.estimate(*drawn, model.mixture.dense)
                total[:, k, inside] += weight * np.array(part)
        found = Estimate(*total / np.maximum(weights, 1))
        # As far as the data is unlike a well's synthetic, what it adds to the log is in doubt.
        untied = 2 * (1 - self.target.tie) * gaussian_filter1d(found.mean**2, 4 * self._period)
        variance = found.variance + level.variance + untied
        return found._replace(mean=found.mean + level.mean, variance=variance)

    def _around(self, cmps: Array, reach: int) -> tuple[Array, Array]:
        """The CMPs on the rays of these, and the rays as indices into them."""
        around = rays(self.following, cmps, reach)
        needed = np.unique(around[around >= 0])
        return needed, np.where(around >= 0, np.searchsorted(needed, around), -1)

    def _along_dip(self, cmps: Array, sources: Sources) -> tuple[Array, Array, Array, Array]:
        needed, around = self._around(cmps, self._reach)
        traces, links = self.target.traces(needed), sources.links(needed)
        return traces[around[0, 0, 0]], *_dip_filter.along_dip(
            traces, links, around, self.target.recorded, self._period
        )

    def _noise(self, own: Array, moved: Array, known: Array, frequency: Array) -> Array:
        """From what the two nearest neighbours do not predict; white where they cannot tell.

        The setting can only raise it. Noise that is taken for signal is divided by the wavelet,
        and where that is weak it swamps the impedance, though the traces are fitted as well.
        """
        target, power = self.target, None
        if self._reach:
            both = (known[0, 0] * known[1, 0] > 0) & (own != 0)
            miss = (own - (moved[0, 0] + moved[1, 0]) / 2) / np.sqrt(1.5)
            power = _spectra.typical_power(miss, both, frequency, self._period)
        if power is None:
            return np.full(len(frequency), target.evident_noise**2)
        power += 1e-4 * target.least_noise**2
        pulse = target.wavelet.amplitude(2 * len(frequency) - 2) ** 2
        given = target.noise**2 / np.average(power, weights=pulse) if self._settings.noise else 1
        return power * max(given, 1)

    def _coupling(self, traces: Aligned, noise: Array, total: Array) -> Coupling:
        filters = _dip_filter.bands(np.linspace(0, 0.5, len(noise)), self._period)
        signal = np.maximum(total - noise, 0.01 * noise)
        matched = np.abs(np.fft.rfft(self._pulse, 2 * len(noise) - 2)) ** 2
        coupling = Coupling(
            clarity=(filters @ (signal / noise)) / filters.sum(axis=1),
            drift=np.zeros(len(filters)),
            chance=2 * _CHANCE * float(np.mean(matched * noise)),
            power=float(np.mean(matched * signal)),
        ).fitted(traces)
        return coupling._replace(drift=coupling.drift / (self._settings.lateral or 1) ** 2)

    def _background(self, cmps: Array, sources: Sources) -> tuple[Level, Array, Array]:
        """Also its reflectivity less the trend, and its synthetic. All are zero without one."""
        wavelet, time = self.target.wavelet, np.arange(self.target.samples, dtype=float)
        none = Level(*np.zeros((2, len(cmps), len(time))))
        level = sources.background.at(cmps) if sources.background else none
        reflectivity = np.gradient(level.mean, axis=1) / 2
        parts = zip(wavelet.shares(time), wavelet.samples, strict=True)
        synthetic = np.sum([convolve1d(share * reflectivity, pulse) for share, pulse in parts], 0)
        return level, reflectivity - reflectivity.mean(axis=1, keepdims=True), synthetic
