"""The thermodynamic length of a cooling as a function of temperature, from a pilot run.

Throughout, T is the temperature, E the energy, C the heat capacity, and eps the relaxation time in
moves. The length is the one of Nulton and Salamon (1988). The way of estimating it is our own.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate1d

from seisanneal.numerics._arrays import Array

# A run of fewer relaxation times than this is frozen, and gains nothing from slower cooling.
FEWEST_RELAXATIONS = 25

_SMALL_CAPACITY = 20  # Below it, fluctuations alone take a replica to the bottom of its basin.
_LEAST_IMPORTANCE = 0.35  # of the greatest importance, at the ends of the critical range
_DEFAULT_DECADES = 3  # of temperature, through which a run without a pilot cools


class PilotMeasurements(NamedTuple):
    """What a pilot run measures at each of its temperatures, each of shape (point, site)."""

    temperature: Array
    energy: Array  # the mean
    heat_capacity: Array  # var(E) / T^2
    uphill_rate: Array  # accepted uphill moves per attempt
    uphill_activity: Array  # the sum of their (dE / T)^2 per attempt


class CoolingPath(NamedTuple):
    """What a pilot run has found, from hot to cold. Each array has shape (point, site).

    Attributes:
        minus_log_temperature: -ln T, which increases along the path.
        length: The thermodynamic length from the hot end, the integral of eps sqrt(C) d(-ln T), in
            moves. It grows only in the critical range of temperature, which decides the outcome.
        heat_capacity: var(E) / T^2. A short pilot sees only part of the fluctuations.
        energy_slope: dE / dT. It equals C in equilibrium, and is larger when the energy lags.
        relaxation_time: eps, in moves.
    """

    minus_log_temperature: Array
    length: Array
    heat_capacity: Array
    energy_slope: Array
    relaxation_time: Array

    def length_at(self, temperature: Array) -> Array:
        """The length from the hot end to a temperature of shape (..., site)."""
        return _interpolate(-np.log(temperature), self.minus_log_temperature, self.length)

    def temperature_at(self, length: Array) -> Array:
        """The temperature at a length of shape (..., site) from the hot end."""
        return np.exp(-_interpolate(length, self.length, self.minus_log_temperature))

    def heat_capacity_at(self, temperature: Array) -> Array:
        """The pilot's heat capacity at a temperature of shape (..., site)."""
        return _interpolate(-np.log(temperature), self.minus_log_temperature, self.heat_capacity)


def typical_value(path: CoolingPath, values: Array) -> float:
    """The geometric mean of `values` (point, site) over the path's length, at the median site."""
    mean_logarithm = np.trapezoid(np.log(values), path.length, axis=0) / path.length[-1]
    return np.exp(np.median(mean_logarithm))


def default_path(start: Array) -> CoolingPath:
    """The path of a run without a pilot: uniform in ln T, from the temperature `start` (site)."""
    length = np.outer([0, _DEFAULT_DECADES * np.log(10)], np.ones_like(start))
    return CoolingPath(length - np.log(start), length, *np.full((3, *length.shape), np.nan))


def estimate_path(pilot: PilotMeasurements, moves: float, from_start: bool = False) -> CoolingPath:
    """Estimate the cooling path from a pilot run.

    Args:
        pilot: Its measurements, in order of falling temperature.
        moves: The moves that each replica of the main run will make in all.
        from_start: Whether to extend the critical range up to the pilot's first temperature.

    Notes:
        The autocorrelation in a short epoch cannot show a long relaxation time, but the uphill
        moves can. In equilibrium the mean squared energy change of an attempt is 2 var(E) / eps,
        and uphill moves make half of it. So

            eps = (dE / dT) / uphill_activity,

        which holds however long eps is, and which the downhill drift of a quench does not shorten.

        A temperature is important if relaxation is slow, yet replicas still move uphill and the
        energy falls steeply. It counts for less if the uphill moves are small. Over barriers their
        mean (dE / T)^2 is 2 or more, and moves much smaller than T do not change the basin. The
        critical range is where this importance is near its greatest.
    """
    minus_log_temperature = -np.log(pilot.temperature)
    activity, uphill_rate, capacity = (
        correlate1d(values, [0.25, 0.5, 0.25], axis=0, mode="nearest")
        for values in (pilot.uphill_activity, pilot.uphill_rate, pilot.heat_capacity)
    )
    slope = _energy_slope(pilot, minus_log_temperature)
    relaxation_time = 1 / (activity / slope + FEWEST_RELAXATIONS / moves)

    barrier_share = np.minimum(activity / np.maximum(2 * uphill_rate, 1e-300), 1)
    importance = barrier_share * relaxation_time * np.sqrt(activity * slope)
    importance = importance * slope / (slope + _SMALL_CAPACITY)
    is_critical = importance > _LEAST_IMPORTANCE * importance.max(axis=0)
    is_critical |= from_start & (is_critical.cumsum(axis=0) == 0)

    integrand = relaxation_time * np.sqrt(capacity) * is_critical
    # A site at which no move went uphill is cooled uniformly in ln T.
    integrand = np.where(integrand.any(axis=0), integrand, 1)
    trapezoids = np.diff(minus_log_temperature, axis=0) * (integrand[1:] + integrand[:-1]) / 2
    length = np.insert(trapezoids.cumsum(axis=0), 0, 0, axis=0)
    return CoolingPath(minus_log_temperature, length, capacity, slope, relaxation_time)


def _energy_slope(pilot: PilotMeasurements, minus_log_temperature: Array) -> Array:
    """dE / dT between 2 T and T / 2, plus the 1/2 of one degree of freedom to keep it positive."""
    falling_energy = np.maximum.accumulate(pilot.energy[::-1])[::-1]
    warmer, cooler = (
        _interpolate(minus_log_temperature + octave, minus_log_temperature, falling_energy)
        for octave in (-np.log(2), np.log(2))
    )
    span = np.minimum(2 * pilot.temperature, pilot.temperature[0]) - pilot.temperature / 2
    slope = (warmer - cooler) / span + 0.5
    return np.where(slope > 0, slope, 0.5)  # Far below the energy's precision, rounding decides.


def _interpolate(x: Array, xs: Array, ys: Array) -> Array:
    """`np.interp` at each site, for `x` of shape (..., site) and the others of (point, site)."""
    points_below = (xs < np.expand_dims(np.atleast_1d(x), -2)).sum(axis=-2)
    upper, site = np.clip(points_below, 1, len(xs) - 1), np.arange(xs.shape[1])
    left, right = xs[upper - 1, site], xs[upper, site]
    share = np.clip((x - left) / np.maximum(right - left, 1e-300), 0, 1)
    return ys[upper - 1, site] + share * (ys[upper, site] - ys[upper - 1, site])
