"""Locate a peak between samples."""

from typing import Any

import numpy as np


def vertex_offset(before: Any, peak: Any, after: Any, least_curvature: float = 1e-9) -> Any:
    """Find the top of the parabola through a peak and the samples on either side of it.

    The offset is (before - after) / (2 (before - 2 peak + after)).

    Args:
        before: The value one sample before the peak. It may be an array, as may the next two.
        peak: The value at the peak.
        after: The value one sample after the peak.
        least_curvature: The second difference is taken to be at most minus this, in the units of
            the values, so that a flat top does not divide by zero.

    Returns:
        The distance from the peak to the top, in samples. It is positive towards `after`.
    """
    return 0.5 * (before - after) / np.minimum(before - 2 * peak + after, -least_curvature)
