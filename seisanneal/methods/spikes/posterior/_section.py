"""The posterior of a section's impedance: fit a prior to a few traces, then sample each trace."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d

from seisanneal.methods.spikes._noise import PREDICTION_VARIANCE
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes._target import TargetWindow
from seisanneal.methods.spikes.dip import _dip_filter
from seisanneal.methods.spikes.dip._dip_field import (
    POOLED,
    DipField,
    measure_dips,
)
from seisanneal.methods.spikes.dip._dip_filter import NEIGHBOURS, AlignedTraces, DipFilter
from seisanneal.methods.spikes.posterior import _spectra
from seisanneal.methods.spikes.posterior._background import ImpedanceBackground, LogImpedance
from seisanneal.methods.spikes.posterior._prior_estimation import (
    BackgroundHypothesis,
    TrainingTrace,
    estimate_prior,
)
from seisanneal.methods.spikes.posterior._segment import (
    ImpedanceEstimate,
    ReflectivityMixture,
    TraceSegment,
    split_record,
)
from seisanneal.methods.spikes.posterior._spectra import NoiseSpectra, ReflectivitySpectrum
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.seismic._adjacent import next_traces, walk

# Gives the start of each chain of a CMP, as the times and coefficients (reflector, 2).
Starts = Callable[[int], Sequence[Array]]

_MEASURED, _SAMPLED = 32, 12  # traces from which the spectra and the mixture are estimated
_BEYOND = 6  # periods of data that are added to the margins, since low frequencies reach that far
_SWEEPS = 160  # of a trace, in all its chains
_CHANCE = 3.3  # times the mean mismatch of noise: three deviations, in a window of two periods
_LEAST_LATERAL = 1e-6  # Neighbours have no weight by then, and less would overflow.


class ImpedancePrior(NamedTuple):
    """All that is estimated once for a section. The field names are checkpoint keys."""

    earth: ReflectivitySpectrum
    spectra: NoiseSpectra
    coupling: DipFilter
    mixture: ReflectivityMixture

    def arrays(self) -> dict[str, Array]:
        """Flatten the prior for a checkpoint, from which `restored` rebuilds it."""
        return {
            f"{part}_{name}": np.atleast_1d(value)
            for part, values in self._asdict().items()
            for name, value in values._asdict().items()
        }

    @classmethod
    def restored(cls, arrays: Mapping[str, Array]) -> "ImpedancePrior":
        def part(name: str, kind: Any) -> Any:
            values = (arrays[f"{name}_{field}"] for field in kind._fields)
            return kind(*(each.item() if each.size == 1 else each for each in values))

        return cls(
            *map(
                part,
                cls._fields,
                (ReflectivitySpectrum, NoiseSpectra, DipFilter, ReflectivityMixture),
            )
        )


class PosteriorInputs(NamedTuple):
    """The results of earlier stages, each as a way to get them for any CMPs."""

    dips: Callable[[Array], DipField]
    background: ImpedanceBackground | None
    starts: Starts


class SectionPosterior:
    """The three steps to the impedance: `dips`, `fit_prior` and `estimate`.

    Attributes:
        target: The target window, with wider margins than the search used.
        following: The adjacent CMPs of each, (cmp, axis, side).
    """

    def __init__(self, target: TargetWindow, settings: SpikesSettings) -> None:
        self.target, self._settings = target.widened(int(_BEYOND * target.wavelet.period)), settings
        target = self.target
        self.following = next_traces(target.positions)
        self._period = target.wavelet.period
        self._segments = split_record(target.recorded, self._period)
        coupled = settings.lateral and target.is_coherent
        self._reach = NEIGHBOURS // (2 * self.following.shape[1]) if coupled else 0
        self._matched_filter = target.wavelet.samples.mean(axis=0) / target.wavelet.energy

    def dips(self, cmps: Array) -> DipField:
        """Measure the dip at these CMPs, on traces that are correlated with the wavelet."""
        needed, around = self._around(cmps, POOLED + 1)
        matched = convolve1d(
            self.target.traces(needed), self._matched_filter[::-1], mode="constant"
        )
        return measure_dips(matched, around, self._period)

    def fit_prior(self, inputs: PosteriorInputs) -> ImpedancePrior:
        """Estimate the noise, the dip filter and the spectra, and then the mixture."""
        target, cmps = self.target, self.target.live[evenly(len(self.target.live), _MEASURED)]
        frequency, inside = _spectra.frequencies(self._period), slice(*target.recorded)
        own, moved, known, mismatch = self._along_dip(cmps, inputs)
        noise = self._noise(own, moved, known, frequency)
        traces = _dip_filter.aligned(own, moved, known, mismatch, self._period)
        coupling = self._fit_dip_filter(
            traces, noise, _spectra.mean_power(own[:, inside], frequency)
        )
        stacked, shares = coupling.stack(traces)
        _, reflectivity, synthetic = self._background(cmps, inputs)
        stacked -= synthetic

        filters = _dip_filter.bands(frequency, self._period)
        noise_left = np.mean(shares[..., inside], axis=(0, 2)) @ filters
        floor = target.least_noise**2
        fitter = _spectra.SpectrumFitter(
            stacked[:, inside], noise_left * noise + floor, target.wavelet
        )
        earths = [(0.0, fitter.earth())]
        if inputs.background:
            likeliest = fitter.background_filters(earths[0][1], reflectivity[:, inside])[0][1]
            candidates = fitter.background_filters(fitter.earth(likeliest), reflectivity[:, inside])
            earths = [(cost, fitter.earth(given)) for cost, given in candidates]
        unseen = fitter.unseen(earths[0][1]) * (inputs.background is None)
        hypotheses = [
            BackgroundHypothesis(
                earth, NoiseSpectra(noise, floor + fitter.unexplained(earth), unseen), cost
            )
            for cost, earth in earths
        ]
        some, rng = evenly(len(cmps), _SAMPLED), np.random.default_rng(self._settings.seed)
        training = [TrainingTrace(stacked[k], shares[k], inputs.starts(cmps[k])[0]) for k in some]
        (earth, spectra, _), mixture = estimate_prior(
            hypotheses, training, self._segments, target.wavelet, rng
        )
        return ImpedancePrior(earth, spectra, coupling, mixture)

    def estimate(
        self, cmps: Array, prior: ImpedancePrior, inputs: PosteriorInputs
    ) -> ImpedanceEstimate:
        """Sample the posterior of these CMPs, segment by segment. The arrays are (cmp, sample)."""
        traces = _dip_filter.aligned(*self._along_dip(cmps, inputs), self._period)
        stacked, shares = prior.coupling.stack(traces)
        level, _, synthetic = self._background(cmps, inputs)
        stacked -= synthetic
        total = np.zeros((len(ImpedanceEstimate._fields), *stacked.shape))
        weights = np.zeros(stacked.shape[1])
        sweeps = _SWEEPS * np.sqrt(np.clip(60 / len(self.following), 1, 16))
        for number, samples in enumerate(self._segments):
            segment = TraceSegment(samples, self.target.wavelet, prior.earth, prior.spectra)
            inside = slice(samples.start, samples.stop)
            # Where segments overlap, each counts by the cube of the distance from its nearer end.
            weight = np.minimum(np.arange(1, len(samples) + 1), np.arange(len(samples), 0, -1)) ** 3
            weights[inside] += weight
            for k, cmp in enumerate(cmps):
                rng = np.random.default_rng([self._settings.seed, 1, cmp, number])
                observed, starts = segment.observe(stacked[k], shares[k]), inputs.starts(cmp)
                drawn = segment.draw(
                    observed, prior.mixture, starts, int(sweeps / len(starts)), rng
                )
                part = segment.estimate(*drawn, prior.mixture.dense)
                total[:, k, inside] += weight * np.array(part)
        found = ImpedanceEstimate(*total / np.maximum(weights, 1))
        # A weak well tie makes all that the data adds to the log less certain.
        untied = (
            2
            * (1 - self.target.tie_correlation)
            * gaussian_filter1d(found.mean**2, 4 * self._period)
        )
        variance = found.variance + level.variance + untied
        return found._replace(mean=found.mean + level.mean, variance=variance)

    def _around(self, cmps: Array, reach: int) -> tuple[Array, Array]:
        """Return the CMPs within `reach` steps of these, and the `walk` as indices into them."""
        around = walk(self.following, cmps, reach)
        needed = np.unique(around[around >= 0])
        return needed, np.where(around >= 0, np.searchsorted(needed, around), -1)

    def _along_dip(self, cmps: Array, inputs: PosteriorInputs) -> tuple[Array, Array, Array, Array]:
        needed, around = self._around(cmps, self._reach)
        traces, dips = self.target.traces(needed), inputs.dips(needed)
        return traces[around[0, 0, 0]], *_dip_filter.along_dip(
            traces, dips, around, self.target.recorded, self._period
        )

    def _noise(self, own: Array, moved: Array, known: Array, frequency: Array) -> Array:
        """Estimate the noise's spectrum from what a trace's two nearest neighbours do not predict.

        It is white if there are no usable neighbours. The setting `noise` can only raise it: noise
        that is taken for signal is divided by the wavelet's spectrum, and where that is weak it
        swamps the impedance.
        """
        target, power = self.target, None
        if self._reach:
            both = (known[0, 0] * known[1, 0] > 0) & (own != 0)
            error = (own - (moved[0, 0] + moved[1, 0]) / 2) / np.sqrt(PREDICTION_VARIANCE)
            power = _spectra.typical_power(error, both, frequency, self._period)
        if power is None:
            return np.full(len(frequency), target.cautious_noise**2)
        power += 1e-4 * target.least_noise**2
        pulse = target.wavelet.amplitude(2 * len(frequency) - 2) ** 2
        given = target.noise**2 / np.average(power, weights=pulse) if self._settings.noise else 1
        return power * max(given, 1)

    def _fit_dip_filter(self, traces: AlignedTraces, noise: Array, total: Array) -> DipFilter:
        """Fit the filter, given the power spectra of the noise and of the whole data."""
        filters = _dip_filter.bands(np.linspace(0, 0.5, len(noise)), self._period)
        signal = np.maximum(total - noise, 0.01 * noise)
        matched = np.abs(np.fft.rfft(self._matched_filter, 2 * len(noise) - 2)) ** 2
        coupling = DipFilter(
            clarity=(filters @ (signal / noise)) / filters.sum(axis=1),
            drift=np.zeros(len(filters)),
            chance=2 * _CHANCE * float(np.mean(matched * noise)),
            power=float(np.mean(matched * signal)),
        ).fitted(traces)
        lateral = max(self._settings.lateral, _LEAST_LATERAL) if self._settings.lateral else 1
        return coupling._replace(drift=coupling.drift / lateral**2)

    def _background(
        self, cmps: Array, inputs: PosteriorInputs
    ) -> tuple[LogImpedance, Array, Array]:
        """Return the background, its reflectivity less the mean, and its synthetic, or zeros."""
        wavelet, time = self.target.wavelet, np.arange(self.target.samples, dtype=float)
        none = LogImpedance(*np.zeros((2, len(cmps), len(time))))
        level = inputs.background.at(cmps) if inputs.background else none
        reflectivity = np.gradient(level.mean, axis=1) / 2
        parts = zip(wavelet.shares(time), wavelet.samples, strict=True)
        synthetic = np.sum([convolve1d(share * reflectivity, pulse) for share, pulse in parts], 0)
        return level, reflectivity - reflectivity.mean(axis=1, keepdims=True), synthetic
