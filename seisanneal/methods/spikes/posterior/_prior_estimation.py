"""Estimate the prior of the reflectivity from a few traces. Times are in samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from seisanneal.methods.spikes.posterior._sampler import DEGREES_OF_FREEDOM, Draws
from seisanneal.methods.spikes.posterior._segment import ReflectivityMixture, TraceSegment
from seisanneal.methods.spikes.posterior._spectra import NoiseSpectra, ReflectivitySpectrum
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.numerics._parabola import vertex_offset
from seisanneal.seismic._wavelets import Wavelet

_ROUNDS = 8  # of EM, both before the background's filter is chosen and after
_SWEEPS = 16  # of the sampler in each round
_COMPARED = 4  # traces on which the hypotheses are compared
_MOST_RATE = 2.0  # reflectors in a period. More cannot be told from thin beds.
# The trial centres and scales of the Student's t, as multiples of the mean size of a coefficient.
_CENTRES, _SIZES = np.linspace(0, 1.1, 12), np.geomspace(0.2, 1.2, 24)
_FACTORS = 2.0 ** np.arange(-2, 3)  # by which a round may change the share of thin beds


class BackgroundHypothesis(NamedTuple):
    """The spectra that follow if the background was made from the earth by a certain filter."""

    earth: ReflectivitySpectrum
    spectra: NoiseSpectra
    cost: float  # minus the log-likelihood of one trace of the background


class TrainingTrace(NamedTuple):
    trace: Array  # after the dip filter, (time,)
    shares: Array  # of the noise's power that the filter left in it, (band, time)
    start: Array  # the time and the coefficient of each reflector that starts a chain


def estimate_prior(
    hypotheses: Sequence[BackgroundHypothesis],
    training: Sequence[TrainingTrace],
    ranges: Sequence[range],
    wavelet: Wavelet,
    rng: np.random.Generator,
) -> tuple[BackgroundHypothesis, ReflectivityMixture]:
    """Fit the mixture of reflectors and thin beds, and decide how the background was filtered.

    The background's own spectrum is too irregular to identify its filter. But once the reflectors
    are known, the data shows how much of their low frequencies the background has. So the mixture
    is fitted under the first hypothesis, the hypotheses are weighed by their likelihood, and the
    mixture is fitted again. The method is our own.

    Args:
        hypotheses: The likeliest by the background alone comes first.
        ranges: The samples of each segment of the record. Each training trace is used in one.

    Returns:
        The weighted mean of the hypotheses, and the mixture.
    """
    some = [ranges[k] for k in evenly(len(ranges), len(training))]
    parts, hypothesis = [some[k % len(some)] for k in range(len(training))], hypotheses[0]

    def segments(
        hypothesis: BackgroundHypothesis, count: int = len(training)
    ) -> list[TraceSegment]:
        made = {
            part: TraceSegment(part, wavelet, hypothesis.earth, hypothesis.spectra)
            for part in set(parts[:count])
        }
        return [made[part] for part in parts[:count]]

    power = float(hypothesis.earth.power[int(2 * len(hypothesis.earth.power) / wavelet.period)])
    mixture, used = (
        ReflectivityMixture(1.0, 0.0, np.sqrt(power * wavelet.period / 4), 0.1),
        segments(hypothesis),
    )
    mixture, chains = _stochastic_em(mixture, used, training, rng)

    def log_likelihood(hypothesis: BackgroundHypothesis) -> float:
        found = []
        for new, old, example, draws in zip(
            segments(hypothesis, _COMPARED), used, training, chains, strict=False
        ):
            observed, (drawn, residuals) = new.observe(example.trace, example.shares), draws
            residuals = residuals + (old.synthetics(drawn) - new.synthetics(drawn)).T
            found.append(new.likelihood(observed, mixture.dense, residuals))
        return float(np.mean(found)) - hypothesis.cost

    if len(hypotheses) > 1:
        hypothesis = _averaged(hypotheses, softmax([log_likelihood(each) for each in hypotheses]))
        used = segments(hypothesis)
    training = [
        each._replace(start=_last_draw(draws))
        for each, (draws, _) in zip(training, chains, strict=True)
    ]
    return hypothesis, _stochastic_em(mixture, used, training, rng)[0]


def _averaged(hypotheses: Sequence[BackgroundHypothesis], weights: Array) -> BackgroundHypothesis:
    """Average the hypotheses' filters, and count the spread between them as background error."""
    earths = [hypothesis.earth for hypothesis in hypotheses]
    power = weights @ [each.power for each in earths]
    given = weights @ [each.given for each in earths]
    errors = [each.parts()[1] + each.power * (each.given - given) ** 2 for each in earths]
    doubt = (
        weights
        @ errors
        / np.maximum(ReflectivitySpectrum(power, given, 1.0).parts()[1], 1e-9 * power)
    )
    return hypotheses[int(weights.argmax())]._replace(
        earth=ReflectivitySpectrum(power, given, doubt)
    )


def _stochastic_em(
    mixture: ReflectivityMixture,
    segments: Sequence[TraceSegment],
    training: Sequence[TrainingTrace],
    rng: np.random.Generator,
) -> tuple[ReflectivityMixture, list[tuple[Draws, Array]]]:
    """Alternate between sampling the reflectors and fitting the mixture to the draws.

    Returns:
        The mixture, and for each trace its last draws with their residuals (row, draw).
    """
    observed = [
        segment.observe(example.trace, example.shares)
        for segment, example in zip(segments, training, strict=True)
    ]
    states = [example.start for example in training]
    for _ in range(_ROUNDS):
        likelihood, sizes, periods, chains = np.zeros(len(_FACTORS)), [], 0.0, []
        for k, (segment, each) in enumerate(zip(segments, observed, strict=True)):
            factor, (draws,) = segment.draw(each, mixture, [states[k]], _SWEEPS, rng)
            states[k], residuals = _last_draw(draws), factor @ draws.residuals.T
            inside = (draws.times >= segment.samples.start) & (draws.times < segment.samples.stop)
            sizes.append(draws.coefficients[inside])
            periods += len(draws.times) * len(segment.samples) / segment.period
            likelihood += [segment.likelihood(each, mixture.dense * f, residuals) for f in _FACTORS]
            chains.append((draws, residuals))
        drawn = np.append(np.concatenate(sizes), mixture.size)
        dense = float(np.clip(mixture.dense * _best_factor(likelihood), 1e-6, 1))
        mixture = ReflectivityMixture(
            min(len(drawn) / periods, _MOST_RATE), *_likeliest_sizes(drawn), dense
        )
    return mixture, chains


def _last_draw(draws: Draws) -> Array:
    return np.stack([draws.times[-1], draws.coefficients[-1]], axis=1)[np.isfinite(draws.times[-1])]


def _likeliest_sizes(coefficients: Array) -> tuple[float, float]:
    """Fit the centre and the scale of a pair of Student's t, one on each side of zero."""
    typical = np.abs(coefficients).mean()
    usual, size = np.meshgrid(typical * _CENTRES, typical * _SIZES)
    some = coefficients[evenly(len(coefficients), 1000), None, None]
    deviations = (some - np.array([[usual], [-usual]])) / size
    density = (
        np.sum((1 + deviations**2 / DEGREES_OF_FREEDOM) ** (-(DEGREES_OF_FREEDOM + 1) / 2), axis=0)
        / size
    )
    best = np.log(density).sum(axis=0).argmax()
    return float(usual.flat[best]), float(size.flat[best])


def _best_factor(likelihood: Array) -> float:
    """Interpolate the likeliest factor, from the log-likelihood of each of `_FACTORS`."""
    k = int(np.clip(likelihood.argmax(), 1, len(likelihood) - 2))
    before, peak, after = likelihood[k - 1 : k + 2]
    between = np.clip(vertex_offset(before, peak, after), -1, 1)
    return float(_FACTORS[k] * 2**between)
