"""The Kirchhoff operator against closed forms, and against its adjoint."""

import numpy as np
import pytest
import xarray as xr
from dips import DT, FREQUENCY, Plane, constant, gathers_over
from earths import ricker
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import hilbert

import seisanneal
from seisanneal.methods.migration._geometry import line_geometry, offset_classes, trace_areas
from seisanneal.methods.migration.kirchhoff._operator import Kirchhoff, Parameters
from seisanneal.methods.migration.kirchhoff._traveltimes import slowness_table, table_distances

TIME, VELOCITY = DT * np.arange(250), 2000.0
AS_GIVEN = {"band": "none", "gain": "none", "mute": "none", "edit": False, "workers": 0}


def migrated(traces, stations, places, vrms, bin_sizes=(5.0,), time=TIME, **changes):
    """The image (place, time) of traces of one offset class, each of which stands for one bin."""
    offset = np.linalg.norm(stations[:, 1] - stations[:, 0], axis=1).max()
    parameters = Parameters(
        time, bin_sizes, np.zeros(1), offset, 1 / FREQUENCY, 3 * FREQUENCY, 80, np.inf, 9, True
    )._replace(**changes)
    vrms = np.tile(vrms(parameters.knots), (len(places), 1))
    operator = Kirchhoff(parameters, places, vrms, None, vrms.min(), parameters.reach(vrms))
    zeros = np.zeros(len(traces))
    areas = zeros + np.prod(bin_sizes)
    operator.add(traces, stations, np.zeros((len(traces), 2)), zeros, areas, zeros)
    return np.array([operator.gather(k)[0][0] for k in range(len(places))])


def along_x(x):
    return np.stack([x, np.zeros(np.shape(x))], axis=-1)


def peak_times(image, time=TIME):
    """The centre of each trace's envelope, which is the time of its one event at any phase."""
    weights = np.abs(hilbert(image)) ** 4
    return weights @ time / weights.sum(axis=1)


def gradient_time(distance, depth, top=1600.0, gradient=0.9):
    """Slotnick's time along a circular ray, where velocity rises linearly with depth."""
    squared = gradient**2 * (distance**2 + depth**2) / (2 * top * (top + gradient * depth))
    return np.arccosh(1 + squared) / gradient


def gradient_vrms(time, top=1600.0, gradient=0.9):
    exponent = gradient * np.maximum(time, 1e-9)
    return top * np.sqrt(np.expm1(exponent) / exponent)


def gradient_depth(time, top=1600.0, gradient=0.9):
    return top * np.expm1(gradient * time / 2) / gradient


@pytest.mark.parametrize("offset", [0, 700])
def test_an_impulse_becomes_an_ellipse(offset):
    x, stations = np.arange(-500, 501, 100.0), along_x(np.array([[-offset / 2, offset / 2]]))
    trace = ricker(TIME - 0.8, FREQUENCY)[None]
    image = migrated(trace, stations, along_x(x), lambda time: 0 * time + VELOCITY)
    major = VELOCITY * 0.8 / 2
    depth = np.sqrt((major**2 - offset**2 / 4) * (1 - x**2 / major**2))
    np.testing.assert_allclose(peak_times(image), 2 * depth / VELOCITY, atol=DT / 2)


def test_an_impulse_follows_circular_rays_where_velocity_rises_with_depth():
    time, x = DT * np.arange(500), np.arange(0, 1401, 200.0)
    arguments = ricker(time - 1.8, FREQUENCY)[None], np.zeros((1, 2, 2)), along_x(x), gradient_vrms
    true = [np.interp(0.9, gradient_time(r, gradient_depth(time[100:])), time[100:]) for r in x]
    np.testing.assert_allclose(peak_times(migrated(*arguments, time=time), time), true, atol=DT / 2)
    straight = peak_times(migrated(*arguments, time=time, bends=False), time)
    assert true[-1] - straight[-1] > 3 * DT


@given(st.floats(0, 1.2), st.floats(1500, 3000))
@settings(max_examples=15)
def test_tabulated_times_are_those_of_circular_rays(gradient, top):
    time, distances, earth = 0.032 * np.arange(90), table_distances(4000), (top, gradient + 1e-3)
    table = slowness_table(gradient_vrms(time, *earth), None, time, distances, 0.04, True)
    found = np.sqrt(time**2 / 4 + distances[:, None] ** 2 * table)
    depth = gradient_depth(time, *earth)
    is_steep = distances[:, None] < 1.2 * depth
    true = gradient_time(distances[:, None], depth, *earth)
    np.testing.assert_allclose(found[is_steep], true[is_steep], atol=1e-3)


def test_eta_gives_the_moveout_of_alkhalifah_and_tsvankin():
    time, distances, eta = 0.032 * np.arange(1, 60), table_distances(3000), 0.12
    table = slowness_table(0 * time + VELOCITY, 0 * time + eta, time, distances, 0.04, True)
    x, t0 = 2 * distances[:, None], time
    bend = 2 * eta * x**4 / (VELOCITY**2 * (t0**2 * VELOCITY**2 + (1 + 2 * eta) * x**2))
    np.testing.assert_allclose(x**2 * table, x**2 / VELOCITY**2 - bend, rtol=1e-3, atol=1e-9)


@pytest.mark.parametrize(("dip", "offset"), [(0, 0), (0, 500), (30, 0), (30, 400)])
@pytest.mark.parametrize("dimensions", [1, 2])
def test_a_plane_keeps_its_amplitude_and_its_zero_phase(dip, offset, dimensions):
    plane, size = Plane(400, dip, 40 * (dimensions - 1)), 12.5
    x = size * np.arange(-45, 70)
    grid = np.stack(np.meshgrid(x, x if dimensions == 2 else [0.0]), axis=-1).reshape(-1, 2)
    stations = grid[:, None] + along_x(np.array([-offset / 2, offset / 2]))
    ends = np.pad(stations, ((0, 0), (0, 0), (0, 1))).swapaxes(0, 1)
    traces = ricker(TIME - np.minimum(plane.path(*ends) / VELOCITY, 9)[:, None], FREQUENCY)
    image = migrated(
        traces, stations, np.zeros((1, 2)), lambda time: 0 * time + VELOCITY, (size,) * dimensions
    )[0]
    # Migration stretches a wavelet: its time changes by the mean cosine of the two rays.
    midpoint = grid[
        np.abs((ends[0] + ends[1])[:, :2] / 2 - _specular(plane, offset)).sum(1).argmin()
    ]
    lengths = np.hypot(
        np.linalg.norm(midpoint + along_x(np.array([-0.5, 0.5]) * offset), axis=1), 400
    )
    true = ricker((TIME - 0.4) * np.mean(400 / lengths), FREQUENCY)
    near = np.abs(TIME - 0.4) < 0.06
    np.testing.assert_allclose(image[near], true[near], atol=0.06)


def _specular(plane, offset):
    """The midpoint whose reflection comes from under x = y = 0, by Fermat's principle."""
    trials = np.stack(np.meshgrid(*[np.arange(-50, 400, 5.0)] * 2), axis=-1).reshape(-1, 2)
    ends = [np.pad(trials + along_x(sign * offset / 2), ((0, 0), (0, 1))) for sign in (-1, 1)]
    through = sum(np.linalg.norm(each - [0, 0, plane.depth], axis=1) for each in ends)
    return trials[(through - plane.path(*ends)).argmin()]


def test_migration_is_the_adjoint_of_modelling_by_point_scatterers():
    rng, x, size = np.random.default_rng(0), np.arange(-60, 61, 20.0), 5.0
    stations = along_x(rng.uniform(-150, 150, (12, 1)) + np.array([-100.0, 100.0]))
    omega = 2 * np.pi * np.fft.rfftfreq(1024, DT)

    def modelled(image):
        """Each sample of the image scatters to each trace, with no interpolation."""
        rows = np.flatnonzero(TIME > 0.2)
        lengths = np.hypot(stations[:, :, 0, None, None] - x[:, None], VELOCITY * TIME[rows] / 2)
        source, receiver = lengths.swapaxes(0, 1) / VELOCITY
        spreading = np.sqrt(2 * np.pi * (source + receiver) * source * receiver)
        weight = (
            size * TIME[rows] / 2 * (source / receiver + receiver / source) / VELOCITY / spreading
        )
        delays = np.exp(-1j * omega * (source + receiver)[..., None])
        spectra = np.einsum("kxt,kxtw->kw", weight * image[:, rows], delays) * np.sqrt(1j * omega)
        return np.fft.irfft(spectra)[:, : len(TIME)]

    def wavelets(count):
        times, sizes = rng.uniform(0.35, 0.8, (count, 9, 1)), rng.standard_normal((count, 9, 1))
        return (sizes * ricker(TIME - times, FREQUENCY)).sum(axis=1)

    data, image = wavelets(len(stations)), wavelets(len(x))
    found = migrated(data, stations, along_x(x), lambda time: 0 * time + VELOCITY, (size,))
    for each in (image, found * (TIME > 0.2)):
        bound = 0.005 * float(np.linalg.norm(found) * np.linalg.norm(each))
        assert np.sum(found * each) == pytest.approx(np.sum(data * modelled(each)), abs=bound)


def test_coarse_bins_leave_no_aliasing_noise_above_a_flat_reflector():
    x = 50.0 * np.arange(-20, 21)
    traces, stations = np.tile(ricker(TIME - 0.8, FREQUENCY), (len(x), 1)), along_x(np.c_[x, x])

    def noise(size):
        image = migrated(
            traces, stations, along_x(np.arange(0, 50, 10.0)), lambda t: 0 * t + VELOCITY, (size,)
        )
        return np.abs(image[:, TIME < 0.7]).max() / np.abs(image).max()

    assert noise(50) < 0.05
    assert noise(1) > 0.3  # With bins this small, the operator would filter nothing.


@given(st.integers(0, 999))
@settings(max_examples=20)
def test_the_traces_of_each_class_stand_for_the_whole_line(seed):
    rng, numbers = np.random.default_rng(seed), np.arange(40)
    offsets = np.where(rng.random((40, 9)) < 0.6, rng.uniform(-900, 900, (40, 9)), np.nan)
    classes = offset_classes(offsets, 3)
    index = np.where(np.isfinite(offsets), classes.class_of(offsets), -1)
    areas = trace_areas(line_geometry(numbers, along_x(10.0 * numbers)), index, np.inf)
    assert np.ptp(np.bincount(index[index >= 0])) <= 1
    np.testing.assert_allclose(np.bincount(index[index >= 0], areas[index >= 0]), 400, rtol=1e-5)


def test_missing_dead_and_doubled_traces_leave_no_footprint():
    rng, x = np.random.default_rng(0), 10.0 * np.arange(130)
    offsets = 50 + 100 * np.arange(4) + rng.uniform(-45, 45, (len(x), 4))
    gathers = gathers_over([Plane(400, 0)], x, np.hstack([offsets, offsets]), samples=160)
    kept = rng.random(gathers.shape[:2]) < np.where(np.arange(len(x)) // 12 % 2, 0.9, 0.35)[:, None]
    gathers = gathers.where(xr.DataArray(kept, dims=("cmp", "trace")), 0).drop_isel(cmp=[60, 61])
    image = seisanneal.migrate(gathers, velocity=constant(VELOCITY), offset_classes=4, **AS_GIVEN)
    np.testing.assert_allclose(image["image"].sel(time=0.4, cmp=slice(35, 95)), 1, atol=0.08)
