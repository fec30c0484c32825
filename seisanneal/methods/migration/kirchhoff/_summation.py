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
from seisanneal.compilation._vectors import (
    absolute,
    at_least,
    at_most,
    ceil,
    fractions,
    load_at,
    sqrt,
    store_at,
    take,
)
from seisanneal.methods.migration.kirchhoff._filters import PADDING
from seisanneal.methods.migration.kirchhoff._traveltimes import ROWS
from seisanneal.numerics._arrays import Array

BLOCK = 8

_RAMP = np.arange(BLOCK, dtype=np.float32)
_STEEPEST = np.float32(0.9999)  # Rounding must not carry a block's last position out of its load.
_TAPERED = np.float32(
    0.4
)  # The share of the aperture's radius over which the weight falls to zero.
_ZERO, _HALF, _ONE, _TINY = np.float32(0), np.float32(0.5), np.float32(1), np.float32(1e-3)
_LAST_ROW = np.float32(ROWS - 1.001)  # A row is interpolated with the next, which must exist.
_PER_SAMPLE = np.float32(1 / BLOCK)


class ImageTraces(NamedTuple):
    """Where the image is wanted, and its velocity there. All arrays are single precision.

    Arrays along the knots have `BLOCK` more values, so that a vector can start at any knot.

    Attributes:
        places: Shape (image, 2).
        slowness: The squared apparent slowness, shape (image, row, knot).
        inverse_aperture: One over the radius within which midpoints are summed, (image, knot).
        spans: The first knot that a trace reaches and the one after the last, if its midpoint lies
            between a row of the table and the next. Integers, shape (image, row, 2).
        unmuted: The knot at which each offset class's mute ends. Integers, shape (image, class).
    """

    places: Array
    slowness: Array
    inverse_aperture: Array
    spans: Array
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
        row_scale: A distance times this is the square of its row in a table.
        bin_x: The size of a bin along the first coordinate.
        bin_y: The same along the second, which is zero on a line.
        first_slope: As in `FilterBank`.
        slope_step: As in `FilterBank`.
        replacement: The squared velocity between the stations and the datum.
    """

    vertical: Array
    start: float
    row_scale: float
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
    width = image.slowness.shape[2]
    at_knots, places, stations = np.zeros((3, width), np.float32), image.places, traces.stations
    for here in range(len(places)):
        table, tapers = image.slowness[here], image.inverse_aperture[here]
        for k in range(len(stations)):
            source = stations[k, 0, 0] - places[here, 0], stations[k, 0, 1] - places[here, 1]
            receiver = stations[k, 1, 0] - places[here, 0], stations[k, 1, 1] - places[here, 1]
            midpoint = _HALF * (source[0] + receiver[0]), _HALF * (source[1] + receiver[1])
            distance = np.sqrt(midpoint[0] ** 2 + midpoint[1] ** 2)
            row = int(_table_row(distance, shared))
            first = max(image.spans[here, row, 0], image.unmuted[here, traces.classes[k]])
            end = image.spans[here, row, 1]
            if end - first < 2:
                continue
            _at_knots(
                table, tapers, source, receiver, distance, traces, k, shared, first, end, at_knots
            )
            target = (here * gathers.shape[1] + traces.classes[k]) * gathers.shape[2]
            _add_blocks(gathers, target, traces.filtered, k, first, end, at_knots)


@inlined
def _table_row(distance: Any, shared: Constants) -> Any:
    return min(np.sqrt(distance * shared.row_scale), _LAST_ROW)


@inlined
def _at_knots(
    table: Array,
    inverse_aperture: Array,
    source: Any,
    receiver: Any,
    distance: Any,
    traces: InputTraces,
    k: int,
    shared: Constants,
    first: Any,
    end: Any,
    found: Array,
) -> None:
    """Fill in the weight of trace `k` at each knot, where it is read, and which copy is read.

    `source` and `receiver` are their places less that of the image trace, and `distance` is that
    of their midpoint.
    """
    width, copies, length = table.shape[1], traces.filtered.shape[1], traces.filtered.shape[3]
    source_squared, receiver_squared = (
        source[0] ** 2 + source[1] ** 2,
        receiver[0] ** 2 + receiver[1] ** 2,
    )
    source_row = _table_row(np.sqrt(source_squared), shared)
    receiver_row = _table_row(np.sqrt(receiver_squared), shared)
    source_height, receiver_height = traces.heights[k, 0], traces.heights[k, 1]
    shift = np.float32(PADDING) - shared.start + traces.statics[k]
    for j in range(first, end, BLOCK):
        vertical, slowness = load_at(shared.vertical, j, BLOCK), load_at(table, j, BLOCK)
        down, down_slowness = _one_way(table, j, source_row, source_squared, source_height, shared)
        up, up_slowness = _one_way(
            table, j, receiver_row, receiver_squared, receiver_height, shared
        )
        inverse = (up * _ZERO + _ONE) / (down * up)

        from_edge = load_at(inverse_aperture, j, BLOCK) * (-distance / _TAPERED) + _ONE / _TAPERED
        inside = at_most(at_least(from_edge, _ZERO), _ONE)
        taper = inside * inside * (inside * np.float32(-2) + np.float32(3))
        depth = at_least(vertical + _HALF * (source_height + receiver_height), _ZERO)
        spreading = slowness * inverse * np.float32(0.5 / np.pi)
        if shared.bin_y == 0:
            spreading = sqrt(spreading / (down + up))
        weight = taper * depth * (down * down + up * up) * inverse * spreading * traces.areas[k]

        # The curve's slope from one bin to the next is that of the two rays together.
        of_source, of_receiver = down_slowness * up, up_slowness * down
        along_x = of_source * (source[0] * shared.bin_x) + of_receiver * (
            receiver[0] * shared.bin_x
        )
        along_y = of_source * (source[1] * shared.bin_y) + of_receiver * (
            receiver[1] * shared.bin_y
        )
        slope = at_least(absolute(along_x), absolute(along_y)) * inverse
        copy = ceil((slope - shared.first_slope) * (_ONE / shared.slope_step))

        store_at(found, j, weight)
        store_at(found, width + j, at_most(at_least(down + up + shift, _ZERO), length - BLOCK - 2))
        store_at(found, 2 * width + j, at_most(at_least(copy, _ZERO), copies - 1))


@inlined
def _one_way(
    table: Array, knot: int, row: Any, squared_distance: Any, height: Any, shared: Constants
) -> tuple[Any, Any]:
    """The time to one station and the squared apparent slowness, at `BLOCK` knots."""
    whole, width = int(row), table.shape[1]
    near = load_at(table, whole * width + knot, BLOCK)
    far = load_at(table, (whole + 1) * width + knot, BLOCK)
    slowness = near + (far - near) * (row - np.float32(whole))
    below_datum = load_at(shared.vertical, knot, BLOCK)
    vertical = at_least(below_datum + height, _TINY)
    if height != 0:
        # The layer between the datum and the station joins the RMS velocity by Dix's formula.
        moment = below_datum + slowness * (height * shared.replacement)
        slowness = slowness * vertical / at_least(moment, vertical * np.float32(0.25))
    return sqrt(vertical * vertical + slowness * squared_distance), slowness


@inlined
def _add_blocks(
    gathers: Array, target: int, filtered: Array, k: int, first: Any, end: Any, at_knots: Array
) -> None:
    """Add trace `k` to the image trace that begins at the flat index `target`."""
    weights, positions, copies = at_knots[0], at_knots[1], at_knots[2]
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
        output = target + int(j) * BLOCK
        store_at(gathers, output, load_at(gathers, output, BLOCK) + value * weight)
