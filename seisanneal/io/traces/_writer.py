"""Write sections and gathers as SEG-Y or SU."""

import struct
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import segyio
import xarray as xr

from seisanneal._arrays import Array
from seisanneal._errors import InputError
from seisanneal.io._files import replacing
from seisanneal.io._statics import STATICS, shifted
from seisanneal.io.traces._geometry import STATION_PLACES
from seisanneal.io.traces._headers import FIELDS, HEADER_BYTES, byte_swapped
from seisanneal.io.traces._samples import IEEE
from seisanneal.io.traces._sampling import seconds

SUFFIXES = (".sgy", ".segy", ".su")

_BLOCK_SAMPLES = 4_000_000


def write_traces(
    path: Path,
    data: xr.DataArray,
    remarks: Sequence[str] = (),
    headers: Callable[[slice], Array] | None = None,
    feet: bool = False,
) -> None:
    """Write (cmp, time), (cmp, depth) or gathers (cmp, trace, time), a block at a time.

    `headers` gives those (trace, byte) of some CMPs in the file that the data came from, to be
    kept, and `feet` says that their lengths are in feet. Gathers with statics are shifted by them.
    """
    is_su = path.suffix.lower() == ".su"
    axis = "depth" if "depth" in data.dims else "time"
    if "trace" not in data.dims:
        data = data.expand_dims("trace").assign_coords(offset=(("cmp", "trace"), _zeros(data)))
    data = data.transpose("cmp", "trace", axis)
    gathers = {dim: data.sizes[dim] for dim in ("cmp", "trace")}
    data = data.assign_coords(offset=data["offset"].variable.set_dims(gathers))
    if "cmp" not in data.coords:
        data = data.assign_coords(cmp=1 + np.arange(gathers["cmp"]))
    sampling = _sampling(path, data[axis].values, 1.0 if axis == "depth" else 1e3, is_su)
    endian = "<" if is_su and sys.byteorder == "little" else ">"
    step, written = max(_BLOCK_SAMPLES // data[0].size, 1), 0
    with replacing(path) as draft, draft.open("wb") as file:
        if not is_su:
            file.write(_file_header(data, axis, sampling, remarks, feet))
        for start in range(0, data.sizes["cmp"], step):
            block = data[start : start + step].compute(scheduler="synchronous")
            live = np.isfinite(block["offset"].transpose("cmp", "trace").values)
            if headers is None:
                heads = _new_headers(block, live, written, is_su)
            else:
                heads = headers(slice(start, start + step)).copy()
            if STATICS[0] in block.coords:
                _record_statics(heads, block, live)
                block = shifted(block)
            for name, value in sampling.items():
                FIELDS[name].write(heads, value)
            if is_su:
                heads[:, 180:] = 0
            samples = np.nan_to_num(block.values[live]).astype(f"{endian}f4").view(np.uint8)
            file.write(np.hstack([heads if endian == ">" else byte_swapped(heads), samples]).data)
            written += len(heads)


def _zeros(data: xr.DataArray) -> Array:
    return np.zeros((data.sizes["cmp"], 1))


def _sampling(path: Path, axis: Array, per_unit: float, is_su: bool) -> dict[str, int]:
    """The header values of an axis. A delay is in ms or m, and an interval in thousandths of it."""
    interval = np.diff(axis) * per_unit * 1000 if len(axis) > 1 else np.ones(1)
    whole = round(interval[0])
    if np.abs(interval - whole).max() > 0.01 or not 0 < whole < 2**15 or len(axis) >= 2**16:
        raise InputError(
            f"{path}: the format needs at most 65,535 even samples, a whole number of microseconds "
            "(or millimetres) apart and at most 32,767. Write .zarr or .csv instead."
        )
    for divisor in (1,) if is_su else (1, 10, 100, 1000):
        delay = axis[0] * per_unit * divisor
        if abs(delay - round(delay)) < 1e-3 and abs(delay) < 2**15:
            scalar = 0 if divisor == 1 else -divisor
            return {"ns": len(axis), "dt": whole, "delrt": round(delay), "sctrh": scalar}
    raise InputError(f"{path}: the format cannot hold a first sample at {axis[0]:g}.")


def _new_headers(block: xr.DataArray, live: Array, written: int, is_su: bool) -> Array:
    gather, place = np.nonzero(live)
    count = written + 1 + np.arange(len(gather))
    values: dict[str, Array | int] = {"tracl": count, "tracr": count, "cdpt": place + 1, "trid": 1}
    values["cdp"] = block["cmp"].values[gather]
    values["offset"] = np.rint(block["offset"].transpose("cmp", "trace").values[live])
    for name, field in {"inline": "iline", "crossline": "xline"}.items():
        if name in block.coords:
            values[field] = block[name].values[gather]
    for name in {"x", "y"} & set(block.coords):
        values |= {"scalco": -100, "counit": 1}
        centimetres = np.rint(100 * block[name].values[gather])
        # SU has no CDP coordinates. On a stack, those of source and receiver stand in for them.
        stand_ins = ["s", "g"] if is_su and block.sizes["trace"] == 1 else []
        values |= {prefix + name: centimetres for prefix in ["cdp", *stand_ins]}
    for name, field in zip(STATION_PLACES, ("sx", "sy", "gx", "gy"), strict=True):
        if name in block.coords and block[name].dims == ("cmp", "trace"):
            values |= {"scalco": -100, "counit": 1, field: np.rint(100 * block[name].values[live])}
    headers = np.zeros((len(gather), HEADER_BYTES), np.uint8)
    for name, value in values.items():
        FIELDS[name].write(headers, value)
    return headers


def _record_statics(headers: Array, block: xr.DataArray, live: Array) -> None:
    """In whole ms, on top of any that the headers show as applied."""
    names, scalars = ("sstat", "gstat", "tstat"), FIELDS["sctrh"].read(headers, ">")
    before = np.array([1000 * seconds(FIELDS[n].read(headers, ">"), scalars) for n in names])
    source, receiver = (np.rint(1000 * block[name].values[live]) for name in STATICS)
    after = np.rint(before * (before[2] != 0)) + np.array([source, receiver, source + receiver])
    for name, values in zip(names, after, strict=True):
        FIELDS[name].write(headers, values)


def _file_header(
    data: xr.DataArray, axis: str, sampling: dict[str, int], remarks: Sequence[str], feet: bool
) -> bytes:
    lines = [
        f"Written by seisanneal: {data.name} ({data.attrs.get('units', 'no unit')}) against {axis}",
        "CDP: bytes 21-24. Inline, crossline: 189-196. CDP X, Y: 181-188.",
        *remarks,
    ]
    cards = {n: "".join(c if " " <= c <= "~" else "?" for c in line)[:76] for n, line in
             enumerate(lines[:38], 1)} | {39: "SEG Y REV1", 40: "END TEXTUAL HEADER"}  # fmt: skip
    binary = bytearray(400)
    words = {3213: data.sizes["trace"], 3217: sampling["dt"], 3221: sampling["ns"], 3225: IEEE}
    for byte, value in (words | {3255: 1 + feet, 3501: 0x0100, 3503: 1}).items():
        struct.pack_into(">H", binary, byte - 3201, value % 2**16)
    return segyio.tools.create_text_header(cards).encode("cp037") + binary
