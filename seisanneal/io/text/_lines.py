"""Text as people save it: any common encoding, line ending and way of writing numbers."""

import codecs
import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path

from seisanneal.messages._errors import InputError

MOST_BYTES = 500_000_000
Line = tuple[int, str]

# Neither a spreadsheet's error nor the stars of an overflow begin a comment.
COMMENT = re.compile(
    r"\s*+(?!#(DIV/0|N/A|NAME|NULL|NUM|REF|VALUE)|\*{4,}[\s,;]+[-\d])(#|//|%|!|\*)+"
)
_BLANK = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "-999.25", "-999,25", "undef"}
_LONGEST = 1_000_000  # characters in a line of a table

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ".,' "}


def read_text(path: Path) -> str:
    """The text of a file, with '\\n' ending its lines.

    What is not Unicode is read as Windows-1252. Numbers and keywords are the same in every legacy
    code page, so only a title or a name could come out wrong.
    """
    if not path.is_file():
        raise InputError(f"{path}: {'it is a folder' if path.is_dir() else 'no such file'}.")
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path}: the limit for a text file is {MOST_BYTES // 10**6} MB.")
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 3:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or "cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if re.search(r"[\0-\x08]", text):
        hint = " Save a spreadsheet as CSV." if data[:2] in (b"PK", b"\xd0\xcf") else ""
        raise InputError(f"{path}: it is not a text file.{hint}")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def content_lines(path: Path) -> list[Line]:
    """The numbered lines that are not blank, with look-alike characters made plain."""
    text = read_text(path)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = text.translate({0x2212: "-", 0x2013: "-", 0x2019: "'", 0x200B: None})
    return [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]


def split(path: Path, n: int, line: str, delimiter: str | None) -> list[str]:
    """The cells of line number `n`. A `delimiter` of None stands for white space."""
    if len(line) > _LONGEST:
        raise InputError(f"{path}, line {n}: the limit for a row is {_LONGEST:,} characters.")
    if delimiter is None:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?:\s[(\[]\S+[)\]])?', line)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{path}, line {n}: {error}.") from None
    return [cell.strip().strip("'") for cell in cells]


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANK or not cell.strip("*")


def looks_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """'.' or ',' if some cell can be read in that way only, as '0,5' can and '1,500' cannot."""
    for cell in cells:
        marks = re.findall(r"[.,]", cell)
        if marks and looks_numeric(cell):
            last = marks[-1]
            if marks.count(last) > 1:
                return "." if last == "," else ","
            if not _GROUPED[last].fullmatch(cell):
                return last
    return None


def number(cell: str, where: str | Callable[[], str], mark: str = ".") -> float:
    """The finite value of a cell whose decimal mark is `mark`, in which digits may be grouped."""
    whole, point, fraction = cell.partition(mark)
    for separator, pattern in _GROUPED.items():
        if separator in whole and pattern.fullmatch(whole):
            whole = whole.replace(separator, "")
    plain = (whole + "." * len(point) + fraction).lower().replace("d", "e")
    if (mark == "," and "." in whole) or not _PLAIN.fullmatch(plain) or math.isinf(float(plain)):
        hint = f" with '{mark}' as its decimal mark" if looks_numeric(cell) else ""
        where = where if isinstance(where, str) else where()
        raise InputError(f"{where}: {cell[:40]!r} is not a number{hint}.")
    return float(plain)
