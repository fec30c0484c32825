"""What the user already knows of the velocity: a guide, a corridor, a water layer, fixed picks."""

from collections.abc import Callable

import numpy as np

from seisanneal.methods.velocity._settings import Picking
from seisanneal.methods.velocity.picking._pick_propagation import FixedPicks, PropagatedPicks
from seisanneal.methods.velocity.refinement._constrained_dix import Measurements
from seisanneal.numerics._arrays import Array, evenly

# Standard deviations, as shares of the velocity.
_GUIDE_ERROR = 0.05
_FIXED_ERROR = 1e-4
_PROPAGATED_ERROR = 0.01  # About one cell of the scan, to which an event is tracked.

_FIXED_LEEWAY = 0.003  # The search may miss a fixed pick by this share. The fit then meets it.
_GUIDE_SPACING = 6  # The guide counts as one measurement in this many periods.
_HARD = 100.0  # The cost at a knot of missing a hard constraint by 100%. A reflection earns 1.

# Gives the RMS velocity in m/s of the CMP with some index, at some times.
Guide = Callable[[int, Array], Array]


class Constraints:
    """The user's knowledge, as costs for the search and as measurements for the fit of layers.

    Attributes:
        guide: The velocity that the pick should stay near, if there is one.
        fixed: The picks that the result must honour.
        propagated: Those picks as they were tracked to other CMPs. A stage of the run sets them.
    """

    def __init__(
        self, settings: Picking, period: float, guide: Guide | None, fixed: FixedPicks
    ) -> None:
        self._settings, self._period = settings, period
        self.guide, self.fixed = guide, fixed
        self.propagated = PropagatedPicks(*np.empty((3, 0)))

    def cost(self, cmp: int, knots: Array, slowness: Array) -> Array:
        """What a path pays at each (knot, slowness), where a clear reflection earns about 1."""
        cost = np.zeros((len(knots), len(slowness)), np.float32)
        if not (self.guide or len(self._exact(cmp)[0]) or len(self.propagated.cmp)):
            return cost
        cell = slowness[1] - slowness[0]

        def miss(velocity: Array, leeway: float = 0) -> Array:
            """The relative distance of each cell from each velocity, beyond half a cell."""
            share = np.abs(slowness * velocity[:, None] - 1) - leeway
            return np.maximum(share - cell * velocity[:, None] / 2, 0)

        if self.guide:
            guide = self.guide(cmp, knots)
            cost += 0.1 * np.log1p((miss(guide) / _GUIDE_ERROR) ** 2)
            if self._settings.corridor:
                cost += _HARD * miss(guide, self._settings.corridor / 100)
        for (times, velocities), leeway in (
            (self._exact(cmp), _FIXED_LEEWAY),
            (self.propagated.at(cmp), _PROPAGATED_ERROR),
        ):
            np.add.at(cost, _nearest_knots(times, knots), _HARD * miss(velocities, leeway))
        return cost

    def measurements(self, cmp: int, measured: Measurements, time: Array) -> Measurements:
        """Join the constraints themselves with the measured reflections that they allow."""
        exact_times, exact_vrms = self._exact(cmp)
        keep = measured.time > (self._settings.water_time or 0)
        keep &= ~(np.abs(measured.time[:, None] - exact_times) < 0.75 * self._period).any(axis=1)
        parts = [
            _as_measurements(exact_times, exact_vrms, _FIXED_ERROR, is_boundary=1),
            _as_measurements(*self.propagated.at(cmp), _PROPAGATED_ERROR, is_boundary=1),
        ]
        if self.guide:
            if self._settings.corridor:
                miss = np.abs(measured.vrms / self.guide(cmp, measured.time) - 1)
                keep &= miss <= self._settings.corridor / 100
            count = time[-1] / _GUIDE_SPACING / self._period
            times = np.arange(1, count) * _GUIDE_SPACING * self._period
            parts.append(
                _as_measurements(times, self.guide(cmp, times), _GUIDE_ERROR, is_boundary=0)
            )
        parts.append(Measurements(*(column[keep] for column in measured)))
        return Measurements(*map(np.concatenate, zip(*parts, strict=True)))

    def velocities(self, cmps: int, time: Array) -> Array:
        """A sample of the given velocities, and of 0.9 times them to allow for a slower layer."""
        given = [self._exact(cmp)[1] for cmp in {-1, *self.fixed}]  # -1 has only the water's.
        if self.guide:
            given += [self.guide(cmp, time) for cmp in evenly(cmps, 8)]
        return np.outer([0.9, 1], np.concatenate(given)).ravel()

    def exact_knots(self, cmp: int, knots: Array) -> Array:
        """The indices of the knots at which a fixed pick or the water layer sets the velocity."""
        return _nearest_knots(self._exact(cmp)[0], knots)

    def propagated_knots(self, cmp: int, knots: Array) -> Array:
        return _nearest_knots(self.propagated.at(cmp)[0], knots)

    def _exact(self, cmp: int) -> tuple[Array, Array]:
        """The times and velocities of some points in the water, and of a CMP's fixed picks."""
        times, velocities = self.fixed.get(cmp, (np.empty(0), np.empty(0)))
        if sea_floor := self._settings.water_time:
            count = int(2 * sea_floor / _GUIDE_SPACING / self._period) + 1
            times = np.append(np.linspace(0, sea_floor, count + 1)[1:], times)
            velocities = np.append(np.full(count, self._settings.water_velocity), velocities)
        return times, velocities


def _as_measurements(time: Array, vrms: Array, error: float, is_boundary: float) -> Measurements:
    ones = np.ones(len(time))
    return Measurements(time, vrms, error * ones, is_boundary * ones, 0 * ones)


def _nearest_knots(times: Array, knots: Array) -> Array:
    return np.clip(np.rint(times / knots[1]).astype(int), 1, len(knots) - 1)
