"""A unit that a file states always stands, and one stray value never changes a unit."""

import numpy as np
import pytest

import seisanneal
from seisanneal import InputError, InputWarning

PICKS = [(c, t, v + c) for c in (1001, 1051) for t, v in [(0.2, 500), (1.2, 1000), (2.4, 1600)]]
LAS = "~V\nVERS. 2.0 :\n~C\nDEPT.{} :\nDT.US/F :\nRHOB.G/C3 :\n~A\n{} 100 2.2\n{} 90 2.3\n"


def rows(pattern):
    return "".join(pattern.format(c=c, s=t, t=round(1000 * t), v=v) + "\n" for c, t, v in PICKS)


def assert_picks(path, **settings):
    picks = seisanneal.open_picks(path, **settings)
    np.testing.assert_allclose(np.transpose([picks[k] for k in ("cmp", "time", "vrms")]), PICKS)


CARDS = "VFUNC 1001\n200 1501 1200 2001 2400 2601\nVFUNC 1051\n200 1551 1200 2051 2400 2651\n"
PAIRS = "1001,200,1501,1200,2001,2400,2601\n1051,200,1551,1200,2051,2400,2651\n"
GROUPED = "CDP\tTWT\tVrms\n" + rows("{c:,}\t{t:,}\t{v:,}")


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("cmp,time_ms,vrms_m\n" + rows("{c},{t},{v}"), None),
        ("cmp,a (ms),b (m/s)\n" + rows("{c},{t},{v}"), "cmp,time,vrms"),
        ("cmp,a (ms),b (m/s)\n" + rows("{c},{t},{v}"), "cmp,time_s,vrms_ft"),
        ("cmp,time,vrms\n" + rows("{c},{t} ms,{v} m/s"), None),
        ("# Times are in ms, velocities in m/s\ncmp time vrms\n" + rows("{c} {t} {v}"), None),
        ("* Time unit: ms\n* Units: m/s\n" + CARDS, None),
    ],
    ids=range(6),
)
def test_the_units_of_picks_outrank_the_settings(content, columns, saved):
    with pytest.warns(InputWarning, match="is not applied"):
        assert_picks(saved(content), units="ft", time_units="s", columns=columns)


@pytest.mark.parametrize(
    ("kind", "content", "expected"),
    [
        ("horizons", "x (m),twt (s)\n0,0.5\n100,0.6\n", {"tmax": 0.6, "x_range": [0, 100]}),
        ("horizons", "cmp,Top (s),Base (ms)\n1,0.5,900\n2,0.6,950\n", {"tmin": 0.5, "tmax": 0.95}),
        ("wavelet", "time (s),amplitude\n-0.004,0\n0,1\n0.004,0\n", {"dt": 0.004}),
        ("wavelet", "seconds,amplitude\n-0.004,0\n0,1\n0.004,0\n", {"dt": 0.004}),
        ("time-depth", "md (m),twt (s)\n0,0\n900,0.8\n", {"tmax": 0.8, "depth_range_m": [0, 900]}),
        ("time-depth", "md,twt\n0 m,0 s\n900.5 m,0.8 s\n", {"depth_range_m": [0, 900.5]}),
        ("velocity", "cdp=1\ntnmo=0,2\nvnmo=5000,9000\n", {"time_range_s": [0, 2]}),
    ],
)
def test_the_units_of_other_files_outrank_the_settings(kind, content, expected, saved):
    facts = seisanneal.info(saved(content), kind=kind, units="ft", time_units="ms")
    assert {name: facts[name] for name in expected} == expected


def test_a_wavelet_format_keeps_its_own_milliseconds(saved):
    path = saved("Landmark ASCII Wavelet\n3\n2\n4\n0\n1\n0\n")
    assert seisanneal.info(path, time_units="s")["dt"] == 0.004


def test_a_setting_that_the_values_contradict_is_followed_with_a_note(saved):
    with pytest.warns(InputWarning, match="look like m/s"):
        picks = seisanneal.open_picks(saved("cmp,time_s,vrms\n1,1,2000\n"), units="ft")
    assert picks["vrms"].item() == pytest.approx(609.6)


def test_a_title_about_something_else_gives_no_unit(saved):
    title = "# Water velocity (ft/s): 4900\n# Datum time (s) = 0\n"
    assert_picks(saved(title + "cmp,time,vrms\n" + rows("{c},{t},{v}")))


@pytest.mark.parametrize(
    "content",
    [
        "line,cmp,time,vrms\n" + rows("North,{c},{t},{v}") + "Total,6156,7600,12356.00\n",
        "cmp,time,vrms\n" + rows("{c},{t},{v}") + "Sum:,7600,12356\nAverage,1267,2059\n",
        "line,cmp,time,vrms\n" + rows("Total,{c},{t},{v}"),
        GROUPED.replace(",", "\N{NO-BREAK SPACE}"),
        GROUPED.replace(",", " "),
        "CDP,T1,V1,T2,V2,T3,V3\n" + PAIRS,
        "C_SU_SETID,Q\nC_SU_NAMES\nC_SU_ID,cdp,tims,vels,tims,vels\nQ,"
        + PAIRS.replace("\n1", "\nQ,1")
        + "Total,2052,400,3052",
    ],
    ids=["total", "sum", "a line called Total", "no-break", "spaces", "pairs", "Q-file"],
)
def test_tables_as_spreadsheets_leave_them(content, saved):
    assert_picks(saved(content))
    facts = seisanneal.info(saved(content))
    assert (facts["kind"], facts["cmps"], facts["picks"]) == ("velocity", 2, 6)


@pytest.mark.parametrize(
    "stray", ["1051,3,8651", "1051,3,26510", "6156,7.6,12356", "1051,300,2700"]
)
def test_one_stray_value_never_changes_the_unit_of_the_rest(stray, saved):
    with pytest.raises(InputError, match=r"could be (in metres or in feet|seconds or milli)"):
        seisanneal.open_picks(saved("cmp,time,vrms\n" + rows("{c},{s},{v}") + stray))


def test_one_dropped_digit_does_not_turn_feet_into_metres(saved):
    with pytest.raises(InputError, match="in metres or in feet"):
        seisanneal.open_picks(saved("time,vrms\n0,5000\n1,550\n2,6000\n3,6400\n"))


@pytest.mark.parametrize("cells", ["md,twt\n0 m,0\n900 ft,800", "md (m),twt\n0 ft,0\n900 ft,800"])
def test_a_column_of_two_units_is_refused(cells, saved):
    with pytest.raises(InputError, match="ft' is in a column of m"):
        seisanneal.info(saved(cells))


@pytest.mark.parametrize(("unit", "metres"), [("0.1in", 0.00254), (".1IN", 0.00254), ("CM", 0.01)])
def test_log_depths_in_small_units(unit, metres, saved):
    path = saved(LAS.format(unit, 1000 / metres, 1010 / metres))
    assert seisanneal.info(path)["depth_range_m"] == [1000, 1010]
