"""Shot records: their numbers, the order of their channels, and a regular layout along a line."""

import numpy as np

from seisanneal.io.geometry._coordinates import has_stations
from seisanneal.io.traces._headers import FIELDS, header_field
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces._trace_table import TraceTable, is_function, positions_in, ranks, varies
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array


def gathers_are_records(reading: TraceReading) -> bool:
    return bool(reading.gather_key) and header_field(reading.gather_key or "") == FIELDS["fldr"]


def number_records(name: str, traces: TraceTable, reading: TraceReading) -> None:
    """Count the records from 1 if their numbers restart in each file, or are needed and blank."""
    if not traces["fldr"].any():
        if not reading.sources:
            return
        channels = traces["tracf"]
        starts = np.diff(traces["file"], prepend=-1) != 0
        if varies(channels):
            starts |= channels == channels[0]
        numbers, cause = np.cumsum(starts, dtype=np.int32), "it has no record numbers"
    elif _numbers_restart(traces, reading):
        if reading.sps:
            raise InputError(
                f"{name}: its record numbers ({FIELDS['fldr']}) restart in each file, so the SPS "
                "files cannot tell its shots apart. Convert each file with its own --sps."
            )
        numbers = 1 + traces.groups("file", "fldr")
        cause = "its record numbers restart in each file"
    else:
        return
    note(f"{name}: {cause}, so its {numbers.max()} records are counted from 1.")
    traces["fldr"], traces.are_relocated = numbers, True
    if gathers_are_records(reading):
        traces["key"] = numbers


def _numbers_restart(traces: TraceTable, reading: TraceReading) -> bool:
    """Whether different shots in different files have one record number.

    A record may also be split between files. Then none of its channels occurs twice.
    """
    if not varies(traces["file"]) or is_function(traces["file"], of=traces.groups("fldr")):
        return False
    if not traces["tracf"].any():
        return not traces["cdp"].any() and (gathers_are_records(reading) or bool(reading.sources))
    distinct = 1 + traces.groups("fldr", "tracf").max()
    distinct_in_files = 1 + traces.groups("file", "fldr", "tracf").max()
    return bool(distinct < distinct_in_files and distinct_in_files > 0.9 * traces.count)


def channel_positions(traces: TraceTable, group: Array) -> Array:
    """The position of each trace in the spread of its record or gather, from 0.

    It is the trace's position in the file's order. Where records share one set of channel numbers
    and some lack a few, the missing channels are counted too.
    """
    in_order, by_channel = positions_in(group), ranks(traces["tracf"])
    shares_channels = by_channel.max() <= 1.25 * in_order.max()
    in_channel_order = bool((by_channel >= in_order).all())
    are_records = is_function(traces["fldr"], of=group)
    return by_channel if shares_channels and in_channel_order and are_records else in_order


def lay_out_line(name: str, traces: TraceTable, reading: TraceReading, metre: float) -> None:
    """Place the records along x by --sources and --receivers, or --sources and --offsets.

    What these leave open comes from the headers. The table needs the column `position`.
    """
    if reading.sources:
        numbers, record = np.unique(traces["fldr"]), traces.groups("fldr")
        if len(numbers) > 2 and varies(np.diff(numbers)):
            gap = np.diff(numbers).argmax()
            note(
                f"{name}: it has no record between {numbers[gap]} and {numbers[gap + 1]}, and "
                "--sources leaves no gap there. If shots are missing, give --stations."
            )
        traces["source_x"] = metre * (reading.sources[0] + reading.sources[1] * record)
        traces["source_y"] = 0.0
    elif "source_x" not in traces or traces["source_y"].any():
        raise InputError(f"{name}: its headers give no sources along x. Give --sources too.")
    if series := reading.receivers or reading.offset_series():
        along = metre * (series[0] + series[1] * traces["position"])
        traces["receiver_x"] = along if reading.receivers else traces["source_x"] + along
    elif traces["offset"].any():
        traces["receiver_x"] = traces["source_x"] + traces["offset"]
    elif "receiver_x" not in traces or traces["receiver_y"].any():
        raise InputError(
            f"{name}: its headers give no offsets, and no receivers along x. With --sources, give "
            "--offsets for a spread that moves with the source, or --receivers for a fixed one."
        )
    traces["receiver_y"] = 0.0
    traces["offset"] = traces["receiver_x"] - traces["source_x"]
    traces.drop(["cdp_x", "cdp_y"])
    traces.are_relocated = True


def are_shots(traces: TraceTable, gather: Array, reading: TraceReading) -> bool:
    """Whether each gather has one source and many receivers."""

    def stations(end: str, letter: str) -> Array:
        prefix = f"{end}_" if f"{end}_x" in traces else letter
        return traces.groups(f"{prefix}x", f"{prefix}y")

    receiver = stations("receiver", "g")
    if not varies(receiver):
        return gathers_are_records(reading)
    return not is_function(receiver, of=gather) and is_function(stations("source", "s"), of=gather)


def infer_line(traces: TraceTable) -> None:
    """Place a line that has no coordinates along x, if its CDP numbers and offsets allow it.

    They do if, within each record, the signed offsets rise in step with the CDP numbers. That step
    is twice the distance between CDPs.
    """
    if has_stations(traces) or not varies(traces["fldr"]):
        return
    record = traces.groups("fldr")
    count = np.bincount(record)

    def record_mean(values: Array) -> Array:
        return (np.bincount(record, values) / count)[record]

    cdp, offset = (traces[word] - record_mean(traces[word]) for word in ("cdp", "offset"))
    step = cdp @ offset / np.maximum(cdp @ cdp, 1e-9)
    cdp *= step
    offset -= cdp
    if not max(offset.max(), -offset.min()) < 1.01 * abs(step):
        return
    del cdp, offset
    midpoint_x = step * (traces["cdp"] - traces["cdp"].min()) / 2
    traces["source_x"] = record_mean(midpoint_x - traces["offset"] / 2)
    traces["receiver_x"] = traces["source_x"] + traces["offset"]
    traces["source_y"] = traces["receiver_y"] = 0.0
