import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import softmax
from toys import Ladder, Well

import seisanneal
from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.ensemble._random import Purpose, stream_keys
from seisanneal.ensemble._resampling import parents
from seisanneal.ensemble._workers import InProcess

RUNGS = np.array([0.0, 1.3, 0.4, 2.0, 0.9])


class PlainLadder(Ladder):
    compiled = False


def occupancy(problem, **options):
    run = seisanneal.anneal(problem, replicas=3000, moves=60, **options)
    return np.bincount(run["replica_state"].values.ravel(), minlength=len(RUNGS))


def chance_of(counts, expected):
    return stats.chisquare(counts, expected * counts.sum()).pvalue


@pytest.mark.parametrize("kind", [Ladder, PlainLadder])
def test_a_fixed_temperature_gives_the_boltzmann_distribution(kind):
    assert chance_of(occupancy(kind(RUNGS), schedule=[1.2] * 3), softmax(-RUNGS / 1.2)) > 0.01


def test_the_control_without_detailed_balance_fails_that_test():
    assert (
        chance_of(occupancy(Ladder(RUNGS, up=0.55), schedule=[1.2] * 3), softmax(-RUNGS / 1.2))
        < 1e-6
    )


def test_a_continuous_well_is_gaussian():
    states = seisanneal.anneal(Well(2), schedule=[4] * 5, replicas=2000, moves=40)["replica_state"]
    assert stats.kstest(states.values.ravel() / 2, "norm").pvalue > 0.01


def test_the_generalized_rule_has_the_stationary_vector_of_its_formula():
    rise = np.maximum(RUNGS - RUNGS[:, None], 0)
    chain = np.exp(-rise / (0.3 * (RUNGS + 1) ** 2)) * (np.eye(5, k=1) + np.eye(5, k=-1)) / 2
    expected = np.linalg.matrix_power(chain + np.diag(1 - chain.sum(axis=1)), 4096)[0]
    options = {"acceptance": "generalized", "exponent": -2, "floor": -1, "schedule": [0.3] * 3}
    assert chance_of(occupancy(Ladder(RUNGS), **options), expected) > 0.01


def test_the_greedy_rule_ends_in_every_local_minimum_and_nowhere_else():
    assert list(occupancy(Ladder(RUNGS), acceptance="greedy", schedule=[9] * 2) > 0) == [
        1,
        0,
        1,
        0,
        1,
    ]


def test_the_best_state_is_kept_though_the_replicas_leave_it():
    run = seisanneal.anneal(
        Ladder(np.append(np.ones(9), 0.0)), schedule=[1e3] * 2, replicas=1, moves=999
    )
    assert (run["state"].item(), run["energy"].item()) == (9, 0)


def test_steps_adapt_to_any_temperature():
    run = seisanneal.anneal(Well(), schedule=[1e-8] * 20, moves=2000)
    assert run["acceptance"][-1] == pytest.approx(0.35, abs=0.05)


def test_resampling_carries_the_boltzmann_distribution_across_a_sudden_drop():
    """The barrier is too high to cross when cold, so only resampling can."""
    rungs = np.array([0.0, 30, 0.5])
    options = {"schedule": [1e3, 1e3, 0.5], "replicas": 3000, "moves": 20}
    run = seisanneal.anneal(Ladder(rungs), resample=True, **options)
    assert (run["replica_state"] == 0).mean() == pytest.approx(softmax(-rungs / 0.5)[0], abs=0.03)
    assert run["families"][0] == 3000 > run["families"][-1]
    plain = seisanneal.anneal(Ladder(rungs), **options)
    assert (plain["replica_state"] == 0).mean() == pytest.approx(0.5, abs=0.03)


@given(st.lists(st.floats(-50, 50), min_size=1, max_size=30), st.integers(0, 2**64 - 1))
def test_each_replica_has_its_due_number_of_children_to_within_one(energies, key):
    energy = np.array([energies])
    chosen = parents(energy, np.array([2.0]), np.array([1.0]), np.array([key], np.uint64))
    due = len(energies) * softmax(-0.5 * energy[0])
    assert (np.abs(np.bincount(chosen[0], minlength=len(due)) - due) < 1 + 1e-9).all()


class Crowd(InProcess):
    def __init__(self, size):
        self.size = size


@given(st.integers(1, 9), st.integers(1, 7), st.integers(2, 12), st.booleans())
def test_any_split_of_the_work_gives_the_same_bits(sites, replicas, workers, lumped):
    options = AnnealingOptions(replicas, epochs=4, moves=30, lumped=lumped, resample=True)
    alone, shared = (Annealer(Well(3, sites), options, Crowd(n)).run() for n in (1, workers))
    np.testing.assert_equal(vars(shared), vars(alone))


def test_no_two_streams_share_a_key():
    keys = [
        stream_keys(s, p, e, range(40), range(40))
        for s in (0, 1)
        for p in Purpose
        for e in range(9)
    ]
    assert len(np.unique(keys)) == np.size(keys)
