"""Surveyed stations, from a plain table or from SPS files, and how traces take their places."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from seisanneal.io._statics import ENDS
from seisanneal.io.geometry._coordinates import (
    distances,
    has_stations,
    midpoints,
    place_name,
    places,
)
from seisanneal.io.geometry._offsets import signed_distances
from seisanneal.io.text._units import METRES
from seisanneal.io.text.tables._reader import read_table
from seisanneal.io.text.tables._table import Table
from seisanneal.io.traces._headers import FIELDS, header_field
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces._trace_table import TraceTable
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

# The sources or the receivers of a survey: for each quantity, a value for each station in m or s,
# NaN where it is blank. `station`, `x` and `y` are always there.
StationColumns = dict[str, Array]

PLACE_NAMES = {
    "x": r"x|easting|east|xcoord distance|dist|chainage|position",
    "y": r"y|northing|north|ycoord",
    "elevation": r"elevation|elev|altitude|height|topography|topo z|h",
}
_ROLES = {
    "kind": r"kind|type",
    "first_receiver": r"first",
    "record": r"record|ffid|fldr",
    "station": r"station|stn|sta|point|peg number|no|id",
    "depth": r"depth",
    "uphole": r"uphole|tuh",
} | PLACE_NAMES
_KINDS = dict.fromkeys(["source", "shot", "s"], "source")
_KINDS |= dict.fromkeys(["receiver", "geophone", "group", "r", "g"], "receiver")
_COORDINATES = {"depth": "source_depth", "uphole": "uphole_time"}  # of sources only
_STRAY = 20  # times the median distance from source to receiver
_NAMED = 5  # numbers or places in a message


def read_station_table(path: Path, unit: str) -> dict[str, StationColumns]:
    """The sources and the receivers of a table. `unit` is that of lengths that state none."""
    table = read_table(path)
    found = table.find(_ROLES)
    if not {"station", "x"} <= set(found):
        raise table.refusal("it needs columns named station and x, and may have y and elevation")
    kind = found.pop("kind", None)
    columns = lengths_in_metres(table, found, unit)
    if "uphole" in found:
        if not (time_unit := table.unit(found["uphole"], ("ms", "s"))):
            raise InputError(f"{path}: its uphole times have no unit. Name them uphole_ms.")
        columns["uphole"] /= 1000 if time_unit == "ms" else 1
    columns.setdefault("y", np.zeros(len(table.rows)))
    for role in ("station", "x", "y"):
        for row in np.flatnonzero(np.isnan(columns[role]))[:1]:
            raise InputError(f"{table.at(row)}: its {role} is blank.")
    if kind is None:
        return dict.fromkeys(ENDS, columns)
    kinds = station_kinds(table, kind)
    return {end: {role: values[kinds == end] for role, values in columns.items()} for end in ENDS}


def lengths_in_metres(table: Table, found: Mapping[str, int], unit: str) -> dict[str, Array]:
    """The values of each column, with lengths in m. One that states no unit has that of x."""
    columns = {role: table.values(column) for role, column in found.items()}
    units = {role: table.unit(column, ("ft", "km", "m")) for role, column in found.items()}
    for role in {*PLACE_NAMES, "depth"} & set(found):
        like_x = units["x"] if role == "y" or units["x"] != "km" else "m"
        columns[role] *= METRES[units[role] or like_x or unit]
    return columns


def station_kinds(table: Table, column: int) -> Array:
    """'source' or 'receiver' for each row."""
    labels = table.labels(column)
    for row, label in enumerate(labels):
        if label.lower() not in _KINDS:
            raise InputError(f"{table.at(row)}: its kind is {label!r}, not source or receiver.")
    return np.array([_KINDS[label.lower()] for label in labels])


def match_by_number(
    where: Path, traces: TraceTable, stations: Mapping[str, StationColumns], reading: TraceReading
) -> dict[str, Array]:
    """The index of each trace's source and receiver among the stations, or -1."""
    sources, receivers = stations["source"], stations["receiver"]
    if reading.source_key:
        known, wanted, by = "station", "source", header_field(reading.source_key)
    elif "record" in sources:
        known, wanted, by = "record", "fldr", FIELDS["fldr"]
    else:
        wanted = "ep" if traces["ep"].any() else "fldr"
        known, by = "station", FIELDS[wanted]
        note(f"{where}: sources are matched by `{wanted}` ({by}). See --source-key.")
    source = _look_up(where, "source", sources, known, traces[wanted], str(by))
    if reading.receiver_key:
        numbers, by = traces["receiver"], header_field(reading.receiver_key)
    else:
        numbers, by = traces["tracf"], FIELDS["tracf"]
        if "first_receiver" in sources:
            numbers = sources["first_receiver"][source] + (numbers - 1)
        else:
            note(
                f"{where}: channel numbers ({by}) are taken as receiver stations, as in a fixed "
                "spread. For one that moves, give --receiver-key or a column first_receiver."
            )
    receiver = _look_up(where, "receiver", receivers, "station", numbers, str(by))
    return {"source": source, "receiver": receiver}


def _look_up(
    where: Path, end: str, stations: StationColumns, role: str, wanted: Array, by: str
) -> Array:
    known = stations[role]
    if not np.isfinite(known).any():
        raise InputError(f"{where}: it lists no {end}s.")
    order = np.argsort(known, kind="stable").astype(np.int32)
    for k in np.flatnonzero(np.diff(known[order]) == 0):
        if any(stations[axis][order[k]] != stations[axis][order[k + 1]] for axis in "xy"):
            raise InputError(
                f"{where}: it has two places for the {end} with {role} {known[order[k]]:.10g}. "
                "Each needs its own number, or else give SPS files with their X file."
            )
    nearest = order[np.searchsorted(known[order], wanted).clip(max=len(order) - 1)]
    rows = np.where(known[nearest] == wanted, nearest, -1)
    if rows.max() < 0:
        raise InputError(
            f"{where}: its {end}s have the {role}s {np.nanmin(known):.10g} to "
            f"{np.nanmax(known):.10g}, and the traces have {wanted.min():.10g} to "
            f"{wanted.max():.10g} ({by}). Name the header that matches with --{end}-key."
        )
    return rows


def place_at_stations(
    where: Path,
    traces: TraceTable,
    stations: Mapping[str, StationColumns],
    rows: Mapping[str, Array],
) -> None:
    """Give each trace the places of its stations, and leave out the traces that have none.

    `rows` has the index of each trace's source and receiver among the `stations`, or -1.
    """
    placed = (rows["source"] >= 0) & (rows["receiver"] >= 0)
    if not placed.any():
        raise InputError(f"{where}: no trace has both its source and its receiver in it.")
    if not placed.all():
        note(
            f"{where}: it gives no source or no receiver for {np.sum(~placed)} traces, which are "
            f"left out: {_trace_names(traces, ~placed)}."
        )
    traces.keep(placed)
    traces.drop(["cdp_x", "cdp_y"])
    for end in ENDS:
        names = {role: f"{end}_{role}" for role in ("x", "y", "elevation", "datum")}
        names |= {"static": f"{end}_header_static"} | (_COORDINATES if end == "source" else {})
        row = rows[end][placed]
        for role, name in names.items():
            values = stations[end].get(role, np.zeros(1))
            if role in ("x", "y") or np.nan_to_num(values).any():  # All zeros stand for blank.
                is_additive = role in ("depth", "uphole", "static")  # Blank means none.
                traces[name] = (np.nan_to_num(values) if is_additive else values)[row]
    traces["offset"] = traces.computed(signed_distances)
    traces.are_relocated = True


def leave_out_strays(name: str, traces: TraceTable, reading: TraceReading) -> None:
    """Leave out the traces whose source or receiver is far outside the survey.

    Such a station has blank or mistyped coordinates. A long offset that the header confirms stays.
    If the traces are binned by their midpoints, those with both ends blank are left out too.
    """
    if not has_stations(traces):
        return
    sample = distances(traces.sample())
    if not sample.any():
        return
    limit = _STRAY * np.median(sample[sample > 0])
    has_header_offsets = not reading.gives_places()
    are_binned = bool(reading.bin_size) or not traces["cdp"].any()
    centre = np.median(midpoints(traces.sample()), axis=0)
    needs_places = are_binned and bool(np.hypot(*centre) > limit)

    def are_stray(part: TraceTable) -> Array:
        distance = distances(part)
        is_confirmed = has_header_offsets & (np.abs(part["offset"]) > distance / 2)
        is_blank = needs_places & (distance == 0) & ~midpoints(part).any(axis=1)
        return ((distance > limit) & ~is_confirmed) | is_blank

    stray = traces.computed(are_stray)
    if not stray.any():
        return
    first = traces.rows(np.flatnonzero(stray)[:1])
    end = max(ENDS, key=lambda end: float(np.linalg.norm(places(first, end) - centre)))
    note(
        f"{name}: {stray.sum()} traces have a station far outside the survey, and are left out: "
        f"{_trace_names(traces, stray)}. The first has its {end} at "
        f"{place_name(*places(first, end)[0])}."
    )
    traces.keep(~stray)


def _trace_names(traces: TraceTable, chosen: Array) -> str:
    """The first few of the chosen traces, by record and channel or else by their count."""
    rows = np.flatnonzero(chosen)
    first = traces.rows(rows[:_NAMED])
    names = [
        f"record {record} channel {channel}" if record else f"trace {1 + index}"
        for record, channel, index in zip(
            first["fldr"], first["tracf"], first["index"], strict=True
        )
    ]
    return ", ".join(names) + " and more" * (len(rows) > _NAMED)
