"""The lines of a text file, in any common encoding and with any line ending."""

import codecs
import csv
import re
import unicodedata
from pathlib import Path

from seisanneal.messages._errors import InputError

MOST_BYTES = 500_000_000
Line = tuple[int, str]  # its number, counted from 1, and its text

# The start of a comment. A spreadsheet's error (#N/A) and Fortran's overflow (****) are not one.
COMMENT = re.compile(
    r"\s*+(?!#(DIV/0|N/A|NAME|NULL|NUM|REF|VALUE)|\*{4,}[\s,;]+[-\d])(#|//|%|!|\*)+"
)
_THOUSANDS_SPACE = re.compile(r"(?<=\d)[\u00a0\u2009\u202f](?=\d{3}(?!\d))")
_LONGEST_LINE = 1_000_000  # characters in a line of a table

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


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
    encoding = _wide_encoding(data[:200])
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or "cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if re.search(r"[\0-\x08]", text):
        hint = " Save a spreadsheet as CSV." if data[:2] in (b"PK", b"\xd0\xcf") else ""
        raise InputError(f"{path}: it is not a text file.{hint}")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte order mark or the many zero bytes at the start show it."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) <= len(start) / 3:
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def content_lines(path: Path) -> list[Line]:
    """The lines that are not blank, with typographic minus signs, spaces and digits made ASCII."""
    text = read_text(path)
    if not text.isascii():
        text = unicodedata.normalize(
            "NFKC", "\n".join(map(_with_thousands_joined, text.split("\n")))
        )
        text = text.translate({0x2212: "-", 0x2013: "-", 0x2019: "'", 0x200B: None})
    return [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]


def _with_thousands_joined(line: str) -> str:
    """Remove no-break spaces between thousands, unless the line has no other delimiter."""
    return _THOUSANDS_SPACE.sub("", line) if re.search("[\t ;]", line) else line


def split(path: Path, n: int, line: str, delimiter: str | None) -> list[str]:
    """The cells of line number `n`. A `delimiter` of None stands for white space."""
    if len(line) > _LONGEST_LINE:
        raise InputError(f"{path}, line {n}: the limit for a row is {_LONGEST_LINE:,} characters.")
    if delimiter is None:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?:\s[(\[]\S+[)\]])?', line)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{path}, line {n}: {error}.") from None
    return [cell.strip().strip("'") for cell in cells]
