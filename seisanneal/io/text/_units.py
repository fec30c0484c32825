"""The units of the numbers in a text file.

A unit that the file states always stands. Where it states none, a setting gives the unit, and
without that it is inferred from the size of the numbers, or asked for.
"""

import re
from pathlib import Path

import numpy as np

from seisanneal.io._settings import FOOT
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

METRES = {"km": 1000.0, "kft": 1000 * FOOT, "ft": FOOT, "m": 1.0}
PER_SECOND = {"ms": 1000, "s": 1}
LENGTHS, TIMES = tuple(METRES), tuple(PER_SECOND)

_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millisecond milliseconds",
    "m": "m meter meters metre metres mps",
    "ft": "ft feet foot fps",
    "km": "km",
    "kft": "kft",
}
UNIT_WORDS = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split()}

# How a title speaks of each quantity, as a regular expression.
_SUBJECTS = {
    "time": r"times?|twt",
    "velocity": r"velocit(?:y|ies)|vrms|vnmo|linear units|units?(?=\W+\w+/s)",
    "x": r"x and y direction|coordinates|linear units",
    "depth": r"depths?",
}


def unit_in_titles(titles: str, quantity: str) -> str | None:
    """The unit of a quantity in a title such as 'Times are in ms' or 'Unit in depth: m'.

    A title that goes on to give a value, as 'Water depth (m): 90' does, is about something else.
    """
    pattern = rf"\b(?:{_SUBJECTS[quantity]})(?:\W+(?:units?|are|is|in))*\W+([a-z]++)"
    pattern += r"(?!(?:/\w+)?\W*\d)"
    lines = titles.lower().replace("_", " ").split("\n")
    units = {UNIT_WORDS.get(word) for line in lines for word in re.findall(pattern, line)}
    units &= set(TIMES if quantity == "time" else LENGTHS)
    return units.pop() if len(units) == 1 else None


def stated_or_given(path: Path, stated: str | None, given: str | None, flag: str) -> str | None:
    """The unit that a file states, or else that which the setting `flag` gives."""
    if stated and given and stated.removeprefix("k") != given.removeprefix("k"):
        note(f"{path}: its own unit is {stated}, so the {given} of {flag} is not applied to it.")
    return stated or given


def time_unit(path: Path, times: Array, stated: str | None, given: str | None) -> str:
    """The unit of two-way times. No record lasts 100 s, and none ends within 20 ms."""
    times = np.abs(times[np.isfinite(times)])
    latest, unit = times.max(), stated_or_given(path, stated, given, "--time-units")
    if unit is None:
        # Most of the times must agree, so that one stray value cannot change the unit.
        are_mostly_small = np.sum((times > 0) & (times <= 20)) > np.sum(times > 20)
        if latest > 20 and (latest < 100 or are_mostly_small):
            raise InputError(
                f"{path}: times up to {latest:g} could be seconds or milliseconds. Check that "
                "value, and say which with --time-units s or --time-units ms."
            )
        unit = "s" if latest <= 20 else "ms"
    if latest >= 100 * PER_SECOND[unit]:
        way = "Check the values, and see --columns."
        if unit == "s":
            way = (
                "Check the values, and the unit that it states."
                if stated
                else "Give --time-units ms."
            )
        raise InputError(f"{path}: a time of {latest:g} {unit} is impossible. {way}")
    if not (stated or given):
        note(f"{path}: times up to {latest:g} are taken to be in {unit}. See --time-units.")
    return unit


def velocity_unit(path: Path, velocities: Array, stated: str | None, given: str | None) -> str:
    """The length in the unit of RMS velocities: m, ft, km or kft."""
    unit = stated_or_given(path, stated, given, "--units")
    prefix = "k" if velocities.max() < 30 and unit not in ("km", "kft") else ""
    scaled = 1000 * velocities if prefix else velocities
    likely = likely_velocity_unit(scaled)
    span = f"{path}: velocities of {velocities.min():g} to {velocities.max():g}"
    if (unit := unit or likely) is None:
        raise InputError(
            f"{span} could be in metres or in feet. Check those two values, and say which with "
            "--units m or --units ft."
        )
    slowest, fastest = METRES[unit] * scaled.min(), METRES[unit] * scaled.max()
    if slowest < 50 or fastest > 9000:
        way = "the unit that it states" if stated else "see --units"
        raise InputError(f"{span} are impossible in {unit}/s. Check the values, and {way}.")
    if prefix or not (stated or given):
        note(f"{span} are taken to be in {prefix}{unit}/s. See --units.")
    elif not stated and likely not in (None, unit):
        note(f"{span} look like {likely}/s, and are read as {unit}/s because of --units.")
    elif fastest > 7500:
        note(f"{span} {unit}/s reach above that of any usual rock. Check the highest.")
    return prefix + unit


def likely_velocity_unit(velocities: Array) -> str | None:
    """m or ft, if the size of RMS velocities shows which they are in.

    None is above 7500 m/s, few are above 6500 m/s, and few are under 4500 ft/s. The median or a
    second value must agree with an extreme one, so that one stray value cannot settle the unit.
    """
    is_mostly_slow = np.median(velocities) < 4500
    if velocities.max() <= 6500:
        return "m" if is_mostly_slow or np.sum(velocities < 4500) > 1 else None
    is_confirmed = np.sum(velocities > 6500) > 1 or velocities.size < 4
    return "ft" if velocities.max() > 7500 and is_confirmed and not is_mostly_slow else None
