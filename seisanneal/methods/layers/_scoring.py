"""How well a layered model predicts the traces that were held out from it."""

from pathlib import Path

import numpy as np

from seisanneal.gathers._conditioning import conditioned
from seisanneal.methods.layers._inputs import layer_conditioning
from seisanneal.methods.layers._line import SeismicLine
from seisanneal.methods.layers.rays._bending import survey_rays
from seisanneal.methods.layers.rays._earth import DEPTH, LayeredEarth
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.runs.sweeps._held_out import split_traces, write_scores
from seisanneal.seismic._moveout import resample

_MOST_GATHERS = 48


def score_traces(store: Path, line: SeismicLine, earth: LayeredEarth) -> None:
    """Store the correlation of the held-out traces with the others, along each reflection.

    The window and the band are the default ones, so that scores compare across a sweep of them.
    """
    dt = line.time[1] - line.time[0]
    half = int(line.scale.default_window / dt / 2)
    lags = dt * np.arange(-half, half + 1)

    def stack(layer: int, x: float, traces: Array, offsets: Array) -> Array:
        """As in the search, each window has unit power and wide angles count less."""
        times = survey_rays(earth, layer + 1, np.array([x]), np.abs(offsets)[None])[0][0]
        windows = resample(traces, line.time, times[:, None] + lags)
        windows /= np.linalg.norm(windows, axis=1, keepdims=True).clip(1e-30)
        depth = np.interp(x, line.table_x, earth.table[layer, :, DEPTH])
        return np.average(
            windows, 0, 1 / (1 + (offsets / (2 * max(depth, line.scale.length))) ** 2)
        )

    cmps = line.usable[evenly(len(line.usable), _MOST_GATHERS)]
    steps = layer_conditioning(line.all_gathers, "auto", line.scale.time)
    parts = [conditioned(part, cmps, steps) for part in split_traces(line.all_gathers)]
    scores = np.full((len(cmps), len(earth.table)), np.nan)
    for row, x, kept, held in zip(scores, line.all_midpoints[cmps], *parts, strict=True):
        if len(kept[0]) and len(held[0]):
            row[:] = [stack(layer, x, *kept) @ stack(layer, x, *held) for layer in range(len(row))]
    write_scores(store, scores)
