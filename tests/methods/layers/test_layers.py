from dataclasses import replace

import numpy as np
import pytest
import segyio
import xarray as xr
from earths import dipping_layers, ricker

import seisanneal
from seisanneal import InputError
from seisanneal.methods.layers._inputs import read_line
from seisanneal.methods.layers._settings import LayersSettings
from seisanneal.methods.layers.rays._bending import gather_rays
from seisanneal.methods.layers.rays._earth import QUANTITIES, earth_of


@pytest.fixture(scope="module")
def earth(tmp_path_factory):
    return dipping_layers(tmp_path_factory.mktemp("layers"))[:2]


@pytest.fixture(scope="module")
def model(earth):
    return seisanneal.layers(*earth, start_velocity=5000, workers=0).load()


def test_velocities_depths_and_error_bars(model):
    misses = np.abs(model["velocity"] - [[1800], [2600]])
    assert (misses < 3 * model["velocity_std"]).all()
    assert (model["velocity_std"] < [[20], [120]]).all()
    np.testing.assert_allclose(
        model["depth"], [400 + 0 * model["x"], 900 + 0.1 * model["x"]], rtol=0.01
    )


@pytest.mark.slow
def test_an_anomaly_between_the_nodes_is_not_magnified_in_the_layer_below(tmp_path):
    x, midpoints = np.arange(-2000, 5001, 25.0), np.linspace(0, 3000, 25)
    offsets, time = np.linspace(0, 1800, 16), 0.004 * np.arange(420)
    truth = np.array([1900 + 70 * np.sin(x / 420 + 1), 2700 + 0 * x])
    earth = earth_of(x, np.array([550 + 30 * np.cos(x / 900), 1250 + 0 * x]), truth)
    times = np.array([[gather_rays(earth, n, m, offsets)[0] for m in midpoints] for n in (1, 2)])
    traces = ricker(time - times[..., None], 25).sum(axis=0)
    traces += np.random.default_rng(0).normal(0, 0.2, traces.shape)
    coords = {"x": ("cmp", midpoints), "offset": ("trace", offsets), "time": time}
    rows = [f"{k},{midpoints[c]},{t}" for (k, c), t in np.ndenumerate(times[..., 0])]
    (tmp_path / "horizons.csv").write_text("\n".join(["horizon,x,time", *rows]))
    gathers = xr.DataArray(traces, coords, ("cmp", "trace", "time"))
    found = seisanneal.layers(gathers, tmp_path / "horizons.csv", replicas=4, epochs=12, workers=0)
    expected = [np.interp(found["x"], x, row) for row in truth]
    np.testing.assert_allclose(found["velocity"], expected, rtol=0.005)


@pytest.mark.slow
def test_replicas_spread_over_workers_give_the_same_model(earth, model):
    shared = seisanneal.layers(*earth, start_velocity=5000, workers=2)
    np.testing.assert_array_equal(shared["velocity"], model["velocity"])


def test_the_depth_grid_exports_for_migration(model, tmp_path):
    with segyio.open(
        seisanneal.convert(model, tmp_path / "grid.sgy"), ignore_geometry=True
    ) as file:
        assert file.samples[1] == 10
        assert file.header[-1][segyio.su.cdpx] == 160_000
        np.testing.assert_allclose(file.trace[0][[39, 41, 100]], [1800, 2600, 2600], rtol=0.02)


def test_the_report_draws_it(model):
    assert "with rays" in seisanneal.report(model).read_text()


def test_a_known_layer_set_nodes_and_a_gap(earth, tmp_path):
    gathers, horizons = earth
    kept = [
        row for row in horizons.read_text().split("\n") if not row.startswith(("2,600", "2,800"))
    ]
    (tmp_path / "gappy.csv").write_text("\n".join(kept))
    found = seisanneal.layers(
        gathers, tmp_path / "gappy.csv", known="1:1800", nodes="0,1600", workers=0
    )
    np.testing.assert_allclose(found["node_velocity"], [[1800] * 2, [2600] * 2], rtol=0.02)
    assert (found["velocity_std"][0] == 0).all()
    np.testing.assert_allclose(found["depth"][1].sel(x=700), 970, rtol=0.02)


def test_the_papers_own_search(earth):
    options = {"step": 40, "acceptance": "generalized", "start_velocity": 2400, "nodes": [800]}
    found = seisanneal.layers(*earth, known=[(1, 1800)], workers=0, **options)
    steps = (found["node_velocity"][1].item() - 2400) / 40
    assert steps == pytest.approx(round(steps))
    assert steps == pytest.approx(5, abs=1.01)


def test_interfaces_may_touch_but_not_cross(earth, tmp_path):
    gathers, horizons = earth
    rows = horizons.read_text().split("\n")
    pinching = [f"3,{200 * k},{800 / 1800 + 0.03 * max(k - 4, 0)}" for k in range(9)]
    (tmp_path / "pinch.csv").write_text("\n".join(rows + pinching))
    found = seisanneal.layers(
        gathers, tmp_path / "pinch.csv", known="1:1800,2:2600,3:2600", workers=0
    )
    assert found["depth"].diff("layer").min() == 0
    np.testing.assert_allclose(found["depth"][2], 900 + 0.1 * found["x"], rtol=0.01)
    (tmp_path / "cross.csv").write_text("\n".join([*rows, "3,0,0.3", "3,1600,0.7"]))
    with pytest.raises(InputError, match="crosses one above it"):
        seisanneal.layers(gathers, tmp_path / "cross.csv")


def test_a_model_gains_nothing_by_losing_rays(earth):
    """The far traces hold only noise, and a shorter record loses their rays."""
    gathers, horizons = earth
    noisy = gathers.copy(deep=True)
    noisy[:, 8:] = np.random.default_rng(0).normal(0, 0.3, noisy[:, 8:].shape)
    line = read_line(noisy, horizons, LayersSettings())
    whole = line.problem(0, np.zeros((0, len(line.table_x), QUANTITIES)), line.search)
    cut = replace(whole, traces=np.ascontiguousarray(whole.traces[..., :490]))
    truth = np.full(len(line.search.nodes), 1800.0)
    assert 0.2 < cut.coherency(truth) < whole.coherency(truth)


@pytest.mark.parametrize(
    ("gradient", "words"),
    [
        ("3:0.5", "layers are 1 to 2"),
        ("0:0.5", "layers are 1 to 2"),
        ("1:50", "layer 1 is 0.444 s thick"),
        ("1:nan", "gradient"),
        ("1:fast", "gradient"),
        ("yes", "estimate, or LAYER:VALUE"),
        (0.5, "estimate, or LAYER:VALUE"),
    ],
)
def test_a_bad_gradient_is_refused(earth, gradient, words):
    with pytest.raises(InputError, match=words):
        seisanneal.layers(*earth, gradient=gradient)
