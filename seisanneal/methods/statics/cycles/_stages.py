"""The first stages: statics that are right to a fraction of a period, however large they are."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from seisanneal.messages._errors import InputError
from seisanneal.methods.statics._inputs import Setup
from seisanneal.methods.statics._measuring import Measuring, Pairs
from seisanneal.methods.statics._sums import Sums
from seisanneal.methods.statics.cycles._links import Links, link_stations
from seisanneal.methods.statics.cycles._search import CycleSearch
from seisanneal.methods.statics.least_squares import _model
from seisanneal.methods.statics.trend._slopes import Slopes
from seisanneal.methods.statics.trend._stages import rough_trend
from seisanneal.numerics._arrays import Array, groups
from seisanneal.runs._recipe import recipe_of
from seisanneal.runs._run import Run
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
    pairs, measuring = Pairs(0, links.link, cmp, slot), setup.measuring(nothing)
    slopes = Slopes(setup.window, setup.far, period)
    moveout = given or rough_trend(run, pairs, measuring, layout, slopes)
    tasks = [pairs.some(k, part) for k, part in enumerate(groups(cmp[:, 0] // setup.chunk))]
    sums = Sums("links", [np.unique(task.link) for task in tasks], setup.lags)
    sums.add_to(run, "correlate")
    run.map("correlate", _correlate_block, tasks, measuring, moveout, sums)
    score = sums.scores(run.path)
    search = CycleSearch(links.stations, score, layout.end[links.stations[:, 0]])
    moves = search.width * setup.lags.reach // 2
    recipe = recipe_of(setup.settings, replicas=4, epochs=30, moves=moves)
    states = run.anneal("cycles", search, recipe).best_state

    def joined() -> Mapping[str, Array]:
        lag, weight = setup.lags.peaks(score, search.steps(states))
        system = _model.link_system(layout, links, period, setup.largest / 2)
        fit = system.fit(lag, _model.floored(weight, period, of_links=True), nothing)
        return {"statics": fit.model[: len(nothing)]}

    return run.once("join", joined)["statics"], moveout


def _correlate_block(
    store: Path, pairs: Pairs, measuring: Measuring, moveout: Moveout, sums: Sums
) -> None:
    sums.write(store, pairs.task, pairs.link, measuring.correlations(pairs, moveout))
