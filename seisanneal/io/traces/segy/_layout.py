"""Where the traces of a file lie, and what its file headers say."""

import re
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

from seisanneal.io.traces.segy._sample_formats import FORMATS
from seisanneal.numerics._arrays import Array

MOST_SAMPLES = 1_000_000
TEXT_BYTES, FILE_HEADER_BYTES = 3200, 3600
SIGNATURE = "Written by seisanneal"  # begins the text header

# SU has no word for a length unit. This marker, in its last four unassigned bytes, is seisanneal's.
# It reads the same in both byte orders.
SU_FEET = b"FFTT"


class FileLayout(NamedTuple):
    """How a file stores its traces. A SEG-2 file has one too, without the byte counts."""

    path: Path
    is_su: bool
    endian: str  # '<' or '>'
    format: int  # SEG-Y's code for the samples
    start: int  # bytes before the first trace
    header_bytes: int  # of each trace, with any extended trace headers
    samples: int
    traces: int = 0
    interval: float = 0  # in microseconds, if the file's header gives it
    units: str | None = None  # 'm' or 'ft', if the file's header gives it
    text: str = ""  # the text header
    binary: bytes = b""  # bytes 3201-3260, big-endian: the words that every revision has
    trace_starts: Array | None = None  # if traces differ in length: where each begins, and the end
    has_trace_headers: bool = True  # False if they hold noise

    @property
    def label(self) -> int:
        """The format code that the binary header gives."""
        return unpack(self.binary, ">", "H", 3225 - TEXT_BYTES)

    @property
    def trace_bytes(self) -> int:
        return self.header_bytes + self.samples * FORMATS[self.format].size


def read_at(file: BinaryIO, start: int, count: int) -> bytes:
    file.seek(start)
    return file.read(count)


def unpack(data: bytes, endian: str, kind: str, byte: int) -> int:
    """The value of `struct`'s type `kind` at a byte, which counts from 1 as the standards do."""
    return struct.unpack_from(endian + kind, data, byte - 1)[0]


def joint_name(names: list[str]) -> str:
    """What messages call an input that is in several files."""
    return names[0] + (f" and {len(names) - 1} more" if names[1:] else "")


def natural_order(path: Path) -> list[str | int]:
    """A sort key that puts 2.dat before 10.dat."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", str(path)))]
