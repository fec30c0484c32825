"""Cooling at constant thermodynamic speed (Nulton and Salamon, 1988)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seisanneal._arrays import Array
from seisanneal._errors import InputError
from seisanneal.schedules._schedule import EpochStatistics

_COLDEST = 1e-8  # of the start temperature
_LARGEST_FALL = 1.2  # of ln T in one epoch


class _Outlook(NamedTuple):
    """What to expect below the present temperature, and how to go there."""

    frozen: Array | float  # the mixing time, in budgets, past which slow cooling gains nothing
    growth: Array | float  # the resistance grows as T to minus this power
    least_fall: Array | float  # of ln T, over the whole budget
    least_mixing: float = 300  # moves; an ensemble that mixes faster is not frozen
    memory: int = 3  # epochs over which the estimates are averaged
    quench: tuple[float, float] = (0.2, 4.0)  # its share of the epochs, and its fall of ln T


# A budget too short for equilibrium is best spent cold, as long as steps can shrink to find work
# there. A long one is best spent where the basins are chosen.
_HURRIED = _Outlook(frozen=3.0, growth=1.5, least_fall=1.7)
_LEISURELY = _Outlook(frozen=0.025, growth=0.1, least_fall=0.3)
# Fixed moves all fail when cold, so it pays to reach the edge of freezing soon and to stay there.
_WITHOUT_STEPS = _Outlook(0.008, 8.0, 1.1, least_mixing=160, memory=20, quench=(0.04, 2.0))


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
    has_steps = "step_size" in statistics.history
    outlook = _outlook(statistics) if has_steps else _WITHOUT_STEPS
    share, depth = outlook.quench
    epochs_left = round(statistics.epochs * (1 - share)) - statistics.epoch
    if statistics.epoch == statistics.epochs - 1:
        return np.inf
    if epochs_left <= 0:
        return 2 * depth * (1 - epochs_left) / max(statistics.epochs * share, 1) ** 2
    if statistics.epoch == 1:  # It has measured the fall from the prior, not an equilibrium.
        return min(5 / statistics.epochs, _LARGEST_FALL)

    recent = {name: values[-outlook.memory :] for name, values in statistics.history.items()}
    capacity, fallen = recent["heat_capacity"], np.log(statistics.start_temperature / temperature)
    mixing = recent["relaxation_time"] * recent["energy_spread"] ** 2 / capacity
    moves = statistics.moves * statistics.epochs
    budget = np.maximum(outlook.frozen * moves, min(outlook.least_mixing, moves / 10))
    distance = np.log(temperature) + 0.5 * (np.log(budget) - np.log(mixing).mean(axis=0))
    # Replicas that share one basin never freeze.
    distance = np.minimum(distance, -np.log(_COLDEST) - fallen)
    distance = np.clip(np.nan_to_num(distance, nan=0), 0, 6)
    resistance = recent["relaxation_time"] * np.sqrt(capacity)
    usual = np.exp(np.log(resistance).mean(axis=0))
    speed = usual * np.expm1(outlook.growth * distance) / outlook.growth / epochs_left
    fall = speed / np.clip(resistance[-1], usual / 2, usual * 2)
    least = outlook.least_fall / statistics.epochs
    if not has_steps:
        least = np.fmax((outlook.least_fall - fallen) / epochs_left, least / 10)
    return np.clip(np.nan_to_num(fall), least, _LARGEST_FALL)


def _outlook(statistics: EpochStatistics) -> _Outlook:
    """Hurried where the budget holds under 500 of even the quickest relaxation yet seen."""
    quickest = np.fmin.reduce(statistics.history["relaxation_time"], axis=0)
    hurry = np.fmin(500 * quickest / (statistics.moves * statistics.epochs), 1)
    return _Outlook(
        frozen=_LEISURELY.frozen * (_HURRIED.frozen / _LEISURELY.frozen) ** hurry,
        growth=_LEISURELY.growth + hurry * (_HURRIED.growth - _LEISURELY.growth),
        least_fall=_LEISURELY.least_fall + hurry * (_HURRIED.least_fall - _LEISURELY.least_fall),
    )
