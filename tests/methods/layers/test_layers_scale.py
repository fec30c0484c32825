"""`layers` on data of any size, from shear waves in soil to radar, and with extreme settings."""

import numpy as np
import pytest
from earths import dipping_layers

import seisanneal
from seisanneal import InputError

SHORT = {"replicas": 4, "epochs": 12, "workers": 0}


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    return dipping_layers(tmp_path_factory.mktemp("layers"))


def scaled(survey, folder, time, velocity):
    gathers, _, times = survey
    factors = {"time": time, "x": time * velocity, "offset": time * velocity}
    gathers = gathers.assign_coords({k: gathers[k] * factor for k, factor in factors.items()})
    rows = [f"{k + 1},{cmp + 1},{time * t}" for (k, cmp), t in np.ndenumerate(times[..., 0])]
    (folder / "horizons.csv").write_text("\n".join(["horizon,cmp,time (s)", *rows]))
    return gathers, folder / "horizons.csv"


@pytest.mark.parametrize(("time", "velocity"), [(0.2, 0.05), (1e-7, 5e4), (10, 1)])
def test_the_model_scales_with_the_data(survey, tmp_path, time, velocity):
    model = seisanneal.layers(*scaled(survey, tmp_path, time, velocity), **SHORT)
    length = time * velocity
    misses = np.abs(model["velocity"] / velocity - [[1800], [2600]])
    assert (misses < 3 * model["velocity_std"] / velocity).all()
    assert (model["velocity_std"] / velocity < [[20], [120]]).all()
    x = model["x"].values / length
    np.testing.assert_allclose(model["depth"] / length, [400 + 0 * x, 900 + 0.1 * x], rtol=0.01)
    assert 5 <= model["z"][1] / length <= 20
    assert not model.attrs["notes"]


def test_a_known_layer_may_be_far_slower_than_vmin(survey):
    model = seisanneal.layers(*survey[:2], known="1:1800,2:2600", vmin=5000, workers=0)
    np.testing.assert_allclose(model["depth"][0], 400, rtol=0.01)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"window": 24}, "record lasts 1.596 s"),
        ({"vmin": 1.2, "vmax": 7}, "velocities of the order of 2500"),
        ({"known": "1:1.8"}, "known = 1.8"),
        ({"start_velocity": 900}, "runs from vmin = 1200"),
        ({"vmin": 8000}, "must be below vmax"),
        ({"cmp_spacing": 0.025}, "cannot be 0.025 m apart"),
        ({"nodes": "0,0.8,1.6"}, "0.8 m apart"),
        ({"band": "0.008,0.014,0.06,0.08"}, "pass band ends below"),
    ],
)
def test_a_setting_in_the_wrong_unit_is_refused(survey, setting, words):
    with pytest.raises(InputError, match=words):
        seisanneal.layers(*survey[:2], **setting)


NUMBERS = [
    "vmin",
    "vmax",
    "start_velocity",
    "step",
    "window",
    "depth_step",
    "node_spacing",
    "cmp_spacing",
]
TEXTS = {"known": "1:{}", "gradient": "1:{}", "nodes": "0,{}", "band": "0,0,{0},{0}"}


@pytest.mark.filterwarnings("ignore::seisanneal.InputWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(("seed", "name"), list(enumerate([*NUMBERS, *TEXTS])))
def test_extreme_settings_are_refused_or_give_a_finite_model(survey, seed, name):
    exponent = np.random.default_rng(seed).choice([-300, -9, -3, 6, 9, 300])
    value = TEXTS.get(name, "{}").format(10.0**exponent)
    try:
        model = seisanneal.layers(*survey[:2], replicas=1, epochs=2, workers=0, **{name: value})
    except InputError as error:
        assert name in str(error).replace("-", "_")  # noqa: PT017
    else:
        assert np.isfinite(model["velocity_grid"]).all()
