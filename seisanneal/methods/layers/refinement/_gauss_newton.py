"""From annealed velocities to those that best fit the times of the reflections, with errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seisanneal.ensemble._workers import Workers
from seisanneal.methods.layers.rays._earth import LayeredEarth
from seisanneal.methods.layers.refinement._derivatives import (
    Layer,
    arrival_derivatives,
    build_downward,
)
from seisanneal.methods.layers.refinement._horizons import correct_horizons
from seisanneal.methods.layers.refinement._priors import LayerPosterior, SmoothnessPriors
from seisanneal.methods.layers.refinement._timing import ReflectionTiming, time_reflection
from seisanneal.methods.layers.search._problem import LayerInversion
from seisanneal.numerics._arrays import Array

# The prior of a gradient that is estimated. Those of sediments lie between 0 and about 1 1/s.
PRIOR_GRADIENT = 0.5  # 1/s
_SQUARED_GRADIENT_STD = 0.5  # 1/s^2

_MOST_STEPS = 16
_LARGEST_STEP = 0.03  # as a fraction of the velocity
# The fit has converged when a step is smaller than all of these.
_VELOCITY_TOLERANCE = 1e-3  # as a fraction of the velocity
_GRADIENT_TOLERANCE = 0.1  # as a fraction of _SQUARED_GRADIENT_STD
_HORIZON_TOLERANCE = 2e-4  # s


class LayerFit(NamedTuple):
    """A model, and how it fits the reflections. Lists run from the top layer down.

    Attributes:
        layers: The parameters of the model.
        earth: The model as the ray tracer reads it.
        arrivals: The modelled times of each reflection in s, shape (gather, trace).
        timings: Each reflection, timed against those.
        coherency: The mean semblance of each reflection.
        covariance: Of each layer's velocities in m/s and its squared gradient in 1/s^2, shape
            (layer, parameter, parameter).
    """

    layers: list[Layer]
    earth: LayeredEarth
    arrivals: list[Array]
    timings: list[ReflectionTiming]
    coherency: Array
    covariance: Array

    def log_likelihood_per_semblance(self, layer: int) -> float:
        """Convert a loss of semblance to one of log-likelihood.

        Small delays d lower the semblance S by S (2 pi d / period)^2, and the log-likelihood by
        d^2 sum(weights) / 2.
        """
        timing = self.timings[layer]
        loss = self.coherency[layer] * (2 * np.pi / timing.period) ** 2
        return float(timing.delays.weights.sum() / (2 * max(loss, 1e-9)))


def refine(
    workers: Workers,
    problems: Sequence[LayerInversion],
    layers: list[Layer],
    unknown: Array,
    priors: SmoothnessPriors,
) -> LayerFit:
    """Fit the delays of all the reflections together, by Gauss-Newton steps.

    A deep reflection is more sensitive to a shallow lateral change than the reflection just under
    that change is. So the layers are fitted together, or each would magnify the errors of the last.
    Each step explains the delays measured against one model, and no two models are compared, so
    none can gain by losing traces.

    The errors come from the Hessian, as in Table 1 of Landa, Beydoun and Tarantola (1989). They use
    its diagonal, and we use all of it, to include the trade-offs between nodes and between layers.

    Args:
        workers: They share the tracing of rays.
        problems: One for each layer, from the top down.
        layers: The model to start from.
        unknown: Whether each velocity and the gradient are fitted, shape (layer, node + 1).
        priors: The priors of the velocities.
    """
    shared, free, nodes = workers.share(problems), unknown.any(axis=1), unknown.shape[1] - 1
    picks, time_scale = [problem.zero_offset for problem in problems], problems[0].time_scale
    # The priors and the steps are in normalised parameters, (parameter - origin) / scale.
    mean_velocities = np.array([layer.velocities.mean() for layer in layers])[free, None]
    is_node = np.arange(nodes + 1) < nodes
    scales = np.where(is_node, mean_velocities, _SQUARED_GRADIENT_STD / time_scale**2)
    origin = np.append(np.zeros(nodes), (PRIOR_GRADIENT / time_scale) ** 2)
    chosen, damping, previous = np.zeros(len(scales), int), 1.0, np.zeros((len(scales), nodes))
    for _ in range(_MOST_STEPS):
        (fit,) = workers.map(_evaluate, [(shared, layers)])
        before = [layer.horizon for layer in layers]
        horizons, horizon_errors = correct_horizons(picks, before, fit.timings)
        moved = max(np.abs(a.times - b.times).max() for a, b in zip(horizons, before, strict=True))
        layers = [layer._replace(horizon=h) for layer, h in zip(layers, horizons, strict=True)]
        converged = moved < _HORIZON_TOLERANCE * time_scale
        if free.any():
            gradient, hessian, by_horizon = _normal_equations(workers, shared, fit, unknown, scales)
            model = (np.array([[*v, k**2] for v, k, _ in layers])[free] - origin) / scales
            posterior = priors.posterior(model, gradient, hessian, chosen)
            chosen, step = posterior.chosen, (posterior.mean - model) * unknown[free]
            covariance = _covariance(posterior, by_horizon, horizon_errors, step)
            units = scales * unknown[free]
            fit.covariance[free] = covariance * units[..., None] * units[:, None]

            if np.sum(step[:, :-1] * previous) < -np.sum(previous**2) / 2:  # The steps oscillate.
                damping /= 2
            previous, size = step[:, :-1], max(np.abs(step[:, :-1]).max(), 1e-12)
            values = origin + scales * (model + step * damping * min(_LARGEST_STEP / size, 1))
            for k, row in zip(np.flatnonzero(free).tolist(), values, strict=True):
                velocities = row[:-1].clip(problems[k].vmin, problems[k].vmax)
                with_depth = np.sqrt(max(row[-1], 0)) if unknown[k, -1] else layers[k].gradient
                layers[k] = Layer(velocities, with_depth, horizons[k])
            converged &= size < _VELOCITY_TOLERANCE
            converged &= np.abs(step[:, -1]).max() < _GRADIENT_TOLERANCE
        # The paper's own search is not refined, and needs only its errors.
        if converged or problems[0].fixed_step:
            break
    return fit


def _evaluate(problems: Sequence[LayerInversion], layers: list[Layer]) -> LayerFit:
    """Trace and time every reflection of a model. The covariance is left at zero."""
    coherency, arrivals, timings = [], [], []
    built = build_downward(problems, layers, problems[0].overburden[:-1])
    for (problem, earth), layer in zip(built, layers, strict=True):
        coherency.append(problem.coherency(layer.velocities))
        arrivals.append(problem.arrivals(earth))
        timings.append(time_reflection(problem, arrivals[-1] + layer.horizon.wavelet_delay))
    parameters = len(layer.velocities) + 1
    covariance = np.zeros((len(layers), parameters, parameters))
    return LayerFit(layers, earth, arrivals, timings, np.array(coherency), covariance)


def _covariance(
    posterior: LayerPosterior, by_horizon: Array, horizon_errors: Array, step: Array
) -> Array:
    """Add to the posterior covariance the horizons' errors, and the step that is still to take."""
    errors = (posterior.joint_covariance @ by_horizon @ horizon_errors).reshape(*step.shape, -1)
    errors = np.concatenate([errors, step[..., None]], axis=2)
    return posterior.covariance + errors @ errors.swapaxes(1, 2)


def _normal_equations(
    workers: Workers, problems: object, fit: LayerFit, unknown: Array, scales: Array
) -> tuple[Array, Array, Array]:
    """Sum the normal equations of all reflections, in the normalised parameters of free layers.

    Returns:
        The log-likelihood's gradient, minus its Hessian, and minus the gradient's derivative by the
        time of each horizon.
    """
    varied = np.column_stack([unknown, np.ones(len(unknown), bool)])  # with each horizon's time
    wanted = np.flatnonzero(varied)
    # Parameters go to the workers in rotation, since those of upper layers cost the most.
    tasks = min(workers.size, len(wanted))
    model = fit.layers, fit.earth.table, fit.arrivals
    calls = [(problems, *model, np.argwhere(varied)[k::tasks]) for k in range(tasks)]
    order = np.argsort(np.concatenate([wanted[k::tasks] for k in range(tasks)]))
    gradient, hessian = np.zeros(varied.size), np.zeros((varied.size, varied.size))
    for timing, *parts in zip(fit.timings, *workers.map(arrival_derivatives, calls), strict=True):
        derivatives = np.concatenate(parts, axis=2)[..., order]
        own_gradient, own_hessian = timing.delays.normal_equations(derivatives)
        gradient[wanted] += own_gradient
        hessian[np.ix_(wanted, wanted)] += own_hessian
    index, units = np.arange(varied.size).reshape(varied.shape), scales.ravel()
    free, times = index[unknown.any(axis=1), :-1].ravel(), index[:, -1]
    rows = units[:, None] * hessian[free]
    return units * gradient[free], rows[:, free] * units, rows[:, times]
