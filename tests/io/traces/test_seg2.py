import struct

import numpy as np
import pytest
import xarray as xr
from seg2 import VALUES, write_seg2

import seisanneal
from seisanneal import InputError, InputWarning


@pytest.fixture
def shot(tmp_path):
    return tmp_path / "1.dat"


@pytest.mark.parametrize("endian", "<>")
@pytest.mark.parametrize("code", [1, 2, 3, 4, 5])
def test_every_format_and_byte_order_is_read_as_obspy_reads_it(code, endian, shot, obspy_read):
    found = seisanneal.open_gathers(write_seg2(shot, code, endian))
    np.testing.assert_array_equal(
        found[0], VALUES * (np.tile([1, 2, 4, 8], 10) if code == 3 else 1)
    )
    np.testing.assert_array_equal(found[0], [trace.data for trace in obspy_read(shot)])
    np.testing.assert_allclose(found["offset"][0], 1.5 + 3 * np.arange(6))
    np.testing.assert_allclose(found["time"], 0.0005 * np.arange(40))


def test_the_field_shot(field, obspy_read):
    path = field / "prestack/geometrics_shot.dat"
    found = seisanneal.open_gathers(path)
    np.testing.assert_array_equal(found, [[trace.data for trace in obspy_read(path)]])
    np.testing.assert_array_equal(found["offset"][0], 4 * np.arange(120))
    assert (found["time"][1], found.attrs["shots"]) == (0.0005, 1)


def test_unequal_descaling_factors_are_applied(shot, obspy_read):
    write_seg2(shot, each=lambda k: {"DESCALING_FACTOR": 0.5**k})
    with pytest.warns(InputWarning, match="DESCALING_FACTOR"):
        found = seisanneal.open_gathers(shot)
    np.testing.assert_array_equal(found[0], [t.data * t.stats.calib for t in obspy_read(shot)])


def test_delays(shot):
    assert seisanneal.info(write_seg2(shot, each=lambda k: {"DELAY": "-0,0125"}))["t0"] == -0.0125
    assert seisanneal.info(write_seg2(shot, DELAY=0.2))["t0"] == 0.2
    with pytest.warns(InputWarning, match="before its trigger"):
        assert seisanneal.info(write_seg2(shot, DELAY=0.2, INSTRUMENT="SUMMIT X One"))["t0"] == -0.2


@pytest.mark.parametrize(
    ("units", "metres"), [("FEET", 0.3048), ("METER", 1), ("INCHES", 0.0254), ("CENTIMETERS", 0.01)]
)
def test_units(units, metres, shot):
    found = seisanneal.open_gathers(write_seg2(shot, units=units))
    np.testing.assert_allclose(found["offset"][0], metres * (1.5 + 3 * np.arange(6)))


def test_places_in_three_dimensions(shot):
    write_seg2(
        shot,
        source="500000 6000000 80",
        each=lambda k: {"RECEIVER_LOCATION": f"{500000 + 3 * k} {6000000 + 4 * k} 82"},
    )
    np.testing.assert_allclose(seisanneal.open_gathers(shot)["offset"][0], 5 * np.arange(6))


def test_components_and_auxiliary_channels(shot):
    kinds = [{"RECEIVER": "VERTICAL_GEOPHONE"}, {"RECEIVER": "HORIZONTAL_INLINE_GEOPHONE"}]
    write_seg2(shot, each=lambda k: {"TRACE_TYPE": "UPHOLE"} if k == 0 else kinds[k % 2])
    with pytest.warns(InputWarning, match="Only the vertical"):
        found = seisanneal.open_gathers(shot, offsets="10:2")
    np.testing.assert_array_equal(found[0], VALUES[[2, 4]])
    np.testing.assert_array_equal(found["offset"][0], [10, 12])


def test_the_two_horizontal_geophones_are_two_components(shot):
    write_seg2(shot, each=lambda k: {"RECEIVER": f"S{'HV'[k % 2]}_HORIZONTAL_GEOPHONE"})
    with pytest.raises(InputError, match="inline, crossline, all horizontal"):
        seisanneal.open_gathers(shot)
    found = seisanneal.open_gathers(shot, component="crossline")
    np.testing.assert_array_equal(found[0], VALUES[::2])


def test_a_line_of_shots_is_sorted_into_cmps_by_its_own_geometry_or_by_flags(tmp_path):
    for k, number in enumerate([8, 9, 10]):
        write_seg2(tmp_path / f"placed{number}.dat", source=-1.5 + 3 * k)
        write_seg2(
            tmp_path / f"bare{number}.dat", source=0, each=lambda k: {"RECEIVER_LOCATION": 0}
        )
    with pytest.warns(InputWarning, match="bins of 1.5 m"):
        line = seisanneal.open_gathers(tmp_path / "placed*.dat")
    np.testing.assert_allclose(line["x"], -0.75 + 1.5 * np.arange(8))
    np.testing.assert_allclose(line["offset"][2], [7.5, 1.5, -4.5])
    np.testing.assert_array_equal(line[2], VALUES[[2, 1, 0]])
    flagged = seisanneal.open_gathers(tmp_path / "bare*.dat", sources="-1.5:3", receivers="0:3")
    xr.testing.assert_identical(flagged, line)
    rolled = seisanneal.open_gathers(tmp_path / "bare*.dat", sources="0:3", offsets="6:3")
    np.testing.assert_allclose(rolled["offset"][4], [18, 12, 6])
    assert seisanneal.open_gathers(tmp_path / "placed*.dat", gather_key="fldr").shape == (3, 6, 40)
    with pytest.warns(InputWarning, match="every source is at 0.*--sources"):
        assert seisanneal.open_gathers(tmp_path / "bare*.dat", receivers="0:3").shape == (3, 6, 40)
    out = seisanneal.convert(tmp_path / "placed*.dat", tmp_path / "line.sgy")
    xr.testing.assert_allclose(seisanneal.open_gathers(out), line)


def test_a_shot_without_geometry_needs_a_flag(shot):
    with pytest.raises(InputError, match="--offsets FIRST:STEP"):
        seisanneal.open_gathers(write_seg2(shot, source=None))
    assert seisanneal.info(shot, offsets="2:0.5")["offset_range_m"] == [2, 4.5]
    with pytest.raises(InputError, match=r"1\.dat: it lacks SOURCE_LOCATION"):
        seisanneal.info([shot, write_seg2(shot.with_name("2.dat"))])


@pytest.mark.parametrize("name", ["shot.sgy", "shot.su"])
def test_fractions_of_a_metre_and_of_a_microsecond_survive_conversion(name, shot, obspy_read):
    write_seg2(
        shot, source=0, each=lambda k: {"SAMPLE_INTERVAL": 6.25e-5, "RECEIVER_LOCATION": k / 2 - 1}
    )
    with pytest.warns(InputWarning, match="62.5 microseconds"):
        out = seisanneal.convert(shot, shot.with_name(name))
    xr.testing.assert_allclose(seisanneal.open_gathers(out), seisanneal.open_gathers(shot), 1e-9, 0)
    np.testing.assert_array_equal([trace.data for trace in obspy_read(out)], VALUES)


def test_what_cannot_be_read_is_refused_with_its_cause(shot, gathers, path):
    shot.write_bytes(write_seg2(shot).read_bytes()[:-10])
    with pytest.raises(InputError, match=r"trace 6 of its 6 is cut short.*5 sound traces"):
        seisanneal.info(shot)
    assert seisanneal.info(shot, allow_truncated=True)["traces"] == 5
    with pytest.raises(InputError, match=r"SAMPLE_INTERVAL is 0\.001 and 0\.002.*--dt"):
        seisanneal.info(write_seg2(shot, each=lambda k: {"SAMPLE_INTERVAL": (1 + k) / 1000}))
    with pytest.raises(InputError, match="SOURCE_LOCATION is 'nan'"):
        seisanneal.info(write_seg2(shot, source="nan"))
    with pytest.raises(InputError, match=r"line\.sgy: it is not SEG-2"):
        seisanneal.info([write_seg2(shot), seisanneal.convert(gathers, path)])


def test_pointers_that_share_a_block_cannot_inflate_a_file(shot):
    block = write_seg2(shot).read_bytes()
    block, count = block[struct.unpack_from("<I", block, 52)[0] :], 16000
    fixed = struct.pack("<4H24x", 0x3A55, 1, 4 * count, count)
    shot.write_bytes(fixed + struct.pack("<I", 32 + 4 * count) * count + block)
    with pytest.raises(InputError, match="overlaps another"):
        seisanneal.info(shot)


@pytest.mark.parametrize("code", [3, 4])
def test_a_damaged_file_is_read_or_refused_and_never_crashes(code, shot):
    rng, refusals = np.random.default_rng(code), []
    sound = np.frombuffer(write_seg2(shot, code, DELAY="0.010").read_bytes(), np.uint8)
    for trial in range(100):
        data = sound[: rng.integers(1, len(sound)) if trial % 5 == 0 else None].copy()
        alphabet = list(b"0123456789e-., ") if trial % 2 else np.arange(256)
        data[rng.integers(len(data), size=6)] = rng.choice(alphabet, 6)
        shot.write_bytes(data.tobytes())
        try:
            assert seisanneal.open_gathers(shot, allow_truncated=True).values.size < 1e4
        except InputError as error:
            refusals.append(str(error))
    assert 0 < len(refusals) < 100
    assert all(shot.name in message for message in refusals)
