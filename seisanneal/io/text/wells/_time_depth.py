"""Checkshots and other tables of time against depth in a well."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seisanneal.io._inputs import Source
from seisanneal.io.text._lines import content_lines
from seisanneal.io.text._settings import TextReading
from seisanneal.io.text._units import METRES, PER_SECOND, time_unit
from seisanneal.io.text.tables._header import words
from seisanneal.io.text.tables._reader import read_table
from seisanneal.io.text.tables._sources import read_tables
from seisanneal.io.text.tables._table import Interpretation, Table, plain_name
from seisanneal.io.text.wells._las import Logs, is_las, read_las
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

EXAMPLE = "md,twt or --columns md,owt"
DEPTH_ROLES = {  # in the order in which they claim a column
    "tvdss": r"tvdss|sstvd|tvdmsl subsea|tvdbtdd|tvdsrd",
    "tvd": r"tvd|tvdkb|tvdrkb|vertical",
    "md": r"md|mdkb|mdrkb|mdrt|measured depth|dept",
    "z": r"z",
}
_ROLES = {"twt": r"picked twt|twtt", "owt": r"owt|owtt", "time": r"time|t0|tau t"}
_ROLES |= DEPTH_ROLES | {"well": r"well|wellname|wellbore uwi"}
_DATUMS, _WAYS = ["md", "tvd", "tvdss", "z"], ["twt", "owt", "time"]  # the most useful first
_NOT_TIMES = r"velocity|vel|interval|sonic|drift|delta"


class TimeDepth(NamedTuple):
    """Two-way time against depth in a well."""

    path: Path
    depth: Array  # m, rising
    time: Array  # s, two-way
    datum: str  # md, tvd or tvdss
    is_stated: bool  # whether the file says that its times are one-way or two-way
    read_as: Interpretation
    survey: Array | None  # m, (2, level): measured and vertical depth, if the table has both


def read_time_depth(
    source: Source | Table, reading: TextReading, well_name: str | None, logs: Logs | None
) -> TimeDepth:
    """Read a time-depth table.

    The `logs` of the well give the unit of depths that state none, and say which well to take from
    a table of several unless `well_name` does.
    """
    given_names = reading.columns_for(
        {"md", "depth", "tvd", "tvdss"}, {"time", "twt", "owt", "well"}
    )
    units = {"time": reading.time_units or "s", "depth": "m"}
    table, *others = read_tables(
        source, "time-depth table", "time", units, _read_table_or_las, given_names
    )
    if others:
        raise InputError(f"{table.path}: give one time-depth table, not {1 + len(others)}.")
    path, usual = table.path, logs.unit if logs else reading.units or "m"
    table, found = _find_roles(table, usual)
    datum, way = _preferred(_DATUMS, found), _preferred(_WAYS, found)
    depth_column, time_column = found[datum], found[way]
    kept = table.rows_of(
        found.get("well"), well_name or _name_of_logged_well(table, found, logs), "--well-name"
    )
    rows = np.stack([table.measured(depth_column), table.measured(time_column)], axis=1)[kept]
    if not (whole := np.isfinite(rows).all(axis=1)).all():
        note(f"{path}: {np.sum(~whole)} rows lack a depth or a time, and are left out.")
    rows = rows[whole]
    if len(rows) < 2:
        raise table.refusal("it needs two or more rows with a depth and a time", EXAMPLE)
    signs = np.sign(rows.sum(axis=0))  # Petrel's depths and times are elevations.
    if datum == "z":
        datum = "tvdss" if signs[0] < 0 else "md"
    depth, time = _rising(path, *np.unique(rows * signs, axis=0).T)
    length = table.unit_of(depth_column, "depth") or usual
    unit = time_unit(path, time, table.unit_of(time_column, "time"), reading.time_units)
    depth, time = depth * METRES[length], time * (2 if way == "owt" else 1) / PER_SECOND[unit]
    if not 1000 < (speed := 2 * np.ptp(depth) / np.ptp(time)) < 8000:
        used = f"{table.name(depth_column)} and {table.name(time_column)}"
        raise table.refusal(f"as {used}, it implies {speed:.0f} m/s", EXAMPLE)
    survey = _deviation_survey(table, kept, length) if datum == "md" else None
    read_as = table.interpretation(found, {"depth": length, "time": unit})
    return TimeDepth(path, depth, time, datum, way != "time", read_as, survey)


def _deviation_survey(table: Table, kept: Array, unit: str) -> Array | None:
    """The measured and the vertical depths of the rows `kept`, in m, if the table has both."""
    found = table.find(_ROLES, ignored=_NOT_TIMES)
    if "md" not in found or not (vertical := _preferred(["tvd", "tvdss"], found)):
        return None
    columns = found["md"], found[vertical]
    units = [table.unit_of(column, "depth") or unit for column in columns]
    depths = [table.measured(k)[kept] * METRES[u] for k, u in zip(columns, units, strict=True)]
    return np.array([np.abs(depths[0]), depths[1]])


def _read_table_or_las(path: Path) -> Table:
    """Read a table, or make one of the depths and the time curves of a LAS file."""
    lines = content_lines(path)
    if not is_las(lines):
        return read_table(path, lines)
    logs = read_las(path)
    names, columns = [f"md ({logs.unit})"], [logs.depth]
    for name, curve in list(logs.curves.items())[1:]:
        if curve.unit.lower() in ("s", "ms", "sec", "msec"):
            ways = {"owt", "twt"} & set(words(curve.description).split())
            names.append(f"{name} {' '.join(ways)} ({curve.unit})")
            columns.append(curve.data)
    rows = [(n, [*map(repr, row)]) for n, row in enumerate(np.transpose(columns).tolist(), 1)]
    return Table(path, names, rows, layout="LAS")


def _preferred(roles: list[str], found: dict[str, int]) -> str:
    return next((role for role in roles if role in found), "")


def _find_roles(table: Table, unit: str) -> tuple[Table, dict[str, int]]:
    """The table, with names if it had none, and its columns of depth, time and perhaps wells."""
    found = table.find(_ROLES, ignored=_NOT_TIMES)
    if table.is_unnamed(found) and table.width == 2:
        depth = "tvdss" if "tvdss" in words(table.path.stem).split() else "depth"
        table = replace(table, names=[depth, "time"], layout="unnamed columns")
        note(
            f"{table.path}: its columns are taken to be {depth} in {unit} and time. See --columns."
        )
        found = table.find(_ROLES)
    datum, way = _preferred(_DATUMS, found), _preferred(_WAYS, found)
    if not (datum and way):
        raise table.refusal("it needs a depth and a time", EXAMPLE)
    used = {datum: found[datum], way: found[way]}
    if way == "time":
        said = {"owt", "twt"} & set(words(f"{table.path.stem} {table.titles}").split())
        if len(said) == 2:
            raise table.refusal("it speaks of both one-way and two-way times", EXAMPLE)
        way = "twt" if table.layout == "xarray" else next(iter(said), way)
        if way != "twt":
            taken = "one-way, as its title says" if said else "two-way"
            note(f"{table.path}: its times are taken to be {taken}. See --columns.")
        used = {datum: found[datum], way: found["time"]}
    return table, used | {role: found[role] for role in ["well"] if role in found}


def _name_of_logged_well(table: Table, found: dict[str, int], logs: Logs | None) -> str | None:
    """The name that the logs give their well, if the table has it."""
    names = set(map(plain_name, table.labels(found["well"]))) if "well" in found else set()
    return logs.name if logs and plain_name(logs.name) in names else None


def _rising(path: Path, depth: Array, time: Array) -> tuple[Array, Array]:
    """Average the levels that were shot twice, and drop those that are no later than one above."""
    levels, level = np.unique(depth, return_inverse=True)
    mean = np.bincount(level, time) / np.bincount(level)
    is_later = np.append(True, mean[1:] > np.maximum.accumulate(mean)[:-1])
    falls = (np.maximum.accumulate(mean) - mean).max() + np.abs(time - mean[level]).max()
    if is_later.sum() < 2 or falls > 0.005 * np.ptp(mean):
        raise InputError(f"{path}: its times must rise with depth.")
    if len(levels) < len(depth):
        note(f"{path}: {len(depth) - len(levels)} depths repeat, and their times are averaged.")
    if not is_later.all():
        note(f"{path}: {np.sum(~is_later)} rows are no later than those above, and are left out.")
    return levels[is_later], mean[is_later]
