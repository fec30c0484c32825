"""Cooling at constant thermodynamic speed (Nulton and Salamon, 1988)."""

from dataclasses import dataclass

import numpy as np

from seisanneal._arrays import Array
from seisanneal._errors import InputError
from seisanneal.schedules._schedule import EpochStatistics

_QUENCH_SHARE = 0.08  # of the epochs, kept for the fall to zero
_QUENCH_RATIO = 0.25
_COLD = 1 / 100  # of the start temperature
_PACE_LIMIT = 4.0  # an epoch cools within this factor of the even pace


@dataclass(frozen=True)
class NultonSalamon:
    """Cool so that the mean energy trails equilibrium by a constant number of standard deviations.

    Notes:
        With speed v, relaxation time eps and heat capacity C,

            d ln T / dt = -v / (eps sqrt(C)).

    Attributes:
        speed: v. By default it is fitted to the budget, and the last epochs fall to zero.
        start: The first temperature. By default the ensemble measures one.
    """

    speed: float | None = None
    start: float | None = None

    def __post_init__(self) -> None:
        if self.speed is not None and not self.speed > 0:
            raise InputError(f"A thermodynamic speed must be above 0, not {self.speed}.")

    def next_temperature(self, temperature: Array, statistics: EpochStatistics) -> Array:
        resistance = _resistance(statistics.relaxation_time, statistics.heat_capacity)
        if self.speed is not None:
            fall = self.speed * statistics.moves / resistance
            return temperature * np.maximum(np.exp(-fall), _QUENCH_RATIO)
        epochs_left = round(statistics.epochs * (1 - _QUENCH_SHARE)) - statistics.epoch
        if statistics.epoch == statistics.epochs - 1:
            return np.zeros_like(temperature)
        if epochs_left <= 0:
            return _QUENCH_RATIO * temperature
        history = statistics.history
        typical = _resistance(history["relaxation_time"], history["heat_capacity"]).mean(axis=0)
        distance = np.log(temperature / (_COLD * statistics.start_temperature))
        pace = np.maximum(distance, 0.5) / epochs_left
        fall = pace * np.clip(typical / resistance, 1 / _PACE_LIMIT, _PACE_LIMIT)
        return temperature * np.maximum(np.exp(-fall), _QUENCH_RATIO)


def _resistance(relaxation_time: Array, heat_capacity: Array) -> Array:
    """eps sqrt(C): the moves it takes to cool by a factor e at unit speed."""
    return np.maximum(np.nan_to_num(relaxation_time * np.sqrt(heat_capacity)), 1e-12)
