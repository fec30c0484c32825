"""The time or depth axis and the length unit of files whose headers may be blank or disagree."""

import re

import numpy as np

from seisanneal.io.traces._headers import DEPTH_CODES, FIELDS, SHARED_BYTES, seconds
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces._trace_table import TraceTable
from seisanneal.io.traces.reading._opening import TraceFile
from seisanneal.io.traces.segy._damage import unequal_lengths
from seisanneal.io.traces.segy._layout import MOST_SAMPLES
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

_LONGEST = 100  # s. No record of reflections lasts so long.
_LATEST_START = 32.767  # s, the longest delay that a header holds


def is_in_depth(traces: TraceTable, reading: TraceReading) -> bool:
    """Whether the traces are marked as being in depth. A given --dt overrules the mark."""
    return not reading.dt and bool(np.isin(np.unique(traces["trid"]), DEPTH_CODES).any())


def depth_axis(file: TraceFile, traces: TraceTable, metre: float) -> Array:
    """The depths in m of the samples of a file whose length unit is `metre` metres."""
    first = traces.rows(slice(1))
    start, step = 1000 * seconds(first["delrt"], first["sctrh"])[0], 0.0
    if file.layout.is_su:
        words = file.headers(np.arange(1))[0, SHARED_BYTES : SHARED_BYTES + 8]
        step, f1 = np.nan_to_num(words.view(">f4")).astype(float).round(6)  # `d1` and `f1`
        start = f1 or start
    if not step > 0:
        interval = file.layout.interval or first["dt"][0] % 2**16
        if not interval > 0:
            raise InputError(f"{file.name}: it is in depth, and no header gives its depth step.")
        # The standard has whole metres or feet, but most programs write thousandths of them.
        step = interval / 1000 if interval >= 100 else interval
    return (metre * (start + step * np.arange(file.layout.samples))).round(6)


def sample_interval(file: TraceFile, traces: TraceTable, reading: TraceReading) -> float:
    """The sample interval of one file in s. `traces` are the file's header words."""
    layout = file.layout
    lengths = np.setdiff1d(np.unique(traces["ns"]) % 2**16, [0])
    if len(lengths) > 1 and not reading.samples and layout.trace_starts is None:
        raise unequal_lengths(file.name, *lengths[:2])
    intervals = np.unique(traces["dt"])
    given = np.unique(np.append(intervals % 2**16 if layout.is_su else intervals, layout.interval))
    valid = given[given > 0]
    if reading.dt:
        _check_given_interval(file, reading.dt, valid / 1e6)
        return reading.dt
    if not len(valid):
        raise InputError(
            f"{file.name}: no header gives a positive sample interval. Give --dt, in seconds."
        )
    if valid[-1] - valid[0] >= 1:
        raise InputError(
            f"{file.name}: its headers give sample intervals of both {valid[0] / 1000:g} and "
            f"{valid[-1] / 1000:g} ms. Give the right one, in seconds, with --dt."
        )
    return float(layout.interval if layout.interval > 0 else valid[0]) / 1e6


def _check_given_interval(file: TraceFile, dt: float, stated: Array) -> None:
    duration = dt * file.layout.samples
    if duration > _LONGEST and not np.isclose(stated, dt).any():
        raise InputError(
            f"{file.name}: with --dt {dt:g} its traces would last {duration:g} s. Give --dt in "
            "seconds, such as 0.004."
        )
    if len(stated) and not stated.min() / 100 < dt < 100 * stated.max():
        note(f"{file.name}: --dt {dt:g} s is used, though its headers give {stated[0]:g} s.")


def time_axis(
    name: str, traces: TraceTable, reading: TraceReading, dt: float, samples: int
) -> Array:
    """The times in s that cover all the traces. Their delays become the column `shift`, samples."""
    if reading.t0 is not None:
        _check_given_start(name, reading.t0, dt * samples)
        delays = np.broadcast_to(reading.t0, traces.count)
    else:
        if not traces["delrt"].any():
            _note_lags(name, traces.sample())
        delays = traces.computed(lambda part: seconds(part["delrt"], part["sctrh"]))
    first, last = delays.min(), delays.max()
    extra = int(np.ceil((last - first) / dt - 1e-3))
    spread = f"{name}: its delays run from {first:g} to {last:g} s"
    if extra > 10 * samples or extra + samples > MOST_SAMPLES:
        raise InputError(f"{spread}, far more than a trace lasts. If so wrongly, give --t0.")
    if extra:
        note(f"{spread}; the traces are put on one time axis.")
    time = (first + dt * np.arange(samples + extra)).round(9)
    shifts = (delays[: None if last > first else 1] - time[0]) / dt
    traces["shift"] = shifts.round(3).astype(np.float32)
    return time


def _check_given_start(name: str, t0: float, duration: float) -> None:
    span = f"{name}: with --t0 {t0:g} its traces run from {t0:g} to {t0 + duration:g} s"
    if t0 > _LATEST_START or t0 + duration < 0:
        raise InputError(f"{span}, when no shot is recorded. Give --t0 in seconds.")
    if t0 > 10 * duration:
        note(f"{span}. If milliseconds were meant, give --t0 {t0 / 1000:g}.")


def _note_lags(name: str, traces: TraceTable) -> None:
    """Note a lag time. Some packages put the start time there, but they differ in its sign."""
    for key, letter in (("laga", "A"), ("lagb", "B")):
        lags = seconds(traces[key], traces["sctrh"])
        if lags.any():
            lag = lags[np.abs(lags).argmax()]
            note(
                f"{name}: its traces are taken to start at 0 s, but its lag time {letter} "
                f"({FIELDS[key]}) is {1000 * lag:g} ms. If that is meant as their start, give "
                f"--t0 {-lag:g}, or for the opposite sign --t0 {lag:g}."
            )


def add_header_statics(traces: TraceTable) -> float:
    """Add the columns `source_header_static` and `receiver_header_static` in s, if not applied.

    Returns:
        The largest total static in s that the headers mark as applied, or 0.
    """

    def static(part: TraceTable, word: str) -> Array:
        return seconds(part[word], part["sctrh"])

    names = {"source_header_static": "sstat", "receiver_header_static": "gstat"}
    if traces["tstat"].any():
        traces.drop(names)
        return float(np.abs(traces.computed(static, "tstat")).max())
    for name, word in names.items():
        if name not in traces:  # SPS files may have given them.
            traces[name] = traces.computed(static, word)
    if not any(traces[name].any() for name in names):
        traces.drop(names)
    return 0.0


def length_unit(file: TraceFile, reading: TraceReading, matters: bool) -> str:
    """The file's length unit, 'm' or 'ft'. A guess is noted only if the unit `matters`."""
    layout = file.layout
    if reading.units or not matters:
        return reading.units or layout.units or "m"
    says_feet = re.search(r"\b(feet|ft)\b", layout.text, re.IGNORECASE)
    says_metres = re.search(r"\bmet(er|re)s?\b|\d ?m\b", layout.text, re.IGNORECASE)
    if says_feet and not says_metres and layout.units != "ft":
        if layout.units is None:
            raise InputError(
                f"{file.name}: its binary header gives no length unit, and its text header speaks "
                "of feet. Say which it uses with --units ft or --units m."
            )
        note(
            f"{file.name}: metres are used, as its binary header says, but its text header speaks "
            "of feet. If that is right, give --units ft."
        )
    if layout.units is None:
        note(f"{file.name}: it gives no length unit, so metres are assumed. See --units.")
    return layout.units or "m"
