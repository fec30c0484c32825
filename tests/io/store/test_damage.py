"""A file of a finished store is lost, cut short or changed."""

import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from dask.base import tokenize
from harms import at_random, copy_of, cut, empty, flip, lose

import seisanneal
from seisanneal import InputError, InputWarning
from seisanneal.io.store._chunks import find_faults
from seisanneal.io.store._store import open_result, open_store
from seisanneal.io.store._variables import Variable, write_rows
from seisanneal.io.store._writer import Store

RELEASES = sorted((Path(__file__).parents[2] / "releases").glob("*.tar.xz"))


@pytest.fixture
def store(analysed, tmp_path):
    return copy_of(analysed.encoding["source"], tmp_path / "my run.zarr")


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def released(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(request.param) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.mark.parametrize("harm", [lose, cut, empty, flip])
def test_no_reader_takes_a_bad_chunk_for_data(harm, store, analysed, tmp_path):
    harm(store / "stack/c/1/0")
    message = f"my run.zarr: its chunk stack/c/1/0 is {'lost' if harm is lose else 'damaged'}"
    result = seisanneal.resume(store)
    for reader in (
        lambda: result["stack"].values,
        lambda: seisanneal.convert(store, tmp_path / "stack.sgy"),
        lambda: seisanneal.convert(result, tmp_path / "all.nc"),
    ):
        with pytest.raises(InputError, match=message):
            reader()
    assert list(tmp_path.iterdir()) == [store]
    np.testing.assert_array_equal(result["vrms"], analysed["vrms"])


@pytest.mark.slow
def test_nor_does_a_report(store):
    flip(store / "vrms/c/1/0")
    with pytest.raises(InputError, match="vrms/c/1/0 is damaged"):
        seisanneal.report(store)


@pytest.mark.parametrize("workers", [0, pytest.param(2, marks=pytest.mark.slow)])
def test_a_job_refuses_a_bad_input_and_leaves_no_result(workers, store, tmp_path):
    lose(store / "semblance/c/5/0/0")
    with pytest.raises(InputError, match="semblance/c/5/0/0 is lost"):
        seisanneal.pick(store, tmp_path / "picks.zarr", workers=workers)
    assert list(tmp_path.iterdir()) == [store]


def test_a_loss_is_noted_on_opening_even_if_it_is_not_read(store):
    shutil.rmtree(store / "semblance")
    cut(store / "fold/c/0")
    for opening in (open_result, open_store):
        with pytest.warns(InputWarning, match="fold/c/0 is damaged, and 12 more are lost"):
            opening(store)
    with pytest.raises(InputError, match="semblance/c/0/0/0 is lost"):
        open_result(store)["semblance"][0].load()


@pytest.mark.parametrize(
    ("key", "group"), [("time/c/0", ""), ("history/mean_energy/c/0/0", "history")]
)
def test_coordinates_and_groups_are_checked_too(key, group, store):
    lose(store / key)
    with pytest.raises(InputError, match=f"{key} is lost"):
        open_store(store, group).load()


@pytest.mark.parametrize("seed", range(5))
def test_damaged_metadata_never_gives_a_traceback(seed, released, command):
    rng, store = np.random.default_rng(seed), copy_of(released / "stack.zarr", Path("run.zarr"))
    at_random(rng.choice(sorted(store.rglob("zarr.json"))), rng)
    for words in (["info"], ["status"], ["convert", "out.sgy"]):
        status, _, errors = command(words[0], store, *words[1:])
        assert status == 0 or "run.zarr" in errors


def test_a_result_whose_root_is_lost_gets_it_back_from_resume(store, analysed):
    lose(store / "zarr.json")
    xr.testing.assert_identical(seisanneal.resume(store).load(), analysed.compute())


def test_the_advice_makes_the_store_again(line_file, command):
    command("scan", line_file, "my scan.zarr", "--workers=0")
    whole = xr.open_zarr("my scan.zarr").load()
    lose(Path("my scan.zarr/semblance/c/0/0/0"))
    status, _, errors = command("convert", "my scan.zarr", "scan.nc")
    assert status == 1
    record = f"convert '{Path('my scan.zarr').resolve()}' again.toml && seisanneal run again.toml"
    assert errors.endswith(f"{record}\n")
    assert command("convert", "my scan.zarr", "again.toml")[0] == 0
    assert command("run", "again.toml", "--workers=0")[0] == 0
    xr.testing.assert_equal(xr.open_zarr("again-again.zarr"), whole)


@pytest.mark.slow
def test_a_rerun_scans_again_if_the_scan_is_damaged(store, analysed):
    flip(store / "semblance/c/0/0/0")
    with pytest.warns(InputWarning, match="scan is not used again"):
        xr.testing.assert_equal(seisanneal.rerun(store, workers=0), analysed)


def test_chunks_of_fill_values_are_not_taken_for_lost(tmp_path):
    path = tmp_path / "blank.zarr"
    text = np.array(["", ""], object)
    frame = xr.Dataset({"gaps": ("cmp", [np.nan] * 2), "zero": 0, "text": ("cmp", text)})
    frame = frame.assign_coords(cmp=[0, 0]).assign_attrs(job="convert")
    store = Store.create(path, frame, {"count": Variable(("cmp",), "1", "", 1, "int32")}, False)
    write_rows(path, 0, {"count": np.zeros(2)})
    store.complete({})
    store.release()
    assert find_faults(path, by_reading=True) == {}
    xr.testing.assert_equal(open_result(path).load(), frame.assign(count=("cmp", [0, 0])))


def test_plain_xarray_reads_and_edits_a_result(store, analysed):
    plain = xr.open_zarr(store)
    xr.testing.assert_identical(plain.compute(), open_result(store).compute())
    assert tokenize(plain["vrms"].variable) == tokenize(open_result(store)["vrms"].variable)
    faster = (1.1 * plain["vrms"]).drop_vars(plain.coords, errors="ignore").to_dataset().load()
    faster.to_zarr(store, mode="r+", consolidated=False)
    np.testing.assert_allclose(open_result(store)["vrms"], 1.1 * analysed["vrms"])


@pytest.mark.slow
def test_no_released_store_seems_damaged(released):
    stores = [path for path in released.rglob("*.zarr") if "-in-" not in path.name]
    assert len(stores) > 9
    for store in stores:
        assert find_faults(store, by_reading=True) == {}
        xr.testing.assert_identical(open_result(store).load(), xr.open_zarr(store).load())


@pytest.mark.parametrize(
    ("harm", "key"), [(lose, "stack/c/0/0"), (cut, "stack/c/0/0"), (cut, "time/c/0")]
)
def test_a_released_store_is_checked_as_far_as_it_can_be(harm, key, released, tmp_path):
    store = copy_of(released / "stack.zarr", tmp_path / "stack.zarr")
    harm(store / key)
    with pytest.raises(InputError, match=f"its chunk {key} is"):
        seisanneal.convert(store, tmp_path / "stack.sgy")
