"""A setting that the data cannot bear is refused before any work, with its cause."""

import warnings

import numpy as np
import pytest
import xarray as xr
from earths import layered_line

import seisanneal
from seisanneal import InputError, InputWarning
from seisanneal.methods.velocity._settings import PickSettings, ScanSettings
from seisanneal.methods.velocity.picking._job import plan as plan_pick
from seisanneal.methods.velocity.scan._job import plan as plan_scan

QUICK = {"workers": 0, "epochs": 2, "replicas": 1}


@pytest.fixture(scope="module")
def gathers():
    """Offsets reach 2270 m, the record ends at 2.4 s, and vrms runs from 1500 to 2500 m/s."""
    return layered_line(fold=12, noise=0.1).gathers


@pytest.fixture(scope="module")
def cube(gathers):
    return seisanneal.scan(gathers, workers=0).load()


@pytest.fixture(scope="module")
def angle_gathers():
    coords = {"cmp": [1], "angle": np.arange(0, 41, 4.0), "depth": 10.0 * np.arange(100)}
    return xr.DataArray(np.random.default_rng(0).standard_normal((1, 11, 100)), coords)


def picks(times, velocities):
    columns = {"cmp": [101] * len(times), "time": times, "vrms": velocities}
    return xr.Dataset({name: ("pick", values) for name, values in columns.items()})


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"vmin": 1.4, "vmax": 4.5}, "not km/s"),
        ({"vmin": 50}, "can miss a peak.*higher --vmin"),
        ({"vmin": 1.4e6}, "no moveout"),
        ({"vmin": 2000, "vmax": 2000.001}, "2000.001 m/s are too close"),
        ({"window": 40}, "not ms"),
        ({"window": 1}, "merge its reflections"),
        ({"nv": 5}, "too coarse to pick"),
        ({"start_temperature": 1e300}, "first temperature"),
        ({"water_time": 450}, "not in ms"),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::seisanneal.InputWarning")
def test_velocity_refuses_and_writes_nothing(settings, cause, gathers, tmp_path):
    with pytest.raises(InputError, match=cause):
        seisanneal.velocity(gathers, tmp_path / "out.zarr", workers=0, **settings)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"water_time": 450, "method": "gradient"}, "not in ms"),
        ({"water_time": 0.42, "water_velocity": 1.5}, "not km/s"),
        ({"water_time": 0.42, "water_velocity": 4920}, "or ft/s"),
        ({"water_time": 0.42, "vint_min": 1700}, "1500 m/s is below --vint-min"),
        ({"vint_max": 6}, "not km/s"),
        ({"vint_min": 4900}, "not ft/s"),
        ({"vint_min": 2000, "vint_max": 2000.001}, "nothing to pick"),
        ({"blockiness": 1e300}, "outweigh"),
        ({"guide": picks([1.0], [2000.0]), "corridor": 0.05}, "not as a fraction"),
        ({"guide": picks([400.0, 2000.0], [1500.0, 2500.0])}, "in ms"),
        ({"guide": picks([0.4, 2.0], [1.5, 2.5])}, "Check their unit"),
        ({"fixed": picks([1300.0], [2350.0])}, "the record ends at 2.396 s"),
        ({"fixed": picks([1.3], [7700.0])}, "Check their unit"),
        ({"fixed": picks([1.3], [2350.0]), "vint_max": 2000}, "above --vint-max"),
        ({"fixed": picks([0.3], [1800.0]), "water_time": 0.42}, "contradicts water"),
        ({"method": "grid", "node_spacing": 601}, "in samples"),
        ({"method": "grid", "smoothness": 1e300}, "smoothness"),
    ],
)
def test_the_plan_of_a_pick_refuses(settings, cause, cube):
    with pytest.raises(InputError, match=cause):
        plan_pick(PickSettings.parse(settings), cube)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"rho_min": 90, "rho_max": 110}, "not a percentage"),
        ({"rho_max": 1e300}, "no image"),
        ({"rho_min": 1, "rho_max": 1.0000001}, "too close"),
        ({"window": 1000}, "Give it in m"),
    ],
)
def test_the_plan_of_a_rho_scan_refuses(settings, cause, angle_gathers):
    with pytest.raises(InputError, match=cause):
        plan_scan(ScanSettings.parse(settings), angle_gathers)


def test_a_stack_checks_the_units_of_its_velocity(gathers):
    with pytest.raises(InputError, match="Are they in ms"):
        seisanneal.stack(gathers, picks([400.0, 2000.0], [1500.0, 2500.0]), workers=0)
    with pytest.warns(InputWarning, match="faster than any rock"):
        seisanneal.stack(gathers, picks([0.4, 2.0], [1.5e5, 2.5e5]), workers=0)


def test_settings_that_the_reflections_contradict_are_noted(gathers, cube):
    with pytest.warns(InputWarning, match="outside the scan.*not ft/s"):
        plan_scan(ScanSettings.parse({"vmin": 4900, "vmax": 15000}), gathers)
    with pytest.warns(InputWarning, match="larger --nv"):
        plan_scan(ScanSettings.parse({"nv": 12}), gathers)
    with pytest.warns(InputWarning, match="where --water-time 2 holds the pick"):
        seisanneal.pick(cube, water_time=2, lateral=0, **QUICK)


@pytest.mark.parametrize(
    "name",
    [
        *("vmin", "vmax", "nv", "window", "supergather", "rho_min", "rho_max"),
        *("blockiness", "lateral", "vint_min", "vint_max", "water_time", "water_velocity"),
        *("corridor", "smoothness", "node_spacing"),
    ],
)
def test_an_extreme_value_is_refused_or_gives_finite_results(name, gathers, angle_gathers, cube):
    job, data, others = seisanneal.pick, cube, QUICK
    if name in ScanSettings.model_fields:
        job, data, others = seisanneal.scan, gathers, {"workers": 0}
        data = angle_gathers if name.startswith("rho") else data
    others = others | {
        "water_velocity": {"water_time": 0.42},
        "corridor": {"guide": picks([0.4, 2.0], [1500.0, 2500.0])},
        "smoothness": {"method": "gradient"},
        "node_spacing": {"method": "grid"},
    }.get(name, {})
    small, large = 10 ** np.random.default_rng(list(name.encode())).uniform([-9, 4], [-2, 12])
    for value in (1e-300, small, round(large), 1e300):
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("ignore", InputWarning)
            try:
                outcome = job(data, **others, **{name: value})
            except InputError as refusal:
                outcome = str(refusal).replace("-", "_")
        if isinstance(outcome, str):
            assert name in outcome
        else:
            assert all(np.isfinite(each).all() for each in outcome.values())
