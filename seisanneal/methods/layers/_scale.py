"""How the data differs in size from a usual seismic survey, and the defaults that follow from it.

Every constant of this method that is in seconds, metres or m/s suits a wavelet of about 25 Hz and
velocities of about 2500 m/s. Where it is used, it is multiplied by a factor of `LineScale`.
"""

import math
from typing import NamedTuple, Self

from seisanneal.methods.layers._settings import LayersSettings
from seisanneal.numerics._scale import scale_factor

_USUAL_PERIODS, _TYPICAL_PERIOD = (0.01, 0.11), 0.04  # s
_USUAL_VELOCITIES, _TYPICAL_VELOCITY = (700.0, 10_500.0), 2500.0  # m/s, of RMS velocities
_VMIN, _VMAX = 1200.0, 7000.0  # m/s
_WINDOW = 0.024  # s
_DEPTH_STEP = 10.0  # m


class ScaledSettings(NamedTuple):
    """The settings whose defaults come from the data."""

    vmin: float  # m/s
    vmax: float  # m/s
    window: float  # s
    depth_step: float  # m


class LineScale(NamedTuple):
    """The factors for constants, which are 1 for a usual survey, and the velocities that it shows.

    Attributes:
        time: The factor for constants in seconds.
        velocity: The factor for constants in m/s.
        vrms_range: The slowest and the fastest RMS velocity that the gathers allow, m/s.
    """

    time: float
    velocity: float
    vrms_range: tuple[float, float]

    @classmethod
    def of(cls, period: float, vrms_range: tuple[float, float] | None) -> Self:
        """From the dominant period in s, and the range of RMS velocity if it could be measured."""
        low, high = vrms_range or _USUAL_VELOCITIES
        time = scale_factor(period, _USUAL_PERIODS, _TYPICAL_PERIOD)
        velocity = scale_factor(math.sqrt(low * high), _USUAL_VELOCITIES, _TYPICAL_VELOCITY)
        return cls(time, velocity, (low, high))

    @property
    def length(self) -> float:
        """The factor for constants in metres, rounded as the other two are."""
        return scale_factor(self.time * self.velocity, (1, 1), 1)

    @property
    def period(self) -> float:
        """A rough dominant period, s."""
        return _TYPICAL_PERIOD * self.time

    @property
    def typical_velocity(self) -> float:
        return _TYPICAL_VELOCITY * self.velocity

    @property
    def default_window(self) -> float:
        return _WINDOW * self.time

    def values(self, settings: LayersSettings) -> ScaledSettings:
        """The settings that depend on the scale: those given, and defaults for the rest."""
        (low, high), (usual_low, usual_high) = self.vrms_range, _USUAL_VELOCITIES
        return ScaledSettings(
            vmin=settings.vmin or (_VMIN if usual_low <= low and high <= usual_high else low),
            # Slow reflections keep the usual upper bound, since bedrock may lie just under soil.
            vmax=settings.vmax or (_VMAX if high <= usual_high else 2 * high),
            window=settings.window or self.default_window,
            depth_step=settings.depth_step or _DEPTH_STEP * self.length,
        )
