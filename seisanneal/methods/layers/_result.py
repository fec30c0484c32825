"""What `layers` stores: the model with its errors, and example rays."""

import numpy as np
import xarray as xr

from seisanneal.methods.layers._line import Line
from seisanneal.methods.layers._rays import DEPTH, SLOWEST, Earth, points, survey_rays
from seisanneal.methods.layers._refinement import Fit
from seisanneal.numerics._arrays import Array


def model(line: Line, fit: Fit, scatter: Array) -> xr.Dataset:
    """`scatter` is the covariance of the replicas, (layer, node, node)."""
    basis, earth = line.final.basis(line.x), fit.earth
    at_nodes = np.array([layer.velocities for layer in fit.layers])
    gradient = np.array([layer.gradient for layer in fit.layers])
    shifts = [
        np.mean(layer.horizon.times - picks[np.isfinite(picks)])
        for layer, picks in zip(fit.layers, line.times, strict=True)
    ]
    velocity, own = at_nodes @ basis.T, fit.covariance[:, :-1, :-1]
    # Moveout measures the gradient's square. Two errors reach both ends of its interval.
    ends = gradient**2 + 2 * np.sqrt(fit.covariance[:, -1, -1]) * np.array([[-1], [1]])
    gradient_std = np.abs(np.sqrt(ends.clip(0)) - np.abs(gradient)).max(axis=0) / 2
    curvature, ensemble = (
        np.sqrt(np.sum(basis @ covariance * basis, axis=2).clip(0)) for covariance in (own, scatter)
    )
    depth = np.array([np.interp(line.x, line.points, rows[:, DEPTH]) for rows in earth.table])
    z = np.arange(0, 1.1 * depth.max() + 2 * line.settings.depth_step, line.settings.depth_step)
    grid = _grid(velocity, gradient, depth, z)
    variance, inner = np.einsum("lii->li", own + scatter), line.final.inner
    along, by_node, speed = ("layer", "x"), ("layer", "node_x"), {"units": "m/s"}
    variables = {
        "velocity": (along, velocity, speed),
        "velocity_std": (along, np.hypot(curvature, ensemble), speed),
        "velocity_std_curvature": (along, curvature, speed),
        "velocity_std_ensemble": (along, ensemble, speed),
        "depth": (along, depth, {"units": "m"}),
        "gradient": ("layer", gradient, {"units": "1/s"}),
        "gradient_std": ("layer", gradient_std, {"units": "1/s"}),
        "horizon_shift": ("layer", shifts, {"units": "s"}),
        "node_velocity": (by_node, at_nodes[:, inner], speed),
        "node_velocity_std": (by_node, np.sqrt(variance[:, inner]), speed),
        "velocity_grid": (("x", "z"), grid.astype(np.float32), speed),
        "coherency": ("layer", fit.coherency, {"units": "1"}),
    }
    axes = {"x": line.x, "z": z, "node_x": line.final.nodes[inner]}
    coords = {name: (name, axis, {"units": "m"}) for name, axis in axes.items()}
    layer = "layer", 1 + np.arange(len(velocity)), {"horizons": line.names}
    return xr.Dataset(variables, {**coords, "layer": layer})


def _grid(velocity: Array, gradient: Array, depth: Array, z: Array) -> Array:
    """(x, z). Below the deepest interface, the velocity just above it goes on."""
    middle = depth - np.diff(depth, axis=0, prepend=0) / 2
    layer, x = (z >= depth[:-1, :, None]).sum(axis=0), np.arange(depth.shape[1])[:, None]
    growth = gradient[layer] * (np.minimum(z, depth[-1, x]) - middle[layer, x])
    return np.maximum(velocity[layer, x] + growth, SLOWEST * velocity[layer, x])


def arrivals(line: Line, earth: Earth) -> xr.Dataset:
    """The traced times on every gather that was fitted, for the dashboard."""
    layers = range(1, 1 + len(earth.table))
    times = [survey_rays(earth, count, line.midpoints, line.offsets)[0] for count in layers]
    variables = {
        "midpoint": ("cmp", line.midpoints),
        "offset": (("cmp", "trace"), line.offsets),
        "arrival": (("layer", "cmp", "trace"), np.array(times, np.float32)),
    }
    return xr.Dataset(variables, {"cmp": line.cmps})


def examples(line: Line, earth: Earth) -> xr.Dataset:
    """Three gathers with their traced times and rays, for the report."""
    shown = np.unique((np.array([0.15, 0.5, 0.85]) * len(line.cmps)).astype(int))
    count, places = len(earth.table), (line.midpoints[shown], line.offsets[shown])
    traced = [survey_rays(earth, layer + 1, *places) for layer in range(count)]
    times = np.array([each for each, _ in traced])
    rays = np.full((*times.shape, 2, points(count)), np.nan)
    for layer, (_, paths) in enumerate(traced):
        rays[layer, ..., : paths.shape[-1]] = paths
    variables = {
        "gather": (("cmp", "trace", "time"), line.traces[shown]),
        "offset": (("cmp", "trace"), line.offsets[shown]),
        "arrival": (("layer", "cmp", "trace"), times),
        "ray": (("layer", "cmp", "trace", "axis", "point"), rays),
    }
    return xr.Dataset(variables, {"cmp": line.cmps[shown], "time": line.time})
