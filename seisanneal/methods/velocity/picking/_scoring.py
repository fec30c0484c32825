"""How well a pick predicts the semblance of the CMPs that were kept from it."""

from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.io.store._store import open_store
from seisanneal.runs.sweeps._held_out import TooLittleDataError, scored, write_scores
from seisanneal.seismic._blocks import fetch
from seisanneal.seismic._neighbours import bin_positions, nearest

_ONE_IN = 4  # One CMP in this many is held out.


def without_held_cmps(scan: xr.Dataset) -> xr.Dataset:
    if scan.sizes["cmp"] < 2 * _ONE_IN:
        raise TooLittleDataError(f"it has fewer than {2 * _ONE_IN} CMPs")
    return scan.isel(cmp=np.flatnonzero(~_is_held(scan)))


def score_cmps(store: Path, scan: xr.Dataset) -> None:
    """Write the semblance of each held-out CMP along the picks of the CMPs beside it.

    Each pick is tried alone, since their mean would hide the scatter of a rough one.
    """
    result, cube = open_store(store, finished=False), scan["semblance"]
    trial, is_held = cube.dims[2], _is_held(scan)
    picks, found = result["vrms" if "vrms" in result else trial], []
    beside = nearest(bin_positions(scan.coords), 4).cmps
    for cmp in scored(np.flatnonzero(is_held)):
        others = cube["cmp"].values[beside[cmp][~is_held[beside[cmp]]][:2]]
        paths = picks.sel(cmp=others).load().reset_coords(drop=True).rename(cmp="other")
        along = fetch(cube, np.array([cmp]))[0].interp({trial: paths})
        found.append(along.fillna(0).mean("other").values)
    write_scores(store, np.array(found))


def _is_held(scan: xr.Dataset) -> np.ndarray:
    return np.arange(scan.sizes["cmp"]) % _ONE_IN == _ONE_IN // 2
