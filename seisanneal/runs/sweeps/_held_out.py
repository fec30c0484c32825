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
    """Nothing can be spared."""


def split_traces(gathers: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Two of each three traces of like offset, and the third. In each the others are padding."""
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
    """Enough of these for a score."""
    return cmps[evenly(len(cmps), _SCORED)]


def write_scores(store: Path, values: Array) -> None:
    """Keep the means of the parts of `values` (cmp, time), in which NaN counts for nothing."""
    groups = min(_GROUPS, len(values))
    parts = [
        np.nansum(part)
        for rows in np.array_split(values, groups)
        for part in np.array_split(rows, min(_GROUPS * _SPANS // groups, values.shape[1]), axis=1)
    ]
    shares = np.array(parts, float) * len(parts) / max(np.isfinite(values).sum(), 1)
    write_group(store, "held_out", xr.Dataset({"score": ("part", shares)}))


def read_scores(store: Path) -> Array:
    """Their mean is the score."""
    return open_store(store, "held_out")["score"].values
