"""Where the bins and the stations are, and how the traces are shared among offset classes."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import distance_transform_edt, gaussian_filter

from seisanneal.numerics._arrays import Array, groups

_MOST_CLASSES = 48
_SEGMENT = 16  # CMPs, whose mean position is one corner of the line that is drawn through them


class Geometry(NamedTuple):
    """The bins of a line or a survey, in the coordinates that migration works in.

    Those are metres along the inlines and the crosslines of a survey. On a line they are the
    distance along it, and zero.

    Attributes:
        places: Of each CMP, shape (cmp, 2).
        cells: Its index along each axis of the grid of bins, shape (cmp, axis).
        bin_sizes: In m, for each axis.
        centres: The x and y of each CMP's place, shape (cmp, 2).
        axes: The unit vector in x and y of each axis at each CMP, shape (cmp, axis, 2).
    """

    places: Array
    cells: Array
    bin_sizes: tuple[float, ...]
    centres: Array
    axes: Array

    def stations(self, cmps: Array, offsets: Array, ends: Array | None) -> Array:
        """The places of the source and the receiver of some traces, shape (trace, 2, 2).

        A crooked line is straightened: each trace keeps its offset, and the distance of its
        midpoint along the line.

        Args:
            cmps: The index of each trace's CMP.
            offsets: In m.
            ends: The x and y of the sources and receivers, shape (trace, 2, 2), if they are known.
        """
        found = np.zeros((len(offsets), 2, 2))
        if ends is not None:
            from_centre = ends - self.centres[cmps, None]
            found[..., : len(self.bin_sizes)] = from_centre @ self.axes[cmps].swapaxes(1, 2)
        if len(self.bin_sizes) == 1:
            midpoints = found[..., 0].mean(axis=1, keepdims=True)
            found[..., 0] = midpoints + np.outer(offsets, [-0.5, 0.5])
        return found + self.places[cmps, None]


def line_geometry(numbers: Array, centres: Array) -> Geometry:
    """The geometry of a line, from its CMP numbers and the x and y (cmp, 2) of their midpoints.

    Distances are measured along straight segments through the midpoints, so that their scatter
    does not lengthen the line.
    """
    parts = np.array_split(np.arange(len(numbers)), max(len(numbers) // _SEGMENT, 2))
    at = np.array([numbers[part].mean() for part in parts])
    corners = np.array([centres[part].mean(axis=0) for part in parts])
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
    line = make_interp_spline(at, np.column_stack([along, corners]), k=1)
    on_line, slopes = line(numbers), line(numbers, 1)
    step = np.gcd.reduce(np.diff(numbers))
    return Geometry(
        places=np.column_stack([on_line[:, 0], np.zeros(len(numbers))]),
        cells=((numbers - numbers[0]) // step)[:, None],
        bin_sizes=(float(step * np.median(slopes[:, 0])),),
        centres=on_line[:, 1:],
        axes=(slopes[:, 1:] / np.maximum(slopes[:, :1], 1e-30))[:, None],
    )


def survey_geometry(lines: Array, centres: Array) -> Geometry:
    """The geometry of a 3-D survey, from the inline and crossline (cmp, 2) of each x and y."""
    steps = [np.gcd.reduce(np.diff(np.unique(each))) for each in lines.T]
    cells = (lines - lines.min(axis=0)) // steps
    design = np.column_stack([np.ones(len(cells)), cells])
    origin, *vectors = fitted = np.linalg.lstsq(design, centres, rcond=None)[0]
    sizes = np.linalg.norm(vectors, axis=1)
    first = vectors[0] / max(sizes[0], 1e-30)
    axes = np.array([first, [-first[1], first[0]]])
    return Geometry(
        places=(design @ fitted - origin) @ axes.T,
        cells=cells,
        bin_sizes=tuple(sizes.tolist()),
        centres=design @ fitted,
        axes=np.broadcast_to(axes, (len(cells), 2, 2)),
    )


class OffsetClasses(NamedTuple):
    """Ranges of offset, each of which is migrated to one trace of an image gather.

    Attributes:
        edges: The offsets in m between one class and the next.
        offsets: The RMS offset of each class, m.
    """

    edges: Array
    offsets: Array

    def class_of(self, offsets: Array) -> Array:
        """The index of the class of each offset."""
        return np.searchsorted(self.edges, np.abs(offsets))


def offset_classes(offsets: Array, count: int | None = None) -> OffsetClasses:
    """Divide the offsets (cmp, trace) into classes that hold equally many traces.

    By default there are as many as the fold of a typical trace, so each has about one in a bin.
    """
    fold, known = np.isfinite(offsets).sum(axis=1), np.sort(np.abs(offsets[np.isfinite(offsets)]))
    count = count or min(int(np.median(np.repeat(fold, fold))), _MOST_CLASSES)
    # An edge lies half-way between two different offsets, so that equal ones stay together.
    below = np.searchsorted(known, known[len(known) * np.arange(1, count) // count])
    below = np.unique(below[below > 0])
    squares = [np.mean(part**2) for part in np.split(known, below)]
    return OffsetClasses((known[below - 1] + known[below]) / 2, np.sqrt(squares))


def trace_areas(geometry: Geometry, classes: Array, widest: float) -> Array:
    """The length of line, or the area of the survey, that each trace stands for in its class.

    Every bin belongs to the nearest bin that has a trace of the class, and the traces there share
    it. So a missing trace is made up for by its neighbours, and a duplicate does not count twice.
    Without such weights, uneven fold would print the pattern of the acquisition on the image.

    Args:
        geometry: The bins.
        classes: The class of each trace, shape (cmp, trace), and -1 where there is no live trace.
        widest: A bin that is farther than this from every trace of a class is a gap, in m.

    Returns:
        In m or m^2, shape (cmp, trace).
    """
    shape, areas = tuple(geometry.cells.max(axis=0) + 1), np.zeros(classes.shape, np.float32)
    cell_of_cmp = np.ravel_multi_index(tuple(geometry.cells.T), shape)
    cmps, slots = np.nonzero(classes >= 0)
    for members in groups(classes[cmps, slots]):
        cells = cell_of_cmp[cmps[members]]
        counts = np.bincount(cells, minlength=np.prod(shape))
        distance, nearest = distance_transform_edt(
            counts.reshape(shape) == 0, geometry.bin_sizes, return_indices=True
        )
        owners = np.ravel_multi_index(tuple(nearest), shape)[distance <= widest]
        owned = np.bincount(owners, minlength=len(counts))
        areas[cmps[members], slots[members]] = (
            np.prod(geometry.bin_sizes) * owned[cells] / counts[cells]
        )
    return areas


def coverage(geometry: Geometry, classes: Array, areas: Array, cmps: Array, radius: float) -> Array:
    """How much of the ground around some CMPs each offset class covers, shape (cmp, class).

    It is 1 where a class has no gap within about `radius` metres, and 0.5 at the end of its traces.
    `classes` and `areas` are those of `trace_areas`.
    """
    shape, sizes = tuple(geometry.cells.max(axis=0) + 1), np.array(geometry.bin_sizes)
    found, covered = np.zeros((len(cmps), classes.max() + 1)), np.zeros(shape)
    for index in range(found.shape[1]):
        covered[*geometry.cells.T] = np.sum(areas * (classes == index), axis=1) / sizes.prod()
        smooth = gaussian_filter(covered, radius / sizes, mode="constant")
        found[:, index] = smooth[*geometry.cells[cmps].T]
    return found
