"""A sweep puts the settings that are right first, and not those that fit the noise."""

import land
import numpy as np
import pytest
import xarray as xr
from beds import beds
from earths import dipping_layers, layered_line, thin_beds

import seisanneal
from seisanneal.runs.sweeps._held_out import split_traces
from seisanneal.runs.sweeps._points import Outcome, compared

pytestmark = pytest.mark.slow


def by_rank(sweep, error):
    """The true error of each point, the best ranked first."""
    points = sweep.stack(point=sweep["score"].dims).sortby("rank")
    assert not any(points["error"].values)
    return np.array([error(points.isel(point=k)) for k in range(points.sizes["point"])])


def test_a_third_of_the_traces_of_every_offset_are_held_out():
    gathers = layered_line(60, fold=30).gathers
    gathers = gathers.assign_coords(
        offset=gathers["offset"].broadcast_like(gathers[..., 0].drop_vars("time"))
    )
    kept, held = (np.isfinite(each["offset"].values) for each in split_traces(gathers))
    assert (kept != held).all()
    assert (held.reshape(60, 10, 3).sum(axis=2) == 1).all()
    assert 0.1 < held.mean(axis=0).min() < held.mean(axis=0).max() < 0.6


def test_equal_points_are_tied_nineteen_times_in_twenty_and_a_worse_one_is_not():
    rng, tied = np.random.default_rng(0), []
    for _ in range(400):
        parts = 10 * rng.standard_normal(32) + rng.standard_normal((3, 32)) + [[0], [0], [-2]]
        tied.append(compared([Outcome("", each.mean(), parts=each) for each in parts])["tied"])
    assert 0.91 < np.all(tied, axis=1, where=[True, True, False]).mean() < 0.98
    assert not np.array(tied)[:, 2].any()


@pytest.mark.parametrize("job", ["velocity", "pick"])
def test_on_a_noisy_line_the_picks_that_follow_noise_come_last(job, tmp_path):
    line = layered_line(cmps=24, noise=1.8, seed=2)
    source = line.gathers if job == "velocity" else seisanneal.scan(line.gathers, workers=0)
    over = {"blockiness": [0.5, 2], "lateral": [0, 1]}
    sweep = seisanneal.sweep(job, source, over=over, out=tmp_path / "s.zarr", workers=0)
    errors = by_rank(sweep, lambda point: np.abs(line.misses(point)).mean())
    assert errors[:2].max() < 2 * errors.min() < errors[2:].min()
    assert not sweep["tied"].sel(lateral=0).any()
    assert "The best points: vrms" in seisanneal.report(sweep).read_text()


@pytest.mark.parametrize(("seed", "step"), [(0, 0.02), (1, 0.1)])
def test_dix_is_neither_rough_nor_flat(seed, step):
    time, rng = np.arange(step, 2.01, step), np.random.default_rng(seed)
    layer = np.searchsorted([0.4, 0.8, 1.2, 1.6], time - step / 2)
    vint = np.array([1600, 2200, 3200, 2500, 3400.0])[layer]
    vrms = np.sqrt(np.cumsum(vint**2) * step / time) * rng.normal(1, 0.005, (30, len(time)))
    where = np.meshgrid(np.arange(30), time, indexing="ij")
    coords = {
        name: ("pick", each.ravel()) for name, each in zip(("cmp", "time"), where, strict=True)
    }
    picks = xr.Dataset({"vrms": ("pick", vrms.ravel())}, coords)
    sweep = seisanneal.sweep("dix", picks, over={"smoothness": [0.01, 0.1, 0.7, 1, 100]}, workers=0)
    errors = by_rank(
        sweep,
        lambda point: np.abs(point["vint"].interp(time=time - 1e-4).values / vint - 1)[
            :, 1:
        ].mean(),
    )
    assert errors[:2].max() < 2 * errors.min() < errors.max()


def test_spikes_that_fit_the_noise_or_miss_the_signal_come_last():
    earth = beds(16, seed=1, seconds=0.8, relief=0.008, throw=0)
    options = {"wavelet": "ricker:30", "background": earth.background(), "tmin": 0.2, "tmax": 0.6}
    options |= {"replicas": 4, "epochs": 10}
    over = [{"noise": 0.03, "lateral": 0}, {"noise": 0.4}, {}, {"noise": 4, "lateral": 0}]
    sweep = seisanneal.sweep("spikes", earth.section(0.4), over=over, workers=0, **options)
    truth = earth.truth().sel(time=sweep["time"], method="nearest").values
    errors = np.sqrt(((np.log(sweep["impedance"]) - truth) ** 2).mean(["cmp", "time"]))
    errors = errors.values[np.argsort(sweep["rank"].values)]
    assert errors[:2].max() < min(2 * errors.min(), errors[2:].min())


def test_statics_that_are_too_small_to_help_come_last(tmp_path):
    file = land.recorded(land.line(24, channels=range(-12, 13)), largest=0.015).write(
        tmp_path / "l.sgy"
    )
    over = [{"tmin": 0.0, "tmax": 0.12}, {}]
    sweep = seisanneal.sweep("statics", file, over=over, replicas=4, epochs=10, workers=0)
    assert sweep["rank"].values.tolist() == [2, 1]
    assert sweep["tied"].values.tolist() == [False, True]


def test_a_layer_that_is_held_at_a_wrong_velocity_comes_last(tmp_path):
    over = {"known": ["1:1800", "1:1950"]}
    sweep = seisanneal.sweep(
        "layers", *dipping_layers(tmp_path)[:2], over=over, workers=0, epochs=8
    )
    assert sweep["rank"].values.tolist() == [1, 2]
    assert sweep["tied"].values.tolist() == [True, False]
    assert "The best points: velocity_grid" in seisanneal.report(sweep).read_text()


def test_too_little_data_is_ranked_by_its_fit_and_says_so():
    with pytest.warns(seisanneal.InputWarning, match="No data can be held out.*fewer than 8"):
        sweep = seisanneal.sweep(
            "spikes", thin_beds(2, 0.1)[0], over={"seed": [1, 2]}, wavelet="ricker:40", workers=0
        )
    assert np.isfinite(sweep["score"]).all()
    assert "information criterion" in sweep["score"].attrs["long_name"]
