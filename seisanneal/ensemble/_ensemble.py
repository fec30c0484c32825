"""The state of a run between two epochs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from seisanneal.numerics._arrays import Array
from seisanneal.schedules import CoolingPath

# The array fields of an Ensemble, and their names in a checkpoint.
_STORED_NAMES = {
    "states": "states",
    "energy": "energy",
    "ancestors": "ancestors",
    "best_state": "best_state",
    "best_energy": "best_energy",
    "temperature": "temperature",
    "steps": "steps",
    "weights": "weights",
    "archive": "trail",
}


class Allocation(NamedTuple):
    """How a run spends its budget of moves. A checkpoint stores these fields in this order."""

    epochs: int = 0
    moves: int = 0  # of each replica in each epoch
    resample: bool = False
    preliminary_moves: int = 0  # made at each site before the first epoch
    is_sufficient: bool = False  # whether the budget is as large as the pilot run found necessary


@dataclass(frozen=True)
class Ensemble:
    """The whole state of a run between two epochs, which is what a checkpoint holds."""

    epoch: int  # epochs done
    states: Array  # (site, replica, parameter)
    energy: Array  # (site, replica)
    ancestors: Array  # (site, replica): the initial replica from which each one descends
    best_state: Array  # (site, parameter)
    best_energy: Array  # (site)
    temperature: Array  # (site), of the coming epoch
    steps: Array  # (site, kind of move)
    weights: Array  # (kind of move)
    archive: Array  # (row, parameter): past states, if the problem's StateSharing keeps any
    history: dict[str, Array]  # each (epoch, site, ...)
    allocation: Allocation = field(default_factory=Allocation)
    cooling_path: CoolingPath | None = None  # from the pilot run

    @property
    def moves(self) -> int:
        """The moves that have been attempted at each site, by all its replicas together."""
        per_epoch = self.allocation.moves * self.states.shape[1]
        return self.allocation.preliminary_moves + self.epoch * per_epoch

    def with_best(self, state: Array, energy: Array, sites: Array) -> "Ensemble":
        """A copy with this best state and energy at the sites where the mask `sites` is True."""
        return replace(
            self,
            best_state=np.where(sites[:, None], state, self.best_state),
            best_energy=np.where(sites, energy, self.best_energy),
        )

    def arrays(self) -> dict[str, Array]:
        """Everything but the epoch, as the arrays of a checkpoint."""
        arrays = {stored: getattr(self, name) for name, stored in _STORED_NAMES.items()}
        arrays |= {f"history_{name}": values for name, values in self.history.items()}
        if self.cooling_path:
            arrays["route"] = np.array(self.cooling_path)
        return arrays | {"effort": np.array(self.allocation, np.int64)}

    @classmethod
    def restored(cls, epoch: int, arrays: Mapping[str, Array]) -> "Ensemble":
        """The inverse of `arrays`."""
        history = {
            name.removeprefix("history_"): values
            for name, values in arrays.items()
            if name.startswith("history_")
        }
        return cls(
            epoch=epoch,
            history=history,
            allocation=Allocation(*arrays["effort"].tolist()),
            cooling_path=CoolingPath(*arrays["route"]) if "route" in arrays else None,
            **{name: arrays[stored] for name, stored in _STORED_NAMES.items()},
        )
