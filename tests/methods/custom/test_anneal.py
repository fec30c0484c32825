from dataclasses import dataclass

import numba
import numpy as np
import pytest
import xarray as xr
from toys import Ising, SlowWell, Well

import seisanneal
from seisanneal import InputError, ProblemError


def rastrigin(x):
    return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))


def test_a_plain_function_in_one_line():
    run = seisanneal.anneal(lambda x: rastrigin(x - [1, -2, 0.5]), [(-5, 5)] * 3)
    np.testing.assert_allclose(run["state"], [1, -2, 0.5], atol=1e-5)


def test_a_numba_function_in_thirty_dimensions():
    assert seisanneal.anneal(numba.njit(rastrigin), [(-5.12, 5.12)] * 30)["energy"] < 1e-6


def test_coordinates_of_any_scale_with_a_forbidden_region_and_a_fixed_one():
    def bowl(x):
        return np.inf if x[0] < 2e-4 else (x[0] * 1e4) ** 2 + ((x[1] - 7e5) / 1e5) ** 2 + x[2]

    run = seisanneal.anneal(bowl, [(-1e-3, 1e-3), (0, 1e6), (3, 3)])
    np.testing.assert_allclose(run["state"], [2e-4, 7e5, 3], rtol=0.01)


def test_a_problem_of_its_own_reaches_the_enumerated_optimum():
    bonds = np.triu(np.random.default_rng(1).standard_normal((13, 13)), 1)
    model = Ising(bonds + bonds.T)
    assert seisanneal.anneal(model, moves=100)["energy"] == pytest.approx(model.levels().min())


def test_at_zero_the_steps_follow_a_replica_down_its_basin():
    """Steps of their first size, 4, would seldom land within 0.01 of the bottom."""
    assert seisanneal.anneal(Well(), schedule=[0, 0], moves=2000, replicas=1)["energy"] < 1e-9


def test_stepping_gives_the_same_run():
    steps = list(seisanneal.epochs(Well(), epochs=5, moves=20))
    whole = seisanneal.anneal(Well(), epochs=5, moves=20)
    assert [step.number for step in steps] == [1, 2, 3, 4, 5]
    np.testing.assert_array_equal(steps[-1].best_state, whole["state"])
    np.testing.assert_array_equal(
        [step.statistics["temperature"] for step in steps], whole["temperature"]
    )


@pytest.mark.parametrize(
    ("problem", "options", "reason"),
    [
        (Well(), {"target": 0.5}, "target"),
        (Ising.torus(), {"stall": 3}, "stall"),
        (SlowWell(pause=0.01), {"wall_time": 0.2, "moves": 8}, "wall time"),
        (Well(), {"callback": lambda epoch: epoch.number == 4}, "callback"),
    ],
)
def test_early_stops(problem, options, reason):
    run = seisanneal.anneal(problem, **options)
    assert run.attrs["summary"]["stopped by"] == reason
    assert run.sizes.get("epoch", 0) < 50


def test_a_budget_bounds_the_evaluations():
    calls = []
    list(seisanneal.epochs(lambda x: calls.append(0) or x[0] ** 2, [(-1, 1)], budget=4000))
    assert 0.95 * 4000 < len(calls) <= 4000


def test_a_stored_run_equals_one_in_memory_and_has_its_history(tmp_path):
    options = {"epochs": 4, "moves": 9}
    stored = seisanneal.anneal(SlowWell(), out=tmp_path / "run.zarr", **options)
    xr.testing.assert_equal(stored.load(), seisanneal.anneal(SlowWell(), **options))
    history = xr.open_zarr(tmp_path / "run.zarr", group="history")
    assert {"temperature", "mean_energy", "best_energy", "energy_spread", "heat_capacity"} < set(
        history
    )
    assert {"relaxation_time", "acceptance", "term_process"} < set(history)


class Forgetful(Well):
    compiled = False

    def accept(self, replica):
        replica.state[0] += 1


class Overreaching(Well):
    def accept(self, replica):
        replica.state[self.size] = 0


class Uncompilable(Well):
    def energy(self, replica):
        return float(open("x").read())  # noqa: PTH123


@dataclass
class Bookish(Well):
    table: object = None


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((lambda x: np.nan if x[0] > 0.9 else -x[0], [(0, 1)]), ProblemError, "energy of nan"),
        (
            (lambda x: {}["key"], [(0, 1)]),
            ProblemError,
            r"KeyError: 'key' \(.*test_anneal.py, line",
        ),
        ((Forgetful(),), ProblemError, "energy changes from `propose` miss"),
        ((Overreaching(),), ProblemError, "Overreaching raised IndexError"),
        ((Uncompilable(),), ProblemError, "compiled = False"),
        ((Bookish(table={}),), ProblemError, "Bookish.table is a dict"),
        ((rastrigin, [(1, 0)]), InputError, "coordinate 0"),
        ((rastrigin,), InputError, "a function with `bounds`"),
    ],
)
def test_faults_in_a_users_code_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        seisanneal.anneal(*arguments)


def test_a_generator_as_the_seed_is_stored_as_the_integer_that_it_gave(tmp_path):
    def halt(epoch):
        raise KeyboardInterrupt

    out, options = tmp_path / "run.zarr", {"epochs": 3, "moves": 9}
    with pytest.raises(KeyboardInterrupt):
        seisanneal.anneal(Well(), out=out, seed=np.random.default_rng(5), callback=halt, **options)
    resumed, rng = seisanneal.resume(out, problem=Well()).load(), np.random.default_rng(5)
    for seed in (rng, resumed.attrs["settings"]["seed"]):
        xr.testing.assert_equal(seisanneal.anneal(Well(), seed=seed, **options), resumed)
    assert seisanneal.anneal(Well(), seed=rng, **options)["energy"] != resumed["energy"]


def test_an_unknown_setting_is_refused_with_the_nearest():
    with pytest.raises(InputError, match="nearest is 'replicas'"):
        seisanneal.anneal(Well(), replica=3)
