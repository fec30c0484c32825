"""The figures of a migration."""

from pathlib import Path

import xarray as xr

from seisanneal.views import _plots
from seisanneal.views._plots import Figures


def figures(store: Path, result: xr.Dataset) -> Figures:
    yield from _plots.sections(result, {"Image": {"stack": "Stack", "image": "Image"}}, 7.5, True)
    yield from _plots.sections(
        result, {"Velocity": {"vrms": "RMS velocity", "vint": "Interval velocity"}}
    )
