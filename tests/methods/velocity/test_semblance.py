import numpy as np
import pytest
from earths import ricker
from hypothesis import given
from hypothesis import strategies as st

from seisanneal.seismic.semblance._coherency import Scan, semblance

PATHS = pytest.mark.parametrize("lanes", [0, 8, 16])


def reference(gather, offsets, scan):
    """The definitions, in double precision, one velocity and one time at a time."""
    time = scan.t0 + scan.dt * np.arange(gather.shape[1] + 1)
    above, below = np.zeros((2, gather.shape[1], len(scan.velocities)))
    corrected = scan.fold_correction or scan.measure == "correlation"
    for v, velocity in enumerate(scan.velocities):
        arrival = np.hypot(time[:-1], offsets[:, None] / velocity)
        flat = np.array(
            [np.interp(t, time, np.append(a, 0)) for t, a in zip(arrival, gather, strict=True)]
        )
        for i, a in enumerate((flat * (arrival <= scan.stretch * time[:-1])).T):
            a, x = a[a != 0], np.abs(offsets[a != 0])
            design = np.vander(x, 2 if scan.measure == "ab" and len(a) > 1 else 1)
            fitted = design @ np.linalg.lstsq(design, a)[0] if len(a) else a
            chance = corrected * design.shape[1]
            above[i, v], below[i, v] = (
                len(a) * fitted @ fitted - chance * a @ a,
                (len(a) - chance) * a @ a,
            )
            if scan.measure == "power":
                above[i, v], below[i, v] = a.mean() ** 2 if len(a) else 0, 1
    before = scan.window // 2
    above, below = (
        np.array(
            [
                part[max(i - before, 0) : i - before + scan.window].sum(axis=0)
                for i in range(len(part))
            ]
        )
        for part in (above, below)
    )
    ratio = np.divide(above, below, out=np.zeros_like(above), where=below > 1e-20)
    return ratio if scan.measure == "correlation" else ratio.clip(0)


@PATHS
@given(
    st.integers(1, 9),
    st.integers(2, 70),
    st.integers(1, 8),
    st.floats(-0.03, 0.5),
    st.floats(1.1, 4),
    st.booleans(),
    st.integers(0, 99),
)
def test_every_path_matches_the_reference(
    lanes, fold, samples, window, t0, stretch, corrected, seed
):
    rng = np.random.default_rng(seed)
    gather, offsets = rng.standard_normal((fold, samples)), rng.uniform(-400, 400, fold)
    gather[:, : seed % 7] = 0
    scan = Scan(
        np.array([900.0, 2100, 5000]), t0, 0.004, window, stretch, fold_correction=corrected
    )
    misses = np.abs(semblance(gather, offsets, scan, lanes) - reference(gather, offsets, scan))
    # Single precision may put one sample on the other side of a mute.
    assert np.sum(misses > 2e-3) <= window


@pytest.mark.parametrize("measure", ["ab", "power", "correlation"])
def test_the_other_measures_match_the_reference(measure):
    rng = np.random.default_rng(0)
    gather, offsets = rng.standard_normal((12, 150)), np.linspace(20, 700, 12)
    scan = Scan(np.array([1500.0, 2500]), 0.2, 0.004, 5, measure=measure)
    np.testing.assert_allclose(
        semblance(gather, offsets, scan)[:-8], reference(gather, offsets, scan)[:-8], atol=3e-3
    )


@PATHS
def test_zero_offset_on_a_long_trace_is_read_exactly(lanes):
    """Here moveout is one sample per sample, and rounding can carry a lane past the load."""
    gather = np.tile(np.random.default_rng(0).standard_normal(9000), (2, 1))
    scan = Scan(np.array([2000.0]), 0.0013, 0.002, 1, measure="power")
    panel = semblance(gather, np.array([0, 1e-3]), scan, lanes)
    np.testing.assert_allclose(panel[:, 0], gather[0] ** 2, atol=0.05)


def event(amplitudes):
    offsets, time = np.linspace(0, 1500, len(amplitudes)), 0.004 * np.arange(400)
    return amplitudes[:, None] * ricker(time - np.hypot(1, offsets / 2000)[:, None], 25), offsets


def test_only_ab_semblance_survives_a_polarity_reversal():
    scan = Scan(np.array([2000.0]), 0, 0.004, 7)
    gather, offsets = event(np.linspace(1, -1, 30))
    assert semblance(gather, offsets, scan)[250] < 0.02
    assert semblance(gather, offsets, scan._replace(measure="ab"))[250] > 0.98


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_any_amplitude_and_any_padding(scale):
    gather, offsets = event(np.ones(20))
    scan = Scan(np.array([1900.0, 2000]), 0, 0.004, 7, noise_floor=0.05)
    padded = np.vstack([scale * gather, np.ones(400)]).astype(np.float32)
    np.testing.assert_allclose(
        semblance(padded, np.append(offsets, np.nan), scan)[240:260],
        semblance(gather, offsets, scan)[240:260],
        atol=0.01,
    )


def test_the_fold_correction_removes_the_bias_of_noise():
    gather, offsets = np.random.default_rng(0).standard_normal((3, 4000)), np.array([0, 10.0, 20])
    scan = Scan(np.array([2000.0]), 0, 0.004, 101)
    assert semblance(gather, offsets, scan._replace(fold_correction=False)).mean() == pytest.approx(
        1 / 3, abs=0.02
    )
    assert abs(semblance(gather, offsets, scan._replace(measure="correlation")).mean()) < 0.02
