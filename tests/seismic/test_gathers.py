import numpy as np
import pytest
from earths import ricker

from seisanneal.seismic._conditioning import Conditioning, band_pass, condition
from seisanneal.seismic._moveout import flatten, mean_of_live, resample

TIME = 0.004 * np.arange(1000)
NOISE = np.random.default_rng(0).standard_normal((12, 1000)).astype(np.float32)
OFFSETS = 100.0 * np.arange(1, 13)


def test_dead_broken_and_wild_traces_are_dropped_but_not_loud_near_ones():
    gather = NOISE * 40 / np.arange(1, 13, dtype=np.float32)[:, None] ** 1.5
    gather[2], gather[5, 9], gather[8] = 0, np.nan, 20 * gather[8]
    _, offsets = condition(gather[::-1], OFFSETS[::-1], TIME, Conditioning(edit=True))
    np.testing.assert_array_equal(offsets, np.delete(OFFSETS, [2, 5, 8]))


def test_agc_levels_a_decaying_trace_and_both_mutes_hold():
    gather = NOISE * np.exp(-2 * TIME)
    gather[:, 900:] = 0
    steps = Conditioning((5, 10, 60, 80), ((0, 0.101), (1200, 0.701)), 0.3)
    traces, _ = condition(gather, OFFSETS, TIME, steps)
    below_mute = np.greater(TIME, 0.101 + OFFSETS[:, None] / 2000)
    np.testing.assert_array_equal(traces != 0, below_mute & (gather != 0))
    assert traces[:, 250:350].std() == pytest.approx(traces[:, 750:850].std(), rel=0.1)


@pytest.mark.parametrize(("frequency", "gain"), [(3, 0), (15, 0.5), (40, 1), (90, 0)])
def test_the_pass_band(frequency, gain):
    wave = np.cos(2 * np.pi * frequency * TIME)
    np.testing.assert_allclose(
        band_pass(wave, 0.004, (10, 20, 60, 80))[300:700], gain * wave[300:700], atol=2e-3
    )


def test_sinc_interpolation_is_within_a_percent_to_sixty_percent_of_nyquist():
    between = np.random.default_rng(0).uniform(0.1, 3.9, (1, 500))
    for frequency in (10, 40, 75):
        found = resample(np.sin(2 * np.pi * frequency * TIME + 1)[None], TIME, between)
        np.testing.assert_allclose(found, np.sin(2 * np.pi * frequency * between + 1), atol=0.01)


def test_moveout_is_removed_exactly_and_the_stretched_part_muted():
    offsets, vrms = np.linspace(-3000, 3000, 21), np.full(1000, 2000.0)
    gather = 1e-9 + ricker(TIME - np.hypot(1, offsets / 2000)[:, None], 30)
    flat = flatten(gather, offsets, TIME, vrms, stretch=1.5)
    np.testing.assert_allclose(flat[:, 250], np.hypot(1, offsets / 2000) <= 1.5, atol=0.005)
    assert mean_of_live(flat)[250] == pytest.approx(1, abs=0.005)
