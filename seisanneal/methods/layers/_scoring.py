"""How well a layered model predicts the traces that were kept from it."""

from pathlib import Path

import numpy as np

from seisanneal.gathers._conditioning import conditioned
from seisanneal.methods.layers._line import Line, balanced
from seisanneal.methods.layers._rays import DEPTH, Earth, survey_rays
from seisanneal.methods.layers._settings import LayersSettings
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.runs.sweeps._held_out import split_traces, write_scores
from seisanneal.seismic._moveout import resample

_GATHERS = 48


def score_traces(store: Path, line: Line, earth: Earth) -> None:
    """The correlation of each held trace's window with the stack of the kept ones.

    Wide angles count for less, as in the search. The window and the band are the default ones.
    """
    default, dt = LayersSettings(), line.time[1] - line.time[0]
    lags = dt * np.arange(-int(default.window / dt / 2), int(default.window / dt / 2) + 1)
    cmps, steps = line.usable[evenly(len(line.usable), _GATHERS)], balanced(line.whole, default)
    parts = [conditioned(part, cmps, steps) for part in split_traces(line.whole)]

    def windows(layer: int, x: float, traces: Array, offsets: Array) -> tuple[Array, Array]:
        times = survey_rays(earth, layer + 1, np.array([x]), np.abs(offsets)[None])[0][0]
        values = resample(traces, line.time, times[:, None] + lags)
        depth = np.interp(x, line.points, earth.table[layer, :, DEPTH])
        weights = 1 / (1 + (offsets / (2 * max(depth, 1))) ** 2)
        return values / np.linalg.norm(values, axis=1, keepdims=True).clip(1e-30), weights

    found = np.full((len(cmps), len(earth.table)), np.nan)
    for row, x, *gathers in zip(found, line.places[cmps], *parts, strict=True):
        for layer in range(len(row)) if all(len(offsets) for _, offsets in gathers) else ():
            kept, held = (
                np.average(each[0], 0, each[1]) for each in (windows(layer, x, *g) for g in gathers)
            )
            row[layer] = kept @ held
    write_scores(store, found)
