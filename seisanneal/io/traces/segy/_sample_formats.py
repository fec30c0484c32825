"""SEG-Y's sample formats."""

from typing import NamedTuple

import numpy as np
import segyio._segyio  # `tools.native` needs it, and segyio imports it only to open a file

from seisanneal.numerics._arrays import Array

IBM, INT32, INT16, IEEE, DOUBLE, INT8, UINT8 = 1, 2, 3, 5, 6, 8, 16
NAMED = {"ibm": IBM, "ieee": IEEE, "int32": INT32, "int16": INT16}  # by `sample_format`
NAMED |= {"int8": INT8, "uint8": UINT8, "float64": DOUBLE}


class SampleFormat(NamedTuple):
    kind: str  # numpy's letter
    size: int


FORMATS = {
    code: SampleFormat(name[0], int(name[1]))
    for code, name in {
        1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 7: "i3", 8: "i1",
        9: "i8", 10: "u4", 11: "u2", 12: "u8", 15: "u3", 16: "u1",
    }.items()
}  # fmt: skip


def decode(raw: Array, code: int, endian: str) -> Array:
    """Convert the bytes of samples (trace, byte) to float32 (trace, sample)."""
    kind, size = FORMATS[code]
    if size == 3:
        triples = raw.reshape(len(raw), -1, 3)[..., :: 1 if endian == ">" else -1]
        words = np.pad(triples, ((0, 0), (0, 0), (0, 1))).view(f">{kind}4")[..., 0]
        return (words >> 8).astype(np.float32)
    words = raw.view(f"{endian}{kind}{size}")
    if code == IBM:
        return segyio.tools.native(words.astype(">u4").view(np.float32), copy=False)
    with np.errstate(over="ignore", invalid="ignore"):
        return words.astype(np.float32)


def plausibility(trace: bytes, endian: str) -> float:
    """The fraction of the samples that, read as IEEE floats, lie between 1e-20 and 1e20."""
    size = np.abs(np.frombuffer(trace[: len(trace) // 4 * 4], f"{endian}f4"))
    with np.errstate(invalid="ignore"):
        return float(np.mean((size > 1e-20) & (size < 1e20))) if size.size else 0.0
