"""`anneal` of a function, with the arguments that SciPy's users know."""

import itertools

import numba
import numpy as np
import pytest
import xarray as xr
from scipy.optimize import Bounds
from scipy.stats import ortho_group

import seisanneal
from seisanneal import InputError, ProblemError

TURN, CENTRE = ortho_group.rvs(6, random_state=4), np.linspace(-2, 3, 6)


def ripples(x, centre=0.0):
    return np.sum((x - centre) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - centre)))


class Recorded:
    def __init__(self, function):
        self.function, self.points, self.values = function, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.function(x))
        return self.values[-1]


@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize("budget", [1, 2, 7, 60, 399, 1300, 4000])
def test_a_budget_bounds_every_call_and_the_best_is_returned(budget, polish):
    counted = Recorded(ripples)
    run = seisanneal.anneal(counted, [(-5, 4)] * 6, budget=budget, polish=polish)
    summary = run.attrs["summary"]
    assert 0.9 * budget <= summary["calls"] == len(counted.values) <= budget
    assert summary["stopped by"] == "budget"
    assert run["energy"] == min(counted.values) == ripples(run["state"].values)
    assert -5 <= np.min(counted.points) <= np.max(counted.points) <= 4


def test_searches_that_agree_end_before_the_budget():
    summary = seisanneal.anneal(lambda x: x @ x, [(-1, 2)] * 2, budget=10**4).attrs["summary"]
    assert summary["stopped by"] == "converged"
    assert summary["calls"] < 10**4


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.logspace(0, 6, 6) @ (TURN @ (x - CENTRE)) ** 2,
        lambda x: np.logspace(0, 1.5, 6) @ np.abs(TURN @ (x - CENTRE)),
        lambda x: np.abs(TURN @ (x - CENTRE)).max(),
    ],
    ids=["ill-conditioned", "kinked", "minimax"],
)
def test_the_bottom_of_a_slanting_valley_is_reached(function):
    run = seisanneal.anneal(function, [(-5, 5)] * 6, budget=10_000)
    np.testing.assert_allclose(run["state"], CENTRE, atol=1e-4)


def test_x0_is_tried_first_and_finds_a_needle():
    needle = Recorded(lambda x: min(1 + x @ x, 1e6 * np.sum((x - 3) ** 2)))
    run = seisanneal.anneal(needle, [(-5, 5)] * 4, x0=np.full(4, 3.0008), budget=3000)
    np.testing.assert_array_equal(needle.points[0], 3.0008)
    np.testing.assert_allclose(run["state"], 3, atol=1e-6)


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["plain", "numba"])
def test_args_are_passed_and_bounds_may_be_scipys(wrap):
    centre = np.array([1.5, -2.25, 0.1])
    run = seisanneal.anneal(wrap(ripples), Bounds([-5] * 3, [5] * 3), args=(centre,))
    np.testing.assert_allclose(run["state"], centre, atol=1e-5)


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["plain", "numba"])
def test_a_function_may_return_an_array_of_one_element(wrap):
    run = seisanneal.anneal(wrap(lambda x: (x - 0.3) ** 2), [(-1, 1)], budget=600)
    assert run["state"].item() == pytest.approx(0.3, abs=1e-5)


def test_a_lone_argument_needs_no_tuple_and_scalar_bounds_take_the_size_of_x0():
    run = seisanneal.anneal(ripples, Bounds(-5, 5), x0=[0, 0], args=2.0)
    np.testing.assert_allclose(run["state"], [2, 2], atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_integers_stay_whole_and_reach_the_enumerated_optimum(seed):
    rng = np.random.default_rng(seed)
    matrix, wanted = rng.standard_normal((6, 4)), 4 * rng.standard_normal(6)
    misfit = Recorded(lambda x: np.sum((matrix @ x - wanted) ** 2))
    bounds, whole = [(-3.5, 3.2)] * 3 + [(-50, 50)], [True, True, True, False]
    run = seisanneal.anneal(misfit, bounds, integrality=whole, seed=seed)
    assert set(np.ravel(np.array(misfit.points)[:, :3])) <= set(range(-3, 4))
    rest = wanted - np.array(list(itertools.product(range(-3, 4), repeat=3))) @ matrix[:, :3].T
    assert run["energy"] == pytest.approx(np.linalg.lstsq(matrix[:, 3:], rest.T)[1].min())


def test_a_target_ends_the_polish_too():
    counted = Recorded(ripples)
    run = seisanneal.anneal(counted, [(-5, 4)] * 3, target=1e-7, epochs=4, moves=20)
    assert run.attrs["summary"]["stopped by"] == "target"
    assert counted.values[-1] <= 1e-7 < min(counted.values[:-1])


def test_a_flat_function_ends_quietly():
    assert seisanneal.anneal(lambda x: 3.0, [(0, 1)] * 2)["energy"] == 3


@pytest.mark.slow
def test_a_run_resumes_on_other_workers_to_the_same_bits(tmp_path):
    def halt(epoch):
        if epoch.number == 5:
            raise KeyboardInterrupt

    out, args = tmp_path / "run.zarr", (CENTRE,)
    options = {"bounds": [(-5, 5)] * 6, "budget": 9000, "replicas": 4, "args": args}
    with pytest.raises(KeyboardInterrupt):
        seisanneal.anneal(ripples, out=out, callback=halt, **options)
    with pytest.raises(InputError, match="args"):
        seisanneal.resume(out, problem=ripples)
    resumed = seisanneal.resume(out, problem=ripples, args=args, workers=2)
    whole = seisanneal.anneal(ripples, **options)
    xr.testing.assert_equal(resumed.load(), whole)
    assert resumed.attrs["summary"]["calls"] == whole.attrs["summary"]["calls"]


@pytest.mark.parametrize(
    ("function", "options", "error", "message"),
    [
        (ripples, {"x0": [0.5]}, InputError, "`x0` has 1 coordinates, and `bounds` 2"),
        (ripples, {"x0": [0.5, 7]}, InputError, r"x0\[1\] is 7.0, outside"),
        (ripples, {"integrality": [True] * 3}, InputError, "`integrality` has 3 values"),
        (ripples, {"integrality": [True, False]}, InputError, "Coordinate 0 has no integer"),
        (lambda x: x, {}, ProblemError, r"one number, and returned an array of shape \(2,\)"),
        (lambda x: np.inf, {"x0": [0.5, 0]}, ProblemError, "inf at x0"),
        (lambda x: np.inf, {"budget": 50}, ProblemError, "infinite at all of 50"),
    ],
)
def test_bad_arguments_are_named(function, options, error, message):
    with pytest.raises(error, match=message):
        seisanneal.anneal(function, [(0.1, 0.9), (-1, 1)], **options)


@pytest.mark.slow
def test_a_lambda_is_searched_on_workers_without_a_store():
    here, there = (
        seisanneal.anneal(lambda x: abs(x).sum(), [(-1, 2)] * 2, budget=6000, workers=count)
        for count in (0, 2)
    )
    xr.testing.assert_equal(here, there)
