"""Dip raises stacking velocity, and `velocity` must say by how much."""

import numpy as np
import pytest
import xarray as xr
from earths import DT, ricker

import seisanneal
from seisanneal.methods.velocity.dip import _stages
from seisanneal.methods.velocity.dip._errors import dip_error
from seisanneal.methods.velocity.dip._inputs import cmp_geometry
from seisanneal.methods.velocity.dip._slopes import SlantStack

VELOCITY, FREQUENCY, SPACING = 2000.0, 20, 20.0
TIME, OFFSETS = DT * np.arange(300), np.linspace(100, 1200, 12)
DEPTHS = (300, 450, 600, 800, 950, 1100)


def planes(dips, shape=(1, 16), azimuth=0):
    """Gathers over planes that dip along x in a uniform earth, and their zero-offset times.

    Times are exact, from the mirror image of each source. Angles are in degrees, and `DEPTHS` are
    measured from the first CMP at right angles to the planes.
    """
    inline, crossline = np.indices(shape).reshape(2, -1)
    midpoints = SPACING * np.stack([crossline, inline, 0 * inline], axis=1)
    azimuth, dips = np.radians(azimuth), np.radians(dips)
    half = np.outer(OFFSETS / 2, [np.cos(azimuth), np.sin(azimuth), 0])
    sources, receivers = midpoints[:, None] - half, midpoints[:, None] + half
    normals = np.stack([-np.sin(dips), 0 * dips, np.cos(dips)], axis=1)
    traces = 0.2 * np.random.default_rng(0).standard_normal((*sources.shape[:2], len(TIME)))
    for depth, normal in zip(DEPTHS, normals, strict=True):
        mirrors = sources + 2 * (depth - sources @ normal)[..., None] * normal
        arrivals = np.linalg.norm(receivers - mirrors, axis=2) / VELOCITY
        traces += ricker(TIME - arrivals[..., None], FREQUENCY)
    coords = {"cmp": 1 + np.arange(len(inline)), "time": TIME, "offset": ("trace", OFFSETS)}
    for k, axis in enumerate("xy"):
        coords[axis] = "cmp", midpoints[:, k]
        coords[f"source_{axis}"] = ("cmp", "trace"), sources[..., k]
        coords[f"receiver_{axis}"] = ("cmp", "trace"), receivers[..., k]
    gathers = xr.DataArray(traces.astype(np.float32), coords, ("cmp", "trace", "time"))
    return gathers, 2 * (DEPTHS - midpoints @ normals.T) / VELOCITY


def unplaced(gathers):
    return gathers.drop_vars([name for name in gathers.coords if name[-1] in "xy"])


def analyse(gathers, out=None, **settings):
    return seisanneal.velocity(gathers, out, workers=0, epochs=5, moveout="hyperbolic", **settings)


def at(result, name, times):
    return np.array(
        [np.interp(t, TIME, row) for t, row in zip(times, result[name].values, strict=True)]
    )


def suggests_migration(result):
    return any("seisanneal migrate" in note for note in result.attrs["notes"])


@pytest.fixture(scope="module")
def dipping():
    gathers, times = planes([0, 0, 25, 25, 0, 0])
    return gathers, times, analyse(gathers)


def measured_errors(traces):
    """The error at the middle one of 13 traces, for a stacking velocity of `VELOCITY`."""
    slant = SlantStack(traces, TIME, 1 / FREQUENCY, VELOCITY, 6 * SPACING)
    slopes = slant.slopes(np.arange(13), SPACING * np.arange(-6, 7))
    return dip_error(np.sqrt(slopes.mean_square), VELOCITY)


def event(time, dip):
    slope = 2 * np.tan(np.radians(dip)) / VELOCITY
    return ricker(TIME - time - slope * SPACING * np.arange(-6, 7)[:, None], FREQUENCY)


@pytest.mark.parametrize("dips", [[10], [-25], [55], [30, -30]])
def test_the_error_is_one_less_the_cosine_of_the_dip_even_if_events_cross_or_alias(dips):
    found = measured_errors(sum(event(0.6, dip) for dip in dips))
    assert found[150] == pytest.approx(1 - np.cos(np.radians(dips[0])), rel=0.1)


def test_the_alias_of_a_flat_event_that_rings_is_not_taken_for_dip():
    ringing = np.cos(2 * np.pi * 35 * TIME) * np.exp(-0.5 * ((TIME - 0.6) / 0.1) ** 2)
    noise = 0.1 * np.random.default_rng(0).standard_normal((13, len(TIME)))
    assert measured_errors(ringing + noise).max() < 0.001


def test_noise_is_not_taken_for_dip():
    rng, pulse = np.random.default_rng(0), ricker(TIME[:41] - TIME[20], FREQUENCY)
    colour = np.abs(np.fft.rfft(pulse / np.linalg.norm(pulse), len(TIME)))
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal((100, 13, len(TIME)))) * colour)
    flat = sum(event(time, 0) for time in (0.3, 0.6, 0.9))
    for traces in (noise, flat + 0.3 * noise):
        assert np.quantile([measured_errors(each) for each in traces], 0.99) < 0.001


@pytest.mark.slow
def test_the_error_bars_cover_what_dip_does_in_and_below_it(dipping):
    _, times, result = dipping
    miss, std = at(result, "vrms", times) - VELOCITY, at(result, "vrms_std", times)
    np.testing.assert_allclose(miss[:, 2], VELOCITY * (1 / np.cos(np.radians(25)) - 1), rtol=0.15)
    np.testing.assert_allclose(std[:, 2], miss[:, 2], rtol=0.25)
    confidence = at(result, "confidence", times)
    assert confidence[:, 0].min() > 0.8
    assert confidence[:, 2].max() < 0.25
    for name in ("vrms", "vint"):
        assert (abs(result[name] - VELOCITY) < 2 * result[f"{name}_std"]).mean() > 0.97
    assert suggests_migration(result)
    confident = 100 * float((result["confidence"] > 0.8).mean())
    assert result.attrs["summary"]["confident (%)"] == pytest.approx(confident, abs=2)


@pytest.mark.slow
def test_migrated_gathers_get_the_same_velocities_and_keep_their_error_bars(dipping):
    gathers, times, result = dipping
    migrated = analyse(gathers.assign_coords(grid_row=("cmp", np.arange(len(gathers)))))
    for name in ("vrms", "vint", "vstack", "stack"):
        np.testing.assert_array_equal(migrated[name], result[name])
    assert at(migrated, "vrms_std", times)[:, 2].max() < 0.03 * VELOCITY
    assert not suggests_migration(migrated)


@pytest.mark.slow
def test_a_flat_earth_loses_nothing():
    gathers, _ = planes([0] * len(DEPTHS))
    result, blind = analyse(gathers), analyse(unplaced(gathers))
    for name in ("vrms_std", "vint_std", "confidence"):
        np.testing.assert_allclose(result[name], blind[name], rtol=0.01)
    assert not suggests_migration(result)
    assert "not measured" in blind.attrs["summary"]["dip"]


@pytest.mark.slow
def test_a_block_that_is_done_twice_is_widened_once(dipping, tmp_path, monkeypatch):
    def write_and_stop(*arguments):
        monkeypatch.undo()
        _stages.write_cmps(*arguments)
        raise KeyboardInterrupt

    gathers, _, whole = dipping
    monkeypatch.setattr(_stages, "write_cmps", write_and_stop)
    with pytest.raises(KeyboardInterrupt):
        analyse(gathers, tmp_path / "run.zarr")
    resumed = seisanneal.resume(tmp_path / "run.zarr", gathers=gathers, workers=0)
    xr.testing.assert_equal(resumed, whole)
    assert resumed.attrs["summary"] == whole.attrs["summary"]


@pytest.mark.parametrize("azimuth", [45, 90])
@pytest.mark.slow
def test_in_3d_only_the_dip_along_the_offsets_counts(azimuth):
    gathers, times = planes([25] * len(DEPTHS), (5, 5), azimuth)
    result = analyse(gathers)
    miss, std = abs(at(result, "vrms", times) - VELOCITY), at(result, "vrms_std", times)
    assert (miss < 2 * std).all()
    assert np.median(std) < max(1.5 * np.median(miss), 0.01 * VELOCITY)


def test_field_records_give_the_spacing_of_cmps_without_coordinates():
    cmp, offset = np.arange(30), 100.0 * np.arange(1, 13) + 25 * (np.arange(30)[:, None] % 4)
    record = (12.5 * cmp[:, None] - offset / 2) // 50 + 100
    both = "cmp", "trace"
    coords = {"cmp": cmp, "offset": (both, offset), "record": (both, record)}
    gathers = xr.DataArray(np.zeros((30, 12, 1)), coords, (*both, "time"))
    assert cmp_geometry(gathers).spacing == pytest.approx([12.5])
    for other in (0 * record, 0 * record + cmp[:, None], 0 * record + np.arange(12)):
        assert cmp_geometry(gathers.assign_coords(record=(both, other))) is None
