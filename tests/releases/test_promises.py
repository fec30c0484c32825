"""Programs and stores of earlier releases still work. A release adds files here, and edits none.

format-1.tar.xz was written by commit 8773040, and format-1-a06d224.tar.xz by that commit, from
earths of tests/earths.py. Each has their files, a complete store of each job, and stores named
JOB-in-STAGE that were interrupted there.
"""

import inspect
import json
import re
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import seisanneal
from seisanneal.io.store import _checkpoints
from seisanneal.methods._catalogue import JOBS as CATALOGUE
from seisanneal.runs._store_upgrade import outdated

HERE = Path(__file__).parent
JOBS = ["velocity", "scan", "pick", "dix", "stack", "spikes", "layers", "anneal", "sweep"]


@pytest.fixture(params=sorted(HERE.glob("*.tar.xz")), ids=lambda path: path.name)
def survey(request, tmp_path, monkeypatch):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    for file in tmp_path.rglob("zarr.json"):
        file.write_text(file.read_text().replace("/survey/", f"{tmp_path}/"))
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.slow
def test_a_complete_store_opens_whole_and_is_reported(job, survey):
    store = f"{job}.zarr"
    xr.testing.assert_identical(seisanneal.resume(store), xr.open_zarr(store))
    assert set(seisanneal.info(store)["variables"]) == set(xr.open_zarr(store).data_vars)
    assert "<img" in seisanneal.report(store).read_text()
    assert seisanneal.convert(store, "again.toml").read_text().startswith("job = ")


@pytest.mark.slow
def test_every_complete_store_is_reported_and_converts_to_netcdf(survey):
    stores = [path for path in Path().glob("*.zarr") if "-in-" not in path.name]
    for store in stores:
        with xr.open_dataset(seisanneal.convert(store, store.with_suffix(".nc"))) as flat:
            xr.testing.assert_equal(flat, xr.open_zarr(store))
        assert store.stem in JOBS or "<img" in seisanneal.report(store).read_text()


def test_stores_still_serve_as_inputs(survey):
    picked = seisanneal.pick("scan.zarr", workers=0)["vrms"].sel(time=0.42)
    np.testing.assert_allclose(picked, 1500, rtol=0.02)
    as_released = {"band": "8,14,75,100", "agc_window": 0.5, "mute": "none"}
    stack = seisanneal.stack("line.sgy", "velocity.zarr", workers=0, **as_released)["stack"]
    np.testing.assert_allclose(stack, xr.open_zarr("velocity.zarr")["stack"], atol=1e-3)


def test_a_sweep_finds_its_finished_points(survey):
    before = set(Path("sweep.points").iterdir())
    over = {"method": ["smooth", "cauchy"]}
    seisanneal.sweep("dix", "picks.csv", over=over, out="sweep.zarr", workers=0)
    assert set(Path("sweep.points").iterdir()) == before


@pytest.mark.parametrize(
    ("run", "name"),
    [
        ("velocity-in-scan", "vrms"),
        ("velocity-in-anneal", "vrms"),
        ("velocity-in-polish", "vrms"),
        ("spikes-in-anneal", "impedance"),
        ("layers-in-layer", "depth"),
        ("anneal-in-anneal", "state"),
        ("dix-in-blend", "vint"),
    ],
)
def test_an_interrupted_run_goes_on_from_its_checkpoint(run, name, survey):
    store = Path(f"{run}.zarr")
    *_, record = _checkpoints.stage_records(store).values()
    done = _checkpoints.load(store, record, "history_mean_energy") if "slot" in record else {}
    redone = outdated(store, CATALOGUE[run.split("-")[0]])
    found, whole = seisanneal.resume(store, workers=0), xr.open_zarr(f"{run.split('-')[0]}.zarr")
    assert set(whole.variables) <= set(found.variables)
    assert any("done again" in note for note in found.attrs["notes"]) == bool(redone)
    np.testing.assert_allclose(found[name], whole[name], rtol=0.02)
    for energies in () if redone else done.values():
        history = xr.open_zarr(store, group="history")
        np.testing.assert_array_equal(history["mean_energy"][:3], energies)


def interface(command):
    """The parameters, settings and attributes of each public name, and each command's flags."""
    found = {}
    for module in (seisanneal, seisanneal.schedules):
        for name in set(module.__all__) - {"schedules"}:
            item = getattr(module, name)
            failure = inspect.isclass(item) and issubclass(item, Exception)
            parameters = [] if failure else inspect.signature(item).parameters.values()
            found[name] = [
                f"{k}:{p.name}" if p.kind is p.POSITIONAL_OR_KEYWORD else p.name
                for k, p in enumerate(parameters)
            ]
            if inspect.isclass(item):
                found[name] += [each for each in vars(item) if not each.startswith("_")]
            else:
                found[name] += re.findall(r"^ {8}(\w+): ", item.__doc__, re.MULTILINE)
    for name in re.findall(r"^│ ([a-z]+) ", command("--help")[1], re.MULTILINE):
        found[f"seisanneal {name}"] = re.findall(
            r"(?<=\s)--[a-z][a-z0-9-]*", command(name, "--help")[1]
        )
    return found


@pytest.mark.parametrize("file", sorted(HERE.glob("interface-*.json")), ids=lambda path: path.name)
def test_no_released_name_argument_setting_or_flag_is_gone(file, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "500")
    released, current = json.loads(file.read_text()), interface(command)
    starred = {"options", "settings"}  # The names of **keywords, which no caller could use.
    gone = {
        name: set(words.split()) - set(current[name]) - starred for name, words in released.items()
    }
    assert {name: words for name, words in gone.items() if words} == {}
