"""The array type of all annotations, and choices of indices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def evenly(length: int, most: int) -> Array:
    """At most `most` rising indices, spread from the first of `length` to the last."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(int)


def groups(labels: Array) -> list[Array]:
    """The rising indices that have each label, for the labels that occur, in rising order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(labels[order])))
