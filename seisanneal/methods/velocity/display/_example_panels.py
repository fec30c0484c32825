"""A few CMPs' semblance panels, kept in the store so that its report needs nothing else."""

from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.io.store._variables import write_group
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._blocks import fetch

_EXAMPLES = 3


def example_cmps(scan: xr.Dataset) -> Array:
    """The indices of CMPs that are spread over the well-covered part of the survey."""
    fold = scan["fold"].values if "fold" in scan else np.ones(scan.sizes["cmp"])
    full = np.flatnonzero(fold >= 0.7 * fold.max())
    return np.unique(full[((np.arange(_EXAMPLES) + 0.5) / _EXAMPLES * len(full)).astype(int)])


def write_examples(store: Path, scan: xr.Dataset) -> None:
    panels = fetch(scan["semblance"], example_cmps(scan)).reset_coords(drop=True)
    write_group(store, "example_panels", panels.to_dataset())
