"""SPS files, of revisions 0 and 1, which have the same columns, and 2.1.

S and R records give the places of source and receiver points. X records relate the channels of each
field record to those points. Records are told by their first letter, so they may be in any files.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seisanneal.io._files import expand
from seisanneal.io._settings import FOOT
from seisanneal.io._statics import ENDS
from seisanneal.io.geometry._stations import StationColumns
from seisanneal.io.text._lines import content_lines
from seisanneal.io.traces._headers import FIELDS
from seisanneal.io.traces._trace_table import TraceTable
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array

# The first and last column of each field, from 1: in revisions 0 and 1, and in revision 2.1.
_COLUMNS = {
    "line": ((2, 17), (2, 11)),
    "station": ((18, 25), (12, 21)),
    "index": ((26, 26), (24, 24)),
    "static": ((29, 32), (27, 30)),
    "depth": ((33, 36), (31, 34)),
    "datum": ((37, 40), (35, 38)),
    "uphole": ((41, 42), (39, 40)),
    "x": ((47, 55), (47, 55)),
    "y": ((56, 65), (56, 65)),
    "elevation": ((66, 71), (66, 71)),
    "record": ((8, 11), (8, 15)),
    "source line": ((14, 29), (18, 27)),
    "source point": ((30, 37), (28, 37)),
    "source index": ((38, 38), (38, 38)),
    "first channel": ((39, 42), (39, 43)),
    "last channel": ((43, 46), (44, 48)),
    "channel increment": ((47, 47), (49, 49)),
    "receiver line": ((48, 63), (50, 59)),
    "first receiver": ((64, 71), (60, 69)),
    "last receiver": ((72, 79), (70, 79)),
    "receiver index": ((80, 80), (80, 80)),
}
_LENGTHS, _TIMES = ("x", "y", "elevation", "depth", "datum"), ("static", "uphole")
_CHANNELS = 2**20  # more than any record has

PointKey = tuple[str, float, float]  # the line, the point number and the point index


class _SpsRecord(NamedTuple):
    """One line of a file."""

    path: Path
    number: int
    text: str
    is_second_revision: bool = True

    def cell(self, field: str) -> str:
        first, last = _COLUMNS[field][self.is_second_revision]
        if first <= len(self.text) < last and field in ("y", "last receiver"):
            raise self.refusal(f"it ends within its {field}")
        return self.text[first - 1 : last].strip()

    def value(self, field: str, blank: float | None = None) -> float:
        """The number in a field. A blank one is refused unless `blank` stands for it."""
        cell = self.cell(field)
        if not cell and blank is not None:
            return blank
        if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)", cell):
            first, last = _COLUMNS[field][self.is_second_revision]
            raise self.refusal(f"its {field} (columns {first}-{last}) is {cell!r}, not a number")
        return float(cell)

    def line(self, field: str) -> str:
        """The name of a line, in which 1001 and 1001.00 are the same."""
        return re.sub(r"^0*(\d+)(\.0*)?$", r"\1", self.cell(field).upper())

    def refusal(self, cause: str) -> InputError:
        revision = "2.1" if self.is_second_revision else "1"
        return InputError(
            f"{self.path}, line {self.number}: read as SPS {revision}, {cause}. SPS has fixed "
            "columns; for a table with separators, see --stations."
        )


class SpsSurvey:
    """The contents of a survey's SPS files.

    Attributes:
        stations: The columns of the source points and of the receiver points, in m and s.
        has_relations: Whether there are X records.
    """

    def __init__(self, pattern: Path, metre: float) -> None:
        """`metre` is the length unit in m of files that state none."""
        self._pattern = pattern
        records, units = _read_records(pattern)
        if missing := [letter for letter in "SR" if not records[letter]]:
            raise InputError(
                f"{pattern}: it has no {' and no '.join(missing)} records. Name the S, R and X "
                "files with one quoted pattern, as in --sps 'survey.[srx]01'."
            )
        metre = next(iter(units.values()), metre)
        self.stations: dict[str, StationColumns] = {}
        self._rows: dict[str, dict[PointKey, int]] = {}
        for end, letter in zip(ENDS, "SR", strict=True):
            points = _in_revision(records[letter], _is_second_revision(records[letter]))
            self.stations[end], self._rows[end] = _points(points, units, metre)
        self._relations = _in_revision(records["X"], _is_second_revision(records["S"]))
        self.has_relations = bool(self._relations)

    def match(self, traces: TraceTable) -> dict[str, Array]:
        """The index of each trace's source and receiver among the stations, or -1."""
        first, last, increment, source, start, receivers = self._channel_ranges()

        def station_rows(part: TraceTable, end: str) -> Array:
            key = part["fldr"].astype(np.int64) * _CHANNELS + part["tracf"]
            k = (np.searchsorted(first, key, "right") - 1).clip(0)
            is_related = (first[k] <= key) & (key < last[k] + increment[k])
            along = np.where(is_related, (key - first[k]) // increment[k], 0)
            rows = source[k] if end == "source" else receivers[start[k] + along]
            return np.where(is_related, rows, -1).astype(np.int32)

        rows = {end: traces.computed(station_rows, end) for end in ENDS}
        if source.max() >= 0 and rows["source"].max() < 0:
            records, channels = traces["fldr"], traces["tracf"]
            raise InputError(
                f"{self._pattern}: its X records are of the field records {first[0] // _CHANNELS} "
                f"to {first[-1] // _CHANNELS}, and match no trace. The traces have the records "
                f"{records.min()} to {records.max()} ({FIELDS['fldr']}) and the channels "
                f"{channels.min()} to {channels.max()} ({FIELDS['tracf']})."
            )
        return rows

    def _channel_ranges(self) -> tuple[Array, ...]:
        """The X records as arrays, sorted by field record and channel.

        Returns:
            For each X record: its first and last channel, each plus `_CHANNELS` times its field
            record; its channel increment; the index of its source; and where its receivers start
            in the last array, which has the index of the receiver of each channel.
        """
        ranges: dict[tuple[int, ...], _SpsRecord] = {}
        starts: dict[tuple, int] = {}  # Many shots use the same receivers.
        receivers: list[int] = []
        for record in self._relations:
            channels = [int(record.value(f"{which} channel")) for which in ("first", "last")]
            points = [record.value(f"{which} receiver") for which in ("first", "last")]
            if channels[0] > channels[1]:
                channels, points = channels[::-1], points[::-1]
            increment = int(record.value("channel increment", 1)) or 1
            count = 1 + (channels[1] - channels[0]) // increment
            line, index = record.line("receiver line"), record.value("receiver index", 1)
            spread = line, index, points[0], points[1], count
            if spread not in starts:
                starts[spread] = len(receivers)
                receivers += self._receivers_of(record, *spread)
            point = record.value("source point"), record.value("source index", 1)
            source = self._rows["source"].get((record.line("source line"), *point), -1)
            keys = (int(record.value("record")) * _CHANNELS + channel for channel in channels)
            ranges[*keys, increment, source, starts[spread]] = record
        ordered = sorted(ranges)
        columns = np.array(ordered).T
        for k in np.flatnonzero(columns[0, 1:] <= columns[1, :-1])[:1]:
            one, other = ranges[ordered[k]], ranges[ordered[k + 1]]
            raise InputError(
                f"{one.path}, lines {one.number} and {other.number}: they give different stations "
                f"to one channel of record {one.cell('record')}. Remove the one that is wrong."
            )
        return *columns, np.array(receivers)

    def _receivers_of(
        self, record: _SpsRecord, line: str, index: float, first: float, last: float, count: int
    ) -> list[int]:
        """The indices of `count` receivers from the point `first` to `last`, -1 for any missing."""
        rows = self._rows["receiver"]
        points = np.linspace(first, last, count).round(2).tolist()
        found = [rows.get((line, point, index), -1) for point in points]
        if min(found) >= 0:
            return found
        # The point numbers of a line may have gaps.
        low, high = sorted([first, last])
        between = sorted(k for k in rows if (k[0], k[2]) == (line, index) and low <= k[1] <= high)
        if len(between) == count:
            return [rows[key] for key in between[:: 1 if first <= last else -1]]
        if count > 1 and round((high - low) / (count - 1), 6) % 0.5:
            raise InputError(
                f"{record.path}, line {record.number}: it has {count} channels for the receivers "
                f"{first:g} to {last:g} of line {line}, where the R records have {len(between)}."
            )
        return found


def _read_records(pattern: Path) -> tuple[dict[str, list[_SpsRecord]], dict[Path, float]]:
    """The records under their first letter, and the length unit in m of files that state one."""
    records, units = defaultdict(list), {}
    for path in expand(pattern):
        for number, text in content_lines(path):
            record = _SpsRecord(path, number, text)
            if re.match(r"[SRX]\s*\S*\d", text):
                records[text[0]].append(record)
            elif re.match(r"\W+[SRX]\s*\d|[srx]\s*\d", text):
                raise record.refusal("it must have S, R or X in its first column")
            elif text.startswith("H201") and (factor := re.search(r"\d*\.?\d+", text[32:])):
                units[path] = float(factor[0]) or 1.0
            elif re.match("H20[ 0]", text) and (unit := re.search("(?i)f[eo]*t|met", text[32:])):
                units.setdefault(path, 1.0 if unit[0].lower() == "met" else FOOT)
    return records, units


def _is_second_revision(points: list[_SpsRecord]) -> bool:
    """Judged by the columns, since the header record that states it is often missing or wrong.

    In revision 2.1 the point number ends in column 21, and two blanks follow. In revision 1 it
    fills columns 18-25, and the point index is in column 26.
    """
    cells = [record.text.ljust(26)[20:26] for record in points]
    fits = [bool(re.fullmatch(r"\S  (?!  \d)...", cell)) for cell in cells]
    return 2 * sum(fits) > len(fits)


def _in_revision(records: list[_SpsRecord], is_second: bool) -> list[_SpsRecord]:
    return [record._replace(is_second_revision=is_second) for record in records]


def _points(
    records: list[_SpsRecord], units: Mapping[Path, float], metre: float
) -> tuple[StationColumns, dict[PointKey, int]]:
    """The columns of S or R records, and the row of each point."""
    columns = {}
    for field in ("station", *_LENGTHS, *_TIMES):
        blank = None if field in ("station", "x", "y") else np.nan
        columns[field] = np.array([record.value(field, blank) for record in records])
    for field in _LENGTHS:
        columns[field] *= [units.get(record.path, metre) for record in records]
    for field in _TIMES:
        columns[field] /= 1000
    rows: dict[PointKey, int] = {}
    for row, record in enumerate(records):
        key = record.line("line"), float(columns["station"][row]), record.value("index", 1)
        first = rows.setdefault(key, row)
        if any(columns[axis][first] != columns[axis][row] for axis in "xy"):
            raise InputError(
                f"{record.path}, lines {records[first].number} and {record.number}: they give two "
                f"places for point {key[1]:.10g} of line {key[0]}. Remove one, or change its index."
            )
    return columns, rows
