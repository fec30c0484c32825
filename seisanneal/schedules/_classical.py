"""Schedules that are fixed in advance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array
from seisanneal.schedules._schedule import EpochStatistics


@dataclass(frozen=True)
class Geometric:
    """Cool by the same ratio every epoch."""

    ratio: float = 0.9
    start: float | None = None

    def __post_init__(self) -> None:
        if not 0 < self.ratio <= 1:
            raise InputError(f"A geometric ratio must be above 0 and at most 1, not {self.ratio}.")

    def next_temperature(self, temperature: Array, statistics: EpochStatistics) -> Array:
        return self.ratio * temperature


@dataclass(frozen=True)
class Linear:
    """Cool by the same amount every epoch, to reach zero in the last."""

    start: float | None = None

    def next_temperature(self, temperature: Array, statistics: EpochStatistics) -> Array:
        return statistics.start_temperature * (1 - statistics.epoch / (statistics.epochs - 1))


@dataclass(frozen=True)
class Logarithmic:
    """Geman and Geman's T = T0 ln 2 / ln(2 + k), after k epochs."""

    start: float | None = None

    def next_temperature(self, temperature: Array, statistics: EpochStatistics) -> Array:
        return statistics.start_temperature * np.log(2) / np.log(2 + statistics.epoch)


class Given:
    """Follow a list of temperatures, as (epoch) or (epoch, site), and stay at its last."""

    def __init__(self, temperatures: ArrayLike) -> None:
        try:
            self.temperatures = np.atleast_1d(np.asarray(temperatures, dtype=float))
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                "A given schedule must list numbers: one for each epoch, or for each epoch a list "
                "with one for each site."
            ) from None
        if not self.temperatures.size or not (self.temperatures >= 0).all():
            raise InputError("A given schedule needs at least one temperature, and none below 0.")

    def __repr__(self) -> str:
        return f"Given({self.temperatures.tolist()})"

    @property
    def start(self) -> Array:
        return self.temperatures[0]

    def next_temperature(self, temperature: Array, statistics: EpochStatistics) -> Array:
        return self.temperatures[min(statistics.epoch, len(self.temperatures) - 1)]
