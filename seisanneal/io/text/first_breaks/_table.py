"""Tables of first breaks: a row for each, with the places of its source and its receiver."""

from pathlib import Path

import numpy as np

from seisanneal.io._files import replacing
from seisanneal.io.text._units import METRES, TIMES
from seisanneal.io.text.first_breaks._picks import PlacedPicks
from seisanneal.io.text.tables._table import Table
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array

_ENDS = {"source": "source|shot|src", "receiver": "receiver|geophone|group|rec"}
_AXES = {"x": "x|easting", "y": "y|northing", "elevation": "z|elevation|elev"}
_ROLES = {
    f"{end}_{axis}": rf"({words})\s({names})|[{'s' if end == 'source' else 'gr'}]({names})"
    for end, words in _ENDS.items()
    for axis, names in _AXES.items()
} | {"std": "std|err|error|sigma", "time": r"time|t|first\sbreak|pick"}


def has_first_breaks(table: Table) -> bool:
    """Whether a table has columns for a time and for the x of both a source and a receiver."""
    return all(table.having(_ROLES[role]) for role in ("source_x", "receiver_x", "time"))


def read_table_of_picks(table: Table, units: str | None) -> PlacedPicks:
    """Read the rows that have a time. `units` is for coordinates whose header states none."""
    if not has_first_breaks(table) or "time" not in (found := table.find(_ROLES)):
        has = f"the columns {table.names}" if table.names else "no header"
        raise InputError(
            f"{table.path}: it has {has}. Name them source_x, receiver_x and time_ms, and if it "
            "has them source_y, receiver_y and std_ms."
        )
    if not (time_unit := table.unit(found["time"], TIMES)):
        raise InputError(f"{table.path}: its times have no unit. Name them time_ms or time_s.")

    def seconds(role: str) -> Array:
        if role not in found:
            return np.full(len(table.rows), np.nan)
        unit = table.unit(found[role], TIMES) or time_unit
        return table.values(found[role]) * (1e-3 if unit == "ms" else 1)

    def metres(role: str) -> Array:
        if role not in found:
            return np.zeros(len(table.rows))
        return table.values(found[role]) * METRES[table.unit_of(found[role], "x") or units or "m"]

    time = seconds("time")
    if not (is_picked := time >= 0).any():
        raise InputError(f"{table.path}: none of its rows has a time.")
    ends = np.array([[metres(f"{end}_{axis}") for axis in _AXES] for end in _ENDS])
    for row in np.flatnonzero(is_picked & np.isnan(ends[:, :2]).any(axis=(0, 1)))[:1]:
        raise InputError(f"{table.at(row)}: a coordinate of its source or receiver is blank.")
    source, receiver = np.nan_to_num(ends[..., is_picked]).transpose(0, 2, 1)
    is_profile = not {"source_y", "receiver_y"} <= set(found)
    return PlacedPicks(source, receiver, time[is_picked], seconds("std")[is_picked], is_profile)


def write_table_of_picks(path: Path, picks: PlacedPicks) -> None:
    axes = {k: axis for k, axis in enumerate(_AXES) if not (picks.is_profile and axis == "y")}
    names = [f"{end}_{axis}_m" for end in _ENDS for axis in axes.values()]
    places = (end[:, list(axes)] for end in (picks.source, picks.receiver))
    with replacing(path) as draft, draft.open("w", encoding="ascii") as file:
        file.write(",".join([*names, "time_s", "std_s"]) + "\n")
        formats = ["%.3f"] * len(names) + ["%.7g", "%.3g"]
        np.savetxt(file, np.column_stack([*places, picks.time, picks.std]), formats, ",")
