"""Moveout that is no hyperbola."""

import numpy as np
import pytest
import xarray as xr
from earths import bent_rays, shales
from hypothesis import given
from hypothesis import strategies as st

import seisanneal
from seisanneal import InputWarning
from seisanneal.methods.velocity.eta._residual_moveout import MoveoutCurves
from seisanneal.methods.velocity.eta._stack_power import stack_powers
from seisanneal.seismic.semblance._aperture import Limits

SCORED = {"time": slice(0.6, 2.4)}


def velocity(gathers, **options):
    return seisanneal.velocity(gathers, workers=0, **options).load()


def bias(found, truth):
    return float((found / truth["vrms"] - 1).sel(SCORED).mean())


def power(gathers, velocity):
    stack = seisanneal.stack(gathers, velocity, workers=0)["stack"]
    return float((stack.sel(SCORED) ** 2).mean())


@pytest.fixture(scope="module")
def anisotropic():
    gathers, truth = shales()
    return gathers, truth, velocity(gathers)


def test_eta_takes_the_bias_out_of_vrms(anisotropic):
    _, truth, result = anisotropic
    assert bias(result["vstack"], truth) > 0.04
    for name, most in {"vrms": 20, "eta": 0.025}.items():
        miss = abs(result[name] - truth[name]).sel(SCORED)
        assert miss.mean() < most
        assert (miss < 2 * result[f"{name}_std"]).mean() > 0.85
    assert abs(result["eta"].sel(time=slice(0, 0.25))).max() < 0.005  # in the water
    assert result.attrs["summary"]["moveout"].startswith("anisotropic")


def test_vint_follows_from_vrms(anisotropic):
    result = anisotropic[2].isel(time=slice(1, None))
    mean = (result["vint"] ** 2).cumsum("time") / np.arange(1, 1 + result.sizes["time"])
    np.testing.assert_allclose(np.sqrt(mean), result["vrms"], rtol=1e-4)


def test_the_stack_uses_both_terms_and_each_format_still_flattens(anisotropic, tmp_path):
    gathers, _, result = anisotropic
    for name in ("all.csv", "sunmo.par"):
        seisanneal.convert(result, tmp_path / name)
    both, table, par, small = (
        power(gathers, each)
        for each in (result, tmp_path / "all.csv", tmp_path / "sunmo.par", result[["vrms"]])
    )
    assert both == pytest.approx(float((result["stack"].sel(SCORED) ** 2).mean()), rel=1e-3)
    assert table == pytest.approx(both, rel=0.03)
    assert both > 1.2 * par > 1.2**2 * small


def test_the_semblance_is_still_that_of_the_scan(anisotropic):
    gathers, _, result = anisotropic
    xr.testing.assert_equal(result["semblance"], seisanneal.scan(gathers, workers=0)["semblance"])


@pytest.mark.slow
def test_a_result_guides_by_its_best_hyperbola(anisotropic):
    gathers, truth, result = anisotropic
    with pytest.warns(InputWarning, match="follows its vstack"):
        again = velocity(gathers, guide=result, corridor=3)
    assert abs(bias(again["vrms"], truth)) < 0.01


@pytest.mark.slow
def test_the_bias_of_plain_layers_is_taken_out_too():
    gathers, truth = shales(eta=0)
    result = velocity(gathers)
    assert abs(bias(result["vrms"], truth)) < 0.002 < 0.005 < bias(result["vstack"], truth)


@pytest.mark.slow
def test_a_short_spread_leaves_eta_small_and_unsure():
    gathers, truth = shales(cable=900)
    deep = velocity(gathers).sel(time=slice(1.5, 2.4))
    assert abs(deep["eta"]).max() < 0.1
    assert deep["eta_std"].min() > 0.03
    assert (abs(deep["vrms"] - truth["vrms"]) < 2 * deep["vrms_std"]).mean() > 0.85


@pytest.mark.parametrize(("water", "bounces"), [(0.1, 6), (0.16, 4), (0.8, 2)])
@pytest.mark.slow
def test_multiples_do_not_pass_for_anisotropy(water, bounces):
    ringing, clean = (velocity(bent_rays(8, water, n, seed=1)[0])["eta"] for n in (bounces, 0))
    assert (ringing - clean).max() < 0.02


def test_exact_hyperbolas_are_left_as_they_are(line, analysed):
    assert analysed.attrs["summary"]["moveout"] == "hyperbolic"
    assert not analysed["eta"].any()
    np.testing.assert_array_equal(analysed["vrms"], analysed["vstack"])
    held, bent = (velocity(line.gathers, moveout=each) for each in ("hyperbolic", "quartic"))
    np.testing.assert_allclose(held["vrms"], analysed["vrms"], rtol=1e-3)
    assert 0 < bent["eta"].sel(SCORED).mean() < 0.04


@given(st.floats(-0.1, 0.3), st.floats(0.3, 4), st.floats(1500, 4000), st.floats(500, 6000))
def test_the_velocity_ratio_is_that_of_a_least_squares_hyperbola(eta, t0, vstack, far):
    offsets = np.linspace(0, far, 50)
    curves = MoveoutCurves(np.array([t0]), np.array([vstack]), offsets, Limits(1.5, 10))
    x = offsets[curves.live[0]]
    u = x**2 * curves.squared_velocity_ratio(np.array([eta]))[0] / vstack**2
    squared = t0**2 + u - 2 * eta * u**2 / (t0**2 + (1 + 2 * eta) * u)
    slope = np.polyfit(x**2, squared, 1, w=1 / np.hypot(t0, x / vstack))[0]
    assert slope**-0.5 == pytest.approx(vstack, rel=1e-3)


def test_the_residual_scan_sums_shifted_spectra():
    rng = np.random.default_rng(0)
    spectra = (rng.normal(size=(3, 5, 16, 2)) @ [1, 1j]).astype(np.complex64)
    shifts, drifts = (rng.normal(size=(n, 3, 5)) for n in (4, 7))
    phases = np.exp(1j * (shifts[:, None] + drifts)[..., None] * np.arange(1, 17))
    expected = np.sum(np.abs((phases * spectra).sum(axis=3)) ** 2, axis=3).transpose(2, 0, 1)
    np.testing.assert_allclose(stack_powers(spectra, shifts, drifts), expected, rtol=1e-4)
