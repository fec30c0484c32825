import numpy as np
import pytest
import xarray as xr

import seisanneal

TIME = 0.02 * np.arange(1, 101)


def blocky(cmps, noise=0.005):
    """A fast layer, cut by a fault, in a gentle gradient: picks as a field, and the true vint."""
    throw = 0.12 * (np.arange(cmps)[:, None] >= cmps // 2)
    vint = (
        1800 + 300 * (TIME > 0.5) + 1400 * (np.abs(TIME - 1.11 - throw) < 0.2) + 600 * (TIME > 1.7)
    )
    vrms = np.sqrt(np.cumsum(vint**2, axis=1) * 0.02 / TIME)
    vrms *= 1 + noise * np.random.default_rng(0).standard_normal(vrms.shape)
    return xr.DataArray(vrms, {"cmp": 1 + np.arange(cmps), "time": TIME}, name="vrms"), vint


def dix(picks, **options):
    return seisanneal.dix(picks, workers=0, **options)


def miss(result, truth):
    return np.abs(result["vint"].values / truth - 1)


def test_exact_picks_give_dixs_own_formula():
    picks, truth = blocky(3, noise=0)
    assert miss(dix(picks), truth).max() < 0.005


def test_edges_are_kept_best_by_cauchy_and_then_by_the_gradient():
    picks, truth = blocky(60)
    edges = np.abs(np.gradient(truth, axis=1)) > 200
    results = {method: dix(picks, method=method) for method in ("cauchy", "gradient", "smooth")}
    errors = [miss(result, truth)[edges].mean() for result in results.values()]
    assert errors == sorted(errors)
    best = results["cauchy"]
    assert miss(best, truth).mean() < 0.005
    assert best.attrs["summary"]["pick noise (%)"] == pytest.approx(0.5, rel=0.1)
    assert best["edge_weight_time"].values[:, 1:][np.diff(truth) > 1000].mean() < 0.1
    assert np.median(best["edge_weight_time"]) > 0.9
    assert best["edge_weight_lateral"].min("time").argmin("cmp") == 30


def test_patches_leave_no_seam():
    picks, truth = blocky(260)
    assert np.median(miss(dix(picks), truth), axis=1).max() < 0.01


def test_a_3d_survey_of_two_patches():
    picks, truth = blocky(40 * 6)
    picks = picks.assign_coords(
        inline=("cmp", np.arange(240) // 6), crossline=("cmp", np.arange(240) % 6)
    )
    assert miss(dix(picks), truth).mean() < 0.004


def test_sparse_irregular_picks_and_depth(tmp_path):
    rng, lines = np.random.default_rng(1), ["cdp time vrms"]
    for cmp in (10, 35, 90, 100):
        for time in [*rng.uniform(0.1, 2, 9), 0.8, 2]:
            moment = 1500**2 * min(time, 0.8) + 3000**2 * max(time - 0.8, 0)
            lines.append(f"{cmp} {time} {np.sqrt(moment / time)}")
    (tmp_path / "picks.txt").write_text("\n".join(lines))
    result = dix(tmp_path / "picks.txt", depth_step=10)
    np.testing.assert_allclose(result["vint"].sel(time=[0.4, 1.5]), [[1500, 3000]] * 4, rtol=0.02)
    np.testing.assert_allclose(result["depth_at_time"][:, -1], 600 + 1800, rtol=0.01)
    np.testing.assert_allclose(
        result["vint_depth"].sel(depth=[400, 900]), [[1500, 3000]] * 4, rtol=0.05
    )


def test_weights_silence_bad_picks_and_bounds_hold():
    picks, truth = blocky(20)
    weight = xr.ones_like(picks)
    picks[:, 10:14], weight[:, 10:14] = 0.7 * picks[:, 10:14], 0
    assert miss(dix(xr.Dataset({"vrms": picks, "weight": weight})), truth).mean() < 0.01
    bounded = dix(picks, vint_min=1700, vint_max=3200)["vint"]
    assert (bounded.min(), bounded.max()) == (1700, 3200)


def test_a_velocity_result_is_weighted_by_its_semblance(line, analysed):
    result = dix(analysed.encoding["source"])
    np.testing.assert_array_equal(result["time"], analysed["time"])
    assert np.abs(line.misses(result, "vint")).mean() < 0.02
