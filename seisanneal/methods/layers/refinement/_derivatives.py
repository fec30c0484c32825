"""The parameters of a layer, and the derivatives of reflection times by them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from seisanneal.methods.layers.rays._earth import LayeredEarth
from seisanneal.methods.layers.refinement._horizons import ReflectorTimes
from seisanneal.methods.layers.search._problem import LayerInversion
from seisanneal.numerics._arrays import Array

# The steps of the finite differences.
_VELOCITY_STEP = 5.0  # m/s
_SQUARED_GRADIENT_STEP = 0.05  # 1/s^2
_TIME_STEP = 1e-3  # s


class Layer(NamedTuple):
    """One layer of the model.

    Its parameters are, in order, the velocity at each node, the square of the gradient, and a shift
    of the horizon. The square is used since a layer turned upside down has the same moveout, so
    that moveout is linear in the square.
    """

    velocities: Array  # at the nodes, m/s
    gradient: float  # of the velocity with depth, 1/s
    horizon: ReflectorTimes  # of its base

    def perturbed(self, parameter: int, problem: LayerInversion) -> tuple[Self, float]:
        """The layer after a small step in one parameter, and that step."""
        nodes = np.arange(len(self.velocities))
        if parameter < len(nodes):
            step = _VELOCITY_STEP * problem.length_scale / problem.time_scale
            return self._replace(velocities=self.velocities + step * (nodes == parameter)), step
        if parameter == len(nodes):
            step = _SQUARED_GRADIENT_STEP / problem.time_scale**2
            return self._replace(gradient=np.sqrt(self.gradient**2 + step)), step
        step = _TIME_STEP * problem.time_scale
        return self._replace(horizon=ReflectorTimes(self.horizon.times + step)), step


def build_downward(
    problems: Sequence[LayerInversion], layers: Sequence[Layer], table: Array
) -> Iterator[tuple[LayerInversion, LayeredEarth]]:
    """Add the layers one by one under those of an earth's `table`.

    Yields:
        Each layer's problem with its new overburden, and the earth down to its base.
    """
    for problem, (velocities, gradient, horizon) in zip(problems, layers, strict=True):
        problem = replace(problem.under(table), gradient=float(gradient), zero_offset=horizon.times)
        earth = problem.earth(velocities)
        yield problem, earth
        table = earth.table


def arrival_derivatives(
    problems: Sequence[LayerInversion],
    layers: list[Layer],
    table: Array,
    arrivals: list[Array],
    parameters: Array,
) -> list[Array]:
    """Differentiate the reflection times, by forward differences.

    The bases of the changed layer and of all below it are fitted again to their horizons.

    Args:
        problems: One for each layer, from the top down.
        layers: The present model.
        table: The table of its earth.
        arrivals: Its times for each reflection in s, shape (gather, trace).
        parameters: Pairs of the index of a layer and that of its parameter, shape (pair, 2).

    Returns:
        The derivatives for each reflection, shape (gather, trace, pair).
    """
    derivatives = [np.zeros((*each.shape, len(parameters))) for each in arrivals]
    for k, (changed, parameter) in enumerate(parameters):
        perturbed, step = layers[changed].perturbed(parameter, problems[changed])
        below = [perturbed, *layers[changed + 1 :]]
        built = build_downward(problems[changed:], below, table[:changed])
        for layer, (problem, earth) in enumerate(built, changed):
            derivatives[layer][..., k] = (problem.arrivals(earth) - arrivals[layer]) / step
    return derivatives
