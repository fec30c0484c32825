"""The units of numbers in a text file: as told, as stated, as inferred, or asked for."""

from pathlib import Path

import numpy as np

from seisanneal.io._settings import FOOT
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

METRES = {"m": 1.0, "ft": FOOT, "km": 1000.0, "kft": 1000 * FOOT}
PER_SECOND = {"s": 1, "ms": 1000}


def time_unit(path: Path, times: Array, unit: str | None) -> str:
    """That of two-way times. No record lasts 100 s, and none ends within 20 ms."""
    latest, is_stated = np.nanmax(np.abs(times)), unit is not None
    if unit is None:
        if 20 < latest < 100:
            raise InputError(
                f"{path}: times up to {latest:g} could be seconds or milliseconds. "
                "Say which with --time-units s or --time-units ms."
            )
        unit = "s" if latest <= 20 else "ms"
    if latest >= 100 * PER_SECOND[unit]:
        way = "Give --time-units ms." if unit == "s" else "Check the values, and see --columns."
        raise InputError(f"{path}: a time of {latest:g} {unit} is impossible. {way}")
    if not is_stated:
        note(f"{path}: times up to {latest:g} are taken to be in {unit}. See --time-units.")
    return unit


def velocity_unit(path: Path, velocities: Array, unit: str | None) -> str:
    """The length in that of RMS velocities. None passes 7500 m/s, and few lie under 4500 ft/s."""
    prefix = "k" if velocities.max() < 30 and unit not in ("km", "kft") else ""
    low, high = np.array([velocities.min(), velocities.max()]) * (1000 if prefix else 1)
    span = f"{path}: velocities of {velocities.min():g} to {velocities.max():g}"
    is_stated = unit is not None
    if unit is None:
        if high <= 7500 and (low >= 4500 or high > 6500):
            raise InputError(
                f"{span} could be in metres or in feet. Say which with --units m or --units ft."
            )
        unit = "ft" if high > 7500 else "m"
    if prefix or not is_stated:
        note(f"{span} are taken to be in {prefix}{unit}/s. See --units.")
    if low * METRES[unit] < 50 or high * METRES[unit] > 9000:
        raise InputError(f"{span} are impossible in {unit}/s. Check the values, and see --units.")
    return prefix + unit
