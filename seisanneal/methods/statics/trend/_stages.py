"""The stages `slopes`, `trend` and `follow`, which each give a smooth velocity for the survey.

A velocity that varied from CMP to CMP would absorb a part of the statics.
"""

from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.methods.statics._inputs import CorrelationInputs, StaticsSurvey
from seisanneal.methods.statics.cycles._links import TracePairs
from seisanneal.methods.statics.least_squares._geometry import TraceGeometry, linear_interpolation
from seisanneal.methods.statics.trend._slopes import SlopeScan
from seisanneal.numerics._arrays import Array, evenly, groups
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import blocks
from seisanneal.seismic._moveout import Moveout, flatten

_KNOTS = 100  # times at which a trend is kept
_LINKS_AT_NODE = 48
_GATHERS_AT_NODE = 16


class VelocityTrend(NamedTuple):
    """RMS velocity functions at a few nodes, which are interpolated linearly to the CMPs.

    Attributes:
        weights: Shape (cmp, node).
        time: Two-way times, in s.
        vrms: In m/s, shape (node, time).
    """

    weights: sparse.csr_array
    time: Array
    vrms: Array

    def at(self, cmp: int, time: Array) -> Array:
        row = slice(*self.weights.indptr[cmp : cmp + 2])
        vrms = self.weights.data[row] @ self.vrms[self.weights.indices[row]]
        return np.interp(time, self.time, vrms)


def slope_trend(run: Run, survey: StaticsSurvey, pairs: TracePairs) -> Moveout:
    """A rough trend from the slopes between linked traces, however large the statics are."""
    weights, count = _from_coarse_nodes(survey.geometry), np.bincount(pairs.link)
    node = np.zeros(len(count), int)  # the nearest to each link
    node[pairs.link] = weights.argmax(axis=1)[pairs.cmp[:, 0]]
    is_chosen = np.zeros(len(count), bool)
    for links in groups(node):
        links = links[count[links] >= np.median(count[links])]
        is_chosen[links[evenly(len(links), _LINKS_AT_NODE)]] = True
    kept = np.flatnonzero(is_chosen[pairs.link])
    kept = kept[np.argsort(pairs.link[kept], kind="stable")]
    tasks = [pairs.subset(kept[part]) for part in groups(node[pairs.link[kept]])]
    inputs = survey.correlation_inputs(0 * survey.given)
    scan = SlopeScan(survey.window, survey.far, survey.period)
    found = np.array(run.map("slopes", _slope_block, tasks, inputs, scan))
    # Each node also gets half the mean panel, which decides where its own shows little.
    panels = np.tile(found.mean(axis=0) / 2, (weights.shape[1], 1, 1))
    panels[np.unique(node)] += found
    return Moveout(VelocityTrend(weights, scan.time, np.array([scan.velocity(p) for p in panels])))


def scanned_trend(run: Run, survey: StaticsSurvey, statics: Array, rough: Moveout) -> Moveout:
    """A trend from semblance of gathers with these statics, where it stacks better than `rough`."""
    weights, inputs = _from_coarse_nodes(survey.geometry), survey.correlation_inputs(statics)
    by_node = sparse.csr_array(weights.T)
    cmps = [by_node.indices[slice(*by_node.indptr[k : k + 2])] for k in range(by_node.shape[0])]
    knots = inputs.time[evenly(len(inputs.time), _KNOTS)]
    found = run.map("trend", _trend_block, cmps, inputs, survey.scale, rough, knots)
    return Moveout(VelocityTrend(weights, knots, np.array(found)))


def picked_trend(run: Run, vrms: xr.DataArray, geometry: TraceGeometry) -> Moveout:
    """A picked velocity (cmp, time), averaged around the nodes of the geometry."""
    time = vrms["time"].values
    weights, some = geometry.from_nodes(), evenly(len(time), _KNOTS)

    def weighted_sum() -> Mapping[str, Array]:
        parts = map(np.array, blocks(weights.shape[0], 256))
        return {"sum": reduce(np.add, (weights[p].T @ vrms[p].values[:, some] for p in parts))}

    total = run.once("follow", weighted_sum)["sum"]
    return Moveout(VelocityTrend(weights, time[some], total / weights.sum(axis=0)[:, None]))


def _from_coarse_nodes(geometry: TraceGeometry) -> sparse.csr_array:
    return linear_interpolation(geometry.positions, geometry.midpoint_span, centred=True)


def _slope_block(
    store: Path, pairs: TracePairs, inputs: CorrelationInputs, scan: SlopeScan
) -> list[Any]:
    traces, rows, offsets = inputs.read_pairs(pairs)
    traces /= max(traces.std(), 1e-30)
    pairs_of_traces = traces[rows.T]
    panel = scan.panel(
        pairs_of_traces, offsets, pairs.link, inputs.time, inputs.lags, inputs.stretch
    )
    return panel.round().tolist()


def _trend_block(
    store: Path,
    cmps: Array,
    inputs: CorrelationInputs,
    scale: SurveyScale,
    rough: Moveout,
    knots: Array,
) -> list[float]:
    """The rough or the scanned velocity at one node, whichever stacks its gathers better."""
    cmps, time = np.sort(cmps), inputs.time
    trials = [rough.vrms.at(cmps[len(cmps) // 2], knots)]
    if (scanned := scale.trend(inputs.gathers.isel(cmp=cmps), knots)).any():
        trials.append(scanned)
    power = np.zeros(len(trials))
    for traces, offsets, *_ in inputs.read_gathers(cmps[evenly(len(cmps), _GATHERS_AT_NODE)]):
        for k, vrms in enumerate(trials):
            flat = flatten(traces, offsets, time, np.interp(time, knots, vrms), inputs.stretch)
            power[k] += np.sum(flat.sum(axis=0) ** 2) - np.sum(flat**2)
    return trials[power.argmax()].round(3).tolist()
