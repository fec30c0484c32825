"""SEG-Y files whose headers mislead, or whose bytes are damaged."""

import struct
import sys
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr
from earths import write_segy
from segyio import su

import seisanneal
from seisanneal import InputError, InputWarning

IBM, INT32, INT16, IEEE, INT8, UINT8 = 1, 2, 3, 5, 8, 16


def relabelled(path, code):
    data = bytearray(path.read_bytes())
    struct.pack_into(">h", data, 3224, code)
    path.write_bytes(data)
    return path


def section(traces):
    traces = np.atleast_2d(traces).astype(np.float32)
    coords = {"cmp": 1 + np.arange(len(traces)), "time": 0.004 * np.arange(traces.shape[1])}
    data = xr.DataArray(traces[:, None], coords, ("cmp", "trace", "time"))
    return data.assign_coords(offset=("trace", [0.0]))


@contextmanager
def no_notes():
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        yield


NOISE = np.random.default_rng(1).normal(0, 1, (6, 400))
SAMPLES = {
    "smooth velocity": np.linspace(1500, 4076, 400),
    "rough velocity": np.linspace(1700, 4800, 400) + 40 * NOISE,
    "whole numbers": (30 * NOISE).round(),
    "one short trace": NOISE[0],
}


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize(("true", "label"), [(IBM, IEEE), (IEEE, IBM)])
def test_floats_are_read_by_their_bits_under_either_label(kind, true, label, path):
    expected = section(SAMPLES[kind])
    with no_notes():
        right = seisanneal.open_section(write_segy(path, expected, code=true)).values
    np.testing.assert_allclose(right, expected[:, 0], rtol=1e-6)
    with pytest.warns(InputWarning, match="bit patterns"):
        np.testing.assert_array_equal(seisanneal.open_section(relabelled(path, label)), right)


@pytest.mark.parametrize(
    ("true", "label"), [(INT32, IBM), (INT32, IEEE), (IBM, INT32), (IEEE, INT32)]
)
def test_integers_and_floats_are_told_apart(true, label, path):
    expected = section(SAMPLES["whole numbers"])
    relabelled(write_segy(path, expected, code=true), label)
    with pytest.warns(InputWarning, match="bit patterns"):
        np.testing.assert_array_equal(seisanneal.open_section(path), expected[:, 0])


def test_layers_that_skip_some_velocities_are_not_taken_for_ibm(path):
    expected = section(np.r_[np.linspace(1500, 2040, 200), np.linspace(2310, 3000, 200)])
    with no_notes():
        found = seisanneal.open_section(write_segy(path, expected))
    np.testing.assert_array_equal(found, expected[:, 0])


def test_velocities_whose_bits_cannot_tell_are_noted_and_the_flag_settles_them(path):
    expected = section(np.repeat([1500, 2500, 3500], 50))
    relabelled(write_segy(path, expected, code=IBM), IEEE)
    with pytest.warns(InputWarning, match="1500 to 3500 as IBM.*--sample-format ibm"):
        seisanneal.open_section(path)
    with no_notes():
        found = seisanneal.open_section(path, sample_format="ibm")
    np.testing.assert_array_equal(found, expected[:, 0])


def test_slow_velocities_that_seisanneal_wrote_raise_no_doubt(path):
    slow = section(np.repeat([230, 300, 450], 50))[:, 0].drop_vars("offset")
    with no_notes():
        found = seisanneal.open_section(seisanneal.convert(slow, path))
    np.testing.assert_array_equal(found, slow)


# With 600 samples, five true traces are as long as one of 8-byte samples.
@pytest.mark.parametrize("samples", [400, 600])
@pytest.mark.parametrize(("true", "zero"), [(INT8, 0), (UINT8, 128)])
def test_code_6_with_one_byte_samples(samples, true, zero, path):
    expected = section(np.tile(zero + (100 * np.sin(np.arange(samples) / 5)).round(), (10, 1)))
    relabelled(write_segy(path, expected, code=true), 6)
    with pytest.warns(InputWarning, match="format 6 has 8-byte samples.*8-bit integers"):
        np.testing.assert_array_equal(seisanneal.open_section(path), expected[:, 0])


def test_another_wrong_sample_size_is_refused_with_its_cause(gathers, path):
    relabelled(write_segy(path, gathers.round(), code=INT16), IBM)
    with pytest.raises(InputError, match=r"room for 2\. Give --sample-format int16"):
        seisanneal.open_gathers(path)
    found = seisanneal.open_gathers(path, sample_format="int16")
    np.testing.assert_array_equal(found, gathers.round())


@pytest.mark.parametrize(
    ("trace", "change"), [(9, -512), (9, 100), (2, -300), (11, -200), (5, -900)]
)
def test_bytes_lost_or_added_in_mid_file(trace, change, gathers, path):
    data = write_segy(path, gathers).read_bytes()
    place = 3600 + 640 * (trace - 1) + 250
    path.write_bytes(data[:place] + bytes(max(change, 0)) + data[place - min(change, 0) :])
    cause = f"lost or added in trace {trace}:"
    with pytest.raises(InputError, match=f"{cause}.*{trace - 1} sound traces with --allow-trunc"):
        seisanneal.open_gathers(path)
    with pytest.warns(InputWarning, match=cause):
        found = seisanneal.open_gathers(path, allow_truncated=True)
    np.testing.assert_array_equal(
        found.values[np.isfinite(found["offset"])], gathers.values.reshape(-1, 100)[: trace - 1]
    )


def test_a_loss_is_found_though_the_size_of_the_file_still_fits(gathers, path):
    data = write_segy(path, gathers).read_bytes()
    path.write_bytes(data[:9000] + data[9100:] + bytes(100))
    with pytest.raises(InputError, match="lost or added in trace 9:"):
        seisanneal.open_gathers(path)


@pytest.mark.parametrize("skip", [0, 3600], ids=["SEG-Y", "SU"])
def test_short_traces_are_padded_and_long_auxiliary_ones_left_out(skip, gathers, path):
    short = write_segy(path, gathers[2:, :, :70]).read_bytes()[3600:]
    sweep = write_segy(path, section(NOISE[0]), header=lambda c, x: {su.trid: 6}).read_bytes()[
        3600:
    ]
    whole = write_segy(path, gathers[:2]).read_bytes()
    path.write_bytes(whole[skip:3600] + sweep + whole[3600:] + short)
    with pytest.warns(InputWarning, match="from 70 to 100 samples"):
        found = seisanneal.open_gathers(path)
    np.testing.assert_array_equal(
        found, gathers.where((gathers.cmp < 3) | (gathers.time < 0.279), 0)
    )


def test_traces_of_several_lengths_that_are_cut_short_are_refused(gathers, path):
    short = write_segy(path, gathers[..., :70]).read_bytes()[3600:]
    path.write_bytes(write_segy(path, gathers).read_bytes() + short[:-9])
    with pytest.raises(InputError, match=r"differ in length \(70 and 100 samples"):
        seisanneal.open_gathers(path, allow_truncated=True)


def test_a_tape_label_is_skipped_and_a_stray_count_of_text_headers_ignored(gathers, path):
    data = bytearray(write_segy(path, gathers).read_bytes())
    path.write_bytes(b"   1SY2.0RECORD".ljust(128) + data)
    np.testing.assert_array_equal(seisanneal.open_gathers(path), gathers)
    struct.pack_into(">h", data, 3504, 1)  # The 3200 bytes of one text header are five traces.
    path.write_bytes(data)
    with pytest.warns(InputWarning, match="the count is ignored"):
        np.testing.assert_array_equal(seisanneal.open_gathers(path), gathers)


@pytest.mark.parametrize(("name", "code"), [("depth.sgy", 25), ("depth.su", 130)])
def test_traces_in_depth_are_not_read_as_time(name, code, path):
    image = section(NOISE)[:, 0].drop_vars("offset").rename(time="depth")
    image = image.assign_coords(depth=20 + 2.5 * np.arange(400))
    out = seisanneal.convert(image, path.with_name(name))
    start, order = (3600, "big") if code == 25 else (0, sys.byteorder)
    assert int.from_bytes(out.read_bytes()[start + 28 : start + 30], order) == code
    with pytest.raises(InputError, match="marked as being in depth"):
        seisanneal.open_section(out)
    with xr.open_dataset(seisanneal.convert(out, path.with_suffix(".nc"))) as found:
        xr.testing.assert_equal(found["section"], image)
    assert seisanneal.open_section(out, dt=0.002, t0=0)["time"][1] == 0.002


@pytest.mark.parametrize("lag", [su.laga, su.lagb])
def test_a_lag_time_without_a_delay_is_noted(lag, gathers, path):
    write_segy(path, gathers, header=lambda c, x: {lag: -200})
    with pytest.warns(InputWarning, match="-200 ms.*--t0 0.2"):
        assert seisanneal.info(path)["t0"] == 0
    with no_notes():
        assert seisanneal.info(path, t0=0.2)["t0"] == 0.2
        write_segy(path, gathers, header=lambda c, x: {lag: -200, su.delrt: 200})
        assert seisanneal.info(path)["t0"] == 0.2


@pytest.mark.parametrize(
    ("kind", "x", "y"), [("IBM", 0x457AAE40, 0x465B8D80), ("IEEE", 0x48F55C80, 0x4AB71B00)]
)
def test_coordinates_written_as_floats(kind, x, y, gathers, path):
    write_segy(path, gathers, header=lambda c, _: {su.cdpx: x, su.cdpy: y})
    with pytest.warns(InputWarning, match=f"181-188 hold {kind} floats"):
        found = seisanneal.open_gathers(path)
    assert (found["x"][0], found["y"][0]) == (502_500, 6_000_000)


def test_large_integer_coordinates_with_a_scalar_are_not_floats(gathers, path):
    write_segy(path, gathers, header=lambda c, _: {su.cdpx: 1_165_667_904, su.scalco: -100})
    with no_notes():
        assert seisanneal.open_gathers(path)["x"][0] == pytest.approx(11_656_679.04)


def test_one_of_several_components_is_used_and_named(gathers, path):
    write_segy(path, gathers, header=lambda c, x: {su.trid: 10 + round(x / 100)})
    with pytest.warns(InputWarning, match="Only the pressure traces"):
        np.testing.assert_array_equal(seisanneal.open_gathers(path), gathers[:, :1])
    with no_notes():
        found = seisanneal.open_gathers(path, component="inline")
    np.testing.assert_array_equal(found, gathers[:, 3:])
    with pytest.raises(InputError, match="pressure, vertical, inline, crossline, not radial"):
        seisanneal.open_gathers(path, component="radial")
    write_segy(path, gathers, header=lambda c, x: {su.trid: 13 + (x > 200)})
    with pytest.raises(InputError, match=r"all horizontal.*--component"):
        seisanneal.open_gathers(path)


def test_a_crossline_whose_cdp_is_its_own_number_is_a_section(path):
    write_segy(path, section(NOISE), header=lambda c, _: {su.cdp: 7, su.xline: 7, su.iline: 50 + c})
    assert list(seisanneal.open_section(path)["cmp"]) == [*range(50, 56)]


def test_one_shot_with_coordinates_is_one_gather_even_if_its_offsets_are_scaled(gathers, path):
    def header(c, x):
        scaled = {su.offset: round(1000 * x), su.gx: round(1000 * (x + 5)), su.sx: 5000}
        return scaled | {su.cdp: 0, su.scalco: -1000}

    with pytest.warns(InputWarning, match="divided by 1000"):
        found = seisanneal.open_gathers(write_segy(path, gathers[:1], header=header))
    np.testing.assert_allclose(found["offset"], [[100, 200, 300, 400]])


def test_random_damage_is_read_or_refused_and_never_crashes(gathers, path):
    rng, refusals = np.random.default_rng(0), []
    sound = write_segy(path, gathers, header=lambda c, x: {su.gx: round(x), su.sx: 9}).read_bytes()
    for trial in range(100):
        data = np.frombuffer(sound, np.uint8).copy()
        data[3225] = rng.choice([1, 2, 3, 5, 5, 5, 6, 8])
        # The same word of every trace header, and then a stretch of the file.
        data[3600:].reshape(-1, 640)[:, rng.integers(240, size=3)] = rng.integers(256, size=3)
        cut = rng.integers(len(data))
        path.write_bytes(np.delete(data, slice(cut, cut + trial % 2 * rng.integers(999))).tobytes())
        try:
            assert seisanneal.open_gathers(path, allow_truncated=True).values.size < 1e5
        except InputError as error:
            refusals.append(str(error))
    assert 0 < len(refusals) < 100
    assert all(path.name in message for message in refusals)
