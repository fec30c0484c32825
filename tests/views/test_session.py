import http.client
import json
import shutil
import warnings
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
import xarray as xr
from browser import served
from earths import dipping_layers, layered_line, write_segy
from screens import curve, panels, session, values

import seisanneal
from seisanneal import InputError


@pytest.fixture(scope="module")
def short_line(tmp_path_factory):
    return write_segy(tmp_path_factory.mktemp("short") / "line.sgy", layered_line(cmps=3).gathers)


def test_a_finished_run_shows_its_final_arrays(analysed):
    shown, own = panels(session(analysed).answer({"number": 104})), analysed.sel(cmp=104)
    assert list(shown) == ["Semblance", "Interval", "Gather", "Flattened", "Stack"]
    np.testing.assert_allclose(curve(shown["Semblance"], "pick"), own["vstack"], rtol=1e-6)
    np.testing.assert_allclose(curve(shown["Interval"], "vint"), own["vint"], rtol=1e-6)
    np.testing.assert_allclose(values(shown["Stack"]), analysed["stack"].T, atol=1e-3)
    velocity = np.linspace(*own["velocity"].values[[0, -1]], 240)
    np.testing.assert_allclose(
        values(shown["Semblance"]), own["semblance"].interp(velocity=velocity), atol=1e-3
    )


def test_the_multiples_are_shown_as_an_alternative_path():
    line = layered_line(cmps=3, ringing=True)
    result = seisanneal.velocity(line.gathers, workers=0, multiples=False)
    lines = session(result).answer({"later": True})["later"]
    at_primary = [
        np.interp(line.base[1, 3], each["y"], np.array(each["x"], float))
        for each in lines
        if each["name"] == "rival"
    ]
    assert np.nanmin(np.abs(np.array(at_primary) / line.vrms[1, 3] - 1)) < 0.03


def test_the_next_stretch_is_where_confidence_is_low(analysed):
    answer = session(analysed).answer({"stretch": 0})
    assert analysed.attrs["summary"]["check"].split(";")[0] in answer["message"]
    assert (analysed["confidence"][answer["index"]] < 0.25).any()


def test_without_its_gathers_the_rest_works(short_line, tmp_path):
    file = shutil.copy(short_line, tmp_path / "line.sgy")
    result = seisanneal.velocity(file, workers=0, epochs=4)
    moved = file.rename(tmp_path / "moved.sgy")
    answer = session(result).answer({})
    assert list(panels(answer)) == ["Semblance", "Interval", "Stack"]
    assert "no longer at" in answer["message"]
    assert answer["detail"][0]["picking"]["events"]
    assert "Flattened" in panels(session(result, gathers=moved).answer({}))
    file.write_bytes(moved.read_bytes()[:-4] + bytes(4))
    assert "changed since the run" in session(result).answer({})["message"]


def test_a_scan_a_pick_and_a_stack_have_screens(line_file, analysed):
    scan = seisanneal.scan(line_file, workers=0)
    runs = {
        ("Semblance", "Gather"): scan,
        ("Semblance", "Interval", "Gather", "Flattened"): seisanneal.pick(
            scan.encoding["source"], workers=0, method="grid", epochs=4
        ),
        ("Stack",): seisanneal.stack(line_file, analysed, workers=0),
    }
    for titles, run in runs.items():
        assert tuple(panels(session(run).answer({"click": [0, 103.2, 1]}))) == titles


def test_the_windows_of_a_layered_model_lie_on_the_reflections(tmp_path):
    gathers, horizons = dipping_layers(tmp_path)[:2]
    result = seisanneal.layers(gathers, horizons, workers=0, epochs=8)
    for looking, count in ((session(result, gathers=gathers), 9), (session(result), 3)):
        answer = looking.answer({"click": [0, 790, 100]})
        assert (answer["count"], answer["marks"][0][0]) == (count, pytest.approx(800, abs=20))
        shown = panels(answer)["Gather, with the windows"]
        traces, times = values(shown), gathers["time"].values
        for top, base in zip(shown["line"][::2], shown["line"][1::2], strict=True):
            middle = np.searchsorted(times, (np.array(top["y"]) + base["y"]) / 2 - 0.002)
            assert np.abs(traces[middle, np.arange(12)].mean()) > 2 * traces.std()


def test_a_survey_is_chosen_from_on_a_map():
    inline, crossline = np.divmod(np.arange(12), 4)
    place = {"inline": ("cmp", 20 + 2 * inline), "crossline": ("cmp", 300 + crossline)}
    gathers = layered_line(cmps=12).gathers.assign_coords(place)
    looking = session(seisanneal.velocity(gathers, workers=0, epochs=4))
    answer = looking.answer({"click": [0, 301.2, 23.9]})
    assert (answer["number"], answer["line"]) == (110, "inline 24")
    assert answer["marks"] == [[301, 24], [301, None], [301, None]]
    assert values(answer["overview"][0]).shape == (3, 4)
    along = looking.answer(
        {"index": answer["index"], "overview": answer["key"], "click": [1, 303, 1]}
    )
    assert (along["number"], along["overview"]) == (112, None)


@pytest.mark.parametrize("name", ["picks.csv", "picks.txt"])
def test_picks_are_saved_as_a_velocity_file_and_go_on_from_it(analysed, name, tmp_path):
    first = session(analysed, tmp_path / name)
    first.answer({"cmp": 103, "picks": [[1.2, 2100], [0.5, 1600.5]]})
    first.answer({"cmp": 109, "picks": [[1.0, 1900]]})
    assert not list(tmp_path.iterdir())
    assert first.answer({"save": True})["editing"]["saved"]
    xr.testing.assert_equal(
        seisanneal.open_picks(tmp_path / name)[["vrms"]], first.corrections.dataset()
    )
    second = session(analysed, tmp_path / name)
    assert second.answer({"number": 103})["editing"]["picks"] == [[0.5, 1600.5], [1.2, 2100]]
    for cmp in (103, 109):
        second.answer({"cmp": cmp, "picks": []})
    assert second.answer({"undo": True})["number"] == 109
    second.answer({"cmp": 109, "picks": []})
    assert "holds no picks" in second.answer({"save": True})["message"]
    assert session(analysed, tmp_path / name).corrections.cmps == []
    assert [file.name for file in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("units", [{}, {"units": "ft", "time_units": "ms"}])
def test_the_run_reads_saved_picks_as_they_were_made_whatever_its_units(
    short_line, units, tmp_path
):
    result = seisanneal.velocity(short_line, workers=0, epochs=2, **units)
    looking = session(result, tmp_path / "p.csv")
    looking.answer({"cmp": 103, "picks": [[0.05, 5000]]})
    looking.answer({"save": True})
    with warnings.catch_warnings(action="error"):
        read = seisanneal.open_picks(tmp_path / "p.csv", **units)
    assert (read["time"].item(), read["vrms"].item()) == pytest.approx((0.05, 5000))


def test_saving_loses_nothing_of_anyone_elses(analysed, tmp_path):
    file = tmp_path / "picks.csv"
    looking = session(analysed, file)
    looking.answer({"cmp": 103, "picks": [[1.2, 2100]]})
    file.write_text(text := "cmp,time,vrms,weight\n101,1,2000,0.5\n")
    assert "changed by another program" in looking.answer({"save": True})["error"]
    assert file.read_text() == text
    with pytest.raises(InputError, match="would lose its weight"):
        session(analysed, file)
    with pytest.raises(InputError, match="inside a store"):
        session(analysed, Path(analysed.encoding["source"], "picks.csv"))
    assert "no file to save to" in session(analysed).answer({"save": True})["error"]


def test_impossible_picks_are_named(analysed):
    looking = session(analysed)
    falling = looking.answer({"cmp": 103, "picks": [[1.0, 2500], [1.1, 1800]]})
    assert "At CMP 103 the velocity falls too fast" in falling["editing"]["warning"]
    assert "above zero" in looking.answer({"cmp": 103, "picks": [[-1, 2000]]})["error"]
    assert len(looking.corrections.at(103)) == 2


def test_saving_needs_the_secret_and_the_pages_own_origin(analysed, tmp_path):
    with served(analysed, tmp_path / "picks.csv") as url:
        address = urlsplit(url)
        own = {"Origin": f"http://{address.netloc}"}

        def post(path, headers, **request):
            connection = http.client.HTTPConnection(address.netloc)
            connection.request("POST", path, json.dumps(request), headers)
            return connection.getresponse().status

        ask = address.path + "ask"
        assert post(ask, own, cmp=103, picks=[[1, 2000]]) == 200
        assert post("/ask", own, save=True) == 404
        assert post(ask, {}, save=True) == 403
        assert post(ask, {"Origin": "http://127.0.0.1:1"}, save=True) == 403
        assert (
            post(ask, {"Origin": "http://other.invalid", "Host": "other.invalid"}, save=True) == 403
        )
        assert not list(tmp_path.iterdir())
        assert post(ask, own, save=True, file=str(tmp_path / "other.csv")) == 200
    assert [file.name for file in tmp_path.iterdir()] == ["picks.csv"]
