"""The period, the range of velocities and the mutes of a survey, from a few of its gathers.

No constant here is in seconds or metres. The gathers are scanned over every velocity that their
spread and length could show, and the rest follows from the velocity trend that is found.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from seisanneal.gathers._checks import check_conditioning
from seisanneal.gathers._conditioning import conditioning
from seisanneal.gathers._mutes import slow_fans, top_mute
from seisanneal.gathers._settings import ConditioningSettings
from seisanneal.io._statics import shifted
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.seismic._blocks import blocks, fetch
from seisanneal.seismic._conditioning import Conditioning, condition
from seisanneal.seismic._moveout import flatten
from seisanneal.seismic._spectra import rough_period, shared_period
from seisanneal.seismic.semblance._aperture import Aperture, Limits, Spread
from seisanneal.seismic.semblance._coherency import Scan, semblance
from seisanneal.seismic.semblance._panel_grid import (
    NOISE_FLOOR,
    knot_times,
    to_knots,
    window_samples,
)
from seisanneal.seismic.semblance._path_posterior import INVERSION_PENALTY, path_posterior
from seisanneal.seismic.semblance._peaks import find_peaks

_PLACES = 4  # at which a survey is sampled
_GATHERS_AT_PLACE = 4
_LEAST_FOLD = 12  # Below this, the gathers of a place are scanned as one.
_STEP = 0.01  # between trial velocities, in their logarithm
_STRETCH = 1.5
# The range of velocities reaches these multiples of the trend, for the parts that were not sampled.
_SLOWER, _FASTER = 0.6, 1.5

# The traces (trace, time) and the offsets of each of a few adjacent gathers.
_Place = list[tuple[Array, Array]]


class _PlaceTrend(NamedTuple):
    """The velocity trend at one place. The arrays have one value for each knot.

    Attributes:
        knots: Two-way times, in s.
        vrms: The velocity of the primaries, in m/s.
        strongest: The velocity of the strongest events, which may be multiples.
        on_event: Whether either velocity lies on an event.
        flatness: The evidence for no moveout at all, over that for the best moveout.
    """

    knots: Array
    vrms: Array
    strongest: Array
    on_event: Array
    flatness: float

    def has_events(self) -> bool:
        return self.on_event.sum() >= 2


class SurveyScale:
    """The scale of a survey, from which jobs take the defaults of their settings.

    Attributes:
        period: The dominant period of its reflections, s.
        end: The time at which most of its traces end, s.
        velocities: The slowest and the fastest that are worth a scan, m/s.
        is_flat: Whether its events have no moveout.
        has_events: Whether it showed any. If not, `velocities` are all that it could resolve.
    """

    def __init__(self, gathers: xr.DataArray) -> None:
        self._gathers, self._time = gathers, gathers["time"].values
        self._dt, self._length = self._time[1] - self._time[0], np.ptp(self._time)
        self._far = float(np.nanquantile(np.abs(gathers["offset"].values), 0.99)) or 1.0
        self._places = _sample_places(gathers, _PLACES)
        self.period, self.end = self._period_and_end_of_traces()
        trends = self._scan_trends(self._places)
        if period := self._period_of_events(trends):
            was_far_off, self.period = abs(np.log(period / self.period)) > np.log(1.4), period
            trends = self._scan_trends(self._places) if was_far_off else trends
        self._trends = [trend for trend in trends if trend.has_events()]
        self.has_events = bool(self._trends)
        flatness = np.median([trend.flatness for trend in trends] or [0])
        fold = np.isfinite(gathers["offset"].values).sum(axis=1).max()
        self.is_flat = bool(flatness > 1 and fold >= _LEAST_FOLD)
        self.velocities = self._velocity_range()

    def steps(self, settings: ConditioningSettings, top: bool) -> Conditioning:
        """The conditioning that the settings ask for, with the automatic mutes of this survey.

        Args:
            settings: Those of the job.
            top: Whether an automatic mute includes a top mute. A scan needs one. A stack does not,
                since its stretch mute removes the same samples.
        """
        check_conditioning(settings, self._gathers, self.period)
        steps = conditioning(settings, self._gathers, self.period)
        if settings.mute != "auto" or not self.has_events:
            return steps
        vmin = getattr(settings, "vmin", None)  # If the user gives one, it overrules the trend.
        slowness = np.exp(np.arange(0, 3, _STEP)) / min(self.velocities[0], vmin or np.inf)
        gathers = [gather for place in self._conditioned(self._places) for gather in place]
        steps = steps._replace(fans=slow_fans(gathers, self._time, self.period, slowness))
        if not top:
            return steps
        fastest = np.max([trend.vrms for trend in self._trends], axis=0).clip(vmin or 0)
        knots = self._trends[0].knots
        return steps._replace(mute=top_mute(knots, fastest, settings.stretch, self._far))

    def shallow_velocity(self) -> float:
        """The RMS velocity of the first reflections, in m/s. Without any it is a rough guess."""
        if not self.has_events:
            return float(np.sqrt(np.prod(self.velocities)))
        return float(np.median([trend.vrms[trend.on_event][0] for trend in self._trends]))

    def trend(self, gathers: xr.DataArray, time: Array) -> Array:
        """The RMS velocity in a part of the survey, at these times. Zero if it shows no events."""
        sample = [gather for place in _sample_places(gathers, _PLACES // 2) for gather in place]
        if not sample or not (trend := self._scan_trends([sample])[0]).has_events():
            return np.zeros(len(time))
        return np.interp(time, trend.knots, gaussian_filter1d(trend.vrms, 1, mode="nearest"))

    def _period_and_end_of_traces(self) -> tuple[float, float]:
        low_cut = (4 / self._length, 8 / self._length, 1 / self._dt, 1 / self._dt)  # for drift
        steps = Conditioning(low_cut, gain=self._length / 8, edit=True)
        live = [condition(*each, self._time, steps)[0] for place in self._places for each in place]
        if not live:
            return rough_period(np.zeros((1, len(self._time)))) * self._dt, self._time[-1]
        traces = np.concatenate(live)
        trailing_zeros = int(np.median((traces[:, ::-1] != 0).argmax(axis=1)))
        return rough_period(traces) * self._dt, float(self._time[-1 - trailing_zeros])

    def _conditioned(self, places: list[_Place]) -> list[_Place]:
        steps = conditioning(ConditioningSettings(), self._gathers, self.period)
        return [[condition(*each, self._time, steps) for each in place] for place in places]

    def _scan_trends(self, places: list[_Place]) -> list[_PlaceTrend]:
        """Scan the places over every velocity that they could show.

        The fastest wave crosses the spread in two periods. The slowest crosses a quarter of it in
        the whole record.
        """
        knots = knot_times(self._time, self.period)
        span = np.log(max(2 * self._time[-1] / self.period, 4))
        slowness = 2 * self.period / self._far * np.exp(np.arange(0, span + 1e-6, _STEP))
        window = window_samples(self.period, self._dt)
        scan = Scan(
            1 / slowness, self._time[0], self._dt, window, _STRETCH, noise_floor=NOISE_FLOOR
        )
        aperture = Aperture(knots, slowness, Limits(_STRETCH, self.end))
        return [self._trend_at(each, scan, knots, aperture) for each in self._conditioned(places)]

    def _trend_at(self, place: _Place, scan: Scan, knots: Array, aperture: Aperture) -> _PlaceTrend:
        slowness, rows = 1 / scan.velocities, np.arange(len(knots))
        weights = to_knots(knots, self._time, smoothed=False)
        parts = [scan._replace(velocities=scan.velocities[v]) for v in blocks(len(slowness), 128)]
        evidence = np.zeros((len(rows), len(slowness)))
        for traces, offsets in place:
            spread = Spread(len(offsets), np.abs(offsets).min(), np.abs(offsets).max())
            panel = np.hstack([weights @ semblance(traces, offsets, part) for part in parts])
            evidence += aperture.weight_by_fold(panel, spread) / len(place)
        moveout = aperture.moveout(spread, self.period)
        peaks = find_peaks(evidence, np.full(len(rows), len(place)), slowness, moveout)
        reward = peaks.reward(peaks.primary_weight())
        primaries = path_posterior(reward, slowness, INVERSION_PENALTY).median()
        strongest = path_posterior(peaks.reward(1.0), slowness, 0.0).median()
        columns = np.searchsorted(slowness, 1 / np.array([primaries, strongest]))
        columns = columns.clip(0, len(slowness) - 1)
        event_weight = peaks.event_probability() * peaks.relative_height
        on_event = event_weight[rows, columns].max(axis=0) > 0.5
        with_moveout = max(evidence[rows, columns[1]].sum(), 0.7 * evidence.sum(axis=0).max(), 1e-9)
        flatness = evidence[:, 0].sum() / with_moveout
        return _PlaceTrend(knots, primaries, strongest, on_event, flatness)

    def _period_of_events(self, trends: list[_PlaceTrend]) -> float | None:
        """The period of what the stacks of odd and of even traces share, which is not noise."""
        halves = []
        for place, trend in zip(self._conditioned(self._places), trends, strict=True):
            vrms = np.interp(self._time, trend.knots, trend.strongest)
            for gather in place if trend.has_events() else ():
                flat = flatten(*gather, self._time, vrms, _STRETCH)
                halves.append([flat[0::2].sum(axis=0), flat[1::2].sum(axis=0)])
        period = shared_period(*np.swapaxes(halves, 0, 1)) if halves else None
        return period and period * self._dt

    def _velocity_range(self) -> tuple[float, float]:
        if not self.has_events:
            # The slowest wave crosses the spread within the record. The fastest has half a period
            # of moveout in the middle of the record.
            end = max(self._time[-1], self._length)
            return self._far / end, self._far / min(np.sqrt(end * self.period / 2), end / 2)
        slowest, fastest = np.inf, 0.0
        for trend in self._trends:
            both, last = np.array([trend.vrms, trend.strongest]), np.flatnonzero(trend.on_event)[-1]
            slowest = min(slowest, both[:, trend.on_event].min())
            fastest = max(fastest, both[:, : last + 1].max())
        return float(_SLOWER * slowest), float(_FASTER * fastest)


def _sample_places(gathers: xr.DataArray, count: int) -> list[_Place]:
    """The live traces of some gathers of high fold, at up to `count` places over the survey."""
    fold = np.isfinite(gathers["offset"].values).sum(axis=1)
    full = np.flatnonzero(fold >= min(0.7 * fold.max(), np.median(fold)))
    runs = np.array_split(full, -(-len(full) // _GATHERS_AT_PLACE))
    places, time = [], gathers["time"].values
    for run in (runs[k] for k in evenly(len(runs), count)):
        block = shifted(fetch(gathers, run))
        pairs = zip(block.values, block["offset"].values, strict=True)
        place = [condition(*pair, time, Conditioning()) for pair in pairs]
        if fold.max() < _LEAST_FOLD:
            traces, offsets = map(np.concatenate, zip(*place, strict=True))
            place = [(traces, offsets)]
        places.append([gather for gather in place if len(gather[1]) > 1])
    return [place for place in places if place]
