"""The default schedule, and the effort that follows from a problem and a budget."""

import numpy as np
import pytest
import xarray as xr
from toys import Ising, Tour, Well

import seisanneal
from seisanneal.schedules._cooling_path import PilotMeasurements, estimate_path


def test_the_cooling_path_has_the_length_of_a_closed_form():
    """With C = 100 and eps = 50 / T, the length from T = 1 is 500 (1 / T - 1)."""
    temperature = np.geomspace(1, 0.2, 200)[:, None]
    capacity = np.full_like(temperature, 100)
    activity = capacity * temperature / 50
    path = estimate_path(
        PilotMeasurements(temperature, 100 * temperature, capacity, activity / 9, activity), 1e12
    )
    inner = slice(90, 110)  # An octave from either end, over which dE / dT is taken.
    np.testing.assert_allclose(path.relaxation_time[inner], 50 / temperature[inner], rtol=0.01)
    expected = 500 * np.diff(1 / temperature[inner], axis=0)
    np.testing.assert_allclose(np.diff(path.length[inner], axis=0), expected, rtol=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_default_run_untangles_a_ring_of_cities_and_ends_cold(seed):
    run = seisanneal.anneal(Tour.ring(60), seed=seed)
    assert run["energy"] == pytest.approx(120 * np.sin(np.pi / 60))
    assert run.attrs["summary"]["stopped by"] == "cold"


def test_the_run_is_spent_about_the_exact_peak_of_the_heat_capacity():
    model, temperatures = Ising.torus(), np.geomspace(0.3, 30, 200)
    levels = model.levels()
    weights = np.exp(-(levels - levels.min()) / temperatures[:, None])
    capacity = [np.cov(levels, aweights=each, ddof=0) for each in weights] / temperatures**2
    run = seisanneal.anneal(model)
    assert 0.5 < run["temperature"].median() / temperatures[capacity.argmax()] < 1.5
    warm = run.where(run["temperature"] > 1.5, drop=True)
    exact = np.interp(warm["temperature"], temperatures, capacity)
    np.testing.assert_allclose(warm["heat_capacity"], exact, rtol=0.25)


def test_a_quench_reports_no_heat_capacity():
    run = seisanneal.anneal(Well(200), schedule=[1e-9] * 4, moves=200)
    assert run["heat_capacity"].isnull().all()


def test_a_small_budget_goes_to_one_replica_and_is_said_to_have_ended_the_run():
    small, large = (
        seisanneal.anneal(Tour.ring(60), budget=budget).attrs["summary"] for budget in (2e4, 2e7)
    )
    assert (small["replicas"], small["stopped by"]) == (1, "budget")
    assert large["replicas"] > 4
    assert 0.95 * 2e4 < small["moves"] <= 2e4


@pytest.mark.parametrize("seed", range(3))
def test_a_small_problem_gets_no_second_replica_without_time_to_spare(seed):
    assert seisanneal.anneal(Tour.ring(30), budget=2000, seed=seed).sizes["replica"] == 1


@pytest.mark.parametrize("seed", range(3))
def test_rounding_in_moves_that_change_nothing_does_not_steer_the_cooling(seed):
    """A tour with one city reversed is the same tour. On a binary grid its change is exactly 0."""
    places = np.random.default_rng(seed).random((12, 2))
    distance = np.hypot(*(places[:, None] - places).T)
    real, exact = (
        seisanneal.anneal(Tour(each), budget=5000, seed=seed)["temperature"][0]
        for each in (distance, np.rint(distance * 2**30) / 2**30)
    )
    assert real == pytest.approx(float(exact), rel=1e-3)


def test_what_is_given_is_kept():
    run = seisanneal.anneal(Tour.ring(20), replicas=3, epochs=7, resample=False, budget=10**5)
    assert (run.sizes["replica"], run.sizes["epoch"]) == (3, 7)
    assert "families" not in run


@pytest.mark.slow
def test_a_fitted_run_resumes_on_other_workers_to_the_same_bits(tmp_path):
    def halt(epoch):
        if epoch.number == 9:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        seisanneal.anneal(Tour.ring(20), out=tmp_path / "run.zarr", callback=halt, workers=0)
    resumed = seisanneal.resume(tmp_path / "run.zarr", problem=Tour.ring(20), workers=1)
    assert resumed.sizes["replica"] > 1
    xr.testing.assert_equal(resumed.load(), seisanneal.anneal(Tour.ring(20), workers=0))
