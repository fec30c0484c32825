"""Programs and stores of earlier releases still work. A release adds files here, and edits none.

format-1.tar.xz was written by commit 8773040, and each other archive by the commit in its name,
from the earths of tests/earths.py and tests/land.py. Each has their files, a complete store of
each job, and stores named JOB-in-STAGE that were interrupted there.
"""

import inspect
import json
import re
import tarfile
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import segyio
import xarray as xr
from dask.base import tokenize

import seisanneal

HERE = Path(__file__).parent
OLDEST, FIRST, SECOND = "format-1.tar.xz", "format-1-a06d224.tar.xz", "format-1-25e071b.tar.xz"
EVERY_RELEASE = pytest.mark.parametrize("archive", [OLDEST, FIRST, SECOND])
JOBS = ["velocity", "scan", "pick", "dix", "stack", "spikes", "layers", "anneal", "sweep"]

# Each interrupted run, and whether it keeps its work. If not, it must say that it redoes some.
INTERRUPTED = {
    archive: {
        **dict.fromkeys(["velocity-in-scan", "velocity-in-anneal", "velocity-in-polish"], False),
        **dict.fromkeys(["spikes-in-anneal", "layers-in-layer", "anneal-in-anneal"], False),
        "dix-in-blend": True,
    }
    for archive in (OLDEST, FIRST)
}
INTERRUPTED[SECOND] = {
    **{f"velocity-in-{stage}": True for stage in ("scan", "anneal", "polish", "eta", "stack")},
    **dict.fromkeys(["pick-in-anneal", "stack-in-stack", "dix-in-blend", "layers-in-layer"], True),
    "anneal-in-anneal": True,
    **dict.fromkeys(["spikes-in-anneal", "spikes-in-posterior"], False),
    **dict.fromkeys(["statics-in-correlate", "statics-in-align"], False),
    **{f"estimated-in-{stage}": False for stage in ("cycles", "anneal", "stack")},
}
COMPARED = {"dix": "vint", "spikes": "impedance", "layers": "depth", "anneal": "state"}
COMPARED |= {"statics": "source_static", "stack": "stack"}


@pytest.fixture
def unpack(archive, tmp_path, monkeypatch):
    """Unpacks the release's input files, and those of its stores that match a pattern."""
    monkeypatch.chdir(tmp_path)

    def extract(stores):
        with tarfile.open(HERE / archive) as tar:
            wanted = [each for each in tar if re.match(rf"[^/]+$|({stores})\.\w+/", each.name)]
            tar.extractall(".", [each for each in wanted if each.isfile()], filter="data")
        for file in tmp_path.rglob("zarr.json"):
            file.write_text(file.read_text().replace("/survey/", f"{tmp_path}/"))

    return extract


@EVERY_RELEASE
@pytest.mark.slow
def test_every_complete_store_opens_whole_is_reported_and_converts(archive, unpack, without_pixels):
    unpack(r"(?![^/]*-in-)[^/]+")
    stores = sorted(Path().glob("*.zarr"))
    assert set(JOBS) <= {store.stem for store in stores}
    for store in stores:
        whole = xr.open_zarr(store)
        xr.testing.assert_identical(seisanneal.resume(store), whole)
        assert set(seisanneal.info(store)["variables"]) == set(whole.data_vars)
        with nullcontext() if archive == SECOND else without_pixels():
            assert "<img" in seisanneal.report(store).read_text()
        with xr.open_dataset(seisanneal.convert(store, store.with_suffix(".nc"))) as flat:
            xr.testing.assert_equal(flat, whole)
        if whole.attrs["job"] != "convert":
            file = seisanneal.convert(store, store.with_suffix(".toml"))
            assert file.read_text().startswith("job = ")


@EVERY_RELEASE
def test_stores_still_serve_as_inputs(unpack):
    unpack("scan|velocity")
    picked = seisanneal.pick("scan.zarr", workers=0)["vrms"].sel(time=0.42)
    np.testing.assert_allclose(picked, 1500, rtol=0.02)
    as_released = {"band": "8,14,75,100", "agc_window": 0.5, "mute": "none"}
    stack = seisanneal.stack("line.sgy", "velocity.zarr", workers=0, **as_released)["stack"]
    np.testing.assert_allclose(stack, xr.open_zarr("velocity.zarr")["stack"], atol=1e-3)


@pytest.mark.parametrize(
    ("archive", "name"),
    [(OLDEST, "sweep"), (FIRST, "sweep"), (SECOND, "sweep"), (SECOND, "velocity-sweep")],
)
@pytest.mark.slow
def test_a_sweep_finds_its_finished_points_unless_their_method_has_changed(name, unpack):
    unpack(name)
    attrs, points = xr.open_zarr(f"{name}.zarr").attrs, Path(f"{name}.points")
    before = set(points.glob("*.zarr"))
    if name == "sweep":
        job, source, settings = "dix", "picks.csv", {}
    else:
        job, source, settings = "velocity", "line.sgy", attrs["settings"]
    over = attrs["sweep"]["over"]
    seisanneal.sweep(job, source, over=over, out=f"{name}.zarr", workers=0, **settings)
    # The error bars of `velocity` in that release did not allow for dip.
    after = set(points.glob("*.zarr"))
    assert before <= after
    assert len(after - before) == (
        xr.open_zarr(f"{name}.zarr")["score"].size if job == "velocity" else 0
    )


@pytest.mark.parametrize(
    ("archive", "run", "keeps_its_work"),
    [(archive, *each) for archive, runs in INTERRUPTED.items() for each in runs.items()],
)
def test_an_interrupted_run_goes_on_to_the_result_of_its_release(run, keeps_its_work, unpack):
    twin = run.partition("-in-")[0]
    unpack(f"{run}|{twin}")
    store, whole = Path(f"{run}.zarr"), xr.open_zarr(f"{twin}.zarr")
    annealed = [
        xr.open_zarr(path.parent, consolidated=False)
        for path in store.glob("checkpoint/*/history_mean_energy")
    ]
    energies = max((each["history_mean_energy"].values for each in annealed), key=len, default=[])
    found = seisanneal.resume(store, workers=0)
    assert set(whole.variables) <= set(found.variables)
    assert any("done again" in note for note in found.attrs["notes"]) != keeps_its_work
    name = COMPARED.get(twin, "vrms")
    least = 0.02 * float(abs(whole[name]).max()) if name in ("source_static", "stack") else 0
    np.testing.assert_allclose(found[name], whole[name], rtol=0.02, atol=least)
    if keeps_its_work and len(energies):
        history = xr.open_zarr(store, group="history")["mean_energy"]
        np.testing.assert_array_equal(history[: len(energies)], energies)


@pytest.mark.parametrize("archive", [SECOND])
def test_a_run_on_opened_gathers_goes_on_though_they_have_gained_coordinates(unpack):
    unpack("stack-in-stack|velocity")
    with segyio.open("line.sgy", "r+", ignore_geometry=True) as file:
        for header in file.header:
            header[segyio.su.fldr] = 1
    gathers, store = seisanneal.open_gathers("line.sgy"), Path("stack-in-stack.zarr")
    # The release read no record numbers, and took Dask's token of an array for its digest.
    root = json.loads((store / "zarr.json").read_text())
    as_released = {"digest": tokenize(gathers.drop_vars("record")), "paths": []}
    root["attributes"]["inputs"]["gathers"] = as_released
    (store / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(seisanneal.InputError, match="has changed"):
        seisanneal.resume(store, gathers=gathers[1:], workers=0)
    assert seisanneal.resume(store, gathers=gathers, workers=0)["stack"].any()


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
