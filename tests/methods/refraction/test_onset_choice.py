from itertools import product

import numpy as np
import pytest

from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.ensemble._workers import InProcess
from seisanneal.methods.refraction.picking._candidates import link_neighbours
from seisanneal.methods.refraction.picking._problem import OnsetChoice

SHOTS, TRACES, CANDIDATES = 5, 6, 4


def test_the_search_finds_the_least_energy_of_all_choices():
    rng, shape = np.random.default_rng(0), (SHOTS, TRACES, CANDIDATES)
    linked = link_neighbours(rng.random((TRACES, 2))).astype(np.int32)
    residual, variance, polarity, cost = np.float32(
        [rng.normal(size=shape), np.full(shape, 0.1), rng.choice([-1, 1], shape), rng.random(shape)]
    )
    size = np.full(SHOTS, TRACES)
    problem = OnsetChoice(residual, variance, polarity, cost, np.tile(linked, (SHOTS, 1, 1)), size)
    annealer = Annealer(problem, AnnealingOptions(4, 20, 200), InProcess())
    *_, last = annealer.epochs(annealer.start())

    choices = np.array(list(product(range(CANDIDATES), repeat=TRACES)))
    r, p, c = (values[:, np.arange(TRACES), choices] for values in (residual, polarity, cost))
    energy = c.sum(axis=2)
    pairs = [(one, other) for one in range(TRACES) for other in linked[one] if other > one]
    for i, j in pairs:
        squared = (r[..., i] - r[..., j]) ** 2 / 0.2
        pair = 2.5 * squared / (squared + 5) + (p[..., i] != p[..., j])
        energy += np.where((choices[:, i] == 0) | (choices[:, j] == 0), 0.8, pair)
    assert annealer.finish(last).best_energy == pytest.approx(energy.min(axis=1), abs=1e-4)
