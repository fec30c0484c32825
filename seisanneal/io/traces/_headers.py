"""The fields of a 240-byte trace header."""

from typing import NamedTuple

import numpy as np
import segyio

from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array
from seisanneal.settings._base import refuse_unknown

HEADER_BYTES = 240
SHARED_BYTES = 180  # Past these, SU's header differs from SEG-Y's.

# Trace identification codes (bytes 29-30). SEG-Y has had one for depth since revision 2.
DEAD, DUMMY, AUXILIARY = 2, 3, 9
NOT_SEISMIC = (*range(2, 11), *range(18, 22))
SEGY_DEPTH, SU_DEPTH = 25, 130
DEPTH_CODES = (24, SEGY_DEPTH, SU_DEPTH)  # 24 is for velocities against depth.


class HeaderField(NamedTuple):
    """A signed integer in a trace header."""

    byte: int  # from 1, as in the standard
    size: int

    def __str__(self) -> str:
        return f"header bytes {self.byte}-{self.byte + self.size - 1}"

    def read(self, headers: Array, endian: str) -> Array:
        """Its value in each of the headers (trace, byte)."""
        raw = np.ascontiguousarray(headers[:, self.byte - 1 : self.byte - 1 + self.size])
        return raw.view(f"{endian}i{self.size}")[:, 0].astype(np.int32)

    def write(self, headers: Array, values: Array | int) -> None:
        """Set it in each of the big-endian headers (trace, byte)."""
        column = np.broadcast_to(values, len(headers)).astype(f">i{self.size}")
        headers[:, self.byte - 1 : self.byte - 1 + self.size] = column[:, None].view(np.uint8)


_STARTS = sorted(segyio.tracefield.keys.values())
_STANDARD = {
    byte: HeaderField(byte, following - byte)
    for byte, following in zip(_STARTS, [*_STARTS[1:], HEADER_BYTES + 1], strict=True)
}
_ALIASES = {"cmp": 21, "inline": 189, "crossline": 193, "shot": 9, "ffid": 9}
_NAMES = (
    {name.lower(): byte for name, byte in segyio.tracefield.keys.items()}
    | {name: byte for name, byte in vars(segyio.su.words).items() if isinstance(byte, int)}
    | _ALIASES
)
FIELDS = {name: _STANDARD[byte] for name, byte in _NAMES.items() if byte in _STANDARD}


def header_field(text: str) -> HeaderField:
    """The field of a name such as `fldr`, a byte such as `9`, or a byte and a size: `181:2`."""
    byte, _, size = text.strip().lower().partition(":")
    if not byte.isdecimal():
        refuse_unknown([byte], FIELDS, "trace header")
        return FIELDS[byte]
    field = _STANDARD.get(int(byte), HeaderField(int(byte), 4))
    field = field._replace(size=int(size)) if size in ("2", "4") else field
    if size not in ("", "2", "4") or not 1 <= field.byte <= HEADER_BYTES + 1 - field.size:
        raise InputError(f"'{text}' is not a 2- or 4-byte field of a 240-byte trace header.")
    return field


def byte_swapped(headers: Array, is_su: bool = False) -> Array:
    """The headers (trace, byte) in the other byte order. Past byte 180, SU has its own fields."""
    fields = [field for field in _STANDARD.values() if not is_su or field.byte <= SHARED_BYTES]
    if is_su:
        fields += [HeaderField(byte, 4) for byte in range(181, 209, 4)]
        fields += [HeaderField(byte, 2) for byte in range(209, HEADER_BYTES, 2)]
    order = [np.arange(byte - 1, byte - 1 + size)[::-1] for byte, size in fields]
    return headers[:, np.concatenate(order)]


def scale(values: Array, scalars: Array) -> Array:
    """Apply SEG-Y's scalar: a factor if positive, a divisor if negative, and nothing if zero."""
    return values * np.maximum(scalars, 1.0) / np.maximum(-scalars, 1.0)


def unscale(values: Array, scalars: Array | int) -> Array:
    """The whole numbers that stand for these values under a scalar."""
    return np.rint(values * np.maximum(-scalars, 1.0) / np.maximum(scalars, 1.0))


def scalar_for(values: Array, finest: int) -> int:
    """The scalar that keeps the most digits of the values in four bytes, down to 1 / `finest`."""
    allowed = [each for each in (-10000, -1000, -100, -10, 1, 10, 100, 1000) if each >= -finest]
    largest = np.abs(values).max()
    return next((each for each in allowed if unscale(largest, each) < 2**31), 10000)


def time_scalars(words: Array) -> Array:
    """The scalars of times in bytes 215-216, and 0 where those hold something else.

    Before revision 1 of SEG-Y these bytes were unassigned.
    """
    return words * np.isin(np.abs(words), [1, 10, 100, 1000, 10000])


def seconds(values: Array, scalars: Array) -> Array:
    """Convert times in the headers to seconds, given the words in bytes 215-216."""
    return scale(values, time_scalars(scalars)) / 1000
