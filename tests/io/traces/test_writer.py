"""What is written keeps its headers and units, as segyio and ObsPy read it."""

import os
import sys

import numpy as np
import pytest
import segyio
import xarray as xr
from earths import write_segy
from segyio import su

import seisanneal
from seisanneal import InputError, InputWarning

FEET = {segyio.BinField.MeasurementSystem: 2}
VELOCITY = xr.DataArray([[2000.0, 2000]], {"cmp": [1], "time": [0, 1.0]}, name="vrms")


def opened(path):
    if path.suffix == ".su":
        return segyio.su.open(path, ignore_geometry=True, endian=sys.byteorder)
    return segyio.open(path, ignore_geometry=True)


def scaled(path, word):
    with opened(path) as file:
        scalars = file.attributes(su.scalco)[:]
        return file.attributes(word)[:] * np.where(scalars < 0, -1 / scalars, scalars)


def measurement(path):
    with opened(path) as file:
        return file.bin[segyio.BinField.MeasurementSystem]


def trace_headers(path, skip=3600):
    return np.frombuffer(path.read_bytes()[skip:], np.uint8).reshape(-1, 640)[:, :240]


def full_header(c, offset):
    ends = {su.sx: round(9000 - 5 * offset), su.gx: round(9000 + 5 * offset), su.scalco: -10}
    times = {su.sstat: 12, su.muts: 40, su.year: 2001, su.day: 7}
    return ends | times | {su.fldr: 7 + c, su.gelev: 55, su.sp: 99, su.uint2: 3, su.counit: 1}


@pytest.mark.parametrize("by", [None, "between.zarr", "between.nc"])
@pytest.mark.parametrize("fold", [4, 1])
def test_every_header_is_kept_in_feet(by, fold, gathers, path, obspy_read):
    data = gathers[:, :fold].assign_coords(offset=gathers["offset"][:fold] * (fold > 1))
    write_segy(path, data, binary=FEET | {segyio.BinField.LineNumber: 31}, header=full_header)
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        file.text[0] = segyio.tools.create_text_header({3: "NAD27 [zone 4]!"})
    source = seisanneal.convert(path, path.with_name(by)) if by else path
    out = seisanneal.convert(source, path.with_name("out.sgy"))
    np.testing.assert_array_equal(trace_headers(out), trace_headers(path))
    with opened(out) as file:
        assert (measurement(out), file.bin[segyio.BinField.LineNumber]) == (2, 31)
        assert b"NAD27 [zone 4]!" in file.text[0]
        np.testing.assert_array_equal(file.trace.raw[:], data.values.reshape(-1, 100))
    stream = obspy_read(out)
    np.testing.assert_array_equal([trace.data for trace in stream], data.values.reshape(-1, 100))
    assert stream[-1].stats.segy.trace_header.original_field_record_number == 9


def test_su_keeps_the_headers_that_it_shares_and_is_read_back_in_feet(gathers, path, obspy_read):
    write_segy(path, gathers, binary=FEET, header=full_header)
    with pytest.warns(InputWarning, match="in feet"):
        out = seisanneal.convert(path, path.with_suffix(".su"))
    with opened(out) as new, opened(path) as old:
        for word in (su.fldr, su.offset, su.sx, su.gelev, su.muts):
            np.testing.assert_array_equal(new.attributes(word)[:], old.attributes(word)[:])
    np.testing.assert_array_equal(obspy_read(out)[5].data, gathers[1, 1])
    xr.testing.assert_identical(seisanneal.open_gathers(out), seisanneal.open_gathers(path))


def test_the_last_words_of_su_go_to_su_but_not_to_segy(gathers, path):
    source = path.with_suffix(".su")
    write_segy(path, gathers, header=lambda c, x: {su.cdpy: 77}, endian=sys.byteorder)
    source.write_bytes(path.read_bytes()[3600:])
    again = seisanneal.convert(source, path.with_name("again.su"))
    assert again.read_bytes() == source.read_bytes()
    assert not trace_headers(seisanneal.convert(source, path, overwrite=True))[:, 180:].any()


def test_what_settings_give_is_written_into_the_kept_headers(gathers, path):
    write_segy(path, gathers, header=lambda c, x: {su.cdp: int(x), su.offset: 0, su.ep: 5 + c})
    out = seisanneal.convert(path, path.with_name("out.sgy"), gather_key="ep", offsets="100:100")
    found = seisanneal.open_gathers(out)
    assert list(found["cmp"]) == [5, 6, 7]
    np.testing.assert_array_equal(found["offset"][0], gathers["offset"])


def test_a_finer_delay_leaves_the_other_times_as_they_were(gathers, path):
    write_segy(path, gathers, header=full_header)
    out = seisanneal.convert(path, path.with_name("out.sgy"), t0=0.0025)
    with opened(out) as file:
        assert [file.header[0][word] for word in (su.sctrh, su.delrt, su.muts)] == [-10, 25, 400]


@pytest.mark.parametrize(
    ("x", "y", "scalar", "code", "system"),
    [
        pytest.param(38_500_025, 4_200_000, 1, 1, 1, id="zone easting"),
        pytest.param(720_100, 20_160_000, -100, 2, 1, id="arc seconds"),
        pytest.param(-1_234_567, 561_234, -10000, 3, 1, id="degrees"),
        pytest.param(789_047, 938_846, 1, 1, 2, id="feet"),
    ],
)
def test_a_stack_keeps_its_places_and_units(x, y, scalar, code, system, gathers, path, obspy_read):
    def header(c, offset):
        lines = {su.iline: 5, su.xline: 20 + c}
        return lines | {su.cdpx: x + 25 * c, su.cdpy: y, su.scalco: scalar, su.counit: code}

    write_segy(path, gathers, binary={segyio.BinField.MeasurementSystem: system}, header=header)
    direct = path.with_name("direct.sgy")
    result = seisanneal.stack(path, VELOCITY, direct, workers=0)
    for out in (direct, seisanneal.convert(result, path.with_name("converted.sgy"))):
        for word in (su.cdpx, su.cdpy):
            np.testing.assert_allclose(scaled(out, word), scaled(path, word)[::4], rtol=1e-12)
        last = obspy_read(out)[-1].stats.segy.trace_header
        assert (last.coordinate_units, last.ensemble_number, measurement(out)) == (code, 3, system)
        assert last.for_3d_poststack_data_this_field_is_for_cross_line_number == 22
    as_su = seisanneal.convert(result, path.with_suffix(".su"))
    np.testing.assert_allclose(scaled(as_su, su.sx), scaled(path, su.cdpx)[::4], rtol=1e-12)


def test_velocities_and_their_coordinates_share_one_unit(path):
    in_feet = VELOCITY.assign_attrs(units="m/s").assign_coords(x=("cmp", [304.8]), time=[0, 0.004])
    in_feet = in_feet.to_dataset().assign_attrs(source_units="ft")
    with pytest.warns(InputWarning, match="--output-units ft"):
        seisanneal.convert(in_feet, path)
    assert (measurement(path), scaled(path, su.cdpx)) == (1, pytest.approx(304.8))
    seisanneal.convert(in_feet, path, output_units="ft", overwrite=True)
    assert (measurement(path), scaled(path, su.cdpx)) == (2, pytest.approx(1000))
    np.testing.assert_allclose(seisanneal.open_picks(path)["vrms"], 2000, rtol=1e-6)


def test_a_number_that_no_header_can_hold_is_refused(gathers, path):
    with pytest.raises(InputError, match="bytes 21-24 cannot hold"):
        seisanneal.convert(gathers.assign_coords(cmp=2**31 + np.arange(3)), path)
    assert not list(path.parent.iterdir())


def test_a_name_stays_text_within_its_card(gathers, path):
    seisanneal.convert(gathers.rename("a\nC 2 b\x00\u4e2d" + 5000 * "c"), path)
    with opened(path) as file:
        assert file.text[0].startswith(b"C 1 Written by seisanneal: a C 2 b??ccc")
        assert file.text[0][80:].startswith(b"C 2 CDP")
        np.testing.assert_array_equal(file.trace[0], gathers[0, 0])


STATICS = xr.Dataset(
    {"source_static": ("source", [0.012]), "receiver_static": ("receiver", [-0.004])},
    {"source": [1], "receiver": [1]},
)


def with_stations(gathers):
    ones = ("cmp", "trace"), np.ones(gathers.shape[:2])
    return gathers.assign_coords(source_number=ones, receiver_number=ones)


def static_words(path):
    with opened(path) as file:
        return [file.header[0][word] for word in (su.sstat, su.gstat, su.tstat)]


def test_su_records_statics_with_the_sign_of_sustatic(gathers, path):
    """sustatic gives out(t) = in(t + tstat), so a shift to later times is a negative tstat."""
    as_su = seisanneal.convert(with_stations(gathers), path.with_suffix(".su"), statics=STATICS)
    assert static_words(as_su) == [-12, 4, -8]
    np.testing.assert_allclose(seisanneal.open_gathers(as_su)[..., 2:], gathers[..., :-2], 0, 0.01)
    seisanneal.convert(with_stations(gathers), path, statics=STATICS)
    assert static_words(path) == [12, -4, 8]
    assert static_words(seisanneal.convert(path, as_su, overwrite=True)) == [-12, 4, -8]


def test_statics_that_are_applied_are_not_advised_and_warn_if_applied_again(gathers, path):
    seisanneal.convert(with_stations(gathers), path, statics=STATICS)
    keys = {"source_key": "trid", "receiver_key": "trid"}
    with pytest.warns(InputWarning, match="statics of up to 8 ms are applied already"):
        twice = seisanneal.convert(path, path.with_suffix(".su"), statics=STATICS, **keys)
    assert static_words(twice) == [-24, 8, -16]
    stacked = seisanneal.stack(path, STATICS.assign(vrms=VELOCITY), workers=0)
    assert not [note for note in stacked.attrs["notes"] if "--statics" in note]


def test_su_holds_an_interval_of_over_32_ms(gathers, path):
    slow = gathers.assign_coords(time=0.04 * np.arange(100))
    out = seisanneal.convert(slow, path.with_suffix(".su"))
    assert int.from_bytes(out.read_bytes()[116:118], sys.byteorder) == 40_000
    assert seisanneal.info(out)["dt"] == 0.04


def test_elevations_and_the_datum_are_read_in_metres_and_written_back(gathers, path):
    def header(c, offset):
        heights = {su.selev: 1000 + c, su.gelev: round(offset), su.sdepth: 50, su.scalel: -10}
        return heights | {su.gdel: 900, su.sdel: 900, su.swevel: 8000, su.sut: 7, su.fldr: 3 + c}

    found = seisanneal.open_gathers(write_segy(path, gathers, binary=FEET, header=header))
    np.testing.assert_allclose(found["source_elevation"][:, 0] / 0.3048, [100, 100.1, 100.2], 1e-6)
    np.testing.assert_allclose(found["receiver_elevation"][0] / 0.3048, [10, 20, 30, 40], 1e-6)
    np.testing.assert_allclose(found["source_depth"], 1.524, 1e-6)
    np.testing.assert_allclose(found["uphole_time"], 0.007, 1e-6)
    assert (found.datum, found.replacement_velocity) == pytest.approx((27.432, 2438.4))
    again = seisanneal.open_gathers(seisanneal.convert(found, path.with_name("new.sgy")))
    for name in ("source_elevation", "receiver_elevation", "source_depth", "record"):
        np.testing.assert_allclose(again[name], found[name], atol=0.005)
    assert (again.datum, again.uphole_time[0, 0]) == pytest.approx((27.43, 0.007))


def test_the_datum_of_a_result_goes_in_both_headers(gathers, path):
    stack = gathers[:, 0].drop_vars("offset").to_dataset(name="stack")
    seisanneal.convert(stack.assign_attrs(datum=340.5, replacement_velocity=2100.0), path)
    with opened(path) as file:
        words = [file.header[2][word] for word in (su.gdel, su.sdel, su.scalel, su.swevel)]
        assert words == [34050, 34050, -100, 2100]
        assert b"340.5 m" in file.text[0]
        assert b"2100 m/s" in file.text[0]


def test_a_survey_with_empty_bins_is_written_as_a_full_cube(path):
    inline, crossline = np.array([[14, 10, 10, 12, 12, 12], [5, 6, 7, 5, 6, 7]])
    places = {"inline": inline, "crossline": crossline, "x": 9.0 * inline - 4 * crossline}
    coords = {name: ("cmp", values) for name, values in places.items()} | {"time": [0, 0.004]}
    stack = xr.DataArray(np.outer(100 * inline + crossline, [1.0, 1]), coords, ("cmp", "time"))
    with segyio.open(seisanneal.convert(stack, path)) as file:
        assert (list(file.ilines), list(file.xlines)) == ([10, 12, 14], [5, 6, 7])
        expected = [[0, 1006, 1007], [1205, 1206, 1207], [1405, 0, 0]]
        np.testing.assert_array_equal(segyio.tools.cube(file)[..., 0], expected)
        assert list(file.attributes(su.trid)[:3]) == [2, 1, 1]
    assert scaled(path, su.cdpx)[-1] == pytest.approx(9 * 14 - 4 * 7)
    assert seisanneal.open_section(path).sizes["cmp"] == 6


def test_a_latin_1_name_is_read_and_written(gathers, tmp_path):
    name = os.fsdecode(b"l\xednea")
    out = seisanneal.convert(gathers.rename(name), tmp_path / f"{name}.sgy")
    assert "línea" in out.read_bytes()[:80].decode("cp500")
    np.testing.assert_array_equal(seisanneal.open_gathers(out), gathers)
