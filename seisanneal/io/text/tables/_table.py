"""The rows and columns of a text file, and what each column is."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from seisanneal.io.text._numbers import (
    is_blank,
    is_huge,
    is_nines,
    looks_numeric,
    number,
    split_unit,
)
from seisanneal.io.text._units import LENGTHS, TIMES, UNIT_WORDS, stated_or_given, unit_in_titles
from seisanneal.io.text.tables._header import words
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array

_ROWS_SHOWN = 3  # in a message

Row = tuple[int, list[str]]  # the number of its line, and its cells


class Interpretation(NamedTuple):
    """How a file was read, for `info` to show."""

    layout: str
    roles: dict[str, str]  # by the name or number of the column
    units: dict[str, str]  # by quantity


@dataclass(frozen=True)
class Table:
    """The cells of a table as text, with the names of its columns.

    Attributes:
        path: The file, for messages.
        names: The name of each column, or None if there is no header.
        rows: The rows of data, all of the same width.
        mark: The decimal mark, or None if no cell shows which it is.
        delimiter: What separates the cells. None stands for white space.
        numbers: The numeric columns of a long file, parsed already, by their index.
        layout: The name of the format, which `info` shows.
        titles: All the lines above the first row.
        in_comment: Whether the names come from a comment, which may be no header at all.
        header: The names in the file, where --columns has replaced them. Their units still stand.
    """

    path: Path
    names: list[str] | None
    rows: Sequence[Row]
    mark: str | None = "."
    delimiter: str | None = None
    numbers: Mapping[int, Array] | None = None
    layout: str = "table"
    titles: str = ""
    in_comment: bool = False
    header: list[str] | None = None

    @property
    def width(self) -> int:
        return len(self.rows[0][1])

    def named(self, names: list[str] | None) -> Self:
        """The table with the names that the user gave to its first columns, if any."""
        if names is None:
            return self
        if len(names) > self.width:
            raise self.refusal(f"--columns names {len(names)} columns, and it has {self.width}")
        padded = names + ["-"] * (self.width - len(names))
        return replace(
            self, names=padded, header=self.names, in_comment=False, layout="as --columns says"
        )

    def find(self, roles: Mapping[str, str], ignored: str = "(?!)") -> dict[str, int]:
        """Find the column of each role by the words of its name.

        A column takes the first role that fits it. Two columns that fit a role equally are refused.

        Args:
            roles: The pattern of each role, as `_roles` describes them.
            ignored: A column whose name has a word that matches this is given no role.

        Returns:
            The index of the column, for each role that was found.
        """
        found: dict[str, int] = {}
        barred = self.having(ignored)
        for role, pattern in roles.items():
            for alternative in pattern.split(" "):
                matches = [
                    k for k in self.having(alternative) if k not in (*found.values(), *barred)
                ]
                if len(matches) > 1:
                    rivals = " and ".join(repr(self.name(k)) for k in matches)
                    raise InputError(
                        f"{self.path}: {rivals} could each be the {role}. Rename one, or give "
                        "--columns."
                    )
                if matches:
                    found[role] = matches[0]
                    break
        return found

    def having(self, pattern: str) -> list[int]:
        """The columns whose names have a word that matches a pattern."""
        word = re.compile(rf"(^| )({pattern.replace(' ', '|')})( |$)")
        return [k for k, name in enumerate(self.names or []) if word.search(words(name))]

    def is_unnamed(self, found: Mapping[str, int]) -> bool:
        """Whether it has no header, given the roles that were found. A comment needs a role."""
        return not self.names or (self.in_comment and not found)

    def name(self, column: int) -> str:
        return (self.names and self.names[column].strip("-")) or f"column {column + 1}"

    def unit(self, column: int, choices: tuple[str, ...]) -> str | None:
        """The first of the choices that a column states, as 'TWT (ms)' or '500 ms' state ms.

        A unit in a name from --columns serves only where the file states none.
        """
        in_cells = self._unit_in_cells(column)
        stated = in_cells if in_cells in choices else _unit_in_name(self.header, column, choices)
        in_name = _unit_in_name(self.names, column, choices)
        return stated_or_given(self.path, stated, in_name, "--columns")

    def unit_of(self, column: int, quantity: str) -> str | None:
        """The unit that a column of time, velocity, x or depth states, or else a title."""
        own = self.unit(column, TIMES if quantity == "time" else LENGTHS)
        return own or unit_in_titles(self.titles, quantity)

    def labels(self, column: int) -> list[str]:
        """The cells of a column, as text."""
        return [cells[column] for _, cells in self.rows]

    def is_text(self, column: int) -> bool:
        cell = self.rows[0][1][column]
        return not (is_blank(cell) or looks_numeric(cell))

    def values(self, column: int) -> Array:
        """The numbers of a column, with NaN for blank cells and for the usual nulls."""
        if self.numbers and column in self.numbers:
            values = self.numbers[column].copy()
        else:
            self._unit_in_cells(column)
            cells, mark = [split_unit(cell)[0] for cell in self.labels(column)], self.mark or "."
            if self.mark is None:
                self._refuse_unclear_marks(cells)
            values = np.array(
                [
                    np.nan if is_blank(cell) else number(cell, partial(self.at, row), mark)
                    for row, cell in enumerate(cells)
                ]
            )
        values[(values == -999.25) | (is_huge(values))] = np.nan
        return values

    def measured(self, column: int) -> Array:
        """Like `values`, for a quantity that varies smoothly down the column.

        A value such as -999 is a null too, unless the value before or after it is within 10%.
        """
        values = self.values(column)
        nines = is_nines(values)
        plain = np.flatnonzero(~nines & np.isfinite(values))
        if len(plain):
            after = np.searchsorted(plain, np.flatnonzero(nines))
            beside = values[plain[np.clip([after - 1, after], 0, len(plain) - 1)]]
            nines[nines] = np.abs(beside / values[nines] - 1).min(axis=0) > 0.1
        return np.where(nines, np.nan, values)

    def rows_of(self, column: int | None, wanted: str | None, flag: str) -> Array:
        """Select the rows of one line or well.

        Args:
            column: The column that names the lines or wells. Without one, every row is selected.
            wanted: The name to select. It may be None if the column has only one.
            flag: The setting that gives `wanted`, for a message.
        """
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
        return np.array([label in own for label in _filled_down(labels)])

    def mixes_lines(self, column: int, places: Mapping[str, Array]) -> bool:
        """Whether a column names several lines whose ranges of CMP numbers overlap."""
        names, lines = np.unique(
            np.array([*_filled_down(self.labels(column))]), return_inverse=True
        )
        if len(names) == 1 or {"inline", "crossline"} <= set(places):
            return False
        cmp = places.get("cmp", np.zeros(len(lines)))
        _, line_by_cmp = np.unique(np.stack([cmp, lines], axis=1), axis=0).T
        are_interleaved = 1 + np.count_nonzero(np.diff(line_by_cmp)) > len(names)
        share_a_cmp = len(line_by_cmp) > len(np.unique(cmp))
        return bool(are_interleaved or share_a_cmp)

    def interpretation(self, found: Mapping[str, int], units: Mapping[str, str]) -> Interpretation:
        roles = {column: role for role, column in found.items()}
        listed = {self.name(k): roles.get(k, "unused") for k in range(self.width)}
        return Interpretation(self.layout, listed, dict(units))

    def refusal(self, cause: str, example: str = "") -> InputError:
        """An error that shows the first rows, and suggests `example` as the value of --columns."""
        rows = [
            self.names or [],
            *(self.rows[k][1] for k in range(min(_ROWS_SHOWN, len(self.rows)))),
        ]
        shown = "".join(f"\n    {'  '.join(cells)[:100]}" for cells in rows if cells)
        way = f"\nSay what its columns are, as in --columns {example}." if example else ""
        return InputError(f"{self.path}: {cause}. It begins:{shown}{way}")

    def at(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return f"{self.path}, line {self.rows[row][0]}"

    def _unit_in_cells(self, column: int) -> str | None:
        """The unit that follows the numbers of a column. A column of mixed units is refused."""
        if self.numbers and column in self.numbers:
            return None
        cells = self.labels(column)
        units = {row: split_unit(cell)[1] for row, cell in enumerate(cells) if not is_blank(cell)}
        if not (first := next(filter(None, units.values()), None)):
            return None
        in_header = _unit_in_name(self.header or self.names, column, LENGTHS + TIMES)
        for row, unit in units.items():
            if (unit or in_header) != (in_header or first):
                raise InputError(
                    f"{self.at(row)}: {cells[row]!r} is in a column of {in_header or first}. "
                    "Give the whole column one unit."
                )
        return first

    def _refuse_unclear_marks(self, cells: list[str]) -> None:
        # Beside 900, the cell 1.100 is more likely to be eleven hundred.
        hundreds = any(cell.isdecimal() and len(cell) == 3 for cell in cells)
        for row, cell in enumerate(cells):
            if looks_numeric(cell) and ("," in cell or ("." in cell and hundreds)):
                raise InputError(
                    f"{self.at(row)}: {cell!r} could hold a decimal mark or a thousands "
                    "separator. Save the file with decimal points and no separators."
                )


def _unit_in_name(names: list[str] | None, column: int, choices: tuple[str, ...]) -> str | None:
    stated = {UNIT_WORDS.get(word) for word in words(names[column]).split()[1:]} if names else set()
    if stated & set(LENGTHS):  # The s of m/s is no unit of time.
        stated.discard("s")
    return next((unit for unit in choices if unit in stated), None)


def plain_name(label: str) -> str:
    """A name without its case, its punctuation, or the '.0' that a spreadsheet adds to a number."""
    return " ".join(re.findall(r"[^\W_]+", label.casefold().removesuffix(".0")))


def _filled_down(labels: list[str]) -> Iterable[str]:
    """The labels, with each blank one replaced by the one above it."""
    last = ""
    for label in labels:
        yield (last := label or last)
