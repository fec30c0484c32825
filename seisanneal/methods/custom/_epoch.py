"""What a user's callback is shown of the ensemble after each epoch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.numerics._arrays import Array


@dataclass(frozen=True)
class Epoch:
    """The ensemble after an epoch. For a problem of one site, arrays have no site axis.

    Attributes:
        number: Epochs done, from 1.
        states: (site, replica, parameter).
        energies: (site, replica).
        best_state: (site, parameter).
        best_energy: (site).
        statistics: This epoch's row of the history, by name: `temperature`, `acceptance`, ...
    """

    number: int
    states: Array
    energies: Array
    best_state: Array
    best_energy: Array
    statistics: Mapping[str, Array]


Callback = Callable[[Epoch], Any]


def last_epoch(ensemble: Ensemble) -> Epoch:
    sites: Any = 0 if len(ensemble.states) == 1 else slice(None)
    return Epoch(
        number=ensemble.epoch,
        states=ensemble.states[sites].copy(),
        energies=ensemble.energy[sites].copy(),
        best_state=ensemble.best_state[sites].copy(),
        best_energy=ensemble.best_energy[sites].copy(),
        statistics={name: values[-1, sites] for name, values in ensemble.history.items()},
    )
