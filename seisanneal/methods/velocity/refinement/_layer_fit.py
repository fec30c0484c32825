"""From one CMP's annealed path to layers that fit the reflections on it, and their uncertainty."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from seisanneal.methods.velocity.likelihood._pooled_scan import PooledPanel
from seisanneal.methods.velocity.picking._alternative_picks import SAME_PATH
from seisanneal.methods.velocity.picking._problem import rms_velocity
from seisanneal.methods.velocity.picking._search import IntervalSearch
from seisanneal.methods.velocity.refinement._constrained_dix import (
    Measurements,
    Velocities,
    fit_layers,
)
from seisanneal.methods.velocity.refinement._events import events_along
from seisanneal.methods.velocity.refinement._uncertainty import (
    PickUncertainty,
    bending_error,
    primary_nearby,
    shift_error,
)
from seisanneal.numerics._arrays import Array
from seisanneal.seismic.semblance._path_posterior import path_posterior
from seisanneal.seismic.semblance._peaks import LOW_AND_HIGH_THRESHOLDS, NOISE_MEAN

_ROW_NOISE = 0.4  # The standard deviation of the evidence of noise, in one row of a panel.
_SIGNIFICANT = 4.5  # An event that is this many of those high is as likely real as not.
_LEAST_ERROR = 0.0005  # As a share of the velocity.
_TIME_ERROR = 0.5  # In periods, for a reflection of unit evidence.
_DIP_ERROR = 0.03  # The relative error of velocity in a shot record over beds that dip one degree.

# Reverberations merge with the primaries, and give their peaks a tail on the slow side.
_TAIL = np.array([[2, 3, 4], [8, 10, 12]])  # Its near and its far part, in widths of a peak.
_TAIL_WINDOW = 20.0  # It is averaged over this many periods, as it affects the whole record.
_TAIL_THRESHOLD = 0.25  # At this share of the evidence on the path, it is as likely real as not.
_MERGED_ERROR = 1.5  # In widths of a peak. Events closer than this make one peak between the two.
_SLOW_ERROR = 3.0  # That error is this much larger for an event that is slower than the fit.
_REMAINING_ERROR = 2 / 3  # The share of that error which remains after such a one-sided fit.


class CmpFitter:
    """Fits layers along a path through one CMP's panel, and estimates their errors.

    Args:
        search: The search that found the path.
        cmp: The index of the CMP.
        panel: Its semblance, pooled as little as its noise allows. Events are measured on this.
        wide: Its semblance, pooled as for the search. Primaries are told from multiples on this.
    """

    def __init__(
        self, search: IntervalSearch, cmp: int, panel: PooledPanel, wide: PooledPanel
    ) -> None:
        self._search, self._scan, self._cmp, self._panel = search, search.scan, cmp, panel
        self._peaks = peaks = search.scan.peaks(wide)
        weight = np.ones_like(peaks.relative_height)
        if search.settings.multiples:
            weight = peaks.primary_weight()
        # An event that the user picked on a neighbour is no multiple, whatever lies above it.
        picked = search.constraints.propagated_knots(cmp, search.knots)[:, None] + [-1, 0, 1]
        weight[picked.clip(0, len(weight) - 1)] = 1
        self._primary_weight = weight
        on_peak = np.minimum(2 * peaks.relative_height, 1)
        self._primary_probability = peaks.event_probability() * on_peak * weight

    def layers(self, path: Array, time: Array, blockiness: float) -> Velocities:
        """Fit layers to the reflections along a path, which is t vrms^2 at the knots."""
        search = self._search
        measured = self._measure(1 / rms_velocity(path, search.spacing, self._scan.grid.time))
        data = search.constraints.measurements(self._cmp, measured, time)
        start = rms_velocity(path, search.spacing, time)
        return fit_layers(data, time, start, search.bounds, blockiness, self._scan.period)

    def uncertainty(self, fit: Velocities, time: Array) -> PickUncertainty:
        """Estimate the errors that the fit's own error bars leave out."""
        search, knots = self._search, self._search.knots
        vrms, vint = np.interp(knots, time, fit.vrms), np.interp(knots, time, fit.vint)
        on_path = np.arange(len(knots)), self._columns(1 / vrms)
        is_primary = self._primary_probability[on_path]

        wrong_event_variance = self._variance_over_paths(vrms)
        shifts = shift_error(self._peaks.moveout[on_path])
        reverberation, merged = self._reverberation(vrms)
        # Reverberation affects the whole record, so apply its largest value at every time.
        merged *= _REMAINING_ERROR * reverberation.max()
        # Where the pick is slower than an earlier primary, it may well be on multiples.
        inversion = (np.maximum.accumulate(vrms * (is_primary > 0.5)) / vrms - 1).clip(0) / 2
        variance = wrong_event_variance + shifts**2 + merged**2
        variance = variance + search.settings.multiples * inversion**2
        error = np.sqrt(variance + self._scan.are_shots * _DIP_ERROR**2)

        largest_offset = self._scan.aperture.largest_offset(self._panel.spread)[on_path]
        bending = bending_error(knots, vrms, vint, largest_offset)
        exact = search.constraints.exact_knots(self._cmp, knots)
        error[exact], bending[exact], is_primary[exact] = 0, 0, 1
        return PickUncertainty(error, bending, gaussian_filter1d(primary_nearby(is_primary), 1))

    def share_on_edge(self, path: Array) -> float:
        """How much of the evidence along a path lies on the edge of the scanned range."""
        grid = self._scan.grid
        columns = self._columns(1 / rms_velocity(path, self._search.spacing, grid.time))
        along = self._panel.evidence((np.arange(len(columns)), columns))
        excess = np.maximum(along - 4 * NOISE_MEAN, 0)
        on_edge = (columns < 2) | (columns > len(grid.slowness) - 3)
        return float(excess[on_edge].sum() / max(excess.sum(), 1e-9))

    def _measure(self, path: Array) -> Measurements:
        """Measure the reflections on a path, which is the RMS slowness in each row of the panel.

        The error of each is its Cramer-Rao bound, raised if it may be noise or a multiple.
        """
        panel, grid, knots = self._panel, self._scan.grid, self._search.knots
        events = events_along(panel.semblance, grid.time, grid.slowness, path)
        at_knots = np.rint(events.time / self._search.spacing).astype(int), events.column
        weight = np.minimum(1.5 * self._primary_weight[at_knots], 1) ** 2
        excess = (panel.evidence((events.row, events.column)) - NOISE_MEAN).clip(1e-9) * weight
        pooled = panel.pooled[events.row]
        odds = (excess * np.sqrt(pooled) / (_SIGNIFICANT * _ROW_NOISE)) ** 4
        probability = self._peaks.curvature_weight[at_knots] * odds / (1 + odds)

        # Below the last real event, a few peaks of noise would be all that held the fit.
        last = events.time[self._primary_probability[at_knots] > 0.5].max(initial=0)
        kept = (probability > 0.01) & (events.time <= last)
        time, vrms, semblance, width = (column[kept] for column in events[:4])
        probability = probability[kept]

        noise = np.sqrt(np.clip(1 - semblance, 0.05, 1) / (excess * pooled)[kept] / probability)
        timing = _TIME_ERROR * self._scan.period / time
        reverberation, error_if_merged = self._reverberation(1 / np.interp(knots, grid.time, path))
        merged = np.interp(time, knots, reverberation * error_if_merged)
        error = np.sqrt((width**2 + timing**2) * noise**2 + merged**2 + _LEAST_ERROR**2)
        return Measurements(time, vrms, error, probability, _SLOW_ERROR * merged)

    def _variance_over_paths(self, vrms: Array) -> Array:
        """At each knot, the mean squared distance in ln velocity to the paths on other peaks."""
        search, peaks = self._search, self._peaks
        tolerance = np.minimum(peaks.width(self._columns(1 / vrms)), SAME_PATH)
        # Average over a low and a high threshold for multiples, since the right one is unknown.
        rewards = (search.reward(self._cmp, peaks, each) for each in LOW_AND_HIGH_THRESHOLDS)
        posteriors = (path_posterior(r, peaks.slowness, search.inversion_penalty) for r in rewards)
        return np.mean([each.rms_distance(vrms, tolerance) ** 2 for each in posteriors], axis=0)

    def _reverberation(self, vrms: Array) -> tuple[Array, Array]:
        """At each knot, the probability that multiples merge with the pick, and its error if so.

        They show as an unbroken tail of evidence on the slow side of the path alone. A resolved
        multiple leaves a gap, and noise and side lobes lie on both sides.
        """
        peaks, rows = self._peaks, np.arange(len(vrms))
        on_path = self._columns(1 / vrms)
        width = peaks.width(on_path)
        columns = self._columns(np.exp(np.multiply.outer([_TAIL, -_TAIL], width)) / vrms)
        slower, faster = peaks.evidence[rows, columns].mean(axis=2)  # each (near or far, knot)
        *near_and_far, own = gaussian_filter1d(
            [*(slower - faster), peaks.evidence[rows, on_path]], _TAIL_WINDOW
        )
        tail, threshold = np.min(near_and_far, axis=0).clip(0), _TAIL_THRESHOLD * own + NOISE_MEAN
        probability = self._search.settings.multiples * tail**4 / (tail**4 + threshold**4)
        return probability, _MERGED_ERROR * width

    def _columns(self, slowness: Array) -> Array:
        scanned = self._scan.grid.slowness
        return np.rint(np.interp(slowness, scanned, np.arange(len(scanned)))).astype(int)
