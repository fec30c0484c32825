import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import seisanneal
from seisanneal import InputError, InputWarning
from seisanneal.io.text._settings import TextReading
from seisanneal.io.text.horizons._reader import read_horizons
from seisanneal.io.text.tables import _reader
from seisanneal.io.text.wavelets._reader import read_wavelets

PICKS = [(7, 0.5, 1500.5), (7, 1.25, 2100), (9, 0.75, 1800)]
PLAIN = "cmp,time,vrms\n7,0.5,1500.5\n7,1.25,2100\n9,0.75,1800\n"
SURVEY = xr.Dataset(coords={"cmp": 101 + np.arange(9), "x": ("cmp", 5000 + 50.0 * np.arange(9))})


def rows(picks):
    return np.stack([picks["cmp"], picks["time"], picks["vrms"]], axis=1)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        ("Línea 3 \N{EN DASH} año 1998\n" + PLAIN).encode("cp1252"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t").upper(),
        PLAIN.replace(",", " ").replace(".", ","),
        "# CDP TWT VNMO\n9 750 1800\n7 1250 2100 # top chalk\n\n7 500 1500.5\n9 750 1800\n",
        "Picks,2024,\n,,\nVrms (km/s),Time [ms],CDP\n1.5005,500,7\n2.1,1250,7\n,900,8\n1.8,750,9\n",
        'cmp,time,vrms,vint\n,s,m/s,m/s\n7,0.5,"1,500.5",1\n7,1.25,"2,100.0",2\n9,.75,"1,800.0",3\n',
        "cdp=7,9 \\\ntnmo=0.5,\\\n 1.25 vnmo=1500.5,2100\ntnmo=0.75\nvnmo=1800",
        "* comment\nVFUNC 7\n500 1500.5 1250 2100\nvfunc   9\n750     1800\n",
        "DESC=x\nCDP= 7.0\nTIME= 500 VEL=1500.5\nTIME=1250 VEL= 2100\nCDP=9\nTIME=750 VEL=1800\n",
    ],
)
def test_picks_as_people_save_them(content, saved):
    np.testing.assert_allclose(rows(seisanneal.open_picks(saved(content))), PICKS)


def test_every_inferred_unit_is_stated(saved):
    with pytest.warns(InputWarning) as notes:
        picks = seisanneal.open_picks(saved("cmp,time,vrms\n1,500,5000\n1,2000,10000\n"))
    np.testing.assert_allclose(rows(picks), [(1, 0.5, 1524), (1, 2, 3048)])
    assert ["in ms" in str(notes[0].message), "in ft/s" in str(notes[1].message)] == [True, True]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("cmp,time,vrms\n1,1,5000\n1,2,6000\n", "--units m or --units ft"),
        ("cmp,time,vrms\n1,30,1500\n1,60,1600\n", "--time-units"),
        ("cmp;time;vrms\n1;900;1500\n1;1.100;1600\n", "line 3.*thousands"),
        ("cmp,time,vrms\n1,1,1500\n1,1,1600\n", "two velocities at time 1"),
        ("cmp,time,vrms\n1,1,1500\n1,2,16OO\n", "line 3: '16OO' is not a number"),
        ("cmp,time,vrms\n1,2,1500\n,1,1600\n", "line 3: its cmp is blank"),
        ("cmp,time,vint\n1,1,1500\n", "it holds interval velocity"),
        ("0.5 1500 7\n1.0 1600 7\n", "It begins:\n    0.5  1500  7"),
        ("cmp,time,vrms\n0.5,1500,1700\n", "not a cmp number"),
        ("cmp,time,vrms\n1,1,-1500\n", "velocity -1500"),
        ("1 1 1500\n1 2 1600\n1 3\n", "line 3: it has 2 columns"),
        ("cdp=1,2\ntnmo=1\nvnmo=1500\n", "2 CDPs, 1 tnmo"),
        ("VFUNC 1\n500 1500 900\n", "whole pairs"),
        (b"PK\x03\x04\x14\x00\x01", "Save a spreadsheet as CSV"),
        ("", "no row of numbers"),
    ],
)
def test_ambiguous_and_broken_picks_are_refused_for_their_cause(content, message, saved):
    with pytest.raises(InputError, match=message):
        seisanneal.open_picks(saved(content))


@given(
    st.dictionaries(
        st.tuples(st.integers(-99, 10**7), st.integers(300, 9000)),
        st.integers(10000, 44000),
        min_size=1,
        max_size=30,
    ),
    st.sampled_from([".csv", ".txt", ".par", ".vfunc", ".handvel", ".zarr"]),
    st.sampled_from(["m", "ft"]),
)
def test_picks_survive_every_format(tmp_path_factory, table, suffix, unit):
    cmp, time, vrms = np.array([(c, t / 1000, v / 10) for (c, t), v in sorted(table.items())]).T
    picks = xr.Dataset(
        {"vrms": ("pick", vrms)}, {"cmp": ("pick", cmp.astype(int)), "time": ("pick", time)}
    )
    unit = "m" if suffix == ".zarr" else unit
    out = tmp_path_factory.getbasetemp() / f"round{suffix}"
    seisanneal.convert(picks, out, output_units=unit, overwrite=True)
    np.testing.assert_allclose(rows(seisanneal.open_picks(out, units=unit)), rows(picks), rtol=1e-5)


@pytest.mark.parametrize(
    "content",
    [
        "horizon,x,time\nbase,5400,1.4\ntop,5000,0.5\nbase,5000,1\ntop,5400,0.5\n",
        "Layer;CDP;TWT (ms)\n1;101;500\n1;109;500\n2;101;1000\n2;109;1400\n",
        "1 101 0.5\n1 109 0.5\n2 101 1.0\n2 109 1.4\n",
        "1 5000 0.5\n1 5400 0.5\n2 5000 1.0\n2 5400 1.4\n",
        "x (km),Top,Base\n5.0,0.5,1\n5.4,0.5,1.4\n",
    ],
)
def test_horizons_in_their_several_forms(content, saved):
    top, base = read_horizons(saved(content), TextReading(), SURVEY)
    np.testing.assert_allclose([top.times, base.times], [[0.5] * 9, np.linspace(1, 1.4, 9)])


def test_horizons_one_to_a_file_and_with_gaps(saved):
    saved("cmp,time\n101,1\n102,1\n103,1\n107,1\n108,1\n", "gappy-1.txt")
    pattern = saved("cmp,time\n101,.5\n102,\n103,.5\n104,.5\n", "gappy-2.txt").with_name(
        "gappy-*.txt"
    )
    top, base = read_horizons(pattern, TextReading(), SURVEY)
    assert list(np.isfinite(top.times)) == [1, 0, 1, 1, 0, 0, 0, 0, 0]
    assert list(np.isfinite(base.times)) == [1, 1, 1, 0, 0, 0, 1, 1, 0]
    np.testing.assert_array_equal(base.bridged, 1)


@pytest.mark.parametrize(
    ("step", "start", "scale"), [(0.004, -0.08, 1), (0.001, 0, 1000), (0.002, -0.08, 1000)]
)
def test_a_text_wavelet_is_centred_and_resampled(step, start, scale, saved):
    lag = np.arange(-0.08, 0.0801, step)
    lines = [f"{scale * (t + 0.08 + start):.5f} {np.exp(-((t / 0.012) ** 2)):.8f}" for t in lag]
    (wavelet,) = read_wavelets(saved("\n".join(lines)), 0.004, TextReading())
    np.testing.assert_allclose(wavelet, np.exp(-((np.arange(-20, 21) / 3) ** 2)), atol=1e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("horizon,x,time\ntop,#REF!,0.5\ntop,5200,0.5\ntop,5400,0.5", "line 2: '#REF!' is not"),
        ("x,time\n#DIV/0!,0.5\n5200,0.5\n5400,0.5", "line 2: '#DIV/0!' is not"),
        ("horizon,x,time\ntop,5000,0.5\ntop.,5200,0.5\ntop,5400,0.5", "'top.' has a single pick"),
    ],
)
def test_a_broken_row_of_a_horizon_is_never_passed_over(content, message, saved):
    with pytest.raises(InputError, match=message):
        read_horizons(saved(content), TextReading(), SURVEY)


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), (" ", "."), ("\t", ",")])
@pytest.mark.parametrize(
    "oddity",
    [None, "7,0.5,1 900", "7,0.5,-999.25", "7,,1900", "7,0.5,inf", "7,0.5", "cmp,time,vrms"],
)
def test_a_long_table_reads_the_same_by_its_quick_path(delimiter, mark, oddity, tmp_path):
    rows = [f"{k // 9},{0.25 + k % 9},{1500.5 + k}" for k in range(700)]
    text = "\n".join(["A title", "cmp,time,vrms", *rows[:600], oddity or "", *rows[600:]])
    (path := tmp_path / "long.txt").write_text(text.translate({44: delimiter, 46: mark}))

    def outcome():
        try:
            table = _reader.read_table(path)
            return table.names, [table.values(k) for k in range(3)], table.labels(0), table.at(650)
        except InputError as error:
            return str(error)

    assert oddity or _reader.read_table(path).numbers is not None
    quick = outcome()
    path.write_text(path.read_text() + "\n# A comment among the rows rules out the quick path.")
    assert oddity or _reader.read_table(path).numbers is None
    np.testing.assert_equal(quick, outcome())


@pytest.mark.parametrize("remark", ["", ",checked"])
def test_rows_may_leave_out_a_last_column_under_names_with_spaces(remark, tmp_path):
    text = f"cmp,time (s),vrms (m/s),note\n1,0.5,1600\n1,1.0,1900{remark}\n2,0.5,1650\n"
    (path := tmp_path / "picks.csv").write_text(text)
    table = _reader.read_table(path)
    assert table.names[:3] == ["cmp", "time (s)", "vrms (m/s)"]
    assert table.values(2).tolist() == [1600, 1900, 1650]


@pytest.mark.parametrize("between", ["# next", "cmp,time,vrms"])
def test_a_long_irregular_table_takes_under_half_a_kilobyte_a_row(between, tmp_path):
    rows = [f"{k // 9},{0.25 + k % 9},{1500.5 + k}" if k % 99 else between for k in range(5000)]
    (path := tmp_path / "long.csv").write_text("\n".join(["cmp,time,vrms", *rows[1:]]))
    tracemalloc.start()
    try:
        values, peak = _reader.read_table(path).values(2), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert values.tolist() == [1500.5 + k for k in range(5000) if k % 99]
    assert peak < 450 * len(rows)
