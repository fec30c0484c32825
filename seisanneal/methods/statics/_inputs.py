"""The gathers, stations and settings of an estimate of statics, checked against each other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal.gathers._conditioning import Gather, conditioned_gathers
from seisanneal.gathers._stations import find_stations
from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.io._statics import HEIGHTS, STATICS, with_statics
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.statics._settings import StaticsSettings
from seisanneal.methods.statics.cycles._links import TracePairs
from seisanneal.methods.statics.least_squares._equations import trace_equations
from seisanneal.methods.statics.least_squares._geometry import TraceGeometry
from seisanneal.methods.statics.least_squares._solver import LinearSystem
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._blocks import block_size, blocks
from seisanneal.seismic._conditioning import Conditioning
from seisanneal.seismic._correlation import LAGS_PER_PERIOD, Lags
from seisanneal.seismic._neighbours import bin_positions

# In periods.
_USUAL_MAX_STATIC = 1.5
_MAX_STATIC_RANGE = 0.01, 10
_SHORTEST_WINDOW = 3

_READ_AT_ONCE = 16  # CMPs


class CorrelationInputs(NamedTuple):
    """What a worker needs to read traces and correlate them.

    Attributes:
        gathers: With the statics that have been found so far.
        steps: Their conditioning.
        stretch: Samples are muted where t / t0 exceeds this.
        window: The first and the last zero-offset time that are used, in s.
        lags: Those at which traces are compared.
    """

    gathers: xr.DataArray
    steps: Conditioning
    stretch: float
    window: tuple[float, float]
    lags: Lags

    @property
    def time(self) -> Array:
        return self.gathers["time"].values

    def read_gathers(self, cmps: Array) -> Iterator[Gather]:
        for part in blocks(len(cmps), _READ_AT_ONCE):
            yield from conditioned_gathers(self.gathers, cmps[part], self.steps)

    def read_pairs(self, pairs: TracePairs) -> tuple[Array, Array, Array]:
        """Read each trace that the pairs need, once.

        Returns:
            The traces (trace, time), of which dead ones are zero; the rows (pair, 2) of each pair
            in them; and the offsets (pair, 2) in m.
        """
        fold = self.gathers.sizes["trace"]
        cmps, place = np.unique_inverse(pairs.cmp)
        needed, rows = np.unique_inverse(place * fold + pairs.slot)
        traces = np.zeros((len(needed), len(self.time)), np.float32)
        for k, gather in enumerate(self.read_gathers(cmps)):
            keys = k * fold + gather.slots
            used = np.isin(keys, needed)
            traces[np.searchsorted(needed, keys[used])] = gather.traces[used]
        return traces, rows, self.gathers["offset"].values[pairs.cmp, pairs.slot]


class StaticsSurvey:
    """A survey whose residual statics are to be estimated. Making one checks the input.

    Its methods take residual statics (station,) in s, which are added to the `given` ones.

    Attributes:
        stations: Its sources and receivers.
        geometry: That of its live traces.
        far: The far offset, in m.
        given: The statics (station,) that the gathers came with, in s.
        has_datum: Whether those reach a datum, and so hold the long wavelengths.
        window: The first and the last zero-offset time that are used, in s.
        max_static: The largest static that is expected of one station, in s.
        lags: Those at which traces are compared.
        steps: The conditioning of the gathers.
        chunk: The number of CMPs in one task.
    """

    def __init__(
        self, gathers: xr.DataArray, settings: StaticsSettings, scale: SurveyScale, where: str
    ) -> None:
        _check_gathers(gathers, where)
        self.gathers, self.settings, self.scale, self.where = gathers, settings, scale, where
        self.stations = stations = find_stations(gathers, settings.station_tolerance, where)
        offsets, time = np.abs(gathers["offset"].values[stations.live]), gathers["time"].values
        self.far = float(np.quantile(offsets, 0.99) or offsets.max() or 1)
        self.geometry = TraceGeometry(
            stations=stations.of_trace[:, stations.live],
            cmp=np.nonzero(stations.live)[0],
            offset=offsets / self.far,
            end=stations.end,
            positions=bin_positions(gathers.coords),
        )
        self.given, self.has_datum = np.zeros(len(stations.end)), HEIGHTS[0] in gathers.coords
        if STATICS[0] in gathers.coords:
            self.given = stations.mean(np.array([gathers[name].values for name in STATICS]))
        self.window = max(settings.tmin or 0, time[0], 0), min(settings.tmax or np.inf, time[-1])
        self.period = scale.period
        self.max_static = settings.max_static or _USUAL_MAX_STATIC * scale.period
        self._check_settings(float(time[-1]))
        # A lag is the difference of two statics.
        reach = max(round(2 * self.max_static / self.period * LAGS_PER_PERIOD), LAGS_PER_PERIOD)
        self.lags = Lags(float(time[1] - time[0]), self.period, reach)
        self.steps = scale.steps(settings, top=False)
        self.chunk = block_size(len(gathers), gathers[0].size)

    def corrected(self, statics: Array) -> xr.DataArray:
        return with_statics(self.gathers, self.stations.of_traces(self.given + statics))

    def correlation_inputs(self, statics: Array) -> CorrelationInputs:
        gathers, stretch = self.corrected(statics), self.settings.stretch
        return CorrelationInputs(gathers, self.steps, stretch, self.window, self.lags)

    def trace_equations(self, weight: Array) -> LinearSystem:
        is_trusted = self.settings.velocity is not None
        return trace_equations(self.geometry, weight, self.period, self.max_static / 2, is_trusted)

    def _check_settings(self, end: float) -> None:
        if self.window[1] - self.window[0] < _SHORTEST_WINDOW * self.period:
            raise InputError(
                f"{self.where}: statics need at least {_SHORTEST_WINDOW} periods of data, "
                f"{_SHORTEST_WINDOW * self.period:.3g} s, and its record ends at {end:.4g} s. See "
                "--tmin and --tmax, which are in seconds."
            )
        if self.settings.tmax and self.settings.tmax > 10 * end:
            note(
                f"{self.where}: --tmax {self.settings.tmax:g} lies far beyond its record, which "
                f"ends at {end:.4g} s, so it has no effect. It is in s, not ms."
            )
        least, most = _MAX_STATIC_RANGE
        if not least * self.period <= self.max_static <= most * self.period:
            raise InputError(
                f"max_static is in seconds, and from {least} to {most} periods, which in "
                f"{self.where} is {least * self.period:.3g} to {most * self.period:.3g} s."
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
