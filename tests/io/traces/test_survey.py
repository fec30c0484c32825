import struct

import numpy as np
import pytest
import segyio
import xarray as xr
from earths import write_segy
from hypothesis import given, settings
from hypothesis import strategies as st
from segyio import su

import seisanneal
from seisanneal import InputError, InputWarning

CMPS, FOLD, SAMPLES = 5, 6, 120
GATHERS = xr.DataArray(
    np.random.default_rng(0).normal(0, 30, (CMPS, FOLD, SAMPLES)).astype(np.float32),
    {
        "cmp": 1 + np.arange(CMPS),
        "offset": ("trace", [-250.0, -150, -50, 50, 150, 350]),
        "time": 0.004 * np.arange(SAMPLES),
    },
    ("cmp", "trace", "time"),
)


def patch(path, byte, kind, value):
    data = bytearray(path.read_bytes())
    struct.pack_into(kind, data, byte - 1, value)
    path.write_bytes(data)


def assert_reads(source, expected=GATHERS, atol=1e-4, **reading):
    found = seisanneal.open_gathers(source, **reading)
    order = np.argsort(found["offset"].values, axis=1)
    np.testing.assert_allclose(
        np.sort(found["offset"].values), np.tile(expected["offset"], (CMPS, 1)), atol=1e-6
    )
    np.testing.assert_allclose(
        np.take_along_axis(found.values, order[..., None], 1), expected, atol=atol
    )
    np.testing.assert_allclose(found["time"], expected["time"])
    np.testing.assert_array_equal(found["cmp"], expected["cmp"])


def coordinates(c, offset):
    x = 5000 + 12.5 * c
    return {
        su.scalco: -100,
        su.sx: round(100 * (x - offset / 2)),
        su.gx: round(100 * (x + offset / 2)),
    }


@settings(max_examples=25)
@given(
    st.permutations(range(CMPS * FOLD)),
    st.sampled_from([1, 2, 3, 5, 6]),
    st.sampled_from(["big", "little"]),
)
def test_any_order_format_and_byte_order(tmp_path_factory, order, code, endian):
    file = write_segy(
        tmp_path_factory.getbasetemp() / "any.sgy", GATHERS, order, code=code, endian=endian
    )
    assert_reads(file, atol=1 if code in (2, 3) else 1e-4)


@pytest.mark.parametrize("endian", ["big", "little"])
def test_su_without_an_extension(endian, path):
    write_segy(path, GATHERS, endian=endian)
    path.with_suffix("").write_bytes(path.read_bytes()[3600:])
    with pytest.warns(InputWarning, match="metres are assumed"):
        assert_reads(path.with_suffix(""))


def test_a_line_in_several_files(tmp_path):
    for k in range(2):
        write_segy(tmp_path / f"part-{k}.sgy", GATHERS, range(k, CMPS * FOLD, 2), code=(1, 5)[k])
    assert_reads(tmp_path / "part-*.sgy")
    assert_reads([tmp_path / "part-1.sgy", tmp_path / "part-0.sgy"])


def test_feet_by_header_by_flag_and_by_hint(path):
    in_metres = GATHERS.assign_coords(offset=GATHERS["offset"] * 0.3048)
    assert_reads(
        write_segy(path, GATHERS, binary={segyio.BinField.MeasurementSystem: 2}), in_metres
    )
    assert_reads(path, units="m")
    patch(path, 3255, ">h", 0)
    patch(path, 81, "20s", "C2 OFFSETS IN FEET  ".encode("cp500"))
    with pytest.raises(InputError, match="--units ft"):
        seisanneal.open_gathers(path)
    assert_reads(path, in_metres, units="ft")


@pytest.mark.parametrize("wrong", [0, 77])
def test_a_wrong_sample_count_in_either_header(wrong, path):
    patch(write_segy(path, GATHERS), 3221, ">h", wrong)
    assert_reads(path)
    assert_reads(write_segy(path, GATHERS, header=lambda c, x: {su.ns: wrong}))


def test_sample_intervals_that_are_missing_or_disagree(path):
    patch(write_segy(path, GATHERS), 3217, ">h", 0)
    assert_reads(path)
    patch(path, 3217, ">h", 2000)
    with pytest.raises(InputError, match=r"both 2 and 4 ms.*--dt"):
        seisanneal.open_gathers(path)
    patch(write_segy(path, GATHERS, header=lambda c, x: {su.dt: 0}), 3217, ">h", 0)
    with pytest.raises(InputError, match="no header gives a positive sample interval"):
        seisanneal.open_gathers(path)
    assert_reads(path, dt=0.004)


def test_negative_scaled_and_varying_delays(path):
    early = GATHERS.assign_coords(time=GATHERS["time"] - 0.0205)
    assert_reads(
        write_segy(path, GATHERS, header=lambda c, x: {su.delrt: -205, su.sctrh: -10}), early
    )
    found = seisanneal.open_gathers(
        write_segy(path, GATHERS, header=lambda c, x: {su.delrt: 8 * c})
    )
    for c in range(CMPS):
        np.testing.assert_allclose(found[c, :, 2 * c : 2 * c + SAMPLES], GATHERS[c], atol=1e-4)


def test_offsets_and_cmps_from_coordinates(path):
    write_segy(path, GATHERS, header=lambda c, x: coordinates(c, x) | {su.cdp: 0, su.offset: 0})
    found = seisanneal.open_gathers(path)
    np.testing.assert_allclose(found["x"], 5000 + 12.5 * np.arange(CMPS))
    np.testing.assert_allclose(found["offset"][0], np.abs(GATHERS["offset"]))
    np.testing.assert_array_equal(found, GATHERS)
    assert seisanneal.open_gathers(path, bin_size=1000).sizes["cmp"] == 1


def test_offsets_that_contradict_the_coordinates_are_noted(path):
    write_segy(path, GATHERS, header=lambda c, x: coordinates(c, 3 * x))
    with pytest.warns(InputWarning, match="disagree with its coordinates"):
        seisanneal.open_gathers(path)


def test_headers_at_other_bytes_and_given_offsets(path):
    write_segy(
        path,
        GATHERS,
        header=lambda c, x: {su.cdp: 0, su.offset: 0, su.ep: c + 1, su.gelev: round(x)},
    )
    with pytest.raises(
        InputError, match=r"offset 0 \(header bytes 37-40\)(.|\n)*--offsets FIRST:STEP"
    ):
        seisanneal.open_gathers(path)
    assert_reads(path, gather_key="ep", offset_byte=41)
    assert_reads(
        path,
        GATHERS.assign_coords(offset=("trace", -30 + 20.0 * np.arange(FOLD))),
        gather_key=17,
        offsets="-30:20",
    )
    with pytest.raises(InputError, match="nearest is 'fldr'"):
        seisanneal.open_gathers(path, gather_key="flrd")


def test_a_survey_whose_cdp_restarts_on_each_inline(path):
    write_segy(
        path,
        GATHERS,
        header=lambda c, x: {su.cdp: 1 + c % 3, su.xline: 1 + c % 3, su.iline: 7 + c // 3},
    )
    assert_reads(path)
    assert list(seisanneal.open_gathers(path)["inline"].values) == [7, 7, 7, 8, 8]


def test_dead_and_auxiliary_traces_are_left_out(path):
    write_segy(path, GATHERS, header=lambda c, x: {su.trid: {-250: 2, 350: 6}.get(x, 1)})
    assert_reads(path, GATHERS[:, 1:-1])


def test_a_truncated_file_is_refused_and_its_whole_traces_offered(path):
    path.write_bytes(write_segy(path, GATHERS).read_bytes()[:-100])
    with pytest.raises(
        InputError, match=r"middle of trace 30.*29 whole traces with --allow-truncated"
    ):
        seisanneal.open_gathers(path)
    assert seisanneal.info(path, allow_truncated=True)["traces"] == 29


def test_a_header_that_claims_billions_of_samples(path):
    write_segy(path, GATHERS, header=lambda c, x: {su.ns: 0})
    patch(path, 3501, ">h", 0x0200)
    patch(path, 3269, ">I", 4_000_000_000)
    with pytest.raises(InputError, match="4,000,000,000 samples"):
        seisanneal.info(path)


@given(
    st.lists(st.tuples(st.integers(3200, 3839), st.integers(0, 255)), max_size=12),
    st.integers(0, 3),
    st.booleans(),
)
def test_damaged_headers_are_read_or_refused_and_never_crash(tmp_path_factory, damage, cut, as_su):
    file = write_segy(tmp_path_factory.getbasetemp() / "damaged.sgy", GATHERS)
    data = bytearray(file.read_bytes())
    for place, value in damage:
        data[place] = value
    file.write_bytes(data[3600 * as_su : len(data) - 1000 * cut**3])
    try:
        assert seisanneal.open_gathers(file).values.ndim == 3
    except InputError as error:
        assert file.name in str(error)  # noqa: PT017
