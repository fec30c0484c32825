"""Read a file of first breaks, in whichever format it is."""

from pathlib import Path

from seisanneal.io.text._lines import content_lines
from seisanneal.io.text._units import METRES
from seisanneal.io.text.first_breaks._picks import PlacedPicks
from seisanneal.io.text.first_breaks._sgt import SGT, is_sgt, read_sgt
from seisanneal.io.text.first_breaks._table import read_table_of_picks
from seisanneal.io.text.tables._reader import read_table


def read_first_breaks(path: Path, units: str | None) -> PlacedPicks:
    """Read a .sgt file or a table. `units` is for coordinates whose file states none."""
    lines = content_lines(path)
    if path.suffix.lower() == SGT or is_sgt(lines):
        return read_sgt(path, lines, METRES[units or "m"])
    return read_table_of_picks(read_table(path, lines), units)
