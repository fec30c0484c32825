import shutil
import subprocess

import numpy as np
import pytest
import segyio
import xarray as xr

import seisanneal
from seisanneal import InputError, InputWarning
from seisanneal.io._field import Field
from seisanneal.io._places import rows_at

PICKS = [(c, t, v + c) for c in (100, 300) for t, v in [(0.5, 1700), (0.9, 2000), (1.3, 2300)]]
TIME = 0.004 * np.arange(400)


def rows(pattern):
    return "".join(pattern.format(c=c, t=round(1000 * t), v=v) + "\n" for c, t, v in PICKS)


def cards(first, second):
    return f"{first}\n500 1800 900 2100 1300 2400\n{second}\n500 2000 900 2300 1300 2600\n"


def frame(**coords):
    count = len(next(iter(coords.values())))
    return xr.Dataset(
        coords={"cmp": 1 + np.arange(count)} | {k: ("cmp", v) for k, v in coords.items()}
    )


def at_one_second(source, survey):
    field = Field(seisanneal.open_picks(source)["vrms"], survey, "it")
    return np.array([field.at(k, np.ones(1))[0] for k in range(survey.sizes["cmp"])])


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (cards("HANDVEL 100 300", "HANDVEL 300 300"), {}),
        (cards("VFUNC 7 100", "VFUNC 7 300"), {"columns": "-,cmp,time,vrms"}),
        ("LINE A\nVFUNC 100\n0 1500\nLINE B\n" + cards("VFUNC 100", "VFUNC 300"), {"line": "b"}),
        ("LINE,CDP,TWT,VRMS\nA,100,600,2500\n" + rows("7,{c},{t},{v}"), {"line": 7}),
        ("LINE,CDP,TWT,VRMS\n" + rows("{c}0,{c},{t},{v}"), {}),
        ("# DATUM = sealevel\n" + rows("{c} {t} {v}"), {}),
        ("# picked last week\n" + rows("{c} {t} {v}"), {}),
        ("CDP Vrms TWT\n" + rows("{c} {v} {t}"), {}),
        (rows("{c} {v} {t}"), {"columns": ["cdp", "vrms_m", "time"]}),
        ("CDP,TWT,Average velocity,RMS velocity,Vint\n" + rows("{c},{t},9,{v},9"), {}),
        ("| CDP | TWT | Vrms |\n|---|---|---|\n" + rows("| {c} | {t} | {v} |"), {}),
        ("cmp,time_ms,vrms_m\n" + rows("{c},{t},{v}"), {"columns": "cmp,vrms,time"}),
        ("CDP TWT VRMS\n" + rows("{c} -{t} {v}") + "300 -1500 -999\n", {}),
        (
            "  CDP   TIME  VEL_RMS\n  100    500  1800\n         900  2100\n        1300  2400\n"
            "  300    500  2000\n         900  2300\n        1300  2600\n",
            {},
        ),
    ],
)
def test_picks_as_other_packages_write_them(content, settings, saved):
    picks = seisanneal.open_picks(saved(content), **settings)
    np.testing.assert_allclose(np.transpose([picks[k] for k in ("cmp", "time", "vrms")]), PICKS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("LINE,CDP,TWT,VRMS\nA,100,500,1800\nB,100,600,2500\n", "'A', 'B'. Choose with --line"),
        ("LINE,CDP,TWT,VRMS\nA,1,500,1800\nB,2,600,2500\nA,3,500,1800\n", "--line"),
        (cards("VFUNC 100", "VFUNC 100"), "line 3: an earlier card"),
        (cards("VFUNC 1 2 3", "VFUNC 1 2 4"), "--columns"),
        ("CDP,TWT,Average velocity\n" + rows("{c},{t},{v}"), "holds average velocity"),
        ("CDP,Depth,Velocity\n" + rows("{c},{t},{v}"), "holds velocity in depth"),
        ("# FUNCTION_TYPE = TVint\n" + rows("{c} 5 6 {t} {v}"), "holds interval velocity"),
        ("* interval velocities\n" + cards("VFUNC 1", "VFUNC 2"), "holds interval velocity"),
        (rows("{c} {v} {t}"), "before or after its times"),
        (rows("{v} {t}")[:27], "--columns vrms,time"),
        (rows("10 {c} {t} {v}"), "4 unnamed columns"),
    ],
)
def test_what_is_not_rms_velocity_on_one_line_is_refused(content, message, saved):
    with pytest.raises(InputError, match=message):
        seisanneal.open_picks(saved(content))


def test_a_row_that_is_passed_over_is_told_of(saved):
    with pytest.warns(InputWarning) as notes:
        seisanneal.open_picks(saved("cmp,time,vrms\n1,1,1500\n#1,2,1600\n% 1,3,1700\n"))
    assert "line 3 and 1 more" in str(notes[0].message)


@pytest.mark.parametrize(
    "content",
    [
        "X Y TWT VRMS\n500100 6e6 0 1800\n500300 6e6 0 2200\n",
        "# FUNCTION_TYPE = TVrms\n# LINEAR_UNITS = METERS\n 7 500100 6e6   0 1800\n"
        "              900 1800\n 8 500300 6e6   0 2200\n              900 2200\n",
    ],
)
@pytest.mark.parametrize("suffix", [None, ".csv", ".zarr"])
def test_functions_by_coordinates(content, suffix, saved, tmp_path):
    path = saved(content)
    path = seisanneal.convert(path, tmp_path / f"out{suffix}") if suffix else path
    line = frame(x=5e5 + 100.0 * np.arange(5), y=np.full(5, 6e6))
    np.testing.assert_allclose(at_one_second(path, line), [1800, 1800, 2000, 2200, 2200])
    assert "cmp_range" not in seisanneal.info(path)
    with pytest.raises(InputError, match="headers lack"):
        at_one_second(path, line.drop_vars(["x", "y"]))
    with pytest.raises(InputError, match="far from the data"):
        at_one_second(path, line.assign_coords(x=line["x"] / 10))


GRID = "".join(
    f"VFUNC {i} {j}\n0 1500 1000 {v}\n"
    for i, j, v in [(10, 1, 2000), (10, 4, 2150), (12, 1, 3000), (12, 4, 3150)]
)


@pytest.mark.parametrize("suffix", [".vfunc", ".handvel", ".csv", ".txt", ".sgy", ".zarr", ".nc"])
def test_inlines_and_crosslines_survive_and_no_cdp_is_invented(suffix, saved, tmp_path):
    inline, crossline = np.repeat([10, 11, 12], 4), np.tile([1, 2, 3, 4], 3)
    out = seisanneal.convert(saved(GRID), tmp_path / f"out{suffix}")
    found = at_one_second(out, frame(inline=inline, crossline=crossline))
    np.testing.assert_allclose(found, 2000 + 500 * (inline - 10) + 50 * (crossline - 1), rtol=1e-6)
    assert suffix == ".sgy" or "cmp_range" not in seisanneal.info(out)


def test_what_has_no_cdps_is_not_written_where_they_are_needed(saved, tmp_path):
    for source in (saved(GRID), seisanneal.dix(saved(GRID), workers=0)):
        with pytest.raises(InputError, match="needs CDP numbers"):
            seisanneal.convert(source, tmp_path / "out.par")
    one = seisanneal.convert(saved("time vrms\n0 1500\n1 2000\n"), tmp_path / "one.par")
    assert one.read_text() == "tnmo=0,1\nvnmo=1500,2000\n"


def test_fixed_picks_find_their_cmps_by_place(saved):
    survey = frame(inline=np.repeat([10, 12], 4), crossline=np.tile([1, 2, 3, 5], 2))
    assert list(rows_at(seisanneal.open_picks(saved(GRID)), survey, "it")[::2]) == [0, -1, 4, -1]
    survey = frame(x=25.0 * np.arange(9), y=np.full(9, 7.0))
    picks = seisanneal.open_picks(saved("x y time vrms\n52 9 1 2000\n60 90 1 2000\n"))
    assert list(rows_at(picks, survey, "it")) == [2, -1]


PAR = "cdp=2,6\ntnmo=0.2,1.2\nvnmo=1500,2000\ntnmo=0,0.8,1.4\nvnmo=1800,3000,3300\n"


def test_a_par_file_is_linear_in_sloth_and_others_in_velocity(saved, tmp_path):
    line, share = frame(x=np.arange(7.0)), np.array([0, 0, 0.25, 0.5, 0.75, 1, 1])
    sloth = (1 - share) / 1900**2 + share / 3100**2
    np.testing.assert_allclose(at_one_second(saved(PAR), line), sloth**-0.5)
    table = seisanneal.convert(saved(PAR), tmp_path / "out.csv")
    np.testing.assert_allclose(at_one_second(table, line), 1900 + 1200 * share)


@pytest.mark.skipif(not shutil.which("sunmo"), reason="Seismic Unix is not on PATH")
def test_a_par_file_gives_the_velocities_of_sunmo(saved, tmp_path):
    coords = {"cmp": 1 + np.arange(7), "offset": ("trace", [100.0]), "time": TIME}
    gathers = xr.DataArray(np.ones((7, 1, len(TIME))), coords, ("cmp", "trace", "time"))
    traces = seisanneal.convert(gathers.rename("gathers"), tmp_path / "in.su").read_bytes()
    command = ["sunmo", f"par={saved(PAR)}", f"voutfile={tmp_path / 'v.bin'}"]
    subprocess.run(command, input=traces, capture_output=True, check=True)
    field = Field(seisanneal.open_picks(saved(PAR))["vrms"], frame(x=np.arange(7.0)), "it")
    theirs = np.fromfile(tmp_path / "v.bin", np.float32).reshape(7, -1)
    np.testing.assert_allclose([field.at(k, TIME) for k in range(7)], theirs, rtol=1e-5)


def volume(path, title, values):
    segyio.tools.from_array2D(str(path), np.tile(values, (3, 1)).astype(np.float32), dt=4000)
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        file.text[0] = segyio.tools.create_text_header({1: title})
    return path


@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("INTERVAL VELOCITY, M/S", "interval velocity"),
        ("RMS VELOCITY. DEPTH DOMAIN, 0 TO 4500 M", "velocity in depth"),
        ("VAVG FROM CHECKSHOTS", "average velocity"),
    ],
)
def test_a_volume_of_another_velocity_is_refused(title, message, tmp_path):
    path = volume(tmp_path / "v.sgy", title, 1500 + 500 * TIME)
    with pytest.raises(InputError, match=message):
        seisanneal.open_picks(path)
    assert seisanneal.open_picks(path, columns="time,vrms")["vrms"][0, 250] == 2000


def test_a_volume_that_steps_as_no_rms_velocity_can_is_remarked_on(tmp_path):
    title = "SAMPLE INTERVAL 4 MS. WATER DEPTH 90 M"
    for values, expected in [(1500 + 500 * TIME, False), (np.where(TIME < 1, 2000, 3000), True)]:
        notes = seisanneal.info(volume(tmp_path / "v.sgy", title, values), kind="velocity")["notes"]
        assert any("Is it interval velocity" in note for note in notes) == expected


def test_our_own_interval_velocity_is_not_taken_for_rms(saved, tmp_path):
    result = seisanneal.dix(saved(PAR), workers=0)
    seisanneal.open_picks(seisanneal.convert(result, tmp_path / "a.sgy", variable="vrms"))
    with pytest.raises(InputError, match="holds interval velocity"):
        seisanneal.open_picks(seisanneal.convert(result, tmp_path / "b.sgy", variable="vint"))
