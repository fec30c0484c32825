"""The search for a path through each CMP's panel, loaded for the annealer a few CMPs at a time."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._problem import ChunkedProblem
from seisanneal.messages._errors import InputError
from seisanneal.methods.velocity._settings import Picking
from seisanneal.methods.velocity.likelihood._pooled_scan import SEARCH_POOLING, PooledScan
from seisanneal.methods.velocity.picking._constraints import Constraints
from seisanneal.methods.velocity.picking._problem import (
    IntervalPicking,
    highest_peaks,
    rms_velocity,
)
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.seismic._neighbours import nearest, two_colours
from seisanneal.seismic.semblance._path_posterior import INVERSION_PENALTY, path_posterior
from seisanneal.seismic.semblance._peaks import PRIMARY_THRESHOLD, Peaks

_REWARD_UNIT = 1 / 1024
# The cost of ln velocity at the first knot. Without it, a path would start fast to save its steps.
_SURFACE_COST = 0.5
_BLOCKINESS = 0.5  # The path need only find the events, so a single one must be worth a detour.
# The cost at a knot of each factor e by which the sum over all paths finds its velocity unlikely.
# It is higher for a single gather, which has no neighbours to keep its path off a chance peak.
_IMPROBABILITY_COST, _SINGLE_GATHER_IMPROBABILITY_COST = 0.04, 0.07
_COUPLING = 3.0  # The weight of all of a CMP's neighbours together.
_PREVIEWED = 200  # CMPs


def interval_bounds(settings: Picking, vrms: Array) -> tuple[float, float]:
    """The bounds of vint: by default the slowest of these velocities, and 1.5 times the fastest."""
    low = settings.vint_min or min(float(vrms.min()), (settings.vint_max or np.inf) / 2)
    high = settings.vint_max or max(1.5 * float(vrms.max()), 2 * low)
    if low >= high:
        raise InputError(f"vint_min ({low:g}) must be below vint_max ({high:g}).")
    # A bound that is further out than this means no bound, and its square might overflow.
    return max(low, 1e-4 * float(vrms.min())), min(high, 1e4 * float(vrms.max()))


class IntervalSearch(ChunkedProblem):
    """Toldi's problem over a whole survey, with one site for each CMP.

    Attributes:
        scan: The pooled semblance.
        bounds: The lowest and the highest interval velocity, m/s.
        knots: The times at which a path is defined, s.
        spacing: Between the knots, s.
        inversion_penalty: The penalty on an interval velocity below the RMS velocity.
    """

    def __init__(
        self, cube: xr.Dataset, settings: Picking, constraints: Constraints, period: float
    ) -> None:
        self.scan = PooledScan(cube, settings.lateral, period)
        self.settings, self.constraints, self._cmps = settings, constraints, cube["cmp"].values
        self.sites, self.knots = len(self._cmps), self.scan.knots
        self.spacing = float(self.knots[1])
        given = constraints.velocities(self.sites, cube["time"].values)
        self.bounds = interval_bounds(settings, np.append(cube["velocity"], given))
        self.inversion_penalty = INVERSION_PENALTY if settings.multiples else 0.0
        self._coupling = np.empty((self.sites, 0))
        if settings.lateral and self.sites > 1:
            count = 2 * self.scan.positions.shape[1]
            self.neighbours, distance = nearest(self.scan.positions, count, within=100)
            self._coupling = settings.lateral * _COUPLING / count / np.maximum(distance, 1)
            self.colours = two_colours(self.neighbours)

    def reward(self, cmp: int, peaks: Peaks, threshold: float = PRIMARY_THRESHOLD) -> Array:
        """What a path earns at each (knot, slowness), less what the user's constraints cost."""
        earned = peaks.reward(peaks.primary_weight(threshold) if self.settings.multiples else 1)
        return earned - self.constraints.cost(cmp, self.knots, self.scan.grid.slowness)

    def load(self, sites: range) -> IntervalPicking:
        slowness, knots = self.scan.grid.slowness, len(self.knots)
        reward = np.empty((len(sites), knots, len(slowness)), np.int16)
        peaks, likely = np.empty((len(sites), knots // 2 + 1, 3)), np.empty((len(sites), knots))
        cost = _IMPROBABILITY_COST if self.sites > 1 else _SINGLE_GATHER_IMPROBABILITY_COST
        for k, (panel,) in enumerate(self.scan.panels(sites, SEARCH_POOLING)):
            earned = self.reward(sites[k], self.scan.peaks(panel))
            posterior = path_posterior(earned, slowness, self.inversion_penalty)
            likely[k] = posterior.median()
            earned -= float(cost / np.median(panel.pooled)) * posterior.log_improbability(slowness)
            earned[1] -= _SURFACE_COST * np.log(slowness[-1] / slowness)
            reward[k] = np.rint(np.maximum(earned / _REWARD_UNIT, -(2**15)))
            # These come from whole numbers, so that rounding cannot reorder peaks of equal height.
            peaks[k] = highest_peaks(_REWARD_UNIT * reward[k], slowness, peaks.shape[1])
        return IntervalPicking(
            reward=reward,
            peaks=peaks,
            coupling=self._coupling[sites],
            unit=_REWARD_UNIT,
            spacing=self.spacing,
            least_slowness=float(slowness[0]),
            slowness_step=float(slowness[1] - slowness[0]),
            vint_min=self.bounds[0],
            vint_max=self.bounds[1],
            blockiness=_BLOCKINESS * self.settings.blockiness,
            inversion_penalty=self.inversion_penalty,
            likely=likely,
        )

    def preview(self, ensemble: Ensemble) -> Mapping[str, Array]:
        """The curves that the dashboard shows while the search runs."""
        shown, time = evenly(self.sites, _PREVIEWED), self.knots[1:]
        return {
            "axis": time,
            "site": self._cmps[shown],
            "best": rms_velocity(ensemble.best_state[shown], self.spacing, time),
            "replicas": rms_velocity(ensemble.states[shown, :16], self.spacing, time),
        }
