"""The bin grid of a 3-D survey, and how it is found from the midpoints. The method is our own."""

from typing import NamedTuple

import numpy as np

from seisanneal.numerics._arrays import Array

_LEAST_COHERENCE = 0.5  # of points that count as evenly spaced
_HISTOGRAM = 2**14  # cells across a survey
_CONE = np.radians(15)  # Steps between neighbours that differ by less have one direction.


class BinGrid(NamedTuple):
    """Crossline numbers rise along the azimuth, and inline numbers to the left of it."""

    origin: Array  # x and y in m of the centre of the bin at inline 1 and crossline 1
    azimuth: float  # of the inlines, in degrees clockwise from the y axis
    sizes: tuple[float, float]  # in m, along the inlines and between them

    def numbers(self, points: Array) -> Array:
        """The crossline and inline, shape (point, 2), of the bins of points (point, xy)."""
        in_bins = (points - self.origin) @ grid_axes(self.azimuth).T / self.sizes
        return 1 + np.floor(in_bins + 0.5).astype(np.int64)

    def centres(self, numbers: Array) -> Array:
        """x and y of bins, given their crossline and inline in shape (bin, 2)."""
        return self.origin + ((numbers - 1) * self.sizes) @ grid_axes(self.azimuth)


class Lattice(NamedTuple):
    """Evenly spaced positions: `first` plus any multiple of `spacing`."""

    first: float
    spacing: float

    def first_centre(self, size: float) -> float:
        """The centre of the first bin of this size, such that no position lies on a bin's edge."""
        return self.first + (max(round(size / self.spacing), 1) - 1) * self.spacing / 2


def grid_axes(azimuth: float) -> Array:
    """Rows of unit vectors: along the azimuth in degrees, and to the left of it."""
    east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    return np.array([[east, north], [-north, east]])


def find_lattice(positions: Array) -> Lattice | None:
    """The coarsest even spacing on which positions along one axis cluster, if there is one.

    The coherence |mean(exp(2 pi i position / spacing))| is near 1 at that spacing and at its whole
    fractions. It is found for all spacings at once, as the Fourier transform of a histogram.
    """
    extent = np.ptp(positions)
    if extent < 1e-3:
        return None
    counts, _ = np.histogram(positions, _HISTOGRAM)
    padded = 8 * _HISTOGRAM
    coherence = np.abs(np.fft.rfft(counts, padded))[: padded // 8] / len(positions)
    inner = coherence[1:-1]
    peaks = 1 + np.flatnonzero((inner > coherence[:-2]) & (inner >= coherence[2:]))
    if not len(peaks) or coherence[peaks].max() < _LEAST_COHERENCE:
        return None
    peak = peaks[np.argmax(coherence[peaks] >= 0.8 * coherence[peaks].max())]
    spacing = extent / _HISTOGRAM * padded / peak
    phase = np.angle(np.exp(2j * np.pi * positions / spacing).mean()) * spacing / (2 * np.pi)
    steps = np.rint((positions - phase) / spacing)
    if not np.ptp(steps):
        return None
    spacing, first = np.polyfit(steps - steps.min(), positions, 1)
    return Lattice(float(first), float(spacing))


def common_direction(steps: Array) -> float | None:
    """The azimuth in degrees that most steps (step, xy) have, forwards or backwards, if any."""
    vectors = steps @ [1j, 1]  # whose angle is the azimuth
    vectors = vectors[vectors != 0]
    if not len(vectors):
        return None
    trials = np.exp(1j * np.radians(np.arange(0, 180, 3)))[:, None]
    cosines = (vectors / np.abs(vectors) / trials).real
    best = cosines[(np.abs(cosines) > np.cos(_CONE / 2)).sum(axis=1).argmax()]
    inside = np.abs(best) > np.cos(_CONE)
    if inside.mean() < 0.4:
        return None
    return float(np.degrees(np.angle(vectors[inside] @ np.sign(best[inside]))))


def longest_side(points: Array) -> float:
    """The azimuth in degrees of the long side of the smallest rectangle around the points."""
    azimuths = np.arange(0, 180, 0.25)
    sides = np.array([np.ptp(points @ grid_axes(azimuth).T, axis=0) for azimuth in azimuths])
    areas = np.where(sides[:, 0] >= sides[:, 1], sides.prod(axis=1), np.inf)
    return float(azimuths[areas.argmin()])


def refined_azimuth(points: Array, azimuth: float) -> float:
    """Turn an approximate azimuth to that of the rows in which the points lie, if they do.

    The result is between -45 and 135 degrees, so that the larger of x and y rises along it.
    """
    along, across = grid_axes(azimuth) @ (points - points.mean(axis=0)).T
    if (rows := find_lattice(across)) and np.ptp(along):
        row = np.rint((across - rows.first) / rows.spacing)
        design = np.column_stack([along, row, np.ones(len(row))])
        tilt = np.linalg.lstsq(design, across, rcond=None)[0][0]
        azimuth -= np.degrees(np.arctan(tilt))
    return round(float(azimuth + 45) % 180 - 45, 4)


def fit_grid(points: Array, azimuth: float, sizes: tuple[float, float] | None) -> BinGrid | None:
    """A grid whose bins are centred on the clusters of the points (point, xy).

    Without `sizes` there is a bin for each cluster, and no grid if the points form none.
    """
    centre, axes = points.mean(axis=0), grid_axes(azimuth)
    firsts, found = [], []
    for axis, positions in enumerate(axes @ (points - centre).T):
        lattice = find_lattice(positions)
        if lattice is None:
            if sizes is None:
                return None
            lattice = Lattice(positions.min(), sizes[axis])
        size = sizes[axis] if sizes else round(lattice.spacing, 3)
        firsts.append(lattice.first_centre(size))
        found.append(size)
    return BinGrid(centre + np.array(firsts) @ axes, azimuth, (found[0], found[1]))
