"""The ways in which an input may say where it is, and which of them a survey can follow."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array

PLACES = ("inline", "crossline", "x", "y")  # the coordinates that a CMP may have besides its number
# Functions without CDP numbers are counted from 1, and their `cmp` is marked by this attribute.
COUNTED = "counts_functions"

_KEYS = (("inline", "crossline"), ("cmp",), ("x", "y"), ("x",))


def is_counted(data: xr.Dataset | xr.DataArray) -> bool:
    return bool(data["cmp"].attrs.get(COUNTED))


def keys_in_common(places: Mapping[Any, Any], survey: xr.Dataset) -> list[tuple[str, ...]]:
    """The surest first. x stands alone only where one of the two has no y."""
    has_y = all("y" in each and np.any(each["y"]) for each in (places, survey.coords))
    shared = {name for name in places if name in survey.coords and (has_y or name != "y")}
    return [key for key in _KEYS if set(key) <= shared and not (has_y and key == ("x",))]


def stacked(places: Mapping[Any, Any], key: tuple[str, ...]) -> Array:
    """(place, axis)"""
    return np.stack([np.asarray(places[name], float) for name in key], axis=1)


def key_of_counted(
    data: xr.Dataset | xr.DataArray, survey: xr.Dataset, where: Any
) -> tuple[str, ...]:
    """What places functions that have no CDP numbers in a survey."""
    places = {name: data[name] for name in PLACES if name in data.coords}
    if keys := keys_in_common(places, survey):
        return keys[0]
    lacking = f"it is given by {' and '.join(places)}, which the data's headers lack"
    raise InputError(
        f"{where}: {lacking if places else 'it does not say where its picks are'}. If one of its "
        "columns is the CDP, say so, as in --columns cmp,-,time,vrms."
    )


def rows_at(picks: xr.Dataset, survey: xr.Dataset, where: Any) -> Array:
    """The index in the survey of each pick's CMP, or -1."""
    from scipy.spatial import KDTree

    if not is_counted(picks):
        return survey.indexes["cmp"].get_indexer(picks["cmp"].values)
    if survey.sizes["cmp"] == 1 and not np.ptp(picks["cmp"].values):
        return np.zeros(picks.sizes["pick"], int)
    key = key_of_counted(picks, survey, where)
    cmps = KDTree(stacked(survey, key))
    distance, rows = cmps.query(stacked(picks, key))
    spacing = cmps.query(cmps.data[rows], [2])[0][:, 0]
    return np.where(distance <= (0.75 * spacing if "x" in key else 0), rows, -1)
