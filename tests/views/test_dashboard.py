import json
import os
import signal
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import land
import numpy as np
import pytest
import xarray as xr
import zarr
from browser import FIND, QUIET, pixel, served, settled
from earths import dipping_layers, layered_line, thin_beds, write_segy
from playwright.sync_api import expect, sync_playwright
from slurm import wait_for
from toys import Well

import seisanneal
from seisanneal.views._live import LiveRun
from seisanneal.views._panels import RIVAL
from seisanneal.views._session import Session

pytestmark = pytest.mark.slow

EPOCHS = f"window.Bokeh?.documents.length > 1 ? {FIND}('curves').data.epoch.length : 0"


@pytest.fixture(scope="module")
def chromium(program):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def page(chromium):
    """A page that may reach only loopback, and must end with no error in its console."""
    faults = []
    with chromium.new_context(viewport={"width": 1280, "height": 900}) as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.route(
            lambda url: "//127.0.0.1:" not in url,
            lambda route: (faults.append(route.request.url), route.abort()),
        )
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        yield page
    assert faults == []


@contextmanager
def started(*arguments, **options):
    with subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)], text=True, **options
    ) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.send_signal(signal.SIGCONT)  # A stopped process would not end.


@pytest.fixture
def live_run(line_file, tmp_path):
    """A run that is early in its annealing, and its process, stopped until a test needs it."""
    out = tmp_path / "<i>live.zarr"
    with started(
        "seisanneal", "velocity", line_file, out, "--workers=0", "--epochs=3000", "--moves=400"
    ) as process:
        wait_for(out.exists)
        wait_for(lambda: LiveRun(out).state(-1).get("curves"))
        process.send_signal(signal.SIGSTOP)
        yield out, process


@contextmanager
def notebook(page, tmp_path, sources):
    """JupyterLab, in which these cells have been started."""
    cells = [
        {
            "cell_type": "code",
            "id": f"c{k}",
            "source": text,
            "metadata": {},
            "outputs": [],
            "execution_count": None,
        }
        for k, text in enumerate(sources)
    ]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    (tmp_path / "live.ipynb").write_text(
        json.dumps({"cells": cells, "metadata": kernel, "nbformat": 4, "nbformat_minor": 5})
    )
    home = {
        name: str(tmp_path / "jupyter")
        for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    }
    options = [
        "--ip=127.0.0.1",
        "--port=0",
        "--no-browser",
        "--allow-root",
        "--IdentityProvider.token=test",
        "--expose-app-in-browser",
    ]
    options += [
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with started("jupyterlab", *options, cwd=tmp_path, env=os.environ | home):
        (record,) = wait_for(
            lambda: [f for f in tmp_path.glob("jupyter/jpserver-*.json") if f.stat().st_size]
        )
        page.goto(json.loads(record.read_text())["url"] + "lab/tree/live.ipynb?token=test")
        page.get_by_text("| Idle").wait_for()
        page.evaluate("window.jupyterapp.commands.execute('notebook:run-all-cells')")
        try:
            yield
        finally:
            photograph(page, "last")
            page.close()


def photograph(page, name):
    if folder := os.environ.get("SEISANNEAL_SCREENSHOTS"):
        page.wait_for_timeout(1000)
        page.screenshot(path=Path(folder, f"{name}.png"))


def check_that_it_follows(page, run, name):
    """The page gains epochs while the run's process goes on, and shows the CMP that is chosen."""
    page.wait_for_function(f"({EPOCHS}) > 0")
    epochs = page.evaluate(EPOCHS)
    run.send_signal(signal.SIGCONT)
    page.wait_for_function(f"({EPOCHS}) > {epochs}")
    board = page.locator(".seisanneal-dashboard")
    expect(board).to_contain_text("<i>live.zarr")
    expect(board).to_contain_text("Anneal: ")
    run.send_signal(signal.SIGSTOP)
    expect(board.get_by_role("spinbutton")).to_have_value("107", timeout=60_000)
    panel = f"String({FIND}('detail0-image').data.image[0].reduce((sum, value) => sum + value))"
    before = page.evaluate(panel)
    board.get_by_role("spinbutton").fill("103")
    page.keyboard.press("Enter")
    page.wait_for_function(f"{panel} != '{before}'")
    page.wait_for_function(f"{FIND}('detail0-line').data.x.length > 2")
    photograph(page, name)


def test_the_watch_page_follows_a_run_to_its_interruption(page, live_run):
    out, run = live_run
    with served(out) as url:
        page.goto(url)
        check_that_it_follows(page, run, "watch")
        run.terminate()
        run.send_signal(signal.SIGCONT)
        expect(page.get_by_role("status")).to_contain_text("Interrupted", timeout=60_000)
        with pytest.raises(urllib.error.HTTPError, match="404"):
            urllib.request.urlopen(url.rsplit("/", 2)[0] + "/state.json")
        page.close()


def test_the_widget_lives_in_jupyterlab_and_leaves_the_kernel_free(page, live_run, tmp_path):
    sources = [f"import seisanneal\nseisanneal.watch({str(live_run[0])!r})", "print('free', 6 * 7)"]
    with notebook(page, tmp_path, sources):
        page.get_by_text("free 42").wait_for(state="attached")
        check_that_it_follows(page, live_run[1], "jupyter-live")


@pytest.fixture(scope="module")
def misled(tmp_path_factory):
    """A line, and a run that has followed its multiples."""
    folder, line = tmp_path_factory.mktemp("misled"), layered_line(cmps=12, ringing=True)
    options = {"multiples": False, "workers": 0}
    result = seisanneal.velocity(
        write_segy(folder / "line.sgy", line.gathers), folder / "line.zarr", **options
    )
    assert (line.misses(result)[:, 3] < -0.1).all()
    return line, folder / "line.zarr"


def flatness(page, time):
    """The semblance of the flattened gather, as the page draws it."""
    values = np.array(page.evaluate(f"[...{FIND}('detail3-image').data.image[0]]")).reshape(600, -1)
    window = values[round(time / 0.004) - 3 :][:7]
    return np.sum(window.sum(axis=1) ** 2) / np.sum(
        (window != 0).sum(axis=1) * (window**2).sum(axis=1)
    )


def correct(page, line, name):
    """Drag an automatic pick of CMP 104 from a multiple to the primary, and save."""
    settled(page)
    page.locator(".seisanneal-screen").scroll_into_view_if_needed()
    page.mouse.click(*pixel(page, "overview1", 103, 1.0))
    expect(page.get_by_role("spinbutton")).to_have_value("103")
    page.keyboard.press("ArrowRight")
    expect(page.get_by_role("spinbutton")).to_have_value("104")
    settled(page)
    time, vrms = line.base[3, 3], line.vrms[3, 3]
    assert flatness(page, time) < 0.3
    page.wait_for_function(f"{FIND}('detail0-line').data.colour.includes('{RIVAL}')")

    def handles():
        return np.array([page.evaluate(f"{FIND}('detail0-handles').data.{k}") for k in "xy"]).T

    multiple = min(handles(), key=lambda handle: abs(handle[1] - time))
    assert multiple[0] < 0.9 * vrms
    page.mouse.move(*pixel(page, "detail0", *multiple))
    page.mouse.down()
    page.mouse.move(*pixel(page, "detail0", vrms, time), steps=5)
    page.mouse.up()
    settled(page)
    assert flatness(page, time) > 0.5
    expect(page.locator(".readout")).to_contain_text("semblance 0.")

    # A stray pick is added, deleted, brought back, and undone.
    stray, counts = pixel(page, "detail0", 3000, 2.3), []
    for action in (
        lambda: page.mouse.click(*stray),
        lambda: page.keyboard.press("Delete"),
        lambda: page.keyboard.press("Control+z"),
        lambda: page.get_by_role("button", name="Undo").click(),
    ):
        action()
        settled(page)
        counts.append(int(np.sum(np.abs(handles()[:, 0] - 3000) < 30)))
    assert counts == [1, 0, 1, 0]
    photograph(page, name)
    page.locator(".seisanneal-screen").get_by_role("button", name="Save").click()
    expect(page.locator(".message")).to_contain_text("Saved. To apply: seisanneal rerun")


def test_a_pick_is_corrected_on_the_page_and_carries_to_its_neighbours(page, misled, command):
    line, store = misled
    before = {file: file.stat().st_mtime_ns for file in store.rglob("*")}
    with started(
        "seisanneal", "watch", store, "--picks", "picks.csv", stdout=subprocess.PIPE
    ) as watch:
        page.goto(watch.stdout.readline().split()[-1])
        correct(page, line, "page")
        page.keyboard.press("n")
        expect(page.locator(".message")).to_contain_text("Low confidence, 1 of")
        page.mouse.move(*pixel(page, "detail2", 5, 1.0))
        page.mouse.wheel(0, -100)
        page.wait_for_function(f"{FIND}('detail0').y_range.end > 0.1")
        high = page.evaluate(f"{FIND}('detail2-colours').high")
        page.keyboard.press("+")
        assert page.evaluate(f"{FIND}('detail2-colours').high") == pytest.approx(high / 2**0.5)
        page.close()
    assert before == {file: file.stat().st_mtime_ns for file in store.rglob("*")}
    assert command("rerun", store, "new.zarr", "--fixed", "picks.csv", "--workers=0")[0] == 0
    result = xr.open_zarr("new.zarr")
    assert "scan" not in result.attrs["seconds"]
    assert np.abs(line.misses(result)[:, 3]).max() < 0.015


def test_a_pick_is_corrected_in_a_dark_jupyterlab(page, misled, tmp_path):
    line, store = misled
    first = f"import seisanneal\nscreen = seisanneal.watch({str(store)!r}, picks='p.csv')\nscreen"
    again = f"seisanneal.rerun({str(store)!r}, 'new.zarr', fixed=screen.picks, workers=0)"
    with notebook(
        page,
        tmp_path,
        [first, f"if len(screen.picks['vrms']):\n    {again}\n    print('done', 6 * 7)"],
    ):
        page.evaluate(
            "jupyterapp.commands.execute('apputils:change-theme', {theme: 'JupyterLab Dark'})"
        )
        page.evaluate("jupyterapp.commands.execute('application:toggle-left-area')")
        page.wait_for_selector("body[data-jp-theme-light=false]", state="attached")
        page.wait_for_selector("#jupyterlab-splash", state="detached")
        correct(page, line, "jupyter")
        page.evaluate("jupyterapp.shell.currentWidget.content.activeCellIndex = 1")
        page.evaluate("void jupyterapp.commands.execute('notebook:run-cell')")
        page.get_by_text("done 42").wait_for(state="attached", timeout=180_000)
    assert seisanneal.open_picks(tmp_path / "p.csv")["cmp"].values.tolist() == [104]
    assert np.abs(line.misses(xr.open_zarr(tmp_path / "new.zarr"))[:, 3]).max() < 0.015


def test_the_page_draws_the_other_jobs_and_a_sweep(page, analysed, tmp_path):
    gathers = land.recorded(land.line(16, channels=range(-8, 9)), largest=0.01).write(
        tmp_path / "l.sgy"
    )
    brief = {"workers": 0, "epochs": 4}
    runs = {
        "Residual": seisanneal.spikes(thin_beds(8, 0.1)[0], wavelet="ricker:40", **brief),
        "Receivers, ± 2 std": seisanneal.statics(gathers, **brief),
        "Model": seisanneal.layers(*dipping_layers(tmp_path)[:2], **brief),
        "Interval velocity": seisanneal.sweep(
            "dix", analysed, over={"smoothness": [1, 9]}, workers=0
        ),
    }
    titles = """Bokeh.documents.flatMap(each => [...each.all_models])
        .filter(model => model.below && model.visible).map(plot => plot.title.text)"""
    for title, run in runs.items():
        with served(run) as url:
            page.goto(url)
            settled(page)
            assert title in page.evaluate(titles)
            expect(page.locator(".message")).not_to_contain_text("cannot be drawn")
            expect(page.locator(".ranking tr")).to_have_count(2 * ("sweep" in run.attrs))
            photograph(page, run.attrs["job"])
            page.goto("about:blank")


def test_a_users_problem_shows_its_cooling_and_no_screen(page, tmp_path):
    with served(seisanneal.anneal(Well(), out=tmp_path / "run.zarr", epochs=5)) as url:
        page.goto(url)
        page.wait_for_function(f"({EPOCHS}) == 5")
        expect(page.locator(".seisanneal-screen")).to_be_hidden()
        photograph(page, "anneal")
        page.close()


def test_a_failed_and_a_silent_run_say_so(tmp_path):
    def fail(epoch):
        if epoch.number == 3:
            raise OSError("the disk is on fire")

    with pytest.raises(OSError, match="fire"):
        seisanneal.anneal(Well(), out=tmp_path / "run.zarr", callback=fail)
    state = LiveRun(tmp_path / "run.zarr").state(-1)
    assert state["text"] == "Failed. the disk is on fire"
    assert state["curves"]["epoch"] == [1, 2, 3]
    zarr.open_group(tmp_path / "run.zarr/status").attrs.update(
        state="running", updated=time.time() - 600
    )
    assert (
        LiveRun(tmp_path / "run.zarr")
        .state(-1)["text"]
        .startswith("Silent: no sign of life for 10 min")
    )


def test_a_reader_never_disturbs_the_writer(line_file, analysed, tmp_path):
    out, done, looks = tmp_path / "run.zarr", threading.Event(), []

    def read():
        wait_for(out.exists)
        session = Session(out)
        while not done.wait(0.02):
            looks.append(session.state(len(looks) % 12)["state"])
            if len(looks) % 10 == 0:
                session.answer({"index": len(looks) % 12})

    reader = threading.Thread(target=read)
    reader.start()
    try:
        xr.testing.assert_equal(seisanneal.velocity(line_file, out, workers=0), analysed)
    finally:
        done.set()
        reader.join()
    assert "running" in looks
    assert "failed" not in looks
