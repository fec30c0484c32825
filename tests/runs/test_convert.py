import re

import numpy as np
import pytest
import segyio
import xarray as xr

import seisanneal
from seisanneal import InputError, InputWarning


def test_a_stack_as_segyio_reads_it(analysed, tmp_path):
    with segyio.open(
        seisanneal.convert(analysed, tmp_path / "stack.sgy"), ignore_geometry=True
    ) as file:
        np.testing.assert_array_equal(file.trace.raw[:], analysed["stack"])
        np.testing.assert_array_equal(file.attributes(segyio.su.cdp)[:], analysed["cmp"])
        np.testing.assert_allclose(file.samples, 1000 * analysed["time"])
        assert b"stack" in file.text[0]
    with segyio.su.open(
        seisanneal.convert(analysed, tmp_path / "v.su", variable="vint"),
        ignore_geometry=True,
        endian="little",
    ) as file:
        np.testing.assert_array_equal(file.trace.raw[:], analysed["vint"])


def test_the_par_file_has_the_form_that_sunmo_reads(analysed, tmp_path):
    first, *lines = (
        seisanneal.convert(analysed, tmp_path / "v.par", every=5).read_text().splitlines()
    )
    assert first == "cdp=101,106,111"
    assert [line[:5] for line in lines] == ["tnmo=", "vnmo="] * 3
    assert all(re.fullmatch(r"[\d.]+(,[\d.]+)*", line[5:]) for line in lines)
    np.testing.assert_allclose(np.array(lines[2][5:].split(","), float), analysed["time"])
    np.testing.assert_allclose(
        np.array(lines[3][5:].split(","), float), analysed["vrms"][5], rtol=1e-6
    )


@pytest.mark.parametrize("name", ["v.par", "v.vfunc", "v.csv", "v.sgy"])
def test_an_exported_velocity_stacks_as_the_result_did(name, line_file, analysed, tmp_path):
    velocity = seisanneal.convert(analysed, tmp_path / name, variable="vrms")
    seisanneal.stack(line_file, velocity, tmp_path / "stack.sgy", workers=0)
    misses = np.abs(
        seisanneal.open_section(tmp_path / "stack.sgy").values - analysed["stack"].values
    )
    assert np.quantile(misses, 0.999) < 0.005


def test_gathers_go_through_a_store_and_su_unchanged(line_file, tmp_path):
    seisanneal.convert(seisanneal.convert(line_file, tmp_path / "g.zarr"), tmp_path / "g.su")
    xr.testing.assert_equal(
        seisanneal.open_gathers(tmp_path / "g.su"), seisanneal.open_gathers(line_file)
    )


def test_a_survey_in_feet_is_warned_of(analysed, tmp_path):
    with pytest.warns(InputWarning, match="--output-units ft"):
        seisanneal.convert(analysed.assign_attrs(source_units="ft"), tmp_path / "v.par")


def test_refusals_leave_files_as_they_were(analysed, tmp_path):
    (tmp_path / "mine.sgy").write_text("mine")
    for name, options, message in [
        ("mine.sgy", {}, "--overwrite"),
        ("mine.sgy", {"overwrite": True, "variable": "vrsm"}, "nearest is 'vrms'"),
        ("v.xyz", {}, "extension"),
        ("v.par", {"variable": "vint"}, "holds `vrms`"),
    ]:
        with pytest.raises(InputError, match=message):
            seisanneal.convert(analysed, tmp_path / name, **options)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_velocities_of_other_cmps_are_refused(line_file, analysed):
    with pytest.raises(InputError, match="all lie outside"):
        seisanneal.stack(line_file, analysed[["vrms"]].assign_coords(cmp=np.arange(12)))
