"""Read the header words that a survey needs from all its files, into one table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from seisanneal.io.geometry._coordinates import CENTRE, RECEIVER, SOURCE, decode_float_coordinates
from seisanneal.io.traces._headers import FIELDS, HEADER_BYTES, SHARED_BYTES, header_field
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces._trace_table import TraceTable
from seisanneal.io.traces.reading._opening import TraceFile
from seisanneal.io.traces.segy._layout import natural_order
from seisanneal.messages._errors import note

_WORDS = (
    *("fldr", "tracf", "ep", "cdp", "iline", "xline", "trid", "offset"),
    *(*SOURCE, *RECEIVER, *CENTRE, "scalco", "counit"),
    *("selev", "gelev", "sdepth", "sdel", "gdel", "scalel", "swevel", "sut"),
    *("sstat", "gstat", "tstat", "delrt", "laga", "lagb", "sctrh", "ns", "dt"),
)
# The column that each setting names a header for.
_NAMED = {"gather_key": "key", "offset_byte": "offset", "inline_byte": "iline"}
_NAMED |= {"crossline_byte": "xline", "source_key": "source", "receiver_key": "receiver"}


def read_header_words(file: TraceFile, reading: TraceReading) -> TraceTable:
    """The words of one file, under their Seismic Unix names. Those that it lacks are 0."""
    last = SHARED_BYTES if file.layout.is_su else HEADER_BYTES
    wanted = {word: FIELDS[word] for word in _WORDS if FIELDS[word].byte <= last}
    for setting, column in _NAMED.items():
        if text := getattr(reading, setting):
            wanted[column] = header_field(text)
    traces = TraceTable.joined(
        [TraceTable(len(batch["ns"]), batch) for batch in file.field_batches(wanted)]
    )
    first, sample = traces.rows(slice(1)), traces.sample()
    is_contradicted = not np.isin(sample["ns"] % 2**16, [0, file.layout.samples]).all()
    if is_contradicted and not any(first[word][0] for word in wanted):
        note(f"{file.name}: its trace headers are blank or hold noise, and are ignored.")
        traces.drop(wanted)
        file.layout = file.layout._replace(has_trace_headers=False)
    for word in {*_WORDS, *wanted} - set(traces.columns):
        traces[word] = np.zeros(1, np.int32)
    decode_float_coordinates(file.name, traces)
    return traces


def join_files(files: Sequence[TraceFile], parts: Sequence[TraceTable]) -> TraceTable:
    """One table of all the files, with two more columns.

    `index` counts the traces through the files. `file` counts the files in the natural order of
    their names, which is taken as the order in which they were recorded.
    """
    order = sorted(range(len(files)), key=lambda k: natural_order(Path(files[k].name)))
    for number, k in enumerate(order):
        parts[k]["file"] = np.full(1, number, np.int32)
    traces = TraceTable.joined(parts)
    traces["index"] = np.arange(traces.count, dtype=np.int32)
    return traces


def note_blank_words(name: str, traces: TraceTable, reading: TraceReading) -> None:
    """Note any header that a setting names for numbers, and that is 0 in every trace."""
    for setting, column in _NAMED.items():
        text = getattr(reading, setting)
        if text and column != "offset" and traces.count > 1 and not traces[column].any():
            flag = setting.replace("_", "-")
            note(f"{name}: --{flag} names {header_field(text)}, which are 0 in every trace.")
