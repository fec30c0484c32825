"""The time axis and the length unit of trace files, from headers that may be silent or at odds."""

import re
from collections.abc import Mapping

import numpy as np

from seisanneal.io.traces._headers import FIELDS, seconds
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces.reading._opening import TraceFile
from seisanneal.io.traces.segy._damage import unequal_lengths
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array


def sample_interval(file: TraceFile, headers: Mapping[str, Array], reading: TraceReading) -> float:
    """In seconds."""
    lengths = np.unique(headers["ns"][headers["ns"] != 0] % 2**16)
    if len(lengths) > 1 and not reading.samples:
        raise unequal_lengths(file.name, *lengths[:2])
    if reading.dt:
        return reading.dt
    is_unsigned = file.layout.is_su
    intervals = headers["dt"] % 2**16 if is_unsigned else headers["dt"]
    given = np.unique(np.append(intervals, file.layout.interval))
    valid = given[given > 0]
    if not len(valid):
        raise InputError(
            f"{file.name}: no header gives a positive sample interval. Give --dt, in seconds."
        )
    if valid[-1] - valid[0] >= 1:
        raise InputError(
            f"{file.name}: its headers give sample intervals of both {valid[0] / 1000:g} and "
            f"{valid[-1] / 1000:g} ms. Give the right one, in seconds, with --dt."
        )
    return float(file.layout.interval if file.layout.interval > 0 else valid[0]) / 1e6


def delays(name: str, headers: Mapping[str, Array], reading: TraceReading) -> Array:
    """The time of each trace's first sample, in seconds."""
    if reading.t0 is not None:
        return np.full(len(headers["delrt"]), reading.t0)
    if not headers["delrt"].any():
        _note_lags(name, headers)
    return seconds(headers["delrt"], headers["sctrh"])


def _note_lags(name: str, headers: Mapping[str, Array]) -> None:
    """Some packages put the start time in a lag, with either sign, so it cannot be applied."""
    for key, letter in (("laga", "A"), ("lagb", "B")):
        lags = seconds(headers[key], headers["sctrh"])
        if lags.any():
            lag = lags[np.abs(lags).argmax()]
            note(
                f"{name}: its traces are taken to start at 0 s, but its lag time {letter} "
                f"({FIELDS[key]}) is {1000 * lag:g} ms. If that is meant as their start, give "
                f"--t0 {-lag:g}, or for the opposite sign --t0 {lag:g}."
            )


def pending_statics(headers: Mapping[str, Array]) -> Array | None:
    """The source and receiver statics (2, trace) in seconds, if none is marked as applied."""
    parts = np.array([seconds(headers[name], headers["sctrh"]) for name in ("sstat", "gstat")])
    return parts if parts.any() and not headers["tstat"].any() else None


def length_unit(file: TraceFile, reading: TraceReading, matters: bool) -> str:
    """'m' or 'ft'. A guess is spoken of only where it `matters`."""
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
