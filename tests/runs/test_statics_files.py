"""Statics in tables and in trace headers."""

import land
import numpy as np
import pytest
import segyio
import xarray as xr
from earths import DT, ricker

import seisanneal
from seisanneal import InputError, InputWarning

TIME = DT * np.arange(150)
SOURCES, RECEIVERS = np.array([0.0113, -0.0071, 0.002]), 0.003 * np.sin(np.arange(7.0))
HEADER = "kind,x,static_ms\n"


@pytest.fixture(scope="module")
def survey():
    """One flat event at 0.3 s, which those statics bring back into line."""
    source, receiver = land.line(3, channels=range(-2, 3))
    delay = -SOURCES[source[:, 0]] - RECEIVERS[receiver[:, 0] + 2]
    traces = ricker(TIME - 0.3 - delay[:, None], 20).astype(np.float32)
    return land.Survey(traces, land.STATION * source, land.STATION * receiver, delay)


@pytest.fixture
def table():
    data = xr.Dataset()
    for end, statics, first in (("source", SOURCES, 0), ("receiver", RECEIVERS, -2)):
        x = land.STATION * (first + np.arange(len(statics)))
        columns = {"static": statics, "static_std": 0 * x + 1e-3, "x": x, "y": 0 * x}
        data = data.assign({f"{end}_{name}": (end, values) for name, values in columns.items()})
    return data


def read(path):
    with segyio.open(path, ignore_geometry=True) as file:
        names = ("sstat", "gstat", "tstat", "sx", "gx", "tracl", "nhs")
        return file.trace.raw[:], {n: file.attributes(getattr(segyio.su, n))[:] for n in names}


def assert_in_line(traces, within=0.005):
    np.testing.assert_allclose(traces, np.tile(ricker(TIME - 0.3, 20), (12, 1)), atol=within)


def test_convert_applies_a_table_and_records_it_in_the_headers(survey, table, tmp_path):
    path = survey.write(tmp_path / "in.sgy", lambda k: {segyio.su.nhs: 50 + k})
    seisanneal.convert(table, tmp_path / "statics.csv")
    seisanneal.convert(path, tmp_path / "out.sgy", statics=tmp_path / "statics.csv")
    traces, headers = read(tmp_path / "out.sgy")
    assert_in_line(traces)
    np.testing.assert_array_equal(headers["sstat"], np.rint(1000 * SOURCES[headers["sx"] // 400]))
    np.testing.assert_array_equal(headers["tstat"], headers["sstat"] + headers["gstat"])
    np.testing.assert_allclose(headers["tstat"], -1000 * survey.delay[headers["nhs"] - 50], atol=1)
    with pytest.raises(InputError, match="mark them as applied"):
        seisanneal.convert(tmp_path / "out.sgy", tmp_path / "twice.sgy", statics="headers")


@pytest.mark.parametrize(("choice", "sign"), [("headers", 1), ("su-headers", -1)])
def test_statics_that_the_headers_hold_are_reported_and_applied(choice, sign, survey, tmp_path):
    def held(k):
        return {segyio.su.gstat: round(-1e4 * sign * survey.delay[k]), segyio.su.sctrh: -10}

    path = survey.write(tmp_path / "in.sgy", held)
    with pytest.warns(InputWarning, match="not marked as applied"):
        seisanneal.info(path)
    seisanneal.convert(path, tmp_path / "out.sgy", statics=choice)
    assert_in_line(read(tmp_path / "out.sgy")[0], within=0.012)


def test_a_table_may_be_in_feet_and_lack_a_station(survey, tmp_path):
    rows = [f"S;{131.23 * k:.1f};{1000 * s:.2f}" for k, s in enumerate(SOURCES)]
    rows += [f"R;{131.23 * (k - 2):.1f};{1000 * s:.2f}" for k, s in enumerate(RECEIVERS) if k]
    (tmp_path / "a.csv").write_text("\n".join(["Type;X (ft);Static (ms)", *rows]).replace(".", ","))
    with pytest.warns(InputWarning, match="1 traces have a receiver that is not in it"):
        seisanneal.convert(survey.gathers(), tmp_path / "out.sgy", statics=tmp_path / "a.csv")
    assert_in_line(read(tmp_path / "out.sgy")[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,0,4\n1,40,5\n", "no header"),
        ("kind,x,static\nsource,0,4\n", "no unit"),
        (HEADER + "source,0,4\ncdp,40,1\n", "'cdp', not source or receiver"),
        (HEADER + "source,0,4\nsource,40,\n", "blank"),
        (HEADER + "source,0,4\nsource,0,5\n", "two sources at"),
        (HEADER + "source,9000,4\nsource,9040,5\n", "none of its sources"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, message, survey, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        seisanneal.convert(survey.gathers(), tmp_path / "out.sgy", statics=tmp_path / "a.csv")
