"""Error bars and confidence as they are written, and what the summary says of them."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from seisanneal.messages._errors import note
from seisanneal.methods.velocity.refinement._constrained_dix import Velocities
from seisanneal.methods.velocity.refinement._layer_fit import Doubt
from seisanneal.methods.velocity.refinement._uncertainty import DOUBTFUL, stretches
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.numerics._confidence import within_tolerance
from seisanneal.seismic._blocks import blocks, fetch

_NO_EVENT = 0.5  # the support that a gather must reach somewhere
_NAMED = 5  # stretches
_TIMES = 100  # in the map from which they are found
_INTERVAL = 8  # periods, over which an error of vrms is taken to arise


def judged(fit: Velocities, doubt: Doubt, knots: Array, time: Array) -> dict[str, Array]:
    """The variables of one CMP."""
    shared = np.hypot(doubt.error, doubt.bending)
    error, support = (np.interp(time, knots, values) for values in (shared, doubt.support))
    vrms_std = np.hypot(fit.vrms_std, error * fit.vrms)
    # By Dix's relation, an error of vrms that comes or goes within an interval is magnified in it.
    change = np.abs(np.gradient(uniform_filter1d(knots * shared, _INTERVAL), knots))
    vint_error = np.interp(time, knots, np.maximum(change, shared)).clip(0, 0.5)
    return {
        "vrms": fit.vrms,
        "vint": fit.vint,
        "vrms_std": vrms_std,
        "vint_std": np.hypot(fit.vint_std, vint_error * fit.vint),
        "confidence": support * within_tolerance(fit.vrms, vrms_std),
    }


def is_silent(doubt: Doubt) -> bool:
    return bool(doubt.support.max() < _NO_EVENT)


def review(confidence: xr.DataArray, silent: list[int], where: str) -> dict[str, Any]:
    """Note the gathers without an event, whose indices are `silent`, and name what to check."""
    cmps = confidence["cmp"].values
    if silent:
        some = ", ".join(map(str, cmps[silent[:8]])) + ", ..." * (len(silent) > 8)
        note(
            f"{where}: there is no coherent event in {len(silent)} of its {len(cmps)} gathers (CMP "
            f"{some}), so their velocities are guesses. Check the offsets with `seisanneal info`, "
            "and see --supergather and --guide."
        )
    confident, named = doubtful_stretches(confidence, _NAMED)
    return {"confident (%)": 100 * confident, "check": "; ".join(t for _, t in named) or "none"}


def doubtful_stretches(confidence: xr.DataArray, most: int) -> tuple[float, list[tuple[int, str]]]:
    """The share that is confident; and the worst CMP's index and the bounds of each stretch."""
    cmps, times = confidence["cmp"].values, evenly(confidence.sizes["time"], _TIMES)
    time, parts = confidence["time"].values[times], blocks(len(cmps), 256)
    values = np.vstack([fetch(confidence, part).values[:, times] for part in parts])
    named = [
        (
            across.start + int(values[across, down].mean(axis=1).argmin()),
            f"CMP {_span(cmps[across], 'd')} at {_span(time[down], '.3g')} s",
        )
        for across, down in stretches(values < DOUBTFUL, most)
    ]
    return float(np.mean(values > 0.8)), named


def _span(values: Array, style: str) -> str:
    return " to ".join(dict.fromkeys(format(value, style) for value in values[[0, -1]].tolist()))
