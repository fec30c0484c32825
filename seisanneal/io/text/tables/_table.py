"""The rows and columns of a text file, and what each column is."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from seisanneal.io.text._lines import is_blank, looks_numeric, number
from seisanneal.io.text.tables._header import UNITS, words
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array

CMP_NAMES = r"cmp|cdp|cmpno|cdpno|ensemble trace|station"
TIME_NAMES = r"twt|twtt time|tnmo|t0|tau t"
PLACES = ("cmp", "inline", "crossline", "x", "y")
PLACE_ROLES = {
    "inline": r"inline|iline|inl|il",
    "crossline": r"crossline|xline|crl|xl",
    "x": r"x|cdpx|xcoord|easting",
    "y": r"y|cdpy|ycoord|northing",
    "cmp": CMP_NAMES,
    "line": r"line|linename|profile",
}

_HUGE = 1e29  # OpendTect's null is 1e30, and IESX's the largest float.
_SHOWN = 3  # rows, in a message

Row = tuple[int, list[str]]


class Form(NamedTuple):
    """How a file was read."""

    layout: str
    roles: dict[str, str]  # by the name or number of the column
    units: dict[str, str]  # by quantity


@dataclass(frozen=True)
class Table:
    path: Path
    names: list[str] | None
    rows: Sequence[Row]
    mark: str | None = "."  # the decimal mark, where the cells show it
    delimiter: str | None = None  # None stands for white space
    numbers: Mapping[int, Array] | None = None  # the columns of a long file that hold nothing else
    layout: str = "table"
    titles: str = ""  # all that stands above the rows
    in_comment: bool = False  # The names are those of a comment, which may be no header at all.

    @property
    def width(self) -> int:
        return len(self.rows[0][1])

    def named(self, names: list[str] | None) -> Self:
        """With the names that the user gave to its first columns, if any."""
        if names is None:
            return self
        if len(names) > self.width:
            raise self.refusal(f"--columns names {len(names)} columns, and it has {self.width}")
        padded = names + ["-"] * (self.width - len(names))
        return replace(self, names=padded, in_comment=False, layout="as --columns says")

    def find(self, roles: Mapping[str, str], ignored: str = "(?!)") -> dict[str, int]:
        """The column of each role whose pattern matches a word of just one name.

        A column takes the first role that fits it. Of several columns for one role, that which
        matches the earliest alternative of the pattern wins. An `ignored` word bars a name.
        """
        found: dict[str, int] = {}
        barred = self.having(ignored)
        for role, pattern in roles.items():
            for alternative in pattern.split(" "):
                matches = [
                    k for k in self.having(alternative) if k not in (*found.values(), *barred)
                ]
                if len(matches) > 1:
                    twins = " and ".join(repr(self.name(k)) for k in matches)
                    raise InputError(
                        f"{self.path}: {twins} could each be the {role}. Rename one, or give "
                        "--columns."
                    )
                if matches:
                    found[role] = matches[0]
                    break
        return found

    def having(self, pattern: str) -> list[int]:
        """The columns in whose name a word matches."""
        word = re.compile(rf"(^| )({pattern})( |$)")
        return [k for k, name in enumerate(self.names or []) if word.search(words(name))]

    def is_unnamed(self, found: Mapping[str, int]) -> bool:
        return not self.names or (self.in_comment and not found)

    def name(self, column: int) -> str:
        return (self.names and self.names[column].strip("-")) or f"column {column + 1}"

    def unit(self, column: int, choices: tuple[str, ...]) -> str | None:
        """The first of the choices that the column's name states, as 'TWT (ms)' states ms."""
        stated = words(self.names[column]).split()[1:] if self.names else []
        return next((unit for unit in choices if set(UNITS[unit]) & set(stated)), None)

    def labels(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows]

    def is_text(self, column: int) -> bool:
        cell = self.rows[0][1][column]
        return not (is_blank(cell) or looks_numeric(cell))

    def values(self, column: int) -> Array:
        """The numbers of a column, with NaN for blank cells and for the usual nulls."""
        if self.numbers and column in self.numbers:
            values = self.numbers[column].copy()
        else:
            cells, mark = self.labels(column), self.mark or "."
            if self.mark is None:
                self._refuse_unclear_marks(cells)
            values = np.array(
                [
                    np.nan if is_blank(cell) else number(cell, partial(self.at, row), mark)
                    for row, cell in enumerate(cells)
                ]
            )
        values[(values == -999.25) | (np.abs(values) >= _HUGE)] = np.nan
        return values

    def measured(self, column: int) -> Array:
        """Like `values`, for a quantity that varies smoothly, where -999 and its like are nulls."""
        values = self.values(column)
        nines = is_nines(values)
        plain = np.flatnonzero(~nines & np.isfinite(values))
        if len(plain):
            after = np.searchsorted(plain, np.flatnonzero(nines))
            beside = values[plain[np.clip([after - 1, after], 0, len(plain) - 1)]]
            nines[nines] = np.abs(beside / values[nines] - 1).min(axis=0) > 0.1
        return np.where(nines, np.nan, values)

    def rows_of(self, column: int | None, wanted: str | None, flag: str) -> Array:
        """Which rows are those of the line or well that is `wanted`, or of the only one."""
        if column is None:
            return np.ones(len(self.rows), bool)
        labels = self.labels(column)
        names = {plain_name(label): label for label in dict.fromkeys(labels) if label}
        chosen = plain_name(wanted) if wanted else next(iter(names), "")
        if names and (chosen not in names or (len(names) > 1 and not wanted)):
            listed = ", ".join(map(repr, list(names.values())[:8])) + ", ..." * (len(names) > 8)
            lacking = f", and not {wanted!r}" if wanted else ""
            raise InputError(f"{self.path}: it holds {listed}{lacking}. Choose with {flag}.")
        own = {label for label in set(labels) if not names or plain_name(label) == chosen}
        return np.array([label in own for label in _filled(labels)])

    def mixes_lines(self, column: int, places: Mapping[str, Array]) -> bool:
        """Whether the column names several lines, whose numbers alone do not keep them apart."""
        names, lines = np.unique(np.array([*_filled(self.labels(column))]), return_inverse=True)
        if len(names) == 1 or {"inline", "crossline"} <= set(places):
            return False
        cmp = places.get("cmp", np.zeros(len(lines)))
        _, changes = np.unique(np.stack([cmp, lines], axis=1), axis=0).T
        runs = 1 + np.count_nonzero(np.diff(changes))
        return bool(runs > len(names) or len(changes) > len(np.unique(cmp)))

    def form(self, found: Mapping[str, int], units: Mapping[str, str]) -> Form:
        roles = {column: role for role, column in found.items()}
        listed = {self.name(k): roles.get(k, "unused") for k in range(self.width)}
        return Form(self.layout, listed, dict(units))

    def refusal(self, cause: str, example: str = "") -> InputError:
        """It shows the first rows, and the `--columns` of an example."""
        rows = [self.names or [], *(self.rows[k][1] for k in range(min(_SHOWN, len(self.rows))))]
        shown = "".join(f"\n    {'  '.join(cells)[:100]}" for cells in rows if cells)
        way = f"\nSay what its columns are, as in --columns {example}." if example else ""
        return InputError(f"{self.path}: {cause}. It begins:{shown}{way}")

    def at(self, row: int) -> str:
        return f"{self.path}, line {self.rows[row][0]}"

    def _refuse_unclear_marks(self, cells: list[str]) -> None:
        # Beside 900, the cell 1.100 is more likely to be eleven hundred.
        hundreds = any(cell.isdecimal() and len(cell) == 3 for cell in cells)
        for row, cell in enumerate(cells):
            if looks_numeric(cell) and ("," in cell or ("." in cell and hundreds)):
                raise InputError(
                    f"{self.at(row)}: {cell!r} could hold a decimal mark or a thousands "
                    "separator. Save the file with decimal points and no separators."
                )


def is_nines(values: Array) -> Array:
    """-999, -9999.25, 99999, 9999900 and the other nulls that are made of nines."""
    nulls = [10.0**digits - less for digits in range(3, 10) for less in (1, 0.75, 0.01, 0.001)]
    return np.isin(values, [*np.negative(nulls), *nulls[4:], 9999900])


def plain_name(label: str) -> str:
    """Names that differ only in case, punctuation or a spreadsheet's '.0' are the same."""
    return " ".join(re.findall(r"[^\W_]+", label.casefold().removesuffix(".0")))


def _filled(labels: list[str]) -> Iterable[str]:
    """A blank label repeats the one above."""
    last = ""
    for label in labels:
        yield (last := label or last)
