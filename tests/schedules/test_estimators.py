import numpy as np
import pytest
from scipy.special import softmax
from toys import Ising, Ladder, Well

import seisanneal

ESTIMATORS = pytest.mark.parametrize("estimator", ["direct", "lumped"])


def held_at(problem, temperature, estimator, moves=100_000):
    options = {"schedule": [temperature] * 6, "estimator": estimator, "moves": moves}
    return seisanneal.anneal(problem, **options).isel(epoch=slice(3, None))


def heat_capacity(levels, log_weights, temperature):
    chance = softmax(log_weights - levels / temperature)
    return chance @ (levels - chance @ levels) ** 2 / temperature**2


@ESTIMATORS
@pytest.mark.parametrize("size", [10, 200])
def test_heat_capacity_of_a_quadratic_well(estimator, size):
    found = held_at(Well(size), 0.7, estimator, moves=2000 * size + 50_000)
    assert float(found["heat_capacity"].mean()) == pytest.approx(size / 2, rel=0.05)


@ESTIMATORS
@pytest.mark.parametrize("temperature", [1.8, 2.5, 5.0])
def test_heat_capacity_of_an_enumerated_ising_model(estimator, temperature):
    model = Ising.torus()
    found = held_at(model, temperature, estimator)["heat_capacity"]
    assert float(found.mean()) == pytest.approx(
        heat_capacity(model.levels(), 0, temperature), rel=0.05
    )


@ESTIMATORS
def test_relaxation_time_of_a_chain_with_a_known_spectrum(estimator):
    # At this temperature the energy is nearly the slowest mode, which is all that `direct` sees.
    ladder = Ladder(np.linspace(0, 1, 6))
    second = np.sort(np.linalg.eigvals(ladder.transitions(5)).real)[-2]
    options = {"schedule": [5] * 40, "estimator": estimator, "moves": 4000, "replicas": 64}
    found = seisanneal.anneal(ladder, **options)["relaxation_time"][3:]
    assert float(found.mean()) == pytest.approx(-1 / np.log(second), rel=0.05)


def test_density_of_states_matches_enumeration_and_gives_any_temperature():
    model = Ising.torus()
    run = seisanneal.anneal(
        model, schedule=np.geomspace(30, 1.2, 20), estimator="lumped", moves=20_000
    )
    seen = np.isfinite(run["level_energy"].values)
    energy, log_share = run["level_energy"].values[seen], run["log_density_of_states"].values[seen]
    levels, counts = np.unique(model.levels(), return_counts=True)
    for level, count in zip(levels[:6], counts, strict=False):
        share = np.exp(log_share[np.abs(energy - level) < 1]).sum()
        assert share == pytest.approx(count / counts.sum(), rel=0.1)
    exact = heat_capacity(model.levels(), 0, 2.2)
    assert heat_capacity(energy, log_share, 2.2) == pytest.approx(exact, rel=0.05)
