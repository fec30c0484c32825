"""Count the usable traces of a SEG-Y or SU file, and name the cause where it is damaged.

Every trace header repeats the sample count and interval in bytes 115-118. Those four bytes, here
called the marker, show where each trace begins.
"""

from array import array
from bisect import bisect_left
from typing import BinaryIO

import numpy as np

from seisanneal.io.traces._headers import HEADER_BYTES, NOT_SEISMIC
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces.segy._layout import FileLayout, read_at, unpack
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import evenly

_BEFORE_MARKER = 114  # bytes of a trace header
_PROBED = 8  # traces
_SEARCHED = 2**20  # bytes after a break, in which the next header is sought


def headers_line_up(file: BinaryIO, layout: FileLayout, size: int) -> bool:
    """Whether the layout finds the same marker in each of the first traces, of two at least."""
    places = range(layout.start + _BEFORE_MARKER, size - 3, layout.trace_bytes)[:_PROBED]
    markers = [read_at(file, place, 4) for place in places]
    return len(markers) > 1 and any(markers[0]) and len(set(markers)) == 1


def usable_traces(file: BinaryIO, layout: FileLayout, size: int, reading: TraceReading) -> int:
    """The number of traces that can be used, in a file whose traces end at the byte `size`."""
    traces, rest = divmod(size - layout.start, layout.trace_bytes)
    if (broken := _first_break(file, layout, size, reading)) is not None:
        traces, shift = broken
        fault = (
            f"bytes were lost or added in trace {traces + 1}: the headers after it lie "
            f"{abs(shift):,} bytes {'late' if shift > 0 else 'early'}"
        )
        kind, advice = "sound", "Copy the file again"
    elif rest:
        fault = f"it ends in the middle of trace {traces + 1}, so it is truncated"
        kind, advice = "whole", f"If {layout.samples} samples a trace is wrong, give --samples"
    else:
        return traces
    if not traces or not reading.allow_truncated:
        offer = f" Or use its {traces} {kind} traces with --allow-truncated." if traces else ""
        raise InputError(f"{layout.path}: {fault}. {advice}.{offer}")
    note(f"{layout.path}: {fault}. Its first {traces} traces are used.")
    return traces


def with_varying_lengths(file: BinaryIO, layout: FileLayout, size: int) -> FileLayout | None:
    """The layout of a file whose traces have the different lengths that their headers give.

    It is None unless those lengths lead from header to header, and then to the byte `size`.
    """
    step, probes = layout.trace_bytes, (size - layout.start) // layout.trace_bytes
    places = layout.start + _BEFORE_MARKER + step * evenly(probes, 16 * _PROBED)
    if (size - layout.start) % step == 0 and len({read_at(file, k, 2) for k in places}) == 1:
        return None
    starts, lengths = array("q", [layout.start]), set()
    while starts[-1] + HEADER_BYTES <= size:
        header = read_at(file, starts[-1], HEADER_BYTES)
        if not (samples := unpack(header, layout.endian, "H", 115)):
            return None
        if unpack(header, layout.endian, "h", 29) not in NOT_SEISMIC:
            lengths.add(samples)
        starts.append(starts[-1] + layout._replace(samples=samples).trace_bytes)
    if starts[-1] != size or not lengths or len(starts) < 3 or not np.diff(starts, 2).any():
        return None
    if len(lengths) > 1:
        note(
            f"{layout.path}: its traces have from {min(lengths)} to {max(lengths)} samples, and "
            "the short ones are padded with zeros."
        )
    return layout._replace(
        samples=max(lengths), traces=len(starts) - 1, trace_starts=np.array(starts)
    )


def _first_break(
    file: BinaryIO, layout: FileLayout, size: int, reading: TraceReading
) -> tuple[int, int] | None:
    """The index of the first trace that has lost or gained bytes, and how many it gained."""
    step = layout.trace_bytes
    places = range(layout.start + _BEFORE_MARKER, size - 3, step)
    marker = read_at(file, layout.start + _BEFORE_MARKER, 4)
    if len(places) < 2 or not any(marker) or read_at(file, places[-1], 4) == marker:
        return None
    lost = bisect_left(places, True, key=lambda place: read_at(file, place, 4) != marker)
    found = read_at(file, places[lost], 4)
    if found[2:] == marker[2:] and any(marker[2:]) and any(found[:2]) and not reading.samples:
        lengths = sorted(unpack(each, layout.endian, "H", 1) for each in (marker, found))
        raise unequal_lengths(str(layout.path), *lengths)
    after = places[lost - 1] + 1
    ahead = read_at(file, after, _SEARCHED + 3 * step)
    place = ahead.find(marker)
    # At the second trace, one marker alone more likely means a wrong trace length than lost bytes.
    repeats = ahead[place + step : place + step + 4] in ([marker, b""] if lost > 1 else [marker])
    shift = after + place - places[lost]
    return (lost - 1, shift) if place >= 0 and repeats and shift % step else None


def unequal_lengths(name: str, shorter: int, longer: int) -> InputError:
    return InputError(
        f"{name}: its traces differ in length ({shorter} and {longer} samples, header bytes "
        "115-116), and those lengths do not add up to the file's size. If it is cut short, copy it "
        "again. If the headers are wrong, give --samples."
    )
