"""Picked horizons, as two-way times at the CMPs of a survey."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal.io._inputs import Source
from seisanneal.io._places import keys_in_common, stacked
from seisanneal.io.text._settings import TextReading
from seisanneal.io.text._units import METRES
from seisanneal.io.text.horizons._columns import (
    EXAMPLE,
    Picked,
    picked_horizons,
    roles_of,
    told_columns,
)
from seisanneal.io.text.horizons._formats import horizon_table, possible_names
from seisanneal.io.text.tables._sources import read_tables
from seisanneal.io.text.tables._table import Form, Table
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._matching import match

_OVERLAP = 0.3  # of its extent, that an unnamed column of places must share with the data's
_SAME = 0.001  # s, within which two ways of placing a horizon agree


class Horizon(NamedTuple):
    name: str
    times: Array  # (cmp), in s; NaN beyond its ends and where picks are missing
    bridged: Array  # the same, with no gaps


def read_horizons(source: Source, reading: TextReading, survey: xr.Dataset) -> list[Horizon]:
    """From the top down. `survey` settles what unnamed columns of places hold, and their unit."""
    horizons = []
    for table in _tables(source, reading):
        picked, form = picked_horizons(_named(table, reading, survey), reading)
        unit = form.units.get("x") or reading.units or survey.attrs.get("source_units", "m")
        if unit == "ft" and "x" in picked[0].places and not (reading.units or "x" in form.units):
            note(f"{table.path}: its x is taken to be in feet. Name it 'x (m)' if it is not.")
        horizons += [_matched(table.path, each, METRES[unit], survey) for each in picked]
    return sorted(horizons, key=lambda horizon: horizon.bridged.mean())


def describe_horizons(source: Source, reading: TextReading) -> tuple[list[Picked], Form]:
    """As they are read when there is no survey to hold them against."""
    parts = [picked_horizons(_named(t, reading, None), reading) for t in _tables(source, reading)]
    return [horizon for picked, _ in parts for horizon in picked], parts[0][1]


def _tables(source: Source, reading: TextReading) -> list[Table]:
    units = {"": "s", "x": "m", "cmp": "1"}
    return read_tables(source, "horizon array", "time", units, horizon_table, told_columns(reading))


def _named(table: Table, reading: TextReading, survey: xr.Dataset | None) -> Table:
    """Of the layouts that a table with no header may have, the one with the data's places."""
    if not table.is_unnamed(roles_of(table)):
        return table
    table = replace(table, names=None)
    if not (layouts := possible_names(table)):
        raise table.refusal(f"it has {table.width} unnamed columns", EXAMPLE)
    if survey is not None:
        metre = METRES[reading.units or survey.attrs.get("source_units", "m")]
        layouts = [names for names in layouts if _fits(table, names, metre, survey)]
        if "inline" not in survey.coords or not np.ptp(survey["inline"].values):
            # On a line, a first column that counts from 1 counts horizons.
            layouts = [names for names in layouts if names[0] == "horizon"] or layouts
        if len(layouts) != 1:
            cause = "could be " + " or ".join(map(",".join, layouts))
            cause = (
                f"its columns {cause if layouts else 'have no names, and no places in the data'}"
            )
            raise table.refusal(cause.replace(",z", ",time"), EXAMPLE)
    listed = ", ".join(name for name in layouts[0] if name != "-")
    note(f"{table.path}: its columns are taken to be {listed}. See --columns.")
    return replace(table, names=layouts[0], layout="unnamed columns")


def _fits(table: Table, names: list[str], metre: float, survey: xr.Dataset) -> bool:
    places = {name: table.values(k) for k, name in enumerate(names) if name in survey.coords}
    places |= {name: metre * places[name] for name in "xy" if name in places}
    for key in keys_in_common(places, survey):
        known, wanted = stacked(places, key), stacked(survey, key)
        if not len(known := known[np.isfinite(known).all(axis=1)]):
            continue
        shared = min(known.max(), wanted.max()) - max(known.min(), wanted.min())
        overlaps = shared >= _OVERLAP * max(np.ptp(known), np.ptp(wanted))
        if match(known, wanted).covered.any() if len(key) == 2 else overlaps:
            return True
    return False


def _matched(path: Path, picked: Picked, metre: float, survey: xr.Dataset) -> Horizon:
    """By its numbers, unless its coordinates are in the data too and put it elsewhere."""
    name = picked.name
    places = picked.places | {k: metre * picked.places[k] for k in "xy" if k in picked.places}
    keys = keys_in_common(places, survey)
    if picked.lines is not None:  # Each line numbers its own CMPs.
        keys = [key for key in keys if len(key) == 2]
    numbers = [key for key in keys if "x" not in key]
    by_number = _first(path, name, places, picked.time, numbers, survey)
    coordinates = [key for key in keys if "x" in key and (len(key) == 2 or not by_number)]
    by_place = None
    with suppress(*([InputError] if by_number else [])):
        by_place = _first(path, name, places, picked.time, coordinates, survey)
    if by_number and by_place:
        apart = np.abs(by_number.times - by_place.times)
        if np.isnan(apart).all() or np.nanmedian(apart) > _SAME:
            note(f"{path}: horizon {name} is placed by x and y. Its numbers put it elsewhere.")
            return by_place
    if found := by_number or by_place:
        return found
    if picked.lines is not None:
        listed = ", ".join(map(repr, list(dict.fromkeys(picked.lines))[:8]))
        raise InputError(f"{path}: it holds the lines {listed}. Choose with --line.")
    if not keys:
        raise InputError(
            f"{path}: horizon {name} is given by {' and '.join(places)}, which the data's headers "
            "lack. Give it by cmp."
        )
    spans = (
        f"{k} {np.nanmin(places[k]):.10g} to {np.nanmax(places[k]):.10g} against "
        f"{survey[k].values.min():.10g} to {survey[k].values.max():.10g}"
        for k in keys[0]
    )
    raise InputError(
        f"{path}: horizon {name} misses every CMP of the data: {', and '.join(spans)}. See --units."
    )


def _first(
    path: Path,
    name: str,
    places: dict[str, Array],
    time: Array,
    keys: list[tuple[str, ...]],
    survey: xr.Dataset,
) -> Horizon | None:
    """The horizon by the first of the keys under which it meets the data."""
    for key in keys:
        known, times = _distinct(path, name, key, stacked(places, key), time)
        picked, wanted = np.isfinite(times), stacked(survey, key)
        if not picked.any():
            continue
        near = match(known, wanted)
        found = np.where(near.covered, near.of(times), np.nan)
        if np.isfinite(found).any():
            bridge = near if picked.all() else match(known[picked], wanted)
            return Horizon(name, found, bridge.of(times[picked]))
    return None


def _distinct(
    path: Path, name: str, key: tuple[str, ...], place: Array, time: Array
) -> tuple[Array, Array]:
    placed = np.isfinite(place).all(axis=1)
    place, time = place[placed], time[placed]
    places, first, inverse = np.unique(place, True, True, axis=0)
    for k in np.flatnonzero(~np.isclose(time, time[first][inverse.ravel()], equal_nan=True))[:1]:
        at = ", ".join(f"{axis} {value:.10g}" for axis, value in zip(key, place[k], strict=True))
        raise InputError(f"{path}: horizon {name} has two times at {at}.")
    return places, time[first]
