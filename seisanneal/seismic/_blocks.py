"""A survey in blocks of CMPs: what one task reads and writes, and what one chunk holds."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from seisanneal.numerics._arrays import Array, evenly, groups

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

_MOST_CMPS, _MOST_SAMPLES = 32, 8_000_000  # in one block
_SCORED = 48  # CMPs on which a sweep's score is measured


def block_size(cmps: int, samples_per_cmp: int) -> int:
    """The number of CMPs in a block, which is a power of two.

    It depends on the data alone, so that results do not depend on the number of workers. It is
    small enough that a short line still gives work to several of them.
    """
    size = min(_MOST_CMPS, _MOST_SAMPLES // samples_per_cmp, cmps // 8)
    return 2 ** int(np.log2(max(size, 1)))


def blocks(count: int, size: int) -> list[range]:
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def fetch(data: Data, cmps: range | Array) -> Data:
    """Read some CMPs into memory, in this thread even if the data is a Dask array."""
    rows: Any = slice(cmps.start, cmps.stop) if isinstance(cmps, range) else cmps
    return data.isel(cmp=rows).compute(scheduler="synchronous")


def scored_cmps(result: xr.Dataset | xr.DataArray) -> Array:
    """The indices of the CMPs on which a sweep's score is measured."""
    return evenly(result.sizes["cmp"], _SCORED)


class Tile(NamedTuple):
    """The work of one task that also reads a halo, which is the CMPs around its own.

    Attributes:
        blocks: The ranges of CMP indices that the task writes. Each is one chunk of the store.
        needed: The rising indices of the CMPs that it reads: its own, and their halo.
    """

    blocks: list[range]
    needed: Array

    @property
    def cmps(self) -> Array:
        """The rising indices of the task's own CMPs."""
        return np.concatenate(self.blocks)


def tiles(
    positions: Array,
    chunk: int,
    halo: float,
    width: float | None = None,
    inputs: Array | None = None,
) -> list[Tile]:
    """Divide a line or a survey among tasks that each read a halo around their own CMPs.

    Args:
        positions: The place of each CMP, shape (cmp, axis), in any unit of length.
        chunk: The number of CMPs in a chunk of the store. No chunk is split between tasks.
        halo: A task needs every CMP within this distance of one of its own.
        width: The side of the cell whose chunks make one task. By default it is twice the halo,
            so that each CMP of a line is read about twice, however wide the halo is.
        inputs: The places of the CMPs that are read, if those are not the CMPs that are written.
    """
    from scipy.spatial import KDTree

    parts, side = blocks(len(positions), chunk), width or 2 * halo
    middles = np.array([positions[part[len(part) // 2]] for part in parts])
    cells = (middles - positions.min(axis=0)) // side if side else np.arange(len(parts))[:, None]
    inputs = positions if inputs is None else inputs
    survey, found = KDTree(inputs), []
    for members in groups(np.unique(cells, axis=0, return_inverse=True)[1].ravel()):
        own = positions[np.concatenate([parts[k] for k in members])]
        centre = own.mean(axis=0)
        radius = np.linalg.norm(own - centre, axis=1).max() + halo
        nearby = np.sort(survey.query_ball_point(centre, radius * (1 + 1e-9)))
        distance = KDTree(own).query(inputs[nearby])[0]
        found.append(Tile([parts[k] for k in members], nearby[distance <= halo]))
    return found
