"""HorizonPicks horizons, as two-way times at the CMPs of a survey."""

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
    HorizonPicks,
    given_columns,
    picked_horizons,
    roles_of,
)
from seisanneal.io.text.horizons._formats import horizon_table, possible_names
from seisanneal.io.text.tables._sources import read_tables
from seisanneal.io.text.tables._table import Interpretation, Table
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._matching import interpolation_between

# An unnamed column is taken for a place only if it shares this much of its range with the data.
_OVERLAP = 0.3
_SAME_TIME = 0.001  # s, within which two ways of placing a horizon agree


class HorizonTimes(NamedTuple):
    """A horizon at the CMPs of a survey."""

    name: str
    times: Array  # (cmp), in s; NaN beyond its ends and where picks are missing
    bridged: Array  # the same, interpolated across the gaps and constant beyond the ends


def read_horizons(source: Source, reading: TextReading, survey: xr.Dataset) -> list[HorizonTimes]:
    """Read horizons and interpolate them to the CMPs of a survey. The shallowest comes first."""
    horizons = []
    for table in _tables(source, reading):
        picked, read_as = picked_horizons(_with_inferred_names(table, reading, survey), reading)
        unit = read_as.units.get("x") or reading.units or survey.attrs.get("source_units", "m")
        if unit == "ft" and "x" in picked[0].places and not (reading.units or "x" in read_as.units):
            note(f"{table.path}: its x is taken to be in feet. Name it 'x (m)' if it is not.")
        horizons += [_on_survey(table.path, each, METRES[unit], survey) for each in picked]
    return sorted(horizons, key=lambda horizon: horizon.bridged.mean())


def describe_horizons(
    source: Source | Table, reading: TextReading
) -> tuple[list[HorizonPicks], Interpretation]:
    """Read horizons without a survey, as `info` does."""
    parts = [
        picked_horizons(_with_inferred_names(t, reading, None), reading)
        for t in _tables(source, reading)
    ]
    return [horizon for picked, _ in parts for horizon in picked], parts[0][1]


def _tables(source: Source | Table, reading: TextReading) -> list[Table]:
    units = {"": reading.time_units or "s", "x": "m", "cmp": "1"}
    return read_tables(
        source, "horizon array", "time", units, horizon_table, given_columns(reading)
    )


def _with_inferred_names(table: Table, reading: TextReading, survey: xr.Dataset | None) -> Table:
    """Name the columns of a table without a header, by the layout whose places are the survey's."""
    if not table.is_unnamed(roles_of(table)):
        return table
    table = replace(table, names=None)
    if not (layouts := possible_names(table)):
        raise table.refusal(f"it has {table.width} unnamed columns", EXAMPLE)
    if survey is not None:
        metre = METRES[reading.units or survey.attrs.get("source_units", "m")]
        layouts = [names for names in layouts if _has_places_of_survey(table, names, metre, survey)]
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


def _has_places_of_survey(table: Table, names: list[str], metre: float, survey: xr.Dataset) -> bool:
    """Whether the table meets the survey if its columns have these names."""
    places = {name: table.values(k) for k, name in enumerate(names) if name in survey.coords}
    places |= {name: metre * places[name] for name in "xy" if name in places}
    for key in keys_in_common(places, survey):
        known, wanted = stacked(places, key), stacked(survey, key)
        if not len(known := known[np.isfinite(known).all(axis=1)]):
            continue
        shared = min(known.max(), wanted.max()) - max(known.min(), wanted.min())
        overlaps = shared >= _OVERLAP * max(np.ptp(known), np.ptp(wanted))
        if interpolation_between(known, wanted).covered.any() if len(key) == 2 else overlaps:
            return True
    return False


def _on_survey(path: Path, picked: HorizonPicks, metre: float, survey: xr.Dataset) -> HorizonTimes:
    """Interpolate a horizon to the survey's CMPs. `metre` is the unit of its x and y, in m.

    It is matched by its numbers, unless its coordinates meet the survey too and give other times.
    """
    name = picked.name
    places = picked.places | {k: metre * picked.places[k] for k in "xy" if k in picked.places}
    keys = keys_in_common(places, survey)
    if picked.lines is not None:  # Each line numbers its own CMPs.
        keys = [key for key in keys if len(key) == 2]
    numbers = [key for key in keys if "x" not in key]
    by_number = _by_first_key(path, name, places, picked.time, numbers, survey)
    coordinates = [key for key in keys if "x" in key and (len(key) == 2 or not by_number)]
    by_place = None
    with suppress(*([InputError] if by_number else [])):
        by_place = _by_first_key(path, name, places, picked.time, coordinates, survey)
    if by_number and by_place:
        apart = np.abs(by_number.times - by_place.times)
        if np.isnan(apart).all() or np.nanmedian(apart) > _SAME_TIME:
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


def _by_first_key(
    path: Path,
    name: str,
    places: dict[str, Array],
    time: Array,
    keys: list[tuple[str, ...]],
    survey: xr.Dataset,
) -> HorizonTimes | None:
    """The horizon as matched by the first of the keys under which it meets the survey, if any."""
    for key in keys:
        known, times = _one_time_a_place(path, name, key, stacked(places, key), time)
        picked, wanted = np.isfinite(times), stacked(survey, key)
        if not picked.any():
            continue
        near = interpolation_between(known, wanted)
        found = np.where(near.covered, near.apply(times), np.nan)
        if np.isfinite(found).any():
            bridge = near if picked.all() else interpolation_between(known[picked], wanted)
            return HorizonTimes(name, found, bridge.apply(times[picked]))
    return None


def _one_time_a_place(
    path: Path, name: str, key: tuple[str, ...], place: Array, time: Array
) -> tuple[Array, Array]:
    """The distinct places and their times. Two times at one place are refused."""
    placed = np.isfinite(place).all(axis=1)
    place, time = place[placed], time[placed]
    places, first, inverse = np.unique(place, True, True, axis=0)
    for k in np.flatnonzero(~np.isclose(time, time[first][inverse.ravel()], equal_nan=True))[:1]:
        at = ", ".join(f"{axis} {value:.10g}" for axis, value in zip(key, place[k], strict=True))
        raise InputError(f"{path}: horizon {name} has two times at {at}.")
    return places, time[first]
