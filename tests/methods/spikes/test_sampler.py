import itertools

import numpy as np
import pytest
from earths import ricker
from scipy import stats

from seisanneal.methods.spikes.posterior._sampler import DEGREES_OF_FREEDOM, ReflectorPrior, sample

NONE = np.empty((0, 2))


def density(coefficients, prior):
    sides = (stats.t(DEGREES_OF_FREEDOM, side * prior.usual, prior.size) for side in (-1, 1))
    return sum(side.pdf(coefficients) for side in sides) / 2


@pytest.mark.parametrize("usual", [0.0, 0.1])
def test_without_data_the_draws_are_the_priors(usual):
    prior = ReflectorPrior(0.02, usual, 0.03, 0.0, 30.0)
    draws = sample(np.zeros((303, 4)), np.zeros(4), NONE, prior, 6000, np.random.default_rng(0))
    there = np.isfinite(draws.times[100::5])
    counts = there.sum(axis=1)
    assert counts.mean() == pytest.approx(6, rel=0.04)
    assert counts.var() == pytest.approx(6, rel=0.15)
    assert stats.kstest(draws.times[100::5][there], stats.uniform(1, 300).cdf).statistic < 0.025
    grid = np.linspace(-2, 2, 8001)
    below = np.cumsum(density(grid, prior)) * (grid[1] - grid[0])
    found = stats.kstest(draws.coefficients[100::5][there], lambda c: np.interp(c, grid, below))
    assert found.statistic < 0.025


@pytest.mark.parametrize(("seed", "usual"), [(0, 0.0), (1, 1.5), (2, 1.0)])
def test_the_odds_of_none_one_and_two_reflectors_equal_those_of_quadrature(seed, usual):
    prior, rng = ReflectorPrior(0.02, usual, 0.6, 2.0, 24.0), np.random.default_rng(seed)

    def pulses(times):
        return ricker(np.arange(-12, 48, 3.0) - np.asarray(times)[..., None], 1 / 24)

    trace = [2.0, -1.5] @ pulses([12.3, 21.6]) + rng.standard_normal(20)
    times, sizes = np.arange(1.25, 33, 0.5), np.linspace(-8, 8, 81)
    table = pulses(times)
    single = np.outer(table @ trace, sizes) - np.outer((table**2).sum(axis=1), sizes**2) / 2
    single = np.exp(single) * density(sizes, prior) * 0.2 * prior.rate * 0.5
    overlap, two = table @ table.T, 0.0
    for i, j in itertools.combinations(range(len(times)), 2):
        share = np.clip((times[j] - times[i] - prior.separation) / 0.5 + 0.5, 0, 1)
        two += share * single[i] @ np.exp(-overlap[i, j] * np.outer(sizes, sizes)) @ single[j]
    exact = np.array([1, single.sum(), two])

    draws = sample(pulses(np.arange(35.0)), trace, NONE, prior, 40_000, rng)
    found = np.bincount(np.isfinite(draws.times).sum(axis=1))[:3]
    np.testing.assert_allclose(found / found.sum(), exact / exact.sum(), atol=0.015)
