"""The panels of a semblance cube, averaged over nearby CMPs and weighted by fold."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal.numerics._arrays import Array, evenly
from seisanneal.seismic._blocks import fetch
from seisanneal.seismic._neighbours import bin_positions, surroundings
from seisanneal.seismic.semblance._aperture import Aperture, Limits, Spread
from seisanneal.seismic.semblance._panel_grid import (
    CHUNK,
    PanelGrid,
    knot_times,
    mixed_rows,
    period_of,
    pooled_rows,
    to_knots,
)
from seisanneal.seismic.semblance._peaks import Peaks, find_peaks

SEARCH_POOLING = 2.0  # The least width, in bins, of the pools on which a path is searched for.

_NOISE_PEAK = 2.0  # The highest evidence that incoherent traces give at any one time.
_CLEAR_EVIDENCE = 20.0  # A reflection with this much needs no help from other CMPs.
_ASSUMED_FOLD = 30  # For a cube that does not state its fold.
_LOW_FOLD = 12
_MOST_NEIGHBOURS = 36
_WIDEST_POOL = 4.5  # In bins, at full fold. It may be twice that where traces are muted.
_READ_AT_ONCE = 16  # CMPs


class PooledPanel(NamedTuple):
    """One CMP's semblance, averaged with that of its neighbours."""

    semblance: Array  # (time, slowness)
    aperture: Aperture
    spread: Spread
    pooled: Array  # (time): how many independent CMPs each row is the mean of

    def evidence(self, cells: Any = ...) -> Array:
        """Roughly the log-likelihood ratio of a reflection to noise, in one CMP.

        It is (n - 1) S for n live traces of semblance S. `cells` indexes the panel.
        """
        evidence = self.aperture.weight_by_fold(self.semblance, self.spread, cells)
        if self.spread.fold >= _LOW_FOLD:
            return evidence
        # With so few traces, (n - 1) S stays small even for a perfect event. So move towards the
        # signal-to-noise ratio of the stack, (n - 1) S / (1 - S).
        blend = np.float32(1 - (self.spread.fold / _LOW_FOLD) ** 2)
        return evidence / (1 - blend * np.minimum(self.semblance[cells], 0.95))


class PooledScan:
    """Reads pooled panels from a semblance cube, on whichever worker needs them.

    Args:
        scan: Lazy `semblance` (cmp, time, velocity), with the fold and offsets if they are known.
        lateral: Scales the width of the pools. With 0 each CMP stands alone.
        period: The dominant period, s.

    Attributes:
        grid: The times and slownesses of the panels.
        knots: The times at which a path is defined, which are also those of the rows of `peaks`.
        aperture: That of the hyperbolas at the knots.
        positions: Those of the CMPs, in bins, shape (cmp, axis).
        are_shots: Whether the gathers were shot records.
    """

    def __init__(self, scan: xr.Dataset, lateral: float, period: float) -> None:
        self._cube, self._lateral, self.period = scan["semblance"], lateral, period
        time, attrs = scan["time"].values, self._cube.attrs
        mute = tuple(map(tuple, np.reshape(attrs.get("mute", []), (-1, 2)).tolist()))
        limits = Limits(attrs.get("stretch", 1.5), attrs.get("end", time[-1]), mute)
        self.are_shots = bool(attrs.get("shots"))
        self._is_straightened = bool(attrs.get("straightened"))
        self.grid = PanelGrid(time, scan["velocity"].values, period)
        self.knots = knot_times(time, period)
        # The limits are in the time from the floating datum, if the gathers had one.
        delay = attrs.get("datum_time")
        self._panel_aperture, self.aperture = (
            Aperture(np.maximum(t + delay, 0) if delay else t, self.grid.slowness, limits)
            for t in (self.grid.time, self.knots)
        )
        self._to_knots = to_knots(self.knots, self.grid.time)
        self.positions = bin_positions(scan.coords)
        count = _MOST_NEIGHBOURS if lateral else 0
        self._neighbours = surroundings(self.positions, count, _MOST_NEIGHBOURS // 2)
        if "fold" in scan:
            self._spreads = np.column_stack([scan["fold"], scan["near_offset"], scan["far_offset"]])
        else:
            self._spreads = np.tile([_ASSUMED_FOLD, 0, 0], (len(self.positions), 1))

    def panels(self, cmps: range, *least_widths: float) -> Iterator[list[PooledPanel]]:
        """Yield the panels of each CMP, one for each of `least_widths`.

        A panel is a Gaussian average over CMPs. It is at least that many bins wide, and wider where
        the reflections are weak or the traces are muted.
        """
        cache: dict[int, Array] = {}
        for first in range(cmps.start, cmps.stop, _READ_AT_ONCE):
            part = range(first, min(first + _READ_AT_ONCE, cmps.stop))
            cache |= self._read(set(part) - set(cache))
            widths = {cmp: self._width(cache[cmp], Spread(*self._spreads[cmp])) for cmp in part}
            pools = [
                [self._weights(cmp, np.maximum(widths[cmp], least)) for least in least_widths]
                for cmp in part
            ]
            needed = {member for own in pools for members, _ in own for member in members.tolist()}
            needed = self._whole_chunks(needed)
            cache = {cmp: cache[cmp] for cmp in needed & set(cache)}
            cache |= self._read(needed - set(cache))
            for own in pools:
                yield [self._average(members, weights, cache) for members, weights in own]

    def peaks(self, panel: PooledPanel) -> Peaks:
        """The peaks of a panel, with one row for each knot."""
        return find_peaks(
            mixed_rows(self._to_knots, panel.evidence()),
            np.interp(self.knots, self.grid.time, panel.pooled),
            self.grid.slowness,
            self.aperture.moveout(panel.spread, self.period),
            self._is_straightened,
        )

    def _whole_chunks(self, cmps: set[int]) -> set[int]:
        """Add the rest of each stored chunk, which is unpacked anyway and mostly needed next."""
        firsts, count = {cmp - cmp % CHUNK for cmp in cmps}, len(self.positions)
        return {cmp for first in firsts for cmp in range(first, min(first + CHUNK, count))}

    def _read(self, cmps: set[int]) -> dict[int, Array]:
        # zarr reads a slice several times faster than a list.
        return {
            cmp: self.grid.resample(panel)
            for part in consecutive_ranges(cmps)
            for cmp, panel in zip(part, fetch(self._cube, part).values, strict=True)
        }

    def _width(self, semblance: Array, spread: Spread) -> Array:
        """The width of a CMP's pool at each time, in bins."""
        aperture = self._panel_aperture
        evidence = aperture.weight_by_fold(semblance, spread)
        strongest = np.quantile(evidence.max(axis=1), 0.9) - _NOISE_PEAK
        at_full_fold = min(_CLEAR_EVIDENCE / max(strongest, 0.1), _WIDEST_POOL)
        ones = np.broadcast_to(np.float32(1), semblance.shape)
        slow_column = np.s_[:, 2 * semblance.shape[1] // 3]
        live_share = aperture.weight_by_fold(ones, spread, slow_column) / max(spread.fold - 1, 1)
        return np.minimum(at_full_fold / np.maximum(live_share, 0.2), 2 * _WIDEST_POOL)

    def _weights(self, cmp: int, width: Array) -> tuple[Array, Array]:
        """The CMPs of one pool, and their weights (member, time), which sum to 1 at each time."""
        members, distance = self._neighbours.cmps[cmp], self._neighbours.distance[cmp]
        width, least_weight = np.maximum(self._lateral * width, 1e-3), 0.05
        if self.positions.shape[1] == 2:  # An area holds as many CMPs within a smaller radius.
            width, least_weight = np.sqrt(0.25 * width), 0.15
        near = np.exp(-0.5 * (distance / width.max()) ** 2) >= least_weight
        members, distance = members[near], distance[near].astype(np.float32)
        weights = np.exp(-0.5 * (distance[:, None] / width.astype(np.float32)) ** 2)
        weights[weights < least_weight] = 0
        # A gather counts by its fold and by its moveout, which goes as its far offset squared.
        fold, _, far = self._spreads[members].T
        relative_offset = np.maximum(far / max(far.max(), 1e-30), 1e-3)
        quality = np.maximum(fold - 1, 1e-6) * relative_offset**2
        weights *= quality[:, None].astype(np.float32)
        return members, weights / weights.sum(axis=0)

    def _average(self, members: Array, weights: Array, cache: dict[int, Array]) -> PooledPanel:
        semblance = pooled_rows([cache[member] for member in members.tolist()], weights)
        spread = Spread(*(weights.mean(axis=1) @ self._spreads[members]))
        return PooledPanel(semblance, self._panel_aperture, spread, 1 / (weights**2).sum(axis=0))


def consecutive_ranges(indices: Iterable[int]) -> list[range]:
    """Sort distinct indices into ranges without gaps."""
    order = np.array(sorted(indices))
    parts = np.split(order, 1 + np.flatnonzero(np.diff(order) > 1))
    return [range(part[0], part[-1] + 1) for part in parts if len(part)]


def cube_period(scan: xr.Dataset) -> float:
    """The dominant period in s that a scan recorded, or else the one that its panels show."""
    cube = scan["semblance"]
    if "period" in cube.attrs:
        return float(cube.attrs["period"])
    return period_of(fetch(cube, evenly(len(cube), 4)).values, float(np.diff(cube["time"][:2])[0]))
