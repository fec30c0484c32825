"""Name the shots whose first breaks say that their time or their place is wrong."""

import numpy as np

from seisanneal.methods.refraction._geometry import ShotGeometry, robust_std
from seisanneal.methods.refraction.model._equations import ModelParameters
from seisanneal.numerics._arrays import Array

_LEAST_EFFECT = 1 / 8  # periods, on the times
_SIGNIFICANT = 5  # times the scatter of all shots
_FEWEST_SHOTS = 4


def faulty_shots(
    geometry: ShotGeometry, parameters: ModelParameters, scatter: float, period: float
) -> tuple[Array, Array]:
    """Which shots are mistimed, and which are misplaced. Both have shape (shot,).

    A fault must change the times by an eighth of a period, and by far more than the same term does
    for most shots, or than the `scatter` in s of the picks about the model.
    """
    moved = np.hypot(*parameters.misplacement.reshape(-1, 2).T) * parameters.refractor[0]
    is_comparable = len(geometry.source) >= _FEWEST_SHOTS

    def stands_out(effect: Array) -> Array:
        limit = max(_LEAST_EFFECT * period, _SIGNIFICANT * robust_std(effect), 3 * scatter)
        return is_comparable & (np.abs(effect) > limit)

    return stands_out(parameters.trigger), stands_out(moved)
