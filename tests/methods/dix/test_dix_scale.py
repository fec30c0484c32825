"""`dix` on picks of any size, from shear waves in soil to radar, and with extreme settings."""

import numpy as np
import pytest
import xarray as xr

import seisanneal
from seisanneal import InputError

TIME = 0.02 * np.arange(1, 101)
VINT = 1600 + 800 * (TIME > 0.61) + 1600 * (TIME > 1.31)


def picks(time_factor=1.0, velocity_factor=1.0, kept=None):
    vrms = np.sqrt(np.cumsum(VINT**2) * 0.02 / TIME)
    vrms = velocity_factor * vrms * np.random.default_rng(0).normal(1, 0.002, (4, len(TIME)))
    time = "time", time_factor * TIME, {"units": "s"}
    field = xr.DataArray(vrms, {"cmp": 1 + np.arange(4), "time": time}, ("cmp", "time"), "vrms")
    return field if kept is None else field[:, kept].stack(pick=field.dims).reset_index("pick")


@pytest.mark.parametrize("kept", [None, [9, 19, 29, 44, 64, 79, 99]], ids=["even", "sparse"])
@pytest.mark.parametrize(("time", "velocity"), [(0.1, 0.05), (1e-7, 5e4), (50, 1)])
def test_the_result_scales_with_the_picks(time, velocity, kept):
    usual = seisanneal.dix(picks(kept=kept), workers=0, depth_step=20)
    scaled = seisanneal.dix(picks(time, velocity, kept), workers=0, depth_step=20 * time * velocity)
    np.testing.assert_allclose(scaled["time"] / time, TIME)
    for name in ("vint", "vrms", "vint_depth"):
        np.testing.assert_allclose(scaled[name] / velocity, usual[name], rtol=1e-3)
    assert np.median(np.abs(scaled["vint"] / velocity / VINT - 1)) < 0.02
    assert not scaled.attrs["notes"]


def test_a_sweep_does_not_take_a_point_with_the_usual_bounds_for_one_with_the_defaults(tmp_path):
    slow, over = picks(velocity_factor=0.05), {"method": ["smooth"]}
    options = {"over": over, "out": tmp_path / "sweep.zarr", "workers": 0, "overwrite": True}
    with pytest.warns(seisanneal.InputWarning, match="lie on a bound, 300 or 8000"):
        seisanneal.sweep("dix", slow, vint_min=300, vint_max=8000, **options)
    assert seisanneal.sweep("dix", slow, **options)["vint"].max() < 300


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"time_step": 4}, "picks end at 2 s"),
        ({"depth_step": 1e4}, "reach a depth of about"),
        ({"method": "gradient", "lateral": 1e8}, "count for nothing"),
        ({"vint_max": 3.5}, "cannot lie from 300 to 3.5"),
    ],
)
def test_a_setting_in_the_wrong_unit_is_refused(setting, words):
    with pytest.raises(InputError, match=words):
        seisanneal.dix(picks(), workers=0, **setting)


@pytest.mark.filterwarnings("ignore::seisanneal.InputWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(16))
def test_extreme_settings_are_refused_or_give_finite_velocities(seed):
    rng = np.random.default_rng(seed)
    names = ["noise", "smoothness", "lateral", "vint_min", "vint_max", "time_step", "depth_step"]
    exponents = rng.choice([-300, -12, -6, -3, -1, 1, 3, 6, 8, 300], 2)
    settings = dict(zip(rng.choice(names, 2, replace=False).tolist(), 10.0**exponents, strict=True))
    method = ["smooth", "cauchy", "gradient"][seed % 3]
    try:
        result = seisanneal.dix(picks(), workers=0, method=method, **settings)
    except InputError as error:
        message = str(error).replace("-", "_")
        assert any(name in message for name in settings)
    else:
        assert np.isfinite(result["vint"]).all()
        assert (result["vint"] > 0).all()
