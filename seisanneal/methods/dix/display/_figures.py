"""The figures of a Dix inversion."""

from pathlib import Path

import xarray as xr

from seisanneal.views import _plots
from seisanneal.views._plots import Figures

_SECTIONS = {
    "Velocity": {"vrms": "RMS velocity", "vint": "Interval velocity"},
    "Edges": {"edge_weight_time": "Weight in time", "edge_weight_lateral": "Weight across CMPs"},
    "Depth": {"vint_depth": "Interval velocity"},
}


def figures(store: Path, result: xr.Dataset) -> Figures:
    return _plots.sections(result, _SECTIONS)
