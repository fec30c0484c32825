"""The options of an annealing run, and the choices that follow from its budget of moves."""

import math
from dataclasses import dataclass, field

import numpy as np

from seisanneal.ensemble._ensemble import Allocation, Ensemble
from seisanneal.ensemble.metropolis._acceptance import METROPOLIS, AcceptanceRule
from seisanneal.schedules import NultonSalamon, Schedule
from seisanneal.schedules._cooling_path import FEWEST_RELAXATIONS, CoolingPath, typical_value

EPOCHS = 50
MOST_REPLICAS = 64

_SHORTEST_EPOCH = 8  # moves


@dataclass(frozen=True)
class AnnealingOptions:
    """How to anneal. With the problem, it fixes every bit of the result.

    Either give `replicas`, `epochs` and `moves`, and the moves of a pilot run come on top. Or leave
    `moves` None and give a `budget`, which includes the pilot and decides whatever else is None.
    """

    replicas: int | None = 16
    epochs: int | None = EPOCHS
    moves: int | None = 1000  # of each replica in each epoch
    seed: int = 0
    schedule: Schedule = field(default_factory=NultonSalamon)
    rule: AcceptanceRule = METROPOLIS
    lumped: bool = False  # whether to use the lumped estimator, and not the direct one
    resample: bool | None = False  # None resamples if there are several replicas
    target: float = -np.inf  # stop when every site has reached this energy
    stall: int | None = None  # stop when no site has improved in this many epochs
    polish: bool = True
    budget: tuple[int, int] = (0, 0)  # moves of a site: the least, and the most if it needs them

    @property
    def start(self) -> float | None:
        """The first temperature, if the schedule has one of its own."""
        return getattr(self.schedule, "start", None)

    @property
    def has_pilot(self) -> bool:
        """Whether the schedule asks for a pilot run. The greedy rule has no temperature to set."""
        return bool(getattr(self.schedule, "needs_pilot", False)) and self.rule.scale > 0

    @property
    def limits(self) -> tuple[int, int]:
        """The least and the most moves of a site."""
        fixed = (self.moves or 0) * (self.replicas or 1) * (self.epochs or EPOCHS)
        return (fixed, fixed) if self.moves else self.budget

    def replicas_for(self, budget: int, path: CoolingPath) -> int:
        """The given number of replicas, or else 6 (sqrt(budget / eps) - 5) / C.

        Here eps is the relaxation time and C the heat capacity. The rule is our own. The square
        root splits spare moves evenly between slower cooling and more replicas. Slower cooling
        gains in proportion to the size of a system, which C measures, and choosing among replicas
        gains far less. The path shows 25 relaxation times even for a run that is frozen
        throughout, so those are not spare.
        """
        if self.replicas:
            return self.replicas
        relaxations = budget / typical_value(path, path.relaxation_time)
        spare = math.sqrt(relaxations) - math.sqrt(FEWEST_RELAXATIONS)
        worthwhile = 6 * spare / typical_value(path, path.energy_slope)
        most = min(MOST_REPLICAS, budget // (_SHORTEST_EPOCH * (self.epochs or EPOCHS)))
        return max(min(int(worthwhile), most), 1)

    def allocate(self, budget: int, spent: int, replicas: int) -> Allocation:
        """Divide what is left of a budget, after `spent` moves, among replicas and epochs."""
        resample = replicas > 1 if self.resample is None else self.resample
        if self.moves:
            return Allocation(self.epochs or EPOCHS, self.moves, resample, spent)
        per_replica = max(budget - spent, 0) // replicas
        epochs = self.epochs or min(max(per_replica // _SHORTEST_EPOCH, 2), EPOCHS)
        epochs = min(epochs, per_replica)
        return Allocation(epochs, per_replica // max(epochs, 1), resample, spent)

    def has_reached_target(self, ensemble: Ensemble) -> bool:
        return bool((ensemble.best_energy <= self.target).all())

    def reason_to_stop(self, ensemble: Ensemble) -> str | None:
        """What a summary reports as `stopped by`, or None if the run should go on."""
        if self.has_reached_target(ensemble):
            return "target"
        if ensemble.epoch >= ensemble.allocation.epochs:
            return "cold" if ensemble.allocation.is_sufficient else "budget"
        if self.stall is not None and ensemble.epoch > self.stall:
            before = ensemble.history["best_energy"][-1 - self.stall]
            if (ensemble.best_energy >= before - 1e-12 * np.abs(before)).all():
                return "stall"
        return None
