import warnings

import numpy as np
import pytest
import xarray as xr
from earths import at, layered_line, ricker

import seisanneal
from seisanneal import InputError, InputWarning


def velocity(gathers, **options):
    return seisanneal.velocity(gathers, workers=0, **options)


def test_velocities_error_bars_and_stack_against_the_truth(line, analysed):
    misses = np.abs(line.misses(analysed))
    assert misses.mean() < 0.002
    assert np.abs(line.misses(analysed, "vint")).mean() < 0.02
    errors = at(analysed["vrms_std"], line.base) / line.vrms
    assert np.mean(misses < 2 * errors) >= 0.85
    assert np.median(errors) < 0.015  # It cannot know that its moveout is exactly hyperbolic.
    assert (at(analysed["stack"], line.base) * [1, -1, 1, 1, -1, 1, 1] > 1).all()


def test_the_store_opens_without_our_code_or_a_warning(analysed):
    with warnings.catch_warnings(action="error"):
        result = xr.open_zarr(analysed.encoding["source"])
    assert result.attrs["complete"] is True
    assert (result.attrs["format_version"], result.attrs["seed"]) == (1, 0)
    assert result["semblance"].dims == ("cmp", "time", "velocity")
    assert [len(parts) for parts in result["semblance"].chunks[1:]] == [1, 1]
    assert all(result[name].attrs["units"] for name in result.variables)
    assert result["cmp"][0] == 101


def test_vint_is_physical_and_integrates_to_vrms(analysed):
    assert analysed["vint"].min() >= 1350
    moment = (analysed["vint"][:, 1:] ** 2 * 0.004).cumsum("time")
    np.testing.assert_allclose(np.sqrt(moment / moment["time"]), analysed["vrms"][:, 1:], rtol=1e-4)


def test_the_steps_one_by_one_give_the_main_job(line_file, analysed):
    gathers = seisanneal.open_gathers(line_file)
    assert gathers.chunks is not None
    picked = seisanneal.pick(seisanneal.scan(gathers, workers=0), workers=0)
    xr.testing.assert_equal(picked["vrms"], analysed["vrms"])
    xr.testing.assert_equal(
        seisanneal.stack(gathers, picked, workers=0)["stack"], analysed["stack"]
    )


@pytest.mark.parametrize(
    ("earth", "tolerance"),
    [
        ({"cmps": 1}, 0.003),
        ({"cmps": 6, "ringing": True}, 0.004),
        ({"cmps": 24, "noise": 2.0}, 0.008),
        ({"cmps": 16, "fault": 0.1}, 0.003),
        ({"cmps": 4, "speed": 2.2}, 0.01),
        ({"cmps": 2, "noise": 0.0}, 0.003),
    ],
    ids=str,
)
@pytest.mark.slow
def test_hard_data(earth, tolerance):
    line = layered_line(**earth)
    assert np.abs(line.misses(velocity(line.gathers))).mean() < tolerance


def test_without_the_rule_for_multiples_the_pick_follows_them(ringing):
    line, scan = ringing
    assert np.abs(line.misses(seisanneal.pick(scan, multiples=False, workers=0))).max() > 0.05


def test_a_3d_survey_uses_its_neighbours_on_other_inlines():
    """Each inline has its own velocity, so CMPs that follow by number are not all alike."""
    lines = [layered_line(5, noise=1.0, seed=k, speed=1 + 0.003 * k) for k in range(5)]
    gathers = xr.concat([line.gathers for line in lines], "cmp").assign_coords(
        cmp=np.arange(25), inline=("cmp", np.arange(25) // 5), crossline=("cmp", np.arange(25) % 5)
    )
    gathers[12] = 0
    result = velocity(gathers)
    assert result["inline"].dims == ("cmp",)
    misses = [line.misses(result.isel(cmp=slice(5 * k, 5 * k + 5))) for k, line in enumerate(lines)]
    assert np.abs(misses).mean() < 0.004
    assert np.abs(misses[2][2]).mean() < 0.004


def test_supergathers_recover_single_fold_data():
    line = layered_line(cmps=16, noise=0.1)
    offset = np.where(
        np.arange(32) % 4 == np.arange(16)[:, None] % 4, line.gathers["offset"], np.nan
    )
    result = velocity(line.gathers.assign_coords(offset=(("cmp", "trace"), offset)), supergather=5)
    assert result["fold"][8] == 40
    assert np.abs(line.misses(result)).mean() < 0.004


@pytest.fixture(scope="module")
def ringing():
    line = layered_line(ringing=True)
    return line, seisanneal.scan(line.gathers, workers=0)


def picks_file(path, times, velocities):
    path.write_text(
        "cmp,time,vrms\n"
        + "".join(f"101,{t},{v}\n" for t, v in zip(times, velocities, strict=True))
    )
    return path


def test_a_corridor_keeps_the_pick_near_its_guide(ringing, tmp_path):
    line, scan = ringing
    guide = picks_file(tmp_path / "guide.csv", line.base[0], 1.02 * line.vrms[0])
    result = seisanneal.pick(scan, multiples=False, guide=guide, corridor=5, workers=0)
    assert np.abs(line.misses(result)).max() < 0.01


def test_fixed_picks_and_a_water_layer_are_honoured(ringing, tmp_path):
    fixed = picks_file(tmp_path / "fixed.csv", [1.3], [2350])
    result = seisanneal.pick(
        ringing[1], fixed=fixed, water_time=0.42, water_velocity=1480, workers=0
    )
    assert result["vrms"].sel(time=1.3, method="nearest") == pytest.approx(2350, abs=1)
    np.testing.assert_allclose(result["vint"].sel(time=slice(0, 0.41)), 1480, atol=1)


@pytest.mark.parametrize("method", ["gradient", "grid"])
def test_the_other_methods_follow_good_data(method, line, analysed):
    assert np.abs(line.misses(seisanneal.pick(analysed, method=method, workers=0))).mean() < 0.02


@pytest.mark.slow
def test_a_foreign_cube_in_other_units_and_order(line, analysed, tmp_path):
    cube = analysed["semblance"].interp(velocity=np.arange(1400, 3500, 15.0)).load()
    np.save(tmp_path / "cube.npy", cube)
    axes = {"sample_axis": "time:0:0.004", "scan_axis": "velocity:1400:15"}
    assert (
        np.abs(line.misses(seisanneal.pick(tmp_path / "cube.npy", workers=0, **axes))).mean()
        < 0.003
    )
    feet = cube.assign_coords(
        velocity=("velocity", cube["velocity"].values / 0.3048, {"units": "ft/s"})
    )
    feet.T.drop_encoding().to_netcdf(tmp_path / "cube.nc", engine="scipy")
    assert np.abs(line.misses(seisanneal.pick(tmp_path / "cube.nc", workers=0))).mean() < 0.003


@pytest.mark.slow
def test_grid_picking_recovers_rho_from_noisy_angle_gathers():
    rng, depth, angles = np.random.default_rng(0), 10.0 * np.arange(180), np.arange(0, 41, 2.0)
    x, reflectors = np.linspace(0, 1, 52)[:, None], np.arange(400, 1700, 130)

    def ratio(z):
        return 1 + 0.04 * np.sin(4 * x) * np.sin(z / 900)

    # From Snell's law: the vertical slowness times depth is the same in both media.
    sine, cosine = np.sin(np.radians(angles))[:, None], np.cos(np.radians(angles))[:, None]
    imaged = reflectors * np.sqrt(1 - (ratio(reflectors)[:, None] * sine) ** 2) / cosine
    gathers = rng.choice([-1, 1], len(reflectors)) @ ricker(depth - imaged[..., None], 1 / 70)
    coords = {"cmp": np.arange(52), "angle": angles, "depth": depth}
    gathers = xr.DataArray(gathers + 1.5 * rng.standard_normal(gathers.shape), coords)
    cube = seisanneal.scan(gathers, workers=0)
    picked = seisanneal.pick(cube, method="grid", node_spacing=5, workers=0)

    def error(field):
        return np.abs(field.sel(depth=reflectors).values - ratio(reflectors)).mean()

    assert error(picked["rho"]) < error(cube["semblance"].idxmax("rho")) / 3
    front = xr.open_zarr(picked.encoding["source"], group="pareto")
    assert front["smoothness"][0] < front.attrs["knee"] < front["smoothness"][-1]
    stack = seisanneal.stack(gathers, picked, workers=0)["stack"].sel(depth=reflectors)
    plain = seisanneal.stack(gathers, xr.ones_like(picked), workers=0)["stack"].sel(
        depth=reflectors
    )
    assert (stack**2).mean() > 1.2 * (plain**2).mean()


def test_picks_on_the_edge_of_the_scan_are_noted(line):
    with pytest.warns(InputWarning, match="edge of the scanned range"):
        velocity(line.gathers[:1], vmin=1400, vmax=2350)


def test_gathers_that_are_already_flat_are_noted(line):
    flat = line.gathers[:1].copy(data=np.tile(line.gathers.values[:1, :1], (1, 32, 1)))
    with pytest.warns(InputWarning, match="NMO seems to have been applied"):
        seisanneal.scan(flat, workers=0)


def test_good_data_gets_no_note(analysed):
    assert analysed.attrs["notes"] == []


def test_a_refusal_in_mid_run_puts_back_the_result_that_it_was_to_replace(line, tmp_path):
    out = tmp_path / "out.zarr"
    before = seisanneal.scan(line.gathers[:1], out, workers=0).load()
    with pytest.raises(InputError, match="exists"):
        seisanneal.scan(line.gathers[:2], out)
    with pytest.raises(InputError, match="every trace is dead"):
        seisanneal.scan(0 * line.gathers, out, overwrite=True, workers=0)
    with pytest.raises(InputError, match="also the semblance"):
        seisanneal.pick(out, out, overwrite=True)
    xr.testing.assert_identical(xr.open_zarr(out), before)
    assert list(tmp_path.iterdir()) == [out]


def test_a_folder_that_is_not_a_result_is_never_replaced(line, tmp_path):
    (tmp_path / "mine.zarr").mkdir()
    (tmp_path / "mine.zarr" / "thesis.tex").touch()
    with pytest.raises(InputError, match="not a seisanneal result"):
        seisanneal.scan(line.gathers, tmp_path / "mine.zarr", overwrite=True)


def test_a_scan_that_cannot_fit_the_disk_is_refused_before_it_starts(line, tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: type("Usage", (), {"free": 10**6}))
    with pytest.raises(InputError, match="GB free"):
        seisanneal.scan(line.gathers, tmp_path / "out.zarr")
    assert not list(tmp_path.iterdir())
