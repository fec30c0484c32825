"""From one CMP's path to layers that fit the reflections on it, and to the doubt about them."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from seisanneal.methods.velocity.likelihood._evidence import Panel
from seisanneal.methods.velocity.picking._problem import rms_velocity
from seisanneal.methods.velocity.picking._search import IntervalSearch
from seisanneal.methods.velocity.refinement._constrained_dix import (
    Measurements,
    Velocities,
    fit_layers,
)
from seisanneal.methods.velocity.refinement._events import events_along
from seisanneal.methods.velocity.refinement._uncertainty import bending_error, shift_error, support
from seisanneal.numerics._arrays import Array
from seisanneal.seismic.semblance._path_posterior import weigh_paths
from seisanneal.seismic.semblance._peaks import NOISE_MEAN, SURE, Peaks

_SIGNIFICANT = 4.5  # standard deviations of the noise, at which an event is as likely real as not
_ROW_NOISE = 0.4  # that of the evidence in one row of a panel
_LEAST_ERROR = 0.0005  # of the velocity
_TIME_ERROR = 0.5  # periods, for a reflection of unit evidence
_RINGS = 20.0  # periods, over which ringing is judged: it is a trait of the whole record
_SKIRT = np.array([[2, 3, 4], [8, 10, 12]])  # widths of a peak: its near part, and its far part
_FAINT = 0.25  # of the evidence on the path: a skirt this high is half sure to be multiples
_OWN = 0.03  # of the velocity: a path further off than this is a rival, however broad the peak
_MERGED = 1.5  # widths of a peak: events closer than this make one peak, between the two
_ONE_SIDED = 3.0  # times that, for an event that is slower than the rest, and may be all multiple
_LEFT = 2 / 3  # of the error of merging, which such a one-sided fit leaves
_DIP_ERROR = 0.03  # of the velocity: that of a shot record over beds that dip by one degree


class Doubt(NamedTuple):
    """What neighbouring CMPs share, and so cannot average away. All are along the knots."""

    error: Array  # of vrms, as a share: from rival paths, multiples and unmodelled shifts
    bending: Array  # the same, from moveout that is no hyperbola
    support: Array  # the probability that a primary lies on the path nearby


class Fitting:
    """One CMP. `panel` is pooled as little as its noise allows, and `wide` as the search's was."""

    def __init__(self, search: IntervalSearch, cmp: int, panel: Panel, wide: Panel) -> None:
        self._search, self._cmp, self._panel = search, cmp, panel
        self._peaks: Peaks = search.evidence.peaks(wide)
        self._share = np.ones_like(self._peaks.shape)
        if search.settings.multiples:
            self._share = self._peaks.primary_share()
        # What the user has picked on a neighbour is no multiple, whatever lies above it.
        vouched = search.constraints.carried_knots(cmp, search.knots)[:, None] + [-1, 0, 1]
        self._share[vouched.clip(0, len(self._share) - 1)] = 1
        self._real = self._peaks.reality() * np.minimum(2 * self._peaks.shape, 1) * self._share

    def layers(self, path: Array, time: Array, blockiness: float) -> Velocities:
        """Those that fit the reflections along a path, which is t vrms^2 at the knots."""
        search, evidence = self._search, self._search.evidence
        measured = self._measured(1 / rms_velocity(path, search.spacing, evidence.grid.time))
        data = search.constraints.measurements(self._cmp, measured, time)
        start = rms_velocity(path, search.spacing, time)
        return fit_layers(data, time, start, search.bounds, blockiness, evidence.period)

    def doubt(self, fit: Velocities, time: Array) -> Doubt:
        search, peaks, evidence = self._search, self._peaks, self._search.evidence
        vrms, vint = (np.interp(search.knots, time, values) for values in fit[:2])
        on_path = np.arange(len(vrms)), self._columns(1 / vrms)
        # How sure a faster peak must be is itself unsure, so a credulous and a wary reader count.
        gains = (search.gain(self._cmp, peaks, sure) for sure in (SURE / 2, 2 * SURE))
        near = np.minimum(peaks.width(on_path[1]), _OWN)
        paths = [weigh_paths(gain, peaks.slowness, search.sinking) for gain in gains]
        rivals = np.mean([each.distance(vrms, near) ** 2 for each in paths], axis=0)
        widest = evidence.aperture.widest(self._panel.spread)[on_path]
        bending, model = (
            bending_error(search.knots, vrms, vint, widest),
            shift_error(peaks.moveout[on_path]),
        )
        rings, merged = self._ringing(vrms)
        merged *= _LEFT * rings.max()  # What rings anywhere rings everywhere, skirt or no skirt.
        real = self._real[on_path]
        # Where the pick has sunk below an earlier primary, it may well be on multiples.
        sunk = (np.maximum.accumulate(vrms * (real > 0.5)) / vrms - 1).clip(0) / 2
        variance = rivals + model**2 + merged**2 + search.settings.multiples * sunk**2
        error = np.sqrt(variance + evidence.are_shots * _DIP_ERROR**2)
        known = search.constraints.known_knots(self._cmp, search.knots)
        error[known], bending[known], real[known] = 0, 0, 1
        return Doubt(error, bending, gaussian_filter1d(support(real), 1))

    def share_on_edge(self, path: Array) -> float:
        """How much of the evidence along a path lies on the edge of the scanned range."""
        grid = self._search.evidence.grid
        columns = self._columns(1 / rms_velocity(path, self._search.spacing, grid.time))
        along = self._panel.evidence((np.arange(len(columns)), columns))
        excess = np.maximum(along - 4 * NOISE_MEAN, 0)
        on_edge = (columns < 2) | (columns > len(grid.slowness) - 3)
        return float(excess[on_edge].sum() / max(excess.sum(), 1e-9))

    def _ringing(self, vrms: Array) -> tuple[Array, Array]:
        """At each knot, how surely multiples have merged with the primaries, and the error if so.

        They show as a skirt of evidence that runs on, unbroken, down the slow side of the path
        alone. A resolved multiple leaves a gap, and noise and side lobes lie on both sides.
        """
        peaks, rows = self._peaks, np.arange(len(vrms))
        on_path = self._columns(1 / vrms)
        width = peaks.width(on_path)
        columns = self._columns(np.exp(np.multiply.outer([_SKIRT, -_SKIRT], width)) / vrms)
        slower, faster = peaks.evidence[rows, columns].mean(axis=2)
        *skirts, own = gaussian_filter1d(
            [*(slower - faster), peaks.evidence[rows, on_path]], _RINGS
        )
        skirt, faint = np.min(skirts, axis=0).clip(0), _FAINT * own + NOISE_MEAN
        return self._search.settings.multiples * skirt**4 / (skirt**4 + faint**4), _MERGED * width

    def _columns(self, slowness: Array) -> Array:
        known = self._search.evidence.grid.slowness
        return np.rint(np.interp(slowness, known, np.arange(len(known)))).astype(int)

    def _measured(self, path: Array) -> Measurements:
        """The reflections on a path. Their errors are the Cramer-Rao bound, raised for doubt."""
        panel, grid = self._panel, self._search.evidence.grid
        events = events_along(panel.semblance, grid.time, grid.slowness, path)
        knot = np.rint(events.time / self._search.spacing).astype(int), events.column
        share, pooled = np.minimum(1.5 * self._share[knot], 1) ** 2, panel.pooled[events.row]
        excess = (panel.evidence((events.row, events.column)) - NOISE_MEAN).clip(1e-9) * share
        odds = (excess * np.sqrt(pooled) / (_SIGNIFICANT * _ROW_NOISE)) ** 4
        sureness = self._peaks.curved[knot] * odds / (1 + odds)
        # Below the last real event, a few peaks of noise would be all that held the fit.
        last = events.time[self._real[knot] > 0.5].max(initial=0)
        kept = (sureness > 0.01) & (events.time <= last)
        time, vrms, semblance, width = (column[kept] for column in events[:4])
        sureness = sureness[kept]
        noise = np.sqrt(np.clip(1 - semblance, 0.05, 1) / (excess * pooled)[kept] / sureness)
        timing = _TIME_ERROR * self._search.evidence.period / time
        knots = self._search.knots
        rings, merged = self._ringing(1 / np.interp(knots, grid.time, path))
        ringing = np.interp(time, knots, rings * merged)
        error = np.sqrt((width**2 + timing**2) * noise**2 + ringing**2 + _LEAST_ERROR**2)
        return Measurements(time, vrms, error, sureness, _ONE_SIDED * ringing)
