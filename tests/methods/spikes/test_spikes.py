import itertools

import numpy as np
import pytest
import segyio
import xarray as xr
from earths import ricker, thin_beds, write_segy
from scipy.optimize import lsq_linear, minimize
from scipy.signal import hilbert

import seisanneal
from seisanneal.ensemble._annealer import Annealer
from seisanneal.methods.spikes._inputs import read_target
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes.search._problem import reflectors
from seisanneal.methods.spikes.search._stages import plan_search


def spikes(section, wavelet="ricker:40", **options):
    return seisanneal.spikes(section, wavelet=wavelet, workers=0, **options).load()


def assert_finds(result, times, sizes, seconds=2e-5, share=0.01):
    strong = np.abs(result["reflection_coefficient"].values) > 0.02
    assert (strong.sum(axis=1) == times.shape[1]).all()
    found = (
        result[name].values[strong].reshape(times.shape)
        for name in ("reflector_time", "reflection_coefficient")
    )
    np.testing.assert_allclose(next(found), times, atol=seconds)
    np.testing.assert_allclose(next(found), np.broadcast_to(sizes, times.shape), rtol=share)


def horizons_file(path, times):
    rows = [f"{k},{c + 1},{t}" for (c, k), t in np.ndenumerate(times)]
    path.write_text("\n".join(["horizon,cmp,time", *rows]))
    return path


@pytest.mark.parametrize("cmps", [1, 12])
def test_clean_data_gives_the_exact_reflectors_and_impedance(cmps):
    section, times, sizes = thin_beds(cmps)
    result = spikes(section)
    assert_finds(result, times, sizes)
    np.testing.assert_allclose(result["synthetic"] + result["residual"], section, atol=1e-7)
    np.testing.assert_allclose(
        result["impedance"][:, -1] / result["impedance"][:, 0],
        np.prod((1 + sizes) / (1 - sizes)),
        rtol=0.02,
    )
    assert result["reflector_probability"][0].sel(time=times[0, 2], method="nearest") > 0.5


def test_noise_is_measured_and_not_fitted():
    section, times, _ = thin_beds(24, noise=0.3)
    result = spikes(section)
    assert result.attrs["summary"]["noise (share of RMS)"] == pytest.approx(0.3, rel=0.2)
    found = result["reflector_time"].values
    assert np.mean(np.nanmin(np.abs(found[:, None] - times[..., None]), axis=2) < 0.0015) > 0.98
    assert np.isfinite(found).sum() < 1.05 * times.size


def test_events_that_the_window_or_the_record_cuts_leave_no_artefacts():
    section, times, sizes = thin_beds(4)
    assert_finds(spikes(section, tmin=0.06, tmax=0.15), times[:, 1:4], sizes[1:4])
    assert_finds(spikes(section.sel(time=slice(0.048, 0.268))), times, sizes, 1e-4, 0.03)


def test_a_window_between_horizons(tmp_path):
    section, times, sizes = thin_beds(12)
    top, base = (
        horizons_file(tmp_path / f"{k}.csv", times[:, [k]] + shift)
        for k, shift in ((2, -0.01), (4, 0.02))
    )
    result = spikes(section, top=top, base=base)
    assert_finds(result, times[:, 2:5], sizes[2:5])
    assert np.isnan(result["impedance"][-1, 0])


def test_horizons_that_are_some_ms_off_give_the_same_reflectors(tmp_path):
    section, times, sizes = thin_beds(6)
    rng = np.random.default_rng(0)
    picked = times + rng.uniform(-0.006, 0.006, 7) + rng.normal(0, 0.002, times.shape)
    result = spikes(section, horizons=horizons_file(tmp_path / "horizons.csv", picked))
    assert_finds(result, times, sizes)


def rotated_ricker(lag, time):
    fine = np.arange(-0.3, 0.3, 1e-4)
    return np.interp(lag, fine, (hilbert(ricker(fine, 40)) * np.exp(1j * np.radians(60))).real)


def fading_ricker(lag, time):
    return ricker(lag, 45) + (ricker(lag, 30) - ricker(lag, 45)) * time / 0.318


def ormsby(lag, time):
    frequency = np.arange(0, 100, 0.25)
    spectrum = np.interp(frequency, [5, 25, 60, 90], [0, 1, 1, 0])
    return np.cos(2 * np.pi * lag[..., None] * frequency) @ spectrum / spectrum.sum()


@pytest.mark.parametrize(
    ("wavelet", "options"),
    [
        (lambda lag, time: -5e4 * ricker(lag, 40), {"polarity": "reverse", "scale": 5e4}),
        (rotated_ricker, {"phase": 60}),
        (fading_ricker, {"wavelet": "ricker:45,30"}),
        (ormsby, {"wavelet": "ormsby:5,25,60,90"}),
    ],
)
def test_other_wavelets(wavelet, options):
    section, times, sizes = thin_beds(3, wavelet=wavelet)
    assert_finds(spikes(section, **options), times, sizes, 2e-4, 0.05)


def test_the_estimated_wavelet_of_a_white_earth_is_the_true_one():
    time, rng = 0.004 * np.arange(300), np.random.default_rng(0)
    section = rng.laplace(size=(40, 300)) @ ricker(time - time[:, None], 30)
    section = xr.DataArray(section, {"cmp": np.arange(40), "time": time})
    wavelet = read_target(section, SpikesSettings(), "section").wavelet
    lag = 0.004 * np.arange(-wavelet.half, wavelet.half + 1)
    np.testing.assert_allclose(wavelet.samples[0], ricker(lag, 30), atol=0.07)
    result = spikes(section[:8, :100], "estimate", epochs=4)
    np.testing.assert_allclose(result["wavelet"][0], ricker(result["lag"].values, 30), atol=0.2)
    assert result.attrs["summary"]["energy explained (%)"] > 90


def bounded_misfit(times, trace, time):
    pulses = ricker(time[:, None] - np.asarray(times), 40)
    return 2 * lsq_linear(pulses, trace, (-0.2, 0.2), "bvls").cost


@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_trace_equals_brute_force(seed, tmp_path):
    """Two reflectors must do for three, one of which is beyond the bound."""
    time, rng = 0.002 * np.arange(80), np.random.default_rng(seed)
    trace = [0.26, -0.15, 0.12] @ ricker(time - rng.uniform(0.06, 0.1, (3, 1)), 40)
    pairs = [
        pair
        for pair in itertools.combinations(np.arange(0.055, 0.105, 5e-4), 2)
        if pair[1] - pair[0] > 0.004
    ]
    least = min(bounded_misfit(pair, trace, time) for pair in pairs)
    horizons = horizons_file(tmp_path / "horizons.csv", np.array([[0.08, 0.08]]))
    options = {
        "leeway": 0.025,
        "separation": 0.004,
        "max_coefficient": 0.2,
        "scale": 1,
        "noise": 0.01,
    }
    result = spikes(xr.DataArray([trace], {"cmp": [1], "time": time}), horizons=horizons, **options)
    assert 0.9 * least < (result["residual"] ** 2).sum() <= 1.001 * least


def test_four_of_five_replicas_come_near_the_optimum_in_the_papers_setting(tmp_path):
    section, times, _ = thin_beds(1)
    trace, time = section.values[0], section["time"].values
    centres = times + np.random.default_rng(0).uniform(-0.014, 0.014, times.shape)
    horizons = horizons_file(tmp_path / "horizons.csv", centres)
    options = {"leeway": 0.022, "max_coefficient": 0.2, "replicas": 5, "epochs": 25, "moves": 200}
    settings = SpikesSettings.parse({"wavelet": "ricker:40", "horizons": horizons} | options)
    search, options = plan_search(read_target(section, settings, "section"), settings)
    states = Annealer(search, options).run().states[0]
    found = np.array([search.target.seconds(reflectors(state)[0]) for state in states])
    assert ((np.abs(found[..., None] - times[0]) < 0.003).any(axis=1).sum(axis=0) >= 4).all()
    limits = np.stack([centres[0] - 0.022, centres[0] + 0.022], axis=1)
    starts = np.random.default_rng(0).uniform(*limits.T, (5, 7))
    local = [minimize(bounded_misfit, start, (trace, time), bounds=limits).fun for start in starts]
    assert np.sum(np.array(local) < 0.01 * trace @ trace) <= 2


def absolute(times, sizes, time):
    return 4e6 * np.prod(np.where(time[:, None] > times, (1 + sizes) / (1 - sizes), 1), axis=1)


def test_absolute_impedance_from_a_background(tmp_path):
    section, times, sizes = thin_beds(6, noise=0.1)
    truth = section.copy(data=[absolute(row, sizes, section["time"].values) for row in times])
    smooth = np.exp(np.log(truth).rolling(time=15, center=True, min_periods=1).mean())
    seisanneal.convert(smooth.rename("impedance"), tmp_path / "background.sgy")
    found = spikes(section, background=tmp_path / "background.sgy")["impedance"]
    assert np.abs(found / truth - 1).mean() < 0.02 < np.abs(smooth / truth - 1).mean()


def test_absolute_impedance_and_scale_from_a_well(tmp_path):
    section, times, sizes = thin_beds(1)
    feet = np.arange(0, 1300.0)
    log = absolute(times[0], sizes, feet * 0.3048 / 1250)
    rows = "\n".join(
        f"{z} {0.3048e6 / 2500} {value / 2.5e6}" for z, value in zip(feet, log, strict=True)
    )
    (tmp_path / "well.las").write_text(
        "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nSTRT.FT 0 :\nSTOP.FT 1299 :\nSTEP.FT 1 :\n"
        f"~C\nDEPT.FT :\nDT.US/F :\nRHOB.G/CC :\n~A\n{rows}\n"
    )
    (tmp_path / "td.txt").write_text("depth (m),twt (ms)\n0,0\n500,400\n")
    result = spikes(3000 * section, well=tmp_path / "well.las", time_depth=tmp_path / "td.txt")
    assert result.attrs["summary"]["scale"] == pytest.approx(3000, rel=0.1)
    assert (
        np.abs(
            result["impedance"][0] / absolute(times[0], sizes, section["time"].values) - 1
        ).mean()
        < 0.02
    )


def test_export_keeps_the_inputs_headers(tmp_path):
    section = thin_beds(3)[0].expand_dims(trace=1, axis=1).assign_coords(offset=("trace", [0]))
    file = write_segy(
        tmp_path / "in.sgy",
        section,
        header=lambda c, x: {segyio.su.year: 1991 + c},
        endian="little",
    )
    result = spikes(file, tmin=0.04)
    with segyio.open(seisanneal.convert(result, tmp_path / "out.sgy"), ignore_geometry=True) as out:
        assert list(out.attributes(segyio.su.year)[:]) == [1991, 1992, 1993]
        assert out.samples[0] == 40
        np.testing.assert_array_equal(out.trace.raw[:], result["impedance"])


def test_dead_and_broken_traces_get_no_reflectors():
    section, times, sizes = thin_beds(7)
    section[2], section[4] = 0, np.nan
    result = spikes(section)
    assert result["reflector_time"][[2, 4]].isnull().all()
    assert_finds(result.isel(cmp=[0, 3, 6]), times[[0, 3, 6]], sizes)
