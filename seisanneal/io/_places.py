"""Match the functions of an input to the CMPs of a survey, by their numbers or coordinates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from seisanneal.io._settings import FOOT
from seisanneal.messages._errors import InputError, collected_notes, note, silenced_notes
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._matching import SAME_BIN, bins_of, interpolation_between, usual_spacing
from seisanneal.seismic._neighbours import interpolation_on_area, interpolation_on_line

PLACES = ("inline", "crossline", "x", "y")  # the coordinates that a CMP may have besides its number
# Functions without CDP numbers are counted from 1, and their `cmp` is marked by this attribute.
COUNTED = "counts_functions"

Key = tuple[str, ...]  # the names of coordinates that together give a place
Functions = xr.Dataset | xr.DataArray

_LINES = ("inline", "crossline")
_KEYS = (_LINES, ("cmp",), ("x", "y"), ("x",))


def is_counted(data: xr.Dataset | xr.DataArray) -> bool:
    """Whether `cmp` only counts the functions, and is no CDP number."""
    return bool(data["cmp"].attrs.get(COUNTED))


def keys_in_common(places: Mapping[Any, Any], survey: xr.Dataset) -> list[Key]:
    """The keys that an input and a survey both have, with numbers before coordinates.

    x is a key by itself only where one of the two has no y.
    """
    has_y = all("y" in each and np.any(each["y"]) for each in (places, survey.coords))
    shared = {name for name in places if name in survey.coords and (has_y or name != "y")}
    return [key for key in _KEYS if set(key) <= shared and not (has_y and key == ("x",))]


def stacked(places: Mapping[Any, Any], key: Key) -> Array:
    """The coordinates of a key as one array, (place, axis)."""
    return np.stack([np.asarray(places[name], float) for name in key], axis=1)


def interpolation_to(survey: xr.Dataset, functions: Functions, where: Any) -> tuple[Array, Array]:
    """Which functions each CMP of a survey is made from, and with what weights; both (cmp, k).

    `functions` has one `cmp` for each function, and `where` is what messages call it.
    """
    if functions["cmp"].size == 1:
        return np.zeros((survey.sizes["cmp"], 1), int), np.ones((survey.sizes["cmp"], 1))
    key = _matching_key(survey, functions, where)
    known, wanted = stacked(functions.coords, key), stacked(survey, key)
    if ("x" in key or is_counted(functions)) and (distance := _far_apart(key, known, wanted)):
        raise InputError(
            f"{where}: its functions are far from the data, {distance}. See --columns and --units."
        )
    if "x" in key:
        return interpolation_between(known, wanted)[:2]
    return _by_number(survey, functions, key, where)


def rows_at(picks: xr.Dataset, survey: xr.Dataset, where: Any) -> Array:
    """The index in the survey of each pick's CMP, or -1 if it lies in no bin.

    Of several functions that lie in one bin, only the nearest to its centre is given that CMP.
    """
    _, first, function = np.unique(picks["cmp"].values, return_index=True, return_inverse=True)
    if is_counted(picks) and survey.sizes["cmp"] == len(first) == 1:
        return np.zeros(len(function), int)
    functions = picks.isel(pick=first)
    key = _matching_key(survey, functions, where)
    known, wanted = stacked(functions.coords, key), stacked(survey, key)
    if "x" not in key:
        has_cdps = not is_counted(picks) and len(np.unique(wanted, axis=0)) < len(wanted)
        key = ("cmp",) if has_cdps else key  # Inlines and crosslines that repeat name no one CMP.
        return _same_numbers(survey, functions, key)[function]
    rows, distance = bins_of(known, wanted)
    nearest_first = np.argsort(distance, kind="stable")
    is_nearest = np.zeros(len(rows), bool)
    is_nearest[nearest_first[np.unique(rows[nearest_first], return_index=True)[1]]] = True
    if crowded := np.sum(~is_nearest & (rows >= 0)):
        note(
            f"{where}: {crowded} of its functions share a bin with a nearer one, and are left out."
        )
    return np.where(is_nearest, rows, -1)[function]


def renumbered(picks: xr.Dataset, survey: xr.Dataset, where: Any) -> xr.Dataset:
    """The picks with the survey's CMP numbers. If those are not their own, the rest are dropped."""
    rows = rows_at(picks, survey, where)
    numbers, inside = survey["cmp"].values[rows], rows >= 0
    if not is_counted(picks) and (numbers == picks["cmp"].values)[inside].all():
        return picks
    return picks.assign_coords(cmp=("pick", numbers)).isel(pick=inside)


def _matching_key(survey: xr.Dataset, functions: Functions, where: Any) -> Key:
    """The key by which functions are matched to a survey.

    It is their numbers, unless both have coordinates and these put the functions elsewhere in the
    survey, as they do if the two were binned differently.
    """
    names = PLACES if is_counted(functions) else ("cmp", *PLACES)
    along = functions["cmp"].dims
    places = {
        k: functions[k] for k in names if k in functions.coords and functions[k].dims == along
    }
    if not (keys := keys_in_common(places, survey)):
        lacking = f"it is given by {' and '.join(places)}, which the data's headers lack"
        raise InputError(
            f"{where}: {lacking if places else 'it does not say where its picks are'}. If one of "
            "its columns is the CDP, say so, as in --columns cmp,-,time,vrms."
        )
    numbers, coordinates = keys[0], keys[-1]
    if "x" in numbers or "x" not in coordinates or survey["x"].dims != ("cmp",):
        return numbers
    known, wanted = stacked(places, coordinates), stacked(survey, coordinates)
    if not (_tell_apart(known) and _tell_apart(wanted)):
        return numbers
    if _numbers_agree(survey, functions, numbers, known, wanted):
        return numbers
    named = " and ".join(numbers).replace("cmp", "CMP")
    if distance := _far_apart(coordinates, known, wanted):
        note(
            f"{where}: it is matched by {named} number, though it is far from the data, {distance}."
        )
        return numbers
    note(
        f"{where}: it is placed by {' and '.join(coordinates)}. Its {named} numbers put it "
        "elsewhere, as they would if it were binned differently from the data."
    )
    return coordinates


def _tell_apart(places: Array) -> bool:
    """Whether coordinates are real, and not blank, zero or the same for most CMPs."""
    is_known = np.isfinite(places).all() and places.any()
    return bool(is_known and (len(places) == 1 or usual_spacing(places) > 0))


def _numbers_agree(
    survey: xr.Dataset, functions: Functions, key: Key, known: Array, wanted: Array
) -> bool:
    """Whether the numbers `key` put the functions where their coordinates `known` do.

    `wanted` are the survey's coordinates. A few functions may miss, since a CMP's coordinates are
    a mean of scattered midpoints, and a header may be bad.
    """
    tolerance = SAME_BIN * (usual_spacing(wanted) or usual_spacing(known) or np.inf)
    rows = _same_numbers(survey, functions, key)
    shared = rows >= 0
    if shared.any():
        # A text file that states no unit for its coordinates may have been read in the wrong one.
        misses = (scale * known[shared] - wanted[rows[shared]] for scale in (1, FOOT, 1 / FOOT))
        if not any(np.mean(np.linalg.norm(miss, axis=1) > tolerance) <= 0.1 for miss in misses):
            return False
    if shared.sum() >= min(2, len(known), len(wanted)):
        return True
    # With so few CMPs in common, compare where the two interpolations take their values from.
    try:
        with silenced_notes(), collected_notes():
            members, weights = _by_number(survey, functions, key, "")
    except InputError:
        return False
    by_place = interpolation_between(known, wanted)
    by_number = by_place._replace(members=members, weights=weights)
    miss = np.linalg.norm(
        [by_place.apply(axis) - by_number.apply(axis) for axis in known.T], axis=0
    )
    return bool(np.mean(miss > tolerance) <= 0.1)


def _same_numbers(survey: xr.Dataset, functions: Functions, key: Key) -> Array:
    """The index of the survey's CMP that has each function's numbers, or -1."""
    distance, rows = KDTree(stacked(survey, key)).query(stacked(functions.coords, key))
    return np.where(distance == 0, rows, -1)


def _by_number(
    survey: xr.Dataset, functions: Functions, key: Key, where: Any
) -> tuple[Array, Array]:
    if key == _LINES:
        return interpolation_on_area(stacked(functions.coords, key), stacked(survey, key))
    if set(_LINES) <= set(survey.coords) and np.ptp(grid := stacked(survey, _LINES), axis=0).all():
        rows = _same_numbers(survey, functions, key)
        if (rows < 0).all():
            raise InputError(f"{where}: none of its CMP numbers is in the 3-D survey.")
        if (rows < 0).any():
            note(f"{where}: {np.sum(rows < 0)} of its CMPs are off the survey and left out.")
        members, weights = interpolation_on_area(grid[rows[rows >= 0]], grid)
        return np.flatnonzero(rows >= 0)[members], weights
    known, wanted = functions["cmp"].values, survey["cmp"].values
    if known.max() < wanted.min() or known.min() > wanted.max():
        raise InputError(
            f"{where}: its CMPs ({known.min()} to {known.max()}) all lie outside those of the data "
            f"({wanted.min()} to {wanted.max()}). Are both numbered by the same header?"
        )
    return interpolation_on_line(known, wanted)


def _far_apart(key: Key, known: Array, wanted: Array) -> str:
    """The ranges of two sets of places, if the gap between them exceeds the extent of either."""
    gap = np.maximum(known.min(axis=0) - wanted.max(axis=0), wanted.min(axis=0) - known.max(axis=0))
    if gap.max() <= max(np.ptp(known, axis=0).max(), np.ptp(wanted, axis=0).max()):
        return ""
    axis = gap.argmax()
    spans = (
        f"{each[:, axis].min():.10g} to {each[:, axis].max():.10g}" for each in (known, wanted)
    )
    return f"at {key[axis]} {' against '.join(spans)}"
