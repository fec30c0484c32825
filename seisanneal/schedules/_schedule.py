"""What a schedule is told, and what it must answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from seisanneal.numerics._arrays import Array
from seisanneal.schedules._route import Route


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
    _route: Route | None = None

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
        """The moves in which a replica forgot its energy in the last epoch, for each site."""
        return self.history["relaxation_time"][-1]


@runtime_checkable
class Schedule(Protocol):
    """Sets the temperature that the replicas of each site share.

    A schedule keeps no state of its own, so a resumed run cools as an undisturbed one. If it has
    an attribute `start` that is not None, that is the first temperature; otherwise the ensemble
    measures one.
    """

    def next_temperature(self, temperature: Array, statistics: EpochStatistics) -> Array:
        """The temperature of each site in the coming epoch."""
        ...
