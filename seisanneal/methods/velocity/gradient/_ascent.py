"""Toldi's own search: gradient ascent of semblance in interval slowness."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from seisanneal.numerics._arrays import Array

_BLURS = (0.2, 0.1, 0.04, 0.015, 0.0)  # Each stage's blur, as a share of the range of slowness.
_ITERATIONS = 20  # in each stage
_STEPS = np.append(0, np.geomspace(1e-4, 0.5, 24))  # The relative changes that a line search tries.


@dataclass(frozen=True)
class ToldiObjective:
    """Q(m) = sum S(w_i(m), t_i) - beta |D (m - prior)|^2, for layers of equal time thickness.

    Here m is the interval slowness, w the stacking slowness that it predicts, S the semblance and D
    the difference between successive layers. The source is Toldi's "One-dimensional velocity
    analysis without picking".

    Attributes:
        panel: Semblance at the base of each layer, (layer, slowness).
        slowness: That of its columns, evenly spaced, in any unit.
        prior: The interval slowness to start from and stay parallel to, in the same unit.
        beta: The weight of smoothness.
    """

    panel: Array
    slowness: Array
    prior: Array
    beta: float

    def value(self, model: Array) -> Array:
        """Q of models (..., layer)."""
        semblance, _ = self._along(stacking_slowness(model))
        return semblance.sum(axis=-1) - self.beta * (np.diff(model - self.prior) ** 2).sum(axis=-1)

    def gradient(self, model: Array) -> Array:
        """dQ/dm by the chain rule, with dw_i/dm_j = (w_i / m_j)^3 / i for j <= i."""
        stacking = stacking_slowness(model)
        weighted_slope = self._along(stacking)[1] * stacking**3 / np.arange(1, len(model) + 1)
        roughness = -np.diff(np.diff(model - self.prior), prepend=0, append=0)
        return np.cumsum(weighted_slope[::-1])[::-1] / model**3 - 2 * self.beta * roughness

    def _along(self, stacking: Array) -> tuple[Array, Array]:
        """The semblance on a path, and its derivative by slowness."""
        step = self.slowness[1] - self.slowness[0]
        place = (stacking - self.slowness[0]) / step
        inside = np.clip(place, 0, len(self.slowness) - 1 - 1e-9)
        rows, column = np.arange(len(self.panel)), inside.astype(int)
        left, right = self.panel[rows, column], self.panel[rows, column + 1]
        return left + (inside - column) * (right - left), (place == inside) * (right - left) / step


def stacking_slowness(model: Array) -> Array:
    """The RMS slowness at the base of each layer, w_i = sqrt(i / sum_{j <= i} m_j^-2)."""
    return np.sqrt(np.arange(1, model.shape[-1] + 1) / np.cumsum(model**-2, axis=-1))


def ascend(objective: ToldiObjective, bounds: tuple[float, float], partan: bool = True) -> Array:
    """Find the interval slowness at a local maximum, on a panel that is blurred less and less.

    Args:
        objective: What to maximise. The ascent starts from its prior.
        bounds: The lowest and the highest interval slowness.
        partan: Use the method of parallel tangents, not plain steepest ascent.
    """
    model = objective.prior
    for blur in _BLURS:
        width = max(blur * len(objective.slowness), 1e-3)
        stage = replace(objective, panel=gaussian_filter1d(objective.panel, width, mode="constant"))
        before = model
        for _ in range(_ITERATIONS):
            climbed = _line_search(stage, model, stage.gradient(model), bounds)
            if partan:  # Parallel tangents: search again, on the line from two steps back.
                climbed = _line_search(stage, climbed, climbed - before, bounds)
            if np.array_equal(climbed, model):
                break
            before, model = model, climbed
    return model


def _line_search(
    objective: ToldiObjective, model: Array, direction: Array, bounds: tuple[float, float]
) -> Array:
    if not direction.any():
        return model
    trials = np.clip(model + _STEPS[:, None] * direction / np.abs(direction / model).max(), *bounds)
    return trials[objective.value(trials).argmax()]
