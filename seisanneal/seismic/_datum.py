"""Moveout from a floating datum, for times and velocities that are given from a flat one.

Statics move traces vertically, which leaves their moveout as it was. So a reflection is a hyperbola
in the time from the surface, and not in the time from a flat datum far above or below it. The
floating datum is a smoothed surface. Between it and the flat datum lies a layer of the replacement
velocity vr, with the two-way time d. Times t and RMS velocities v from the flat datum become

    T = t + d,    V^2 T = v^2 t + vr^2 d

from the floating one. The second equation is Dix's relation for that layer.
"""

from typing import NamedTuple

import numpy as np

from seisanneal.numerics._arrays import Array
from seisanneal.seismic._moveout import Functions, Moveout, resample

_LEAST_RATIO = 0.1  # of V to v. Just under a surface that is below the datum, V^2 can be negative.


class FloatingDatum(NamedTuple):
    """The floating datum of a survey.

    Attributes:
        time: The two-way time d down to the flat datum at each CMP, in s. It is negative where the
            flat datum is the higher one.
        replacement_velocity: In m/s.
    """

    time: Array
    replacement_velocity: float

    def velocity(self, cmp: int, time: Array, vrms: Array) -> Array:
        """The RMS velocity V from the floating datum, of reflections at `time` from the flat one.

        Args:
            cmp: The index of the CMP.
            time: Two-way times t from the flat datum, in s.
            vrms: Velocities v from the flat datum in m/s, of a shape that broadcasts with `time`.
        """
        floating = time + self.time[cmp]
        share = np.maximum(time, 0) / np.where(floating > 0, floating, np.inf)
        squared = share * vrms**2 + (1 - share) * self.replacement_velocity**2
        return np.sqrt(np.maximum(squared, (_LEAST_RATIO * vrms) ** 2))

    def floating_pick(self, cmp: int, time: Array, vrms: Array) -> Array:
        """Convert a function v(t) to V(T). Both are sampled at `time`."""
        return np.interp(time, time + self.time[cmp], self.velocity(cmp, time, vrms))

    def moveout(self, flat: Moveout) -> Moveout:
        """The moveout of gathers at the floating datum, given functions of flat-datum time."""
        eta = flat.eta and _Delayed(flat.eta, self)
        return Moveout(_FloatingVelocity(flat.vrms, self), eta, self.time)

    def flat_gather(
        self, cmp: int, gather: Array, offsets: Array, time: Array, vrms: Array
    ) -> Array:
        """Move a gather from the floating datum as if it had been recorded at the flat one.

        Reflections with the velocities `vrms` (time,) then lie on hyperbolas in flat-datum time.
        """
        x = offsets[:, None]
        recorded = np.hypot(time + self.time[cmp], x / self.velocity(cmp, time, vrms))
        wanted = np.maximum.accumulate(np.hypot(np.maximum(time, 0), x / vrms), axis=1)
        positions = [
            np.interp(time, *pair, left=np.nan) for pair in zip(wanted, recorded, strict=True)
        ]
        return resample(gather, time, np.reshape(positions, gather.shape))

    def flat_panel(self, cmp: int, panel: Array, time: Array, velocities: Array) -> Array:
        """Resample a semblance panel from (T, V) to (t, v), linearly in time and in slowness.

        Args:
            cmp: The index of the CMP.
            panel: Shape (time, velocity), scanned from the floating datum.
            time: The evenly spaced times of both panels, in s.
            velocities: The rising velocities of both panels, in m/s.

        Returns:
            The panel from the flat datum. It is zero where (T, V) was not scanned.
        """
        from scipy.ndimage import map_coordinates

        rows = np.arange(len(time)) + self.time[cmp] / (time[1] - time[0])
        scanned = self.velocity(cmp, time[:, None], velocities)
        # The margin keeps rounding from putting the first and last columns outside the panel.
        edges = np.r_[velocities[0] * (1 - 1e-6), velocities[1:-1], velocities[-1] * (1 + 1e-6)]
        columns = np.interp(-1 / scanned, -1 / edges, np.arange(len(edges)), left=-1, right=-1)
        return map_coordinates(panel, np.broadcast_arrays(rows[:, None], columns), order=1)


class _FloatingVelocity(NamedTuple):
    flat: Functions
    datum: FloatingDatum

    def at(self, cmp: int, time: Array) -> Array:
        flat_time = time - self.datum.time[cmp]
        return self.datum.velocity(cmp, flat_time, self.flat.at(cmp, flat_time))


class _Delayed(NamedTuple):
    flat: Functions
    datum: FloatingDatum

    def at(self, cmp: int, time: Array) -> Array:
        return self.flat.at(cmp, time - self.datum.time[cmp])
