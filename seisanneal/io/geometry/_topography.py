"""Elevations from a topography file, and for stations that lack one."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from seisanneal.io._statics import ENDS
from seisanneal.io.geometry._coordinates import has_stations, place_name, places
from seisanneal.io.geometry._stations import PLACE_NAMES, lengths_in_metres
from seisanneal.io.text.tables._reader import read_table
from seisanneal.io.traces._trace_table import TraceTable
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

_UNNAMED = {2: ("x", "elevation"), 3: ("x", "y", "elevation")}


def apply_topography(name: str, traces: TraceTable, path: Path, unit: str) -> None:
    """Give sources and receivers the elevations of a file, in `unit` unless it states its own."""
    from scipy.spatial import KDTree

    if not has_stations(traces):
        raise InputError(
            f"{name}: --topography needs the places of its sources and receivers, and it has "
            "none. Give --sources with --offsets or --receivers, or give --stations."
        )
    known, elevations = _read_topography(path, unit)
    axes, tree = known.shape[1], KDTree(known)
    sample = traces.sample()
    stations = np.unique(np.vstack([places(sample, end)[:, :axes] for end in ENDS]), axis=0)
    gaps = tree.query(stations)[0]
    outside = gaps > tree.query(known, [2])[0].max()
    if outside.mean() > 0.5:
        raise InputError(
            f"{path}: its x runs from {known[:, 0].min():.1f} to {known[:, 0].max():.1f} m, and "
            f"most stations of {name} are far from its points: their x runs from "
            f"{stations[:, 0].min():.1f} to {stations[:, 0].max():.1f} m. Give it in the "
            "survey's coordinates, and see --units."
        )
    if outside.any():
        note(
            f"{path}: {outside.sum()} stations are up to {gaps.max():.0f} m from its nearest "
            "point, so their elevations may be wrong."
        )
    elevation_at = _interpolator(known, elevations)
    for end in ENDS:
        traces[f"{end}_elevation"] = traces.computed(
            lambda part, end: elevation_at(places(part, end)[:, :axes]), end
        )


def _read_topography(path: Path, unit: str) -> tuple[Array, Array]:
    """Distinct places (point, 1 or 2) and their elevations, in m."""
    table = read_table(path)
    found = table.find(PLACE_NAMES)
    if table.is_unnamed(found) and table.width in _UNNAMED:
        found = {role: column for column, role in enumerate(_UNNAMED[table.width])}
    elif set(found) == {"x", "y"} and table.width == 2:  # pyGIMLi calls a profile's elevation y.
        found["elevation"] = found.pop("y")
    if not {"x", "elevation"} <= set(found):
        raise table.refusal("it needs the columns x and elevation, or x, y and elevation")
    columns = lengths_in_metres(table, found, unit)
    points = np.column_stack([columns[role] for role in PLACE_NAMES if role in columns])
    points = points[np.isfinite(points).all(axis=1)]
    if (skipped := len(table.rows) - len(points)) > 0:
        note(f"{path}: {skipped} of its rows have a blank, and are left out.")
    points = np.unique(points, axis=0)
    if len(points) < 2:
        raise table.refusal("it needs two points or more")
    for k in np.flatnonzero(~np.diff(points[:, :-1], axis=0).any(axis=1))[:1]:
        raise InputError(f"{path}: it has two elevations at x = {points[k, 0]:g} m. Remove one.")
    return points[:, :-1], points[:, -1]


def _interpolator(known: Array, elevations: Array) -> Callable[[Array], Array]:
    """Linear interpolation along a profile or over triangles. Beyond them, the nearest value."""
    from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator

    centre = known.mean(axis=0)
    _, extents, directions = np.linalg.svd(known - centre, full_matrices=False)
    if len(extents) == 1 or extents[1] < 1e-3 * extents[0]:
        along = (known - centre) @ directions[0]
        order = np.argsort(along)
        return lambda at: np.interp((at - centre) @ directions[0], along[order], elevations[order])
    linear = LinearNDInterpolator(known - centre, elevations)
    nearest = NearestNDInterpolator(known - centre, elevations)

    def elevation_at(at: Array) -> Array:
        values = linear(at - centre)
        return np.where(np.isnan(values), nearest(at - centre), values)

    return elevation_at


def fill_missing_elevations(name: str, traces: TraceTable) -> None:
    """Give a station without an elevation that of the nearest station of its kind.

    An elevation is missing if it is blank, or 0 in a survey that lies far above or below that.
    """
    from scipy.spatial import KDTree

    for end in ENDS:
        if f"{end}_elevation" not in traces or f"{end}_x" not in traces:
            continue
        elevations = traces[f"{end}_elevation"]
        given = np.nan_to_num(traces.sample()[f"{end}_elevation"])
        given = given[given != 0]
        zero_is_blank = len(given) > 0 and np.abs(given).min() > np.ptp(given) / 2 + 20
        missing = np.isnan(elevations) | ((elevations == 0) & zero_is_blank)
        if missing.all():
            traces.drop([f"{end}_elevation"])
        elif missing.any():
            station = traces.groups(f"{end}_x", f"{end}_y")
            rows = np.flatnonzero(~missing)[np.unique(station[~missing], return_index=True)[1]]
            lacking = places(traces.rows(np.flatnonzero(missing)), end)
            nearest = KDTree(places(traces.rows(rows), end)).query(lacking)[1]
            filled = elevations.copy()
            filled[missing] = elevations[rows[nearest]]
            traces[f"{end}_elevation"] = filled
            note(
                f"{name}: {len(np.unique(station[missing]))} {end}s have no elevation, the first "
                f"at {place_name(*lacking[0])}. They take that of the nearest {end}."
            )
