"""Find the names of a table's columns in the lines above its rows."""

import re
from pathlib import Path

from seisanneal.io.text._lines import COMMENT, Line, split
from seisanneal.io.text._numbers import is_blank, looks_numeric
from seisanneal.io.text._units import UNIT_WORDS

_NUMBERED = re.compile(
    r"\W*(?:col|column|field)?[\s:]*(\d{1,3})(?:\s*[:=]|[.)]?\s)\s*([^\d\s].*)", re.I
)
_COMPOUNDS = {
    r"(one|\b1)[ _-]?way": " owt ",
    r"(two|\b2)[ _-]?way": " twt ",
    r"\bin[ _-]line": "inline",
    r"\b(cross|x)[ _-]line": "crossline",
    r"\btvd[ _-]ss": "tvdss",
}


def words(name: str) -> str:
    """The words of a name, in lower case and between single spaces."""
    name = re.sub(r"([a-z])([A-Z])", r"\1 \2", name).lower()
    for pattern, word in _COMPOUNDS.items():
        name = re.sub(pattern, word, name)
    return " ".join(re.findall(r"[a-z]+\d*", name))


def is_header(cells: list[str], width: int) -> bool:
    """Whether a row has enough words to name `width` columns, and no number."""
    filled = [cell for cell in cells if not is_blank(cell)]
    return len(filled) >= min(width, 2) and not any(map(looks_numeric, filled))


def names_above(
    path: Path, above: list[Line], delimiter: str | None, width: int
) -> tuple[list[str] | None, bool]:
    """Find the header among the lines above the first row, searching upward.

    A line of units under the header is joined to the names.

    Returns:
        The names, which may be more or fewer than `width`, or None if there is no header; and
        whether they stand in a comment.
    """
    if names := _numbered_names(above, width):
        return names, False
    units = [""] * width
    for n, line in reversed(above):
        comment = COMMENT.match(line)
        if comment:
            line = re.sub(r"(?i)^\s*(columns|fields)\s*[:=]", "", line[comment.end() :]).strip()
        cells = _names_on_line(
            path, n, line, delimiter, width, exact=bool(comment) or not delimiter
        )
        if cells is None or (comment and re.search("[=:]", line)):
            continue
        if 2 * sum(set(words(cell).split()) <= UNIT_WORDS.keys() for cell in cells) > len(cells):
            units = cells
            continue
        pairs = zip(cells, units + [""] * len(cells), strict=False)
        return [f"{name} {unit}".strip() for name, unit in pairs], bool(comment)
    return None, False


def _numbered_names(above: list[Line], width: int) -> list[str] | None:
    """The names, if each has a line such as '# 1: Inline' or '# Column 2 one-way time (ms)'."""
    found = [match for _, line in above if (match := _NUMBERED.fullmatch(line))][-width:]
    numbers = [int(match[1]) for match in found]
    return [match[2].strip() for match in found] if numbers == [*range(1, width + 1)] else None


def _names_on_line(
    path: Path, n: int, line: str, delimiter: str | None, width: int, exact: bool
) -> list[str] | None:
    """The names on a line, or None if it is no header.

    Names may hold spaces, and may have another delimiter than the rows, so several ways to split
    the line are tried. If `exact`, there must be just `width` names.
    """
    own = split(path, n, line, delimiter)
    if delimiter and sum(map(bool, own)) > width:  # The rows leave out their last cells.
        return own if is_header(own, width) and not exact else None
    aligned = [cell.strip('"') for cell in re.split(r"\t\s*|\s{2,}(?![\s(\[])", line.strip())]
    joined = re.sub(r"(?i)\b(one|two)[ -]way( +(travel ?)?time)?", r"\1-way", line)
    for cells in (own, aligned, split(path, n, joined, None), split(path, n, line, ",")):
        if len(cells) == width and is_header(cells, width):
            return cells
    return own if is_header(own, width) and not exact else None
