"""From a pick of the best hyperbola to the variables that `velocity` writes."""

from typing import NamedTuple

import numpy as np

from seisanneal.methods.velocity.eta._stages import Etas
from seisanneal.methods.velocity.refinement._constrained_dix import Velocities
from seisanneal.methods.velocity.refinement._layer_fit import Doubt
from seisanneal.methods.velocity.refinement._quality_control import judged
from seisanneal.numerics._arrays import Array


class Correction(NamedTuple):
    etas: Etas | None  # None holds eta at zero.
    curvature: Array | None  # of each CMP: the error that statics leave in its moveout, s / m^2
    bounds: tuple[float, float]  # of vint
    floor: float  # the time above which it is known to be water

    def judged(
        self, cmp: int, pick: Velocities, doubt: Doubt, knots: Array, time: Array
    ) -> dict[str, Array]:
        is_free, fit = doubt.error > 0, pick
        if self.curvature is not None:
            # Near offsets have the moveout x^2 / (2 t v^2).
            error = self.curvature[cmp] * knots * np.interp(knots, time, pick.vrms) ** 2
            doubt = doubt._replace(error=np.hypot(doubt.error, error.clip(0, 0.5) * is_free))
        moveout = {"vstack": pick.vrms, "eta": 0 * time, "eta_std": 0 * time}
        if self.etas:
            bent = self.etas.bent(cmp, pick.vrms, time)
            below = np.clip((time - self.floor) / self.etas.scan.centres[0], 0, 1)
            moveout |= {"eta": bent.eta * below, "eta_std": bent.eta_std}
            doubt = doubt._replace(bending=np.interp(knots, time, bent.excess_std) * is_free)
            if bent.eta.any():
                fit = self._slowed(pick, bent.excess * below, time)
        return judged(fit, doubt, knots, time) | moveout

    def _slowed(self, pick: Velocities, excess: Array, time: Array) -> Velocities:
        """By Dix's relation, as far as that keeps vint within bounds and near the pick's."""
        t = np.maximum(time, 1e-6 * time[-1])
        change, steps = t * pick.vrms**2 * np.expm1(-2 * excess), np.diff(t, prepend=t[0])
        squared = pick.vint**2 + np.diff(change, prepend=change[0]) / np.where(steps, steps, np.inf)
        vint = np.sqrt(squared.clip(pick.vint**2 / 2, 2 * pick.vint**2)).clip(*self.bounds)
        change = change[0] + np.cumsum((vint**2 - pick.vint**2) * steps)
        return pick._replace(vrms=np.sqrt(pick.vrms**2 + change / t), vint=vint)
