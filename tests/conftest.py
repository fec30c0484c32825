import gc
import io
import os
import shutil
from collections import Counter
from pathlib import Path
from unittest import mock

import pytest
from earths import layered_line, write_segy
from hypothesis import settings
from matplotlib.figure import Figure

import seisanneal
from seisanneal.cli._main import exit_status

# For xdist's workers and the processes that tests start. The tests already keep every core busy.
os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# As in the command. Frequent garbage collection would take a fifth of the time of a small job.
gc.set_threshold(50_000)

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Start with the files that have the most slow tests, so that all workers end together."""
    slow = Counter(item.path for item in items if item.get_closest_marker("slow"))
    items.sort(key=lambda item: -slow[item.path])


@pytest.fixture(scope="session")
def field():
    folder = os.environ.get("SEISANNEAL_FIELD_DATA")
    if not folder:
        pytest.skip("SEISANNEAL_FIELD_DATA does not name a folder of field data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def program():
    """The path of a program that a test needs. Only outside CI may it be missing."""

    def find(name):
        if path := shutil.which(name):
            return path
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
        return None

    return find


@pytest.fixture(scope="session")
def line():
    return layered_line(cmps=12)


@pytest.fixture(scope="session")
def line_file(line, tmp_path_factory):
    return write_segy(tmp_path_factory.mktemp("line") / "line.sgy", line.gathers)


@pytest.fixture(scope="session")
def analysed(line_file):
    """The main job's result on the line."""
    return seisanneal.velocity(line_file, line_file.with_suffix(".zarr"), workers=0)


@pytest.fixture(scope="session")
def without_pixels():
    """A context in which a report's figures are made but not rendered, which is the slow part."""
    save = Figure.savefig

    def save_unless_in_memory(figure, file, **options):
        if not isinstance(file, io.BytesIO):
            save(figure, file, **options)

    return lambda: mock.patch.object(Figure, "savefig", save_unless_in_memory)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch, without_pixels):
    """Run the command in this process and in an empty folder: its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with without_pixels():
            status = exit_status(list(map(str, arguments)))
        return (status, *capsys.readouterr())

    return run
