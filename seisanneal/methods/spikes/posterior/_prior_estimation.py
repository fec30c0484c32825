"""What an earth is made of, from a few of its traces, by stochastic EM. Times are in samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from seisanneal.methods.spikes.posterior._sampler import FREEDOM, Draws
from seisanneal.methods.spikes.posterior._spectra import Earth, Spectra
from seisanneal.methods.spikes.posterior._window import Mixture, Panel
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.seismic._wavelets import Wavelet

_ROUNDS, _SWEEPS = 8, 16  # before the choice between rivals and after it, and in each round
_JUDGES = 4  # traces, for that choice
_MOST_RATE = 2.0  # reflectors in a period. More cannot be told from thin beds.
_USUAL, _SIZES = np.linspace(0, 1.1, 12), np.geomspace(0.2, 1.2, 24)  # of the mean coefficient
_FACTORS = 2.0 ** np.arange(-2, 3)  # by which a round may change the dense share


class Rival(NamedTuple):
    """One reading of how the background was made."""

    earth: Earth
    spectra: Spectra
    cost: float  # minus the log-likelihood of one trace of the background


class Lesson(NamedTuple):
    trace: Array
    shares: Array  # of the noise that is left in it, (band, time)
    start: Array  # (reflector, time or coefficient)


def learnt(
    rivals: Sequence[Rival],
    lessons: Sequence[Lesson],
    stretches: Sequence[range],
    wavelet: Wavelet,
    rng: np.random.Generator,
) -> tuple[Rival, Mixture]:
    """The first rival is the likeliest by the background alone.

    Notes:
        One earth's spectrum is too ragged to show which filter made a background of it. But once
        the reflectors are known, the data shows how much of their low frequencies it has.
    """
    some = [stretches[k] for k in evenly(len(stretches), len(lessons))]
    parts, rival = [some[k % len(some)] for k in range(len(lessons))], rivals[0]

    def panels(rival: Rival, count: int = len(lessons)) -> list[Panel]:
        made = {part: Panel(part, wavelet, *rival[:2]) for part in set(parts[:count])}
        return [made[part] for part in parts[:count]]

    power = float(rival.earth.power[int(2 * len(rival.earth.power) / wavelet.period)])
    mixture, used = Mixture(1.0, 0.0, np.sqrt(power * wavelet.period / 4), 0.1), panels(rival)
    mixture, chains = _rounds(mixture, used, lessons, rng)

    def merit(rival: Rival) -> float:
        found = []
        for new, old, lesson, draws in zip(
            panels(rival, _JUDGES), used, lessons, chains, strict=False
        ):
            seen, (drawn, left) = new.observe(*lesson[:2]), draws
            left = left + (old.synthetics(drawn) - new.synthetics(drawn)).T
            found.append(new.likelihood(seen, mixture.dense, left))
        return float(np.mean(found)) - rival.cost

    if len(rivals) > 1:
        rival = _blended(rivals, softmax([merit(each) for each in rivals]))
        used = panels(rival)
    lessons = [
        each._replace(start=_last(draws)) for each, (draws, _) in zip(lessons, chains, strict=True)
    ]
    return rival, _rounds(mixture, used, lessons, rng)[0]


def _blended(rivals: Sequence[Rival], weights: Array) -> Rival:
    """Their mean filter. As far as the likely ones differ, the background is in doubt."""
    power, given = (weights @ [rival.earth[k] for rival in rivals] for k in (0, 1))
    errors = [each.parts()[1] + each.power * (each.given - given) ** 2 for each, *_ in rivals]
    doubt = weights @ errors / np.maximum(Earth(power, given, 1.0).parts()[1], 1e-9 * power)
    return rivals[int(weights.argmax())]._replace(earth=Earth(power, given, doubt))


def _rounds(
    mixture: Mixture, panels: Sequence[Panel], lessons: Sequence[Lesson], rng: np.random.Generator
) -> tuple[Mixture, list[tuple[Draws, Array]]]:
    """Also the last draws of each trace, and what they leave of it, (sample, draw)."""
    seen = [panel.observe(*lesson[:2]) for panel, lesson in zip(panels, lessons, strict=True)]
    states = [lesson.start for lesson in lessons]
    for _ in range(_ROUNDS):
        likelihood, sizes, periods, chains = np.zeros(len(_FACTORS)), [], 0.0, []
        for k, (panel, each) in enumerate(zip(panels, seen, strict=True)):
            factor, (draws,) = panel.draw(each, mixture, [states[k]], _SWEEPS, rng)
            states[k], left = _last(draws), factor @ draws.residuals.T
            inside = (draws.times >= panel.samples.start) & (draws.times < panel.samples.stop)
            sizes.append(draws.coefficients[inside])
            periods += len(draws.times) * len(panel.samples) / panel.period
            likelihood += [panel.likelihood(each, mixture.dense * f, left) for f in _FACTORS]
            chains.append((draws, left))
        drawn = np.append(np.concatenate(sizes), mixture.size)
        dense = float(np.clip(mixture.dense * _summit(likelihood), 1e-6, 1))
        mixture = Mixture(min(len(drawn) / periods, _MOST_RATE), *_likeliest_sizes(drawn), dense)
    return mixture, chains


def _last(draws: Draws) -> Array:
    return np.stack([draws.times[-1], draws.coefficients[-1]], axis=1)[np.isfinite(draws.times[-1])]


def _likeliest_sizes(coefficients: Array) -> tuple[float, float]:
    """The centre and the scale of a pair of Student's t, one on each side of zero."""
    typical = np.abs(coefficients).mean()
    usual, size = np.meshgrid(typical * _USUAL, typical * _SIZES)
    misses = (
        coefficients[evenly(len(coefficients), 1000), None, None] - np.array([[usual], [-usual]])
    ) / size
    density = np.sum((1 + misses**2 / FREEDOM) ** (-(FREEDOM + 1) / 2), axis=0) / size
    best = np.log(density).sum(axis=0).argmax()
    return float(usual.flat[best]), float(size.flat[best])


def _summit(likelihood: Array) -> float:
    """The best factor, between those that were tried."""
    k = int(np.clip(likelihood.argmax(), 1, len(likelihood) - 2))
    before, peak, after = likelihood[k - 1 : k + 2]
    between = np.clip(0.5 * (before - after) / min(before - 2 * peak + after, -1e-9), -1, 1)
    return float(_FACTORS[k] * 2**between)
