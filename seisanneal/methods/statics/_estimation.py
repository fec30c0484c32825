"""The stages that find statics: annealed links choose the cycle, and stack power the rest."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal._arrays import Array, groups
from seisanneal._errors import InputError
from seisanneal.io._statics import ENDS, STATICS, with_statics
from seisanneal.io.store._variables import Variable, read_rows
from seisanneal.methods.statics import _model
from seisanneal.methods.statics._correlation import STEPS, Lags, z_scores
from seisanneal.methods.statics._links import link_stations
from seisanneal.methods.statics._measuring import Measuring, Pairs, align_block, correlate_block
from seisanneal.methods.statics._search import CycleSearch
from seisanneal.methods.statics._settings import StaticsSettings
from seisanneal.methods.statics._slopes import Slopes
from seisanneal.methods.statics._solver import Fit
from seisanneal.methods.statics._stations import find_stations
from seisanneal.methods.statics._trend import measured_trend, picked_trend, rough_trend
from seisanneal.methods.velocity._pilot import Pilot
from seisanneal.runs._blocks import block_size, blocks
from seisanneal.runs._field import Moveout
from seisanneal.runs._recipe import recipe_of
from seisanneal.runs._run import Run
from seisanneal.seismic._neighbours import bin_positions

_LARGEST = 1.5  # periods
_MOST_LARGEST = 10
_ALIGNMENTS = 3
_DRAWS = 16
_SETTLED = 1 / 40  # periods, RMS over the traces


class Estimate(NamedTuple):
    statics: Array  # of each station, on top of those that the gathers came with
    moveout: Moveout  # with which they were found
    alignments: int = 0
    # The fit of the last one, and the weight of each trace's lag by its signal alone.
    solved: tuple[Fit, Array] | None = None


class Errors(NamedTuple):
    """Standard deviations."""

    statics: Array  # of each station
    curvature: Array  # of the time that they add to each CMP's moveout, over the squared offset


class Estimation:
    """One survey, whose stations and settings have been checked."""

    def __init__(
        self, gathers: xr.DataArray, settings: StaticsSettings, pilot: Pilot, where: str
    ) -> None:
        self.stations = stations = find_stations(gathers, settings.station_tolerance, where)
        self._gathers, self._settings, self._pilot, self._where = gathers, settings, pilot, where
        offsets = np.abs(gathers["offset"].values[stations.live])
        self.far, self.period = float(np.quantile(offsets, 0.99)) or offsets.max(), pilot.period
        self.layout = _model.Layout(
            stations.index[:, stations.live],
            np.nonzero(stations.live)[0],
            offsets / self.far,
            stations.end,
            bin_positions(gathers.coords),
        )
        self._given = np.zeros(len(stations.end))
        if STATICS[0] in gathers.coords:
            self._given = stations.mean(np.array([gathers[name].values for name in STATICS]))
        time = gathers["time"].values
        self._window = max(settings.tmin or 0, time[0], 0), min(settings.tmax or np.inf, time[-1])
        self._largest = settings.max_static or _LARGEST * self.period
        self._check()
        reach = max(round(2 * self._largest / self.period * STEPS), STEPS // 2)
        self._lags = Lags(float(time[1] - time[0]), self.period, reach)
        self.steps = pilot.steps(settings, top=False)
        self._chunk = block_size(len(gathers), gathers[0].size)

    def corrected(self, statics: Array) -> xr.DataArray:
        return with_statics(self._gathers, self.stations.of_traces(self._given + statics))

    def first(self, run: Run, given: Moveout | None = None) -> Estimate:
        """From nothing. Without a `given` velocity, a trend is measured."""
        estimate = self._linked(run, given)
        if not given:
            measuring = self._measuring(estimate.statics)
            trend = measured_trend(run, measuring, self._pilot, self.layout, estimate.moveout)
            estimate = estimate._replace(moveout=trend)
        for _ in range(_ALIGNMENTS):
            estimate = self.aligned(run, estimate)
        return estimate

    def with_pick(self, run: Run, last: Estimate, name: str) -> Estimate:
        """With the trend of the velocity that the store has under this name."""
        time, run = self._gathers["time"].values, run.round(last.alignments)
        return last._replace(moveout=picked_trend(run, name, time, self.layout))

    def aligned(self, run: Run, last: Estimate) -> Estimate:
        """One step up the stack power, from statics that are right to half a period."""
        run = run.round(last.alignments + 1)
        frame = xr.Dataset(coords={d: np.arange(self._gathers.sizes[d]) for d in ("cmp", "trace")})
        variable = Variable(("cmp", "trace"), "1", "", self._chunk)
        run.add_variables("align", frame, {"work/lag": variable, "work/weight": variable})
        parts, mixing = blocks(len(self._gathers), self._chunk), self.layout.mixing()
        run.map("align", align_block, parts, self._measuring(last.statics), last.moveout, mixing)
        found = run.once("solve", lambda: self._solved(run.path, last))
        fit = Fit(*(found[name] for name in Fit._fields))
        return Estimate(
            fit.model[: len(last.statics)],
            last.moveout,
            last.alignments + 1,
            (fit, found["signal"]),
        )

    def is_settled(self, before: Estimate, after: Estimate) -> bool:
        change = (after.statics - before.statics)[self.layout.stations].sum(axis=0)
        return bool(np.sqrt(np.mean(change**2)) < _SETTLED * self.period)

    def errors(self, run: Run, estimate: Estimate) -> Errors:

        def drawn() -> Mapping[str, Array]:
            assert estimate.solved is not None
            fit, signal = estimate.solved
            system = _model.trace_system(self.layout, signal, self.period, self._largest / 2)
            rng = np.random.default_rng(self._settings.seed)
            draws = [system.draw(fit, rng)[: len(self._given)] for _ in range(_DRAWS)]
            bends = [_model.curvature(self.layout, draw) / self.far**2 for draw in draws]
            return {"statics": _rms(draws), "curvature": _rms(bends)}

        return Errors(**run.once("draw", drawn))

    def result(self, statics: Array, errors: Errors) -> xr.Dataset:
        stations, data = self.stations, xr.Dataset()
        for k, end in enumerate(ENDS):
            columns = {
                "static": (self._given + statics, "s", "to be added to the times"),
                "static_std": (errors.statics, "s", "standard deviation of the static"),
                "x": (stations.place[:, 0], "m", "x of the station"),
                "y": (stations.place[:, 1], "m", "y of the station"),
            }
            data[end] = stations.number[stations.end == k]
            for name, (values, unit, text) in columns.items():
                about = {"units": unit, "long_name": text}
                data[f"{end}_{name}"] = end, values[stations.end == k], about
        return data

    def review(self, statics: Array, errors: Errors) -> dict[str, Any]:
        """The figures of the summary, and a note if many statics are unsure."""
        summary: dict[str, Any] = {}
        for k, end in enumerate(ENDS):
            own = statics[self.stations.end == k]
            summary |= {f"{end}s": len(own), f"{end} statics, RMS (ms)": 1000 * float(_rms(own))}
        return summary | {"error bar, median (ms)": 1000 * float(np.median(errors.statics))}

    def _check(self) -> None:
        if self._window[1] - self._window[0] < 3 * self.period:
            raise InputError(
                f"{self._where}: statics need at least 3 periods of data, {3 * self.period:.3g} s. "
                "See --tmin and --tmax, which are in seconds."
            )
        if self._largest > _MOST_LARGEST * self.period:
            raise InputError(
                f"max_static is in seconds, and at most {_MOST_LARGEST} periods, which in "
                f"{self._where} is {_MOST_LARGEST * self.period:.3g} s."
            )

    def _measuring(self, statics: Array) -> Measuring:
        gathers, stretch = self.corrected(statics), self._settings.stretch
        return Measuring(gathers, self.steps, stretch, self._window, self._lags)

    def _linked(self, run: Run, given: Moveout | None) -> Estimate:
        """Statics that are right to a fraction of a period, however large they are."""
        links = link_stations(self.layout.stations, self.layout.end, self.stations.positions())
        nothing = np.zeros(len(self._given))
        if not len(links.stations):
            raise InputError(
                f"{self._where}: no two neighbouring sources share a receiver, nor receivers a "
                "source, so no static can be told from the rest. See --station-tolerance."
            )
        cmp, slot = (
            index.astype(np.int32)[links.traces] for index in np.nonzero(self.stations.live)
        )
        pairs, measuring = Pairs(0, links.link, cmp, slot), self._measuring(nothing)
        slopes = Slopes(self._window, self.far, self.period)
        moveout = given or rough_trend(run, pairs, measuring, self.layout, slopes)
        score = self._link_scores(run, pairs, measuring, moveout)
        search = CycleSearch(links.stations, score)
        moves = search.width * self._lags.reach // 2
        recipe = recipe_of(self._settings, replicas=4, epochs=30, moves=moves)
        states = run.anneal("cycles", search, recipe).best_state

        def joined() -> Mapping[str, Array]:
            lag, weight = self._lags.peaks(score, search.steps(states))
            system = _model.link_system(self.layout, links, self.period, self._largest / 2)
            fit = system.fit(lag, _model.floored(weight, self.period, of_links=True), nothing)
            return {"statics": fit.model[: len(nothing)]}

        return Estimate(run.once("join", joined)["statics"], moveout)

    def _link_scores(self, run: Run, pairs: Pairs, measuring: Measuring, moveout: Moveout) -> Array:
        """Each task sums the pairs that begin in its CMPs, and the driver sums the tasks."""
        parts = groups(pairs.cmp[:, 0] // self._chunk)
        tasks = [pairs.some(k, part) for k, part in enumerate(parts)]
        own = [np.unique(pairs.link[part]) for part in parts]
        sizes = len(tasks), max(map(len, own)), len(self._lags.times) + 1
        frame = xr.Dataset(
            coords=dict(zip(("task", "link", "lag"), map(range, sizes), strict=True))
        )
        variable = Variable(("task", "link", "lag"), "1", "", 1)
        run.add_variables("correlate", frame, {"work/links": variable})
        run.map("correlate", correlate_block, tasks, measuring, moveout, sizes[1])
        sums = np.zeros((pairs.link.max() + 1, sizes[2]), np.float32)
        for k, numbers in enumerate(own):
            sums[numbers] += read_rows(run.path, "work/links", np.array([k]))[0, : len(numbers)]
        return z_scores(sums[:, :-1], sums[:, -1])

    def _solved(self, store: Path, last: Estimate) -> Mapping[str, Array]:
        lag, weight = (self._read(store, f"work/{name}") for name in ("lag", "weight"))
        system = _model.trace_system(self.layout, weight, self.period, self._largest / 2)
        weights = _model.floored(weight, self.period, of_links=False)
        return system.fit(lag, weights, last.statics)._asdict() | {"signal": weight}

    def _read(self, store: Path, name: str) -> Array:
        return read_rows(store, name, np.arange(len(self._gathers)))[self.stations.live].astype(
            float
        )


def _rms(values: Any) -> Array:
    return np.sqrt(np.mean(np.square(values), axis=0))
