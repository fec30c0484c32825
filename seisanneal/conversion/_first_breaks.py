"""`convert`, from and to files of first breaks."""

from pathlib import Path

from seisanneal.conversion._settings import ConvertSettings
from seisanneal.io._files import expand
from seisanneal.io._inputs import Source, open_first_breaks
from seisanneal.io.text.first_breaks._sgt import SGT, write_sgt
from seisanneal.io.text.first_breaks._table import write_table_of_picks
from seisanneal.messages._errors import InputError


def wants_first_breaks(source: Source, out: Path, settings: ConvertSettings) -> bool:
    """Whether the output or the input is a .sgt file, or a table of `first_break` is asked for."""
    is_table = out.suffix.lower() == ".csv" and settings.variable == "first_break"
    is_from_sgt = isinstance(source, str | Path) and expand(source)[0].suffix.lower() == SGT
    return is_table or is_from_sgt or out.suffix.lower() == SGT


def write_first_breaks(source: Source, out: Path, settings: ConvertSettings) -> None:
    writers = {SGT: write_sgt, ".csv": write_table_of_picks}
    if out.suffix.lower() not in writers or settings.output_units == "ft":
        raise InputError(f"{out}: first breaks are written as .sgt or .csv, in metres.")
    writers[out.suffix.lower()](out, open_first_breaks(source, settings.units))
