import numpy as np
import pytest
from earths import ricker
from scipy.ndimage import gaussian_filter1d

from seisanneal.methods.layers._alignment import alignment
from seisanneal.methods.layers._smoothness import Smoothness

INTERVAL, TIME = 0.001, 0.001 * np.arange(-60, 61)
WINDOW = 60.0 + 4 * np.arange(-3, 4)


def gathers(rng, noise, fold=8, count=30, delays=0.0):
    rough = gaussian_filter1d(rng.standard_normal((count, fold, len(TIME))), 2.5)
    return ricker(TIME - np.reshape(delays, (-1, 1)), 25) + noise * rough / rough.std()


def aligned(traces):
    return alignment(traces, np.broadcast_to(WINDOW, (*traces.shape[:2], 7)), INTERVAL)


def test_the_pull_is_the_derivative_of_the_semblance():
    traces = gathers(np.random.default_rng(0), 0.3, count=2)

    def semblance(delay):
        windows = traces[..., WINDOW.astype(int)]
        windows[1, 3] = np.interp(WINDOW + delay / INTERVAL, np.arange(len(TIME)), traces[1, 3])
        return np.mean((windows.sum(axis=1) ** 2).sum(axis=1) / (8 * (windows**2).sum(axis=(1, 2))))

    slope = (semblance(1e-6) - semblance(-1e-6)) / 2e-6
    assert aligned(traces).pull[1, 3] == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("noise", [0.05, 0.3])
def test_newtons_step_finds_a_small_moveout_and_scatters_as_its_curvature_says(noise):
    rng, shape = np.random.default_rng(1), np.linspace(0, 1, 8) ** 2
    delays = np.tile(shape - shape.mean(), (30, 1))[..., None]
    found, errors = [], []
    for _ in range(300):
        each = aligned(gathers(rng, noise, delays=2e-4 * delays[0]))
        found.append(each.gradient(delays)[0] / each.curvature(delays)[0, 0])
        errors.append(each.curvature(delays)[0, 0] ** -0.5)
    assert np.mean(found) == pytest.approx(2e-4, rel=0.2)
    assert np.std(found) == pytest.approx(np.mean(errors), rel=0.15)


def test_a_lost_ray_counts_as_a_trace_that_was_never_there():
    traces, delays = (
        gathers(np.random.default_rng(2), 0.2),
        np.random.default_rng(3).random((30, 8, 2)),
    )
    places = np.tile(WINDOW, (30, 8, 1))
    places[:, -1] = delays[:, -1] = np.nan
    np.testing.assert_allclose(
        alignment(traces, places, INTERVAL).curvature(delays),
        aligned(traces[:, :-1]).curvature(delays[:, :-1]),
    )


def test_each_layer_gets_the_smoothness_that_its_data_shows():
    """Both layers are measured at every node to 1%. One is uniform, and one varies by 5%."""
    nodes, rng = np.arange(30.0), np.random.default_rng(4)
    truth = np.array([1 + 0 * nodes, 1 + 0.05 * np.sin(nodes / 3)])
    smoothness, scores = Smoothness(nodes, 0, 29, np.eye(30)), []
    for measured in rng.normal(truth, 0.01, (20, *truth.shape)):
        found = smoothness.posterior(measured, np.zeros(60), 1e4 * np.eye(60), np.zeros(2, int))
        scores.append((found.mean - truth, np.sqrt(np.einsum("lii->li", found.covariance))))
    misses, errors = np.swapaxes(scores, 0, 1)
    assert (misses.std(axis=(0, 2)) < [0.004, 0.006]).all()
    assert np.mean(np.abs(misses) < 2 * errors) > 0.9
