"""Where the traces of a file lie, and what its file headers say."""

import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

from seisanneal.io.traces.segy._sample_formats import FORMATS

MOST_SAMPLES = 1_000_000
TEXT_BYTES, FILE_HEADER_BYTES = 3200, 3600
SIGNATURE = "Written by seisanneal"  # begins the text header

# SU has no word for a length unit. This mark, in its last four unassigned bytes, is seisanneal's.
# It reads the same in both byte orders.
SU_FEET = b"FFTT"


class FileLayout(NamedTuple):
    path: Path
    is_su: bool
    endian: str
    format: int  # SEG-Y's code for the samples
    start: int  # bytes before the first trace
    header_bytes: int
    samples: int
    traces: int = 0
    interval: float = 0  # from the file's header, microseconds
    units: str | None = None  # from the file's header
    text: str = ""
    binary: bytes = b""  # bytes 3201-3260, big-endian: the words that every revision has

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
    """The value at a byte, which counts from 1 as the standards do."""
    return struct.unpack_from(endian + kind, data, byte - 1)[0]
