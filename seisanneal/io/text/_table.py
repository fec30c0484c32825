"""Columns of a text file: CSV in any dialect, or plain columns, with or without a header."""

import csv
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from seisanneal._arrays import Array
from seisanneal._errors import InputError
from seisanneal.io.text._text import content_lines, decimal_mark, looks_numeric, number

_CELL_ERROR = r"#(?:DIV/0|N/A|NAME|NULL|NUM|REF|VALUE)"
_COMMENT = re.compile(rf"\s*(?!{_CELL_ERROR})(#|//|%|!|\*)+")
_BLANK = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "-999.25", "-999,25"}
_UNITS = {
    "s": "s|sec|secs|second|seconds",
    "ms": "ms|msec|millisecond|milliseconds",
    "m": "m|meter|meters|metre|metres|mps",
    "ft": "ft|feet|foot|fps",
    "km": "km",
    "kft": "kft",
}

_HEAD = 500  # lines from which the form of a long file is taken
_SWAP_MARKS = str.maketrans(",.", ".,")
Line = tuple[int, str]
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    path: Path
    names: list[str] | None
    rows: Sequence[Row]
    mark: str | None  # the decimal mark, where the cells show it
    delimiter: str | None  # None stands for white space
    numbers: Array | None = None  # (row, column), where a long file has nothing else

    @property
    def width(self) -> int:
        return len(self.rows[0][1])

    def find(self, roles: Mapping[str, str], ignored: str = "(?!)") -> dict[str, int]:
        """The column of each role whose pattern matches a word of just one name.

        A column takes the first role that fits it. Of several columns for one role, that which
        matches the earliest alternative of the pattern wins. An `ignored` word bars a name.
        """
        found: dict[str, int] = {}
        words = [_words(name) for name in self.names or []]
        words = ["" if re.search(rf"(^| )({ignored})( |$)", name) else name for name in words]
        for role, pattern in roles.items():
            for alternative in pattern.split(" "):
                matches = [
                    column
                    for column, name in enumerate(words)
                    if column not in found.values()
                    and re.search(rf"(^| )({alternative})( |$)", name)
                ]
                if len(matches) > 1:
                    twins = " and ".join(repr((self.names or [])[k]) for k in matches)
                    raise InputError(f"{self.path}: {twins} could each be the {role}. Rename one.")
                if matches:
                    found[role] = matches[0]
                    break
        return found

    def unit(self, column: int, choices: tuple[str, ...]) -> str | None:
        """The first of the choices that the column's name states, as 'TWT (ms)' states ms."""
        words = _words(self.names[column]).split()[1:] if self.names else []
        return next((u for u in choices if set(_UNITS[u].split("|")) & set(words)), None)

    def labels(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows]

    def values(self, column: int) -> Array:
        """The numbers of a column, with NaN for blank cells."""
        if self.numbers is not None:
            return self.numbers[:, column].copy()
        cells = self.labels(column)
        if self.mark is None:
            self._refuse_unclear_marks(column)
        return np.array(
            [
                np.nan if cell.lower() in _BLANK else number(cell, self.at(row), self.mark or ".")
                for row, cell in enumerate(cells)
            ]
        )

    def at(self, row: int) -> str:
        return f"{self.path}, line {self.rows[row][0]}"

    def _refuse_unclear_marks(self, column: int) -> None:
        cells = self.labels(column)
        # Beside 900, the cell 1.100 is more likely to be eleven hundred.
        hundreds = any(cell.isdecimal() and len(cell) == 3 for cell in cells)
        for row, cell in enumerate(cells):
            if looks_numeric(cell) and ("," in cell or ("." in cell and hundreds)):
                raise InputError(
                    f"{self.at(row)}: {cell!r} could hold a decimal mark or a thousands "
                    "separator. Save the file with decimal points and no separators."
                )


def read_table(path: Path, lines: list[Line] | None = None) -> Table:
    """Skips titles above the header, comments, blank rows and columns, and repeated headers.

    `lines` are the file's `content_lines`, where the caller has them already.
    """
    lines = content_lines(path) if lines is None else lines
    if len(lines) > _HEAD:
        with suppress(ValueError):  # Whatever is irregular gets the full reading, and its messages.
            return _continued(_parsed(path, lines[:_HEAD]), lines)
    return _parsed(path, lines)


def _continued(head: Table, lines: list[Line]) -> Table:
    """Read plain numbers in the form of the first rows, at a fraction of the time and memory."""
    body = lines[bisect_left(lines, (head.rows[0][0], "")) :]
    texts = (line.translate(_SWAP_MARKS) if head.mark == "," else line for _, line in body)
    numbers = np.loadtxt(texts, delimiter=head.delimiter, comments=None, ndmin=2)
    if not head.mark or numbers.shape != (len(body), head.width) or np.isinf(numbers).any():
        raise ValueError("The table is not regular.")
    numbers[numbers == -999.25] = np.nan
    return replace(head, rows=_SplitOnDemand(head, body), numbers=numbers)


class _SplitOnDemand(Sequence[Row]):
    def __init__(self, head: Table, lines: list[Line]) -> None:
        self._head, self._lines = head, lines

    def __len__(self) -> int:
        return len(self._lines)

    def __getitem__(self, row: Any) -> Any:
        n, line = self._lines[row]
        return n, _split(self._head.path, n, line, self._head.delimiter)


def _parsed(path: Path, lines: list[Line]) -> Table:
    plain = [(n, line.split(" #")[0]) for n, line in lines if not _COMMENT.match(line)]
    delimiter = _delimiter([line for _, line in plain[-50:]])
    rows = [(n, cells) for n, line in plain if any(cells := _split(path, n, line, delimiter))]
    first = next((k for k, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise InputError(f"{path}: it has no row of numbers.")
    width = Counter(len(cells) for _, cells in rows[first:]).most_common(1)[0][0]
    # A title may hold a number too, but then a header follows it.
    for k, (_, cells) in enumerate(rows[first : first + 10], first):
        shorter = all(sum(map(bool, above)) < sum(map(bool, cells)) for _, above in rows[first:k])
        if _is_header(cells, width) and shorter and k + 1 < len(rows):
            first = k + 1
    # Under a header, a row with any number in it is data, however broken.
    headers = [
        k for k in range(first) if _is_header(rows[k][1], width) and len(rows[k][1]) == width
    ]
    if headers:
        first = next(
            k
            for k in range(headers[-1], first + 1)
            if k == first or any(map(looks_numeric, rows[k][1]))
        )
    above = [(n, line) for n, line in lines if n < rows[first][0]]
    names = _header(path, above, delimiter, width)
    width = max(width, len(names or []))
    body = [(n, cells) for n, cells in rows[first:] if cells != names]
    for n, cells in body:
        if any(cells[width:]) or (len(cells) < width and delimiter is None):
            raise InputError(f"{path}, line {n}: it has {len(cells)} columns, not {width}.")
        cells += [""] * (width - len(cells))
    used = [k for k in range(width) if any(cells[k] for _, cells in body)]
    if not used:
        raise InputError(f"{path}: it has no row of numbers.")
    return Table(
        path,
        names and [[*names, *[""] * width][k] for k in used],
        [(n, [cells[k] for k in used]) for n, cells in body],
        decimal_mark(cell for _, cells in body for cell in cells),
        delimiter,
    )


def _delimiter(lines: list[str]) -> str | None:
    """None stands for white space."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines if re.search(r"\d", line)]
    for delimiter in ";\t|,":
        having = [line for line in bare if delimiter in line]
        # In '101 0,5 1500' the comma is a decimal mark.
        spaced = delimiter == "," and all(re.search(r",\d+ +\d|^\S+ +\d+,\d", x) for x in having)
        if 2 * len(having) > len(bare) and not spaced:
            aligned = delimiter == "\t" and all(re.search(r"\d\t\t|\d +\d", x) for x in having)
            return None if aligned else delimiter
    return None


def _split(path: Path, n: int, line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?:\s[(\[]\S+[)\]])?', line)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{path}, line {n}: {error}.") from None
    return [cell.strip().strip("'") for cell in cells]


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.lower() not in _BLANK]
    return bool(filled) and 2 * sum(map(looks_numeric, filled)) >= len(filled)


def _is_header(cells: list[str], width: int) -> bool:
    words = [cell for cell in cells if cell.lower() not in _BLANK]
    return len(words) >= min(width, 2) and not any(map(looks_numeric, words))


def _header(path: Path, above: list[Line], delimiter: str | None, width: int) -> list[str] | None:
    """The last line above the data that names its columns, joined with a row of units under it."""
    units = [""] * width
    known = set("|".join(_UNITS.values()).split("|"))
    for n, line in reversed(above):
        commented = _COMMENT.match(line)
        cells = _split(path, n, line[commented.end() :] if commented else line, delimiter)
        exact = delimiter is None or commented
        if not _is_header(cells, width) or (exact and len(cells) != width):
            continue
        if 2 * sum(set(_words(cell).split()) <= known for cell in cells) > len(cells):
            units = cells
            continue
        return [f"{a} {b}".strip() for a, b in zip(cells, units + [""] * len(cells), strict=False)]
    return None


def _words(name: str) -> str:
    return " ".join(re.findall(r"[a-z]+\d*", re.sub(r"([a-z])([A-Z])", r"\1 \2", name).lower()))
