"""Two ways to hold the rows of a long table in little memory."""

from array import array
from collections.abc import Iterable, Sequence
from typing import Any

from seisanneal.io.text._lines import Line, split
from seisanneal.io.text.tables._table import Row, Table


class UnsplitRows(Sequence[Row]):
    """The lines themselves, each split like those of the table `head` when it is asked for."""

    def __init__(self, head: Table, lines: list[Line]) -> None:
        self._head, self._lines = head, lines

    def __len__(self) -> int:
        return len(self._lines)

    def __getitem__(self, row: Any) -> Any:
        n, line = self._lines[row]
        return n, split(self._head.path, n, line, self._head.delimiter)


class PackedRows(Sequence[Row]):
    """Each row as one string, which takes a fifth of the memory of its cells.

    The cells are joined by NUL, which `read_text` never lets through.
    """

    def __init__(self, rows: Iterable[Row]) -> None:
        self._numbers, self._texts = array("q"), []
        for n, cells in rows:
            self._numbers.append(n)
            self._texts.append("\0".join(cells))

    def __len__(self) -> int:
        return len(self._texts)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[k] for k in range(len(self))[row]]
        return self._numbers[row], self._texts[row].split("\0")
