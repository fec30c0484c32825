import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import assume, given
from hypothesis import strategies as st

from seisanneal.io.store._store import open_store
from seisanneal.io.store._variables import Variable, add_variable, read_rows, write_rows
from seisanneal.io.store._writer import Store


@pytest.mark.parametrize("dtype", ["float32", "float64", "int16", "uint8"])
@pytest.mark.parametrize("shape", [(11,), (11, 3), (8, 2, 5), (3, 2)])
def test_rows_are_the_files_that_zarr_writes_and_reads(dtype, shape, tmp_path):
    dims, values = "abc"[: len(shape)], np.random.default_rng(0).uniform(0, 99, shape).astype(dtype)
    frame = xr.Dataset(coords=dict(zip(dims, map(np.arange, shape), strict=True)))
    for name in ("ours", "theirs"):
        add_variable(tmp_path, name, Variable(tuple(dims), "1", "", 4, dtype), frame)
    theirs, rows = zarr.open_array(tmp_path / "theirs", mode="r+"), np.array([2, -1, 0, 2])
    np.testing.assert_array_equal(read_rows(tmp_path, "ours", rows), theirs.oindex[rows])
    theirs[:] = values
    for first in range(0, shape[0], 8):
        write_rows(tmp_path, first, {"ours": values[first : first + 8]})
    files = [
        {f.relative_to(folder): f.read_bytes() for f in folder.rglob("*") if f.is_file()}
        for folder in (tmp_path / "ours", tmp_path / "theirs")
    ]
    assert files[0] == files[1]
    np.testing.assert_array_equal(read_rows(tmp_path, "theirs", rows), values[rows])
    with pytest.raises(ValueError, match="split a chunk"):
        write_rows(tmp_path, 1, {"ours": values[1:]})


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    """A store with a packed cube that we wrote and one that zarr wrote, and their values."""
    path, dims = tmp_path_factory.mktemp("packed") / "run.zarr", ("cmp", "time", "velocity")
    values = np.random.default_rng(0).integers(0, 128, (7, 6, 5)).astype(np.float32) / 128
    frame = xr.Dataset(coords=dict(zip(dims, map(np.arange, values.shape), strict=True)))
    cube = Variable(dims, "1", "", 3, packed=True)
    store = Store.create(path, frame, {"ours": cube, "theirs": cube}, overwrite=False)
    write_rows(path, 0, {"ours": values})
    zarr.open_array(path / "theirs", mode="r+")[:] = values
    store.complete({})
    store.release()
    return open_store(path), xr.DataArray(values, frame.coords, dims)


def test_zarr_reads_our_packed_rows_and_we_read_its(packed):
    opened, values = packed
    np.testing.assert_array_equal(zarr.open_array(opened.encoding["source"] + "/ours"), values)
    np.testing.assert_array_equal(opened["theirs"], values)


INDEX = st.integers(-5, 4) | st.slices(5) | st.lists(st.integers(-5, 4), min_size=1)


@given(st.tuples(INDEX, INDEX, INDEX))
def test_a_packed_cube_is_indexed_as_one_in_memory(packed, key):
    opened, values = packed
    assume(values[key].size)
    np.testing.assert_array_equal(opened["ours"][key].values, values[key].values, strict=True)
