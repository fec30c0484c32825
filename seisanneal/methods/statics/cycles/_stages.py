"""The stages `correlate`, `cycles` and `join`, which find statics to a fraction of a period."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from seisanneal.messages._errors import InputError
from seisanneal.methods.statics._correlation_sums import summed_by
from seisanneal.methods.statics._inputs import CorrelationInputs, StaticsSurvey
from seisanneal.methods.statics.cycles._links import StationLinks, TracePairs, link_stations
from seisanneal.methods.statics.cycles._search import CycleSearch
from seisanneal.methods.statics.least_squares._equations import (
    LINK_ERROR,
    link_equations,
    with_added_error,
)
from seisanneal.numerics._arrays import Array, groups
from seisanneal.runs._annealing_options import annealing_options
from seisanneal.runs._run import PartialSum, Run
from seisanneal.seismic._blocks import blocks
from seisanneal.seismic._correlation import moved_to_offsets, z_scores
from seisanneal.seismic._moveout import Moveout

_PAIRS_AT_ONCE = 256


def links_of(survey: StaticsSurvey) -> StationLinks:
    geometry = survey.geometry
    links = link_stations(geometry.stations, geometry.end, survey.stations.positions())
    if not len(links.stations):
        raise InputError(
            f"{survey.where}: no two neighbouring sources share a receiver, nor receivers a "
            "source, so no static can be told from the rest. See --station-tolerance."
        )
    return links


def pairs_of(survey: StaticsSurvey, links: StationLinks) -> TracePairs:
    cmp, slot = (index.astype(np.int32)[links.traces] for index in np.nonzero(survey.stations.live))
    return TracePairs(links.link, cmp, slot)


def statics_from_links(
    run: Run, survey: StaticsSurvey, links: StationLinks, moveout: Moveout
) -> Array:
    """The residual statics (station,) in s, however large they are. A rough moveout is enough."""
    geometry, period, zeros = survey.geometry, survey.period, 0 * survey.given
    pairs, inputs = pairs_of(survey, links), survey.correlation_inputs(zeros)
    tasks = [pairs.subset(part) for part in groups(pairs.cmp[:, 0] // survey.chunk)]
    shape = len(links.stations), len(survey.lags.times) + 1
    sums = run.sum("correlate", _correlate_block, tasks, inputs, moveout, shape=shape)
    score = z_scores(sums[:, :-1], sums[:, -1])

    search = CycleSearch(links.stations, score, geometry.end[links.stations[:, 0]])
    moves = search.width * survey.lags.reach // 2
    options = annealing_options(survey.settings, replicas=4, epochs=30, moves=moves)
    states = run.anneal("cycles", search, options).best_state

    def join() -> Mapping[str, Array]:
        lag, weight = survey.lags.peaks(score, search.link_lags(states))
        system = link_equations(geometry, links, period, survey.max_static / 2)
        fit = system.fit(lag, with_added_error(weight, period * LINK_ERROR), zeros)
        return {"statics": fit.model[: len(zeros)]}

    return run.once("join", join)["statics"]


def _correlate_block(
    store: Path, pairs: TracePairs, inputs: CorrelationInputs, moveout: Moveout
) -> PartialSum:
    """Correlate each pair with its second trace moved to the first's offset, and sum by link."""
    (traces, rows, offsets), lags = inputs.read_pairs(pairs), inputs.lags
    cmps, place = np.unique_inverse(pairs.cmp[:, 0])
    knots = np.linspace(*inputs.window, int(np.ptp(inputs.window) / lags.period) + 2)
    vrms = np.array([moveout.vrms.at(cmp, knots) for cmp in cmps])[place]
    correlations = np.zeros((len(rows), len(lags.times) + 1))
    for some in blocks(len(rows), _PAIRS_AT_ONCE):
        first, second = traces[rows[some].T]
        second = moved_to_offsets(
            second, offsets[some], inputs.time, knots, vrms[some], inputs.stretch
        )
        correlations[some] = np.column_stack(lags.correlate(first * (second != 0), second))
    return PartialSum(*summed_by(pairs.link, correlations))
