"""Recognise what a text file holds, by its keywords or by the names of its columns."""

import re
from pathlib import Path

from seisanneal.io.text._lines import content_lines
from seisanneal.io.text._settings import TextReading
from seisanneal.io.text.first_breaks._sgt import SGT, is_sgt
from seisanneal.io.text.first_breaks._table import has_first_breaks
from seisanneal.io.text.horizons._formats import horizon_layout
from seisanneal.io.text.tables._header import words
from seisanneal.io.text.tables._reader import read_table
from seisanneal.io.text.tables._roles import PLACE_ROLES
from seisanneal.io.text.tables._table import Table
from seisanneal.io.text.velocities._columns import ROLES, with_one_pick_a_row
from seisanneal.io.text.velocities._keywords import velocity_layout
from seisanneal.io.text.wavelets._formats import wavelet_layout
from seisanneal.io.text.wells._las import is_las

_KEYWORD_FORMATS = {
    "first-breaks": is_sgt,
    "wavelet": wavelet_layout,
    "well": is_las,
    "horizons": horizon_layout,
    "velocity": velocity_layout,
}
_NUMBERS = "|".join([*(PLACE_ROLES[role] for role in ("cmp", "inline", "crossline")), "horizon"])
_FILE_NAMES = {
    "velocity": r"\b(vel|vrms|vnmo|vpick)",
    "time-depth": r"\b(check ?shot|td\b|time depth)",
    "wavelet": r"\b(wavelet|wlt)",
    "horizons": r"\b(hor|top\b|base\b)",
}


def recognise(path: Path, reading: TextReading) -> tuple[list[str], Table | None]:
    """The kinds that a file may be, the likeliest first, and its table if it has no keywords.

    There are several kinds only if neither a header nor the name of the file tells.
    """
    if path.suffix.lower() == SGT:
        return ["first-breaks"], None
    lines = content_lines(path)
    for kind, has_keywords in _KEYWORD_FORMATS.items():
        if has_keywords(lines):
            return [kind], None
    table = read_table(path, lines)
    given_names = reading.columns.partition("/")[0].split(",") if reading.columns else None
    if kind_named := _kind_by_header(with_one_pick_a_row(table).named(given_names)):
        return [kind_named], table
    possible = [*(_FILE_NAMES if table.width == 2 else ["velocity", "horizons"])]
    called = [kind for kind in possible if re.search(_FILE_NAMES[kind], words(path.name))]
    return called or possible, table


def _kind_by_header(table: Table) -> str | None:
    numbers = set(table.having(_NUMBERS))
    has_depth_and_time = table.having(r"md\w*|tvd\w*|depth|dept") and table.having("time|twt|owt")
    fits = {
        "first-breaks": has_first_breaks(table),
        "statics": table.having("static|statics"),
        # The levels of a checkshot survey may be numbered as stations.
        "time-depth": has_depth_and_time and numbers <= set(table.having("station")),
        "velocity": table.having(f"{ROLES['vrms']}|vint|vavg")
        or "function_type" in table.titles.lower(),
        "horizons": numbers or table.having(PLACE_ROLES["x"]),
        "wavelet": table.having("amplitude|amp") or table.width == 1,
    }
    return next((kind for kind, is_kind in fits.items() if is_kind), None)
