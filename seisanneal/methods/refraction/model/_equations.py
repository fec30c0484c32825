"""The times of the direct wave and of the head wave, as linear functions of a model."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from seisanneal.methods.refraction._geometry import ShotGeometry
from seisanneal.numerics._arrays import Array

_CELLS = 3  # of the grid of slowness, along the largest offset
_RAY_POINTS = (np.arange(4) + 0.5) / 4  # where the slowness is sampled along a head wave
_BENDS = (0.25, 0.5, 0.75)  # quantiles of the head waves' offsets, at which their slope may change


class ModelParameters(NamedTuple):
    """The unknowns of the model, or some number for each of them.

    Attributes:
        delay: The delay time of each station in s, for a source or receiver at the surface.
        trigger: By how much the arrivals of each shot are late, in s.
        misplacement: x and y of each shot's true place less its stated one in m, flattened.
        refractor: The mean slowness of the refractor, and then its excess at each node, in s/m.
        ground: The same for the slow ground.
        bends: The change of slowness with offset at each bend, as waves dive deeper, in s/m.
        relief: One number: the delay in s per m of elevation that the longest offset gains.
        start: One number: the time of a first break at no distance from the source, in s.
    """

    delay: Array
    trigger: Array
    misplacement: Array
    refractor: Array
    ground: Array
    bends: Array
    relief: Array
    start: Array

    def vector(self) -> Array:
        return np.concatenate(self)

    def holding(self, vector: Array) -> "ModelParameters":
        """Parameters of the same shapes, with these values."""
        return ModelParameters(*np.split(vector, np.cumsum([len(part) for part in self])[:-1]))


class TravelTimes:
    """The equations of the first breaks of a survey.

    A trace from the source station s to the receiver station r, at the offset x, has

        direct wave:  t = start + trigger + distance * ground slowness
        head wave:    t = start + trigger + f delay_s + delay_r + integral of refractor slowness
                          + sum_k bend_k max(x - x_k, 0) + relief (height_s + height_r) x / x_max

    The second is the delay-time equation with two more terms, for velocity that rises with depth.
    f is the share of the slow ground that lies below the charge. A misplaced shot adds to both
    minus the slowness times the part of its misplacement that points to the receiver.

    Args:
        geometry: The survey.
        crossover: The offset in m from which head waves are first.
    """

    def __init__(self, geometry: ShotGeometry, crossover: float) -> None:
        self.geometry = geometry
        self._ends, self._offset = geometry.ends, geometry.offset
        self._far = float(np.quantile(self._offset, 0.99)) or float(self._offset.max())
        self._bends = np.quantile(self._offset[self._offset >= crossover], _BENDS)
        self._height = geometry.elevation - geometry.elevation.mean()

        centred = geometry.place - geometry.place.mean(axis=0)
        along_axes = centred @ np.linalg.eigh(centred.T @ centred)[1]
        span = np.ptp(along_axes, axis=0)
        self._nodes = 1 + np.rint(_CELLS * span / self._far).astype(int)
        # The place of each station in the grid, in cells.
        self._cell = (along_axes - along_axes.min(axis=0)) * (self._nodes - 1) / span.clip(1e-9)

    def zeros(self) -> ModelParameters:
        stations, shots = len(self.geometry.place), len(self.geometry.source)
        field = 1 + self._nodes.prod()
        sizes = stations, shots, 2 * shots, field, field, len(self._bends), 1, 1
        return ModelParameters(*map(np.zeros, sizes))

    def at_stations(self, slowness: Array) -> Array:
        """The values at the stations of `refractor` or `ground`."""
        return self._interpolation(self._cell) @ slowness

    def matrix(
        self, traces: Array, is_direct: Array, model: ModelParameters, below_charge: Array
    ) -> sparse.csr_array:
        """The matrix that turns a vector of parameters into the times of some traces.

        Args:
            traces: Their indices.
            is_direct: For each of them, whether the time is that of the direct wave.
            model: Gives the slowness by which a misplacement changes a time.
            below_charge: The share f of each shot.
        """
        geometry, is_head = self.geometry, ~is_direct
        (source, receiver), shot = self._ends[:, traces], geometry.shot[traces]
        offset, shots = self._offset[traces], len(geometry.source)
        rise = self._height[receiver] - self._height[source] + geometry.depth[shot]
        direction = (geometry.place[receiver] - geometry.place[source]) / offset.clip(1e-9)[:, None]
        slowness = np.where(is_direct, model.ground[0], model.refractor[0])
        first, last = self._cell[source], self._cell[receiver]
        along_ray = sum(self._interpolation(first + f * (last - first)) for f in _RAY_POINTS)
        heights = self._height[source] + self._height[receiver]

        delay = _rows([source, receiver], [is_head * below_charge[shot], is_head], len(self._cell))
        columns = ModelParameters(
            delay=delay,
            trigger=_rows([shot], [np.ones(len(shot))], shots),
            misplacement=_rows([2 * shot, 2 * shot + 1], -slowness * direction.T, 2 * shots),
            refractor=sparse.diags_array(is_head * offset / len(_RAY_POINTS)) @ along_ray,
            ground=sparse.diags_array(is_direct * np.hypot(offset, rise))
            @ self._interpolation((first + last) / 2),
            bends=is_head[:, None] * np.maximum(offset[:, None] - self._bends, 0),
            relief=(is_head * heights * offset / self._far)[:, None],
            start=np.ones((len(shot), 1)),
        )
        matrix = sparse.hstack([sparse.csr_array(part) for part in columns], format="csr")
        matrix.eliminate_zeros()
        return matrix

    def _interpolation(self, cell: Array) -> sparse.csr_array:
        """The matrix that gives the mean plus the bilinear excess at some places (point, 2)."""
        lower = np.minimum(cell.astype(int), np.maximum(self._nodes - 2, 0))
        columns, weights = [np.zeros(len(cell), int)], [np.ones(len(cell))]
        for corner in np.ndindex(*np.minimum(self._nodes, 2)):
            node = lower + corner
            columns.append(1 + node[:, 0] * self._nodes[1] + node[:, 1])
            weights.append(np.prod(1 - np.abs(cell - node), axis=1))
        return _rows(columns, weights, 1 + self._nodes.prod())


def _rows(columns: list[Array], values: list[Array] | Array, width: int) -> sparse.csr_array:
    """A sparse matrix with the same number of entries in each row. Both lists are by entry."""
    starts = len(columns) * np.arange(len(columns[0]) + 1)
    entries = np.transpose(values).ravel().astype(float), np.transpose(columns).ravel(), starts
    return sparse.csr_array(entries, shape=(len(starts) - 1, width))
