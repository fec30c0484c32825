import numpy as np
import pytest
from earths import dipping_layers

from seisanneal.methods.layers.rays._bending import gather_rays
from seisanneal.methods.layers.rays._earth import earth_of

X = np.arange(-3000, 5001, 20.0)
OFFSETS = np.linspace(0, 2400, 25)


def traced(depths, velocities, midpoint=1000.0, offsets=OFFSETS, gradient=0.0):
    rows = (
        np.array([np.broadcast_to(row, X.shape) for row in part], float)
        for part in (depths, velocities)
    )
    return gather_rays(earth_of(X, *rows, gradient), len(depths), midpoint, offsets)[0]


def test_flat_layers_against_the_ray_parameter():
    thickness, velocity = np.array([300, 500, 400]), np.array([1500, 3200, 2100])
    sine = np.linspace(0, 0.85, 20)[:, None] * velocity / velocity.max()
    cosine = np.sqrt(1 - sine**2)
    offsets, times = (
        2 * (thickness * sine / cosine).sum(1),
        2 * (thickness / velocity / cosine).sum(1),
    )
    np.testing.assert_allclose(
        traced(thickness.cumsum(), velocity, offsets=offsets), times, atol=5e-6
    )


@pytest.mark.parametrize("degrees", [-25, 10, 30])
def test_a_dipping_reflector_against_levin(degrees):
    dip = np.radians(degrees)
    times = np.hypot(2 * 2500 * np.cos(dip), OFFSETS * np.cos(dip)) / 2000
    np.testing.assert_allclose(traced([2500 + np.tan(dip) * (X - 1000)], [2000]), times, atol=5e-6)


def test_refraction_above_a_dipping_reflector(tmp_path):
    gathers, _, times = dipping_layers(tmp_path)
    found = traced([400, 900 + 0.1 * X], [1800, 2600], 800.0, gathers["offset"].values)
    np.testing.assert_allclose(found, times[1, 4], atol=1e-5)


def test_rays_bend_into_arcs_in_a_lateral_gradient():
    """The reflection is the direct ray to the receiver's mirror image, whose time is an arccosh."""
    gradient, ends = 0.5, 3000 + 0.5 * (1000 + np.array([[-0.5], [0.5]]) * OFFSETS)
    times = (
        np.arccosh(1 + gradient**2 * (OFFSETS**2 + 3000**2) / (2 * ends.prod(axis=0))) / gradient
    )
    assert abs(times[0] - 3000 / 3500) > 0.005
    np.testing.assert_allclose(traced([1500], [3000 + gradient * X]), times, atol=2e-4)


@pytest.mark.parametrize("gradient", [0.8, -0.5])
@pytest.mark.parametrize("dip", [0, 0.15])
def test_rays_bend_into_arcs_in_a_vertical_gradient(gradient, dip):
    """Each leg's time is an arccosh, and the point of reflection makes their sum least."""

    def velocity(z):
        return 2000 + gradient * z

    def leg(surface):
        square = (feet - surface[:, None]) ** 2 + base(feet) ** 2
        ends = velocity(0) * velocity(base(feet))
        return np.arccosh(1 + gradient**2 * square / (2 * ends)) / abs(gradient)

    def base(x):
        return 1200 + dip * (x - 1000)

    feet = np.arange(0, 2000.0)
    times = (leg(1000 - OFFSETS / 2) + leg(1000 + OFFSETS / 2)).min(axis=1)
    found = traced([base(X)], [velocity(base(X) / 2)], gradient=gradient)
    effect = np.abs(traced([base(X)], [velocity(base(X) / 2)]) - times).max()
    assert effect > 0.003
    # Four straight pieces miss a sixteenth of what the bending gains.
    np.testing.assert_allclose(found, times, atol=effect / 10)


def test_a_layer_that_has_pinched_out_leaves_no_trace():
    np.testing.assert_allclose(
        traced([500, 500, 1200], [2000, 1500, 2000]), np.hypot(2400, OFFSETS) / 2000, atol=1e-4
    )


def test_grazing_rays_are_left_out():
    times = traced([500, 600], [1500, 4000], offsets=np.linspace(0, 4000, 41))
    assert np.isfinite(times[:15]).all()
    assert np.isnan(times[-15:]).all()


def test_a_step_that_overshoots_to_the_same_time_does_not_end_the_bending():
    """From a break in the velocity's slope some do. Times must follow that slope smoothly."""
    ramp, offsets = np.clip(X - 1000, 0, 1000), np.array([0.0, 500, 1000])
    times = [
        traced([400, 1900], [1500, 3000 + slope * ramp], offsets=offsets)
        for slope in np.linspace(0.4, 1, 3000)
    ]
    assert np.abs(np.diff(times, axis=0)).max() < 5e-4
