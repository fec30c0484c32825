"""Channels whose polarity or order is reversed."""

import numpy as np
import pytest
from earths import ricker
from shots import coordinates, rolling_line, write_shots

import seisanneal
from seisanneal import InputWarning

NUMBERS, SOURCE, RECEIVER = rolling_line(shots=12, channels=24)
CHANNEL, OFFSET, TIME = NUMBERS["tracf"], RECEIVER - SOURCE, 0.004 * np.arange(200)
WORDS = (
    NUMBERS | coordinates(SOURCE, RECEIVER) | {"offset": OFFSET, "cdp": (SOURCE + RECEIVER) / 25}
)


def records(offsets=OFFSET, noise=0.1, seed=0):
    """A direct wave and two reflections."""
    times = [np.hypot(t0, offsets / v) for t0, v in ((0.02, 1500), (0.3, 1800), (0.55, 2100))]
    waves = sum(ricker(TIME - time[:, None], 25) for time in times)
    return waves + noise * np.random.default_rng(seed).standard_normal(waves.shape)


@pytest.mark.parametrize(
    ("is_reversed", "message"),
    [
        (CHANNEL > 12, "channel 13 to 24 have the opposite polarity"),
        (np.isin(CHANNEL, [4, 5, 19]), "channel 4 to 5, 19 have the opposite polarity"),
        (RECEIVER == 400, "1 receivers have the opposite polarity to the rest, at x = 500400.0 m"),
    ],
)
def test_reversed_polarity_is_named_and_corrected_on_request(is_reversed, message, path):
    right = seisanneal.open_gathers(write_shots(path, records(), **WORDS)).values
    write_shots(path, np.where(is_reversed[:, None], -1, 1) * records(), **WORDS)
    with pytest.warns(InputWarning, match=message):
        assert not np.array_equal(seisanneal.open_gathers(path), right)
    np.testing.assert_array_equal(seisanneal.open_gathers(path, flip_reversed=True), right)


@pytest.mark.parametrize(
    ("offsets", "message"),
    [
        (675 - OFFSET, r"channels [1-3] to 2\d"),
        (np.where(CHANNEL > 12, 975 - OFFSET, OFFSET), r"channels 1[2-4] to 2\d"),
    ],
)
def test_a_reversed_order_is_named(offsets, message, path):
    with pytest.warns(InputWarning, match=f"{message}, waves arrive earlier"):
        seisanneal.open_gathers(write_shots(path, records(offsets), **WORDS))


@pytest.mark.parametrize("noise", [0, 0.2, 0.5, 1, 100])
def test_sound_records_raise_no_doubt_however_noisy(noise, path):
    for seed in range(3):
        write_shots(path, records(noise=noise, seed=seed), **WORDS)
        assert seisanneal.info(path)["notes"] == []
