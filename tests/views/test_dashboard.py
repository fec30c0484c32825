import json
import os
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import pytest
import xarray as xr
import zarr
from playwright.sync_api import expect, sync_playwright
from slurm import wait_for
from toys import Well

import seisanneal
from seisanneal.views._live import LiveRun

pytestmark = pytest.mark.slow

FIND = "Bokeh.documents.at(-1).get_model_by_name"
EPOCHS = f"window.Bokeh?.documents.length ? {FIND}('curves').data.epoch.length : 0"


@pytest.fixture
def page(program):
    """A page that may reach only loopback, and must end with no error in its console."""
    faults = []
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=quiet)
        page = browser.new_page(viewport={"width": 1300, "height": 900})
        page.set_default_timeout(60_000)
        page.route(
            lambda url: "//127.0.0.1:" not in url,
            lambda route: (faults.append(route.request.url), route.abort()),
        )
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        yield page
        browser.close()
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


@pytest.fixture
def live_run(line_file, tmp_path):
    """A run that is far from its end for as long as a test lasts."""
    out = tmp_path / "<i>live.zarr"
    with started(
        "seisanneal", "velocity", line_file, out, "--workers=0", "--epochs=3000", "--moves=400"
    ) as process:
        wait_for(out.exists)
        yield out, process


def check_that_it_lives(page, name):
    page.wait_for_function(f"({EPOCHS}) > 0")
    page.wait_for_function(f"({EPOCHS}) > {page.evaluate(EPOCHS)}")
    board = page.locator(".seisanneal-dashboard")
    expect(board).to_contain_text("<i>live.zarr")
    expect(board).to_contain_text("Anneal: ")
    expect(board).to_contain_text("CMP 107")
    panel = f"String({FIND}('site-image').data.image[0].reduce((sum, value) => sum + value))"
    before = page.evaluate(panel)
    board.locator("input[type=range]").fill("2")
    page.wait_for_function(f"{FIND}('site').title.text.startsWith('CMP 103')")
    assert page.evaluate(panel) != before
    assert page.evaluate(f"{FIND}('replicas').data.xs.length") > 1
    if folder := os.environ.get("SEISANNEAL_SCREENSHOTS"):
        page.wait_for_timeout(1000)
        page.screenshot(path=Path(folder, f"{name}.png"))


def test_the_watch_page_follows_a_run_to_its_interruption(page, live_run):
    out, run = live_run
    with started("seisanneal", "watch", out, stdout=subprocess.PIPE) as watch:
        url = watch.stdout.readline().split()[-1]
        page.goto(url)
        check_that_it_lives(page, "watch")
        run.terminate()
        expect(page.get_by_role("status")).to_contain_text("Interrupted", timeout=60_000)
        with pytest.raises(urllib.error.HTTPError, match="404"):
            urllib.request.urlopen(url.rsplit("/", 2)[0] + "/state.json")
        page.close()


def test_the_widget_lives_in_jupyterlab_and_leaves_the_kernel_free(page, live_run, tmp_path):
    sources = [f"import seisanneal\nseisanneal.watch({str(live_run[0])!r})", "print('free', 6 * 7)"]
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
        page.get_by_text("free 42").wait_for(state="attached")
        check_that_it_lives(page, "jupyter")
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


def test_finished_runs_open_too(analysed):
    for result, picture in ((analysed, "panel"), (seisanneal.dix(analysed, workers=0), "model")):
        state = LiveRun(Path(result.encoding["source"])).state(0)
        assert (state["state"], state["progress"]) == ("complete", 1)
        assert json.loads(json.dumps(state, allow_nan=False))[picture]["levels"]


def test_a_reader_never_disturbs_the_writer(line_file, analysed, tmp_path):
    out, done, looks = tmp_path / "run.zarr", threading.Event(), []

    def read():
        wait_for(out.exists)
        run = LiveRun(out)
        while not done.wait(0.02):
            looks.append(run.state(len(looks) % 12)["state"])

    reader = threading.Thread(target=read)
    reader.start()
    try:
        xr.testing.assert_equal(seisanneal.velocity(line_file, out, workers=0), analysed)
    finally:
        done.set()
        reader.join()
    assert "running" in looks
    assert "failed" not in looks
