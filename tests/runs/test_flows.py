"""Run files with steps."""

import shutil
import time

import land
import numpy as np
import pytest
import xarray as xr
from kills import killed_at

import seisanneal
from seisanneal import InputError, InputWarning
from seisanneal.views._session import Session

QUICK = {"epochs": 6, "moves": 60, "nv": 40, "vmin": 1500, "vmax": 3500, "moveout": "hyperbolic"}
QUICK_LINES = "\n".join(f"{name} = {value!r}" for name, value in QUICK.items())
LAND_FLOW = f"""
[[step]]
name = "delays"
job = "statics"
inputs.gathers = "line.nc"

[[step]]
name = "picks"
job = "velocity"
inputs.gathers = "line.nc"
[step.settings]
statics = "@delays"
{QUICK_LINES}

[[step]]
name = "layers"
job = "dix"
inputs = {{ picks = "@picks" }}
"""

PICKS = "cmp,time,vrms\n" + "".join(
    f"{cmp},{0.2 * k:.1f},{1500 + 90 * k + 5 * cmp + 9 * ((k * cmp) % 3)}\n"
    for cmp in (1, 2, 3)
    for k in range(1, 9)
)


def dix_flow(folder, first="smooth", second="smooth", third="smooth", more=""):
    """The second step takes the result of the first, and the third stands alone."""
    steps = [("a", "picks.csv", first), ("b", "@a", second), ("c", "picks.csv", third)]
    tables = [
        f'[[step]]\nname = "{name}"\njob = "dix"\ninputs.picks = "{picks}"\n'
        f'settings.method = "{method}"\n'
        for name, picks, method in steps
        if method
    ]
    if not (folder / "picks.csv").exists():
        (folder / "picks.csv").write_text(PICKS)
    (folder / "flow.toml").write_text("".join(tables) + more)
    return folder / "flow.toml"


def written(store):
    """When each step was completed."""
    steps = [step["name"] for step in xr.open_zarr(store).attrs["settings"]["steps"]]
    return {name: (store / name / "zarr.json").stat().st_mtime_ns for name in steps}


def redone(file, **options):
    before = written(file.with_suffix(".zarr"))
    seisanneal.run(file, workers=0, **options)
    return "".join(k for k, when in written(file.with_suffix(".zarr")).items() if when != before[k])


@pytest.fixture(scope="module")
def by_hand(tmp_path_factory):
    folder = tmp_path_factory.mktemp("land")
    survey = land.recorded(land.line(14, channels=range(-8, 9)), largest=0.008, samples=250)
    line = seisanneal.convert(survey.gathers(), folder / "line.nc")
    delays = seisanneal.statics(line, folder / "delays.zarr", workers=0)
    picks = seisanneal.velocity(
        line, folder / "picks.zarr", statics=folder / "delays.zarr", workers=0, **QUICK
    )
    layers = seisanneal.dix(folder / "picks.zarr", workers=0)
    return line, {"delays": delays, "picks": picks, "layers": layers}


@pytest.mark.slow
def test_a_flow_that_is_killed_in_each_step_equals_its_jobs_run_by_hand(by_hand, command, tmp_path):
    line, results = by_hand
    shutil.copy(line, tmp_path)
    file, store = tmp_path / "flow.toml", tmp_path / "flow.zarr"
    file.write_text(LAND_FLOW)
    killed_at("delays/work/lag/c", "run", file, "--workers=0", nth=12)
    killed_at("picks/stack/c", "resume", store, "--workers=0", nth=2)
    finished = (store / "delays" / "zarr.json").stat().st_mtime_ns
    assert Session(store).state(-1)["shown"] == "picks"
    assert seisanneal.status(store / "delays")["state"] == "complete"
    assert seisanneal.status(store / "picks") == seisanneal.status(store)
    killed_at("layers/vint/c", "run", file, "--workers=0")
    assert not xr.open_zarr(store).attrs["complete"]

    status, printed, _ = command("resume", store, "--workers=0")
    assert status == 0
    assert written(store)["delays"] == finished
    for name, result in results.items():
        xr.testing.assert_equal(xr.open_zarr(store, group=name), result)
        assert f"Step {name}," in printed
    page = (tmp_path / "flow.report.html").read_text()
    titles = ["1. delays", "<h2>Statics", "2. picks", "<h2>Velocity", "3. layers", "<img"]
    for title in titles:
        page = page[page.index(title) :]


def test_running_again_redoes_the_changed_steps_and_those_that_depend_on_them(tmp_path):
    file = dix_flow(tmp_path)
    last = seisanneal.run(file, workers=0)
    xr.testing.assert_equal(last, seisanneal.dix(tmp_path / "picks.csv", method="smooth"))
    assert redone(file) == ""
    assert redone(file, overwrite=True) == ""
    assert redone(dix_flow(tmp_path, second="cauchy")) == "b"
    assert redone(dix_flow(tmp_path, first="cauchy", second="cauchy")) == "ab"
    first = seisanneal.dix(tmp_path / "picks.csv", method="cauchy")
    xr.testing.assert_equal(
        xr.open_zarr(tmp_path / "flow.zarr", group="b"), seisanneal.dix(first, method="cauchy")
    )
    (tmp_path / "picks.csv").write_text(PICKS.replace("1,0.2,1604", "1,0.2,1610"))
    assert redone(file) == "abc"


def test_a_damaged_step_is_redone(tmp_path):
    file = dix_flow(tmp_path)
    seisanneal.run(file, workers=0)
    next((tmp_path / "flow.zarr/b/vint/c").rglob("0/0")).unlink()
    with pytest.warns(InputWarning, match="damaged chunks"):
        assert redone(file) == "b"


def test_a_step_is_removed_only_with_overwrite_and_bad_input_loses_nothing(tmp_path):
    store = tmp_path / "flow.zarr"
    seisanneal.run(dix_flow(tmp_path), workers=0)
    before = written(store)
    with pytest.raises(InputError, match="does not have: c"):
        seisanneal.run(dix_flow(tmp_path, third=None))
    (tmp_path / "picks.csv").write_text("nothing here")
    with pytest.raises(InputError, match=r"In the step `a`: .*picks.csv"):
        seisanneal.run(dix_flow(tmp_path))
    assert written(store) == before
    assert seisanneal.status(store)["state"] == "complete"
    (tmp_path / "picks.csv").write_text(PICKS)
    assert redone(dix_flow(tmp_path, third=None), overwrite=True) == ""
    assert not (store / "c").exists()


def test_a_step_that_fails_keeps_those_before_it(tmp_path):
    late = '[[step]]\njob = "spikes"\ninputs.section = "@b"\n'
    with pytest.raises(InputError, match="no variable 'stack'") as caught:
        seisanneal.run(dix_flow(tmp_path, third=None, more=late), workers=0)
    assert "in the step `spikes`" in caught.value.__notes__[0]
    finished = (tmp_path / "flow.zarr/b/zarr.json").stat().st_mtime_ns
    seisanneal.run(dix_flow(tmp_path), workers=0)
    assert written(tmp_path / "flow.zarr")["b"] == finished


def test_a_step_is_a_result_like_any_other_and_the_flow_gives_back_its_run_file(tmp_path):
    store = tmp_path / "flow.zarr"
    seisanneal.run(dix_flow(tmp_path, second="cauchy"), workers=0)
    assert seisanneal.report(store / "a") == tmp_path / "flow.a.report.html"
    assert seisanneal.info(store / "b")["job"] == "dix"
    assert Session(store).answer({})["count"] == 3
    with pytest.raises(InputError, match=r"Name one of them, such as .*flow.zarr/c"):
        seisanneal.dix(store)
    seisanneal.run(seisanneal.convert(store, tmp_path / "copy.toml"), workers=0)
    again, first = (xr.open_zarr(tmp_path / name, group="b") for name in ("copy-again.zarr", store))
    xr.testing.assert_equal(again, first)


@pytest.mark.slow
def test_a_flow_is_submitted(tmp_path):
    store = tmp_path / "flow.zarr"
    seisanneal.run(dix_flow(tmp_path), workers=0)
    before = written(store)
    seisanneal.submit(dix_flow(tmp_path, second="cauchy", more="[cluster]\nworkers = 0"))
    while not (tmp_path / "flow.report.html").exists():
        assert seisanneal.status(store)["state"] not in ("failed", "interrupted")
        time.sleep(0.1)
    assert [name for name, when in written(store).items() if when != before[name]] == ["b"]


@pytest.mark.slow
def test_a_sweep_varies_a_step_and_runs_the_steps_before_it_once(tmp_path):
    methods = ["smooth", "cauchy"]
    file = dix_flow(tmp_path, third=None, more=f"[sweep]\nb.method = {methods}")
    swept = seisanneal.run(file, workers=0)
    first = seisanneal.dix(tmp_path / "picks.csv", method="smooth")
    alone = seisanneal.sweep("dix", first, over={"method": methods}, workers=0)
    xr.testing.assert_equal(swept.drop_vars("run"), alone.drop_vars("run"))
    assert np.isfinite(swept["score"]).all()
    assert len(list((tmp_path / "flow.points").rglob("*.zarr/a"))) == 1
    assert "The best points" in seisanneal.report(tmp_path / "flow.zarr").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[step]\njob = "dix"', r"\[\[step\]\], in double brackets"),
        ('job = "dix"\n[[step]]\njob = "dix"', "'job' belongs in one of its"),
        ('[[step]]\nname = "a"', r"Step 1 \(`a`\): It needs a line job"),
        ('[[step]]\njob = "dix"\nmethod = "smooth"', r"belongs under \[settings\]"),
        ('[[step]]\njob = "dix"\ninputs.picks = "@dix"', "names no earlier step"),
        ('[[step]]\njob = "dix"\ninputs.picks = "a"\n' * 2, "Step 2: An earlier step has the same"),
        ('[[step]]\nname = "../a"\njob = "dix"', "Its name must be"),
        ('[[step]]\nname = "status"\njob = "dix"', "Its name must be"),
        (
            '[[step]]\njob = "scan"\ninputs.gathers = "a"\nsettings.statics = "@b"',
            "no earlier step",
        ),
        ('sweep.method = [1]\n[[step]]\njob = "dix"\ninputs.picks = "a"', "as in dix.method"),
    ],
)
def test_faults_in_a_flow_are_named(text, message, tmp_path):
    (tmp_path / "flow.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        seisanneal.run(tmp_path / "flow.toml")
    assert not (tmp_path / "flow.zarr").exists()
