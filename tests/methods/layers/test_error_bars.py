import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from threadpoolctl import threadpool_limits

from seisanneal.methods.layers.refinement._likelihood import weigh_delays
from seisanneal.methods.layers.refinement._priors import SmoothnessPriors

X, OFFSETS = np.linspace(0, 3000, 30), np.tile(np.linspace(0, 2000, 16), (30, 1))
MOVEOUT = (OFFSETS / 2000) ** 2


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    """As in a job. On a busy machine, threads make these small products fifty times slower."""
    with threadpool_limits(1, "blas"):
        yield


def fitted(delays):
    """How much of MOVEOUT the delays hold, and its error."""
    found = 0.0
    for _ in range(3):
        aligned = weigh_delays(delays - found * MOVEOUT, 1 + 0 * delays, 0 * delays, X, OFFSETS)
        (pull,), ((curvature,),) = aligned.normal_equations(MOVEOUT[..., None])
        found += pull / curvature
    return found, curvature**-0.5


@pytest.mark.parametrize("noise", [2e-4, 1e-3])
def test_newtons_steps_find_a_small_moveout_and_scatter_as_their_curvature_says(noise):
    """Each gather has a delay of its own, which is no moveout."""
    rng, moveout = np.random.default_rng(1), 0.2 * noise
    delays = rng.normal(moveout * MOVEOUT, noise, (300, 30, 16)) + rng.normal(0, 0.004, (30, 1))
    found, errors = np.transpose([fitted(each) for each in delays])
    assert np.mean(found) == pytest.approx(moveout, rel=0.2)
    assert np.std(found) == pytest.approx(np.median(errors), rel=0.15)


def test_a_misfit_that_all_gathers_share_does_not_average_away():
    rng, scores = np.random.default_rng(2), []
    for _ in range(100):
        shared = gaussian_filter1d(rng.normal(0, 1e-3, 16), 1)
        scores.append(fitted(rng.normal(shared, 5e-4, OFFSETS.shape)))
    found, errors = np.transpose(scores)
    alone = fitted(rng.normal(0, 5e-4, OFFSETS.shape))[1]
    assert 2 * alone < np.std(found) / 2 < np.median(errors) < 2 * np.std(found)


def test_a_few_wild_traces_do_not_count():
    delays = np.random.default_rng(3).normal(0, 5e-4, OFFSETS.shape)
    delays[::10, -1] += 0.02
    found, error = fitted(delays)
    assert abs(found) < 2 * error < 5e-4


def test_a_lost_ray_counts_as_a_trace_that_was_never_there():
    delays = np.random.default_rng(4).normal(0, 5e-4, OFFSETS.shape)
    whole = weigh_delays(delays, 1 + 0 * delays, 1e-4 + 0 * delays, X, OFFSETS)
    per_trace = "delays", "weights", "correlated_std", "offset_root"
    short = whole._replace(**{name: getattr(whole, name)[:, :-1] for name in per_trace})
    changes = np.where(OFFSETS < 2000, MOVEOUT, np.nan)[..., None]
    for lost, absent in zip(
        whole.normal_equations(changes), short.normal_equations(changes[:, :-1]), strict=True
    ):
        np.testing.assert_allclose(lost, absent)


def test_each_layer_gets_the_smoothness_that_its_data_shows():
    """Both layers are measured at every node to 1%. One is uniform, and one varies by 5%."""
    nodes, rng = np.arange(30.0), np.random.default_rng(4)
    truth = np.array([1 + 0 * nodes, 1 + 0.05 * np.sin(nodes / 3)])
    smoothness, scores = SmoothnessPriors(nodes, 0, 29, np.eye(30)), []
    for measured in rng.normal(truth, 0.01, (20, *truth.shape)):
        model = np.pad(measured, ((0, 0), (0, 1)))  # The last parameter is the gradient's.
        found = smoothness.posterior(model, np.zeros(62), 1e4 * np.eye(62), np.zeros(2, int))
        errors = np.sqrt(np.einsum("lii->li", found.covariance))
        scores.append((found.mean[:, :-1] - truth, errors[:, :-1]))
    misses, errors = np.swapaxes(scores, 0, 1)
    assert (misses.std(axis=(0, 2)) < [0.004, 0.006]).all()
    assert np.mean(np.abs(misses) < 2 * errors) > 0.9
