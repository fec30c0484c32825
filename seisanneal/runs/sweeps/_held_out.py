"""Keep a part of the data from a run, and score how well its result predicts that part.

A fit improves with every bit of noise that it follows, and a prediction does not.
"""

from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.io.store._store import open_store
from seisanneal.io.store._variables import write_group
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array, evenly

_GROUPS, _SPANS = 8, 4  # of CMPs and of times, whose scores give the error of their mean
_SCORED = 128  # CMPs
_ONE_IN = 3  # traces
_LEAST_FOLD = 6


class TooLittleDataError(InputError):
    """There is too little data to hold any out."""


def split_traces(gathers: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Hold out one of each three traces of similar offset.

    Returns:
        The gathers that are kept, and those that are held out. Both have the shape of `gathers`,
        with an offset of NaN for the traces that belong to the other.
    """
    offset = gathers["offset"]
    if np.isfinite(offset.values).sum(axis=1).max() < _LEAST_FOLD:
        raise TooLittleDataError(f"no gather has {_LEAST_FOLD} traces")
    triple, place = np.divmod(np.abs(offset.values).argsort(axis=1).argsort(axis=1), _ONE_IN)
    # At random, since a regular choice could take all the traces of a station.
    chosen = np.random.default_rng(0).integers(_ONE_IN, size=offset.shape)
    is_held = place == np.take_along_axis(chosen, triple, axis=1)
    kept, held = (offset.copy(data=np.where(mask, np.nan, offset)) for mask in (is_held, ~is_held))
    return gathers.assign_coords(offset=kept.variable), gathers.assign_coords(offset=held.variable)


def scored(cmps: Array) -> Array:
    """An even sample of these CMPs, large enough for a score."""
    return cmps[evenly(len(cmps), _SCORED)]


def write_scores(store: Path, values: Array) -> None:
    """Store a score for each part of `values` (cmp, time). Their mean is that of all but NaN."""
    groups = min(_GROUPS, len(values))
    parts = [
        np.nansum(part)
        for rows in np.array_split(values, groups)
        for part in np.array_split(rows, min(_GROUPS * _SPANS // groups, values.shape[1]), axis=1)
    ]
    shares = np.array(parts, float) * len(parts) / max(np.isfinite(values).sum(), 1)
    write_group(store, "held_out", xr.Dataset({"score": ("part", shares)}))


def read_scores(store: Path) -> Array:
    """The scores of the parts of the held-out data, whose mean is the run's score."""
    return open_store(store, "held_out")["score"].values
