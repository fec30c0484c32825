"""The coordinates that a result takes over from its input."""

import xarray as xr

from seisanneal.io._places import PLACES
from seisanneal.io._statics import datum_of
from seisanneal.io.geometry._coordinates import ANGLES
from seisanneal.io.traces._writer import survey_unit
from seisanneal.seismic._neighbours import GRID


def frame_of(data: xr.Dataset | xr.DataArray, *axes: str) -> xr.Dataset:
    """The coordinates that a result takes over from its input: CMPs, their places, and `axes`."""
    units = {"time": "s", "depth": "m", "x": "m", "y": "m", "velocity": "m/s"}
    units |= {
        name: data[name].attrs.get("units", "degrees") for name in ANGLES if name in data.coords
    }
    coords = {}
    for name in dict.fromkeys(["cmp", *axes, *PLACES, *ANGLES, *GRID]):
        if name in data.coords and (name in axes or data[name].dims == ("cmp",)):
            coords[name] = data[name].dims, data[name].values, {"units": units.get(name, "1")}
    if "cmp" in coords and survey_unit(data) == "ft":
        # A coordinate's attribute stays with each variable that is taken from the result.
        coords["cmp"][2]["source_units"] = "ft"
    kept = {name: data.attrs[name] for name in ["source_units"] if name in data.attrs}
    return xr.Dataset(coords=coords, attrs=kept | datum_of(data))
