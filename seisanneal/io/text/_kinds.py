"""What a text file holds, by its keywords or the names of its columns."""

import re
from pathlib import Path

from seisanneal.io.text._lines import content_lines
from seisanneal.io.text._settings import TextReading
from seisanneal.io.text.horizons._formats import horizon_layout
from seisanneal.io.text.tables._header import words
from seisanneal.io.text.tables._reader import read_table
from seisanneal.io.text.velocities._keywords import velocity_layout
from seisanneal.io.text.wavelets._formats import wavelet_layout
from seisanneal.io.text.wells._las import is_las
from seisanneal.messages._errors import hushed

_VELOCITY = r"vrms|rms|vnmo|vstack|vstk|velocity|vel|v|vint|vavg"
_CMP = r"cmp|cdp|cmpno|cdpno|inline|iline|crossline|xline|trace|horizon"
_FILE_NAMES = {
    "velocity": r"\b(vel|vrms|vnmo|vpick)",
    "time-depth": r"\b(check ?shot|td\b|time depth)",
    "wavelet": r"\b(wavelet|wlt)",
    "horizons": r"\b(hor|top\b|base\b)",
}


def kinds_of(path: Path, reading: TextReading) -> list[str]:
    """One kind, or for a table without a header those that it may be, the likeliest first."""
    lines = content_lines(path)
    keyworded = {
        "wavelet": wavelet_layout,
        "well": is_las,
        "horizons": horizon_layout,
        "velocity": velocity_layout,
    }
    for kind, is_kind in keyworded.items():
        if is_kind(lines):
            return [kind]
    with hushed():
        table = read_table(path, lines)
        if reading.columns:
            table = table.named(reading.columns.partition("/")[0].split(","))
    is_placed = table.having(f"{_CMP}|x|easting")
    named = {
        "statics": table.having("static|statics"),
        "time-depth": table.having(r"md\w*|tvd\w*|depth|dept")
        and table.having("time|twt|owt")
        and not table.having(_CMP),
        "velocity": table.having(_VELOCITY) or "function_type" in table.titles.lower(),
        "horizons": is_placed,
        "wavelet": table.having("amplitude|amp") or table.width == 1,
    }
    possible = [*(_FILE_NAMES if table.width == 2 else ["velocity", "horizons"])]
    called = [kind for kind in possible if re.search(_FILE_NAMES[kind], words(path.name))]
    return [kind for kind, fits in named.items() if fits][:1] or called or possible
