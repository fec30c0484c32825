"""The job `migrate`, on planes whose reflections have exact times."""

import land
import numpy as np
import pytest
import segyio
import xarray as xr
from dips import DT, Plane, constant, gathers_over
from kills import killed_at
from scipy.signal import hilbert

import seisanneal
from seisanneal import InputError

VELOCITY = 2000.0
X, OFFSETS = 12.5 * np.arange(-48, 48), 50.0 + 75 * np.arange(12)
PLANES = [Plane(300, 0), Plane(500, 15), Plane(720, 25, 180)]
MIDDLE = slice(36, 60)


def time_errors(image, planes, cmps=MIDDLE):
    """How far the peak of the envelope is from each plane's vertical time, in samples."""
    image, errors = image.isel(cmp=cmps), []
    envelope, lags = np.abs(hilbert(image.values)), np.arange(-0.04, 0.04, DT / 8)
    for plane in planes:
        true = 2 * plane.depth_at(image["x"].values, image["y"].values) / VELOCITY
        around = [
            np.interp(t + lags, image["time"], row) for t, row in zip(true, envelope, strict=True)
        ]
        errors.append(abs(lags[np.mean(around, axis=0).argmax()]) / DT)
    return np.array(errors)


def on_planes(field, planes, cmps=MIDDLE):
    field = field.isel(cmp=cmps).load()
    times = [2 * each.depth_at(field["x"], field["y"]) / VELOCITY for each in planes]
    return np.array([field.interp(time=each) for each in times])


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    gathers = gathers_over(PLANES, X, OFFSETS, noise=0.3, samples=280)
    return seisanneal.convert(gathers, tmp_path_factory.mktemp("dips") / "line.sgy")


@pytest.fixture(scope="module")
def found(line):
    return seisanneal.migrate(line, line.with_suffix(".zarr"), keep_gathers=True, workers=0)


@pytest.mark.slow
def test_it_finds_the_velocity_that_dip_hides_and_puts_the_planes_in_their_places(found):
    vrms, std = (on_planes(found[name], PLANES) for name in ("vrms", "vrms_std"))
    np.testing.assert_allclose(vrms, VELOCITY, rtol=0.01)
    assert np.mean(np.abs(vrms - VELOCITY) < 2 * std) > 0.9
    assert np.median(on_planes(found["confidence"], PLANES)) > 0.7
    assert time_errors(found["image"], PLANES).max() < 1
    assert time_errors(found["stack"], PLANES)[2] > 5
    first_guess = xr.open_zarr(found.encoding["source"], group="rounds")["vrms"][0]
    assert first_guess.interp(knot=0.7).mean() > 1.03 * VELOCITY
    assert not any("depth migration" in note for note in found.attrs["notes"])


@pytest.mark.slow
def test_where_no_reflection_is_recorded_confidence_falls_and_the_velocity_stays(found):
    # Rays from this end of the last plane come up beyond the line.
    end, below = slice(0, 4), found.sel(time=slice(0.95, None))
    assert on_planes(found["confidence"], PLANES[2:], end).max() < 0.5
    np.testing.assert_allclose(below["vrms"], VELOCITY, rtol=0.06)


@pytest.mark.slow
def test_its_result_as_the_velocity_gives_its_image_again(line, found):
    again = seisanneal.migrate(line, velocity=found.encoding["source"], workers=0)
    np.testing.assert_allclose(
        again["image"], found["image"], atol=0.02 * float(found["image"].max())
    )


@pytest.mark.slow
def test_image_gathers_are_flat_and_are_exported_with_their_offsets(found, tmp_path):
    gather = found["gathers"].isel(cmp=48).sel(time=slice(0.45, 0.55))
    np.testing.assert_allclose(gather.idxmax("time")[:8], 0.5, atol=1.1 * DT)
    file = seisanneal.convert(found, tmp_path / "gathers.sgy", variable="gathers")
    with segyio.open(file, ignore_geometry=True) as segy:
        np.testing.assert_array_equal(segy.attributes(segyio.su.offset)[:12], OFFSETS)
        np.testing.assert_array_equal(segy.trace[48 * 12 + 3], found["gathers"][48, 3])


@pytest.mark.slow
def test_killed_in_a_round_and_resumed_on_two_workers_it_gives_the_same_bits(line, found, tmp_path):
    out = tmp_path / "run.zarr"
    killed_at("picks-2/vrms/c", "migrate", line, out, "--keep-gathers", "--workers=0", nth=2)
    xr.testing.assert_equal(seisanneal.resume(out, workers=2), found)


@pytest.mark.slow
def test_fixed_picks_and_a_corridor_bind_the_velocity(line, tmp_path):
    (picks := tmp_path / "picks.csv").write_text("cmp,time,vrms\n50,0.5,2070\n")
    bound = {"guide": constant(2100.0), "corridor": 3, "fixed": picks}
    vrms = seisanneal.migrate(line, rounds=2, workers=0, **bound)["vrms"].load()
    assert vrms.sel(cmp=50).interp(time=0.5).item() == pytest.approx(2070, rel=0.003)
    np.testing.assert_allclose(vrms, 2100, rtol=0.0301)


@pytest.mark.parametrize("suffix", [".zarr", ".sgy"])
def test_a_stack_is_migrated(suffix, tmp_path):
    stack = gathers_over(PLANES, X, [0.0], samples=280).isel(trace=0, drop=True).rename("stack")
    file = seisanneal.convert(stack, tmp_path / f"stack{suffix}")
    image = seisanneal.migrate(file, velocity=constant(VELOCITY), workers=0)["image"]
    assert time_errors(image, PLANES).max() < 0.5
    with pytest.raises(InputError) as refusal:
        seisanneal.migrate(file)
    assert "--velocity" in str([refusal.value, getattr(refusal.value, "__notes__", "")])


@pytest.mark.parametrize("datum", [-60, 100])
def test_over_hills_the_image_is_from_the_datum(datum):
    gathers = gathers_over(
        PLANES, X, OFFSETS, ground=lambda x: 30 + 30 * np.sin(x / 150), samples=330
    )
    known = {"velocity": constant(VELOCITY), "replacement_velocity": VELOCITY}
    result = seisanneal.migrate(gathers, datum=datum, gain="none", workers=0, **known)
    planes = [each._replace(depth=each.depth + datum) for each in PLANES]
    assert time_errors(result["image"], planes).max() < 0.5
    np.testing.assert_allclose(on_planes(result["image"], planes).mean(axis=1), 1, atol=0.15)
    assert result.attrs["datum"] == datum


@pytest.mark.slow
def test_estimated_statics_are_those_of_the_job_and_are_applied():
    survey = land.recorded(land.line(14, channels=range(-8, 9)), largest=0.012, samples=250)
    gathers, options = survey.gathers(), {"velocity": constant(VELOCITY), "workers": 0}
    found = seisanneal.migrate(gathers, statics="estimate", **options)
    statics = seisanneal.statics(gathers, workers=0)
    xr.testing.assert_equal(found["source_static"], statics["source_static"])
    xr.testing.assert_equal(
        found["image"], seisanneal.migrate(gathers, statics=statics, **options)["image"]
    )


@pytest.mark.slow
def test_a_survey_is_migrated_in_both_directions():
    planes, x = [Plane(200, 0), Plane(350, 20, 60)], 20.0 * np.arange(-18, 18)
    gathers = gathers_over(planes, x, 40.0 + 70 * np.arange(8), y=x, noise=0.3, samples=160)
    result = seisanneal.migrate(gathers, workers=0)
    middle = np.flatnonzero(np.hypot(result["x"].values + 40, result["y"].values + 70) < 80)
    np.testing.assert_allclose(on_planes(result["vrms"], planes, middle), VELOCITY, rtol=0.015)
    assert time_errors(result["image"], planes, middle).max() < 1


def test_a_line_without_coordinates_needs_its_spacing():
    gathers = gathers_over(PLANES, X, OFFSETS[:3], samples=280)
    bare = gathers.drop_vars([name for name in gathers.coords if str(name)[-1] in "xy"])
    options = {"velocity": constant(VELOCITY), "workers": 0}
    with pytest.raises(InputError, match="--cmp-spacing"):
        seisanneal.migrate(bare, **options)
    images = [
        seisanneal.migrate(gathers, **options),
        seisanneal.migrate(bare, cmp_spacing=12.5, **options),
    ]
    np.testing.assert_allclose(images[0]["image"], images[1]["image"], atol=1e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"aperture": 2.5}, "aperture is in metres"),
        ({"cmp_spacing": 1e5}, "too far apart"),
        ({"velocity": constant(VELOCITY), "water_time": 0.2}, "nothing is picked"),
        ({"water_time": 450}, "water"),
    ],
)
def test_bad_settings_are_refused_before_any_work(settings, message, line, tmp_path):
    with pytest.raises(InputError, match=message):
        seisanneal.migrate(line, tmp_path / "run.zarr", **settings)
    assert not any(tmp_path.iterdir())
