"""The figures of statics."""

from pathlib import Path

import xarray as xr

from seisanneal.views._plots import Figures
from seisanneal.views._statics_figures import statics_figures


def figures(store: Path, result: xr.Dataset) -> Figures:
    return statics_figures(result)
