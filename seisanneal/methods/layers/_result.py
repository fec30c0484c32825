"""What `layers` stores: the model with its errors, its traced times, and example rays."""

import numpy as np
import xarray as xr

from seisanneal.methods.layers._line import SeismicLine
from seisanneal.methods.layers.rays._bending import ray_points, survey_rays
from seisanneal.methods.layers.rays._earth import DEPTH, LEAST_VELOCITY_RATIO, LayeredEarth
from seisanneal.methods.layers.refinement._gauss_newton import LayerFit
from seisanneal.numerics._arrays import Array


def model_dataset(line: SeismicLine, fit: LayerFit, ensemble_covariance: Array) -> xr.Dataset:
    """The model. `ensemble_covariance` is that of the replicas, shape (layer, node, node)."""
    basis, inner, step = line.final.basis(line.x), line.final.inner, line.scaled.depth_step
    at_nodes = np.array([layer.velocities for layer in fit.layers])
    velocity, fit_covariance = at_nodes @ basis.T, fit.covariance[:, :-1, :-1]
    fit_std, ensemble_std = (
        np.sqrt(np.sum(basis @ covariance * basis, axis=2).clip(0))
        for covariance in (fit_covariance, ensemble_covariance)
    )
    node_variance = np.einsum("lii->li", fit_covariance + ensemble_covariance)
    gradient = np.array([layer.gradient for layer in fit.layers])
    shifts = [
        np.mean(layer.horizon.times - picks[np.isfinite(picks)])
        for layer, picks in zip(fit.layers, line.horizon_times, strict=True)
    ]
    depth = np.array([np.interp(line.x, line.table_x, rows[:, DEPTH]) for rows in fit.earth.table])
    z = np.arange(0, 1.1 * depth.max() + 2 * step, step)
    grid = _velocity_grid(velocity, gradient, depth, z)
    along, by_node, speed = ("layer", "x"), ("layer", "node_x"), {"units": "m/s"}
    variables = {
        "velocity": (along, velocity, speed),
        "velocity_std": (along, np.hypot(fit_std, ensemble_std), speed),
        "velocity_std_curvature": (along, fit_std, speed),
        "velocity_std_ensemble": (along, ensemble_std, speed),
        "depth": (along, depth, {"units": "m"}),
        "gradient": ("layer", gradient, {"units": "1/s"}),
        "gradient_std": ("layer", _gradient_std(gradient, fit.covariance), {"units": "1/s"}),
        "horizon_shift": ("layer", shifts, {"units": "s"}),
        "node_velocity": (by_node, at_nodes[:, inner], speed),
        "node_velocity_std": (by_node, np.sqrt(node_variance[:, inner]), speed),
        "velocity_grid": (("x", "z"), grid.astype(np.float32), speed),
        "coherency": ("layer", fit.coherency, {"units": "1"}),
    }
    axes = {"x": line.x, "z": z, "node_x": line.final.nodes[inner]}
    coords = {name: (name, axis, {"units": "m"}) for name, axis in axes.items()}
    layer = "layer", 1 + np.arange(len(velocity)), {"horizons": line.horizon_names}
    return xr.Dataset(variables, {**coords, "layer": layer})


def _gradient_std(gradient: Array, covariance: Array) -> Array:
    """Moveout measures the gradient's square. Two of these errors cover two of the square's."""
    ends = gradient**2 + 2 * np.sqrt(covariance[:, -1, -1]) * np.array([[-1], [1]])
    return np.abs(np.sqrt(ends.clip(0)) - np.abs(gradient)).max(axis=0) / 2


def _velocity_grid(velocity: Array, gradient: Array, depth: Array, z: Array) -> Array:
    """The velocity, shape (x, z). Below the deepest interface it is that just above it."""
    middle = depth - np.diff(depth, axis=0, prepend=0) / 2
    layer, x = (z >= depth[:-1, :, None]).sum(axis=0), np.arange(depth.shape[1])[:, None]
    growth = gradient[layer] * (np.minimum(z, depth[-1, x]) - middle[layer, x])
    return np.maximum(velocity[layer, x] + growth, LEAST_VELOCITY_RATIO * velocity[layer, x])


def arrivals_dataset(line: SeismicLine, earth: LayeredEarth) -> xr.Dataset:
    """The traced times on every gather that was fitted, for the dashboard."""
    layers = range(1, 1 + len(earth.table))
    times = [survey_rays(earth, count, line.midpoints, line.offsets)[0] for count in layers]
    variables = {
        "midpoint": ("cmp", line.midpoints),
        "offset": (("cmp", "trace"), line.offsets),
        "arrival": (("layer", "cmp", "trace"), np.array(times, np.float32)),
    }
    return xr.Dataset(variables, {"cmp": line.cmps})


def examples_dataset(line: SeismicLine, earth: LayeredEarth) -> xr.Dataset:
    """Three gathers with their traced times and rays, for the report."""
    shown = np.unique((np.array([0.15, 0.5, 0.85]) * len(line.cmps)).astype(int))
    count, midpoints, offsets = len(earth.table), line.midpoints[shown], line.offsets[shown]
    times = np.empty((count, *offsets.shape))
    rays = np.full((*times.shape, 2, ray_points(count)), np.nan)
    for layer in range(count):
        times[layer], paths = survey_rays(earth, layer + 1, midpoints, offsets)
        rays[layer, ..., : paths.shape[-1]] = paths
    variables = {
        "gather": (("cmp", "trace", "time"), line.traces[shown]),
        "offset": (("cmp", "trace"), offsets),
        "arrival": (("layer", "cmp", "trace"), times),
        "ray": (("layer", "cmp", "trace", "axis", "point"), rays),
    }
    attrs = {"window": line.scaled.window, "time_scale": line.scale.time}
    return xr.Dataset(variables, {"cmp": line.cmps[shown], "time": line.time}, attrs)
