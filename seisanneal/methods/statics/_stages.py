"""The order of the stages: annealed links choose the cycle, and stack power the rest."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal.gathers.statics._floating_datum import floating_datum, moveout_in
from seisanneal.gathers.statics._tables import station_table
from seisanneal.io._statics import ENDS
from seisanneal.messages._errors import note
from seisanneal.methods.statics._inputs import Setup
from seisanneal.methods.statics.alignment._stages import Alignment, aligned
from seisanneal.methods.statics.cycles._stages import linked, links_of
from seisanneal.methods.statics.least_squares import _model
from seisanneal.methods.statics.trend._stages import measured_trend, picked_trend
from seisanneal.numerics._arrays import Array
from seisanneal.runs._run import Run
from seisanneal.seismic._moveout import Moveout

_ALIGNMENTS = 8  # at the most, with one velocity
_DRAWS = 16
_SETTLED = 1 / 80  # periods, RMS over the traces
_UNSURE = 1 / 8  # periods: a station with this error bar may not add to the stack


class Errors(NamedTuple):
    """Standard deviations."""

    statics: Array  # of each station
    curvature: Array  # of the time that they add to each CMP's moveout, over the squared offset
    skip: Array  # the part of the first that is the chance of a wrong cycle


class Estimation:
    """One pass through the stages, which keeps the statics so far.

    Attributes:
        statics: Of each station, in s.
        moveout: With which they were found.
    """

    statics: Array
    moveout: Moveout
    _last: Alignment

    def __init__(self, setup: Setup) -> None:
        self._setup, self._links, self._alignments = setup, links_of(setup), 0

    def start(self, run: Run, given: Moveout | None = None) -> None:
        """Without a `given` velocity, a trend is measured."""
        setup, self._alignments = self._setup, 0
        self.statics, self.moveout = linked(run, setup, self._links, given)
        if not given:
            measuring = setup.measuring(self.statics)
            self.moveout = measured_trend(run, measuring, setup.scale, setup.layout, self.moveout)
            if datum := floating_datum(setup.gathers):
                self.moveout = self.moveout._replace(datum_time=datum.time)
        for _ in range(_ALIGNMENTS):
            is_settled = self._align(run)
            self.statics = self._last.statics
            if is_settled:
                break

    def realign(self, run: Run, vrms: xr.DataArray, may_change: bool) -> bool:
        """Align the traces once more, with a velocity (cmp, time) that has been picked.

        Returns:
            Whether the statics have settled. If they have, they are left as they were.
        """
        self.moveout = moveout_in(self._setup.gathers, picked_trend(run, vrms, self._setup.layout))
        if not (is_settled := self._align(run, 2)) and may_change:
            self.statics = self._last.statics
        return is_settled

    def corrected(self) -> xr.DataArray:
        return self._setup.corrected(self.statics)

    def errors(self, run: Run) -> Errors:
        setup, last = self._setup, self._last

        def drawn() -> Mapping[str, Array]:
            system = setup.trace_system(last.signal)
            rng = np.random.default_rng(setup.settings.seed)
            draws = [system.draw(last.fit, rng)[: len(last.statics)] for _ in range(_DRAWS)]
            bends = [_model.curvature(setup.layout, draw) / setup.far**2 for draw in draws]
            return {"statics": np.maximum(_rms(draws), last.skip), "curvature": _rms(bends)}

        return Errors(**run.once("draw", drawn), skip=last.skip)

    def result(self, errors: Errors) -> xr.Dataset:
        setup = self._setup
        total = setup.given + self.statics
        return station_table(setup.stations, setup.gathers, total, errors.statics)

    def review(self, errors: Errors) -> dict[str, Any]:
        """The figures of the summary, and a note if many statics are unsure."""
        setup, summary = self._setup, dict[str, Any]()
        unsure = errors.skip > _UNSURE * setup.period
        if (share := unsure[setup.layout.stations].any(axis=0).mean()) > 0.1:
            note(
                f"{setup.where}: the statics of {unsure.sum()} stations, with {share:.0%} of the "
                "traces, may be a cycle off. Compare the stacks, and see --max-static, --tmin "
                "and --tmax."
            )
        for k, end in enumerate(ENDS):
            own = self.statics[setup.stations.end == k]
            summary |= {f"{end}s": len(own), f"{end} statics, RMS (ms)": 1000 * float(_rms(own))}
        return summary | {"error bar, median (ms)": 1000 * float(np.median(errors.statics))}

    def _align(self, run: Run, leeway: float = 1) -> bool:
        """Whether that leaves the statics as they are, but for what a whole CMP shares."""
        setup, self._alignments = self._setup, self._alignments + 1
        self._last = aligned(run.round(self._alignments), setup, self.statics, self.moveout)
        change = (self._last.statics - self.statics)[setup.layout.stations].sum(axis=0)
        cmp = setup.layout.cmp
        change -= (np.bincount(cmp, change) / np.bincount(cmp).clip(1))[cmp]
        return bool(_rms(change) < leeway * _SETTLED * setup.period)


def _rms(values: Any) -> Array:
    return np.sqrt(np.mean(np.square(values), axis=0))
