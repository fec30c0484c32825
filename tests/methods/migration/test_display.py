"""The report and the screens of `migrate`."""

import re

import numpy as np
import pytest
from dips import Plane, constant, gathers_over
from kills import before_writing
from screens import curve, panels, session, values

import seisanneal
from seisanneal.views._session import Session

VELOCITY, DATUM = 2000.0, -100
PLANES = [Plane(400, 20), Plane(600, 25)]
X, OFFSETS = 12.5 * np.arange(-40, 40), 50.0 + 75 * np.arange(10)


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    """One round over a datum. Its image gathers have the first guess, which dip makes too high."""
    gathers = gathers_over(PLANES, X, OFFSETS, noise=0.1, ground=lambda x: 10 + 0 * x)
    folder = tmp_path_factory.mktemp("display")
    file = seisanneal.convert(gathers, folder / "line.sgy")
    datum = {"datum": DATUM, "replacement_velocity": VELOCITY}
    return seisanneal.migrate(file, folder / "line.zarr", rounds=1, workers=0, **datum)


def headings(result):
    return re.findall(r"<h2>([^<]*)</h2>\s*<img", seisanneal.report(result).read_text())


@pytest.mark.slow
def test_the_semblance_peaks_at_the_true_velocity_and_not_at_that_of_the_migration(found):
    answer = session(found).answer({"number": 30})
    shown, own = panels(answer), found.sel(cmp=answer["number"])
    assert list(shown) == ["Semblance", "Interval", "Image gather", "Image", "Stack"]
    scan = shown["Semblance"]
    np.testing.assert_allclose(curve(scan, "pick"), own["vrms"], rtol=1e-6)
    time = 2 * (PLANES[0].depth_at(float(own["x"])) + DATUM) / VELOCITY
    row = values(scan)[np.searchsorted(own["time"], time)]
    peak = np.linspace(*scan["picture"]["across"], len(row))[row.argmax()]
    assert peak == pytest.approx(VELOCITY, rel=0.02)
    guess = next(line for line in scan["line"] if line["name"] == "first guess")
    assert np.interp(time, guess["y"], guess["x"]) > 1.04 * VELOCITY


@pytest.mark.slow
def test_the_overview_has_every_cmp_and_a_click_goes_to_the_nearest_node(found):
    looking = session(found)
    answer = looking.answer({"click": [0, 41.3, 0.5]})
    np.testing.assert_allclose(values(answer["overview"][0]), found["image"].T, atol=1e-3)
    nodes = np.array([looking.answer({"index": k})["number"] for k in range(answer["count"])])
    assert answer["number"] == nodes[np.abs(nodes - 41.3).argmin()]
    assert len(nodes) < len(X) / 4
    assert (
        found.attrs["summary"]["check"].split(";")[0] in looking.answer({"stretch": 0})["message"]
    )


@pytest.mark.slow
def test_the_summary_and_the_report_are_of_the_final_result(found):
    confident = 100 * (found["confidence"].values > 0.8).mean()
    assert found.attrs["summary"]["confident (%)"] == pytest.approx(confident, abs=1)
    kinds = [each.split()[0] for each in headings(found)]
    assert kinds == ["Image", "Velocity", "Error", "Confidence", *["CMP"] * 3, "Rounds"]


@pytest.mark.slow
def test_a_rerun_shows_its_rounds_as_it_goes_and_honours_a_correction(found, tmp_path):
    picks, out = tmp_path / "picks.csv", tmp_path / "again.zarr"
    looking = session(found, picks)
    cmp = looking.answer({"number": 40})["number"]
    looking.answer({"cmp": cmp, "picks": [[0.3, 2100]]})
    assert "seisanneal rerun" in looking.answer({"save": True})["message"]
    seen = []

    def look():
        live = Session(out)
        seen.extend([live.answer({"number": cmp}), live.state(-1)])

    with before_writing("picks-2/vrms/c", look):
        again = seisanneal.rerun(found, out, fixed=picks, rounds=2, workers=0)
    answer, state = seen
    assert [each["title"] for each in answer["overview"]] == ["RMS velocity, round 1", "Stack"]
    assert "picking" not in panels(answer)["RMS velocity"]
    assert state["shown"] == "picks-2"
    assert state["curves"]["epoch"]
    assert float(again["vrms"].sel(cmp=cmp).interp(time=0.3)) == pytest.approx(2100, rel=0.003)
    assert session(again).answer({"number": cmp})["editing"]["picks"] == [[0.3, 2100]]


@pytest.mark.slow
def test_a_survey_that_was_given_its_velocity_has_slices_and_no_picking(tmp_path):
    x = 20.0 * np.arange(8)
    gathers = gathers_over([Plane(100, 20, 60)], x, OFFSETS[:3], y=x[:6], samples=80)
    options = {"velocity": constant(VELOCITY), "keep_gathers": True, "workers": 0}
    result = seisanneal.migrate(gathers, tmp_path / "run.zarr", **options)
    slices = "Crossline and time slice of the image"
    assert headings(result) == ["Image, inline 4", slices, "Velocity, inline 4", "Image gathers"]
    answer = session(result).answer({"click": [0, 3, 2]})
    shown = panels(answer)
    assert list(shown) == ["RMS velocity", "Interval", "Image gather", "Image"]
    assert "picking" not in shown["RMS velocity"]
    np.testing.assert_allclose(values(shown["Image gather"]), result["gathers"][10].T, atol=1e-3)
