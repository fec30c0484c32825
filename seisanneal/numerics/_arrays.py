"""The array type of all annotations, and choices of indices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def evenly(length: int, most: int) -> Array:
    """Choose at most `most` of `length` indices, evenly spaced from the first to the last."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(int)


def groups(labels: Array) -> list[Array]:
    """Group the indices of `labels` by their label. Groups, and the indices in each, are sorted."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(labels[order])))
