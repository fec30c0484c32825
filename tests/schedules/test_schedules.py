from dataclasses import dataclass

import numpy as np
import pytest
from toys import Ising, Well

import seisanneal
from seisanneal.schedules import CoolingPath, EpochStatistics, Geometric, NultonSalamon

K = np.arange(6)


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        ("geometric:0.5", 2 * 0.5**K),
        (Geometric(0.5, start=2), 2 * 0.5**K),
        ("linear", 2 * (1 - K / 5)),
        ("logarithmic", 2 * np.log(2) / np.log(2 + K)),
        ("3,1,0.5", [3, 1, 0.5, 0.5, 0.5, 0.5]),
    ],
)
def test_classical_schedules_follow_their_formulas(schedule, expected):
    run = seisanneal.anneal(Well(), schedule=schedule, start_temperature=2, epochs=6, moves=10)
    np.testing.assert_allclose(run["temperature"], expected)


def test_a_given_speed_follows_the_law():
    history = {"heat_capacity": np.array([[4.0, 16.0]]), "relaxation_time": np.array([[50.0, 100]])}
    cooler = NultonSalamon(speed=0.1).next_temperature(
        np.ones(2), EpochStatistics(1, 9, 200, history)
    )
    np.testing.assert_allclose(np.log(cooler), [-0.1 * 200 / (50 * 2), -0.1 * 200 / (100 * 4)])


def test_a_run_keeps_the_speed_that_it_is_given():
    options = {"start_temperature": 1, "replicas": 200, "epochs": 40, "moves": 4000}
    run = seisanneal.anneal(Well(10), schedule="nulton-salamon:0.002", **options).isel(
        epoch=slice(10, None)
    )
    fall = -np.diff(np.log(run["temperature"]))
    speed = fall / 4000 * (run["relaxation_time"] * np.sqrt(5))[:-1]
    np.testing.assert_allclose(speed, 0.002, rtol=0.05)


@pytest.mark.parametrize("moves", [5, 100, 5000])
@pytest.mark.parametrize("problem", [Well(), Ising.torus()], ids=["well", "ising"])
def test_the_default_cools_steadily_and_ends_cold_on_any_budget(problem, moves):
    temperature = seisanneal.anneal(problem, moves=moves)["temperature"].values
    assert (np.diff(temperature) < 0).all()
    assert temperature[-2] < temperature[0] / 10
    assert temperature[-1] == 0


def test_the_default_does_not_depend_on_the_units_of_energy():
    one, other = (seisanneal.anneal(Ising(k * Ising.torus().bonds), moves=50) for k in (1, 2.0**40))
    np.testing.assert_allclose(other["temperature"], 2.0**40 * one["temperature"], rtol=1e-6)


def test_a_measured_schedule_replays_to_the_same_run(tmp_path):
    first = seisanneal.anneal(Well(count=3), out=tmp_path / "first.zarr", epochs=8, moves=50)
    again = seisanneal.anneal(Well(count=3), schedule=tmp_path / "first.zarr", moves=50)
    np.testing.assert_array_equal(again["state"], first["state"])


def test_a_users_schedule_is_followed_and_checked():
    @dataclass
    class Scaled:
        factor: float

        def next_temperature(self, temperature, statistics):
            return self.factor * temperature

    temperature = seisanneal.anneal(Well(), schedule=Scaled(0.25), epochs=3, moves=9)["temperature"]
    assert temperature[2] == temperature[0] / 16
    with pytest.raises(seisanneal.InputError, match="negative"):
        seisanneal.anneal(Well(), schedule=Scaled(-1))


class Uniform:
    """A user's schedule that covers the pilot's thermodynamic length in equal steps."""

    needs_pilot = True

    def next_temperature(self, temperature, statistics):
        self.path = statistics.cooling_path
        return self.path.temperature_at(self.path.length[-1] * statistics.epoch / statistics.epochs)


def test_any_schedule_can_ask_for_a_pilot():
    schedule = Uniform()
    run = seisanneal.anneal(Well(), schedule=schedule, replicas=2, epochs=8, moves=500)
    assert isinstance(schedule.path, CoolingPath)
    assert run.attrs["summary"]["moves"] > 2 * 8 * 500
    assert (np.diff(run["temperature"]) < 0).all()
    assert np.isclose(-np.log(run["temperature"][0]), schedule.path.minus_log_temperature[0, 0])


def test_a_schedule_with_a_pilot_can_choose_its_first_temperature():
    class FromHalfway(Uniform):
        def first_temperature(self, path, epochs):
            return path.temperature_at(path.length[-1] / 2)

    schedule = FromHalfway()
    temperature = seisanneal.anneal(Well(), schedule=schedule, epochs=2, moves=500)["temperature"]
    assert temperature[0] == temperature[1]


def test_a_schedule_that_does_not_ask_has_no_pilot():
    class Plain:
        start = 1.0

        def next_temperature(self, temperature, statistics):
            assert statistics.cooling_path is None
            return temperature / 2

    run = seisanneal.anneal(Well(), schedule=Plain(), replicas=2, epochs=8, moves=500)
    assert run.attrs["summary"]["moves"] == 2 * 8 * 500
