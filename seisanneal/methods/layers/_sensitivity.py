"""A stack of layers, and how the times of its reflections answer to each of its parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from seisanneal.methods.layers._horizons import Horizon
from seisanneal.methods.layers._problem import LayerInversion
from seisanneal.methods.layers._rays import Earth
from seisanneal.numerics._arrays import Array

_PROBES = 5.0, 0.05, 1e-3  # the steps of finite differences: m/s, 1/s^2 and s


class Layer(NamedTuple):
    """Its parameters, in order, are the velocities, the square of the gradient, and the time.

    A layer upside down has the same moveout, so that is linear in the gradient's square.
    """

    velocities: Array  # at the nodes, m/s
    gradient: float  # 1/s
    horizon: Horizon

    def nudged(self, parameter: int) -> tuple[Self, float]:
        """With a small step in one parameter, and that step."""
        nodes = np.arange(len(self.velocities))
        step = _PROBES[max(parameter - nodes[-1], 0)]
        if parameter < len(nodes):
            return self._replace(velocities=self.velocities + step * (nodes == parameter)), step
        if parameter == len(nodes):
            return self._replace(gradient=np.sqrt(self.gradient**2 + step)), step
        return self._replace(horizon=Horizon(self.horizon.times + step)), step


def descend(
    problems: Sequence[LayerInversion], layers: Sequence[Layer], table: Array
) -> Iterator[tuple[LayerInversion, Earth]]:
    """Each problem under `table` and the layers before it, and the earth down to its base."""
    for problem, (velocities, gradient, horizon) in zip(problems, layers, strict=True):
        problem = replace(problem.under(table), gradient=float(gradient), zero_offset=horizon.times)
        earth = problem.earth(velocities)
        yield problem, earth
        table = earth.table


def derivatives(
    problems: Sequence[LayerInversion],
    layers: list[Layer],
    table: Array,
    arrivals: list[Array],
    parameters: Array,
) -> list[Array]:
    """Of each reflection's `arrivals`, by these (layer, parameter); (gather, trace, parameter)."""
    changes = [np.zeros((*each.shape, len(parameters))) for each in arrivals]
    for k, (top, parameter) in enumerate(parameters):
        nudged, step = layers[top].nudged(parameter)
        below = descend(problems[top:], [nudged, *layers[top + 1 :]], table[:top])
        for layer, (problem, earth) in enumerate(below, top):
            changes[layer][..., k] = (problem.arrivals(earth) - arrivals[layer]) / step
    return changes
