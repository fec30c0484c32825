import numpy as np
import pytest

from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.methods.velocity.gradient._ascent import ToldiObjective, ascend, stacking_slowness
from seisanneal.methods.velocity.picking._problem import (
    IntervalPicking,
    highest_peaks,
    rms_velocity,
)
from seisanneal.schedules import NultonSalamon

SLOWNESS = np.linspace(1 / 3600, 1 / 1400, 40)


def problem_of(reward, spacing):
    return IntervalPicking(
        reward=np.rint(1024 * reward).astype(np.int16),
        peaks=np.array([highest_peaks(panel, SLOWNESS, 60) for panel in reward]),
        coupling=np.empty((len(reward), 0)),
        unit=1 / 1024,
        spacing=spacing,
        least_slowness=SLOWNESS[0],
        slowness_step=SLOWNESS[1] - SLOWNESS[0],
        vint_min=1400.0,
        vint_max=5000.0,
        blockiness=1.0,
    )


def anneal(problem):
    return Annealer(problem, AnnealingOptions(48, 30, 400, schedule=NultonSalamon(start=0.5))).run()


def lowest_energy(reward, spacing):
    """Dynamic programming over pairs of successive columns, on which the path's knots must lie."""
    u = spacing * np.arange(len(reward))[:, None] / SLOWNESS**2
    rise = u[1:, None, :] - u[:-1, :, None]
    rise[(rise < 1400**2 * spacing) | (rise > 5000**2 * spacing)] = np.nan
    cost = np.where(np.isnan(rise[0]), np.inf, -reward[1])
    for k in range(2, len(reward)):
        step = (rise[k - 1][None] - rise[k - 2][..., None]) / (
            rise[k - 1][None] + rise[k - 2][..., None]
        )
        prior = np.nan_to_num(np.maximum(step / 4, -3 * step) + step**2, nan=np.inf)
        cost = (cost[..., None] + prior).min(axis=0) - reward[k]
    return cost.min()


def test_the_annealer_reaches_the_optimum_of_dynamic_programming():
    reward = np.random.default_rng(0).random((40, 7, len(SLOWNESS))) ** 8
    problem = problem_of(reward, 0.2)
    exact = np.array([lowest_energy(panel / 1024, 0.2) for panel in problem.reward])
    found = anneal(problem).best_energy
    # Between columns a path can do a little better still.
    assert np.mean(found <= exact + 0.01) >= 0.95
    assert np.median(exact - found) < 0.05


def peak(velocity):
    return np.exp(-0.5 * ((SLOWNESS * velocity - 1) / 0.02) ** 2)


def test_gradient_ascent_is_trapped_where_the_ensemble_is_not():
    time = 0.04 * np.arange(51)
    primaries = 2200 + 450 * time
    reward = np.array([0.5 * peak(1550) + peak(v) for v in primaries])
    objective = ToldiObjective(reward[1:], 1000 * SLOWNESS, np.full(50, 1000 / 1500), beta=300)
    climbed = 1000 / stacking_slowness(ascend(objective, (0.2, 0.7)))
    assert climbed[-1] == pytest.approx(1550, rel=0.03)
    annealed = rms_velocity(anneal(problem_of(reward[None], 0.04)).best_state[0], 0.04, time[1:])
    np.testing.assert_allclose(annealed, primaries[1:], rtol=0.02)


def test_toldis_gradient_against_finite_differences():
    rng = np.random.default_rng(0)
    objective = ToldiObjective(
        rng.random((12, 40)), 1000 * SLOWNESS, np.linspace(0.6, 0.4, 12), beta=7
    )
    model, steps = rng.uniform(0.35, 0.65, 12), 1e-7 * np.eye(12)
    numerical = (objective.value(model + steps) - objective.value(model - steps)) / 2e-7
    np.testing.assert_allclose(objective.gradient(model), numerical, rtol=1e-5)


def test_partan_climbs_higher_than_steepest_ascent_in_as_many_steps():
    reward = np.array([peak(v) for v in 1600 + 500 * 0.04 * np.arange(1, 51)])
    objective = ToldiObjective(reward, 1000 * SLOWNESS, np.full(50, 0.55), beta=30)
    partan, steepest = (
        objective.value(ascend(objective, (0.2, 0.7), each)) for each in (True, False)
    )
    assert partan > steepest
