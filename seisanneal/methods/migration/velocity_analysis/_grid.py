"""Choose the coarse grid of CMPs at which image gathers are picked."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seisanneal.methods.migration._geometry import Geometry
from seisanneal.numerics._arrays import Array, groups

_LEAST_NODES = 8  # Along each axis, if it has as many bins. Neighbours check each other's picks.


class CoarseGrid(NamedTuple):
    """Some of the CMPs, which are called nodes.

    Attributes:
        cmps: The rising index of each node among all the CMPs.
        cells: Its index along each axis of the coarse grid, shape (node, axis).
        spacing: The distance between nodes along each axis, m.
        is_fixed: Whether each node is one of the CMPs that were asked for.
    """

    cmps: Array
    cells: Array
    spacing: Array
    is_fixed: Array


def coarse_grid(geometry: Geometry, spacing: float, wanted: Sequence[int] = ()) -> CoarseGrid:
    """Divide the bins into cells about `spacing` metres wide, and take the middle CMP of each.

    A cell that holds one of the `wanted` CMPs takes that one instead.
    """
    extent = geometry.cells.max(axis=0) + 1
    steps = np.minimum(np.round(spacing / np.array(geometry.bin_sizes)), extent // _LEAST_NODES)
    steps = np.maximum(steps, 1).astype(int)
    cells, within = np.divmod(geometry.cells, steps)
    from_middle = np.linalg.norm(within - steps // 2, axis=1)
    from_middle[list(wanted)] = -1
    members = groups(np.unique(cells, axis=0, return_inverse=True)[1].ravel())
    cmps = np.sort([each[from_middle[each].argmin()] for each in members])
    return CoarseGrid(
        cmps, cells[cmps], steps * np.array(geometry.bin_sizes), np.isin(cmps, wanted)
    )
