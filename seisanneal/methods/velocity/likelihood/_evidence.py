"""A semblance cube as evidence for reflections: weighted by fold, and pooled over nearby CMPs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal.io._cubes import SPREAD
from seisanneal.methods.velocity._settings import Picking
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

_NOISE_PEAK = 2.0  # the most that they give at any one time
_ASSUMED_FOLD = 30  # of a cube that does not say
_FEW = 12  # traces
_MEMBERS = 36  # the most neighbours to pool

_CLEAR = 20.0  # the evidence at which a reflection needs no help from other CMPs
_WIDEST = 4.5  # bins, at full fold; and twice that where it is muted
_READ_AT_ONCE = 16


class Panel(NamedTuple):
    """One CMP's evidence. Arrays are (time, slowness)."""

    semblance: Array
    aperture: Aperture
    spread: Spread
    pooled: Array  # (time): how many independent CMPs it is the mean of

    def evidence(self, cells: Any = ...) -> Array:
        """About the log-likelihood ratio of a reflection to noise, for one CMP."""
        evidence = self.aperture.times_fold(self.semblance, self.spread, cells)
        if self.spread.fold >= _FEW:
            return evidence
        # So few traces cannot reach the odds of a sure event, unless their likeness counts too.
        likeness = np.float32(1 - (self.spread.fold / _FEW) ** 2)
        return evidence / (1 - likeness * np.minimum(self.semblance[cells], 0.95))


class Evidence:
    """Reads panels from a scan, on whichever worker needs them.

    Attributes:
        period: The dominant period, s.
        grid: That of the panels.
        knots: The times of a path, and of the rows of `peaks`.
        aperture: Of the hyperbolas at the knots.
    """

    def __init__(self, scan: xr.Dataset, settings: Picking, period: float) -> None:
        self._cube, self._settings, self.period = scan["semblance"], settings, period
        time, about = scan["time"].values, self._cube.attrs
        mute = tuple(map(tuple, np.reshape(about.get("mute", []), (-1, 2)).tolist()))
        limits = Limits(about.get("stretch", 1.5), about.get("end", time[-1]), mute)
        self.are_shots = bool(about.get("shots"))
        self._is_straightened = bool(about.get("straightened"))
        self.grid = PanelGrid(time, scan["velocity"].values, period)
        self.knots = knot_times(time, period)
        self._fine, self.aperture = (
            Aperture(rows, self.grid.slowness, limits) for rows in (self.grid.time, self.knots)
        )
        self._to_knots = to_knots(self.knots, self.grid.time)
        self.positions = bin_positions(scan.coords)
        count = _MEMBERS if settings.lateral else 0
        self._members = surroundings(self.positions, count, 18)
        if "fold" in scan:
            self._spreads = np.stack([scan[name].values for name in SPREAD], axis=1)
        else:
            self._spreads = np.tile([_ASSUMED_FOLD, 0, 0], (len(self.positions), 1))

    def panels(self, cmps: range, *least_widths: float) -> Iterator[list[Panel]]:
        """The panels of each CMP, pooled with its neighbours as far as its noise calls for.

        Each pool is a Gaussian, at least `least_widths` bins wide, and wider where fold is muted.
        """
        held: dict[int, Array] = {}
        for first in range(cmps.start, cmps.stop, _READ_AT_ONCE):
            part = range(first, min(first + _READ_AT_ONCE, cmps.stop))
            held |= self._read(set(part) - set(held))
            widths = {cmp: self._width(held[cmp], Spread(*self._spreads[cmp])) for cmp in part}
            pools = [
                [self._pool(cmp, np.maximum(widths[cmp], least)) for least in least_widths]
                for cmp in part
            ]
            needed = {member for own in pools for members, _ in own for member in members.tolist()}
            needed = self._whole_chunks(needed)
            held = {cmp: held[cmp] for cmp in needed & set(held)} | self._read(needed - set(held))
            for own in pools:
                yield [self._pooled(members, shares, held) for members, shares in own]

    def peaks(self, panel: Panel) -> Peaks:
        moveout = self.aperture.moveout(panel.spread, self.period)
        pooled = np.interp(self.knots, self.grid.time, panel.pooled)
        return find_peaks(
            mixed_rows(self._to_knots, panel.evidence()),
            pooled,
            self.grid.slowness,
            moveout,
            self._is_straightened,
        )

    def _whole_chunks(self, cmps: set[int]) -> set[int]:
        """A chunk is unpacked whole, and the rest of it is mostly needed next."""
        firsts, count = {cmp - cmp % CHUNK for cmp in cmps}, len(self.positions)
        return {cmp for first in firsts for cmp in range(first, min(first + CHUNK, count))}

    def _read(self, cmps: set[int]) -> dict[int, Array]:
        """Run by run, since zarr reads a slice several times faster than a list."""
        panels, order = {}, np.array(sorted(cmps))
        for run in np.split(order, 1 + np.flatnonzero(np.diff(order) > 1)) if cmps else ():
            block = fetch(self._cube, range(run[0], run[-1] + 1))
            for cmp, panel in zip(run.tolist(), block.values, strict=True):
                panels[cmp] = self.grid.resample(panel)
        return panels

    def _pool(self, cmp: int, width: Array) -> tuple[Array, Array]:
        """The CMPs that make one panel, and their shares of it, (member, time)."""
        members, distance = self._members.cmps[cmp], self._members.distance[cmp]
        width, least_share = np.maximum(self._settings.lateral * width, 1e-3), 0.05
        if self.positions.shape[1] == 2:  # An area holds as many CMPs within a smaller radius.
            width, least_share = np.sqrt(0.25 * width), 0.15
        near = np.exp(-0.5 * (distance / width.max()) ** 2) >= least_share
        members, distance = members[near], distance[near].astype(np.float32)
        shares = np.exp(-0.5 * (distance[:, None] / width.astype(np.float32)) ** 2)
        shares[shares < least_share] = 0
        fold, _, far = self._spreads[members].T
        worth = np.maximum(fold - 1, 1e-6) * np.maximum(far / max(far.max(), 1e-30), 1e-3) ** 2
        shares *= worth[:, None].astype(np.float32)
        return members, shares / shares.sum(axis=0)

    def _pooled(self, members: Array, shares: Array, held: dict[int, Array]) -> Panel:
        semblance = pooled_rows([held[member] for member in members.tolist()], shares)
        spread = Spread(*(shares.mean(axis=1) @ self._spreads[members]))
        return Panel(semblance, self._fine, spread, 1 / (shares**2).sum(axis=0))

    def _width(self, semblance: Array, spread: Spread) -> Array:
        """In bins, for each time: from the strength of reflections, and the fold that is live."""
        evidence, slow = self._fine.times_fold(semblance, spread), 2 * semblance.shape[1] // 3
        strongest = np.quantile(evidence.max(axis=1), 0.9) - _NOISE_PEAK
        ones = np.broadcast_to(np.float32(1), semblance.shape)
        live = self._fine.times_fold(ones, spread, np.s_[:, slow]) / max(spread.fold - 1, 1)
        width = min(_CLEAR / max(strongest, 0.1), _WIDEST)
        return np.minimum(width / np.maximum(live, 0.2), 2 * _WIDEST)


def cube_period(scan: xr.Dataset) -> float:
    """The dominant period that a scan recorded, or else the one that its panels show."""
    cube = scan["semblance"]
    if "period" in cube.attrs:
        return float(cube.attrs["period"])
    return period_of(fetch(cube, evenly(len(cube), 4)).values, float(np.diff(cube["time"][:2])[0]))
