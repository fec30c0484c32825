"""One SEG-2 file, with its strings translated into the trace headers of SEG-Y."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from seisanneal.io.traces._headers import (
    AUXILIARY,
    DEAD,
    FIELDS,
    HEADER_BYTES,
    HeaderField,
    scalar_for,
    unscale,
)
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces.reading._selection import COMPONENTS
from seisanneal.io.traces.seg2 import _blocks
from seisanneal.io.traces.segy._layout import MOST_SAMPLES, FileLayout
from seisanneal.io.traces.segy._sample_formats import IEEE
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array

# Makers spell units in many ways, so the first letter selects our unit and the factor to it.
_UNITS = {"M": ("m", 1.0), "C": ("m", 0.01), "F": ("ft", 1.0), "I": ("ft", 1 / 12)}
_KINDS = {"DEAD": DEAD, "TEST": AUXILIARY, "UPHOLE": AUXILIARY, "AUX": AUXILIARY}
_SENSORS = {"HYDROPHONE": "pressure", "VERTICAL": "vertical", "INLINE": "inline"}
_SENSORS |= {"CROSSLINE": "crossline", "RADIAL": "radial", "TRANSVERSE": "transverse"}
_SENSORS |= {"SH_HORIZONTAL": "crossline", "SV_HORIZONTAL": "inline"}
_DIRECTIONS = {"X": "inline", "Y": "crossline", "Z": "vertical"}
_LARGEST = 1e9  # of any number in a string


class Seg2File:
    """One shot record. It holds no open file, so it can be sent to a worker.

    Attributes:
        source, receiver: x, y and elevation in the file's unit, shape (trace, 3), NaN if unknown.
        stations: The position of each channel in the spread of its component, from 0.
        descales: Whether samples are multiplied by `factors`, their DESCALING_FACTOR.
        delays: The time of each trace's first sample in s.
    """

    def __init__(self, path: Path, reading: TraceReading) -> None:
        self.name = str(path)
        record = _blocks.read_record(path, reading.allow_truncated)
        strings = [record.strings | each for each in record.trace_strings]
        self._blocks, count = record.blocks, len(strings)
        unit, factor = _UNITS.get(record.strings.get("UNITS", "").upper()[:1], (None, 1.0))
        self.source, self.receiver = (
            factor * self._places(strings, key) for key in ("SOURCE_LOCATION", "RECEIVER_LOCATION")
        )
        self.record = int(self._numbers(strings[:1], "SHOT_SEQUENCE_NUMBER", 0)[0])
        self.factors, self.descales = self._numbers(strings, "DESCALING_FACTOR", 1), False
        self.instrument = strings[0].get("INSTRUMENT", "")
        given = reading.t0 is not None
        self.delays = np.zeros(count) if given else self._numbers(strings, "DELAY", 0)
        self.components = np.array([_component(each) for each in strings])
        kinds = np.array([_unusable_code(each) for each in strings])
        self.live = kinds == 0
        self.stations = _channel_ranks(np.where(kinds == AUXILIARY, 0, self.components))
        self._words = {
            "tracf": self._numbers(strings, "CHANNEL_NUMBER", 1 + np.arange(count)),
            "ep": self._numbers(strings, "SOURCE_STATION_NUMBER", 0),
            "nvs": self._numbers(strings, "STACK", 0),
            "trid": np.where(kinds, kinds, self.components),
        }
        self.layout = FileLayout(
            path.resolve(), False, record.endian, IEEE, 0, 0, self._length(reading), count
        )._replace(
            interval=self._interval(strings, reading),
            units=unit,
            text=_as_text_header(record.strings | record.trace_strings[0]),
        )

    def field_batches(self, wanted: Mapping[str, HeaderField]) -> Iterator[dict[str, Array]]:
        """The value of each field in all the traces. Offsets and delays keep their fractions."""
        headers = self.headers(np.arange(self.layout.traces))
        exact = {FIELDS["offset"]: self._offsets(), FIELDS["delrt"]: 1000 * self.delays}
        yield {name: exact.get(field, field.read(headers, ">")) for name, field in wanted.items()}

    def headers(self, traces: Array) -> Array:
        """SEG-Y headers for these traces, big-endian, shape (trace, byte)."""
        source, receiver = np.nan_to_num(self.source.T), np.nan_to_num(self.receiver.T)
        scalar = scalar_for(np.array([source, receiver]), 1000)
        places = zip(("sx", "sy", "selev", "gx", "gy", "gelev"), [*source, *receiver], strict=True)
        values: dict[str, Array | int] = {name: unscale(each, scalar) for name, each in places}
        values |= self._words | {"tracl": 1 + np.arange(self.layout.traces), "fldr": self.record}
        values |= {"offset": np.rint(self._offsets()), "scalco": scalar, "scalel": scalar}
        values |= {"counit": 1, "delrt": np.rint(1000 * self.delays).clip(-(2**15), 2**15 - 1)}
        headers = np.zeros((self.layout.traces, HEADER_BYTES), np.uint8)
        for name, value in values.items():
            FIELDS[name].write(headers, value)
        return headers[traces]

    def samples(self, traces: Array) -> Array:
        """The samples of these traces, float32, shape (trace, sample)."""
        values = np.zeros((len(traces), self.layout.samples), np.float32)
        with self.layout.path.open("rb") as file:
            for row, trace in zip(values, traces, strict=True):
                stored = _blocks.read_samples(file, self._blocks[trace], self.layout.endian)
                row[: len(stored)] = stored[: len(row)]
        with np.errstate(over="ignore", invalid="ignore"):
            return values * self.factors[traces, None].astype("f4") if self.descales else values

    def _offsets(self) -> Array:
        """Offsets in the file's unit. They are signed if the spread lies along x."""
        x, y, _ = np.nan_to_num(self.receiver - self.source).T
        return np.hypot(x, y) if y.any() else x

    def _length(self, reading: TraceReading) -> int:
        lengths = sorted({block.samples for block in self._blocks})
        if (reading.samples or 0) > (most := min(10 * lengths[-1], MOST_SAMPLES)):
            raise InputError(
                f"{self.name}: its traces have up to {lengths[-1]} samples, so --samples may be at "
                f"most {most:,}."
            )
        if len(lengths) > 1 and not reading.samples:
            raise InputError(
                f"{self.name}: its traces differ in length ({lengths[0]} and {lengths[-1]} "
                "samples). --samples cuts or pads them to one length."
            )
        return reading.samples or lengths[0]

    def _interval(self, strings: list[dict[str, str]], reading: TraceReading) -> float:
        """The sample interval in microseconds."""
        if reading.dt:
            return 1e6 * reading.dt
        given = np.unique(self._numbers(strings, "SAMPLE_INTERVAL", 0))
        if len(given) > 1 or not 1e-6 <= given[0] < 1:
            raise InputError(
                f"{self.name}: its SAMPLE_INTERVAL is {' and '.join(f'{v:g}' for v in given[:2])} "
                "s, and must be one value from a microsecond to a second. Give --dt, in seconds."
            )
        return round(1e6 * float(given[0]), 6)

    def _numbers(self, strings: list[dict[str, str]], key: str, default: Array | int) -> Array:
        values = np.array([(self._leading_numbers(each, key) or [np.nan])[0] for each in strings])
        return np.where(np.isnan(values), default, values)

    def _places(self, strings: list[dict[str, str]], key: str) -> Array:
        """The locations under a keyword, shape (trace, 3). A single number is taken as x."""
        given = [self._leading_numbers(each, key) for each in strings]
        return np.array([[*each, 0, 0][:3] if each else 3 * [np.nan] for each in given])

    def _leading_numbers(self, strings: dict[str, str], key: str) -> list[float]:
        """The numbers that a value begins with. A unit may follow them."""
        found = []
        for word in strings.get(key, "").split():
            try:
                found.append(float(word.rstrip(",").replace(",", ".")))
            except ValueError:
                break
        is_label = key.endswith(("NUMBER", "STACK"))
        if all(abs(each) < _LARGEST for each in found) and (found or not strings.get(key)):
            return found
        if is_label:
            return []
        raise InputError(f"{self.name}: its {key} is {strings[key][:40]!r}, not a usable number.")


def _unusable_code(strings: dict[str, str]) -> int:
    """The identification code of a trace that is not live data, or 0."""
    kind = strings.get("TRACE_TYPE", "").upper()
    return next((code for start, code in _KINDS.items() if kind.startswith(start)), 0)


def _component(strings: dict[str, str]) -> int:
    sensor = strings.get("RECEIVER", "").upper().replace(" ", "_")
    name = _DIRECTIONS.get(strings.get("REGISTRATION_DIRECTION", "").upper(), "unnamed")
    return COMPONENTS[next((each for word, each in _SENSORS.items() if word in sensor), name)]


def _channel_ranks(groups: Array) -> Array:
    """The position of each channel among those of its own group, from 0."""
    places = np.zeros(len(groups), int)
    for group in np.unique(groups):
        places[groups == group] = np.arange(np.sum(groups == group))
    return places


def _as_text_header(strings: dict[str, str]) -> str:
    """The strings as the 40 cards of a SEG-Y text header."""
    lines = [f"C{n:2} {key} {value}" for n, (key, value) in enumerate(strings.items(), 1)]
    return "".join(line[:80].ljust(80) for line in lines[:40]).ljust(3200)
