"""The mathematics of statics, against dense algebra and brute force."""

from itertools import combinations, product

import numpy as np
import pytest
from earths import DT, ricker
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.methods.statics.cycles._search import CycleSearch
from seisanneal.methods.statics.least_squares._geometry import TraceGeometry
from seisanneal.methods.statics.least_squares._solver import LinearSystem, RobustFit, Unknowns
from seisanneal.seismic._correlation import LAGS_PER_PERIOD, Lags, z_scores


@given(st.floats(-0.07, 0.07))
def test_a_lag_is_found_between_samples(delay):
    time, lags = DT * np.arange(200), Lags(DT, 0.04, 2 * LAGS_PER_PERIOD)
    first, second = (ricker(time[None] - t, 25).astype(np.float32) for t in (0.4, 0.4 + delay))
    (lag,), _ = lags.peaks(z_scores(*lags.correlate(first, second)))
    assert lag == pytest.approx(-delay, abs=DT / 50)


@pytest.mark.parametrize("seed", range(4))
def test_the_annealer_closes_loops_as_well_as_brute_force(seed):
    stations = np.array(list(combinations(range(5), 2)))
    score = 3 * np.random.default_rng(seed).standard_normal((len(stations), 13))
    search = CycleSearch(stations, score, np.zeros(len(stations), int))
    problem = search.load(range(1))
    states = np.array([(0, *rest) for rest in product(range(-6, 7), repeat=4)])
    first, k = np.nonzero(problem.other[0] > np.arange(5)[:, None])
    lags = 6 + states[:, problem.other[0, first, k]] - states[:, first]
    lags = lags[((lags >= 0) & (lags < 13)).all(axis=1)]
    lowest = problem.cost[0, problem.link[0, first, k], lags].sum(axis=1).min()
    assert Annealer(search, AnnealingOptions(8, 30, 500)).run().best_energy[0] == pytest.approx(
        lowest, 1e-5
    )


@pytest.fixture
def dense():
    rng = np.random.default_rng(0)
    matrix, spread, gather = (rng.normal(size=shape) for shape in ((60, 6), (60, 3), (3, 60)))
    parts = map(sparse.csr_array, (matrix[:, :4], matrix[:, 4:], spread, gather / 20))
    system = LinearSystem([Unknowns(next(parts), 2.0), Unknowns(next(parts), 0.1)], tuple(parts))
    return system, matrix - spread @ gather @ matrix / 20, np.repeat([2, 0.1], [4, 2])


def test_the_fit_is_that_of_least_squares_and_shrugs_off_outliers(dense):
    system, matrix, size = dense
    data = matrix @ (size * [1, -1, 0.5, 2, 1, -1])
    expected = np.linalg.solve(100 * matrix.T @ matrix + np.diag(size**-2), 100 * matrix.T @ data)
    for spike, allowed in {0: 1e-3, 30: 0.01}.items():
        fit = system.fit(data + spike * (np.arange(60) == 7), np.full(60, 100.0), np.zeros(4))
        np.testing.assert_allclose(fit.model, expected, atol=allowed)


def test_draws_have_the_spread_of_the_posterior(dense):
    (system, matrix, size), rng = dense, np.random.default_rng(1)
    draws = [system.draw_error(RobustFit(np.zeros(6), np.ones(60), size), rng) for _ in range(600)]
    covariance = np.linalg.inv(matrix.T @ matrix + np.diag(size**-2))
    np.testing.assert_allclose(np.std(draws, axis=0), np.sqrt(np.diag(covariance)), rtol=0.1)


@pytest.mark.parametrize(("spreads", "least", "most"), [(0.5, 0, 0.1), (10, 0.85, 1)])
def test_long_wavelengths_are_those_of_several_spreads(spreads, least, most):
    source, channel = np.mgrid[:200, -10:11].reshape(2, -1)
    receiver, along = source + channel + 10, np.r_[:200, -10:210]
    stations, end = np.array([source, 200 + receiver]), np.repeat([0, 1], [200, 220])
    cmp = source + receiver
    geometry = TraceGeometry(stations, cmp, abs(channel) / 10, end, np.unique(cmp)[:, None] * 1.0)
    statics = np.sin(2 * np.pi * along / (20 * spreads))
    assert least < geometry.long_wavelengths(statics).std() / statics.std() < most
