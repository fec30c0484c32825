"""Measures by which the points of a sweep are ranked. Higher is better.

None of them uses a setting that shapes the objective, so they compare across settings.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from seisanneal._arrays import Array, evenly
from seisanneal.io._cubes import read_cube
from seisanneal.io._inputs import read_gathers
from seisanneal.io._settings import TraceReading
from seisanneal.methods.velocity._settings import Conditioning
from seisanneal.runs._blocks import fetch
from seisanneal.runs._gathers import conditioned, conditioning
from seisanneal.seismic._moveout import flatten

Score = Callable[[xr.Dataset, Mapping[str, Any]], float]  # of a result and its inputs

_SAMPLED = 48  # CMPs


def _some(result: xr.Dataset) -> Array:
    return evenly(result.sizes["cmp"], _SAMPLED)


def _stacked_share(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """share of the gathers' power that stacks, under default conditioning"""
    settings, cmps = result.attrs["settings"], _some(result)
    reading = TraceReading.parse({name: settings[name] for name in TraceReading.model_fields})
    gathers, default = read_gathers(inputs["gathers"], reading), Conditioning()
    stacked = total = 0.0
    pairs = conditioned(gathers, cmps, conditioning(default, gathers))
    for (gather, offsets), vrms in zip(pairs, fetch(result["vrms"], cmps).values, strict=True):
        flat = flatten(gather, offsets, gathers["time"].values, vrms, default.stretch)
        stacked += float(np.sum(flat.sum(axis=0) ** 2))
        total += float((flat != 0).sum(axis=0) @ (flat**2).sum(axis=0))
    return stacked / total


def _semblance_on_pick(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """mean semblance along the pick"""
    settings, cmps = result.attrs["settings"], _some(result)
    scan = read_cube(inputs["semblance"], settings["sample_axis"], settings["scan_axis"])
    cube, trial = scan["semblance"], scan["semblance"].dims[2]
    pick = fetch(result["vrms" if "vrms" in result else trial], cmps).reset_coords(drop=True)
    return float(fetch(cube, cmps).interp({trial: pick}).fillna(0).mean())


def _contrast(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """standard deviations by which the strongest peaks stand out"""
    panels = fetch(result["semblance"], _some(result)[::4]).values
    return float((np.quantile(panels, 0.999) - panels.mean()) / panels.std())


def _continuity(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """correlation of adjacent stacked traces"""
    cmps = _some(result)[:-1]
    a, b = (fetch(result["stack"], cmps + k).values.ravel() for k in (0, 1))
    return float(np.corrcoef(a, b)[0, 1]) if len(cmps) else np.nan


def _corner(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """minus ln of the squared misfit times the total variation of ln vint"""
    variation = np.abs(np.diff(np.log(fetch(result["vint"], _some(result)).values))).sum(axis=1)
    return float(
        -np.log(result.attrs["summary"]["misfit (%)"] ** 2 * (variation.mean() + 0.1) + 1e-12)
    )


def _parsimony(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """minus the Bayesian information criterion, for each sample"""
    summary, samples = result.attrs["summary"], result.sizes["time"]
    left = max(1 - summary["energy explained (%)"] / 100, 1e-12)
    return float(-np.log(left) - 2 * summary["reflectors a trace"] * np.log(samples) / samples)


def _layer_semblance(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """mean semblance of the layers"""
    return float(result["coherency"].mean())


def _energy(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """minus the lowest energy"""
    return -float(result["energy"].sum())


SCORES: dict[str, Score] = {
    "velocity": _stacked_share,
    "scan": _contrast,
    "pick": _semblance_on_pick,
    "dix": _corner,
    "stack": _continuity,
    "spikes": _parsimony,
    "layers": _layer_semblance,
    "anneal": _energy,
}
