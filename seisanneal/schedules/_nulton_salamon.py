"""Cooling at constant thermodynamic speed (Nulton and Salamon, 1988)."""

from dataclasses import dataclass

import numpy as np

from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array
from seisanneal.schedules._route import Route
from seisanneal.schedules._schedule import EpochStatistics

_LARGEST_FALL = 1.2  # of ln T in one epoch, at a given speed
_LEAST_FALL = 1e-6
_QUENCH = 0.08  # of the epochs, in which T falls to a decade below the range and then to zero
_LINGER = 8  # times slower, while the ensemble keeps returning to its best state


@dataclass(frozen=True)
class NultonSalamon:
    """Cool so that the mean energy trails equilibrium by a constant number of standard deviations.

    Attributes:
        speed: v. By default it is fitted to the budget, and the last epochs fall to zero.
        start: The first temperature. By default the ensemble measures one.

    Notes:
        With relaxation time eps and heat capacity C, the law is

            d ln T / dt = -v / (eps sqrt(C)).

        The fitted v is the thermodynamic length that is left, the integral of eps sqrt(C) d ln T,
        over the moves that are left. A short pilot cooling has measured that length, and the range
        of temperature that holds it.
    """

    speed: float | None = None
    start: float | None = None

    def __post_init__(self) -> None:
        if self.speed is not None and not self.speed > 0:
            raise InputError(f"A thermodynamic speed must be above 0, not {self.speed}.")

    def next_temperature(self, temperature: Array, statistics: EpochStatistics) -> Array:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if self.speed is None:
                return _along_route(temperature, statistics)
            capacity = statistics.heat_capacity
            if np.isnan(capacity).any():  # The energy drifts, so its whole spread stands in.
                spread = statistics.history["energy_spread"][-1]
                capacity = np.where(np.isnan(capacity), (spread / temperature) ** 2, capacity)
            resistance = statistics.relaxation_time * np.sqrt(capacity)
            fall = np.fmin(self.speed * statistics.moves / resistance, _LARGEST_FALL)
            return temperature * np.exp(-fall)


def first_temperature(route: Route, epochs: int) -> Array:
    """Each epoch stands in the middle of its share of the length."""
    return route.temperature(route.length[-1] / (2 * _on_route(epochs)))


def _on_route(epochs: int) -> int:
    return max(min(round(epochs * (1 - _QUENCH)), epochs - 1), 1)


def _along_route(temperature: Array, statistics: EpochStatistics) -> Array:
    on_route, last = _on_route(statistics.epochs), statistics.epochs - 1
    if statistics.epoch >= last:
        return np.zeros_like(temperature)
    route = statistics._route or Route.uncharted(statistics.start_temperature)
    if statistics.epoch >= on_route:
        coldest = np.minimum(route.temperature(route.length[-1]) / 10, temperature / 2)
        return temperature * (coldest / temperature) ** (1 / (last - statistics.epoch))
    covered = route.covered(temperature)
    stride = (route.length[-1] - covered) / (on_route - statistics.epoch + 0.5)
    stride /= _surprise(route, statistics) * np.where(_at_bottom(statistics), _LINGER, 1)
    return np.fmin(route.temperature(covered + stride), temperature * (1 - _LEAST_FALL))


def _surprise(route: Route, statistics: EpochStatistics) -> Array:
    """The last epoch's sqrt(C) over the pilot's, against that ratio so far; within a factor of 2.

    The ensemble is nearer to equilibrium than the pilot was, and slows at a peak that it missed.
    """
    expected = [route.capacity(each) for each in statistics.history["temperature"]]
    excess = np.log(statistics.history["heat_capacity"] / expected) / 2
    known = np.isfinite(excess)
    usual = np.where(known, excess, 0).sum(axis=0) / known.sum(axis=0)
    return np.clip(np.exp(np.where(known[-1], excess[-1] - usual, 0)), 0.5, 2)


def _at_bottom(statistics: EpochStatistics) -> Array:
    """Whether the record has stood for two epochs, within two deviations of the mean energy.

    Replicas then reach the bottom of their basins unaided, and cooling would only trap them there.
    """
    best, mean, spread = (
        statistics.history[name][-3:] for name in ("best_energy", "mean_energy", "energy_spread")
    )
    return (best[-1] == best[0]) & ((mean - best[-1] - 2 * spread)[-2:].mean(axis=0) < 0)
