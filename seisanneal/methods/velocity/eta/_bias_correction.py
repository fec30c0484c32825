"""From a pick of the best hyperbola to the variables that `velocity` writes."""

from typing import NamedTuple

import numpy as np

from seisanneal.methods.velocity.eta._field import CmpEta, EtaField
from seisanneal.methods.velocity.refinement._constrained_dix import Velocities
from seisanneal.methods.velocity.refinement._uncertainty import PickUncertainty, result_variables
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._datum import FloatingDatum

_LARGEST_RATIO = 3  # of a bias from the flat datum to that from the floating one


class BiasCorrection(NamedTuple):
    """Takes the bias of non-hyperbolic moveout out of a pick, and completes its error bars.

    Attributes:
        eta: The estimate of eta. None holds eta at zero.
        curvature: The error that estimated statics leave in each CMP's moveout, in s/m^2.
        bounds: The lowest and the highest interval velocity, in m/s.
        water_time: The time in s above which there is only water, and so no eta.
        datum: The floating datum from which eta was measured, if there is one.
    """

    eta: EtaField | None
    curvature: Array | None
    bounds: tuple[float, float]
    water_time: float
    datum: FloatingDatum | None

    def variables(
        self, cmp: int, pick: Velocities, uncertainty: PickUncertainty, knots: Array, time: Array
    ) -> dict[str, Array]:
        """The variables of one CMP: those of `result_variables`, `vstack`, `eta` and `eta_std`."""
        is_free, fit = uncertainty.error > 0, pick  # The error is zero where the user set vrms.
        if self.curvature is not None:
            # Near offsets have the moveout x^2 / (2 t v^2).
            statics = self.curvature[cmp] * knots * np.interp(knots, time, pick.vrms) ** 2
            error = np.hypot(uncertainty.error, statics.clip(0, 0.5) * is_free)
            uncertainty = uncertainty._replace(error=error)
        moveout = {"vstack": pick.vrms, "eta": 0 * time, "eta_std": 0 * time}
        if self.eta:
            here = self._eta_at(self.eta, cmp, pick.vrms, time)
            below_water = np.clip((time - self.water_time) / self.eta.scan.centres[0], 0, 1)
            moveout |= {"eta": here.eta * below_water, "eta_std": here.eta_std}
            bending = np.interp(knots, time, here.bias_std) * is_free
            uncertainty = uncertainty._replace(bending=bending)
            if here.eta.any():
                fit = self._unbiased(pick, here.bias * below_water, time)
        return result_variables(fit, uncertainty, knots, time) | moveout

    def _eta_at(self, field: EtaField, cmp: int, vstack: Array, time: Array) -> CmpEta:
        if self.datum is None:
            return field.at(cmp, vstack, time)
        floating_time = time + self.datum.time[cmp]
        floating = self.datum.velocity(cmp, time, vstack)
        here = field.at(cmp, floating, floating_time)
        # A bias changes t vrms^2 by the same amount from either datum.
        ratio = floating_time * floating**2 / (np.maximum(time, 1e-6 * time[-1]) * vstack**2)
        ratio = ratio.clip(0, _LARGEST_RATIO)
        return here._replace(bias=ratio * here.bias, bias_std=ratio * here.bias_std)

    def _unbiased(self, pick: Velocities, bias: Array, time: Array) -> Velocities:
        """Divide vrms by exp(bias), as far as that keeps vint in bounds and near the pick's."""
        t = np.maximum(time, 1e-6 * time[-1])
        change = t * pick.vrms**2 * np.expm1(-2 * bias)  # of t vrms^2, whose slope is vint^2
        steps = np.diff(t, prepend=t[0])
        squared = pick.vint**2 + np.diff(change, prepend=change[0]) / np.where(steps, steps, np.inf)
        vint = np.sqrt(squared.clip(pick.vint**2 / 2, 2 * pick.vint**2)).clip(*self.bounds)
        allowed = change[0] + np.cumsum((vint**2 - pick.vint**2) * steps)
        return pick._replace(vrms=np.sqrt(pick.vrms**2 + allowed / t), vint=vint)
