"""A few gathers before and after each step, kept in the store for its report."""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from seisanneal.gathers._conditioning import conditioned
from seisanneal.gathers._stack import Stacking
from seisanneal.gathers.statics._floating_datum import floating_datum
from seisanneal.io.store._store import open_store
from seisanneal.io.store._variables import write_group
from seisanneal.methods.velocity.display._example_panels import example_cmps
from seisanneal.seismic._conditioning import Conditioning
from seisanneal.seismic._moveout import flatten


def write_gathers(store: Path, stacking: Stacking, scanned: Conditioning, period: float) -> None:
    """Write the example gathers of a run. `scanned` is the conditioning that its scan had."""
    result = open_store(store, finished=False)
    write_group(store, "example_gathers", _flattened(stacking, result))
    write_group(
        store, "example_noise", _recorded_and_scanned(stacking.gathers, scanned, period, result)
    )


def _flattened(stacking: Stacking, result: xr.Dataset) -> xr.Dataset:
    cmps, time = example_cmps(result), result["time"].values
    shape = len(cmps), *stacking.gathers.shape[1:]
    parts = {name: np.zeros(shape, np.float32) for name in ("gather", "flattened", "hyperbolic")}
    offset = np.full(shape[:2], np.nan)
    for k, (gather, offsets, flat) in enumerate(stacking.flattened(cmps)):
        vstack, delay = result["vstack"][cmps[k]].values, 0.0
        if datum := floating_datum(stacking.gathers):
            vstack, delay = datum.velocity(cmps[k], time, vstack), datum.time[cmps[k]]
        plain = flatten(gather, offsets, time, vstack, stacking.stretch, delay=delay)
        offset[k, : len(offsets)] = offsets
        for part, traces in zip(parts.values(), (gather, flat, plain), strict=True):
            part[k, : len(offsets)] = traces
    dims = ("cmp", "trace", "time")
    variables = {name: (dims, part) for name, part in parts.items()}
    coords = {"cmp": result["cmp"].values[cmps], "time": time}
    return xr.Dataset({**variables, "offset": (dims[:2], offset)}, coords)


def _recorded_and_scanned(
    gathers: xr.DataArray, steps: Conditioning, period: float, result: xr.Dataset
) -> xr.Dataset:
    """One gather as it was recorded and as it was scanned, with the same gain for both."""
    cmps = example_cmps(result)
    cmp = cmps[[len(cmps) // 2]]
    ((raw, offsets),) = conditioned(gathers, cmp, Conditioning(edit=steps.edit))
    ((kept, _),) = conditioned(gathers, cmp, steps._replace(gain=None))
    time = result["time"].values
    raw = np.where(raw != 0, raw - np.median(raw, axis=1, keepdims=True), 0).astype(float)
    window = round(12 * period / (time[1] - time[0]))
    level = np.sqrt(uniform_filter1d(raw**2 + kept.astype(float) ** 2, window).clip(1e-300))
    level = np.maximum(level, 1e-6 * level.max(initial=0))
    dims = ("trace", "time")
    parts = {"recorded": raw, "kept": kept}
    variables = {name: (dims, (part / level).astype(np.float32)) for name, part in parts.items()}
    coords = {"offset": ("trace", offsets), "time": time, "cmp": result["cmp"].values[cmp[0]]}
    return xr.Dataset(variables, coords)
