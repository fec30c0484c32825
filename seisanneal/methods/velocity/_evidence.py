"""A semblance cube as evidence for reflections: weighted by fold, and pooled over nearby CMPs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal._arrays import Array
from seisanneal.io._cubes import SPREAD
from seisanneal.methods.velocity._multiples import primary_share, water_time
from seisanneal.methods.velocity._panels import PanelGrid, Spread, add_rows
from seisanneal.methods.velocity._settings import Picking
from seisanneal.runs._blocks import fetch
from seisanneal.seismic._neighbours import bin_positions, surroundings

NOISE_MEAN, NOISE_SPREAD = 0.3, 0.4  # of the evidence that incoherent traces give

_NOISE_PEAK = 2.0  # the most that they give at any one time
_ASSUMED_FOLD = 30  # of a cube that does not say
_MEMBERS = 36  # the most neighbours to pool

_CLEAR = 20.0  # the evidence at which a reflection needs no help from other CMPs
_WIDEST = 4.5  # bins, at full fold; and twice that where it is muted
_READ_AT_ONCE = 16


class Panel(NamedTuple):
    """One CMP's evidence. Arrays are (time, slowness)."""

    semblance: Array
    fold: Array  # the live traces behind each point, less one
    spread: Spread
    pooled: Array  # (time): how many independent CMPs it is the mean of
    water_time: float  # NaN if no multiples are to be damped

    @property
    def evidence(self) -> Array:
        """About the log-likelihood ratio of a reflection to noise, for one CMP."""
        return self.semblance * self.fold

    @property
    def noise_spread(self) -> Array:
        return NOISE_SPREAD / np.sqrt(self.pooled)


class Evidence:
    """Reads panels from a scan, on whichever worker needs them."""

    def __init__(self, scan: xr.Dataset, settings: Picking) -> None:
        self._cube, self._settings = scan["semblance"], settings
        stretch = self._cube.attrs.get("stretch", 1.5)
        self.grid = PanelGrid(scan["time"].values, scan["velocity"].values, stretch)
        self.positions = bin_positions(scan.coords)
        count = _MEMBERS if settings.lateral else 0
        self._members = surroundings(self.positions, count, 18)
        if "fold" in scan:
            self._spreads = np.stack([scan[name].values for name in SPREAD], axis=1)
        else:
            self._spreads = np.tile([_ASSUMED_FOLD, 0, 0], (len(self.positions), 1))

    def panels(self, cmps: range, least_width: float = 0) -> Iterator[Panel]:
        """The panel of each CMP, pooled with its neighbours as far as its noise calls for.

        The pool is a Gaussian, `least_width` bins wide or more, and is wider where fold is muted.
        """
        held: dict[int, Array] = {}
        for first in range(cmps.start, cmps.stop, _READ_AT_ONCE):
            part = range(first, min(first + _READ_AT_ONCE, cmps.stop))
            held |= self._read(set(part) - set(held))
            pools = [self._pool(cmp, held[cmp], least_width) for cmp in part]
            needed = {member for members, _ in pools for member in members.tolist()}
            held = {cmp: held[cmp] for cmp in needed & set(held)} | self._read(needed - set(held))
            for members, shares in pools:
                yield self._pooled(members, shares, held)

    def primary_share(self, panel: Panel) -> Array | float:
        if np.isnan(panel.water_time):
            return 1.0
        water = panel.water_time, self._settings.water_velocity
        return primary_share(
            panel.semblance, self.grid.time, self.grid.slowness, water, panel.spread.far
        )

    def _read(self, cmps: set[int]) -> dict[int, Array]:
        """Run by run, since zarr reads a slice several times faster than a list."""
        panels, order = {}, np.array(sorted(cmps))
        for run in np.split(order, 1 + np.flatnonzero(np.diff(order) > 1)) if cmps else ():
            block = fetch(self._cube, range(run[0], run[-1] + 1))
            for cmp, panel in zip(run.tolist(), block.values, strict=True):
                panels[cmp] = self.grid.resample(panel)
        return panels

    def _pool(self, cmp: int, own: Array, least_width: float) -> tuple[Array, Array]:
        """The CMPs that make one panel, and their shares of it, (member, time)."""
        members, distance = self._members.cmps[cmp], self._members.distance[cmp]
        width = np.maximum(self._width(own, Spread(*self._spreads[cmp])), least_width)
        width, least_share = np.maximum(self._settings.lateral * width, 1e-3), 0.05
        if self.positions.shape[1] == 2:  # An area holds as many CMPs within a smaller radius.
            width, least_share = np.sqrt(0.25 * width), 0.15
        shares = np.exp(-0.5 * (distance[:, None] / width) ** 2)
        shares[shares < least_share] = 0
        members, shares = members[shares.any(axis=1)], shares[shares.any(axis=1)]
        fold, _, far = self._spreads[members].T
        shares *= (np.maximum(fold - 1, 1e-6) * np.maximum(far, 1) ** 2)[:, None]
        return members, (shares / shares.sum(axis=0)).astype(np.float32)

    def _pooled(self, members: Array, shares: Array, held: dict[int, Array]) -> Panel:
        semblance = np.zeros_like(held[members[0]])
        for member, share in zip(members, shares, strict=True):
            add_rows(semblance, held[member], share)
        spread = Spread(*(shares.mean(axis=1) @ self._spreads[members]))
        fold = self.grid.live_fold(spread)
        settings, floor = self._settings, np.nan
        if settings.multiples:
            axes = self.grid.time, self.grid.slowness, settings.water_velocity
            floor = settings.water_time or water_time(semblance * fold, *axes)
        return Panel(semblance, fold, spread, 1 / (shares**2).sum(axis=0), floor)

    def _width(self, semblance: Array, spread: Spread) -> Array:
        """In bins, for each time: from the strength of reflections, and the fold that is live."""
        fold = self.grid.live_fold(spread)
        strongest = np.quantile((semblance * fold).max(axis=1), 0.9) - _NOISE_PEAK
        live = fold[:, 2 * fold.shape[1] // 3] / max(spread.fold - 1, 1)
        width = min(_CLEAR / max(strongest, 0.1), _WIDEST)
        return np.minimum(width / np.maximum(live, 0.2), 2 * _WIDEST)
