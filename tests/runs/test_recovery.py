"""Whatever file of an unfinished store is damaged, `resume` gives the undisturbed arrays."""

import tarfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from harms import at_random, copy_of, empty, flip, lose
from kills import before_writing, copying

import seisanneal

# The smallest inputs that every job can work on.
INPUTS = Path(__file__).parents[1] / "releases" / "format-1-25e071b.tar.xz"
QUICK = {"replicas": 2, "epochs": 3, "moves": 20}
SCAN = {"nv": 24, "vmin": 1400, "vmax": 3000}
FLOW = """
[[step]]
job = "scan"
inputs.gathers = "line.sgy"
settings = { nv = 24, vmin = 1400, vmax = 3000 }

[[step]]
job = "pick"
inputs.semblance = "@scan"
settings = { replicas = 2, epochs = 3, moves = 20 }

[[step]]
job = "dix"
inputs.picks = "@pick"
"""
# The job, the inputs and the settings of each run.
RUNS = {
    "scan": ("scan", ["line.sgy"], SCAN),
    "pick": ("pick", ["semblance.nc"], QUICK),
    "stack": ("stack", ["line.sgy", "picks.csv"], {}),
    "velocity": ("velocity", ["line.sgy"], SCAN | QUICK),
    "statics": ("statics", ["land.sgy"], QUICK),
    "estimated": ("velocity", ["land.sgy"], {"statics": "estimate"} | SCAN | QUICK),
    "migrate": ("migrate", ["land.sgy"], {"rounds": 2, "keep_gathers": True} | QUICK),
    "refraction": ("refraction", ["land.sgy"], {}),
    "dix": ("dix", ["picks.csv"], {}),
    "spikes": ("spikes", ["section.sgy"], {"wavelet": "ricker:40"} | QUICK),
    "layers": ("layers", ["layered.sgy", "horizons.csv"], QUICK),
    "anneal": ("anneal", ["bowl.py:bowl"], {"bounds": [(0, 5)]} | QUICK),
}


def unpack_inputs(folder):
    with tarfile.open(INPUTS) as archive:
        files = [each for each in archive if each.isfile() and "/" not in each.name]
        archive.extractall(folder, files, filter="data")
    (folder / "flow.toml").write_text(FLOW)


def run_and_copy(folder, name):
    """The undisturbed result, and its store as a kill would have left it near its end."""
    store, unfinished = folder / f"{name}.zarr", folder / f"{name}-unfinished.zarr"
    last_write = "dix/vint/c" if name == "flow" else f"{name}.zarr/status/root.backup"
    with before_writing(last_write, copying(store, unfinished), nth=None):
        if name == "flow":
            seisanneal.run(folder / "flow.toml", workers=0)
        else:
            job, files, settings = RUNS[name]
            inputs = [f"{folder}/{file}" for file in files]
            getattr(seisanneal, job)(*inputs, out=store, workers=0, **settings)
    return xr.open_datatree(store, engine="zarr").load(), unfinished


def assert_resumes_to(whole, store):
    """Every array of every group must be the same, and so must the attributes of the arrays."""
    seisanneal.resume(store, workers=0)
    found = xr.open_datatree(store, engine="zarr").load()
    assert set(found.groups) == set(whole.groups)
    for group in whole.groups:
        first, second = (tree[group].to_dataset().drop_attrs(deep=False) for tree in (found, whole))
        xr.testing.assert_identical(first, second)
    return " ".join(found.attrs["notes"])


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    unpack_inputs(folder)
    return cache(lambda name: run_and_copy(folder, name))


@pytest.mark.slow
@pytest.mark.parametrize("name", [*RUNS, "flow"])
def test_a_random_file_is_damaged(name, runs, tmp_path):
    whole, unfinished = runs(name)
    rng = np.random.default_rng(list(name.encode()))
    for example in range(2 if name in ("estimated", "statics", "layers") else 3):
        store = copy_of(unfinished, tmp_path / f"{example}.zarr")
        # Half of the files belong to checkpoints, so the top folder is drawn first.
        top = rng.choice(sorted(store.iterdir()))
        path = rng.choice([top, *sorted(top.rglob("*"))])
        print(at_random(path, rng), path)
        assert_resumes_to(whole, store)
        assert xr.open_zarr(store).attrs["settings"] == whole.attrs["settings"]


@pytest.mark.parametrize(
    ("name", "harm", "file", "said"),
    [
        ("dix", None, "", ""),
        (
            "dix",
            lose,
            "vint/c/0/0",
            "vint/c/0/0 is lost or damaged, so these stages are done again: blend.",
        ),
        ("dix", flip, "work/patches/c/0/0/0/0", "done again: invert, blend."),
        ("dix", flip, "time/c/0", "time/c/0 was lost or damaged, and is made again."),
        ("dix", flip, "vint/zarr.json", "vint/zarr.json was lost or damaged, and is made again."),
        ("dix", empty, "zarr.json", "file zarr.json was lost or damaged, and is made again."),
        ("dix", flip, "checkpoint/zarr.json", "checkpoint/zarr.json was lost or damaged, and is"),
        ("dix", lose, "status", "status/zarr.json was lost or damaged, and is made again."),
        ("anneal", lose, "checkpoint/*/states/c", "states/c/0/0/0 is lost or damaged, so"),
        ("spikes", lose, "snapshot_1", "snapshot_1/zarr.json is lost or damaged, so"),
        ("velocity", flip, "example_gathers/gather/zarr.json", "done again: stack."),
        ("flow", flip, "pick/vrms/c/0/0", "done again: pick, dix."),
        ("flow", lose, "dix/zarr.json", "dix: its file zarr.json was lost or damaged, and is"),
    ],
)
def test_the_note_names_the_file_and_only_what_is_lost_is_redone(
    name, harm, file, said, runs, tmp_path
):
    whole, unfinished = runs(name)
    store = copy_of(unfinished, tmp_path / "run.zarr")
    for path in list(store.glob(file)) if harm else []:
        harm(path)
    notes = assert_resumes_to(whole, store)
    assert said in notes
    assert ("damaged" in notes) == bool(harm)
    assert ("done again" in notes) == ("done again" in said or said.endswith("so"))


@pytest.mark.slow
def test_a_flow_that_is_run_again_also_repairs_its_steps(runs, tmp_path):
    whole, unfinished = runs("flow")
    unpack_inputs(tmp_path)
    flip(copy_of(unfinished, tmp_path / "flow.zarr") / "pick/vrms/c/0/0")
    with pytest.warns(seisanneal.InputWarning, match="pick has lost or damaged chunks"):
        seisanneal.run(tmp_path / "flow.toml", workers=0)
    assert_resumes_to(whole, tmp_path / "flow.zarr")
