"""Geometry from settings and files, and geometry that contradicts itself."""

import numpy as np
import pytest
import xarray as xr
from shots import by_trace, coordinates, rolling_line, write_shots

import seisanneal
from seisanneal import InputError, InputWarning

NUMBERS, SOURCE, RECEIVER = rolling_line()
OFFSET, CDP = RECEIVER - SOURCE, (SOURCE + RECEIVER) / 25 - 1
HEIGHT = {"source": 300 + SOURCE / 25, "receiver": 300 + RECEIVER / 25}


def assert_is_the_line(gathers, kept=slice(None), origin=0):
    np.testing.assert_allclose(by_trace(gathers, "source_x") - origin, SOURCE[kept], atol=0.05)
    np.testing.assert_allclose(by_trace(gathers, "offset"), OFFSET[kept], atol=0.05)
    np.testing.assert_array_equal(by_trace(gathers, "cmp"), CDP[kept])


def sps_files(folder, revision, header="", metre=1):
    """The line as SPS. Station 1000 is at x = 0, and odd shots count their channels backwards."""

    def point(letter, x):
        station, place = 1000 + x // 25, f"{x / metre:9.1f}{0:10.1f}{(300 + x / 25) / metre:6.1f}"
        if revision == 2:
            return (
                f"{letter}{7:10.2f}{station:10.2f}  1E1{'':4}{6 / metre:4.1f}{'':4} 9{'':6}{place}"
            )
        return f"{letter}{'L7':16}{station:8.0f}1E1{'':4}{6 / metre:4.1f}{'':4} 9{'':4}{place}"

    def relation(k):
        ends = [(1, 1002 + k), (12, 1013 + k)][:: -1 if k % 2 else 1]
        (first, start), (last, end) = ends
        if revision == 2:
            return (
                f"X{1:6}{101 + k:8}11{7:10.2f}{1000 + k:10.2f}1{first:5}{last:5}1"
                f"{7:10.2f}{start:10.2f}{end:10.2f}1"
            )
        return (
            f"X{1:6}{101 + k:4}11{'L7':16}{1000 + k:8}1{first:4}{last:4}1{'L7':16}{start:8}{end:8}1"
        )

    rows = {"s": [point("S", x) for x in np.unique(SOURCE)], "x": map(relation, range(6))}
    rows["r"] = [point("R", x) for x in np.unique(RECEIVER)]
    for letter, lines in rows.items():
        (folder / f"line.{letter}01").write_text(header + "\n".join(lines) + "\n")
    return folder / "line.[srx]01"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.fixture
def bare(path):
    return write_shots(path, **NUMBERS)


@pytest.mark.parametrize(
    ("revision", "header", "metre"),
    [(2, "", 1), (1, "", 1), (2, f"{'H20 Description of grid units':32}FEET;\n", 0.3048)],
)
def test_sps_gives_places_elevations_and_depths(revision, header, metre, bare):
    found = seisanneal.open_gathers(bare, sps=sps_files(bare.parent, revision, header, metre))
    assert_is_the_line(found)
    for end, heights in HEIGHT.items():
        np.testing.assert_allclose(by_trace(found, f"{end}_elevation"), heights, atol=0.05)
    np.testing.assert_allclose(by_trace(found, "source_depth"), 6, atol=0.05)
    np.testing.assert_allclose(by_trace(found, "uphole_time"), 0.009, rtol=1e-6)
    np.testing.assert_array_equal(by_trace(found, "channel"), NUMBERS["tracf"])


def test_converted_shots_hold_the_geometry_that_was_given(bare):
    out = seisanneal.convert(bare, bare.with_name("out.sgy"), sps=sps_files(bare.parent, 2))
    found = seisanneal.open_gathers(out)
    assert_is_the_line(found)
    np.testing.assert_allclose(by_trace(found, "receiver_elevation"), HEIGHT["receiver"])


def test_traces_that_sps_does_not_place_are_named_and_left_out(bare):
    pattern = sps_files(bare.parent, 2)
    edit(bare.with_suffix(".r01"), "1018.00", "1918.00")
    with pytest.warns(InputWarning, match="1 traces, which are left out: record 106 channel 12"):
        assert_is_the_line(seisanneal.open_gathers(bare, sps=pattern), slice(-1))


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        (".r01", "     50.0", "     5O.0", r"r01, line 1: .*x \(columns 47-55\) is '5O.0'"),
        (".r01", "1003.00", "1002.00", "lines 1 and 2: they give two places for point 1002"),
        (".s01", "S ", " S", "S, R or X in its first column"),
        (".x01", "     102", "     101", "different stations to one channel of record 101"),
        (".x01", "1013.00", "1012.00", "12 channels for the receivers 1002 to 1012"),
    ],
)
def test_a_fault_in_sps_is_refused_with_its_line(suffix, old, new, message, bare):
    pattern = sps_files(bare.parent, 2)
    edit(bare.with_suffix(suffix), old, new)
    with pytest.raises(InputError, match=message):
        seisanneal.open_gathers(bare, sps=pattern)


def test_sps_that_is_incomplete_or_of_another_survey_is_refused(bare):
    pattern = sps_files(bare.parent, 2)
    with pytest.raises(InputError, match="no S and no R records"):
        seisanneal.info(bare, sps=bare.with_suffix(".x01"))
    with pytest.raises(InputError, match=r"records 101 to 106, and match no trace.*1 to 6"):
        seisanneal.info(write_shots(bare, **NUMBERS | {"fldr": NUMBERS["fldr"] - 100}), sps=pattern)


def test_sps_files_are_inputs_of_a_run_wherever_it_was_started(tmp_path, monkeypatch):
    folder = tmp_path / "[2024]"
    folder.mkdir()
    monkeypatch.chdir(folder)
    shots = write_shots(folder / "line.sgy", np.random.default_rng(0).random((72, 150)), **NUMBERS)
    sps_files(folder, 2)
    velocity = xr.DataArray([[2000.0, 2000]], {"cmp": [1], "time": [0, 1.0]}, name="vrms")
    result = seisanneal.stack(shots, velocity, "out.zarr", sps="line.[srx]01", workers=0)
    assert result.attrs["inputs"]["sps"]["paths"] == [f"{folder}/line.{k}01" for k in "rsx"]
    monkeypatch.chdir(tmp_path)
    assert seisanneal.info(shots, sps=result.attrs["settings"]["sps"])["cmps"] == 22


def test_a_table_of_stations_is_matched_by_keys_or_by_records(bare):
    table, stations = bare.with_name("stations.csv"), range(19)
    rows = [f"{1000 + k};{25 * k / 0.3048:.2f};{300 + k}" for k in stations]
    table.write_text("\n".join(["Station;Easting (ft);Elevation (m)", *rows]).replace(".", ","))
    keyed = write_shots(
        bare.with_name("keyed.sgy"), ep=1000 + SOURCE / 25, cdpt=1000 + RECEIVER / 25
    )
    found = seisanneal.open_gathers(keyed, stations=table, source_key="ep", receiver_key="cdpt")
    assert_is_the_line(found)
    np.testing.assert_allclose(by_trace(found, "receiver_elevation"), HEIGHT["receiver"])
    with pytest.raises(InputError, match=r"stations 1000 to 1018.*101 to 106.*--source-key"):
        seisanneal.open_gathers(bare, stations=table)

    rows = [f"shot,{k},{25 * k},{101 + k},{2 + k}" for k in range(6)]
    rows += [f"receiver,{k},{25 * k},," for k in stations]
    table.write_text("\n".join(["kind,station,x,record,first_receiver", *rows]))
    assert_is_the_line(seisanneal.open_gathers(bare, stations=table))


def test_shots_are_placed_by_first_and_step(bare, path):
    assert_is_the_line(seisanneal.open_gathers(bare, sources="0:25", offsets="50:25"))
    fixed = seisanneal.open_gathers(bare, sources="0:25", receivers="200:10")
    np.testing.assert_array_equal(by_trace(fixed, "offset"), 190 + 10 * NUMBERS["tracf"] - SOURCE)
    with pytest.raises(InputError, match="--offsets for a spread that moves"):
        seisanneal.open_gathers(bare, sources="0:25")
    with pytest.raises(InputError, match="--receivers or --offsets, not both"):
        seisanneal.open_gathers(bare, receivers="0:25", offsets="50:25")
    write_shots(path, tracf=NUMBERS["tracf"], offset=OFFSET)
    assert_is_the_line(seisanneal.open_gathers(path, sources="0:25"))


@pytest.mark.parametrize("are_removed", [False, True])
def test_dead_channels_keep_their_place_in_the_spread(are_removed, path):
    live = ~np.isin(np.arange(72), [1, 2, 30])
    words = NUMBERS | {"trid": np.where(live, 1, 2)}
    write_shots(path, **{k: values[live] if are_removed else values for k, values in words.items()})
    assert_is_the_line(seisanneal.open_gathers(path, sources="0:25", offsets="50:25"), live)
    shots = seisanneal.open_gathers(path, gather_key="fldr", offsets="50:25")
    np.testing.assert_array_equal(by_trace(shots, "offset"), OFFSET[live])


def test_record_numbers_that_restart_follow_the_names_of_the_files(tmp_path):
    for k in range(6):
        samples = np.outer(12 * k + np.arange(12), np.ones(150))
        write_shots(tmp_path / f"{k + 7}.sgy", samples, fldr=1, tracf=1 + np.arange(12))
    with pytest.warns(InputWarning, match="record numbers restart in each file"):
        found = seisanneal.open_gathers(tmp_path / "*.sgy", sources="0:25", offsets="50:25")
    assert_is_the_line(found)


def test_cdp_numbers_that_contradict_the_midpoints(tmp_path, path):
    for k in range(2):
        places = coordinates(SOURCE + 500 * k, RECEIVER + 500 * k)
        write_shots(tmp_path / f"part{k}.sgy", cdp=CDP, offset=OFFSET, **places)
    with pytest.warns(InputWarning, match="restart in each file"):
        found = seisanneal.open_gathers(tmp_path / "part*.sgy")
    np.testing.assert_allclose(found["x"] - 500_025, np.r_[0:275:12.5, 500:775:12.5])
    numbers, source, receiver = rolling_line(shots=30)
    write_shots(path, cdp=numbers["tracf"], **numbers, **coordinates(source, receiver))
    with pytest.warns(InputWarning, match="CDP numbers .* or its coordinates are wrong"):
        seisanneal.open_gathers(path)


def test_a_stray_station_is_named(path):
    words = NUMBERS | coordinates(SOURCE, RECEIVER) | {"offset": OFFSET}
    words["gx"][28] = words["gy"][28] = 0
    with pytest.warns(InputWarning, match="left out: record 103 channel 5.* receiver at x = 0.0"):
        found = seisanneal.open_gathers(write_shots(path, **words), bin_size=12.5)
    assert_is_the_line(found, np.arange(72) != 28, origin=500_000)
    words["sx"][28] = words["sy"][28] = 0
    with pytest.warns(InputWarning, match="left out: record 103 channel 5"):
        assert seisanneal.open_gathers(write_shots(path, **words)).sizes["cmp"] == 22
    moved = coordinates(SOURCE, np.where(RECEIVER == 200, 290, RECEIVER))
    with pytest.warns(InputWarning, match="6 of them have the receiver at x = 500290.0 m"):
        seisanneal.open_gathers(write_shots(path, cdp=CDP, offset=OFFSET, **moved))


def test_offsets_and_coordinates_that_differ_by_a_power_of_ten(path):
    words = coordinates(SOURCE, RECEIVER) | {"offset": OFFSET}
    with pytest.warns(InputWarning, match="scalar of -10000.*multiplied by 100"):
        found = seisanneal.open_gathers(write_shots(path, **words | {"scalco": -10000}))
    assert_is_the_line(found, origin=500_000)
    with pytest.warns(InputWarning, match="offsets are divided by 100"):
        found = seisanneal.open_gathers(write_shots(path, **words | {"offset": 100 * OFFSET}))
    assert_is_the_line(found, origin=500_000)
    write_shots(path, **words | {"offset": 3 * OFFSET})
    assert_is_the_line(seisanneal.open_gathers(path, offsets="coordinates"), origin=500_000)


@pytest.mark.parametrize("on_a_map", [False, True])
def test_topography_is_interpolated(on_a_map, bare):
    table = bare.with_name("ground.txt")
    corners = [(x, y) for x in (-10, 230, 470) for y in (-40, 60)]
    rows = [f"{x} {y} {300 + x / 25 + y / 9}" for x, y in corners]
    table.write_text("\n".join(rows if on_a_map else ["-10 299.6", "230 309.2", "470 318.8"]))
    found = seisanneal.open_gathers(bare, sources="0:25", offsets="50:25", topography=table)
    for end, heights in HEIGHT.items():
        np.testing.assert_allclose(by_trace(found, f"{end}_elevation"), heights, rtol=1e-6)
    with pytest.raises(InputError, match="far from its points"):
        seisanneal.open_gathers(bare, sources="9000:25", offsets="50:25", topography=table)


def test_a_station_without_an_elevation_takes_its_neighbours(path):
    heights = np.where(RECEIVER == 50, 0, HEIGHT["receiver"])
    write_shots(path, gelev=heights, **coordinates(SOURCE, RECEIVER))
    with pytest.warns(InputWarning, match="1 receivers have no elevation"):
        assert by_trace(seisanneal.open_gathers(path), "receiver_elevation")[0] == 303


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bin_size": 0.001}, "larger --bin-size"),
        ({"bin_size": 1e-300}, "larger --bin-size"),
        ({"t0": 1e9}, "--t0 in seconds"),
        ({"t0": -200}, "--t0 in seconds"),
        ({"dt": 0.9}, "would last 135 s"),
        ({"offsets": "50000:25000"}, "no wave could cover"),
        ({"sources": "0:1e6", "receivers": "0:25"}, "no wave could cover"),
        ({"offsets": "1e300:1"}, "offsets"),
    ],
)
def test_settings_are_checked_against_the_data(settings, message, path):
    write_shots(path, **NUMBERS, **coordinates(SOURCE, RECEIVER))
    with pytest.raises(InputError, match=message):
        seisanneal.open_gathers(path, **settings)


def test_info_draws_the_geometry(bare):
    picture = bare.with_name("line.png")
    facts = seisanneal.info(bare, sps=sps_files(bare.parent, 2), picture=picture)
    assert facts["receiver_elevation_range_m"] == [302, 318]
    assert picture.read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="extension of a picture"):
        seisanneal.info(bare, gather_key="fldr", picture=bare)
