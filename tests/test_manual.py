"""The examples, and the commands and code of the documentation, do what they say."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import land
import numpy as np
import pytest
import weathering
from dips import Plane, gathers_over
from earths import dipping_layers
from seg2 import write_seg2

import seisanneal
from seisanneal.cluster._settings import ClusterSettings

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def run(tmp_path):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }

    def call(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return call


@pytest.mark.parametrize("name", ["submit.py", "sweep.py"])
def test_the_scripts_find_their_lines_velocity(name, run):
    printed = re.search(
        r"\[(\d{4}\..*)\]", run(sys.executable, ROOT / "examples" / name), re.DOTALL
    )[1]
    assert [float(value) for value in printed.split()] == pytest.approx([1925] * 16, rel=0.015)


def test_the_notebook(run, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    run("jupyter", "execute", "dashboard.ipynb")
    assert (tmp_path / "watched.report.html").exists()


def test_the_notebook_of_corrections_exports_the_primaries(run, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    run("jupyter", "execute", "correction.ipynb")
    before = seisanneal.open_picks(tmp_path / "line.zarr")["vrms"].interp(time=1.3)
    after = seisanneal.open_picks(tmp_path / "line.par").to_dataframe()
    after = after[np.abs(after["time"] - 1.3) < 0.021].groupby("cmp")["vrms"].mean()
    assert (before > 2150).all()
    assert list(after) == pytest.approx([1992] * 16, rel=0.015)


def test_landas_second_example_finds_its_nodes_and_doubts_those_at_the_ends(run):
    table = run(sys.executable, ROOT / "examples/landa.py", "1").splitlines()[-8:]
    _, true, miss, error = np.array([row.split() for row in table], float).T
    assert (miss < 0.04 * true)[1:-1].all()
    assert (miss < 3 * error).all()
    assert error[[0, -1]].min() > 1.3 * np.median(error[1:-1])


def write_inputs(page, line, folder):
    """Write the files that a page takes its reader to have, in the current folder."""
    text = page.read_text()
    seisanneal.convert(line.gathers[:4].rename("gathers"), "line.sgy")
    if "gathers.sgy" in text:
        seisanneal.convert(dipping_layers(folder)[0].rename("gathers"), "gathers.sgy")
    if page.name == "migration.md":
        gathers = gathers_over([Plane(400, 10)], 12.5 * np.arange(24), 50.0 + 75 * np.arange(12))
        seisanneal.convert(gathers, "line.sgy", overwrite=True)
        Path("picks.csv").write_text("cmp,time (s),vrms (m/s)\n1,0.4,2000\n")
        seisanneal.stack("line.sgy", "picks.csv", "stack.sgy", workers=0)
    if page.name == "land.md":
        seisanneal.convert(land.with_first_breaks().rename("gathers"), "land.sgy")
    elif "land.sgy" in text:
        land.recorded(land.line(16, channels=range(-8, 9)), largest=0.01).write("land.sgy")
    if "records.nc" in text:
        weathering.line(6).records().rename("gathers").to_netcdf("records.nc")
    for script in re.findall(r"^python (examples/\S+)$", text, re.MULTILINE):
        runpy.run_path(ROOT / script, run_name="__main__")
    if "shots/" in text:
        Path("shots").mkdir()
        for shot in (1, 2):
            write_seg2(Path(f"shots/{shot}.dat"), source=3 * shot)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_from_top_to_bottom(page, line, command, tmp_path):
    """Of shell blocks only the `seisanneal` commands are run, and not those that never return."""
    text = page.read_text()
    assert all((page.parent / link).exists() for link in re.findall(r"\]\((?!#)([^)#]+)", text))
    write_inputs(page, line, tmp_path)
    names = {"__name__": "__main__"}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if named := re.match(r"# (\w+\.(toml|py|csv))\n", block):
            Path(named[1]).write_text(block)
        if language == "python":
            exec(block, names)
        for words in re.findall(
            r"^seisanneal (?!watch)([^#\n]+)", block * (language == "sh"), re.MULTILINE
        ):
            status, _, errors = command(*shlex.split(words))
            assert status == 0, f"{words}: {errors}"
    if page.name == "tutorial.md":
        assert names["sure"].sel(time=1.5, method="nearest").mean() == pytest.approx(2700, rel=0.02)


def test_every_cluster_setting_is_documented():
    text = (ROOT / "docs/clusters.md").read_text()
    assert [name for name in ClusterSettings.model_fields if f"`{name}`" not in text] == []
