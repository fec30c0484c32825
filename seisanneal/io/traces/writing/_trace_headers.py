"""The trace headers of a file that is written.

Headers are big-endian bytes of shape (trace, byte), and the functions here change them in place.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from seisanneal.io._statics import STATICS
from seisanneal.io.geometry._coordinates import (
    ANGLES,
    CENTRE,
    COORDINATE_UNITS,
    ELEVATIONS,
    RECEIVER,
    SOURCE,
    STATION_PLACES,
)
from seisanneal.io.traces._headers import FIELDS, scalar_for, scale, time_scalars, unscale
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array

_FINEST = {"m": 100, "arc_seconds": 1000, "degrees": 10000}  # parts of the unit
_LINES = {"iline": "inline", "xline": "crossline"}
_RECORDING = {"fldr": "record", "tracf": "channel"}
_STATIC_WORDS = ("sstat", "gstat", "tstat")
# The words that share a scalar with the delay, and those that share the elevations' scalar.
_TIMES = ("sut", "gut", *_STATIC_WORDS, "laga", "lagb", "muts", "mute")
_HEIGHTS = ("gelev", "selev", "sdepth", "gdel", "sdel", "swdep", "gwdep")
_HEIGHT_SCALAR = -100
_SHORT = 2**15  # A two-byte word is less than this in size.


class WrittenSampling(NamedTuple):
    """A time or depth axis, as headers hold it."""

    samples: int
    interval: float  # in microseconds, or in millimetres
    delay: float  # in ms, or in m
    divisor: int  # the least power of ten that makes the delay whole


class LiveTraces:
    """The traces of some gathers (cmp, trace, sample), without the padding."""

    def __init__(self, gathers: xr.DataArray, metre: float) -> None:
        self.gathers = gathers
        self.metre = metre  # the file's length unit, in metres
        self.live = np.isfinite(gathers["offset"].values)

    def __contains__(self, name: str) -> bool:
        return name in self.gathers.coords

    def __getitem__(self, name: str) -> Array:
        """A coordinate's value for each trace."""
        sizes = dict(zip(("cmp", "trace"), self.live.shape, strict=True))
        return self.gathers[name].variable.to_base_variable().set_dims(sizes).values[self.live]

    def length(self, name: str) -> Array:
        """A coordinate that is in metres, in the file's unit."""
        return np.nan_to_num(self[name]) / self.metre


class CoordinateWords:
    """Which header words take which coordinates of some gathers, with one scalar for the file."""

    def __init__(self, data: xr.DataArray, metre: float, is_su: bool) -> None:
        centre = ("x", "y") if "x" in data.coords or "y" in data.coords else ANGLES
        names = dict(zip(CENTRE, centre, strict=True))
        if is_su and data.sizes["trace"] == 1:
            # SU has no CDP coordinates. On a stack, those of source and receiver stand in for them.
            names |= dict(zip(SOURCE + RECEIVER, 2 * centre, strict=True))
        for word, name in zip(SOURCE + RECEIVER, STATION_PLACES, strict=True):
            if name in data.coords and data[name].dims == ("cmp", "trace"):
                names[word] = name
        self._names = {word: name for word, name in names.items() if name in data.coords}
        angles = [data[name] for name in self._names.values() if name in ANGLES]
        in_seconds = angles and angles[0].attrs.get("units") == "arc_seconds"
        self._unit = "arc_seconds" if in_seconds else "degrees" if angles else "m"
        self._per_unit = 1.0 if angles else metre
        sizes = [np.abs(np.nan_to_num(data[name].values)).max() for name in self._names.values()]
        self._scalar = scalar_for(np.array([0, *sizes]) / self._per_unit, _FINEST[self._unit])

    def write(self, headers: Array, traces: LiveTraces) -> None:
        for word, name in self._names.items():
            places = unscale(np.nan_to_num(traces[name]) / self._per_unit, self._scalar)
            units = COORDINATE_UNITS[self._unit]
            write_words(headers, {word: places, "scalco": self._scalar, "counit": units})


def number_new_headers(headers: Array, traces: LiveTraces, written: int) -> None:
    """Give blank headers their trace, CDP and line numbers and offsets, after `written` traces."""
    count = written + 1 + np.arange(len(headers))
    in_gather = 1 + np.nonzero(traces.live)[1]
    numbers = {"tracl": count, "tracr": count, "cdp": traces["cmp"], "cdpt": in_gather}
    lines = {word: traces[name] for word, name in _LINES.items() if name in traces}
    write_words(
        headers, {**numbers, **lines, "offset": np.rint(traces.length("offset")), "trid": 1}
    )


def complete_kept_headers(headers: Array, traces: LiveTraces, renumbers: bool, is_su: bool) -> None:
    """Give kept headers the offsets in use, and the CDP and line numbers where those are blank.

    With `renumbers`, the numbers are written whether they are blank or not.
    """
    numbers = {word: traces[name] for word, name in _LINES.items() if name in traces}
    has_offsets = traces.gathers["offset"].attrs.get("given", True)
    if has_offsets or renumbers:
        numbers["cdp"] = traces["cmp"]
    values = {k: v for k, v in numbers.items() if renumbers or not _read(headers, k).any()}
    if has_offsets:
        values["offset"] = np.rint(traces.length("offset"))
    has_stations = any(_read(headers, word).any() for word in SOURCE + RECEIVER)
    if is_su and traces.live.shape[1] == 1 and not has_stations:
        centres = [_read(headers, word) for word in CENTRE]
        values |= dict(zip(SOURCE + RECEIVER, 2 * centres, strict=True))
    write_words(headers, values)


def set_recording(headers: Array, traces: LiveTraces) -> None:
    """Write the record numbers, channel numbers and uphole times that the gathers have."""
    values = {word: traces[name] for word, name in _RECORDING.items() if name in traces}
    if "uphole_time" in traces:
        milliseconds = 1000 * np.nan_to_num(traces["uphole_time"])
        values["sut"] = _short(unscale(milliseconds, time_scalars(_read(headers, "sctrh"))))
    write_words(headers, values)


def set_elevations(headers: Array, traces: LiveTraces) -> None:
    """Write the elevations, source depths, datum and replacement velocity that the data have.

    Headers that hold these heights already keep their scalar.
    """
    attrs = traces.gathers.attrs
    if "replacement_velocity" in attrs:
        velocity = np.rint(attrs["replacement_velocity"] / traces.metre)
        write_words(headers, {"swevel": _short(velocity)})
    wanted = {word: traces.length(name) for name, word in ELEVATIONS.items() if name in traces}
    if "datum" in attrs:
        wanted |= dict.fromkeys(["gdel", "sdel"], attrs["datum"] / traces.metre)
    held = {word: scale(_read(headers, word), _read(headers, "scalel")) for word in _HEIGHTS}
    if not all(np.allclose(held[word], wanted[word], rtol=1e-6, atol=1e-3) for word in wanted):
        heights = {word: unscale(value, _HEIGHT_SCALAR) for word, value in (held | wanted).items()}
        write_words(headers, heights | {"scalel": _HEIGHT_SCALAR})


def set_sampling(headers: Array, sampling: WrittenSampling) -> None:
    """Write the sample count, interval and delay. The time scalar changes only if it must."""
    scalars = time_scalars(_read(headers, "sctrh"))
    per_ms = scale(np.ones(1), -scalars)
    delay_word = sampling.delay * per_ms
    fits = (np.abs(delay_word - np.rint(delay_word)) < 1e-3) & (np.abs(delay_word) < _SHORT)
    new_per_ms = np.where(fits, per_ms, sampling.divisor)
    values = _scaled_times(headers, new_per_ms / per_ms)
    values |= {"ns": sampling.samples, "dt": round(sampling.interval)}
    values["delrt"] = np.rint(sampling.delay * new_per_ms)
    values["sctrh"] = np.where(fits, scalars, 0 if sampling.divisor == 1 else -sampling.divisor)
    write_words(headers, values)


def remove_time_scalar(headers: Array) -> None:
    """Put the times in whole ms, since SU has no time scalar."""
    scalars = time_scalars(_read(headers, "sctrh"))
    write_words(headers, _scaled_times(headers, scale(np.ones(1), scalars)) | {"sctrh": 0})


def reverse_applied_statics(headers: Array) -> None:
    """Change the sign of the statics that are marked as applied."""
    sign = np.where(_read(headers, "tstat") != 0, -1, 1)
    write_words(headers, {word: _short(sign * _read(headers, word)) for word in _STATIC_WORDS})


def record_statics(headers: Array, traces: LiveTraces, sign: int) -> None:
    """Add `sign` times the gathers' statics, in whole ms, to any that are marked as applied."""
    held = np.array([_read(headers, word) for word in _STATIC_WORDS])
    source, receiver = (sign * np.rint(1000 * traces[name]) for name in STATICS)
    scalars = time_scalars(_read(headers, "sctrh"))
    added = unscale(np.array([source, receiver, source + receiver]), scalars)
    applied = held * (held[2] != 0)
    write_words(headers, dict(zip(_STATIC_WORDS, _short(applied + added), strict=True)))


def write_words(headers: Array, values: Mapping[str, ArrayLike]) -> None:
    """Set header words by their Seismic Unix names, and refuse a number that is too large."""
    for name, given in values.items():
        value = np.asarray(given)
        if FIELDS[name].size == 4 and not np.all((value >= -(2**31)) & (value < 2**31)):
            raise InputError(
                f"`{name}` reaches {np.max(np.abs(value)):g}, which {FIELDS[name]} cannot hold. "
                "Write .zarr instead."
            )
        FIELDS[name].write(headers, value)


def _scaled_times(headers: Array, factor: Array) -> dict[str, Array | int]:
    return {word: _short(np.rint(factor * _read(headers, word))) for word in _TIMES}


def _short(values: Array) -> Array:
    return np.clip(values, -_SHORT, _SHORT - 1)


def _read(headers: Array, name: str) -> Array:
    return FIELDS[name].read(headers, ">")
