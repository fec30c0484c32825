import numpy as np
import pytest
from beds import SPEED, beds

import seisanneal
from seisanneal import InputError
from seisanneal.io.text._settings import WellReading
from seisanneal.io.text.wells._reader import read_well
from seisanneal.methods.spikes._inputs import read_target
from seisanneal.methods.spikes._settings import SpikesSettings

OPTIONS = {"wavelet": "ricker:30", "tmin": 0.2, "tmax": 0.8}


def target(section, **options):
    return read_target(section, SpikesSettings.parse(OPTIONS | options), "section")


@pytest.mark.parametrize("wavelet", ["ricker:30", "estimate"])
@pytest.mark.parametrize(("seed", "late", "sign"), [(0, 0.013, 1), (1, -0.021, -1), (2, 0, 1)])
def test_a_known_shift_phase_polarity_and_scale_come_back(seed, late, sign, wavelet):
    earth = beds(seed=seed)
    section = sign * 700 * earth.section(0.3, seed, degrees=60)
    found = target(section, wavelet=wavelet, **earth.well(10, late))
    summary = found.well.summary
    assert (summary["tie"], summary["tie times"]) == ("good", "table")
    assert summary["tie shift (ms)"] == pytest.approx(-1000 * late, abs=2)
    assert summary["tie phase (degrees)"] == pytest.approx(60, abs=10)
    assert summary["tie polarity"] == ("normal" if sign > 0 else "reverse")
    assert found.scale * np.sqrt(found.wavelet.energy) == pytest.approx(700 * 1.58, rel=0.15)


def test_a_table_that_drifts_is_stretched_unless_that_is_forbidden():
    earth = beds(seed=3)
    section, well = earth.section(0.2), earth.well(10, lambda time: 0.009 * np.sin(4 * time))
    found = target(section, **well).well
    assert (found.summary["tie"], found.summary["tie times"]) == ("good", "table, stretched")
    true = 2 * well["well"]["depth"].values[: len(found.log.times)] / SPEED
    assert np.abs(0.004 * found.log.times - true)[200:-200].mean() < 0.0015
    assert target(section, tie="bulk", **well).well.summary["tie stretch (ms)"] == 0


def test_the_sonic_gives_the_times_where_the_table_is_wrong():
    earth = beds(seed=4)
    well = earth.well(10, lambda time: 0.012 * np.sin(20 * time))
    well["well"]["DT"] = (0 * well["well"]["impedance"] + 1e6 / SPEED).assign_attrs(units="us/m")
    summary = target(earth.section(0.2), **well).well.summary
    assert (summary["tie"], summary["tie times"]) == ("good", "sonic, stretched")
    assert abs(summary["tie phase (degrees)"]) < 20


@pytest.mark.parametrize("seed", range(4))
def test_the_log_of_another_earth_ties_poorly_and_changes_no_wavelet(seed):
    section = beds(seed=seed).section(0.2)
    with pytest.warns(seisanneal.InputWarning, match="the tie is poor, and is not used"):
        found = target(section, **beds(seed=10 + seed).well(10))
    np.testing.assert_array_equal(found.wavelet.samples, target(section).wavelet.samples)


@pytest.mark.slow
def test_a_well_is_carried_along_the_folds_and_over_a_fault(tmp_path):
    earth = beds(seed=5, relief=0.05)
    section, out = 700 * earth.section(0.2, degrees=60), tmp_path / "out.zarr"
    result = seisanneal.spikes(
        section, out=out, workers=0, epochs=6, **OPTIONS, **earth.well(5, 0.01)
    )
    truth = earth.truth().sel(time=result["time"], method="nearest").values
    miss, background = (
        np.log(result["impedance"].values) - truth,
        earth.truth(0.04)[:, 50:201].values,
    )
    flat = (background - background[4])[30:]
    assert np.sqrt(np.mean(miss[30:] ** 2)) < 0.5 * np.sqrt(np.mean(flat**2))
    assert np.mean(np.abs(miss) < 2 * result["impedance_std"] / result["impedance"]) > 0.85
    assert "Well tie" in seisanneal.report(out).read_text()


def las(folder, header):
    rows = "\n".join(f"{z} {5e6 + 1e6 * np.sin(z**1.2)}" for z in range(1200))
    (folder / "w.las").write_text(
        f"~V\nVERS. 2.0 :\nWRAP. NO :\n~W\n{header}\n~C\nDEPT.M :\nAI. :\n~A\n{rows}\n"
    )
    (folder / "td.txt").write_text("depth (m),twt (s)\n0,0\n1250,1\n")
    return {"well": folder / "w.las", "time_depth": folder / "td.txt"}


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("LOC . X = 6065.5 Y = 60801 : WELL LOCATION", (6065.5, 60801, None)),
        ("XCOORD.FT 1200 :\nYCOORD.FT -30.5 :", (1200, -30.5, "ft")),
        ("LOC . SEC 12 T4N R3W :", None),
        ("X.M :\nY.M :", None),
    ],
)
def test_the_place_in_a_las_header(header, expected, tmp_path):
    assert read_well(*las(tmp_path, header).values(), WellReading()).location == expected


def placed():
    section, k = beds(12).section(0.1), np.arange(12)
    along = {"x": 5000 + 25.0 * k, "y": 900 + 0.0 * k, "inline": 7 + 0 * k, "crossline": 300 + k}
    return section.assign_coords({name: ("cmp", values) for name, values in along.items()})


@pytest.mark.parametrize(
    ("options", "index"),
    [
        ({}, 2),
        ({"well_x": 5110, "well_y": 905}, 4),
        ({"well_inline": 7, "well_crossline": 309}, 9),
        ({"well_cmp": 4}, 3),
    ],
)
def test_a_well_is_placed_by_its_header_or_as_told(options, index, tmp_path):
    well = las(tmp_path, "LOC . X = 5052 Y = 898 :")
    assert target(placed(), tie="shift", **well, **options).well.index == index


def test_a_well_without_a_place_lies_flat_and_says_so(tmp_path):
    with pytest.warns(seisanneal.InputWarning, match="not tied, and lies flat"):
        assert target(placed(), **las(tmp_path, "")).well.index is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"well_crossline": 900}, "589 bins from the nearest trace"),
        ({"well_inline": 7}, "Many traces have the well's inline"),
        ({"well_x": 5000, "well_cmp": 3}, "one way"),
        ({"well": None, "time_depth": None, "well_cmp": 3}, "needs --well"),
    ],
)
def test_refusals(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        target(placed(), **las(tmp_path, "") | options)
