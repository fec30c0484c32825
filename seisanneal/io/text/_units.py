"""The units of numbers in a text file: as told, as stated, as inferred, or asked for."""

from pathlib import Path

import numpy as np

from seisanneal._arrays import Array
from seisanneal._errors import InputError, note
from seisanneal.io._settings import FOOT

METRES = {"m": 1.0, "ft": FOOT, "km": 1000.0, "kft": 1000 * FOOT}


def in_seconds(path: Path, times: Array, unit: str | None) -> Array:
    """Two-way times in seconds. No record lasts 100 s, and none ends within 20 ms."""
    latest = np.nanmax(np.abs(times))
    if unit is None:
        if 20 < latest < 100:
            raise InputError(
                f"{path}: times up to {latest:g} could be seconds or milliseconds. "
                "Say which with --time-units s or --time-units ms."
            )
        unit = "s" if latest <= 20 else "ms"
        note(f"{path}: times up to {latest:g} are taken to be in {unit}. See --time-units.")
    elif unit == "s" and latest >= 100:
        raise InputError(f"{path}: a time of {latest:g} s is impossible. Give --time-units ms.")
    return times / 1000 if unit == "ms" else times


def in_metres_per_second(path: Path, velocities: Array, unit: str | None) -> Array:
    """RMS velocities in m/s. None passes 7500 m/s, and few lie under 4500 ft/s."""
    thousands = 1000 if velocities.max() < 30 and unit not in ("km", "kft") else 1
    low, high = velocities.min() * thousands, velocities.max() * thousands
    span = f"{path}: velocities of {velocities.min():g} to {velocities.max():g}"
    stated = unit is not None
    if unit is None:
        if high <= 7500 and (low >= 4500 or high > 6500):
            raise InputError(
                f"{span} could be in metres or in feet. Say which with --units m or --units ft."
            )
        unit = "ft" if high > 7500 else "m"
    if thousands > 1 or not stated:
        note(f"{span} are taken to be in {'k' * (thousands > 1)}{unit}/s. See --units.")
    converted = velocities * thousands * METRES[unit]
    if converted.min() < 50 or converted.max() > 9000:
        raise InputError(f"{span} are impossible in {unit}/s. Check the values, and see --units.")
    return converted
