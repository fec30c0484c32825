"""`layers` on gathers from the wave equation, with their direct waves, head waves and multiples."""

from functools import cache

import acoustic
import numpy as np
import pytest
from scipy.signal import hilbert

import seisanneal

X, MIDPOINTS = np.array([-5000.0, 5000]), np.arange(0, 1001, 125.0)
OFFSETS = np.arange(0, 2301, 100.0)
SHORT_SEARCH = {"replicas": 4, "epochs": 12}  # Most of these tests are of the refinement.
EARTHS = {
    "gentle": acoustic.Layers(X, [400, 850], [1500, 2000, 3000]),
    # The second reflection is weak, and the first and the direct wave cross it.
    "hard floor": acoustic.Layers(X, [350, 850], [1500, 2700, 3000]),
    "compacting": acoustic.Layers(X, [1100], [2000, 2500], [1000, 1600], [0.8, 0]),
}


@cache
def modelled(name):
    earth = EARTHS[name]
    return acoustic.gathers(earth, MIDPOINTS, OFFSETS, 1.9), acoustic.normal_times(earth, MIDPOINTS)


@pytest.fixture
def inverted(tmp_path):
    def invert(name, degrees=0.0, late=0.0, causal=False, **options):
        gathers, times = modelled(name)
        gathers = acoustic.recorded(gathers, times, np.random.default_rng(0), 0.1, degrees)
        if causal:
            gathers = minimum_phase(gathers)
        horizons = acoustic.write_horizons(tmp_path / "horizons.csv", MIDPOINTS, times + late)
        return seisanneal.layers(gathers, horizons, workers=0, **SHORT_SEARCH | options).load()

    return invert


def minimum_phase(gathers):
    square = (np.fft.fftfreq(2048, acoustic.DT) / 20) ** 2
    phase = -hilbert(np.log(square * np.exp(-square) + 0.003)).imag
    turned = np.fft.ifft(np.fft.fft(gathers.values, 2048) * np.exp(1j * phase)).real
    return gathers.copy(data=turned[..., : gathers.shape[2]])


def check(found, name, error=0.005, bar=0.005):
    """Errors and error bars are at most these shares, and two bars cover the errors."""
    velocity, depth = (EARTHS[name].along(each, found["x"]) for each in ("velocity", "depth"))
    misses, bars = np.abs(found["velocity"].values - velocity[:-1]), found["velocity_std"].values
    assert (misses / velocity[:-1]).max() < error
    assert (bars / velocity[:-1]).max() < bar
    assert np.mean(misses < 2 * bars) >= 0.8
    np.testing.assert_allclose(found["depth"], depth, rtol=error)


@pytest.mark.parametrize("degrees", [0, pytest.param(100, marks=pytest.mark.slow)])
def test_reflections_through_their_critical_angles(inverted, degrees):
    found = inverted("gentle", degrees)
    check(found, "gentle")
    assert (found["gradient"] == 0).all()
    assert not found.attrs["notes"]


@pytest.mark.slow
def test_the_search_does_not_follow_the_direct_wave(inverted):
    check(inverted("hard floor", replicas=None, epochs=None), "hard floor", error=0.01, bar=0.01)


def test_horizons_that_are_off_are_moved_onto_their_reflections(inverted):
    """As picked, they would make the second layer 1.4% too fast."""
    late = np.random.default_rng(1).normal([[0.007], [-0.005]], 0.002, (2, len(MIDPOINTS)))
    found = inverted("gentle", degrees=45, late=late)
    check(found, "gentle")
    np.testing.assert_allclose(found["horizon_shift"], -late.mean(axis=1), atol=0.001)


@pytest.mark.slow
def test_horizons_stay_at_the_onset_of_a_causal_wavelet_and_the_error_bars_allow_for_it(inverted):
    found = inverted("gentle", causal=True)
    check(found, "gentle", bar=0.015)
    assert np.abs(found["horizon_shift"]).max() < 0.001
    assert (found["velocity_std"][0] > 0.004 * 1500).all()


def test_a_gradient_that_is_given(inverted):
    found = inverted("compacting", gradient="1:0.8")
    check(found, "compacting", error=0.002)
    assert found["gradient_std"].item() == 0
    column = found["velocity_grid"].isel(x=0).sel(z=[0, 500, 1000])
    np.testing.assert_allclose(column, [1560, 1960, 2360], rtol=0.003)


@pytest.mark.slow
def test_a_gradient_that_is_estimated(inverted):
    found = inverted("compacting", gradient="estimate")
    check(found, "compacting", error=0.002)
    assert abs(found["gradient"].item() - 0.8) < 2 * found["gradient_std"].item() < 0.25
    assert "halfway down" in seisanneal.report(found).read_text()
