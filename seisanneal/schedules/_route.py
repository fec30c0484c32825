"""Where on the way to zero the work is done, from what a pilot cooling has measured."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate1d

from seisanneal.numerics._arrays import Array

FROZEN = 25  # A run that holds fewer relaxations than this gains no more by lingering.
_FEW = 20  # a heat capacity under which fluctuations alone reach the bottom of a basin
_IDLE = 0.35  # of the greatest work: the range ends where there is less
_UNCHARTED = 3  # decades, through which a run without a pilot cools


class Sounding(NamedTuple):
    """What a pilot measures at each of its temperatures, (temperature, site)."""

    temperature: Array
    energy: Array
    heat_capacity: Array
    climbs: Array  # the share of attempts that went uphill
    activity: Array  # their sum of (dE / T)^2, for each attempt


class Route(NamedTuple):
    """The way from hot to cold, (point, site)."""

    coldness: Array  # -ln T
    length: Array  # the integral of eps sqrt(C) over the range of work, in moves
    heat_capacity: Array  # of the fluctuations, which a hurried pilot sees only in part
    released: Array  # dE / dT, which its lag adds to
    relaxation_time: Array

    @classmethod
    def uncharted(cls, start: Array) -> "Route":
        way = np.outer([0, _UNCHARTED * np.log(10)], np.ones_like(start))
        return cls(way - np.log(start), way, *np.full((3, *way.shape), np.nan))

    def covered(self, temperature: Array) -> Array:
        """The length that lies above this temperature."""
        return _interpolate(-np.log(temperature), self.coldness, self.length)

    def temperature(self, covered: Array) -> Array:
        return np.exp(-_interpolate(covered, self.length, self.coldness))

    def capacity(self, temperature: Array) -> Array:
        return _interpolate(-np.log(temperature), self.coldness, self.heat_capacity)

    def usual(self, values: Array) -> float:
        """The geometric mean of one of its columns along the length, at the median site."""
        return np.exp(
            np.median(np.trapezoid(np.log(values), self.length, axis=0) / self.length[-1])
        )


def chart(pilot: Sounding, moves: float, from_start: bool = False) -> Route:
    """The route for replicas that will each make so many moves.

    It spans the range of work, and with `from_start` also the way there from the pilot's start.

    Notes:
        A short epoch cannot show a long relaxation, but the traffic can: in equilibrium the mean
        squared change of an attempt is 2 var(E) / eps, and half of it goes uphill. So

            eps = (dE / dT) / activity,

        which holds however long eps is, and which the downhill drift of a quench does not shorten.

        Work is done where relaxation is slow, yet replicas still climb and much energy is released.
        It is discounted where the climbs are small: over barriers their mean (dE / T)^2 is 2 or
        more, and below that the moves are shorter than T and decide nothing.
    """
    coldness = -np.log(pilot.temperature)
    activity, climbs, capacity = (
        correlate1d(values, [0.25, 0.5, 0.25], axis=0, mode="nearest")
        for values in (pilot.activity, pilot.climbs, pilot.heat_capacity)
    )
    released = _released(pilot, coldness)
    relaxation_time = 1 / (activity / released + FROZEN / moves)
    barriers = np.minimum(activity / np.maximum(2 * climbs, 1e-300), 1)
    work = barriers * relaxation_time * np.sqrt(activity * released) * released / (released + _FEW)
    inside = work > _IDLE * work.max(axis=0)
    inside |= from_start & (inside.cumsum(axis=0) == 0)
    resistance = relaxation_time * np.sqrt(capacity) * inside
    resistance = np.where(resistance.any(axis=0), resistance, 1)  # Nothing ever went uphill.
    stretches = np.diff(coldness, axis=0) * (resistance[1:] + resistance[:-1]) / 2
    length = np.insert(stretches.cumsum(axis=0), 0, 0, axis=0)
    return Route(coldness, length, capacity, released, relaxation_time)


def _released(pilot: Sounding, coldness: Array) -> Array:
    """dE / dT from twice each temperature to half of it, and at least that of one oscillator."""
    energy = np.maximum.accumulate(pilot.energy[::-1])[::-1]
    warmer, cooler = (
        np.array([_interpolate(point + octave, coldness, energy) for point in coldness])
        for octave in (-np.log(2), np.log(2))
    )
    span = np.minimum(2 * pilot.temperature, pilot.temperature[0]) - pilot.temperature / 2
    return (warmer - cooler) / span + 0.5


def _interpolate(x: Array, xs: Array, ys: Array) -> Array:
    """`np.interp` for each site, of which `x` has one value and the others a column."""
    upper, site = np.clip((xs < x).sum(axis=0), 1, len(xs) - 1), np.arange(xs.shape[1])
    left, right = xs[upper - 1, site], xs[upper, site]
    share = np.clip((x - left) / np.maximum(right - left, 1e-300), 0, 1)
    return ys[upper - 1, site] + share * (ys[upper, site] - ys[upper - 1, site])
