"""The array type of all annotations, and even samples of an axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def evenly(length: int, most: int) -> Array:
    """At most `most` rising indices, spread from the first of `length` to the last."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(int)
