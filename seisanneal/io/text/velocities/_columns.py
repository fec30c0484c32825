"""Velocity picks in columns, with or without a header."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from seisanneal.io.text.tables._roles import PLACE_COLUMNS, PLACE_ROLES, TIME_NAMES
from seisanneal.io.text.tables._table import Interpretation, Table
from seisanneal.io.text.velocities._keywords import Columns
from seisanneal.io.text.velocities._rms_checks import other_velocity, refuse_other_velocity
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

ROLES = PLACE_ROLES | {
    "time": TIME_NAMES,
    "vrms": r"vrms|rms vnmo|vstack|vstk|nmo|stacking velocity|vel|v",
    "eta": r"eta",
    "vstack": r"vstack|vstk",
    "weight": r"weight semblance|coherence|coherency|w",
}
_OTHER_QUANTITIES = {  # what a table may hold in place of the column of a role
    "vrms": {
        "interval velocity": r"vint|interval|int|instantaneous",
        "average velocity": r"vavg|vave|vav|average|avg|ave",
    },
    "time": {"velocity in depth": r"depth|z|tvd|tvdss|md", "velocity in one-way time": r"owt"},
}
_NOT_RMS = "|".join(["std", "depth", *_OTHER_QUANTITIES["vrms"].values()])
_DASHBOARD_HEADER = re.compile(r"cmp time_m?s vrms_(m|ft)")  # --columns leaves it alone.


def read_columns(
    table: Table, given_names: list[str] | None, line: str | None
) -> tuple[Columns, Interpretation]:
    """The picks of a table in the file's own units, and those of the units that it states."""
    table = with_one_pick_a_row(table)
    if given_names and not _DASHBOARD_HEADER.fullmatch(" ".join(table.names or [])):
        table = table.named(given_names)
    table, found = _find_roles(table, has_given_names=bool(given_names))
    columns = {
        role: table.measured(column) if role == "vrms" else table.values(column)
        for role, column in found.items()
        if role != "line"
    }
    _fill_places(table, columns)
    if "line" in found and (line or table.mixes_lines(found["line"], columns)):
        kept = table.rows_of(found["line"], line, "--line")
        columns = {role: values[kept] for role, values in columns.items()}
    return columns, table.interpretation(found, _stated_units(table, found))


def _find_roles(table: Table, has_given_names: bool) -> tuple[Table, dict[str, int]]:
    """The table, with names if it had none, and the column of each role."""
    found = table.find(ROLES, ignored=_NOT_RMS)
    if not has_given_names and not table.having("vrms|rms|vnmo|vstack"):
        titles = table.titles if table.is_unnamed(found) else table.titles.rpartition("\n")[0]
        refuse_other_velocity(table.path, titles)
    if table.is_unnamed(found):
        table = _with_inferred_names(table)
        found = table.find(ROLES)
    for role, others in _OTHER_QUANTITIES.items():
        for kind, pattern in others.items():
            if role not in found and table.having(pattern) and (role == "vrms" or "vrms" in found):
                raise other_velocity(table.path, kind)
    is_placed = _is_numbered(found) or "x" in found or table.width == 2
    if not {"time", "vrms"} <= set(found) or not is_placed:
        raise table.refusal("picks need a place, a time and an RMS velocity", "cmp,time,vrms")
    return table, found


def _is_numbered(roles: Collection[str]) -> bool:
    return "cmp" in roles or {"inline", "crossline"} <= set(roles)


def with_one_pick_a_row(table: Table) -> Table:
    """Give each pick a row, if the rows end in several pairs such as T1, V1, T2, V2."""
    stems = replace(table, names=[re.sub(r"\d+", "", name) for name in table.names or []])
    times, velocities = stems.having(ROLES["time"]), stems.having(ROLES["vrms"])
    paired = sorted(times + velocities)
    if len(times) < 2 or paired != [*range(table.width)][-2 * len(times) :]:
        return table
    first, names = paired[0], stems.names or []
    if names[first:] != names[first : first + 2] * len(times):
        return table
    rows = [
        (n, cells[:first] + cells[k : k + 2])
        for n, cells in table.rows
        for k in paired[::2]
        if any(cells[k : k + 2])
    ]
    return replace(table, names=names[: first + 2], rows=rows, numbers=None)


def _stated_units(table: Table, found: dict[str, int]) -> dict[str, str]:
    quantities = {"time": "time", "vrms": "velocity", "vstack": "velocity", "x": "x", "y": "x"}
    units = {k: table.unit_of(found[k], of) for k, of in quantities.items() if k in found}
    return {role: unit for role, unit in units.items() if unit}


def _with_inferred_names(table: Table) -> Table:
    """Name the columns of a table that has no header, if its layout is a known one."""
    if table.width == 5 and "function_type" in table.titles.lower():
        return replace(table, names=["id", "x", "y", "time", "vrms"], layout="Landmark AVF")
    unnamed = replace(table, names=None)
    if table.width not in (2, 3):
        raise unnamed.refusal(f"it has {table.width} unnamed columns", "inline,crossline,time,vrms")
    names = ["cmp", "time", "vrms"][-table.width :]
    columns = {name: table.values(column) for column, name in enumerate(names)}
    _fill_places(table, columns)
    time, vrms = columns["time"], columns["vrms"]
    if not _time_comes_first(columns.get("cmp", 0 * time), time, vrms):
        example = ",".join([*names[:-2], "vrms", "time"])
        raise unnamed.refusal("its velocities could stand before or after its times", example)
    note(f"{table.path}: its columns are taken to be {', '.join(names)}. See --columns.")
    return replace(table, names=names, layout="unnamed columns")


def _time_comes_first(cmp: Array, time: Array, vrms: Array) -> bool:
    """Whether the columns that are taken for time and velocity are not the other way round.

    Down a function, time grows by a larger factor than RMS velocity does. Under deep water it need
    not, but there the first velocity is that of water, in m/s or in ft/s.
    """
    whole = np.isfinite(cmp + time + vrms)
    order = np.flatnonzero(whole)[np.argsort(cmp[whole], kind="stable")]
    cmp, time, vrms = cmp[order], time[order], vrms[order]
    if not len(cmp) or (time.max() < 30 and vrms.min() >= 50):
        return True
    starts = np.unique(cmp, return_index=True)[1]
    first, last = np.minimum.reduceat(time, starts), np.maximum.reduceat(time, starts)
    slowest, fastest = np.minimum.reduceat(vrms, starts), np.maximum.reduceat(vrms, starts)
    if len(starts) == len(cmp):  # Single picks show no growth, but rock is no slower than water.
        return bool(slowest.min() >= 1400)
    is_water = 1400 < np.median(slowest) < 1600 or 4600 < np.median(slowest) < 5250
    return is_water or bool(np.sign(last * slowest - fastest * first).sum() > 0)


def _fill_places(table: Table, columns: Columns) -> None:
    """Fill each blank place from the row above, which is allowed as long as the times rise."""
    for role in set(PLACE_COLUMNS) & set(columns):
        values, rows = columns[role], np.arange(len(table.rows))
        above = np.maximum.accumulate(np.where(np.isnan(values), 0, rows))
        blank = np.isnan(values) & np.isfinite(columns["vrms"])
        goes_on = np.diff(columns["time"], prepend=np.nan) > 0
        unplaced = blank & (np.isnan(values[above]) | ~goes_on)
        if role in "xy" and _is_numbered(columns):  # The numbers can place a function without them.
            columns[role] = np.where(unplaced, np.nan, values[above])
            continue
        for row in np.flatnonzero(unplaced)[:1]:
            raise InputError(f"{table.at(row)}: its {role} is blank. Fill it in on every row.")
        if blank.any():
            note(f"{table.path}: a row with no place is taken to go on with the function above.")
        columns[role] = values[above]
