"""A velocity that is smooth across the survey, so that statics cannot hide in it."""

from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.methods.statics._measuring import Measuring, Pairs
from seisanneal.methods.statics.least_squares._model import Layout, hats
from seisanneal.methods.statics.trend._slopes import Slopes
from seisanneal.numerics._arrays import Array, evenly, groups
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import blocks
from seisanneal.seismic._moveout import Moveout, flatten

_KNOTS = 100
_LINKS, _TRIED = 48, 16  # links and gathers at each place


class Trend(NamedTuple):
    weights: sparse.csr_array  # (cmp, node)
    time: Array
    vrms: Array  # (node, time)

    def at(self, cmp: int, time: Array) -> Array:
        row = slice(*self.weights.indptr[cmp : cmp + 2])
        vrms = self.weights.data[row] @ self.vrms[self.weights.indices[row]]
        return np.interp(time, self.time, vrms)


def rough_trend(
    run: Run, pairs: Pairs, measuring: Measuring, layout: Layout, slopes: Slopes
) -> Moveout:
    """One function for each spread's length, from a few links, however large the statics are."""
    weights = hats(layout.positions, layout.reach, centred=True)
    count = np.bincount(pairs.link)
    home = np.zeros(len(count), int)
    home[pairs.link] = weights.argmax(axis=1)[pairs.cmp[:, 0]]
    chosen = np.zeros(len(count), bool)
    for links in groups(home):
        links = links[count[links] >= np.median(count[links])]
        chosen[links[evenly(len(links), _LINKS)]] = True
    kept = np.flatnonzero(chosen[pairs.link])
    kept = kept[np.argsort(pairs.link[kept], kind="stable")]
    tasks = [pairs.some(kept[part]) for part in groups(home[pairs.link[kept]])]
    found = np.array(run.map("slopes", _slope_block, tasks, measuring, slopes))
    # Each place leans on the whole survey, which decides where it shows little itself.
    panels = np.tile(found.mean(axis=0) / 2, (weights.shape[1], 1, 1))
    panels[np.unique(home)] += found
    return Moveout(Trend(weights, slopes.time, np.array([slopes.velocity(p) for p in panels])))


def measured_trend(
    run: Run, measuring: Measuring, scale: SurveyScale, layout: Layout, rough: Moveout
) -> Moveout:
    """The same from a scan of a few gathers, wherever that stacks them better."""
    weights = hats(layout.positions, layout.reach, centred=True)
    by_node, time = sparse.csr_array(weights.T), measuring.gathers["time"].values
    parts = [by_node.indices[slice(*by_node.indptr[k : k + 2])] for k in range(by_node.shape[0])]
    time = time[evenly(len(time), _KNOTS)]
    found = run.map("trend", _trend_block, parts, measuring, scale, rough, time)
    return Moveout(Trend(weights, time, np.array(found)))


def picked_trend(run: Run, vrms: xr.DataArray, layout: Layout) -> Moveout:
    """A picked velocity (cmp, time), less what changes within half a spread."""
    time = vrms["time"].values
    weights, some = layout.nodes(), evenly(len(time), _KNOTS)

    def summed() -> Mapping[str, Array]:
        parts = map(np.array, blocks(weights.shape[0], 256))
        return {"sum": reduce(np.add, (weights[p].T @ vrms[p].values[:, some] for p in parts))}

    total = run.once("follow", summed)["sum"]
    return Moveout(Trend(weights, time[some], total / weights.sum(axis=0)[:, None]))


def _slope_block(store: Path, pairs: Pairs, measuring: Measuring, slopes: Slopes) -> list[Any]:
    traces, row, offsets = measuring.paired(pairs)
    time, lags, stretch = measuring.gathers["time"].values, measuring.lags, measuring.stretch
    traces /= max(traces.std(), 1e-30)
    return slopes.panel(traces[row.T], offsets, pairs.link, time, lags, stretch).round().tolist()


def _trend_block(
    store: Path, cmps: Array, measuring: Measuring, scale: SurveyScale, rough: Moveout, knots: Array
) -> list[float]:
    cmps, time = np.sort(cmps), measuring.gathers["time"].values
    trials = [rough.vrms.at(cmps[len(cmps) // 2], knots)]
    if (scanned := scale.trend(measuring.gathers.isel(cmp=cmps), knots)).any():
        trials.append(scanned)
    power = np.zeros(len(trials))
    for _, traces, offsets in measuring.conditioned(cmps[evenly(len(cmps), _TRIED)]):
        for k, vrms in enumerate(trials):
            flat = flatten(traces, offsets, time, np.interp(time, knots, vrms), measuring.stretch)
            power[k] += np.sum(flat.sum(axis=0) ** 2) - np.sum(flat**2)
    return trials[power.argmax()].round(3).tolist()
