"""The first stage of interval picking: anneal a path through each CMP's panel."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from seisanneal._arrays import Array, evenly
from seisanneal._errors import InputError
from seisanneal.ensemble._annealer import Ensemble, Recipe
from seisanneal.ensemble._problem import ChunkedProblem
from seisanneal.methods.velocity._constraints import Constraints
from seisanneal.methods.velocity._evidence import Evidence
from seisanneal.methods.velocity._problem import IntervalPicking, highest_peaks, rms_velocity
from seisanneal.methods.velocity._settings import Picking
from seisanneal.runs._recipe import recipe_of
from seisanneal.seismic._neighbours import nearest
from seisanneal.seismic._smoothing import gaussian_weights

KNOT_SPACING = 0.04  # s
LABELS = {"axis": "Time (s)", "value": "RMS velocity (m/s)", "site": "CMP"}

_SHORTEST = 0.1  # s
_POOLING = 2.0  # bins
_KNEE = 10.0  # standard deviations of the noise, above which evidence counts by its logarithm
_UNIT = 1 / 1024  # of the gain
_SURFACE = 0.75  # the cost of ln velocity at the surface, or a fast start would save every step
_COUPLING = 3.0
_START_TEMPERATURE = 0.15
_PREVIEWED = 200  # CMPs


def check_axes(settings: Picking, scan: xr.Dataset, where: str) -> None:
    time = scan["time"].values
    if time[-1] - max(time[0], 0) < _SHORTEST:
        raise InputError(f"{where}: picking needs at least {_SHORTEST} s of data after time zero.")
    interval_bounds(settings, scan["velocity"].values)


def interval_bounds(settings: Picking, velocity: Array) -> tuple[float, float]:
    """By default, from the slowest RMS velocity scanned to well past the fastest."""
    low = settings.vint_min or float(velocity.min())
    high = settings.vint_max or float(
        np.clip(1.75 * velocity.max(), None, max(7500, velocity.max()))
    )
    if low >= high:
        raise InputError(f"vint_min ({low:g}) must be below vint_max ({high:g}).")
    return low, high


class IntervalSearch(ChunkedProblem):
    """Toldi's problem over a whole survey."""

    def __init__(self, scan: xr.Dataset, settings: Picking, constraints: Constraints) -> None:
        self.evidence, self.constraints = Evidence(scan, settings), constraints
        self.settings, self._cmps = settings, scan["cmp"].values
        self.bounds = interval_bounds(settings, scan["velocity"].values)
        self.sites = len(self._cmps)
        self.knots = knot_times(scan["time"].values)
        positions = self.evidence.positions
        count = 2 * positions.shape[1] if settings.lateral and self.sites > 1 else 0
        self._coupling = np.empty((self.sites, 0))
        if count:
            self.neighbours, distance = nearest(positions, count, within=100)
            self._coupling = settings.lateral * _COUPLING / count / np.maximum(distance, 1)

    def load(self, sites: range) -> IntervalPicking:
        grid = self.evidence.grid
        to_knots = gaussian_weights(self.knots, grid.time, 0.4 * KNOT_SPACING)
        gain = np.empty((len(sites), len(self.knots), len(grid.slowness)), np.int16)
        peaks = np.empty((len(sites), len(self.knots) // 2 + 1, 3))
        for k, panel in enumerate(self.evidence.panels(sites, _POOLING)):
            evidence = to_knots @ (panel.evidence * self.evidence.primary_share(panel))
            noise = np.interp(self.knots, grid.time, panel.noise_spread)[:, None]
            earned = _normalised(evidence, noise, grid.resolution(panel.spread, self.knots))
            earned[1] -= _SURFACE * np.log(grid.slowness[-1] / grid.slowness)
            earned -= self.constraints.cost(sites[k], self.knots, grid.slowness)
            gain[k] = np.rint(np.maximum(earned / _UNIT, -(2**15)))
            peaks[k] = highest_peaks(earned, grid.slowness, peaks.shape[1])
        return IntervalPicking(
            gain=gain,
            peaks=peaks,
            coupling=self._coupling[sites],
            unit=_UNIT,
            spacing=KNOT_SPACING,
            least_slowness=float(grid.slowness[0]),
            slowness_step=float(grid.slowness[1] - grid.slowness[0]),
            vint_min=self.bounds[0],
            vint_max=self.bounds[1],
            blockiness=self.settings.blockiness,
        )

    def preview(self, ensemble: Ensemble) -> Mapping[str, Array]:
        shown = evenly(self.sites, _PREVIEWED)
        time = self.knots[1:]
        return {
            "axis": time,
            "site": self._cmps[shown],
            "best": rms_velocity(ensemble.best_state[shown], KNOT_SPACING, time),
            "replicas": rms_velocity(ensemble.states[shown, :16], KNOT_SPACING, time),
        }


def knot_times(time: Array) -> Array:
    return KNOT_SPACING * np.arange(max(np.ceil(time[-1] / KNOT_SPACING - 1e-6), 2) + 1)


def search_recipe(settings: Picking, sites: int, time: Array) -> Recipe:
    """A lone gather gets a large ensemble. On a line, neighbours share the search instead."""
    knots = len(knot_times(time))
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


def _normalised(evidence: Array, noise: Array, resolution: Array) -> Array:
    """Scale to the strongest reflection nearby, so that one prior suits good data and bad."""
    # What all velocities share says nothing about any of them.
    excess = np.maximum(evidence - np.median(evidence, axis=1, keepdims=True) - noise, 0)
    excess = resolution * np.log1p(excess / (_KNEE * noise))
    strongest = gaussian_filter1d(maximum_filter1d(excess.max(axis=1), 21), 8)
    return excess / np.maximum(strongest, 0.5)[:, None]
