"""One step up the stack power, from statics that are mostly right to half a period."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.special import ndtr

from seisanneal.io.store._variables import Variable, read_rows, write_rows
from seisanneal.methods.statics._correlation_sums import summed_by
from seisanneal.methods.statics._inputs import Setup
from seisanneal.methods.statics._measuring import Measuring
from seisanneal.methods.statics.least_squares import _model
from seisanneal.methods.statics.least_squares._solver import Fit
from seisanneal.numerics._arrays import Array
from seisanneal.runs._run import PartialSum, Run
from seisanneal.seismic._blocks import blocks
from seisanneal.seismic._correlation import STEPS, Lags, pilots, z_scores
from seisanneal.seismic._moveout import Moveout

_NEAR = STEPS // 2 + 1  # steps of lag that belong to the present cycle
_BETTER = 3.0  # standard deviations, by which a station's traces must show or prefer a cycle


class Alignment(NamedTuple):
    statics: Array
    fit: Fit
    signal: Array  # the weight of each trace's lag, by its signal alone
    skip: Array  # of each station: the RMS error that it has from perhaps being on the wrong cycle


class _Aligning(NamedTuple):
    measuring: Measuring
    moveout: Moveout
    mixing: sparse.csr_array
    stations: Array  # (end, cmp, trace)


def aligned(run: Run, setup: Setup, statics: Array, moveout: Moveout) -> Alignment:
    gathers, of_trace = setup.gathers, setup.stations.of_trace
    parts = blocks(len(gathers), setup.chunk)
    frame = xr.Dataset(coords={dim: np.arange(gathers.sizes[dim]) for dim in ("cmp", "trace")})
    variable = Variable(("cmp", "trace"), "1", "", setup.chunk)
    run.add_variables("align", frame, {"work/lag": variable, "work/weight": variable})
    aligning = _Aligning(setup.measuring(statics), moveout, setup.layout.mixing(), of_trace)
    shape = len(statics), len(setup.lags.times) + 1
    sums = run.sum("align", _align_block, parts, aligning, shape=shape)
    found = run.once("solve", lambda: _solved(run.path, setup, statics, sums))
    fit, jump = Fit(*(found[name] for name in Fit._fields)), found["jump"]
    return Alignment(fit.model[: len(jump)] + jump, fit, found["signal"], found["skip"])


def _solved(store: Path, setup: Setup, statics: Array, sums: Array) -> Mapping[str, Array]:
    live = setup.stations.live
    lag, weight = (
        read_rows(store, f"work/{name}", np.arange(len(live)))[live].astype(float)
        for name in ("lag", "weight")
    )
    system = setup.trace_system(weight)
    lag *= 1 - system.own_share()  # A trace's pilot leaves it out, and the system's mean does not.
    fit = system.fit(lag, _model.floored(weight, setup.period, of_links=False), statics)
    step, lead, own = _rival_cycles(z_scores(sums[:, :-1], sums[:, -1]), setup.lags)
    # A station without signal has the error of the prior, whichever cycle its noise prefers. The
    # prior's size is learnt from the statics, so it says nothing unless most of them were seen.
    is_seen = np.median(own[setup.layout.stations]) > _BETTER
    prior = fit.size[: len(step)] if is_seen else setup.largest / 2
    skip = np.minimum(np.abs(step) * np.sqrt(ndtr(-np.abs(lead) / np.sqrt(2))), prior)
    return fit._asdict() | {"signal": weight, "jump": step * (lead > _BETTER), "skip": skip}


def _rival_cycles(score: Array, lags: Lags) -> tuple[Array, Array, Array]:
    """The time and the rise from each row's peak near zero to its best other, and that peak."""
    is_peak = (score >= np.roll(score, 1, axis=1)) & (score >= np.roll(score, -1, axis=1))
    is_near = np.abs(np.arange(score.shape[1]) - lags.reach) < _NEAR
    own, rival = np.where(is_near, score, -np.inf), np.where(is_peak & ~is_near, score, 0)
    step = lags.times[rival.argmax(axis=1)] - lags.times[own.argmax(axis=1)]
    return step, rival.max(axis=1) - own.max(axis=1), own.max(axis=1)


def _align_block(store: Path, cmps: range, aligning: _Aligning) -> PartialSum:
    """The lag that brings each trace into line with its pilot, and the weight of that lag.

    Those are written to the store. The correlations themselves are returned, summed by station.
    """
    measuring, moveout, mixing, stations = aligning
    time, lags = measuring.gathers["time"].values, measuring.lags
    inside = (time >= measuring.window[0]) & (time <= measuring.window[1])
    needed = np.unique(mixing[cmps.start : cmps.stop].indices)
    weights = mixing[cmps.start : cmps.stop][:, needed].toarray().astype(np.float32)
    sums, own = np.zeros((2, len(needed), len(time)), np.float32), {}
    for k, (slots, traces, offsets) in enumerate(measuring.conditioned(needed)):
        flat = inside * moveout.flatten(needed[k], traces, offsets, time, measuring.stretch)
        sums[:, k] = flat.sum(axis=0), (flat**2).sum(axis=0)
        if needed[k] in cmps:
            own[needed[k] - cmps.start] = slots, flat
    found = np.zeros((len(cmps), stations.shape[2], len(lags.times) + 1), np.float32)
    for k, (slots, flat) in own.items():
        pilot = pilots(flat, weights[k] @ sums[0], weights[k] ** 2 @ sums[1], lags)
        found[k, slots] = np.column_stack(lags.correlate(pilot, flat))
    live = stations[0, cmps] >= 0
    near = found[live, lags.reach - _NEAR : lags.reach + _NEAR + 1]
    lag, weight = np.zeros((2, *live.shape))
    lag[live], weight[live] = lags._replace(reach=_NEAR).peaks(z_scores(near, found[live, -1]))
    write_rows(store, cmps.start, {"work/lag": lag, "work/weight": weight})
    return PartialSum(*summed_by(stations[:, cmps][:, live], found[live]))
