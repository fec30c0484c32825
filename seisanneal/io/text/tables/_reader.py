"""Split a text file into rows and columns: CSV in any dialect, plain columns, Petrel's tables."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from seisanneal.io.text._lines import COMMENT, Line, content_lines, split
from seisanneal.io.text._numbers import decimal_mark, is_blank, is_grouped, looks_numeric, number
from seisanneal.io.text.tables._header import is_header, names_above
from seisanneal.io.text.tables._rows import PackedRows, UnsplitRows
from seisanneal.io.text.tables._table import Row, Table
from seisanneal.messages._errors import InputError, note

_HEAD_LINES = 500  # lines from which the layout of a long file is taken
_MOST_COLUMNS = 5000
_SWAP_MARKS = str.maketrans(",.", ".,")
_RULE_OR_END = re.compile(r"[\s|+:=_#-]*+$|```\w*$|\s*+(EOD|EOF|END)\s*$")
_TOTAL = re.compile(
    r"[\s,;|\"]*+((?:grand |sub-?)?totals?|sum|mean|average)\b[^a-z\d]*+\d[^a-z]*$", re.IGNORECASE
)


def read_table(path: Path, lines: list[Line] | None = None) -> Table:
    """Read the table in a text file, finding its delimiter, decimal mark and header.

    Titles above the header, comments, totals, blank rows and columns, and repeated headers are
    skipped. `lines` are the file's `content_lines`, where the caller has them already.
    """
    lines = content_lines(path) if lines is None else lines
    lines = [line for line in lines if not _RULE_OR_END.match(line[1])]
    lines = _without_totals(path, lines)
    if all(COMMENT.match(text) for _, text in lines) and len(lines) > 3:
        note(f"{path}: all its lines are comments, and they are read as a table.")
        lines = [(n, COMMENT.sub("", text, 1).strip()) for n, text in lines]
    marks = [" ".join(text.upper().split()).strip(",;") for _, text in lines[:_HEAD_LINES]]
    if "BEGIN HEADER" in marks and "END HEADER" in marks:
        return _petrel_table(path, lines, marks.index("BEGIN HEADER"), marks.index("END HEADER"))
    return _with_blocks_stacked(_plain_table(path, lines))


def _without_totals(path: Path, lines: list[Line]) -> list[Line]:
    """Leave out the rows that a spreadsheet adds to sum up others, labelled Total or the like.

    Successive rows with the same such label are data, since a line or a well may have that name.
    """
    labels = {k: found[1] for k, (_, text) in enumerate(lines) if (found := _TOTAL.match(text))}
    totals = {k for k, label in labels.items() if label not in map(labels.get, (k - 1, k + 1))}
    if totals:
        others = f", and {len(totals) - 1} more like it," * (len(totals) > 1)
        note(f"{path}: line {lines[min(totals)][0]}{others} sums up other rows, and is not read.")
    return [line for k, line in enumerate(lines) if k not in totals]


def _petrel_table(path: Path, lines: list[Line], begin: int, end: int) -> Table:
    """Petrel names a column on each line between `begin` and `end`, an attribute after its type."""
    names = [text.strip(" \t,;").rpartition(",")[2] for _, text in lines[begin + 1 : end]]
    table, titles = (
        _plain_table(path, lines[end + 1 :]),
        "\n".join(text for _, text in lines[:begin]),
    )
    if len(names) != table.width:
        raise table.refusal(
            f"its header names {len(names)} columns, and its rows have {table.width}"
        )
    return replace(table, names=names, layout="Petrel", titles=titles)


def _with_blocks_stacked(table: Table) -> Table:
    """Put under each other the blocks of a table that repeats its columns across the page."""
    names = table.names or []
    size = len(set(names))
    if size < 2 or names != names[:size] * (len(names) // size) or size == len(names):
        return table
    rows = ((n, cells[k : k + size]) for n, cells in table.rows for k in range(0, len(names), size))
    filled = PackedRows(row for row in rows if any(row[1]))
    return replace(table, names=names[:size], rows=filled, numbers=None)


def _plain_table(path: Path, lines: list[Line]) -> Table:
    if len(lines) > _HEAD_LINES:
        # An irregular table is parsed row by row below, which can say what is wrong with it.
        with suppress(ValueError):
            return _note_skipped_rows(
                _parse_like_head(_parse(path, lines[:_HEAD_LINES]), lines), lines
            )
    return _note_skipped_rows(_parse(path, lines), lines)


def _note_skipped_rows(table: Table, lines: list[Line]) -> Table:
    """Note the titles and comments that look like rows of the table, and return the table."""
    first = table.rows[0][0]
    needed = max(sum(map(looks_numeric, table.rows[0][1])) - 1, 1)
    passed = []
    for n, text in lines:
        if n < first or COMMENT.match(text):
            cells = split(table.path, n, COMMENT.sub("", text, 1).strip(), table.delimiter)
            if len(cells) == table.width and sum(map(looks_numeric, cells)) >= needed:
                passed.append(n)
    if passed:
        others = f" and {len(passed) - 1} more like it" * (len(passed) > 1)
        note(f"{table.path}: line {passed[0]}{others}, a comment or a title, is not read as a row.")
    return table


def _parse_like_head(head: Table, lines: list[Line]) -> Table:
    """Parse a long table with NumPy, in the layout of its first rows.

    This takes a fraction of the time and memory of `_parse`. It raises ValueError if a later row
    does not fit the layout.
    """
    body = lines[bisect_left(lines, (head.rows[0][0], "")) :]
    numeric = [k for k in range(head.width) if not head.is_text(k)]
    if not head.mark and any(
        re.search(r"[.,]", text.replace(head.delimiter or " ", "")) for _, text in body
    ):
        raise ValueError("The first rows do not show the decimal mark.")
    kinds = np.dtype([(str(k), float if k in numeric else "U1") for k in range(head.width)])

    def load(**options: Any) -> Any:
        texts = (text.translate(_SWAP_MARKS) if head.mark == "," else text for _, text in body)
        return np.loadtxt(texts, kinds, None, head.delimiter, quotechar='"', ndmin=1, **options)

    try:
        loaded = load()
    except ValueError:
        loaded = load(converters=dict.fromkeys(numeric, _number_or_blank))
    numbers = {k: loaded[str(k)] for k in numeric}
    is_commented = any(COMMENT.match(text) for _, text in body)
    if len(loaded) != len(body) or is_commented or np.isinf([*numbers.values()]).any():
        raise ValueError("The table is not regular.")
    return replace(head, rows=UnsplitRows(head, body), numbers=numbers)


def _number_or_blank(cell: str) -> float:
    return np.nan if is_blank(cell.strip()) else number(cell.strip(), "")


def _parse(path: Path, lines: list[Line]) -> Table:
    """Parse a table row by row."""
    delimiter = _delimiter([line for _, line in islice(_uncommented(reversed(lines)), 50)])
    rows = PackedRows(_split_rows(path, _uncommented(lines), delimiter))
    first, width = _first_row(path, rows)
    above = lines[: bisect_left(lines, (rows[first][0], ""))]
    names, in_comment = names_above(path, above, delimiter, width)
    if names is None and not looks_numeric(rows[first][1][0]) and width > 2:
        # OpendTect does not name its first column, which has the names of several horizons.
        names, in_comment = names_above(path, above, delimiter, width - 1)
        names = names and ["name", *names]
    width = max(width, len(names or []))
    if width > _MOST_COLUMNS:
        raise InputError(f"{path}: it has {width:,} columns, and the limit is {_MOST_COLUMNS:,}.")

    def body() -> Iterator[Row]:
        for n, cells in islice(rows, first, None):
            if cells == names:
                continue
            if any(cells[width:]) or (len(cells) < width and delimiter is None):
                raise InputError(f"{path}, line {n}: it has {len(cells)} columns, not {width}.")
            yield n, cells + [""] * (width - len(cells))

    used = sorted({k for _, cells in body() for k, cell in enumerate(cells) if cell})
    if not used:
        raise InputError(f"{path}: it has no row of numbers.")
    return Table(
        path,
        names and [[*names, *[""] * width][k] for k in used],
        PackedRows((n, [cells[k] for k in used]) for n, cells in body()),
        decimal_mark(cell for _, cells in body() for cell in cells),
        delimiter,
        titles="\n".join(line for _, line in above),
        in_comment=in_comment,
    )


def _uncommented(lines: Iterable[Line]) -> Iterator[Line]:
    return ((n, line.split(" #")[0]) for n, line in lines if not COMMENT.match(line))


def _first_row(path: Path, rows: Sequence[Row]) -> tuple[int, int]:
    """The index of the first row of data, and the usual number of cells."""
    first = next((k for k, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise InputError(f"{path}: it has no row of numbers.")
    width = Counter(len(cells) for _, cells in islice(rows, first, None)).most_common(1)[0][0]
    # A title may hold a number too, but then a header follows it.
    for k, (_, cells) in enumerate(rows[first : first + 10], first):
        shorter = all(sum(map(bool, above)) < sum(map(bool, cells)) for _, above in rows[first:k])
        if is_header(cells, width) and shorter and k + 1 < len(rows):
            first = k + 1
    # Under a header, a row with any number in it is data, however broken.
    headers = [k for k in range(first) if is_header(rows[k][1], width) and len(rows[k][1]) == width]
    if headers:
        numbered = (k for k in range(headers[-1], first) if any(map(looks_numeric, rows[k][1])))
        first = next(numbered, first)
    return first, width


def _split_rows(path: Path, lines: Iterable[Line], delimiter: str | None) -> Iterator[Row]:
    """Split the lines into cells.

    A printed listing gives a function's place on its first row only, and indents the next rows.
    These get blank cells in front.
    """
    full, ends = 0, [0]
    for n, line in lines:
        if not any(cells := split(path, n, line, delimiter)):
            continue
        if delimiter is None:
            text = line.expandtabs()
            missing, indent = full - len(cells), len(text) - len(text.lstrip())
            if 0 < missing <= len(ends) and len(cells) > 1 and indent >= ends[missing - 1]:
                cells[:0] = [""] * missing
            else:
                full = len(cells) if _is_data(cells) else 0
                ends = [cell.end() for cell in re.finditer(r"\S+", text)]
        yield n, cells


def _delimiter(lines: list[str]) -> str | None:
    """The delimiter that most of the lines with numbers have, or None for white space."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines if re.search(r"\d", line)]
    for delimiter in ";\t|,":
        having = [line for line in bare if delimiter in line]
        # In '101 0,5 1500' the comma is a decimal mark.
        spaced = delimiter == "," and all(re.search(r",\d+ +\d|^\S+ +\d+,\d", x) for x in having)
        if 2 * len(having) > len(bare) and not spaced:
            return None if delimiter == "\t" and _tabs_only_align(having) else delimiter
    return None


def _tabs_only_align(lines: list[str]) -> bool:
    """Whether spaces or runs of tabs separate the numbers too, so that any white space does."""
    spaced = [cell for line in lines for cell in line.split("\t") if re.search(r"\d +\d", cell)]
    # Spaces between thousands would give the rows different numbers of columns.
    is_ragged = len({len(line.split()) for line in lines}) > 1
    wholes = (re.split("[.,]", cell.strip())[0] for cell in spaced)
    if spaced and is_ragged and all(is_grouped(whole, " ") for whole in wholes):
        return False
    return all(re.search(r"\d\t\t|\d +\d", line) for line in lines)


def _is_data(cells: list[str]) -> bool:
    """Whether at least half of the cells that are not blank are numbers."""
    filled = [cell for cell in cells if not is_blank(cell)]
    return bool(filled) and 2 * sum(map(looks_numeric, filled)) >= len(filled)
