"""The interface of a temperature schedule, and the statistics that it is given."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from seisanneal.numerics._arrays import Array
from seisanneal.schedules._cooling_path import CoolingPath


@dataclass(frozen=True)
class EpochStatistics:
    """What the ensemble has measured, up to the epoch that has just ended.

    Attributes:
        epoch: Epochs done, from 1.
        epochs: Epochs in the budget.
        moves: Moves that each replica attempts in an epoch.
        history: Every variable of the run's history, as (epoch, site).
    """

    epoch: int
    epochs: int
    moves: int
    history: Mapping[str, Array]
    _route: CoolingPath | None = None

    @property
    def cooling_path(self) -> CoolingPath | None:
        """What the pilot run found, or None if there was no pilot."""
        return self._route

    @property
    def start_temperature(self) -> Array:
        """The temperature of the first epoch, for each site."""
        return self.history["temperature"][0]

    @property
    def heat_capacity(self) -> Array:
        """var(E) / T^2 in the last epoch, for each site; NaN where drift hid it."""
        return self.history["heat_capacity"][-1]

    @property
    def relaxation_time(self) -> Array:
        """The energy's autocorrelation time in the last epoch, in moves, for each site."""
        return self.history["relaxation_time"][-1]


@runtime_checkable
class Schedule(Protocol):
    """Sets the temperature that the replicas of each site share.

    A schedule keeps no state of its own, so that a resumed run cools as an undisturbed one. Only
    `next_temperature` is required. These are optional:

    - `start`: the first temperature. If it is missing or None, the ensemble measures one.
    - `needs_pilot`: if True, a short cooling of one replica comes first, and what it finds is
      `statistics.cooling_path`. The greedy rule and budgets under 400 moves have no pilot.
    - `first_temperature(path, epochs)`: the first temperature of each site after a pilot, if there
      is no `start`. Without this method it is the pilot's own first temperature.
    """

    def next_temperature(self, temperature: Array, statistics: EpochStatistics) -> Array:
        """The temperature of each site in the coming epoch."""
        ...
