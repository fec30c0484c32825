"""Records that break the method's assumptions: it is right on them, or says that it is not sure."""

import land
import numpy as np
import pytest
import segyio
import xarray as xr
from earths import bent_rays, layered_line, ricker, write_segy

import seisanneal
from seisanneal import InputWarning

SCORED = {"time": slice(0.5, 2.6)}


def velocity(gathers, **options):
    return seisanneal.velocity(gathers, workers=0, **options).load()


def misses(result, truth):
    return abs(result["vrms"] / truth - 1).sel(SCORED)


def covered(result, truth):
    return (abs(result["vrms"] - truth) < 2 * result["vrms_std"]).sel(SCORED).mean()


@pytest.mark.parametrize(("water", "bounces"), [(0.16, 0), (0.1, 6), (0.16, 4), (0.3, 4), (0.8, 2)])
@pytest.mark.slow
def test_primaries_at_any_water_depth(water, bounces):
    gathers, truth = bent_rays(water=water, bounces=bounces)
    result = velocity(gathers)
    assert misses(result, truth).mean() < 0.015
    assert covered(result, truth) > 0.85
    confidence, is_right = result["confidence"].sel(SCORED), misses(result, truth) < 0.02
    # Confidence is a probability, so it must not promise more than the pick delivers.
    assert 0.5 < confidence.mean() < is_right.mean() + 0.05
    assert is_right.weighted(confidence).mean() > 0.85
    if not bounces or water > 0.5:  # Only then do no multiples merge with the primaries.
        assert (confidence > 0.8).mean() > 0.5
        assert is_right.where(confidence > 0.8).mean() >= 0.9


def test_without_the_rule_the_pick_follows_the_peg_legs():
    gathers, truth = bent_rays(water=0.3, bounces=4)
    assert misses(velocity(gathers, multiples=False), truth).mean() > 0.04


@pytest.fixture(scope="module")
def unscaled():
    gathers = bent_rays(cmps=3)[0]
    return gathers, velocity(gathers)


@pytest.mark.parametrize("seed", range(5))
def test_scaling_time_and_distance_scales_the_velocity(seed, unscaled):
    """Over three decades of each, and as far as radar in nanoseconds."""
    gathers, expected = unscaled
    drawn = 10 ** np.random.default_rng(seed).uniform(-2, 1, 2)
    a, b = {0: (0.01, 10), 1: (10, 0.01), 2: (1e-7, 1e-2)}.get(seed, drawn)
    scaled = gathers.assign_coords(time=a * gathers["time"], offset=b * gathers["offset"])
    found = velocity(scaled)
    # Rounding acts as another seed would, and a seed matters only where the error bar is wide.
    allowed = np.maximum(0.003, expected["vrms_std"].values / expected["vrms"].values / 3)
    assert np.median(allowed) < 0.004
    ratio = found["vrms"].values / expected["vrms"].values
    np.testing.assert_array_less(abs(ratio * a / b - 1), allowed)
    assert np.abs(found["confidence"].values - expected["confidence"].values).mean() < 0.02


def test_given_settings_keep_their_meaning_and_the_summary_states_the_rest(unscaled):
    gathers, result = unscaled
    assert float(result.attrs["summary"]["dominant frequency (Hz)"]) == pytest.approx(25, rel=0.2)
    given = {"vmin": 1400, "agc_window": 0.3, "window": 0.02, "band": "4,8,50,70", "mute": "none"}
    scan = seisanneal.scan(gathers, workers=0, **given)
    assert scan["velocity"][0] == pytest.approx(1400)
    summary = scan.attrs["summary"]
    assert [summary[f"{name} window (s)"] for name in ("AGC", "semblance")] == ["0.3", "0.02"]
    assert summary["band (Hz)"] == "4, 8, 50, 70"
    assert "top mute" not in summary


def test_a_last_second_of_noise():
    gathers, truth = bent_rays(quiet=1.0)
    result = velocity(gathers)
    above, below = result.sel(time=slice(1, 1.8)), result.sel(time=slice(2.4, None))
    assert above["confidence"].mean() > 0.7
    assert below["confidence"].max() < 0.2
    assert below["vrms_std"].mean() > 2 * above["vrms_std"].mean()
    assert (abs(below["vrms"] - truth) < 2 * below["vrms_std"]).all()
    assert ((below["vint"] >= below["vrms"]) & (below["vint"] < 1.5 * below["vrms"])).all()
    assert result.attrs["summary"]["check"].split(";")[0].endswith("to 3 s")


@pytest.mark.parametrize(("cmps", "seed"), [(1, 0), (1, 1), (8, 2)])
def test_pure_noise(cmps, seed):
    like = layered_line(cmps).gathers
    noise = like.copy(data=np.random.default_rng(seed).standard_normal(like.shape))
    with pytest.warns(InputWarning, match=f"no coherent event in {cmps} of"):
        result = velocity(noise)
    assert result["confidence"].max() < 0.1
    assert (result["vrms_std"] > 0.1 * result["vrms"]).all()


@pytest.mark.slow
def test_air_blast_and_first_breaks_are_muted_and_shown():
    gathers, truth = bent_rays(cmps=4)
    lag = gathers["time"] - gathers["offset"] / 340
    result = velocity(gathers + 30 * ricker(lag, 40) + 30 * ricker(lag - 0.03, 40))
    assert misses(result, truth).mean() < 0.01
    slowest, fastest = map(float, result.attrs["summary"]["linear noise muted (m/s)"].split(" to "))
    assert 280 < slowest < 340 < fastest < 400
    store = seisanneal.velocity(gathers, workers=0).encoding["source"]
    shown = xr.open_zarr(store, group="example_noise").isel(trace=-1)
    head_wave = {"time": slice(1.35, 1.48)}
    assert abs(shown["recorded"].sel(head_wave)).max() > 1
    assert not shown["kept"].sel(head_wave).any()
    assert "took out" in seisanneal.report(store).read_text()


@pytest.mark.slow
def test_odd_and_even_cmps_do_not_stripe():
    level = np.log(velocity(bent_rays(cmps=24, bounces=4, noise=1.5)[0])["vrms"].sel(SCORED).values)
    alternating = (-1) ** np.arange(22) @ np.diff(level, 2, axis=0) / 22 / 4
    assert np.abs(alternating).max() < 0.001


def test_shots_and_lone_gathers_are_told_what_to_do(tmp_path):
    gathers, su = layered_line(cmps=3).gathers, segyio.su
    file = write_segy(
        tmp_path / "shots.sgy",
        gathers,
        header=lambda shot, offset: {su.sx: 50 + 50 * shot, su.gx: 50 + 50 * shot + round(offset)},
    )
    with pytest.warns(InputWarning, match="shot records.*--bin-size"):
        shots = velocity(file)
    assert (shots["vrms_std"] >= 0.03 * shots["vrms"]).all()
    with pytest.warns(InputWarning, match="too few gathers.*--guide"):
        velocity(gathers[:1])


def test_the_cooling_is_gradual_and_its_heat_capacity_is_within_equipartition(unscaled):
    """A knot in a V-shaped well adds 1 to the heat capacity, and a short epoch sees less."""
    result = unscaled[1]
    history = xr.open_zarr(result.encoding["source"], group="history").load().median("site")
    knots = float(result["time"][-1]) / result.attrs["summary"]["knot spacing (s)"]
    assert (np.diff(np.log10(history["temperature"][:-3])) > -1).all()
    measured = history["heat_capacity"].dropna("epoch")
    assert len(measured) > 20
    assert 1 < measured.min() <= measured.max() < knots


@pytest.mark.slow
def test_guesses_that_scatter_at_the_end_of_a_line_stay_finite():
    survey = land.recorded(land.line(24, channels=range(-12, 13)), largest=0.012, noise=1.5)
    assert velocity(survey.gathers()).drop_dims("velocity").to_dataarray().notnull().all()
