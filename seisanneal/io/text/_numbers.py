"""Numbers as people write them, with any decimal mark, and the values that stand for a gap."""

import math
import re
from collections.abc import Callable, Iterable

import numpy as np

from seisanneal.io.text._units import UNIT_WORDS
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array

_BLANK = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "-999.25", "-999,25", "undef"}
_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_WITH_UNIT = re.compile(r"(.*\d) ?([a-z]+)(?:/s|/sec)?")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ".,' "}
_HUGE = 1e29  # OpendTect's null is 1e30, and that of IESX is the largest float.


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or holds a word for a missing value or the stars of an overflow."""
    return cell.lower() in _BLANK or not cell.strip("*")


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number with any decimal mark, perhaps followed by its unit."""
    return bool(_NUMBER.fullmatch(split_unit(cell)[0]))


def split_unit(cell: str) -> tuple[str, str | None]:
    """The number and the unit of a cell such as '500 ms'. Of m/s, the unit is the length."""
    if cell[-1:].isalpha() and (found := _WITH_UNIT.fullmatch(cell)) and found[2] in UNIT_WORDS:
        return found[1], UNIT_WORDS[found[2]]
    return cell, None


def is_grouped(cell: str, separator: str) -> bool:
    """Whether a cell is a whole number with this separator between its thousands."""
    return bool(_GROUPED[separator].fullmatch(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that shows it, as '0,5' does and '1,500' does not."""
    for cell in cells:
        marks = re.findall(r"[.,]", cell)
        if marks and looks_numeric(cell):
            last = marks[-1]
            if marks.count(last) > 1:
                return "." if last == "," else ","
            if not is_grouped(split_unit(cell)[0], last):
                return last
    return None


def number(cell: str, where: str | Callable[[], str], mark: str = ".") -> float:
    """Parse a cell as a finite number, whose digits may be grouped in thousands.

    Args:
        cell: The text of the number.
        where: The file and line for a message, or a function that gives them.
        mark: The decimal mark.
    """
    whole, point, fraction = cell.partition(mark)
    for separator in _GROUPED:
        if separator in whole and is_grouped(whole, separator):
            whole = whole.replace(separator, "")
    plain = (whole + "." * len(point) + fraction).lower().replace("d", "e")
    if (mark == "," and "." in whole) or not _PLAIN.fullmatch(plain) or math.isinf(float(plain)):
        hint = f" with '{mark}' as its decimal mark" if looks_numeric(cell) else ""
        where = where if isinstance(where, str) else where()
        raise InputError(f"{where}: {cell[:40]!r} is not a number{hint}.")
    return float(plain)


def is_huge(values: Array) -> Array:
    """Which values are too large to be measurements, and so are nulls."""
    return np.abs(values) >= _HUGE


def is_nines(values: Array) -> Array:
    """Which values are nulls that are made of nines, such as -999, -9999.25, 99999 and 9999900."""
    nulls = [10.0**digits - less for digits in range(3, 10) for less in (1, 0.75, 0.01, 0.001)]
    return np.isin(values, [*np.negative(nulls), *nulls[4:], 9999900])
