"""Cooling at constant thermodynamic speed (Nulton and Salamon, 1988)."""

from dataclasses import dataclass

import numpy as np

from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array
from seisanneal.schedules._cooling_path import CoolingPath, default_path
from seisanneal.schedules._schedule import EpochStatistics

_LARGEST_FALL = 1.2  # of ln T in one epoch, at a given speed
_LEAST_FALL = 1e-6  # of T in one epoch, as a fraction
_QUENCH_SHARE = 0.08  # of the epochs, in which T falls to a tenth of the path's end and then to 0
_SLOWDOWN = 8  # of the cooling, while the ensemble keeps returning to its best state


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
        over the moves that are left. A short pilot run measures that length, and the range of
        temperature in which it lies.
    """

    speed: float | None = None
    start: float | None = None

    def __post_init__(self) -> None:
        if self.speed is not None and not self.speed > 0:
            raise InputError(f"A thermodynamic speed must be above 0, not {self.speed}.")

    @property
    def needs_pilot(self) -> bool:
        return self.speed is None

    def first_temperature(self, path: CoolingPath, epochs: int) -> Array:
        """Each epoch covers an equal part of the length, and runs at the middle of its part."""
        return path.temperature_at(path.length[-1] / (2 * _epochs_before_quench(epochs)))

    def next_temperature(self, temperature: Array, statistics: EpochStatistics) -> Array:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if self.speed is None:
                return _at_fitted_speed(temperature, statistics)
            return _at_given_speed(temperature, statistics, self.speed)


def _at_given_speed(temperature: Array, statistics: EpochStatistics, speed: float) -> Array:
    capacity = statistics.heat_capacity
    if np.isnan(capacity).any():  # Drift hides the fluctuations, so use the energy's whole spread.
        spread = statistics.history["energy_spread"][-1]
        capacity = np.where(np.isnan(capacity), (spread / temperature) ** 2, capacity)
    fall = speed * statistics.moves / (statistics.relaxation_time * np.sqrt(capacity))
    return temperature * np.exp(-np.fmin(fall, _LARGEST_FALL))


def _at_fitted_speed(temperature: Array, statistics: EpochStatistics) -> Array:
    """Divide the remaining length among the remaining epochs, and end with a quench to zero."""
    quench_epoch, last_epoch = _epochs_before_quench(statistics.epochs), statistics.epochs - 1
    if statistics.epoch >= last_epoch:
        return np.zeros_like(temperature)
    path = statistics.cooling_path or default_path(statistics.start_temperature)
    if statistics.epoch >= quench_epoch:
        coldest = np.minimum(path.temperature_at(path.length[-1]) / 10, temperature / 2)
        return temperature * (coldest / temperature) ** (1 / (last_epoch - statistics.epoch))
    covered = path.length_at(temperature)
    step = (path.length[-1] - covered) / (quench_epoch - statistics.epoch + 0.5)
    slowdown = np.where(_keeps_returning_to_best(statistics), _SLOWDOWN, 1)
    step /= _capacity_correction(path, statistics) * slowdown
    return np.fmin(path.temperature_at(covered + step), temperature * (1 - _LEAST_FALL))


def _epochs_before_quench(epochs: int) -> int:
    return max(min(round(epochs * (1 - _QUENCH_SHARE)), epochs - 1), 1)


def _capacity_correction(path: CoolingPath, statistics: EpochStatistics) -> Array:
    """The last epoch's sqrt(C) over the pilot's, relative to that ratio so far, from 1/2 to 2.

    The ensemble is nearer to equilibrium than the pilot was, so it can find a peak of the heat
    capacity that the pilot missed, and should cool more slowly there.
    """
    expected = path.heat_capacity_at(statistics.history["temperature"])
    log_ratio = np.log(statistics.history["heat_capacity"] / expected) / 2
    known = np.isfinite(log_ratio)
    mean_log_ratio = np.where(known, log_ratio, 0).sum(axis=0) / known.sum(axis=0)
    return np.clip(np.exp(np.where(known[-1], log_ratio[-1] - mean_log_ratio, 0)), 0.5, 2)


def _keeps_returning_to_best(statistics: EpochStatistics) -> Array:
    """Whether the best energy is two epochs old, and within two standard deviations of the mean.

    Replicas then reach the bottom of their basins at this temperature, and cooling would only trap
    them there.
    """
    best, mean, spread = (
        statistics.history[name][-3:] for name in ("best_energy", "mean_energy", "energy_spread")
    )
    return (best[-1] == best[0]) & ((mean - best[-1] - 2 * spread)[-2:].mean(axis=0) < 0)
