"""The first stages: statics that are right to a fraction of a period, however large they are."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from seisanneal.messages._errors import InputError
from seisanneal.methods.statics._correlation_sums import summed_by
from seisanneal.methods.statics._inputs import Setup
from seisanneal.methods.statics._measuring import Measuring, Pairs
from seisanneal.methods.statics.cycles._links import Links, link_stations
from seisanneal.methods.statics.cycles._search import CycleSearch
from seisanneal.methods.statics.least_squares import _model
from seisanneal.methods.statics.trend._slopes import Slopes
from seisanneal.methods.statics.trend._stages import rough_trend
from seisanneal.numerics._arrays import Array, groups
from seisanneal.runs._annealing_options import annealing_options
from seisanneal.runs._run import PartialSum, Run
from seisanneal.seismic._correlation import z_scores
from seisanneal.seismic._moveout import Moveout


def links_of(setup: Setup) -> Links:
    links = link_stations(setup.layout.stations, setup.layout.end, setup.stations.positions())
    if not len(links.stations):
        raise InputError(
            f"{setup.where}: no two neighbouring sources share a receiver, nor receivers a source, "
            "so no static can be told from the rest. See --station-tolerance."
        )
    return links


def linked(run: Run, setup: Setup, links: Links, given: Moveout | None) -> tuple[Array, Moveout]:
    """Also the moveout that they were found with, which is rough unless it is `given`."""
    layout, period, nothing = setup.layout, setup.period, 0 * setup.given
    cmp, slot = (index.astype(np.int32)[links.traces] for index in np.nonzero(setup.stations.live))
    pairs, measuring = Pairs(links.link, cmp, slot), setup.measuring(nothing)
    slopes = Slopes(setup.window, setup.far, period)
    moveout = given or rough_trend(run, pairs, measuring, layout, slopes)
    tasks = [pairs.some(part) for part in groups(cmp[:, 0] // setup.chunk)]
    shape = len(links.stations), len(setup.lags.times) + 1
    sums = run.sum("correlate", _correlate_block, tasks, measuring, moveout, shape=shape)
    score = z_scores(sums[:, :-1], sums[:, -1])
    search = CycleSearch(links.stations, score, layout.end[links.stations[:, 0]])
    moves = search.width * setup.lags.reach // 2
    options = annealing_options(setup.settings, replicas=4, epochs=30, moves=moves)
    states = run.anneal("cycles", search, options).best_state

    def joined() -> Mapping[str, Array]:
        lag, weight = setup.lags.peaks(score, search.steps(states))
        system = _model.link_system(layout, links, period, setup.largest / 2)
        fit = system.fit(lag, _model.floored(weight, period, of_links=True), nothing)
        return {"statics": fit.model[: len(nothing)]}

    return run.once("join", joined)["statics"], moveout


def _correlate_block(
    store: Path, pairs: Pairs, measuring: Measuring, moveout: Moveout
) -> PartialSum:
    return PartialSum(*summed_by(pairs.link, measuring.correlations(pairs, moveout)))
