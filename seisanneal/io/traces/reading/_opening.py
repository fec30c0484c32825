"""Open the files of a survey, which are all SEG-2 or all SEG-Y and SU."""

from collections.abc import Sequence
from pathlib import Path

from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces.seg2._blocks import is_seg2
from seisanneal.io.traces.seg2._file import Seg2File
from seisanneal.io.traces.seg2._line import open_shots
from seisanneal.io.traces.segy._file import SegyFile
from seisanneal.messages._errors import InputError, note

TraceFile = SegyFile | Seg2File


def open_files(
    paths: Sequence[Path], reading: TraceReading
) -> tuple[Sequence[TraceFile], TraceReading]:
    """The files, and the settings by which their traces are to be sorted into gathers."""
    others = [path for path in paths if not is_seg2(path)]
    if len(others) == len(paths):
        files: Sequence[TraceFile] = [SegyFile(path, reading) for path in paths]
    elif others:
        raise InputError(f"{others[0]}: it is not SEG-2, as other files of the input are.")
    else:
        files, reading = open_shots(paths, reading)
    if reading.sample_format and not any(file.layout.binary for file in files):
        note(f"{paths[0]}: it is not SEG-Y, so --sample-format has no effect.")
    return files, reading
