import numpy as np
import pytest
import xarray as xr
from beds import DT, Beds, beds
from earths import ricker
from scipy.signal import butter, sosfiltfilt

import seisanneal

WINDOW = {"tmin": 0.2, "tmax": 0.8}
SHORT = {"tmin": 0.1, "tmax": 0.5}  # for a record of 0.6 s


def inverted(section, **options):
    options = {"wavelet": "ricker:30", "scale": 1, "epochs": 6} | WINDOW | options
    return seisanneal.spikes(section, workers=0, **options).load()


def misses(result, earth):
    """Of ln impedance, and the same in standard deviations."""
    miss = (
        np.log(result["impedance"])
        - earth.truth().sel(time=result["time"], method="nearest").values
    )
    return miss, miss * result["impedance"] / result["impedance_std"]


def rms(values):
    return float(np.sqrt((values**2).mean()))


def best_least_squares(section, earth):
    """The error of damped least squares on single traces, with the damping that the truth picks."""
    time, start = earth.time, np.log(earth.background().values)
    operator = ricker(time[:, None] - time, 30) @ np.gradient(np.eye(len(time)), axis=0) / 2
    pull, inside = (section.values - start @ operator.T) @ operator, (time > 0.2) & (time < 0.8)
    steps = (
        np.linalg.solve(operator.T @ operator + damping * np.eye(len(time)), pull.T).T
        for damping in np.geomspace(1e-5, 1, 16)
    )
    return min(rms((start + step - earth.truth().values)[:, inside]) for step in steps)


@pytest.mark.parametrize("noise", [0.1, 0.3])
def test_thin_beds_beat_tuned_least_squares_and_the_error_bars_hold(noise):
    earth = beds(seed=4)
    section = earth.section(noise)
    result = inverted(section, background=earth.background())
    miss, deviations = misses(result, earth)
    assert rms(miss) < 0.8 * best_least_squares(section, earth)
    assert (abs(deviations) < 2).mean() > 0.85
    assert rms(deviations) > 0.35
    assert result.attrs["summary"]["dense share"] > 0.05


@pytest.mark.parametrize("lateral", [0, 1])
@pytest.mark.slow
def test_a_noise_that_is_set_too_low_does_not_swamp_the_impedance(lateral):
    earth = beds(12, seed=6, relief=0.004, throw=0)
    background = earth.background()
    with pytest.warns(seisanneal.InputWarning, match="The reflectors will fit some of it"):
        result = inverted(earth.section(0.3), background=background, noise=0.05, lateral=lateral)
    alone = np.log(background) - earth.truth().values
    assert rms(misses(result, earth)[0]) < rms(alone.sel(time=slice(0.2, 0.8)))


@pytest.mark.slow
def test_neighbours_help_along_the_dip_and_do_no_harm_at_a_fault():
    earth = beds(seed=5, seconds=0.6)
    section, options = earth.section(0.4), {"background": earth.background(), "noise": 0.4} | SHORT
    coupled, alone = (misses(inverted(section, lateral=k, **options), earth)[0] for k in (1, 0))
    assert rms(coupled) < 0.85 * rms(alone)
    assert rms(coupled[19:21]) < rms(alone[19:21])


@pytest.mark.slow
def test_a_cube_is_coupled_both_ways():
    inline, crossline = np.divmod(np.arange(49), 7)
    earth = beds((inline + 2 * crossline) / 60, seed=6, seconds=0.6)
    place = {"inline": ("cmp", inline + 1), "crossline": ("cmp", crossline + 1)}
    section, background = (v.assign_coords(place) for v in (earth.section(0.4), earth.background()))
    miss, deviations = misses(inverted(section, background=background, **SHORT), earth)
    alone = misses(inverted(section, background=background, lateral=0, **SHORT), earth)[0]
    assert rms(miss) < 0.85 * rms(alone)
    assert (abs(deviations) < 2).mean() > 0.85


@pytest.mark.parametrize("kind", ["gaussian", "butterworth"])
@pytest.mark.slow
def test_a_blocky_earth_shows_how_its_background_was_filtered(kind):
    rng, time = np.random.default_rng(1), np.arange(2000) + np.arange(20)[:, None]
    blocks = 15 + 0.15 * rng.standard_normal(40)
    earth = Beds(blocks[np.searchsorted(np.cumsum(rng.uniform(40, 220, 40)), time)])
    sharp = sosfiltfilt(butter(4, 5, fs=1 / DT, output="sos"), earth.truth().values)
    background = earth.background() if kind == "gaussian" else earth.labelled(np.exp(sharp))
    section = earth.section(0.1)
    miss, deviations = misses(inverted(section, background=background), earth)
    assert rms(miss) < 0.02
    assert (abs(deviations) < 2).mean() > 0.85


@pytest.mark.slow
def test_a_long_window_has_no_seams():
    earth = beds(5, seed=7, seconds=2.4, throw=0, relief=0.003)
    miss, deviations = misses(
        inverted(earth.section(0.1), background=earth.background(), tmax=2.2), earth
    )
    by_time = np.sqrt((miss**2).mean("cmp").coarsen(time=70, boundary="trim").mean())
    assert by_time.max() < 2 * by_time.median()
    assert (abs(deviations) < 2).mean() > 0.85


def test_of_the_samples_given_a_probability_about_that_share_have_a_reflector():
    rng, time = np.random.default_rng(0), DT * np.arange(200)
    times = np.cumsum(0.008 + rng.exponential(0.04, (60, 40)), axis=1) - 0.1
    sizes = rng.choice([-1, 1], times.shape) * rng.gamma(4, 0.02, times.shape)
    traces = np.einsum("xk,xkt->xt", sizes, ricker(time - times[..., None], 30))
    traces += 0.3 * traces.std() * rng.standard_normal(traces.shape)
    section = xr.DataArray(traces, {"cmp": np.arange(60), "time": time})
    result = inverted(section, tmin=0.06, tmax=0.74, noise=0.29)
    probability = result["reflector_probability"].values
    true = (np.abs(result["time"].values[:, None] - times[:, None]) < DT / 2).any(axis=2)
    for low in (0, 0.1, 0.3, 0.5, 0.7, 0.9):
        given = (probability >= low) & (probability <= low + (0.2 if low else 0.1))
        assert true[given].mean() == pytest.approx(probability[given].mean(), abs=0.1)
    assert result.attrs["summary"]["dense share"] < 0.05
