"""The blocks of a SEG-2 file: free text for the file and for each trace, and the samples."""

from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from seisanneal.io.traces.segy._layout import MOST_SAMPLES, read_at, unpack
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

_ENDIANS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
_TRACE_ID = 0x4422
_FIXED = 32  # bytes at the start of the file, and of each trace
_MOST_TEXT = 2**20  # bytes of the file's own strings
_TYPES = {1: "i2", 2: "i4", 4: "f4", 5: "f8"}
_PACKED = 3  # 20-bit floats, four to five 2-byte words


class SampleBlock(NamedTuple):
    """Where the samples of one trace lie."""

    start: int
    samples: int
    format: int

    @property
    def size(self) -> int:
        if self.format == _PACKED:
            return 10 * -(-self.samples // 4)
        return self.samples * np.dtype(_TYPES[self.format]).itemsize


class Seg2Record(NamedTuple):
    """A file's byte order, its own strings, and the strings and sample block of each trace."""

    endian: str
    strings: dict[str, str]
    trace_strings: list[dict[str, str]]
    blocks: list[SampleBlock]


def is_seg2(path: Path) -> bool:
    """Whether a file is SEG-2. Its first trace is checked too, since SU may begin alike."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_FIXED + 4)
        if len(head) < _FIXED + 4 or not (endian := _ENDIANS.get(head[:2])):
            return False
        first = read_at(file, unpack(head, endian, "I", _FIXED + 1), 2)
    return len(first) == 2 and unpack(first, endian, "H", 1) == _TRACE_ID


def read_record(path: Path, allow_truncated: bool) -> Seg2Record:
    """Read all of a file but its samples."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(_FIXED)
        endian, terminator = _ENDIANS[head[:2]], head[9:10]
        room, count = (unpack(head, endian, "H", byte) for byte in (5, 7))
        if not 0 < 4 * count <= room or _FIXED + room > size:
            raise InputError(
                f"{path}: it is damaged: its SEG-2 header claims {count} traces, and has room to "
                f"point to {min(room, size - _FIXED) // 4}."
            )
        starts = np.frombuffer(file.read(4 * count), f"{endian}u4").tolist()
        text = read_at(file, _FIXED + room, np.clip(min(starts) - _FIXED - room, 0, _MOST_TEXT))
        record, used = Seg2Record(endian, _strings(text, endian, terminator), [], []), 0
        for number, start in enumerate(starts, 1):
            found = _block(file, start, endian, size)
            # Pointers that share one block could make a small file fill the memory.
            used += 0 if isinstance(found, str) else found.start + found.size - start
            if isinstance(found, str) or used > size:
                fault = found if isinstance(found, str) else "overlaps another"
                _stop(f"{path}: trace {number} of its {count} {fault}", number - 1, allow_truncated)
                break
            text = read_at(file, start + _FIXED, found.start - start - _FIXED)
            record.trace_strings.append(_strings(text, endian, terminator))
            record.blocks.append(found)
    return record


def read_samples(file: BinaryIO, block: SampleBlock, endian: str) -> Array:
    """The samples of a trace as float32, without its DESCALING_FACTOR."""
    raw = read_at(file, block.start, block.size)
    if len(raw) < block.size:
        raise InputError(f"{file.name}: it has shrunk since it was opened.")
    if block.format != _PACKED:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.frombuffer(raw, endian + _TYPES[block.format]).astype(np.float32)
    words = np.frombuffer(raw, f"{endian}i2").reshape(-1, 5).astype(np.int32)
    exponents = (words[:, :1] >> np.arange(0, 16, 4)) & 15
    fractions = words[:, 1:] + (words[:, 1:] < 0)  # from one's complement
    return (fractions << exponents).ravel()[: block.samples].astype(np.float32)


def _block(file: BinaryIO, start: int, endian: str, size: int) -> SampleBlock | str:
    """The block of the trace that begins at a byte, or what is wrong with it."""
    head = read_at(file, start, _FIXED)
    if len(head) < _FIXED:
        return "is missing, so the file is truncated"
    text_end = unpack(head, endian, "H", 3)
    if unpack(head, endian, "H", 1) != _TRACE_ID or text_end < _FIXED:
        return "is not where the file's header says, so the file is damaged"
    block = SampleBlock(start + text_end, unpack(head, endian, "I", 9), head[12])
    if block.format not in (*_TYPES, _PACKED):
        return f"has the sample format {block.format}, which SEG-2 does not define"
    if not 0 < block.samples <= MOST_SAMPLES:
        return f"claims {block.samples:,} samples, and may have from 1 to {MOST_SAMPLES:,}"
    return block if block.start + block.size <= size else "is cut short, so the file is truncated"


def _stop(fault: str, sound: int, allow_truncated: bool) -> None:
    """Refuse a damaged file, or note that only its first `sound` traces are used."""
    if not sound or not allow_truncated:
        offer = f" Use its {sound} sound traces with --allow-truncated." if sound else ""
        raise InputError(f"{fault}.{offer}")
    note(f"{fault}. Its first {sound} traces are used.")


def _strings(text: bytes, endian: str, terminator: bytes) -> dict[str, str]:
    """The value of each keyword. A string is stored as its length, its keyword and its value."""
    found, place = {}, 0
    while place + 2 < len(text) and (length := unpack(text, endian, "H", place + 1)) >= 2:
        string = text[place + 2 : place + length].split(b"\0")[0].split(terminator)[0]
        if words := string.decode("latin-1").split():
            found[words[0].upper()] = " ".join(words[1:])
        place += length
    return found
