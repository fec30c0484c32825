"""The figures of a user's problem."""

from pathlib import Path

import xarray as xr

from seisanneal.views._plots import Figures


def figures(store: Path, result: xr.Dataset) -> Figures:
    """There are none, since only the user knows what a state means. The report adds the cooling."""
    return iter(())
