"""Count the sound traces of a SEG-Y or SU file, and name the cause where some are not.

Trace headers repeat their sample count and interval. That mark shows where each trace begins.
"""

from bisect import bisect_left
from typing import BinaryIO

from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces.segy._layout import FileLayout, read_at, unpack
from seisanneal.messages._errors import InputError, note

_MARK = 114  # bytes of a trace header before the mark
_PROBED = 8  # traces
_SEARCHED = 2**20  # bytes past a break


def in_step(file: BinaryIO, layout: FileLayout, size: int) -> bool:
    """Whether the first traces, two at the least, all have the same mark."""
    places = range(layout.start + _MARK, size - 3, layout.trace_bytes)[:_PROBED]
    marks = [read_at(file, place, 4) for place in places]
    return len(marks) > 1 and any(marks[0]) and len(set(marks)) == 1


def sound_traces(file: BinaryIO, layout: FileLayout, size: int, reading: TraceReading) -> int:
    """How many traces can be used, of a file whose traces end at the byte `size`."""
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


def _first_break(
    file: BinaryIO, layout: FileLayout, size: int, reading: TraceReading
) -> tuple[int, int] | None:
    """The index of the trace after which the marks go on out of step, and by how many bytes."""
    step = layout.trace_bytes
    places = range(layout.start + _MARK, size - 3, step)
    mark = read_at(file, layout.start + _MARK, 4)
    if len(places) < 2 or not any(mark) or read_at(file, places[-1], 4) == mark:
        return None
    lost = bisect_left(places, True, key=lambda place: read_at(file, place, 4) != mark)
    found = read_at(file, places[lost], 4)
    if found[2:] == mark[2:] and any(mark[2:]) and any(found[:2]) and not reading.samples:
        lengths = sorted(unpack(each, layout.endian, "H", 1) for each in (mark, found))
        raise unequal_lengths(str(layout.path), *lengths)
    after = places[lost - 1] + 1
    ahead = read_at(file, after, _SEARCHED + 3 * step)
    place = ahead.find(mark)
    # With no trace in step before it, a lone mark speaks of a wrong length rather than of a loss.
    repeats = ahead[place + step : place + step + 4] in ([mark, b""] if lost > 1 else [mark])
    shift = after + place - places[lost]
    return (lost - 1, shift) if place >= 0 and repeats and shift % step else None


def unequal_lengths(name: str, shorter: int, longer: int) -> InputError:
    return InputError(
        f"{name}: its traces differ in length ({shorter} and {longer} samples, header bytes "
        "115-116). Pad them to one length, or if the headers are wrong, give --samples."
    )
