"""Kirchhoff time migration of traces into gathers of offset classes."""

from typing import Any, NamedTuple

import numpy as np

from seisanneal.methods.migration.kirchhoff._filters import FilterBank
from seisanneal.methods.migration.kirchhoff._summation import (
    BLOCK,
    Constants,
    ImageTraces,
    InputTraces,
    add_traces,
)
from seisanneal.methods.migration.kirchhoff._traveltimes import (
    eta_of_layers,
    layer_velocities,
    slowness_table,
    table_distances,
)
from seisanneal.numerics._arrays import Array

_MUTE_TAPER = 0.25  # The mute fades in over this share of the stretch that it allows.


class Parameters(NamedTuple):
    """All that defines the operator, apart from the velocity.

    Attributes:
        time: The evenly spaced times of the traces and of the image, s.
        bin_sizes: In m. There is one on a line, and there are two in a 3-D survey.
        offsets: The typical offset of each class, m.
        largest_offset: Of any trace, m.
        period: The dominant period, s.
        highest: The highest frequency in the traces, Hz.
        max_angle: The aperture is a cone about the vertical, of this angle in degrees.
        max_aperture: The most that its radius can be, m.
        stretch: An offset is muted where a flat reflector has a larger t / t0.
        bends: Whether rays bend through the layers. If not, they are straight.
        replacement: The velocity between the stations and the datum, m/s.
    """

    time: Array
    bin_sizes: tuple[float, ...]
    offsets: Array
    largest_offset: float
    period: float
    highest: float
    max_angle: float
    max_aperture: float
    stretch: float
    bends: bool
    replacement: float = 0.0

    @property
    def dt(self) -> float:
        return float(self.time[1] - self.time[0])

    @property
    def knots(self) -> Array:
        """The two-way times at which the operator takes its velocity, s. None is negative."""
        count = -(-len(self.time) // BLOCK) + 1
        return np.maximum(self.time[0] + BLOCK * self.dt * np.arange(count), 0)

    def bending_eta(self, vrms: Array) -> Array:
        """The effective eta that the rays have from bending alone, given `vrms` at the knots."""
        if not self.bends:
            return np.zeros(len(vrms))
        return eta_of_layers(layer_velocities(vrms, self.knots, self.period), self.knots)

    def aperture(self, vrms: Array) -> Array:
        """The radius in m within which midpoints are summed, given `vrms` (..., knot).

        It is at least a wavelength, or the shallowest reflections would lose their Fresnel zones.
        """
        cone = vrms * (self.knots / 2 * np.tan(np.radians(self.max_angle)) + self.period)
        return np.maximum.accumulate(np.minimum(cone, self.max_aperture), axis=-1)

    def reach(self, vrms: Array) -> float:
        """The farthest that any trace moves, in m: within the aperture and within the record."""
        in_record = vrms / 2 * np.sqrt(np.maximum(self.time[-1] ** 2 - self.knots**2, 0))
        return float(np.minimum(self.aperture(vrms), in_record).max())

    def live_share(self, vrms: Array) -> Array:
        """The weight of the stretch mute, shape (class, time), given `vrms` at the knots."""
        depth = np.interp(self.time, self.knots, vrms) * np.maximum(self.time, 1e-3 * self.dt)
        stretch = np.hypot(1, self.offsets[:, None] / depth)
        inside = (self.stretch - stretch) / (_MUTE_TAPER * (self.stretch - 1))
        return (np.sin(np.pi / 2 * inside.clip(0, 1)) ** 2).astype(np.float32)


class Kirchhoff:
    """Migrates traces to some image positions. Call `add` for all the traces within reach.

    Args:
        parameters: Those of the whole survey.
        places: The image positions in m, shape (image, 2). On a line the second column is zero.
        vrms: The RMS velocity at each, in m/s, shape (image, knot).
        eta: The effective eta, in that shape. None stands for that of isotropic layers.
        slowest: The lowest velocity of the whole survey, in m/s. It fixes the filters.
        reach: No trace moves farther than this, in m.
    """

    def __init__(
        self,
        parameters: Parameters,
        places: Array,
        vrms: Array,
        eta: Array | None,
        slowest: float,
        reach: float,
    ) -> None:
        self._parameters, self._vrms, self._origin = parameters, vrms, places[0]
        dt, knots, samples = parameters.dt, parameters.knots, len(parameters.time)
        self._filters = FilterBank(
            samples,
            period=parameters.period / dt,
            highest=min(parameters.highest * dt, 0.5),
            steepest=2 * max(parameters.bin_sizes) / slowest / dt,
            dimensions=len(parameters.bin_sizes),
        )
        distances = table_distances(reach + parameters.largest_offset / 2)
        aperture = np.minimum(parameters.aperture(vrms), reach)
        tables = np.empty((len(places), len(distances), len(knots) + BLOCK), np.float32)
        spans = np.empty((*tables.shape[:2], 2), np.int32)
        unmuted = np.empty((len(places), len(parameters.offsets)), np.int32)
        for k, velocity in enumerate(vrms):
            own_eta = None if eta is None else eta[k]
            table = slowness_table(
                velocity, own_eta, knots, distances, parameters.period, parameters.bends
            )
            tables[k], unmuted[k] = _padded(table / dt**2), _unmuted_knots(parameters, velocity)
            spans[k] = _reached_knots(parameters, table, distances, aperture[k])
        self._image = ImageTraces(
            _single(places - self._origin), tables, _padded(1 / aperture), spans, unmuted
        )
        bin_x, bin_y = (*parameters.bin_sizes, 0)[:2]
        self._constants = Constants(
            vertical=_padded(knots / 2 / dt),
            start=_single(parameters.time[0] / dt),
            row_scale=_single((len(distances) - 1) ** 2 / distances[-1]),
            bin_x=_single(bin_x),
            bin_y=_single(bin_y),
            first_slope=_single(self._filters.first_slope),
            slope_step=_single(self._filters.slope_step),
            replacement=_single((parameters.replacement * dt) ** 2),
        )
        self._sums = np.zeros(
            (len(places), len(parameters.offsets), BLOCK * (len(knots) - 1)), np.float32
        )

    def add(
        self,
        traces: Array,
        stations: Array,
        heights: Array,
        shifts: Array,
        areas: Array,
        classes: Array,
    ) -> None:
        """Migrate some traces and add them to the image gathers.

        Args:
            traces: Shape (trace, time), corrected to the datum and then delayed by `shifts`.
            stations: The places of the source and the receiver in m, shape (trace, 2, 2).
            heights: The height of each of the two above the datum in m, shape (trace, 2).
            shifts: The time in s from each trace's floating datum down to the flat one and back.
            areas: The length in m, or the area in m^2, that each trace stands for in its class.
            classes: The index of each trace's offset class.
        """
        dt, replacement = self._parameters.dt, self._parameters.replacement
        delays = heights / replacement / dt if replacement else np.zeros_like(heights)
        inputs = InputTraces(
            filtered=self._filters.apply(_single(traces)),
            stations=_single(stations - self._origin),
            heights=_single(delays),
            statics=_single(shifts / dt - delays.sum(axis=1)),
            areas=_single(areas),
            classes=classes.astype(np.int32),
        )
        add_traces(self._sums, self._image, inputs, self._constants)

    def gather(self, index: int) -> tuple[Array, Array]:
        """The image gather (class, time) at one position, and the weight of its stretch mute.

        The gather is zero where that weight is zero, and is not scaled by it.
        """
        share = self._parameters.live_share(self._vrms[index])
        return self._sums[index, :, : share.shape[1]] * (share > 0), share


def _reached_knots(
    parameters: Parameters, table: Array, distances: Array, aperture: Array
) -> Array:
    """The `spans` of `ImageTraces`: from the edge of the aperture to the end of the record."""
    knots = parameters.knots
    first = np.maximum(np.searchsorted(aperture, distances, "right") - 1, 0)
    # No trace arrives sooner than one of zero offset at the same midpoint.
    in_record = knots**2 + 4 * distances[:, None] ** 2 * table <= parameters.time[-1] ** 2
    last = np.where(in_record, np.arange(len(knots)), -2).max(axis=1)
    return np.column_stack([first, np.minimum(last + 2, len(knots))])


def _unmuted_knots(parameters: Parameters, vrms: Array) -> Array:
    """For each offset class, the last knot above which the stretch mute leaves nothing."""
    longest = vrms * parameters.knots * np.sqrt(parameters.stretch**2 - 1)
    return np.maximum(np.searchsorted(np.maximum.accumulate(longest), parameters.offsets) - 1, 0)


def _padded(values: Array) -> Array:
    """Values along the knots, with the last one repeated `BLOCK` times."""
    return _single(np.concatenate([values, np.repeat(values[..., -1:], BLOCK, axis=-1)], axis=-1))


def _single(values: Any) -> Any:
    """In single precision, as the summation takes all its numbers."""
    return np.ascontiguousarray(values, np.float32) if np.ndim(values) else np.float32(values)
