"""Find where the traces of a SEG-Y or SU file lie.

Headers are often wrong, so each layout that they suggest is a candidate. The best is the one whose
trace headers line up and whose traces fill the file.
"""

import re
import struct
from pathlib import Path
from typing import BinaryIO

from seisanneal.io.traces._headers import HEADER_BYTES
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces.segy._damage import headers_line_up, usable_traces, with_varying_lengths
from seisanneal.io.traces.segy._layout import (
    FILE_HEADER_BYTES,
    MOST_SAMPLES,
    SU_FEET,
    TEXT_BYTES,
    FileLayout,
    read_at,
    unpack,
)
from seisanneal.io.traces.segy._sample_formats import (
    DOUBLE,
    FORMATS,
    IEEE,
    INT8,
    NAMED,
    plausibility,
)
from seisanneal.messages._errors import InputError, note

_TAPE_LABEL_BYTES = 128


def find_layout(path: Path, reading: TraceReading) -> FileLayout:
    """Detect the kind of file, its byte order and its trace length."""
    if not path.is_file():
        raise InputError(f"{path}: {'it is a folder' if path.is_dir() else 'no such file'}.")
    size = path.stat().st_size
    with path.open("rb") as file:
        su = _su_candidates(path, file, size, reading)
        lined_up = [layout for layout in su if headers_line_up(file, layout, size)]
        segy = None if lined_up else _segy_candidates(path, file, size, reading)
        if segy is not None:
            candidates, size = segy
        else:
            exact = [layout for layout in su if _fits(layout, size)]
            candidates = lined_up or exact or (su if path.suffix.lower() == ".su" else [])
        for layout in [] if reading.samples else candidates or su:
            if varying := with_varying_lengths(file, layout, size):
                return varying
        if not candidates:
            raise InputError(
                f"{path}: it is neither SEG-Y (no known sample format at bytes 3225-3226) nor SU "
                f"(no sample count at bytes 115-116 that fits its {size} bytes) nor SEG-2."
            )
        if not candidates[0].is_su:
            candidates = _with_true_sample_size(file, candidates, size, reading)
        ranked = sorted(candidates, key=lambda layout: _rank(file, layout, size), reverse=True)
        if not ranked[0].is_su:
            _settle_sample_count(file, ranked, size)
        layout = ranked[0]
        if layout.samples > MOST_SAMPLES:
            raise InputError(
                f"{path}: its header claims {layout.samples:,} samples a trace, and the limit is "
                f"{MOST_SAMPLES:,}. If the header is wrong, give --samples."
            )
        return layout._replace(traces=usable_traces(file, layout, size, reading))


def _su_candidates(
    path: Path, file: BinaryIO, size: int, reading: TraceReading
) -> list[FileLayout]:
    """A layout for each byte order in which the file could be SU."""
    head = read_at(file, 0, HEADER_BYTES)
    if len(head) < HEADER_BYTES or b"\0" not in head:  # SEG-Y starts with text.
        return []
    found, units = [], "ft" if head.endswith(SU_FEET) else None
    for endian in "<>":
        if count := reading.samples or unpack(head, endian, "H", 115):
            d1 = round(1e6 * unpack(head, endian, "f", 181), 4)
            interval = d1 if _is_finer_interval(d1, unpack(head, endian, "H", 117)) else 0
            found.append(
                FileLayout(path, True, endian, IEEE, 0, HEADER_BYTES, count, 0, interval, units)
            )
    return found


def _is_finer_interval(interval: float, whole: float) -> bool:
    """Whether a header's whole number of microseconds, such as 62, is this interval rounded."""
    return 1e-2 < abs(interval - whole) < 1 and whole > 0


def _segy_candidates(
    path: Path, file: BinaryIO, size: int, reading: TraceReading
) -> tuple[list[FileLayout], int] | None:
    """A layout for each sample count that the headers give, and the byte where traces end."""
    label = _TAPE_LABEL_BYTES if _has_tape_label(file) else 0
    head = read_at(file, label, FILE_HEADER_BYTES)
    if len(head) < FILE_HEADER_BYTES:
        return None
    endian = next((e for e in "><" if unpack(head, e, "h", 3225) in range(1, 17)), None)
    code = unpack(head, endian or ">", "h", 3225)
    if reading.sample_format:
        endian, code = endian or ">", NAMED[reading.sample_format]
    if endian is None:
        return None
    if code not in FORMATS:
        raise InputError(
            f"{path}: sample format {code} (bytes 3225-3226) is obsolete or unassigned. If the "
            "samples are 4-byte floats, give --sample-format ibm or ieee."
        )

    def value(kind: str, byte: int) -> int:
        return unpack(head, endian, kind, byte)

    second_revision = 2 in head[3500:3502]  # Writers disagree on the order of these two bytes.
    start = _first_trace(path, file, label + FILE_HEADER_BYTES, value("h", 3505), size)
    counts, interval, extra_headers = [value("H", 3221)], value("h", 3217), 0
    if second_revision:
        start = label + value("Q", 3521) if value("Q", 3521) else start
        size -= TEXT_BYTES * max(value("i", 3529), 0)
        counts, interval = [value("I", 3269) or counts[0]], value("d", 3273) or interval
        # Revision 2.0 gave this count four bytes, and 2.1 two.
        extra_headers = value("H", 3507) or value("H", 3509) * (head[3500:3502] == b"\2\0")
    elif _is_finer_interval(value("d", 3273), interval):
        interval = value("d", 3273)
    if size <= start:
        raise InputError(f"{path}: it has file headers but no traces.")
    counts.append(unpack(read_at(file, start, HEADER_BYTES).ljust(116, b"\0"), endian, "H", 115))
    counts = [reading.samples] if reading.samples else [n for n in dict.fromkeys(counts) if n]
    if not counts:
        raise InputError(f"{path}: no header gives the samples in a trace. Give --samples.")
    units, header = {1: "m", 2: "ft"}.get(value("h", 3255)), HEADER_BYTES * (1 + extra_headers)
    common = FileLayout(path, False, endian, code, start, header, 0, 0, interval, units)
    binary = struct.pack(">3I24H", *struct.unpack_from(f"{endian}3I24H", head, TEXT_BYTES))
    common = common._replace(text=_text(head[:TEXT_BYTES]), binary=binary)
    return [common._replace(samples=count) for count in counts], size


def _has_tape_label(file: BinaryIO) -> bool:
    """Whether the file begins with a storage unit label: a number, SY and a revision, RECORD."""
    label = read_at(file, 4, 11)
    return any(re.match(r"SY\d\.\d *RECORD", label.decode(code)) for code in ("latin-1", "cp500"))


def _first_trace(path: Path, file: BinaryIO, headers_end: int, text_headers: int, size: int) -> int:
    """The number of bytes before the first trace, given the count of extended text headers."""
    if text_headers == -1:  # There are as many as come before the EndText stanza.
        for start in range(headers_end, min(size - TEXT_BYTES + 1, 1000 * TEXT_BYTES), TEXT_BYTES):
            text = _text(read_at(file, start, TEXT_BYTES))
            if "((seg:endtext))" in text.lower().replace(" ", ""):
                return start + TEXT_BYTES
        raise InputError(f"{path}: its extended text headers have no ((SEG: EndText)) stanza.")
    start = headers_end + TEXT_BYTES * text_headers
    # Before revision 1 the count's bytes were unassigned, so they may hold anything.
    if not headers_end < start < size:
        return headers_end
    count = read_at(file, headers_end - FILE_HEADER_BYTES + 3220, 2)  # of samples
    first = read_at(file, headers_end, HEADER_BYTES)
    if any(count) and first[114:116] == count and bytes(4) in first[:114]:  # Text has no zeros.
        note(
            f"{path}: bytes 3505-3506 count {text_headers} extended text headers, but its traces "
            "follow the binary header, so the count is ignored."
        )
        return headers_end
    return start


def _with_true_sample_size(
    file: BinaryIO, candidates: list[FileLayout], size: int, reading: TraceReading
) -> list[FileLayout]:
    """Check the format code against the distance between the trace headers."""
    path, label = candidates[0].path, candidates[0].format
    resized = [each._replace(format=code) for each in candidates for code in NAMED.values()]
    lined_up = [each for each in [*candidates, *resized] if headers_line_up(file, each, size)]
    if not lined_up and label == DOUBLE:  # Blank trace headers leave only the size to go by.
        fitting = [each for each in [*candidates, *resized] if _fits(each, size)]
        lined_up = [each for each in fitting if each.format in (DOUBLE, INT8)][:1]
    # A step that is a multiple of the true one also meets a header each time.
    found = min(lined_up, key=lambda each: each.trace_bytes, default=candidates[0])
    if found in candidates:
        return candidates
    stated, true = FORMATS[label].size, FORMATS[found.format].size
    clash = f"{path}: sample format {label} has {stated}-byte samples, but its traces have room for"
    if label == DOUBLE and true == 1 and not reading.sample_format:
        note(f"{clash} 1. They are read as 8-bit integers, which older programs labelled so.")
        return [found]
    names = " or ".join(name for name, code in NAMED.items() if FORMATS[code].size == true)
    raise InputError(
        f"{clash} {true}. Give --sample-format {names}, or if {found.samples} samples a trace is "
        "wrong, give --samples."
    )


def _fits(layout: FileLayout, size: int) -> bool:
    return (size - layout.start) % layout.trace_bytes == 0


def _rank(file: BinaryIO, layout: FileLayout, size: int) -> tuple[bool, bool, float]:
    # A count such as 1028 reads the same in both byte orders. Then only the samples can tell.
    """A key by which the more likely layout is the greater."""
    first = read_at(file, HEADER_BYTES, 4 * layout.samples) if layout.is_su else b""
    return (
        headers_line_up(file, layout, size),
        _fits(layout, size),
        plausibility(first, layout.endian),
    )


def _settle_sample_count(file: BinaryIO, ranked: list[FileLayout], size: int) -> None:
    """Where the headers give two sample counts, note the one that fits or refuse the file."""
    if len(ranked) == 1:
        return
    best, other = ranked
    clash = f"{best.path}: its headers give both {best.samples} and {other.samples} samples a trace"
    if _rank(file, best, size) == _rank(file, other, size):
        raise InputError(f"{clash}, and its size does not tell which is right. Give --samples.")
    note(f"{clash}; {best.samples} fits the file and is used.")


def _text(block: bytes) -> str:
    """Decode a text header. It is EBCDIC if it has more EBCDIC spaces than ASCII ones."""
    return block.decode("cp500" if block.count(b"\x40") > block.count(b" ") else "latin-1")
