"""A table with a row for each trace, in little memory.

Most header words take few distinct values in a survey, so a column stores each value once, with a
small integer code for each trace. Code that uses the table keeps few whole columns at a time.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from seisanneal.numerics._arrays import Array

BATCH = 20_000  # traces whose values are in memory at once
_SAMPLE = 20_000  # traces from which a survey's layout is estimated


class TraceColumn(NamedTuple):
    """A value for each trace: `values[codes]`, or `values` itself if that takes less memory."""

    values: Array
    codes: Array | None

    @classmethod
    def of(cls, values: Array) -> "TraceColumn":
        if not len(values):
            return cls(values, None)
        if not varies(values):
            return cls(values[:1].copy(), np.broadcast_to(np.uint8(0), len(values)))
        distinct = np.unique(values)
        code_type = np.min_scalar_type(len(distinct) - 1)
        if distinct.nbytes + len(values) * code_type.itemsize >= values.nbytes:
            return cls(np.ascontiguousarray(values), None)
        return cls(distinct, _indices_in(distinct, values, code_type))

    def at(self, rows: Any) -> Array:
        return self.values[rows] if self.codes is None else self.values[self.codes[rows]]

    def selected(self, rows: Any, count: int) -> "TraceColumn":
        if self.codes is None:
            return TraceColumn(self.values[rows], None)
        if len(self.values) == 1:
            return TraceColumn(self.values, np.broadcast_to(np.uint8(0), count))
        return TraceColumn(self.values, self.codes[rows])


class TraceTable:
    """Named columns of equal length. `table[name]` is an array that must not be changed.

    Attributes:
        are_relocated: Whether the traces' places or record numbers differ from their headers'.
    """

    def __init__(self, count: int, columns: Mapping[str, Array] | None = None) -> None:
        self.count, self.are_relocated = count, False
        self.columns = {name: TraceColumn.of(values) for name, values in (columns or {}).items()}

    @classmethod
    def joined(cls, parts: Sequence["TraceTable"]) -> "TraceTable":
        """The rows of all the parts. They are emptied on the way, to save memory."""
        if len(parts) == 1:
            return parts[0]
        table = cls(sum(part.count for part in parts))
        for name in list(parts[0].columns):
            table[name] = np.concatenate([part.pop(name) for part in parts])
        return table

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Array:
        column = self.columns[name]
        if len(column.values) == 1:
            return np.broadcast_to(column.values, self.count)
        return column.at(slice(None))

    def __setitem__(self, name: str, values: Array | float) -> None:
        self.columns[name] = TraceColumn.of(np.broadcast_to(values, self.count))

    def pop(self, name: str) -> Array:
        values = self[name]
        del self.columns[name]
        return values

    def drop(self, names: Iterable[str]) -> None:
        for name in names:
            self.columns.pop(name, None)

    def keep(self, kept: Array) -> None:
        """Remove the rows where `kept` is false."""
        if not kept.all():
            self.count = int(kept.sum())
            for name, column in self.columns.items():
                self.columns[name] = column.selected(kept, self.count)

    def rows(self, rows: slice | Array) -> "TraceTable":
        """A table of some rows, given by a slice or by their indices."""
        table = TraceTable(len(range(self.count)[rows] if isinstance(rows, slice) else rows))
        table.columns = {
            k: column.selected(rows, table.count) for k, column in self.columns.items()
        }
        return table

    def sample(self) -> "TraceTable":
        """The table if it is small, and otherwise some random rows, the same ones every time."""
        if self.count <= _SAMPLE:
            return self
        return self.rows(np.unique(np.random.default_rng(0).integers(self.count, size=_SAMPLE)))

    def batches(self) -> Iterator["TraceTable"]:
        return (self.rows(slice(start, start + BATCH)) for start in range(0, self.count, BATCH))

    def computed(self, function: Callable[..., Array], *arguments: Any) -> Array:
        """`function(table, *arguments)`, which gives a value for each row, a batch at a time."""
        result = np.zeros(0)
        for number, batch in enumerate(self.batches()):
            values = function(batch, *arguments)
            if not number:
                result = np.empty(self.count, values.dtype)
            result[number * BATCH : number * BATCH + batch.count] = values
        return result

    def groups(self, *names: str) -> Array:
        """Number the distinct combinations of these columns from 0, in sorted order."""
        numbers = np.zeros(self.count, np.int32)
        for name in names:
            values, codes = self.columns[name]
            if len(values) > 1:
                key = numbers.astype(np.int64)
                key *= len(values)
                key += ranks(values) if codes is None else codes
                numbers = ranks(key)
        return numbers


def varies(values: Array) -> bool:
    return bool(values.min() != values.max())


def ranks(values: Array) -> Array:
    """The index of each value among the sorted distinct values."""
    return _indices_in(np.unique(values), values, np.dtype(np.int32))


def is_function(values: Array, of: Array) -> bool:
    """Whether all the traces of each group have one value. Groups are numbered from 0."""
    one_of_each = np.zeros(of.max() + 1, values.dtype)
    one_of_each[of] = values
    return bool((one_of_each[of] == values).all())


def positions_in(group: Array) -> Array:
    """How many earlier traces are in the same group as each trace. Groups are numbered from 0."""
    positions, seen = np.empty(len(group), np.int32), np.zeros(group.max() + 1, np.int32)
    for start in range(0, len(group), BATCH):
        order = start + np.argsort(group[start : start + BATCH], kind="stable")
        ordered = group[order]
        in_batch = np.arange(len(order)) - np.searchsorted(ordered, ordered)
        positions[order] = seen[ordered] + in_batch
        np.add.at(seen, ordered, 1)
    return positions


def _indices_in(distinct: Array, values: Array, dtype: np.dtype) -> Array:
    indices = np.empty(len(values), dtype)
    for start in range(0, len(values), BATCH):
        indices[start : start + BATCH] = np.searchsorted(distinct, values[start : start + BATCH])
    return indices
