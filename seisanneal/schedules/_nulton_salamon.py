"""Cooling at constant thermodynamic speed (Nulton and Salamon, 1988)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seisanneal._arrays import Array
from seisanneal._errors import InputError
from seisanneal.schedules._schedule import EpochStatistics

_MEMORY = 3  # epochs over which the estimates are averaged
_LEAST_FALL = 0.2  # of ln T over the whole budget
_LEAST_MIXING = 300  # moves; an ensemble that mixes faster is not frozen on any budget
_COLDEST = 1e-8  # of the start temperature
_LARGEST_FALL = 1.2  # of ln T in one epoch


class _Outlook(NamedTuple):
    """What to expect below the present temperature."""

    frozen: float  # the mixing time, in budgets, past which slow cooling gains nothing
    growth: float  # the resistance grows as T to minus this power


# A budget too short for equilibrium is best spent cold, as long as steps can shrink to find work
# there. A long one is best spent where the basins are chosen. Fixed moves all fail when cold.
_HURRIED = _Outlook(frozen=3.0, growth=1.5)
_LEISURELY = _Outlook(frozen=0.025, growth=0.1)
_WITHOUT_STEPS = _Outlook(frozen=0.025, growth=0.5)
_QUENCH = {
    True: (0.2, 4.0),
    False: (0.04, 2.0),
}  # with steps and without: share of epochs, fall of ln T


@dataclass(frozen=True)
class NultonSalamon:
    """Cool so that the mean energy trails equilibrium by a constant number of standard deviations.

    Attributes:
        speed: v. By default it is fitted to the budget, and the last epochs fall to zero.
        start: The first temperature. By default the ensemble measures one.

    Notes:
        With relaxation time eps and heat capacity C, the law is

            d ln T / dt = -v / (eps sqrt(C)).

        The fitted v is the thermodynamic length that is left, the integral of eps sqrt(C) d ln T
        down to where the ensemble freezes, over the moves that are left. Freezing shows in the time
        that the whole ensemble would take to mix, eps var(E) / (C T^2), which grows as 1 / T^2.
    """

    speed: float | None = None
    start: float | None = None

    def __post_init__(self) -> None:
        if self.speed is not None and not self.speed > 0:
            raise InputError(f"A thermodynamic speed must be above 0, not {self.speed}.")

    def next_temperature(self, temperature: Array, statistics: EpochStatistics) -> Array:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if self.speed is None:
                return temperature * np.exp(-_fitted_fall(temperature, statistics))
            resistance = statistics.relaxation_time * np.sqrt(statistics.heat_capacity)
            fall = np.fmin(self.speed * statistics.moves / resistance, _LARGEST_FALL)
            return temperature * np.exp(-fall)


def _fitted_fall(temperature: Array, statistics: EpochStatistics) -> Array | float:
    """How far ln T drops before the next epoch."""
    recent = {name: values[-_MEMORY:] for name, values in statistics.history.items()}
    has_steps = "step_size" in recent
    share, depth = _QUENCH[has_steps]
    epochs_left = round(statistics.epochs * (1 - share)) - statistics.epoch
    if statistics.epoch == statistics.epochs - 1:
        return np.inf
    if epochs_left <= 0:
        return 2 * depth * (1 - epochs_left) / max(statistics.epochs * share, 1) ** 2
    if statistics.epoch == 1:  # It has measured the fall from the prior, not an equilibrium.
        return min(5 / statistics.epochs, _LARGEST_FALL)

    frozen, growth = _outlook(statistics) if has_steps else _WITHOUT_STEPS
    capacity = recent["heat_capacity"]
    mixing = recent["relaxation_time"] * recent["energy_spread"] ** 2 / capacity
    budget = np.maximum(frozen * statistics.moves * statistics.epochs, _LEAST_MIXING)
    distance = np.log(temperature) + 0.5 * (np.log(budget) - np.log(mixing).mean(axis=0))
    # Replicas that share one basin never freeze.
    distance = np.minimum(distance, np.log(temperature / statistics.start_temperature / _COLDEST))
    distance = np.clip(np.nan_to_num(distance, nan=0), 0, 6)

    resistance = recent["relaxation_time"] * np.sqrt(capacity)
    usual = np.exp(np.log(resistance).mean(axis=0))
    speed = usual * np.expm1(growth * distance) / growth / epochs_left
    fall = speed / np.clip(resistance[-1], usual / 2, usual * 2)
    return np.clip(np.nan_to_num(fall), (_LEAST_FALL + growth) / statistics.epochs, _LARGEST_FALL)


def _outlook(statistics: EpochStatistics) -> tuple[Array, Array]:
    """Hurried where the budget holds under 500 of even the quickest relaxation yet seen."""
    quickest = np.fmin.reduce(statistics.history["relaxation_time"], axis=0)
    hurry = np.fmin(500 * quickest / (statistics.moves * statistics.epochs), 1)
    frozen = _LEISURELY.frozen * (_HURRIED.frozen / _LEISURELY.frozen) ** hurry
    return frozen, _LEISURELY.growth + hurry * (_HURRIED.growth - _LEISURELY.growth)
