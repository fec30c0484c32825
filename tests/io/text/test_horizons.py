import numpy as np
import pytest
import xarray as xr

import seisanneal
from seisanneal import InputError, InputWarning
from seisanneal.io.text._settings import TextReading
from seisanneal.io.text.horizons._reader import read_horizons


def place(inline, crossline):
    """A grid of 25 by 50 m bins, turned by 16 degrees."""
    along, across = 25.0 * (crossline - 100), 50.0 * (inline - 10)
    return 5e5 + 0.96 * along - 0.28 * across, 6e6 + 0.28 * along + 0.96 * across


def plane(inline, crossline):
    return 0.5 + 0.02 * (inline - 10) + 0.00125 * (crossline - 100)


def survey(inlines, crosslines=range(100, 112), drop=()):
    inline, crossline = (each.ravel() for each in np.meshgrid(inlines, crosslines, indexing="ij"))
    x, y = place(inline, crossline)
    coords = {"inline": inline, "crossline": crossline, "x": x, "y": y}
    coords = {name: ("cmp", values) for name, values in coords.items() if name not in drop}
    data = xr.Dataset(coords=coords | {"cmp": 100 + np.arange(len(x))})
    return data.assign(truth=("cmp", plane(inline, crossline)))


def rows(pattern, inlines=range(10, 15), crosslines=range(100, 112)):
    picks = ((i, j, *place(i, j), 1000 * plane(i, j)) for i in inlines for j in crosslines)
    return "".join(pattern.format(i=i, j=j, x=x, y=y, t=t) + "\n" for i, j, x, y, t in picks)


def read(path, data, **settings):
    return read_horizons(path, TextReading.parse(settings), data)


LINE, CUBE = survey([12]), survey(range(10, 15))
PROFILE = "PROFILE Top              TYPE 1  4     {}.ifdf     m ms\nSNAPPING PARAMETERS 5     0 1\n"
IESX = "{x:16.8E}{y:16.8E}100 14{t:9.2f}{j:10.2f}{j:10.2f}{j:5d}"
LAYOUTS = {
    "OpendTect": '# "Inline"\t"Crossline"\t"Z"\t"Seed Index"\n# - - -\n' + rows("{i}\t{j}\t{t}\t7"),
    "OpendTect, a name a line": "# 1: X\n# 2: Y\n# 3: Z\n# - - -\n" + rows("{x:.2f}\t{y:.2f}\t{t}"),
    "OpendTect, no header": rows("{x:.2f}\t{y:.2f}\t{i}\t{j}\t{t}\t1200.5\t1e30"),
    "OpendTect, named rows": '# "Inline"\t"Crossline"\t"Z"\n' + rows('"Top chalk"\t{i}\t{j}\t{t}'),
    "IESX 3-D": PROFILE.format("3d_ci7m") + rows(IESX + " 3.4028235E+38 I{i:7d} XX") + "EOD\n",
    "Charisma": rows("INLINE : {i:6d} XLINE : {j:6d} {x:14.5f} {y:14.5f} {t:12.5f}"),
    "XYZ": rows("{x:.0f} {y:.0f} {t}"),
    "inline, crossline, time": rows("{i} {j} {t}"),
    "numbers and coordinates": rows("{i},{j},{x:.1f},{y:.1f},{t}"),
    "negative times": "X Y TWT\n" + rows("{x} {y} -{t}"),
    "Petrel": "VERSION 1\nBEGIN HEADER\nX\nY\nZ\nFLOAT,Dip\nEND HEADER\n" + rows("{x} {y} -{t} 3"),
    "Markdown": "| In-line | X-line | TWT |\n|---|---:|:--|\n" + rows("| {i} | {j} | {t} |"),
}


@pytest.mark.parametrize("data", [LINE, CUBE], ids=["line", "cube"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_plane(layout, data, saved):
    (horizon,) = read(saved(LAYOUTS[layout]), data)
    np.testing.assert_allclose(horizon.times, data["truth"], atol=2e-5)
    facts = seisanneal.info(saved(LAYOUTS[layout]), kind="horizons")
    assert (facts["horizons"], facts["tmin"], facts["tmax"]) == (1, 0.5, 0.59375)


@pytest.mark.parametrize("header", ["inline crossline twt\n", "x y twt\n"])
@pytest.mark.parametrize("inlines", [[11], range(10, 15)])
def test_a_coarse_grid_is_interpolated(header, inlines, saved):
    pattern = "{x} {y} {t}" if header[0] == "x" else "{i} {j} {t}"
    path, data = saved(header + rows(pattern, [8, 10, 12, 14], range(97, 116, 3))), survey(inlines)
    np.testing.assert_allclose(read(path, data)[0].times, data["truth"], atol=1e-6)


def test_a_crooked_line_is_followed_between_sparse_picks(saved):
    turn = np.linspace(0, 3, 61)  # It runs north, east and south, so no x or y is in order.
    x, y = 5e5 - 900 * np.cos(turn), 6e6 + 900 * np.sin(turn)
    data = xr.Dataset(coords={"cmp": np.arange(61), "x": ("cmp", x), "y": ("cmp", y)})
    picks = [f"{x[k]:.1f},{y[k]:.1f},{500 + k}" for k in range(0, 51, 5)]
    (horizon,) = read(saved("\n".join(["X,Y,TWT (ms)", *picks])), data)
    np.testing.assert_allclose(horizon.times[:51], 0.5 + 0.001 * np.arange(51), atol=1e-5)
    assert np.isnan(horizon.times[51:]).all()


@pytest.mark.parametrize("null", ["1e30", "-999.25", "-999", "-99999", "9999900", "*****", "NaN"])
@pytest.mark.parametrize("time", [0.5, 500])
def test_a_null_is_a_gap_and_says_nothing_of_the_unit(null, time, saved):
    picks = [f"12 {j} {null if j == 105 else time}" for j in range(100, 112)]
    (horizon,) = read(saved("\n".join(["Inline Crossline TWT", *picks])), LINE)
    np.testing.assert_array_equal(horizon.times, np.where(LINE["crossline"] == 105, np.nan, 0.5))
    np.testing.assert_allclose(horizon.bridged, 0.5)


def test_minus_999_is_a_time_among_its_like(saved):
    (horizon,) = read(saved("cdp,twt\n100,-998\n101,-999\n102,-1000\n"), LINE)
    np.testing.assert_allclose(horizon.times[:3], [0.998, 0.999, 1])


def test_a_hole_in_a_surface_is_a_gap(saved):
    hole = rows("{i} {j} {t}", range(10, 30), range(100, 130)).splitlines()
    kept = [row for row in hole if not (15 < int(row[:2]) < 24 and 110 < int(row[3:6]) < 120)]
    data = survey([20], range(100, 130))
    (horizon,) = read(saved("\n".join(kept)), data)
    assert list(data["crossline"][np.isnan(horizon.times)]) == list(range(111, 120))
    np.testing.assert_allclose(horizon.bridged, data["truth"])


def test_several_lines_are_told_apart_by_place_or_by_name(saved):
    path = saved(PROFILE.format("2d_ci7m_gf") + rows(IESX + "               2 Line {i}") + "EOD")
    bare = survey([12], drop=("x", "y", "inline", "crossline"))
    for data, settings in [(LINE, {}), (bare, {"line": "line 12"})]:
        np.testing.assert_allclose(read(path, data, **settings)[0].times, LINE["truth"], atol=1e-5)
    with pytest.raises(InputError, match=r"'Line 10', 'Line 11'.*--line"):
        read(path, bare)


def test_coordinates_overrule_the_numbers_of_another_survey(saved):
    renumbered = CUBE.assign_coords(inline=CUBE["inline"] + 1)
    with pytest.warns(InputWarning, match="Its numbers put it elsewhere"):
        (horizon,) = read(saved(LAYOUTS["Charisma"]), renumbered)
    np.testing.assert_allclose(horizon.times, CUBE["truth"], atol=1e-6)


def test_columns_settles_what_the_file_does_not(saved):
    path = saved(rows("{j} 3 {t} {i}"))
    with pytest.raises(InputError, match=r"It begins:\n    100  3  500.0  10\n(.|\n)*--columns"):
        read(path, CUBE)
    (horizon,) = read(path, CUBE, columns="md,owt/crossline,-,time_ms,inline")
    np.testing.assert_allclose(horizon.times, CUBE["truth"])


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("CDP,Depth (m)\n100,450\n111,450\n", "a.csv", "is a depth"),
        ("Inline Crossline Z(ft)\n" + rows("{i} {j} {t}"), "a.txt", "is a depth"),
        (LAYOUTS["IESX 3-D"].replace("m ms", "m  m"), "a.txt", "is a depth"),
        (LAYOUTS["XYZ"], "Top+DEPTH.dat", "in depth"),
        ("Inline Crossline Amplitude\n" + rows("{i} {j} {t}"), "a.txt", "a place and a time"),
        ("x,y,twt\n" + rows("{y},{x},{t}"), "a.csv", "misses every CMP"),
        ("inline,crossline,twt\n" + rows("{i},{j},{t}", [40, 41]), "a.csv", "misses every CMP"),
        (rows("{i} {j} {t}", [40, 41, 42]), "a.txt", "no places in the data"),
        (rows("{x} {y} {j} {t}"), "a.txt", "4 unnamed columns"),
        (LAYOUTS["IESX 3-D"].replace("502.50", "5O2.50"), "a.txt", "line 5: it is not a row"),
    ],
    ids=lambda value: value if len(value) < 22 else "",
)
def test_what_is_no_horizon_of_the_data_is_refused(content, name, message, saved):
    with pytest.raises(InputError, match=message):
        read(saved(content, name), LINE)
