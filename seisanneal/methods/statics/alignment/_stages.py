"""The stages `align` and `solve`, which raise the stack power of statics that are nearly right.

Each trace is correlated with a pilot trace, the stack of the others around it (Ronen and
Claerbout). The lags are then solved for statics, structure and residual moveout together.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.special import ndtr

from seisanneal.io.store._variables import Variable, read_rows, write_rows
from seisanneal.methods.statics._correlation_sums import summed_by
from seisanneal.methods.statics._inputs import CorrelationInputs, StaticsSurvey
from seisanneal.methods.statics.least_squares._equations import TRACE_ERROR, with_added_error
from seisanneal.methods.statics.least_squares._solver import RobustFit
from seisanneal.numerics._arrays import Array
from seisanneal.runs._run import PartialSum, Run
from seisanneal.seismic._blocks import blocks
from seisanneal.seismic._correlation import LAGS_PER_PERIOD, Lags, pilot_traces, z_scores
from seisanneal.seismic._moveout import Moveout

_OWN_CYCLE = LAGS_PER_PERIOD // 2 + 1  # Lags of fewer steps than this are on the present cycle.
_SIGNIFICANT = 3.0  # standard deviations, by which a station's traces must show or prefer a cycle


class PilotAlignment(NamedTuple):
    """The outcome of one alignment.

    Attributes:
        statics: The new residual static of each station, in s.
        fit: The solution of the equations of the traces.
        weight: The inverse variance of each trace's lag, judged by its signal alone, in 1/s^2.
        cycle_skip: The RMS error of each station from the chance of a wrong cycle, in s.
    """

    statics: Array
    fit: RobustFit
    weight: Array
    cycle_skip: Array


class _AlignmentInputs(NamedTuple):
    correlation: CorrelationInputs
    moveout: Moveout
    pilot_weights: sparse.csr_array  # (cmp, cmp)
    stations: Array  # (2, cmp, trace)


def align_with_pilots(
    run: Run, survey: StaticsSurvey, statics: Array, moveout: Moveout
) -> PilotAlignment:
    """Improve residual statics (station,), most of which are right to half a period."""
    gathers, geometry = survey.gathers, survey.geometry
    frame = xr.Dataset(coords={dim: np.arange(gathers.sizes[dim]) for dim in ("cmp", "trace")})
    variable = Variable(("cmp", "trace"), "1", "", survey.chunk)
    run.add_variables("align", frame, {"work/lag": variable, "work/weight": variable})
    correlation = survey.correlation_inputs(statics)
    inputs = _AlignmentInputs(
        correlation, moveout, geometry.pilot_weights(), survey.stations.of_trace
    )
    shape = len(statics), len(survey.lags.times) + 1
    sums = run.sum("align", _align_block, blocks(len(gathers), survey.chunk), inputs, shape=shape)
    found = run.once("solve", lambda: _solve(run.path, survey, statics, sums))
    fit = RobustFit(*(found[name] for name in RobustFit._fields))
    statics = fit.model[: len(statics)] + found["jump"]
    if survey.has_datum:
        statics -= geometry.long_wavelengths(statics)
    return PilotAlignment(statics, fit, found["signal"], found["skip"])


def _solve(store: Path, survey: StaticsSurvey, statics: Array, sums: Array) -> Mapping[str, Array]:
    """Fit the lags in the store, and find the stations whose summed correlations skip a cycle."""
    live = survey.stations.live
    lag, weight = (
        read_rows(store, f"work/{name}", np.arange(len(live)))[live].astype(float)
        for name in ("lag", "weight")
    )
    system = survey.trace_equations(weight)
    lag *= 1 - system.own_share()  # A trace's pilot leaves it out, and the system's mean does not.
    fit = system.fit(lag, with_added_error(weight, survey.period * TRACE_ERROR), statics)
    shift, gain, height = _best_other_cycle(z_scores(sums[:, :-1], sums[:, -1]), survey.lags)
    # A station without signal has the error of the prior, whichever cycle its noise prefers. The
    # prior is estimated from the statics, so it means nothing unless most stations have signal.
    most_have_signal = np.median(height[survey.geometry.stations]) > _SIGNIFICANT
    prior_std = fit.size[: len(shift)] if most_have_signal else survey.max_static / 2
    chance_of_wrong = ndtr(-np.abs(gain) / np.sqrt(2))
    skip = np.minimum(np.abs(shift) * np.sqrt(chance_of_wrong), prior_std)
    return fit._asdict() | {"signal": weight, "jump": shift * (gain > _SIGNIFICANT), "skip": skip}


def _best_other_cycle(score: Array, lags: Lags) -> tuple[Array, Array, Array]:
    """Compare the peak near zero lag of each row of z-scores with the best peak beyond it.

    Returns:
        The time in s from the near peak to the other, by how much the other is higher, and the
        height of the near one.
    """
    is_peak = (score >= np.roll(score, 1, axis=1)) & (score >= np.roll(score, -1, axis=1))
    is_near = np.abs(np.arange(score.shape[1]) - lags.reach) < _OWN_CYCLE
    own, other = np.where(is_near, score, -np.inf), np.where(is_peak & ~is_near, score, 0)
    shift = lags.times[other.argmax(axis=1)] - lags.times[own.argmax(axis=1)]
    return shift, other.max(axis=1) - own.max(axis=1), own.max(axis=1)


def _align_block(store: Path, cmps: range, inputs: _AlignmentInputs) -> PartialSum:
    """Write the lag of each trace against its pilot, and the weight of that lag.

    Returns:
        The correlations themselves, summed by station.
    """
    correlations, lags = _correlate_with_pilots(cmps, inputs), inputs.correlation.lags
    live = inputs.stations[0, cmps] >= 0
    near = correlations[live, lags.reach - _OWN_CYCLE : lags.reach + _OWN_CYCLE + 1]
    score = z_scores(near, correlations[live, -1])
    lag, weight = np.zeros((2, *live.shape))
    lag[live], weight[live] = lags._replace(reach=_OWN_CYCLE).peaks(score)
    write_rows(store, cmps.start, {"work/lag": lag, "work/weight": weight})
    return PartialSum(*summed_by(inputs.stations[:, cmps][:, live], correlations[live]))


def _correlate_with_pilots(cmps: range, inputs: _AlignmentInputs) -> Array:
    """Returns shape (cmp, trace, lag + 1). The last column is the variance under noise."""
    correlation, moveout, pilot_weights, stations = inputs
    time, lags, (start, end) = correlation.time, correlation.lags, correlation.window
    in_window = (time >= start) & (time <= end)
    needed = np.unique(pilot_weights[cmps.start : cmps.stop].indices)
    weights = pilot_weights[cmps.start : cmps.stop][:, needed].toarray().astype(np.float32)
    stacks, energies = np.zeros((2, len(needed), len(time)), np.float32)
    flattened = {}
    for k, (traces, offsets, slots, _) in enumerate(correlation.read_gathers(needed)):
        flat = in_window * moveout.flatten(needed[k], traces, offsets, time, correlation.stretch)
        stacks[k], energies[k] = flat.sum(axis=0), (flat**2).sum(axis=0)
        if needed[k] in cmps:
            flattened[needed[k] - cmps.start] = slots, flat
    found = np.zeros((len(cmps), stations.shape[2], len(lags.times) + 1), np.float32)
    for k, (slots, flat) in flattened.items():
        pilots = pilot_traces(flat, weights[k] @ stacks, weights[k] ** 2 @ energies, lags)
        found[k, slots] = np.column_stack(lags.correlate(pilots, flat))
    return found
