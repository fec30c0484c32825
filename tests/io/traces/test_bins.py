"""CMP bins of 3-D surveys and of crooked lines."""

import numpy as np
import pytest
from shots import by_trace, coordinates, rolling_line, write_shots

import seisanneal
from seisanneal import InputError, InputWarning

SAMPLES, TRIALS = 4, 60


def orthogonal(azimuth, source_spacing=50, jitter=0):
    """Header words for 3 source lines across 4 receiver lines, and the true bins of the traces."""
    rng = np.random.default_rng(0)
    receivers = (50 * np.arange(16) + 200j * np.arange(4)[:, None]).ravel()
    across = 1j * source_spacing * (0.5 + np.arange(600 // source_spacing))
    sources = (across + 25 + 300 * np.arange(3)[:, None]).ravel()
    shot, channel = np.divmod(np.arange(len(sources) * 64), 64)
    midpoint = sources[shot] + receivers[channel] - sources[0]
    bins = 1 + midpoint.real / 50, 1 + midpoint.imag / source_spacing
    turn = np.exp(1j * np.radians(90 - azimuth))
    sources, receivers = (
        turn * each + rng.normal(0, jitter, (len(each), 2)) @ [1, 1j]
        for each in (sources, receivers)
    )
    words = {"fldr": 1 + shot, "tracf": 1 + channel}
    return words | coordinates(sources[shot], receivers[channel]), *bins


def write(path, words):
    return write_shots(path, np.outer(np.arange(len(words["sx"])), np.ones(SAMPLES)), **words)


@pytest.mark.parametrize(
    ("azimuth", "source_spacing", "jitter"), [(90, 50, 0), (0, 50, 0), (31.7, 100, 0), (118, 50, 2)]
)
def test_the_grid_of_a_survey_is_found(azimuth, source_spacing, jitter, path):
    words, crossline, inline = orthogonal(azimuth, source_spacing, jitter)
    found, facts = seisanneal.open_gathers(write(path, words)), seisanneal.info(path)
    np.testing.assert_array_equal(by_trace(found, "inline"), inline)
    np.testing.assert_array_equal(by_trace(found, "crossline"), crossline)
    assert facts["grid_azimuth"] == pytest.approx(azimuth, abs=0.01 + 0.1 * jitter)
    assert facts["bin_size_m"] == pytest.approx([25, source_spacing / 2], abs=0.002 + 0.05 * jitter)
    np.testing.assert_allclose(
        by_trace(found, "x"), (words["sx"] + words["gx"]) / 200, atol=0.05 + 3 * jitter
    )


def test_a_grid_may_be_given(path):
    words, crossline, inline = orthogonal(60)
    coarse = seisanneal.open_gathers(write(path, words), bin_size="25,50")
    np.testing.assert_array_equal(by_trace(coarse, "inline"), (inline + 1) // 2)
    np.testing.assert_array_equal(by_trace(coarse, "crossline"), crossline)
    corner = (words["sx"][0] + words["gx"][0] + 1j * (words["sy"][0] + words["gy"][0])) / 200
    origin = corner + (1000 + 500j) * np.exp(1j * np.radians(30))
    grid = {"bin_size": 25, "grid_azimuth": 240, "grid_origin": (origin.real, origin.imag)}
    turned = seisanneal.open_gathers(path, **grid)
    np.testing.assert_array_equal(by_trace(turned, "crossline"), 42 - crossline)
    np.testing.assert_array_equal(by_trace(turned, "inline"), 22 - inline)


def test_a_survey_with_only_cdp_numbers_gains_inlines_and_crosslines(path):
    words, crossline, inline = orthogonal(20, jitter=1)
    found = seisanneal.open_gathers(write(path, words | {"cdp": 100 * inline + crossline}))
    np.testing.assert_array_equal(found["cmp"], 100 * found["inline"] + found["crossline"])


def test_scattered_midpoints_need_a_size(path):
    source, receiver = np.random.default_rng(0).uniform(0, 500, (2, 600, 2)) @ [1, 1j]
    write(path, coordinates(source, receiver))
    with pytest.raises(InputError, match="Give --bin-size"):
        seisanneal.open_gathers(path)
    found = seisanneal.open_gathers(path, bin_size=50)
    centre = by_trace(found, "x") + 1j * by_trace(found, "y") - 500_000 - 6_000_000j
    assert np.abs(centre - (source + receiver) / 2).max() <= 50 / np.sqrt(2)


@pytest.mark.parametrize("radius", [1500, 350, -350])
def test_a_crooked_line_is_binned_along_its_course(radius, path):
    """On the tighter circles the line turns through 290 degrees, so no axis follows it."""
    numbers, source, receiver = rolling_line(shots=60)
    ends = (radius * np.exp(1j * each / radius) for each in (source, receiver))
    with pytest.warns(InputWarning, match="crooked line"):
        found = seisanneal.open_gathers(write(path, numbers | coordinates(*ends)), bin_size=12.5)
    along, cmp = (source + receiver) / 2, by_trace(found, "cmp")
    line = np.polyfit(along, cmp, 1)
    assert abs(line[0]) == pytest.approx(1 / 12.5, rel=0.06)
    assert np.abs(cmp - np.polyval(line, along)).max() < 1.5
    assert "inline" not in found.coords


def test_any_small_geometry_is_read_or_refused_and_never_crashes(path):
    rng, counts = np.random.default_rng(0), []
    choices = [{}, {}, {"bin_size": 20}, {"bin_size": "10,40"}, {"grid_azimuth": 10}]
    choices += [{"sources": "0:10"}, {"offsets": "coordinates"}, {"flip_reversed": True}]
    for _ in range(TRIALS):
        count = rng.choice([1, 2, 3, 9, 40])
        x, y = (25 * rng.integers(rng.choice([1, 2, 9]), size=(2, count)) for _ in "xy")
        words = coordinates(*(x + 1j * y))
        for word in ("cdp", "fldr", "tracf", "offset", "gelev"):
            words[word] = rng.integers(rng.choice([1, 1, 3, 50]), size=count)
        try:
            found = seisanneal.open_gathers(write(path, words), **rng.choice(choices))
            counts.append((np.isfinite(found["offset"].values).sum(), count))
        except InputError as error:
            assert path.name in str(error)  # noqa: PT017
    assert len(counts) > TRIALS / 3
    assert all(read == written for read, written in counts)
