"""Whatever takes a file takes the same content as xarray, or as netCDF."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from earths import ricker, thin_beds

import seisanneal
from seisanneal import InputError
from seisanneal.io.text._settings import TextReading
from seisanneal.io.text.horizons._reader import read_horizons

QUICK = {"epochs": 4, "workers": 0}
SURVEY = xr.Dataset(coords={"cmp": [1, 2, 3], "x": ("cmp", [0.0, 50, 100])})
TIMES = np.array([[0.5, 0.6, 0.7], [0.9, 1.0, 1.1]])


@pytest.mark.parametrize(
    "given",
    [
        xr.DataArray(TIMES, {"cmp": [1, 2, 3]}, ("horizon", "cmp")),
        xr.DataArray(
            1000 * TIMES.T, {"x": [0, 50, 100], "layer": ["a", "b"]}, attrs={"units": "ms"}
        ),
        xr.Dataset({"base": ("cmp", TIMES[1]), "top": ("cmp", TIMES[0])}, {"cmp": [1, 2, 3]}),
        xr.DataArray(TIMES, {"x": ("x", [0, 0.05, 0.1], {"units": "km"})}, ("horizon", "x")),
        pd.DataFrame(
            {"horizon": list("aaabbb"), "cmp": [1, 2, 3] * 2, "time": TIMES.ravel()}
        ).to_xarray(),
    ],
    ids=["by cmp", "in ms", "a variable each", "in km", "from pandas"],
)
def test_horizons(given):
    found = read_horizons(given, TextReading(), SURVEY)
    np.testing.assert_allclose([horizon.times for horizon in found], TIMES)


@pytest.mark.slow
def test_a_guide_and_fixed_picks(analysed, tmp_path):
    file = seisanneal.convert(analysed, tmp_path / "guide.nc", variable="vrms")
    (tmp_path / "fixed.csv").write_text("cmp,time (s),vrms (m/s)\n103,1.3,2350\n")
    fixed = pd.DataFrame({"cmp": [103], "time": [1.3], "vrms": [2350.0]}).to_xarray()
    expected = seisanneal.pick(analysed, guide=file, fixed=tmp_path / "fixed.csv", **QUICK)
    for guide in (analysed, analysed["vrms"]):
        found = seisanneal.pick(analysed, guide=guide, fixed=fixed, corridor=None, **QUICK)
        xr.testing.assert_equal(found, expected)
    with pytest.raises(InputError, match="files alone"):
        seisanneal.convert(found, tmp_path / "again.toml")
    with pytest.raises(InputError, match="a path, a Dataset or a DataArray"):
        seisanneal.pick(analysed, guide=3)


def test_the_inputs_of_spikes(tmp_path):
    section, lag, depth = thin_beds(3)[0], 0.002 * np.arange(-20, 21), np.arange(0, 400, 2.0)
    impedance = 5e6 * (1 + 0.1 * np.sin(depth / 9))
    tables = {
        "wavelet": {"time (s)": lag, "amplitude": ricker(lag, 40)},
        "top": {"cmp": [1, 3], "time (s)": [0.02, 0.03]},
        "time_depth": {"depth (m)": [0, 400], "time (s)": [0, 0.35]},
    }
    files = {name: tmp_path / f"{name}.csv" for name in tables} | {"well": tmp_path / "well.las"}
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(files[name], index=False)
    rows = "".join(f"{z} {value}\n" for z, value in zip(depth, impedance, strict=True))
    files["well"].write_text(f"~V\nVERS. 2.0 :\nWRAP. NO :\n~C\nDEPT.M :\nAI. :\n~A\n{rows}")
    objects = {
        "wavelet": xr.DataArray(ricker(lag, 40), {"time": lag}),
        "top": xr.DataArray([0.02, 0.03], {"cmp": [1, 3]}),
        "time_depth": xr.DataArray([0, 0.35], {"depth": [0, 400]}),
        "well": xr.DataArray(impedance, {"depth": depth}, name="impedance"),
    }
    expected, found = (seisanneal.spikes(section, **each, **QUICK) for each in (files, objects))
    xr.testing.assert_allclose(found, expected)
    again = seisanneal.spikes(section, wavelet=found, background=found.fillna(5e6), **QUICK)
    np.testing.assert_allclose(again["wavelet"], found["wavelet"], atol=1e-9)
    assert again["impedance"].mean() == pytest.approx(5e6, rel=0.1)


@pytest.mark.slow
def test_a_sweep_over_objects_and_a_replayed_schedule(analysed, tmp_path):
    few = analysed.isel(cmp=slice(2))
    guides = [few["vrms"], 1.01 * few["vrms"]]
    for _ in range(2):
        swept = seisanneal.sweep(
            "pick",
            few[["semblance"]],
            over={"guide": guides},
            out=tmp_path / "s.zarr",
            **QUICK,
        )
        assert swept["error"].values.tolist() == ["", ""]
        assert len(list((tmp_path / "s.points").glob("*.zarr"))) == 2
    picked = seisanneal.pick(few, moves=200, **QUICK)
    history = xr.open_zarr(picked.encoding["source"], group="history")
    for schedule in (picked, history, seisanneal.convert(picked, tmp_path / "run.nc")):
        replayed = seisanneal.pick(few, schedule=schedule, moves=200, workers=0)
        xr.testing.assert_equal(replayed["vrms"], picked["vrms"])
    # Without `moves` a run also keeps what its pilot found, and a replay has no pilot.
    replayed = seisanneal.pick(analysed, schedule=analysed, workers=0)
    assert (abs(replayed["vrms"] - analysed["vrms"]) < analysed["vrms_std"] / 10).all()


@pytest.mark.slow
def test_netcdf_holds_a_whole_result_and_serves_as_an_input(analysed, line_file, tmp_path):
    file = seisanneal.convert(analysed.encoding["source"], tmp_path / "result.nc")
    with xr.open_dataset(file) as plain:
        xr.testing.assert_equal(plain, analysed)
        assert json.loads(plain.attrs["settings"]) == analysed.attrs["settings"]
    assert isinstance(analysed.attrs["settings"], dict)
    back = xr.open_zarr(seisanneal.convert(file, tmp_path / "back.zarr"))
    xr.testing.assert_equal(back, analysed)
    xr.testing.assert_equal(seisanneal.dix(file, workers=0), seisanneal.dix(analysed, workers=0))
    gathers = seisanneal.convert(line_file, tmp_path / "gathers.nc")
    xr.testing.assert_equal(seisanneal.stack(gathers, file, workers=2)["stack"], analysed["stack"])
