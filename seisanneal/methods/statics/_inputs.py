"""A survey as the stages of statics see it, with its stations and settings checked."""

import numpy as np
import xarray as xr

from seisanneal.gathers._stations import find_stations
from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.io._statics import STATICS, with_statics
from seisanneal.messages._errors import InputError
from seisanneal.methods.statics._measuring import Measuring
from seisanneal.methods.statics._settings import StaticsSettings
from seisanneal.methods.statics.least_squares._model import Layout, trace_system
from seisanneal.methods.statics.least_squares._solver import System
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._blocks import block_size
from seisanneal.seismic._correlation import STEPS, Lags
from seisanneal.seismic._neighbours import bin_positions

_LARGEST = 1.5  # periods
_MOST_LARGEST = 10


class Setup:
    """The statics that its methods take are on top of those that the gathers came with, `given`."""

    def __init__(
        self, gathers: xr.DataArray, settings: StaticsSettings, scale: SurveyScale, where: str
    ) -> None:
        _check_gathers(gathers, where)
        self.stations = stations = find_stations(gathers, settings.station_tolerance, where)
        self.gathers, self.settings, self.scale, self.where = gathers, settings, scale, where
        offsets, time = np.abs(gathers["offset"].values[stations.live]), gathers["time"].values
        self.far = float(np.quantile(offsets, 0.99) or offsets.max() or 1)
        self.layout = Layout(
            stations.of_trace[:, stations.live],
            np.nonzero(stations.live)[0],
            offsets / self.far,
            stations.end,
            bin_positions(gathers.coords),
        )
        self.given = np.zeros(len(stations.end))
        if STATICS[0] in gathers.coords:
            self.given = stations.mean(np.array([gathers[name].values for name in STATICS]))
        self.window = max(settings.tmin or 0, time[0], 0), min(settings.tmax or np.inf, time[-1])
        self.period, self.largest = scale.period, settings.max_static or _LARGEST * scale.period
        self._check()
        reach = max(round(2 * self.largest / self.period * STEPS), STEPS)
        self.lags = Lags(float(time[1] - time[0]), self.period, reach)
        self.steps = scale.steps(settings, top=False)
        self.chunk = block_size(len(gathers), gathers[0].size)

    def corrected(self, statics: Array) -> xr.DataArray:
        return with_statics(self.gathers, self.stations.of_traces(self.given + statics))

    def measuring(self, statics: Array) -> Measuring:
        gathers, stretch = self.corrected(statics), self.settings.stretch
        return Measuring(gathers, self.steps, stretch, self.window, self.lags)

    def trace_system(self, weight: Array) -> System:
        trusted = self.settings.velocity is not None
        return trace_system(self.layout, weight, self.period, self.largest / 2, trusted)

    def _check(self) -> None:
        if self.window[1] - self.window[0] < 3 * self.period:
            raise InputError(
                f"{self.where}: statics need at least 3 periods of data, {3 * self.period:.3g} s. "
                "See --tmin and --tmax, which are in seconds."
            )
        if self.largest > _MOST_LARGEST * self.period:
            raise InputError(
                f"max_static is in seconds, and at most {_MOST_LARGEST} periods, which in "
                f"{self.where} is {_MOST_LARGEST * self.period:.3g} s."
            )


def _check_gathers(gathers: xr.DataArray, where: str) -> None:
    if gathers.sizes["cmp"] < 2:
        raise InputError(
            f"{where}: statics need many CMP gathers, and it has one. If it is a whole line, its "
            "CDP numbers (header bytes 21-24) are missing: see --gather-key and --bin-size."
        )
    if gathers.attrs.get("shots"):
        raise InputError(
            f"{where}: statics need CMP gathers, and these are shot records. They come from CDP "
            "numbers (header bytes 21-24), or from coordinates with --bin-size."
        )
