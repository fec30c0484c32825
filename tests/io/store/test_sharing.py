"""Stores that share a scan cannot change each other."""

import os
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
import zarr

import seisanneal
from seisanneal import InputError
from seisanneal.io.store._store import open_result
from seisanneal.io.store._variables import Variable, link_variables, write_rows
from seisanneal.io.store._writer import Store

# Shares a variable, and then tries to write into its first chunk.
VANDAL = """
import sys
from pathlib import Path
from seisanneal.io.store._variables import link_variables
link_variables(Path(sys.argv[1]), Path(sys.argv[2]), ["cube"])
Path(sys.argv[2], "cube/c/0").write_bytes(b"spoilt")
"""


@pytest.fixture
def twins(tmp_path):
    """A complete store, and an empty one like it."""
    frame = xr.Dataset(coords={"cmp": [1, 2]}, attrs={"job": "convert"})
    paths = tmp_path / "source.zarr", tmp_path / "twin.zarr"
    for path in paths:
        store = Store.create(path, frame, {"cube": Variable(("cmp",), "1", "", 1)}, False)
        if path == paths[0]:
            write_rows(path, 0, {"cube": np.array([3.0, 4.0])})
            store.complete({})
        store.release()
    return paths


def test_a_user_shares_files_that_refuse_a_write_but_can_be_replaced(twins, program):
    source, twin = twins
    # Root becomes as any other user by giving up its right to ignore a file's mode.
    ordinary = [] if os.geteuid() else [program("setpriv"), "--bounding-set=-dac_override"]
    done = subprocess.run(
        [*ordinary, sys.executable, "-c", VANDAL, source, twin], capture_output=True, text=True
    )
    assert "PermissionError" in done.stderr
    assert (source / "cube/c/0").samefile(twin / "cube/c/0")
    write_rows(twin, 0, {"cube": np.array([5.0])})
    zarr.open_array(source / "cube")[1] = 6
    assert open_result(source)["cube"].values.tolist() == [3, 6]
    assert zarr.open_array(twin / "cube")[:].tolist() == [5, 4]


def test_without_hard_links_chunks_are_copied_and_a_lost_one_is_refused(twins, monkeypatch):
    def refuse(*paths):
        raise OSError("This file system has no hard links.")

    source, twin = twins
    monkeypatch.setattr(os, "access", lambda *arguments: False)
    monkeypatch.setattr(os, "link", refuse)
    link_variables(source, twin, ["cube"])
    assert zarr.open_array(twin / "cube")[:].tolist() == [3, 4]
    (source / "cube/c/1").unlink()
    with pytest.raises(InputError, match=r"source\.zarr: its chunk cube/c/1 is lost"):
        link_variables(source, twin, ["cube"])


def test_a_variable_without_checksums_is_shared_whole(twins):
    source, twin = twins
    zarr.create_array(
        source / "cube", data=np.float32([7, 8]), chunks=(1,), compressors=None, overwrite=True
    )
    link_variables(source, twin, ["cube"])
    assert zarr.open_array(twin / "cube")[:].tolist() == [7, 8]


@pytest.mark.slow
def test_writes_to_one_point_of_a_sweep_leave_the_others_alone(line_file, analysed, tmp_path):
    options = {"over": {"seed": [1, 2]}, "score": lambda result: 0, "workers": 0}
    options |= {"epochs": 2, "moves": 50, "moveout": "hyperbolic"}
    seisanneal.sweep("velocity", line_file, out=tmp_path / "trial.zarr", **options)
    scan, other, point = sorted((tmp_path / "trial.points").glob("*.zarr"))
    zarr.open_array(point / "semblance")[0] = 0.5
    if os.access(chunk := point / "semblance/c/1/0/0", os.W_OK):
        chunk.write_bytes(b"spoilt")
    for store in (scan, other):
        np.testing.assert_array_equal(open_result(store)["semblance"], analysed["semblance"])
