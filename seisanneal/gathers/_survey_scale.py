"""A first look at a few gathers, from which the scan takes its scale.

Nothing here is in seconds or metres. The gathers are scanned over every velocity that their spread
and length could show, and the period, the range and the mutes follow from the trend that is found.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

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

_PLACES, _POOLED = 4, 4  # in a survey, and gathers at each
_LEAST_FOLD = 12  # below which the gathers of a place are scanned as one
_STEP = 0.01  # in ln velocity
_STRETCH = 1.5
_SLOWER, _FASTER = 0.6, 1.5  # than the trend: room for what the pilot did not see

Gather = tuple[Array, Array]  # traces and offsets


class _Trend(NamedTuple):
    """What one place shows. Arrays are along the knots."""

    vrms: Array  # of the primaries
    plain: Array  # of the strongest events
    seen: Array  # where either is on an event
    flatness: float  # the evidence with no moveout at all, over that of its rivals


class SurveyScale:
    """The scale of a survey.

    Attributes:
        period: The dominant period of its reflections, s.
        end: Where most of its traces end, s.
        velocities: The slowest and the fastest that are worth a scan, m/s.
        is_flat: Whether its events have no moveout.
        has_events: Whether it showed any. If not, `velocities` are all that it could resolve.
    """

    def __init__(self, gathers: xr.DataArray) -> None:
        self._gathers, self._time = gathers, gathers["time"].values
        self._dt, self._length = self._time[1] - self._time[0], np.ptp(self._time)
        self._far = float(np.nanquantile(np.abs(gathers["offset"].values), 0.99)) or 1.0
        self._fold = np.isfinite(gathers["offset"].values).sum(axis=1).max()
        self._places = _sampled(gathers, _PLACES)
        self.period, self.end = self._rough_scale()
        trends = self._trends(self._places)
        if period := self._period_of_events(trends):
            far_off, self.period = abs(np.log(period / self.period)) > np.log(1.4), period
            trends = self._trends(self._places) if far_off else trends
        self._found = [trend for trend in trends if trend.seen.sum() >= 2]
        self.has_events = bool(self._found)
        flatness = np.median([trend.flatness for trend in trends] or [0])
        self.is_flat = bool(flatness > 1 and self._fold >= _LEAST_FOLD)
        self.velocities = self._range()

    def steps(self, settings: ConditioningSettings, top: bool) -> Conditioning:
        """How to condition the gathers. A stack needs no `top` mute but its own stretch mute."""
        steps = conditioning(settings, self._gathers, self.period)
        if settings.mute != "auto" or not self.has_events:
            return steps
        vmin = getattr(settings, "vmin", None)  # The user's word outranks the trend.
        slowness = np.exp(np.arange(0, 3, _STEP)) / min(self.velocities[0], vmin or np.inf)
        gathers = [gather for place in self._conditioned(self._places) for gather in place]
        steps = steps._replace(fans=slow_fans(gathers, self._time, self.period, slowness))
        fastest = np.max([trend.vrms for trend in self._found], axis=0).clip(vmin or 0)
        mute = top_mute(self._knots, fastest, settings.stretch, self._far)
        return steps._replace(mute=mute) if top else steps

    def shallow_velocity(self) -> float:
        """The RMS velocity of the first reflections, in m/s. Without any it is a rough guess."""
        if not self.has_events:
            return float(np.sqrt(np.prod(self.velocities)))
        return float(np.median([trend.vrms[trend.seen][0] for trend in self._found]))

    def trend(self, gathers: xr.DataArray, time: Array) -> Array:
        """The RMS velocity in a part of the survey, at these times. Zero if it shows no events."""
        sample = [gather for place in _sampled(gathers, _PLACES // 2) for gather in place]
        trends = self._trends([sample]) if sample else []
        if not trends or trends[0].seen.sum() < 2:
            return np.zeros(len(time))
        return np.interp(time, self._knots, gaussian_filter1d(trends[0].vrms, 1, mode="nearest"))

    def _rough_scale(self) -> tuple[float, float]:
        drift = (4 / self._length, 8 / self._length, 1 / self._dt, 1 / self._dt)
        steps = Conditioning(drift, gain=self._length / 8, edit=True)
        live = [condition(*each, self._time, steps)[0] for place in self._places for each in place]
        if not live:
            return rough_period(np.zeros((1, len(self._time)))) * self._dt, self._time[-1]
        traces = np.concatenate(live)
        last = len(self._time) - 1 - int(np.median((traces[:, ::-1] != 0).argmax(axis=1)))
        return rough_period(traces) * self._dt, float(self._time[last])

    def _conditioned(self, places: list[list[Gather]]) -> list[list[Gather]]:
        steps = conditioning(ConditioningSettings(), self._gathers, self.period)
        return [[condition(*each, self._time, steps) for each in place] for place in places]

    def _trends(self, places: list[list[Gather]]) -> list[_Trend]:
        """From a wave that crosses a quarter of the spread, to one that takes two periods."""
        self._knots = knot_times(self._time, self.period)
        span = np.log(max(2 * self._time[-1] / self.period, 4))
        slowness = 2 * self.period / self._far * np.exp(np.arange(0, span + 1e-6, _STEP))
        window = window_samples(self.period, self._dt)
        scan = Scan(
            1 / slowness, self._time[0], self._dt, window, _STRETCH, noise_floor=NOISE_FLOOR
        )
        aperture = Aperture(self._knots, slowness, Limits(_STRETCH, self.end))
        return [self._trend(place, scan, aperture) for place in self._conditioned(places)]

    def _trend(self, place: list[Gather], scan: Scan, aperture: Aperture) -> _Trend:
        slowness, rows = 1 / scan.velocities, np.arange(len(self._knots))
        weights = to_knots(self._knots, self._time, smoothed=False)
        evidence = np.zeros((len(rows), len(slowness)))
        for traces, offsets in place:
            spread = Spread(len(offsets), np.abs(offsets).min(), np.abs(offsets).max())
            parts = (
                scan._replace(velocities=scan.velocities[v]) for v in blocks(len(slowness), 128)
            )
            panel = np.hstack([weights @ semblance(traces, offsets, part) for part in parts])
            evidence += aperture.weight_by_fold(panel, spread) / len(place)
        moveout = aperture.moveout(spread, self.period)
        peaks = find_peaks(evidence, np.full(len(rows), len(place)), slowness, moveout)
        readings = (peaks.primary_weight(), INVERSION_PENALTY), (1.0, 0.0)
        paths = [path_posterior(peaks.reward(s), slowness, toll).median() for s, toll in readings]
        columns = np.searchsorted(slowness, 1 / np.array(paths)).clip(0, len(slowness) - 1)
        seen = (peaks.event_probability() * peaks.relative_height)[rows, columns].max(axis=0) > 0.5
        rival = max(evidence[rows, columns[1]].sum(), 0.7 * evidence.sum(axis=0).max(), 1e-9)
        flatness = evidence[:, 0].sum() / rival
        return _Trend(paths[0], paths[1], seen, flatness)

    def _period_of_events(self, trends: list[_Trend]) -> float | None:
        """From what the stacks of odd and of even traces have in common."""
        halves = []
        for place, trend in zip(self._conditioned(self._places), trends, strict=True):
            vrms = np.interp(self._time, self._knots, trend.plain)
            for gather in place if trend.seen.sum() >= 2 else ():
                flat = flatten(*gather, self._time, vrms, _STRETCH)
                halves.append([flat[0::2].sum(axis=0), flat[1::2].sum(axis=0)])
        period = shared_period(*np.swapaxes(halves, 0, 1)) if halves else None
        return period and period * self._dt

    def _range(self) -> tuple[float, float]:
        if not self.has_events:
            # From crossing the spread within the record, to half a period of moveout half-way down.
            end = max(self._time[-1], self._length)
            return self._far / end, self._far / min(np.sqrt(end * self.period / 2), end / 2)
        seen = np.hstack([np.minimum(t.vrms, t.plain)[t.seen] for t in self._found])
        last = [np.maximum(t.vrms, t.plain)[: np.flatnonzero(t.seen)[-1] + 1] for t in self._found]
        return float(_SLOWER * seen.min()), float(_FASTER * np.hstack(last).max())


def _sampled(gathers: xr.DataArray, count: int) -> list[list[Gather]]:
    """The live traces of some well-covered gathers, in runs that are spread over the survey."""
    fold = np.isfinite(gathers["offset"].values).sum(axis=1)
    full = np.flatnonzero(fold >= min(0.7 * fold.max(), np.median(fold)))
    runs = np.array_split(full, -(-len(full) // _POOLED))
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
