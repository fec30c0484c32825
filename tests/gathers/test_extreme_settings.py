"""Any value of a setting is refused with its name, or gives a finite result."""

import land
import numpy as np
import pytest
import xarray as xr

import seisanneal
from seisanneal import InputError

VELOCITY = xr.DataArray([2350.0, 2350.0], {"time": [0, 1.0]}).expand_dims("cmp")
USUAL = {
    "agc_window": 0.3,
    "stretch": 1.5,
    "datum": 150,
    "replacement_velocity": 1900,
    "band": np.array([5, 10, 60, 80]),
    "mute": np.array([[10, 0.1], [400, 0.3]]),
    "tmin": 0.2,
    "tmax": 0.6,
    "max_static": 0.03,
    "station_tolerance": 5,
}


@pytest.fixture(scope="module")
def gathers():
    line = land.over_hills(land.line(4, channels=range(-6, 7)), samples=150)
    return line[6:13].assign_attrs(datum=150, replacement_velocity=1900)


def run(gathers, **settings):
    """`stack` is the quicker job, but it does not have every setting."""
    settings |= {"statics": "elevation", "workers": 0}
    if set(settings) & {"tmin", "tmax", "max_static", "station_tolerance"}:
        return seisanneal.statics(gathers, epochs=2, velocity=VELOCITY, **settings)
    return seisanneal.stack(gathers, VELOCITY, **settings)


@pytest.mark.parametrize("name", USUAL)
def test_an_extreme_value_is_refused_or_harmless(name, gathers):
    rng = np.random.default_rng(list(USUAL).index(name))
    for exponent in (-300, rng.uniform(-12, -3), rng.uniform(3, 12), 300):
        try:
            result = run(gathers, **{name: USUAL[name] * 10.0**exponent})
        except InputError as error:
            message = str(error)
        else:
            assert np.isfinite(result["source_static"]).all()
            assert result["stack"].std() > 0.1
            continue
        assert name in message.replace("-", "_")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mute": "0:100,400:300"}, "not ms"),
        ({"band": "0.005,0.01,0.06,0.08"}, "in Hz"),
        ({"agc_window": 0.004}, "only the sign"),
        ({"stretch": 1.001}, "1.5 allows a stretch of 50%"),
        ({"max_static": 1e-5}, "in seconds"),
        ({"station_tolerance": 200}, "would merge the stations"),
    ],
)
def test_a_value_in_the_wrong_unit_is_refused_with_the_right_one(settings, message, gathers):
    with pytest.raises(InputError, match=message):
        run(gathers, **settings)


def test_values_that_are_doubtful_get_a_note(gathers):
    notes = str(run(gathers, agc_window=300, tmax=600, station_tolerance=45).attrs["notes"])
    for expected in ("--agc-window 300 is longer", "--tmax 600 lies", "merges neighbours"):
        assert expected in notes
