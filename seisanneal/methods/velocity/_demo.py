"""`demo`: a synthetic line for the main job, and its score against the truth."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._wavelets import ricker


class MarineLine(NamedTuple):
    """Synthetic gathers and their true velocities, in m, s and m/s."""

    gathers: Array  # (cmp, trace, time)
    offsets: Array  # (trace)
    time: Array
    base: Array  # (cmp, layer): the two-way time of each layer's base
    vint: Array  # (cmp, layer)
    vrms: Array  # (cmp, layer), at the bases


def marine_line(cmps: int = 48, fold: int = 32, noise: float = 0.4, seed: int = 0) -> MarineLine:
    """Model ten layers under water, folded into an anticline, with one slow layer among them."""
    rng = np.random.default_rng(seed)
    x = np.linspace(-1, 1, cmps)[:, None]
    thickness = np.append(0.45, rng.uniform(0.14, 0.24, 10))
    is_rock = thickness < 0.4
    thinning = 0.004 * min(cmps, 50) * np.exp(-3 * x**2) * is_rock / 3
    base = np.cumsum(thickness * (1 - thinning), axis=1)
    trend = 1650 + 700 * base.mean(axis=0) + rng.normal(0, 80, len(thickness))
    trend[6] -= 550
    vint = trend * (1 + 0.0005 * min(cmps, 50) * x)
    vint[:, 0] = 1500
    vrms = np.sqrt(np.cumsum(vint**2 * np.diff(base, prepend=0), axis=1) / base)
    strength = rng.uniform(0.6, 1, len(thickness)) * rng.choice([-1, 1], len(thickness))
    offsets, time = np.linspace(100, 2425, fold).round(), 0.004 * np.arange(700)
    gathers = noise * rng.standard_normal((cmps, fold, len(time)), np.float32)
    for gather, times, velocities in zip(gathers, base, vrms, strict=True):
        arrivals = np.hypot(times[:, None], offsets / velocities[:, None])
        gather += np.tensordot(strength, ricker(time - arrivals[..., None], 25), 1)
    return MarineLine(gathers, offsets, time, base, vint, vrms)


def gathers_of(line: MarineLine) -> xr.DataArray:
    coords = {"cmp": 1 + np.arange(len(line.gathers)), "offset": ("trace", line.offsets)}
    return xr.DataArray(line.gathers, coords | {"time": line.time}, ("cmp", "trace", "time"))


def errors(line: MarineLine, result: xr.Dataset) -> dict[str, float]:
    """Mean percent errors: of vrms at the reflectors, and of vint in the middle of the layers."""

    def miss(name: str, times: np.ndarray, truth: np.ndarray) -> float:
        found = [
            np.interp(t, line.time, row) for t, row in zip(times, result[name].values, strict=True)
        ]
        return float(100 * np.abs(found / truth - 1).mean())

    middle = line.base - np.diff(line.base, prepend=0) / 2
    return {"vrms": miss("vrms", line.base, line.vrms), "vint": miss("vint", middle, line.vint)}
