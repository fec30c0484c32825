"""Extreme settings are refused with a reason, or else they work."""

import numpy as np
import pytest
from toys import SlowWell

import seisanneal

SHORT = {"epochs": 3, "moves": 20, "replicas": 2}


def bowl(x):
    return x @ x


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start_temperature": 1e308}, "first temperature is 1e.308"),
        ({"start_temperature": 1e-200}, "first temperature is 1e-200"),
        ({"schedule": ["warm"]}, "must list numbers"),
        ({"schedule": [[1, 2], [3]]}, "must list numbers"),
        ({"schedule": [10**400]}, "too large"),
        ({"schedule": [np.nan]}, "none below 0"),
        ({"budget": 10**30}, "budget = "),
        ({"bounds": [(-1e308, 1e308)]}, "none may exceed"),
        ({"bounds": [(0, 1)] * 200_000, "replicas": 100_000}, "do not fit in memory"),
    ],
)
def test_values_that_cannot_work_are_refused(options, message):
    with pytest.raises(seisanneal.InputError, match=message):
        seisanneal.anneal(bowl, **{"bounds": [(-1, 2)] * 2} | options)


def test_the_lumped_estimator_is_refused_where_its_counts_exceed_the_memory():
    with pytest.raises(seisanneal.InputError, match="direct estimator"):
        seisanneal.anneal(SlowWell(count=10**9), estimator="lumped")


@pytest.mark.parametrize(
    "options",
    [
        {"start_temperature": 1e-100, "budget": 600},
        {"start_temperature": 1e100, "budget": 600},
        {"schedule": [1e308, 1e-320], "resample": True, **SHORT},
        {"schedule": [np.inf, 1], "estimator": "lumped", **SHORT},
        {"replicas": 1000, "budget": 600},
        {"epochs": 100_000, "budget": 600},
    ],
)
def test_other_extreme_values_give_a_true_result(options):
    run = seisanneal.anneal(bowl, [(-1, 2)] * 2, polish=False, **options)
    assert run["energy"] == bowl(run["state"].values)


def test_bounds_that_fix_every_coordinate_give_that_point():
    assert seisanneal.anneal(bowl, [(1, 1), (2, 2)], budget=600)["energy"] == 5
