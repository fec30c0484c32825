"""The horizons of a table: their names, places and two-way times."""

from typing import NamedTuple

import numpy as np

from seisanneal.io.text._settings import TextReading
from seisanneal.io.text._units import LENGTHS, PER_SECOND, TIMES, time_unit
from seisanneal.io.text.tables._header import words
from seisanneal.io.text.tables._roles import PLACE_COLUMNS, PLACE_ROLES, TIME_NAMES
from seisanneal.io.text.tables._table import Interpretation, Table
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

EXAMPLE = "inline,crossline,time"
_ROLES = PLACE_ROLES | {
    "x": PLACE_ROLES["x"] + " distance|position|midpoint",
    "time": f"{TIME_NAMES} owt",
    "z": r"z",
    "horizon": r"horizon|hor|horz layer|reflector|interface|event|surface name|id",
}
_MOST_HORIZONS = 200
_DEPTH = r"depth|tvd|tvdss|md|elevation|elev"
_ATTRIBUTES = r"sp|shot|shotpoint|amplitude|amp|correlation|confidence|quality|segment|seg|index"


class HorizonPicks(NamedTuple):
    """A horizon at the places where it was picked."""

    name: str
    places: dict[str, Array]  # (pick), in the file's own unit
    time: Array  # s, NaN in a gap
    lines: Array | None  # the name of each pick's line, where the file has several


def given_columns(reading: TextReading) -> list[str] | None:
    """The names that --columns gives to the columns of a horizon file, if it gives any."""
    return reading.columns_for({*PLACE_COLUMNS, "cdp"}, {"horizon", "line", "time", "twt", "owt"})


def roles_of(table: Table) -> dict[str, int]:
    return table.find(_ROLES, ignored=_DEPTH)


def picked_horizons(
    table: Table, reading: TextReading
) -> tuple[list[HorizonPicks], Interpretation]:
    """The horizons of a table whose columns have names.

    A table holds several if it has a column of their names, or a column of times for each.
    """
    path, found = table.path, roles_of(table)
    columns = _time_columns(table, found)
    if not ({"inline", "crossline"} <= set(found) or {"cmp", "x"} & set(found)) or not columns:
        raise table.refusal("a horizon needs a place and a time", EXAMPLE)
    places = {role: table.values(found[role]) for role in PLACE_COLUMNS if role in found}
    kept, lines = np.ones(len(table.rows), bool), None
    if "line" in found and reading.line:
        kept = table.rows_of(found["line"], reading.line, "--line")
    elif "line" in found and table.mixes_lines(found["line"], places):
        lines = np.array(table.labels(found["line"]), object)
    times = np.array([table.measured(column) for column in columns])
    if not np.isfinite(times[:, kept]).any():
        raise InputError(f"{path}: it holds no times.")
    if np.nanmax(times) < 0:
        note(f"{path}: its times are negative, and are taken to run downward.")
        times = -times
    stated = [table.unit_of(column, "time") for column in columns]
    unit = next(filter(None, stated), None)
    for row, own in enumerate(stated):
        if unit and own and own != unit:  # Each column of a wide table may state its own.
            times[row] *= PER_SECOND[unit] / PER_SECOND[own]
    unit = time_unit(path, times, unit, reading.time_units)
    times[[column in table.having("owt") for column in columns]] *= 2
    is_wide = not set(columns) <= set(found.values())
    if is_wide or "horizon" not in found:
        names = [table.name(column) for column in columns] if is_wide else [path.stem]
        parts = [(name, time, kept) for name, time in zip(names, times, strict=True)]
    else:
        parts = [
            (name, times[0], rows & kept)
            for name, rows in _rows_by_horizon(table, found["horizon"])
        ]
    horizons = [
        HorizonPicks(
            name,
            {role: values[rows] for role, values in places.items()},
            time[rows] / PER_SECOND[unit],
            None if lines is None else lines[rows],
        )
        for name, time, rows in parts
        if rows.any()
    ]
    for horizon in horizons:
        _check(table, horizon, max(len(other.time) for other in horizons))
    used = {role: column for role, column in found.items() if role not in ("time", "z")}
    used |= {f"time {k + 1}" if is_wide else "time": column for k, column in enumerate(columns)}
    length = table.unit_of(found["x"], "x") if "x" in found else None
    return horizons, table.interpretation(used, {"time": unit} | ({"x": length} if length else {}))


def _time_columns(table: Table, found: dict[str, int]) -> list[int]:
    """The column named as time, or else all that have no other role, each of which is a horizon."""
    if "time" in found:
        return [found["time"]]
    taken = {*found.values(), *table.having(_ATTRIBUTES)}
    columns = [
        k for k in range(table.width) if k not in taken and table.name(k) == (table.names or [])[k]
    ]
    columns = [found["z"]] if "z" in found else columns
    depths = [k for k in columns if table.unit(k, LENGTHS) or k in table.having(_DEPTH)]
    is_stated = all(table.unit(k, TIMES) for k in columns)
    said = set(words(table.path.stem).split())
    is_called_depth = {"depth", "tvd", "tvdss"} & said and not {"time", "twt"} & said
    if is_called_depth and columns and not depths and not is_stated:
        raise table.refusal(
            "its name says that it is in depth, and two-way time is needed", EXAMPLE
        )
    if depths and depths == columns:
        raise InputError(
            f"{table.path}: its {table.name(depths[0])!r} is a depth, and a horizon is needed in "
            f"two-way time. If it is labelled wrongly, give --columns, as in {EXAMPLE}."
        )
    if depths:
        note(f"{table.path}: {', '.join(map(table.name, depths))} is depth, and is not read.")
    if "z" in found and not is_stated:
        note(f"{table.path}: its z is taken to be two-way time, not depth.")
    return [k for k in columns if k not in depths]


def _rows_by_horizon(table: Table, column: int) -> list[tuple[str, Array]]:
    """The name of each horizon, and which rows are its own."""
    numbers: dict[str, int] = {}
    labels = (label.casefold().removesuffix(".0") for label in table.labels(column))
    codes = np.array([numbers.setdefault(label, len(numbers)) for label in labels])
    for row in np.flatnonzero(codes == numbers.get(""))[:1]:
        raise InputError(f"{table.at(row)}: its horizon is blank. Fill it in on every row.")
    if len(numbers) > _MOST_HORIZONS:
        cause = f"{table.name(column)!r} names over {_MOST_HORIZONS} horizons"
        raise table.refusal(cause, f"-,{EXAMPLE}")
    return [(name, codes == code) for name, code in numbers.items()]


def _check(table: Table, horizon: HorizonPicks, most_picks: int) -> None:
    name, time = horizon.name, horizon.time
    if len(time) == 1 < most_picks:
        raise InputError(f"{table.path}: horizon {name!r} has a single pick. Is its name misspelt?")
    is_placed = np.isfinite([*horizon.places.values()]).any(axis=0)
    if (np.isfinite(time) & ~is_placed).any() or (time <= 0).any() or not np.isfinite(time).any():
        raise InputError(
            f"{table.path}: horizon {name} has a time of zero or less, a time without a place, or "
            "no time at all. Leave a cell blank for a gap."
        )
