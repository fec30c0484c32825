import os
import shutil
from pathlib import Path

import pytest
from earths import layered_line, write_segy
from hypothesis import settings

import seisanneal
from seisanneal.cli._main import exit_status

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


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


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command in this process and in an empty folder: its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = exit_status(list(map(str, arguments)))
        return (status, *capsys.readouterr())

    return run
