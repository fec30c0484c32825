"""The layouts of wavelet files: Landmark, Petrel, Hampson-Russell, and plain columns."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seisanneal.io.text._lines import Line, content_lines
from seisanneal.io.text._numbers import decimal_mark, number
from seisanneal.io.text._settings import TextReading
from seisanneal.io.text._units import PER_SECOND, UNIT_WORDS, stated_or_given
from seisanneal.io.text.tables._header import words
from seisanneal.io.text.tables._reader import read_table
from seisanneal.io.text.tables._table import Interpretation, Table
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

_KEYWORDS = {
    "Landmark": r"Landmark ASCII Wavelet",
    "Petrel": r"WAVELET-TFS\b",
    "Hampson-Russell": r"~SR\b",
}
_UNIT_NAMES = r"ms|msec|seconds"  # A column of times may be named by its unit alone.
_ROLES = {
    "time": rf"time|t|lag|twt|{_UNIT_NAMES}",
    "amplitude": r"amplitude|amp",
    "sample": r"sample|samples|index|idx|number|no|nr|n|i",
}
_LEAST_STEP_MS = 0.05  # A shorter sample interval is in seconds.
_EXAMPLE = "time_ms,amplitude or --columns sample,amplitude"


class SampledWavelets(NamedTuple):
    """Wavelets as a file samples them."""

    samples: Array  # (wavelet, sample)
    time: Array | None  # s; None where the file does not say how it is sampled
    read_as: Interpretation
    has_zero: bool = False  # The file says where time zero is.


def wavelet_layout(lines: list[Line]) -> str | None:
    """The name of the format whose keyword the lines have, or None if they have none."""
    texts = [text.strip() for _, text in lines[:1000]]
    found = (k for k, sign in _KEYWORDS.items() if any(re.match(sign, t, re.I) for t in texts))
    return next(found, None)


def read_text_wavelet(source: Path | Table, reading: TextReading) -> SampledWavelets:
    """Read a wavelet file, or the table that has been parsed from one."""
    if isinstance(source, Table):
        given_names = reading.columns_for({"amplitude"}, {"time", "sample"})
        return _of_table(source.named(given_names), reading.time_units)
    path, lines = source, content_lines(source)
    if not (layout := wavelet_layout(lines)):
        return read_text_wavelet(read_table(path, lines), reading)
    read = {"Landmark": _landmark, "Petrel": _petrel, "Hampson-Russell": _hampson_russell}[layout]
    start = next(
        k for k, (_, text) in enumerate(lines) if re.match(_KEYWORDS[layout], text.strip(), re.I)
    )
    samples, time = read(path, lines, start)
    # These formats are in ms. The setting serves a file whose interval is too short for that.
    is_too_short = np.ptp(time) <= _LEAST_STEP_MS * (len(time) - 1) if len(time) else False
    unit = (is_too_short and reading.time_units) or "ms"
    read_as = Interpretation(layout, {"samples": "amplitude"}, {"time": unit})
    return SampledWavelets(samples[None], time / PER_SECOND[unit], read_as, True)


def _landmark(path: Path, lines: list[Line], start: int) -> tuple[Array, Array]:
    """Its numbers are the count of samples, the one at time zero, the interval, and the samples."""
    values = _numbers(path, lines[start + 1 :])
    if len(values) < 3:
        raise InputError(f"{path}: it ends before the samples of its wavelet.")
    return _with_times(path, values[3:], *values[:3])


def _hampson_russell(path: Path, lines: list[Line], start: int) -> tuple[Array, Array]:
    """Keywords give the count of samples (~NS), the one at time zero (~TZ) and the interval."""
    last = max(
        k for k, (_, text) in enumerate(lines) if k == start or re.match(r"\s*~[A-Z]{2}", text)
    )
    count, zero, step = (_keyword_value(path, lines, f"~{key}") for key in ("NS", "TZ", "SR"))
    if phase := _keyword_value(path, lines, "~PR", 0):
        note(f"{path}: its samples are taken to include its phase of {phase:g}. See --rotation.")
    return _with_times(path, _numbers(path, lines[last + 1 :]), count, zero, step)


def _petrel(path: Path, lines: list[Line], start: int) -> tuple[Array, Array]:
    """Its times count from its first sample, which is at the time of WAVELET-TFS."""
    marks = [text.strip(" \t,;").upper() for _, text in lines]
    if "EOH" not in marks or "EOD" not in marks:
        raise InputError(f"{path}: its samples must stand between EOH and EOD. Is it cut short?")
    values = _numbers(path, lines[marks.index("EOH") + 1 : marks.index("EOD")])
    if len(values) % 2 or not len(values):
        raise InputError(f"{path}: each of its samples needs a time and an amplitude.")
    return values[1::2], _keyword_value(path, lines, "WAVELET-TFS") + values[::2] - values[0]


def _with_times(
    path: Path, samples: Array, count: float, zero: float, step: float
) -> tuple[Array, Array]:
    """Check the samples against a header, and give them times. `zero` counts from 1."""
    if len(samples) != count or not 0 <= zero <= count:
        raise InputError(
            f"{path}: its header gives {count:g} samples, with time zero at number {zero:g}, and "
            f"it has {len(samples)}."
        )
    if 2 * zero + 1 == count and np.allclose(samples, samples[::-1]):
        note(f"{path}: it is symmetric about its middle, so its header counts samples from 0.")
        zero += 1
    return samples, step * (np.arange(len(samples)) + 1 - zero)


def _numbers(path: Path, lines: list[Line]) -> Array:
    cells = [(n, cell) for n, text in lines for cell in re.split(r"[\s;]+", text.strip(" \t,;"))]
    mark = decimal_mark(cell for _, cell in cells) or "."
    return np.array([number(cell, f"{path}, line {n}", mark) for n, cell in cells if cell])


def _keyword_value(path: Path, lines: list[Line], key: str, usual: float | None = None) -> float:
    """The number after a keyword. If there is none it is `usual`, or without that an error."""
    for n, text in lines:
        if text.strip().upper().startswith(key):
            for value in _numbers(path, [(n, text.strip()[len(key) :])])[:1]:
                return value
    if usual is None:
        raise InputError(f"{path}: its header has no {key}.")
    return usual


def _of_table(table: Table, unit: str | None) -> SampledWavelets:
    """Wavelets from one row or column of amplitudes, or from columns beside their times."""
    path, found = table.path, table.find(_ROLES)
    if table.width == 1 and ("time" in found or _rises(table.values(0))):
        raise InputError(f"{path}: it has times or sample numbers, but no amplitudes.")
    if table.width == 1 or len(table.rows) == 1:
        samples = np.ravel([table.values(k) for k in range(table.width)])
        if any(2 < len(samples) - k == value for k in range(1, 9) for value in samples[:k]):
            raise table.refusal("its first numbers look like a header, of a layout that is unknown")
        return SampledWavelets(samples[None], None, table.interpretation({"amplitude": 0}, {}))
    if not {"time", "sample"} & set(found):
        _require_times(table, found, unit)
        found["time"] = 0
    others = [k for k in range(table.width) if k not in found.values()]
    columns = [found["amplitude"]] if "amplitude" in found else others
    axis = found.get("time", found.get("sample", 0))
    if not columns:
        raise table.refusal("it has no amplitudes", _EXAMPLE)
    time, *wavelets = np.unique([table.values(k) for k in (axis, *columns)], axis=1)
    if any(map(_rises, wavelets)):
        raise table.refusal("a column that should be amplitudes rises all the way", _EXAMPLE)
    found |= {f"amplitude {n + 1}": k for n, k in enumerate(columns) if "amplitude" not in found}
    if "time" not in found:
        if (np.diff(time) != 1).any():
            raise table.refusal("its sample numbers do not rise by one", _EXAMPLE)
        return SampledWavelets(np.array(wavelets), None, table.interpretation(found, {}))
    stated = UNIT_WORDS.get(words(table.name(axis))) if axis in table.having(_UNIT_NAMES) else None
    unit = stated_or_given(path, table.unit_of(axis, "time") or stated, unit, "--time-units")
    if unit is None:
        unit = "ms" if np.median(np.diff(time, append=time[-1])) > _LEAST_STEP_MS else "s"
        note(f"{path}: its times are taken to be in {unit}. See --time-units.")
    return SampledWavelets(
        np.array(wavelets), time / PER_SECOND[unit], table.interpretation(found, {"time": unit})
    )


def _rises(values: Array) -> bool:
    return len(values) > 2 and bool((np.diff(values) > 0).all())


def _require_times(table: Table, found: dict[str, int], unit: str | None) -> None:
    """Refuse the table unless its first column, which has no known name, can only hold times."""
    if found.get("amplitude") == 0:
        raise table.refusal("it has amplitudes, and other columns of no known kind", _EXAMPLE)
    is_whole = all(map(str.isdecimal, table.labels(0)))
    counts = is_whole and (np.diff(np.unique(table.values(0))) == 1).all()
    if counts and not (unit or table.unit_of(0, "time")):
        raise table.refusal("its first column could be milliseconds or sample numbers", _EXAMPLE)
