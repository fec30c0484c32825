"""The inner loops of Kirchhoff time migration.

For one input trace and one image trace, the time, the weight and the anti-alias filter are computed
at knots `BLOCK` samples apart, and are linear in between. The time then advances by at most one
sample for each sample of the image. So the inputs of a block lie within one vector load, from which
a permutation takes them.

All times here are in samples, lengths in metres, and slownesses in samples a metre.
"""

from typing import Any, NamedTuple

import numpy as np

from seisanneal.compilation._jit import inlined, vectorised
from seisanneal.compilation._vectors import add_at, fractions, load_at, take
from seisanneal.methods.migration.kirchhoff._filters import PADDING
from seisanneal.numerics._arrays import Array

BLOCK = 8

_RAMP = np.arange(BLOCK, dtype=np.float32)
_STEEPEST = np.float32(0.9999)  # Rounding must not carry a block's last position out of its load.
_TAPERED = np.float32(
    0.4
)  # The share of the aperture's radius over which the weight falls to zero.
_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-3)
_PER_SAMPLE = np.float32(1 / BLOCK)


class ImageTraces(NamedTuple):
    """Where the image is wanted, and its velocity there. All arrays are single precision.

    Attributes:
        places: Shape (image, 2).
        slowness: The squared apparent slowness, shape (image, row, knot).
        aperture: The radius within which midpoints are summed, shape (image, knot). It never falls.
        recorded: How many knots a trace can reach before its record ends, if its midpoint is at the
            distance of a row of the table. Integers, shape (image, row).
        unmuted: The knot at which each offset class's mute ends. Integers, shape (image, class).
    """

    places: Array
    slowness: Array
    aperture: Array
    recorded: Array
    unmuted: Array


class InputTraces(NamedTuple):
    """Traces to be migrated. All arrays are single precision.

    Attributes:
        filtered: From `FilterBank.apply`.
        stations: The places of each source and receiver, shape (trace, 2, 2).
        heights: The one-way time from each of the two down to the datum, shape (trace, 2).
        statics: The time that has been added to each trace since it left those two heights.
        areas: The length of line, or the area of the survey, that each trace stands for.
        classes: The offset class of each trace. Integers.
    """

    filtered: Array
    stations: Array
    heights: Array
    statics: Array
    areas: Array
    classes: Array


class Constants(NamedTuple):
    """What all traces share, in single precision.

    Attributes:
        vertical: The one-way vertical time of each knot.
        start: The time of the first sample.
        largest: The distance of the last row of a table.
        bin_x: The size of a bin along the first coordinate.
        bin_y: The same along the second, which is zero on a line.
        first_slope: As in `FilterBank`.
        slope_step: As in `FilterBank`.
        replacement: The squared velocity between the stations and the datum.
    """

    vertical: Array
    start: float
    largest: float
    bin_x: float
    bin_y: float
    first_slope: float
    slope_step: float
    replacement: float


@vectorised
def add_traces(gathers: Array, image: ImageTraces, traces: InputTraces, shared: Constants) -> None:
    """Migrate traces, and add them to image gathers (image, class, `BLOCK` * (knot - 1)).

    Notes:
        With Ts and Tr the times from the source and from the receiver to the image point, tau its
        vertical time and s = 1 / vrms, the weights on a line and over an area are

            tau (Ts / Tr + Tr / Ts) s / sqrt(2 pi (Ts + Tr) Ts Tr)
            tau (Ts / Tr + Tr / Ts) s^2 / (2 pi Ts Tr)

        They follow from the method of stationary phase at constant velocity. With them a plane
        reflector of any dip keeps the amplitude that it has on the traces, at every offset.
    """
    knots, rows = len(shared.vertical), image.slowness.shape[1]
    work = np.zeros((8, knots), np.float32)
    filtered, places, stations = traces.filtered, image.places, traces.stations
    for here in range(len(places)):
        table, aperture = image.slowness[here], image.aperture[here]
        for k in range(len(filtered)):
            sx, sy = stations[k, 0, 0] - places[here, 0], stations[k, 0, 1] - places[here, 1]
            rx, ry = stations[k, 1, 0] - places[here, 0], stations[k, 1, 1] - places[here, 1]
            distance = np.float32(0.5) * np.sqrt((sx + rx) ** 2 + (sy + ry) ** 2)
            if distance >= aperture[knots - 1]:
                continue
            first = max(_last_within(aperture, distance), image.unmuted[here, traces.classes[k]])
            end = image.recorded[here, int(_table_row(distance, shared.largest, rows))]
            if end - first < 2:
                continue
            _one_way(
                table, sx * sx + sy * sy, traces.heights[k, 0], shared, first, end, work[0], work[1]
            )
            _one_way(
                table, rx * rx + ry * ry, traces.heights[k, 1], shared, first, end, work[2], work[3]
            )
            delay = traces.heights[k, 0] + traces.heights[k, 1]
            offsets = sx * shared.bin_x, rx * shared.bin_x, sy * shared.bin_y, ry * shared.bin_y
            _weights(table[0], aperture, distance, traces.areas[k], delay, shared, first, end, work)
            _positions(offsets, traces.statics[k], shared, filtered.shape, first, end, work)
            target = (here * gathers.shape[1] + traces.classes[k]) * gathers.shape[2]
            _add_blocks(gathers, target, filtered, k, first, end, work)


@inlined
def _last_within(aperture: Array, distance: float) -> int:
    """The last knot whose aperture ends at or before this distance, or else the first knot."""
    low, high = 0, len(aperture) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if aperture[middle] <= distance else (low, middle)
    return low


@inlined
def _table_row(distance: float, largest: float, rows: int) -> Any:
    return min(np.sqrt(distance / largest) * np.float32(rows - 1), np.float32(rows - 1.001))


@inlined
def _one_way(
    table: Array,
    squared_distance: float,
    height: float,
    shared: Constants,
    first: int,
    end: int,
    times: Array,
    slowness: Array,
) -> None:
    """Fill in the time to one station, and the squared apparent slowness, at each knot."""
    place = _table_row(np.sqrt(squared_distance), shared.largest, len(table))
    row, vertical = int(place), shared.vertical
    near, far, share = table[row], table[row + 1], place - np.float32(row)
    for j in range(np.uint32(first), np.uint32(end)):
        slowness[j] = near[j] + share * (far[j] - near[j])
    if height != 0:
        # The layer between the datum and the station joins the RMS velocity by Dix's formula.
        for j in range(np.uint32(first), np.uint32(end)):
            total = max(vertical[j] + height, _TINY)
            moment = vertical[j] + height * shared.replacement * slowness[j]
            slowness[j] *= total / max(moment, np.float32(0.25) * total)
    for j in range(np.uint32(first), np.uint32(end)):
        total = max(vertical[j] + height, _TINY)
        times[j] = np.sqrt(total * total + squared_distance * slowness[j])


@inlined
def _weights(
    slowness: Array,
    aperture: Array,
    distance: float,
    area: float,
    delay: float,
    shared: Constants,
    first: int,
    end: int,
    work: Array,
) -> None:
    """Fill in the weight at each knot, from the times to the source and to the receiver."""
    source, receiver, weights, vertical = work[0], work[2], work[4], shared.vertical
    for j in range(np.uint32(first), np.uint32(end)):
        inside = min(max((_ONE - distance / aperture[j]) / _TAPERED, _ZERO), _ONE)
        taper = inside * inside * (np.float32(3) - np.float32(2) * inside)
        depth = max(vertical[j] + np.float32(0.5) * delay, _ZERO)
        weights[j] = area * taper * depth * (source[j] ** 2 + receiver[j] ** 2)
    if shared.bin_y > 0:
        for j in range(np.uint32(first), np.uint32(end)):
            product = source[j] * receiver[j]
            weights[j] *= slowness[j] / (np.float32(2 * np.pi) * product * product)
    else:
        for j in range(np.uint32(first), np.uint32(end)):
            product = source[j] * receiver[j]
            spreading = np.float32(2 * np.pi) * (source[j] + receiver[j]) * product
            weights[j] *= np.sqrt(slowness[j] / spreading) / product


@inlined
def _positions(
    offsets: tuple[float, float, float, float],
    static: float,
    shared: Constants,
    shape: tuple[int, ...],
    first: int,
    end: int,
    work: Array,
) -> None:
    """Fill in where each knot reads the padded trace, and which of its copies it reads."""
    source_x, receiver_x, source_y, receiver_y = offsets
    source, source_slowness, receiver, receiver_slowness = work[0], work[1], work[2], work[3]
    positions, copies = work[5], work[6]
    shift = np.float32(PADDING) - shared.start + static
    last_position, last_copy = np.float32(shape[3] - BLOCK - 2), np.float32(shape[1] - 1)
    for j in range(np.uint32(first), np.uint32(end)):
        positions[j] = min(max(source[j] + receiver[j] + shift, _ZERO), last_position)
        # The curve's slope from one bin to the next is that of the two rays together.
        up, down = source_slowness[j] * receiver[j], receiver_slowness[j] * source[j]
        along_x, along_y = source_x * up + receiver_x * down, source_y * up + receiver_y * down
        slope = max(abs(along_x), abs(along_y)) / (source[j] * receiver[j])
        needed = np.ceil((slope - shared.first_slope) / shared.slope_step)
        copies[j] = min(max(needed, _ZERO), last_copy)


@inlined
def _add_blocks(
    gathers: Array, target: int, filtered: Array, k: int, first: int, end: int, work: Array
) -> None:
    """Add trace `k` to the image trace that begins at the flat index `target`."""
    weights, positions, copies = work[4], work[5], work[6]
    ramp, length = load_at(_RAMP, 0, BLOCK), filtered.shape[3]
    for j in range(np.uint64(first), np.uint64(end - 1)):
        following = j + np.uint64(1)
        slope = min((positions[following] - positions[j]) * _PER_SAMPLE, _STEEPEST)
        if not slope > 0:  # The ray has turned, or has left the record.
            continue
        whole = int(positions[j])
        start = (k * filtered.shape[1] + int(copies[j])) * 2 * length + whole
        places = ramp * slope + (positions[j] - np.float32(whole))
        fraction = fractions(places)
        before = take(load_at(filtered, start, BLOCK), places)
        after = take(load_at(filtered, start + 1, BLOCK), places)
        bulge = take(load_at(filtered, start + length, BLOCK), places)
        value = before + fraction * (after - before + bulge - fraction * bulge)
        weight = ramp * ((weights[following] - weights[j]) * _PER_SAMPLE) + weights[j]
        add_at(gathers, target + int(j) * BLOCK, value * weight)
