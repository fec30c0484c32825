"""The trace headers of a file that is written: those of the input, or new ones."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from seisanneal.io._statics import STATICS
from seisanneal.io.geometry._coordinates import (
    ANGLES,
    CENTRE,
    COORDINATE_UNITS,
    RECEIVER,
    SOURCE,
    STATION_PLACES,
)
from seisanneal.io.traces._headers import FIELDS, HEADER_BYTES, scalar_for, scale, unscale
from seisanneal.io.traces.reading._sampling import time_scalars
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array

_FINEST = {"m": 100, "arc_seconds": 1000, "degrees": 10000}  # parts of the unit
_LINES = {"inline": "iline", "crossline": "xline"}
# The times that share a scalar with the delay.
_TIMES = ("sut", "gut", "sstat", "gstat", "tstat", "laga", "lagb", "muts", "mute")


class NewHeaders:
    """Made from the coordinates of gathers (cmp, trace, sample), in units of `metre` metres."""

    def __init__(self, data: xr.DataArray, metre: float, is_su: bool) -> None:
        self._metre, self._written = metre, 0
        names = ("x", "y") if "x" in data.coords or "y" in data.coords else ANGLES
        self._places = dict(zip(CENTRE, names, strict=True))
        if is_su and data.sizes["trace"] == 1:
            # SU has no CDP coordinates. On a stack, those of source and receiver stand in for them.
            self._places |= dict(zip(SOURCE + RECEIVER, 2 * names, strict=True))
        for field, name in zip(SOURCE + RECEIVER, STATION_PLACES, strict=True):
            if name in data.coords and data[name].dims == ("cmp", "trace"):
                self._places[field] = name
        self._places = {field: name for field, name in self._places.items() if name in data.coords}
        angles = [data[name] for name in self._places.values() if name in ANGLES]
        in_seconds = angles and angles[0].attrs.get("units") == "arc_seconds"
        self._unit = "arc_seconds" if in_seconds else "degrees" if angles else "m"
        self._per_unit = 1.0 if angles else metre
        sizes = [np.abs(np.nan_to_num(data[name].values)).max() for name in self._places.values()]
        self._scalar = scalar_for(np.array([0, *sizes]) / self._per_unit, _FINEST[self._unit])

    def __call__(self, block: xr.DataArray, live: Array) -> Array:
        """Those (trace, byte) of the next block of gathers."""
        place = np.nonzero(live)[1]
        count = self._written + 1 + np.arange(len(place))
        self._written += len(place)
        values: dict[str, Array | int] = {"tracl": count, "tracr": count, "cdpt": place + 1}
        values |= {"trid": 1, "cdp": _of_traces(block, "cmp", live)}
        values |= _geometry(block, live, self._metre)
        for field, name in self._places.items():
            places = np.nan_to_num(_of_traces(block, name, live)) / self._per_unit
            values |= {field: unscale(places, self._scalar), "scalco": self._scalar}
            values["counit"] = COORDINATE_UNITS[self._unit]
        headers = np.zeros((len(place), HEADER_BYTES), np.uint8)
        _write(headers, values)
        return headers


def complete(
    headers: Array, block: xr.DataArray, live: Array, metre: float, renumbers: bool, is_su: bool
) -> None:
    """Give kept headers the offsets in use, and the CDP and line numbers where those are blank."""
    values = _geometry(block, live, metre)
    if block["offset"].attrs.get("given", True):
        values["cdp"] = _of_traces(block, "cmp", live)
    else:
        del values["offset"]
    values = {k: v for k, v in values.items() if k == "offset" or not _read(headers, k).any()}
    if renumbers:
        values["cdp"] = _of_traces(block, "cmp", live)
    if is_su and block.sizes["trace"] == 1 and not headers[:, 72:88].any():
        centres = [_read(headers, axis) for axis in CENTRE]
        values |= dict(zip(SOURCE + RECEIVER, 2 * centres, strict=True))
    _write(headers, values)


def set_sampling(headers: Array, samples: int, interval: float, delay: float, divisor: int) -> None:
    """`delay` is in ms, and whole once multiplied by `divisor`."""
    scalars = time_scalars(_read(headers, "sctrh"))
    per_ms = scale(np.ones(1), -scalars)
    word = delay * per_ms
    fits = (np.abs(word - np.rint(word)) < 1e-3) & (np.abs(word) < 2**15)
    wanted = np.where(fits, per_ms, divisor)
    values = _times(headers, wanted / per_ms) | {"ns": samples, "dt": round(interval)}
    values["delrt"] = np.rint(delay * wanted)
    values["sctrh"] = np.where(fits, scalars, 0 if divisor == 1 else -divisor)
    _write(headers, values)


def without_time_scalar(headers: Array) -> None:
    """Put the times in whole ms, for SU has no scalar."""
    scalars = time_scalars(_read(headers, "sctrh"))
    _write(headers, _times(headers, scale(np.ones(1), scalars)) | {"sctrh": 0})


def record_statics(headers: Array, block: xr.DataArray, live: Array) -> None:
    """In whole ms, on top of any that the headers show as applied."""
    names, scalars = ("sstat", "gstat", "tstat"), time_scalars(_read(headers, "sctrh"))
    before = np.array([_read(headers, name) for name in names])
    source, receiver = (np.rint(1000 * block[name].values[live]) for name in STATICS)
    added = unscale(np.array([source, receiver, source + receiver]), scalars)
    after = (before * (before[2] != 0) + added).clip(-(2**15), 2**15 - 1)
    _write(headers, dict(zip(names, after, strict=True)))


def _geometry(block: xr.DataArray, live: Array, metre: float) -> dict[str, Array | int]:
    lines = {field: name for name, field in _LINES.items() if name in block.coords}
    values: dict[str, Array | int] = {k: _of_traces(block, v, live) for k, v in lines.items()}
    return values | {"offset": np.rint(_of_traces(block, "offset", live) / metre)}


def _times(headers: Array, factor: Array) -> dict[str, Array | int]:
    return {k: np.rint(factor * _read(headers, k)).clip(-(2**15), 2**15 - 1) for k in _TIMES}


def _of_traces(block: xr.DataArray, name: str, live: Array) -> Array:
    sizes = dict(zip(("cmp", "trace"), live.shape, strict=True))
    return block[name].variable.to_base_variable().set_dims(sizes).values[live]


def _read(headers: Array, name: str) -> Array:
    return FIELDS[name].read(headers, ">")


def _write(headers: Array, values: Mapping[str, Array | int]) -> None:
    for name, value in values.items():
        if FIELDS[name].size == 4 and not np.all((value >= -(2**31)) & (value < 2**31)):
            raise InputError(
                f"`{name}` reaches {np.max(np.abs(value)):g}, which {FIELDS[name]} cannot hold. "
                "Write .zarr instead."
            )
        FIELDS[name].write(headers, value)
