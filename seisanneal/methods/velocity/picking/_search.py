"""The first stage of interval picking: anneal a path through each CMP's panel."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._problem import ChunkedProblem
from seisanneal.ensemble._recipe import Recipe
from seisanneal.messages._errors import InputError
from seisanneal.methods.velocity._settings import Picking
from seisanneal.methods.velocity.likelihood._evidence import Evidence
from seisanneal.methods.velocity.picking._constraints import Constraints
from seisanneal.methods.velocity.picking._problem import (
    IntervalPicking,
    highest_peaks,
    rms_velocity,
)
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.runs._recipe import recipe_of
from seisanneal.seismic._neighbours import nearest, two_colours
from seisanneal.seismic.semblance._path_posterior import SINKING, weigh_paths
from seisanneal.seismic.semblance._peaks import SURE, Peaks

LABELS = {"axis": "Time (s)", "value": "RMS velocity (m/s)", "site": "CMP"}
POOLING = 2.0  # bins

_SHORTEST = 3  # periods
_UNIT = 1 / 1024  # of the gain
_SURFACE = 0.5  # the cost of ln velocity at the surface, or a fast start would save every step
_BLOCKINESS = 0.5  # The path need only find the events, so a lone one must be worth a detour.
_IMPROBABLE = 0.04  # the cost at a knot of each factor e by which the sum over paths doubts it
_IMPROBABLE_ALONE = 0.07  # the same for a survey of one gather
_COUPLING = 3.0
_START_TEMPERATURE = 0.15
_PREVIEWED = 200  # CMPs


def check_axes(settings: Picking, scan: xr.Dataset, period: float, where: str) -> None:
    time = scan["time"].values
    if time[-1] - max(time[0], 0) < _SHORTEST * period:
        raise InputError(
            f"{where}: picking needs at least {_SHORTEST} periods of data after time zero, which "
            f"is {_SHORTEST * period:.3g} s."
        )
    interval_bounds(settings, scan["velocity"].values)


def interval_bounds(settings: Picking, velocity: Array) -> tuple[float, float]:
    """By default, from the slowest of these RMS velocities to well past the fastest."""
    low = settings.vint_min or min(float(velocity.min()), (settings.vint_max or np.inf) / 2)
    high = settings.vint_max or max(1.5 * float(velocity.max()), 2 * low)
    if low >= high:
        raise InputError(f"vint_min ({low:g}) must be below vint_max ({high:g}).")
    return low, high


class IntervalSearch(ChunkedProblem):
    """Toldi's problem over a whole survey."""

    def __init__(
        self, scan: xr.Dataset, settings: Picking, constraints: Constraints, period: float
    ) -> None:
        self.evidence, self.constraints = Evidence(scan, settings, period), constraints
        self.settings, self._cmps = settings, scan["cmp"].values
        self.bounds = interval_bounds(
            settings, np.append(scan["velocity"], constraints.velocities())
        )
        self.sites, self.knots = len(self._cmps), self.evidence.knots
        self.spacing, self.sinking = float(self.knots[1]), SINKING * settings.multiples
        positions = self.evidence.positions
        count = 2 * positions.shape[1] if settings.lateral and self.sites > 1 else 0
        self._coupling = np.empty((self.sites, 0))
        if count:
            self.neighbours, distance = nearest(positions, count, within=100)
            self._coupling = settings.lateral * _COUPLING / count / np.maximum(distance, 1)
            self.colours = two_colours(self.neighbours)

    def gain(self, cmp: int, peaks: Peaks, sure: float = SURE) -> Array:
        """What a path earns at each (knot, slowness), less what the user's constraints charge."""
        earned = peaks.gain(peaks.primary_share(sure) if self.settings.multiples else 1)
        return earned - self.constraints.cost(cmp, self.knots, self.evidence.grid.slowness)

    def load(self, sites: range) -> IntervalPicking:
        grid = self.evidence.grid
        gain = np.empty((len(sites), len(self.knots), len(grid.slowness)), np.int16)
        peaks, likely = (
            np.empty((len(sites), len(self.knots) // 2 + 1, 3)),
            np.empty(gain.shape[:2]),
        )
        for k, (panel,) in enumerate(self.evidence.panels(sites, POOLING)):
            earned = self.gain(sites[k], self.evidence.peaks(panel))
            paths = weigh_paths(earned, grid.slowness, self.sinking)
            likely[k] = paths.median()
            # A lone gather has no neighbours to keep its path from a detour to one chance peak.
            weight = _IMPROBABLE if self.sites > 1 else _IMPROBABLE_ALONE
            earned -= float(weight / np.median(panel.pooled)) * paths.surprise(grid.slowness)
            earned[1] -= _SURFACE * np.log(grid.slowness[-1] / grid.slowness)
            gain[k] = np.rint(np.maximum(earned / _UNIT, -(2**15)))
            # From whole numbers, so that rounding cannot reorder peaks of equal height.
            peaks[k] = highest_peaks(_UNIT * gain[k], grid.slowness, peaks.shape[1])
        return IntervalPicking(
            gain=gain,
            peaks=peaks,
            coupling=self._coupling[sites],
            unit=_UNIT,
            spacing=self.spacing,
            least_slowness=float(grid.slowness[0]),
            slowness_step=float(grid.slowness[1] - grid.slowness[0]),
            vint_min=self.bounds[0],
            vint_max=self.bounds[1],
            blockiness=_BLOCKINESS * self.settings.blockiness,
            sinking=self.sinking,
            likely=likely,
        )

    def preview(self, ensemble: Ensemble) -> Mapping[str, Array]:
        shown = evenly(self.sites, _PREVIEWED)
        time = self.knots[1:]
        return {
            "axis": time,
            "site": self._cmps[shown],
            "best": rms_velocity(ensemble.best_state[shown], self.spacing, time),
            "replicas": rms_velocity(ensemble.states[shown, :16], self.spacing, time),
        }


def search_recipe(settings: Picking, sites: int, knots: int) -> Recipe:
    """A lone gather gets a large ensemble. On a line, neighbours share the search instead."""
    effort = np.clip(200 / sites, 0.25, 16)
    return recipe_of(
        settings,
        replicas=int(np.clip(4 * np.sqrt(effort), 4, 16)),
        epochs=30,
        moves=int(2 * knots * np.sqrt(effort)),
        start=_START_TEMPERATURE,
        floor=-2.0 * knots,
        numbers=sites * knots,
    )
