"""Results as netCDF-4. It has no nested attributes, so those travel as JSON text."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.io._files import printable, replacing
from seisanneal.messages._errors import InputError

SUFFIXES = (".nc", ".nc4", ".netcdf")

_LISTED = "json_attributes"  # names the attributes that are JSON


def write_netcdf(path: Path, groups: Mapping[str, xr.Dataset]) -> None:
    """Write each dataset as the group of its name. The first, named "", is the root."""
    with replacing(path) as draft:
        for name, data in groups.items():
            # In chunks, so that a cube is never in memory at once.
            flat = data.drop_encoding().copy()
            flat = flat.chunk({"cmp": 16}) if "cmp" in flat.dims else flat
            _change_attributes(flat, _encoded)
            options: Any = {"group": name or None, "engine": "h5netcdf", "compute": False}
            flat.to_netcdf(draft, "a" if name else "w", **options).compute(scheduler="synchronous")


def open_netcdf(path: Path, group: str = "") -> xr.Dataset:
    options: Any = {"group": group} if group else {}
    try:
        data = xr.open_dataset(path.resolve(), cache=False, decode_timedelta=False, **options)
        _change_attributes(data, _decoded)
    except (OSError, ValueError, TypeError, KeyError, ImportError) as error:
        what = f"its group `{group}`" if group else "it"
        raise InputError(
            f"{path}: xarray cannot open {what} as netCDF ({str(error).splitlines()[0]})."
        ) from None
    return data


def _change_attributes(data: xr.Dataset, change: Callable[[Mapping], dict]) -> None:
    data.attrs = change(data.attrs)
    for values in data.variables.values():
        values.attrs = change(values.attrs)


def _encoded(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes, with JSON text for each that netCDF cannot hold, and a list of those."""
    plain = str | int | float | np.number | np.ndarray
    nested = {
        name: json.dumps(value, default=_as_json)
        for name, value in attrs.items()
        if isinstance(value, bool)
        or not isinstance(value, plain)
        or (isinstance(value, str) and printable(value) != value)  # a path that is not UTF-8
    }
    return {**attrs, **nested, **({_LISTED: json.dumps(list(nested))} if nested else {})}


def _as_json(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _decoded(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    nested = json.loads(attrs.get(_LISTED, "[]"))
    return {
        name: json.loads(value) if name in nested else _native(value)
        for name, value in attrs.items()
        if name != _LISTED
    }


def _native(value: Any) -> Any:
    """A NumPy number as a Python one, since a store's attributes must fit JSON."""
    return value.item() if isinstance(value, np.generic) else value
