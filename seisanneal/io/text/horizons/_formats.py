"""The layouts of horizon files: IESX, Charisma, OpendTect, and columns with or without names."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from seisanneal.io.text._lines import Line, content_lines
from seisanneal.io.text.tables._reader import read_table
from seisanneal.io.text.tables._table import Row, Table
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

_FLOAT = r"-?\d+\.\d+(?:E[+-]\d\d)?"
# The columns of IESX have fixed widths, and may touch.
_IESX_ROW = re.compile(
    rf"(?:EOD)?\s*(?P<x>{_FLOAT})\s*(?P<y>{_FLOAT})\s*\d+\s+\d{{1,3}}\s*(?P<z>-?\d+\.\d+)"
    rf"\s*-?\d+\.\d\d\s*(?P<cdp>-?\d+\.\d\d)\s*-?\d+(?:\s*{_FLOAT})?\s+(?P<kind>[A-Z2])\s*(?P<line>.*)"
)
_PROFILE = re.compile(r"PROFILE\s*(?P<name>.*?)\s*TYPE\b.*\s(?P<xy>\w+)\s+(?P<z>\w+)")
_CHARISMA = re.compile(r"\s*INLINE\s*:?\s*(-?\d+)\s*XLINE\s*:?\s*(-?\d+)\s", re.IGNORECASE)
_FEW = 12  # the most horizons, and the most attributes, in a file without a header
_LARGEST_NUMBER = 99_999  # of an inline or a crossline


def horizon_layout(lines: list[Line]) -> str | None:
    """IESX or Charisma, or None if the lines are in neither format."""
    head = [text.strip() for _, text in lines[:100]]
    if any(map(_PROFILE.fullmatch, head)) and any(map(_IESX_ROW.fullmatch, head)):
        return "IESX"
    return "Charisma" if any(map(_CHARISMA.match, head)) else None


def horizon_table(path: Path) -> Table:
    """Read a horizon file of any format as a table."""
    lines = content_lines(path)
    layout = horizon_layout(lines)
    if layout == "IESX":
        return _iesx_table(path, lines)
    if layout is None:
        return read_table(path, lines)
    table = read_table(path, [(n, _CHARISMA.sub(r"\1 \2 ", text, 1)) for n, text in lines])
    if table.width != 5:
        raise table.refusal("a Charisma horizon has inline, crossline, x, y and z")
    return replace(table, names=["inline", "crossline", "x", "y", "z"], layout=layout)


def _iesx_table(path: Path, lines: list[Line]) -> Table:
    rows: list[Row] = []
    profile, units, kinds, repeats = None, set(), set(), 0
    for n, text in lines:
        if heading := _PROFILE.fullmatch(text.strip()):
            profile = heading
            units.add((heading["xy"], heading["z"]))
        elif profile and (row := _IESX_ROW.fullmatch(text.strip())):
            kinds.add(row["kind"])
            line = row["line"].split()[0] if row["kind"] != "2" and row["line"] else row["line"]
            rows.append((n, [profile["name"] or "1", *row.group("x", "y", "z", "cdp"), line]))
        elif text.startswith("\t") and rows:  # Some OpendTect releases write each z a second time.
            repeats += 1
        elif profile and not re.match(r"\s*(SNAPPING|EOD\s*$|[#!])", text):
            raise InputError(f"{path}, line {n}: it is not a row of an IESX horizon.")
    if len(units) != 1 or not rows:
        raise InputError(f"{path}: its profiles must have picks, and the same units.")
    if repeats:
        note(f"{path}: {repeats} indented lines between its IESX rows are not read.")
    ((length, z),) = units
    # Picks on crosslines number their traces otherwise, so those are placed by x and y alone.
    numbers = {"2": ["cmp", "line"], "I": ["crossline", "inline"]}.get("".join(kinds), ["-", "-"])
    names = ["horizon", f"x ({length})", f"y ({length})", f"z ({z})", *numbers]
    return Table(path, names, rows, layout="IESX")


def possible_names(table: Table) -> list[list[str]]:
    """What the columns of a table without a header may be, the likeliest first."""
    labels = ["horizon"] if table.is_text(0) else []
    start, width = len(labels), table.width - len(labels)
    if not 2 <= width <= 5 + _FEW or any(map(table.is_text, range(start, table.width))):
        return []
    along = [[*labels, place, "z"] for place in ("cmp", "x")]
    if width == 2:
        return along
    values = np.stack([table.values(start + k) for k in range(min(width, 5))], axis=1)
    pairs = [_pair_names(values[:, :2])]
    if width >= 5 and (second := _pair_names(values[:, 2:4])) != pairs[0] and _is_one_grid(values):
        pairs.append(second)
    elif pairs[0][0] == "inline" and width == 3:  # Local coordinates look like these too.
        pairs.append(["x", "y"])
    found = [[*labels, *pair, "z"] for pair in pairs]
    if width > 3:
        places = [name for pair in pairs for name in pair]
        attributes = width - len(places) - 1
        # Attributes follow z only as OpendTect writes them: after tabs, with z to many places.
        if attributes and (table.delimiter != "\t" or _is_whole(values[:, len(places)])):
            return []
        return [[*labels, *places, "z", *["-"] * attributes]]
    counted = np.unique(values[:, 0])
    if not labels and len(counted) <= _FEW and counted[0] in (0, 1) and _is_whole(counted):
        return [["horizon", *names] for names in along] + found
    return found


def _pair_names(places: Array) -> list[str]:
    """Whether two columns (row, 2) look like inline and crossline or like x and y."""
    are_numbers = _is_whole(places) and not (np.abs(places) > _LARGEST_NUMBER).any()
    return ["inline", "crossline"] if are_numbers else ["x", "y"]


def _is_whole(values: Array) -> bool:
    return not np.nan_to_num(values % 1).any()


def _is_one_grid(values: Array) -> bool:
    """Whether two pairs of columns are the same places, as numbers and as coordinates."""
    values = values[np.isfinite(values[:, :4]).all(axis=1), :4]
    if len(values) < 2:
        return bool(len(values))
    values = values - values.mean(axis=0)
    fitted = values[:, :2] @ np.linalg.lstsq(values[:, :2], values[:, 2:])[0]
    return bool(np.abs(fitted - values[:, 2:]).max() <= 0.5 + 1e-3 * np.ptp(values[:, 2:]))
