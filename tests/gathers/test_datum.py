"""Elevation statics and the datum, against rays traced through hills of known velocity."""

import land
import numpy as np
import pytest
import segyio
import xarray as xr
from kills import before_writing, raising
from land import HILL_VELOCITY, REFLECTORS, ROCK_VELOCITY

import seisanneal
from seisanneal import InputError, InputWarning
from seisanneal.gathers.statics._correction import corrected
from seisanneal.io._inputs import read_gathers
from seisanneal.io._settings import StaticsChoice
from seisanneal.io.store._store import read_attributes
from seisanneal.io.store._writer import update_attributes
from seisanneal.io.traces._settings import TraceReading

KNOWN = {"replacement_velocity": HILL_VELOCITY, "workers": 0}
MIDDLE = {"cmp": slice(25, -25)}


@pytest.fixture(scope="module")
def hills():
    return land.over_hills(land.line(20, channels=range(-20, 21)))


@pytest.fixture(scope="module")
def few(hills):
    return hills[34:46]


@pytest.fixture(scope="module")
def picked(hills):
    return seisanneal.velocity(hills, datum=0, **KNOWN)


def truth(datum):
    """The time and the RMS velocity of each reflector, from a datum at or above sea level."""
    in_hill, in_rock = 2 * datum / HILL_VELOCITY, 2 * REFLECTORS / ROCK_VELOCITY
    time = in_hill + in_rock
    return time, np.sqrt((HILL_VELOCITY**2 * in_hill + ROCK_VELOCITY**2 * in_rock) / time)


def true_velocity(datum):
    time, vrms = truth(datum)
    return xr.Dataset({"vrms": ("pick", vrms), "time": ("pick", time), "cmp": ("pick", [1] * 3)})


def stack(gathers, from_datum=150, **options):
    return seisanneal.stack(gathers, true_velocity(from_datum), workers=0, **options).load()


def at_datum(gathers, **settings):
    gathers = read_gathers(gathers, TraceReading())
    return corrected(gathers, StaticsChoice.parse(settings), "hills")


def assert_reflectors(result, datum):
    """They are flat, strong, and within a sample of their times."""
    for time in truth(datum)[0]:
        around = result["stack"].sel(time=slice(time - 0.04, time + 0.04))
        assert abs(around.idxmax("time") - time).max() < land.DT
        assert around.max("time").min() > 2


@pytest.mark.parametrize("datum", [0, 450])
@pytest.mark.slow
def test_times_and_velocities_are_from_the_flat_datum(datum, hills, picked):
    result = picked if datum == 0 else seisanneal.velocity(hills, datum=datum, **KNOWN)
    time, vrms = truth(datum)
    assert abs(result["vrms"][MIDDLE].interp(time=time) / vrms - 1).max() < 0.02
    assert abs((result["vrms"][MIDDLE].interp(time=time) / vrms - 1).mean("cmp")).max() < 0.007
    assert_reflectors(result[MIDDLE], datum)
    assert (result.attrs["datum"], result.attrs["summary"]["datum (m)"]) == (datum, datum)
    for end in ("source", "receiver"):
        expected = (datum - land.elevation(result[f"{end}_x"])) / HILL_VELOCITY
        np.testing.assert_allclose(result[f"{end}_static"], expected, atol=1e-6)


@pytest.mark.parametrize("datum", [0, 450])
def test_a_velocity_that_is_given_is_from_the_flat_datum(datum, few):
    assert_reflectors(stack(few, datum, datum=datum, replacement_velocity=HILL_VELOCITY), datum)


@pytest.mark.slow
def test_scan_pick_and_stack_agree_with_velocity(hills, picked):
    alone = seisanneal.pick(seisanneal.scan(hills, datum=0, **KNOWN), workers=0)
    np.testing.assert_allclose(alone["vrms"], picked["vstack"], rtol=1e-6)
    with pytest.warns(InputWarning, match="from a datum of 0 m"):
        stacked = seisanneal.stack(hills, alone, workers=0)
    np.testing.assert_allclose(stacked["stack"], picked["stack"], atol=1e-3)
    with pytest.raises(InputError, match="its `datum` is 0, not 100"):
        seisanneal.stack(hills, alone, datum=100, workers=0)


@pytest.mark.slow
def test_the_report_and_the_trace_headers_show_the_datum(picked, hills, tmp_path):
    assert "<h2>Statics</h2>" in seisanneal.report(picked, tmp_path / "a.html").read_text()
    seisanneal.stack(hills[40:44], true_velocity(200), tmp_path / "a.sgy", datum=200, **KNOWN)
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        header, su = file.header[0], segyio.su
        assert header[su.gdel] == 200 * max(-header[su.scalel], 1)
        assert header[su.swevel] == HILL_VELOCITY


def test_elevations_that_matter_are_never_ignored_in_silence(few):
    with pytest.warns(InputWarning, match="elevation statics are applied. Times"):
        chosen = at_datum(few).attrs
    assert 140 <= chosen["datum"] <= 160
    assert chosen["replacement_velocity"] == pytest.approx(truth(150)[1][0], rel=0.06)
    with pytest.warns(InputWarning, match="no elevation statics are applied"):
        assert "source_static" not in at_datum(few, statics="none").coords


@pytest.mark.filterwarnings("error")
def test_gathers_that_need_no_elevation_statics_are_left_alone(few):
    gentle = {name: 100 + few[name] / 100 for name in ("source_elevation", "receiver_elevation")}
    for gathers in (
        few.assign_coords(gentle),
        few.drop_vars(list(gentle)),
        few.assign_attrs(applied_statics=0.05),
    ):
        assert "source_static" not in at_datum(gathers).coords


def test_headers_give_the_defaults_and_corrected_gathers_are_not_corrected_twice(few):
    once = at_datum(few.assign_attrs(datum=100, replacement_velocity=2000), statics="elevation")
    np.testing.assert_allclose(once["source_height"], few["source_elevation"] - 100, atol=1e-4)
    xr.testing.assert_identical(at_datum(once[::2]), once[::2])
    with pytest.raises(InputError, match="corrected already"):
        at_datum(once, datum=0)


def test_shots_in_holes_give_the_receivers_their_time_through_the_slow_ground(few):
    live = 0 * few["offset"]
    buried = few.assign_coords(source_depth=live + 12, uphole_time=live + 0.02)
    found = at_datum(buried, datum=100, replacement_velocity=2000)
    for end, delay in {"source": 0, "receiver": 0.02}.items():
        expected = -delay - (few[f"{end}_elevation"] - 12 - 100) / 2000
        np.testing.assert_allclose(found[f"{end}_static"], expected.fillna(0), atol=1e-7)


def test_elevations_that_are_blank_come_from_the_nearest_stations(hills):
    with pytest.warns(InputWarning, match="taken from the nearest stations"):
        found = at_datum(hills.drop_vars("source_elevation"), datum=0, replacement_velocity=2000)
    np.testing.assert_allclose(found["source_height"], hills["source_elevation"], atol=1e-3)


def test_a_table_brings_its_datum_and_can_be_moved_to_another(few, tmp_path):
    first = stack(few, 0, datum=0, replacement_velocity=HILL_VELOCITY)
    seisanneal.convert(first, tmp_path / "a,b.csv")
    again = stack(few, 0, statics=f"elevation,{tmp_path}/a,b.csv")
    np.testing.assert_allclose(again["stack"], first["stack"], atol=2e-3)
    assert (again.attrs["datum"], again.attrs["replacement_velocity"]) == (0, HILL_VELOCITY)
    assert_reflectors(stack(few, 450, statics=tmp_path / "a,b.csv", datum=450), 450)


def test_an_unfinished_run_that_ignored_elevations_starts_again(few, tmp_path):
    store, velocity = tmp_path / "a.zarr", true_velocity(150)
    seisanneal.stack(few, velocity, store, statics="none", workers=0)
    settings = {k: v for k, v in read_attributes(store)["settings"].items() if k != "statics"}
    update_attributes(store, {"complete": False, "settings": settings})
    resumed = seisanneal.resume(store, gathers=few, velocity=velocity, workers=0)
    xr.testing.assert_equal(resumed, stack(few))


@pytest.mark.slow
def test_refraction_runs_as_a_step_whose_result_is_applied_and_resumes(tmp_path):
    gathers = land.with_first_breaks()
    store, inputs = tmp_path / "a.zarr", {"gathers": gathers, "velocity": true_velocity(150)}
    stopped = before_writing(r"a.zarr/stack/c", raising(KeyboardInterrupt), nth=3)
    with stopped, pytest.raises(KeyboardInterrupt):
        seisanneal.stack(*inputs.values(), store, statics="refraction", datum=150, workers=0)
    resumed = seisanneal.resume(store, **inputs, workers=0)
    xr.testing.assert_equal(resumed, stack(gathers, statics=store / "refraction"))
    assert resumed.attrs["datum"] == 150
    assert "done again" not in str(resumed.attrs["notes"])


@pytest.mark.slow
def test_residual_statics_are_added_to_those_of_the_datum(hills):
    delays = np.random.default_rng(0).uniform(-0.008, 0.008, 20)
    table = xr.Dataset({"source_static": ("source", delays), "receiver_static": ("receiver", [])})
    table["source_x"] = "source", land.STATION * np.arange(20)
    found = seisanneal.statics(hills, statics=["elevation", table], datum=0, **KNOWN)
    miss = found["source_static"] + land.elevation(found["source_x"]) / HILL_VELOCITY
    assert miss.std() < 0.0015 < 0.004 < delays.std()
    # A constant is the longest wavelength, so it is left as it was given.
    assert float(miss.mean()) == pytest.approx(delays.mean(), abs=2e-4)
    assert_reflectors(found[MIDDLE], 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"statics": "estimate,elevation"}, "estimate must come last"),
        ({"statics": "none,elevation"}, "only estimate can follow"),
        ({"statics": ["a.csv", "b.csv"]}, "one file at most"),
        ({"statics": "headers,su-headers"}, "each kind of statics once"),
        ({"statics": "none", "datum": 100}, "need statics"),
        ({"datum": 5000}, "elevations are 120.* to 1[78].* m"),
        ({"replacement_velocity": 1.9}, "in m/s"),
    ],
)
def test_statics_that_make_no_sense_are_refused(settings, message, few):
    with pytest.raises(InputError, match=message):
        stack(few, **settings)
