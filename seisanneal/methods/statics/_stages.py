"""The stages of residual statics, in their order.

Annealing first chooses the cycle of the lag between each two neighbouring stations. The statics
that this gives are then refined by aligning each trace with its pilot trace.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal.gathers.statics._floating_datum import floating_datum, moveout_in
from seisanneal.gathers.statics._tables import station_table
from seisanneal.io._statics import ENDS
from seisanneal.messages._errors import note
from seisanneal.methods.statics._inputs import StaticsSurvey
from seisanneal.methods.statics.alignment._stages import PilotAlignment, align_with_pilots
from seisanneal.methods.statics.cycles._stages import links_of, pairs_of, statics_from_links
from seisanneal.methods.statics.trend._stages import picked_trend, scanned_trend, slope_trend
from seisanneal.numerics._arrays import Array
from seisanneal.runs._run import Run
from seisanneal.seismic._moveout import Moveout

_MOST_ALIGNMENTS = 8  # with one velocity
_DRAWS = 16  # from the posterior, for the error bars
_SETTLED = 1 / 80  # Statics have settled once they change by less than this many periods, RMS.
_UNSURE = 1 / 8  # A station with an error of this many periods may not add to the stack.


class StaticsErrors(NamedTuple):
    """Standard deviations of an estimate.

    Attributes:
        statics: Of each station's static, in s.
        curvature: Of the moveout that they add to each CMP, over the squared offset, in s/m^2.
        cycle_skip: The part of `statics` that is due to the chance of a wrong cycle.
    """

    statics: Array
    curvature: Array
    cycle_skip: Array


class StaticsEstimator:
    """Runs the stages, and keeps the estimate between them.

    Attributes:
        statics: The residual static of each station, in s.
        moveout: That with which they were found.
    """

    statics: Array
    moveout: Moveout
    _last: PilotAlignment

    def __init__(self, survey: StaticsSurvey) -> None:
        self._survey, self._links, self._alignments = survey, links_of(survey), 0

    def estimate(self, run: Run, given: Moveout | None = None) -> None:
        """Estimate the statics from nothing. Without a `given` moveout, a trend is measured."""
        survey, self._alignments = self._survey, 0
        self.moveout = given or slope_trend(run, survey, pairs_of(survey, self._links))
        self.statics = statics_from_links(run, survey, self._links, self.moveout)
        if not given:
            trend = scanned_trend(run, survey, self.statics, self.moveout)
            datum = floating_datum(survey.gathers)  # The trend was measured from it.
            self.moveout = trend._replace(datum_time=datum.time) if datum else trend
        for _ in range(_MOST_ALIGNMENTS):
            is_settled = self._align(run, _SETTLED)
            self.statics = self._last.statics
            if is_settled:
                break

    def realign(self, run: Run, vrms: xr.DataArray, may_change: bool) -> bool:
        """Align the traces once more, with a velocity (cmp, time) that has been picked.

        Returns:
            Whether the statics have settled. If they have, they are left as they were.
        """
        survey = self._survey
        self.moveout = moveout_in(survey.gathers, picked_trend(run, vrms, survey.geometry))
        is_settled = self._align(run, 2 * _SETTLED)
        if may_change and not is_settled:
            self.statics = self._last.statics
        return is_settled

    def corrected(self) -> xr.DataArray:
        return self._survey.corrected(self.statics)

    def errors(self, run: Run) -> StaticsErrors:
        survey, last = self._survey, self._last

        def draw() -> Mapping[str, Array]:
            system, count = survey.trace_equations(last.weight), len(last.statics)
            rng = np.random.default_rng(survey.settings.seed)
            draws = [system.draw_error(last.fit, rng)[:count] for _ in range(_DRAWS)]
            curvatures = [survey.geometry.moveout_of(each) / survey.far**2 for each in draws]
            statics = np.maximum(_rms(draws), last.cycle_skip)
            return {"statics": statics, "curvature": _rms(curvatures)}

        return StaticsErrors(**run.once("draw", draw), cycle_skip=last.cycle_skip)

    def table(self, errors: StaticsErrors) -> xr.Dataset:
        """The variables of the result. They hold the sum of the given and the residual statics."""
        survey = self._survey
        total = survey.given + self.statics
        return station_table(survey.stations, survey.gathers, total, errors.statics)

    def summary(self, errors: StaticsErrors) -> dict[str, Any]:
        """Return the figures of the summary, and make a note if many statics are unsure."""
        survey, summary = self._survey, dict[str, Any]()
        unsure = errors.cycle_skip > _UNSURE * survey.period
        if (share := unsure[survey.geometry.stations].any(axis=0).mean()) > 0.1:
            note(
                f"{survey.where}: the statics of {unsure.sum()} stations, with {share:.0%} of the "
                "traces, may be a cycle off. Compare the stacks, and see --max-static, --tmin "
                "and --tmax."
            )
        for k, end in enumerate(ENDS):
            own = self.statics[survey.stations.end == k]
            summary |= {f"{end}s": len(own), f"{end} statics, RMS (ms)": 1000 * float(_rms(own))}
        return summary | {"error bar, median (ms)": 1000 * float(np.median(errors.statics))}

    def _align(self, run: Run, tolerance: float) -> bool:
        """Align once, and say whether the statics changed by less than `tolerance` periods.

        A change that all the traces of a CMP share does not count, since it leaves the stack power.
        """
        survey, self._alignments = self._survey, self._alignments + 1
        this_round, cmp = run.round(self._alignments), survey.geometry.cmp
        self._last = align_with_pilots(this_round, survey, self.statics, self.moveout)
        change = (self._last.statics - self.statics)[survey.geometry.stations].sum(axis=0)
        change -= (np.bincount(cmp, change) / np.bincount(cmp).clip(1))[cmp]
        return bool(_rms(change) < tolerance * survey.period)


def _rms(values: Any) -> Array:
    return np.sqrt(np.mean(np.square(values), axis=0))
