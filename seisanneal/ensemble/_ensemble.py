"""The state of a run between two epochs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np

from seisanneal.numerics._arrays import Array
from seisanneal.schedules._route import Route


class Effort(NamedTuple):
    """What a run has settled on, where its recipe left the choice open."""

    epochs: int = 0
    moves: int = 0  # of each replica in each epoch
    resample: bool = False
    spent: int = 0  # moves of a site before the first epoch
    ample: bool = False  # whether no budget made it hurry


@dataclass(frozen=True)
class Ensemble:
    """All that there is to know between two epochs, and so all that a checkpoint holds."""

    epoch: int  # epochs done
    states: Array  # (site, replica, parameter)
    energy: Array  # (site, replica)
    ancestors: Array  # (site, replica): the first replica that each descends from
    best_state: Array  # (site, parameter)
    best_energy: Array  # (site)
    temperature: Array  # (site), of the coming epoch
    steps: Array  # (site, kind of move)
    weights: Array  # (kind of move)
    trail: Array  # (row, parameter): recent states, for a LearningProblem
    history: dict[str, Array]  # each (epoch, site, ...)
    effort: Effort = field(default_factory=Effort)
    route: Route | None = None

    @property
    def moves(self) -> int:
        """All that have been attempted at a site."""
        return self.effort.spent + self.epoch * self.effort.moves * self.states.shape[1]

    def with_best(self, state: Array, energy: Array, better: Array) -> "Ensemble":
        return replace(
            self,
            best_state=np.where(better[:, None], state, self.best_state),
            best_energy=np.where(better, energy, self.best_energy),
        )

    def arrays(self) -> dict[str, Array]:
        """Everything but the epoch, by name."""
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        arrays |= {f"history_{name}": values for name, values in self.history.items()}
        route = {"route": np.array(self.route)} if self.route else {}
        return arrays | route | {"effort": np.array(self.effort, np.int64)}

    @classmethod
    def restored(cls, epoch: int, arrays: Mapping[str, Array]) -> "Ensemble":
        history = {
            name.removeprefix("history_"): values
            for name, values in arrays.items()
            if name.startswith("history_")
        }
        return cls(
            epoch=epoch,
            history=history,
            effort=Effort(*arrays["effort"].tolist()),
            route=Route(*arrays["route"]) if "route" in arrays else None,
            **{name: arrays[name] for name in _ARRAYS},
        )


_ARRAYS = [each.name for each in fields(Ensemble) if each.type is Array]
