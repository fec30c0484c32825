"""How to anneal, and the choices that follow from a budget."""

import math
from dataclasses import dataclass, field

import numpy as np

from seisanneal.ensemble._ensemble import Effort, Ensemble
from seisanneal.ensemble._rules import METROPOLIS, Rule
from seisanneal.schedules import NultonSalamon, Schedule
from seisanneal.schedules._route import FROZEN, Route

EPOCHS = 50
MOST_REPLICAS = 64

_SHORTEST_EPOCH = 8  # moves


@dataclass(frozen=True)
class Recipe:
    """How to anneal. With the problem, it fixes every bit of the result.

    Give `replicas`, `epochs` and `moves`, and a pilot is extra. Or leave `moves` None and give a
    `budget`, which then pays for everything and settles whatever else is None.
    """

    replicas: int | None = 16
    epochs: int | None = EPOCHS
    moves: int | None = 1000  # of each replica in each epoch
    seed: int = 0
    schedule: Schedule = field(default_factory=NultonSalamon)
    rule: Rule = METROPOLIS
    lumped: bool = False
    resample: bool | None = False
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
        fitted = isinstance(self.schedule, NultonSalamon) and self.schedule.speed is None
        return fitted and self.rule.scale > 0

    @property
    def limits(self) -> tuple[int, int]:
        """The least and the most moves of a site."""
        fixed = (self.moves or 0) * (self.replicas or 1) * (self.epochs or EPOCHS)
        return (fixed, fixed) if self.moves else self.budget

    def replicas_for(self, budget: int, route: Route | None) -> int:
        """6 (sqrt(budget / eps) - 5) / C: spare time is split evenly between length and number.

        Slower cooling gains in proportion to the size of a system, and choosing among replicas far
        less. So a large one must have much time to spare before a second replica pays. The
        route shows 25 relaxations even in a run that is frozen throughout, so those are not spare.
        """
        if self.replicas or route is None:
            return self.replicas or 1
        spare = math.sqrt(budget / route.usual(route.relaxation_time)) - math.sqrt(FROZEN)
        worth = 6 * spare / route.usual(route.released)
        most = min(MOST_REPLICAS, budget // (_SHORTEST_EPOCH * (self.epochs or EPOCHS)))
        return max(min(int(worth), most), 1)

    def effort(self, budget: int, spent: int, replicas: int) -> Effort:
        resample = replicas > 1 if self.resample is None else self.resample
        if self.moves:
            return Effort(self.epochs or EPOCHS, self.moves, resample, spent)
        each = max(budget - spent, 0) // replicas
        epochs = min(self.epochs or int(np.clip(each // _SHORTEST_EPOCH, 2, EPOCHS)), each)
        return Effort(epochs, each // max(epochs, 1), resample, spent)

    def reason_to_stop(self, ensemble: Ensemble) -> str | None:
        if (ensemble.best_energy <= self.target).all():
            return "target"
        if ensemble.epoch >= ensemble.effort.epochs:
            return "cold" if ensemble.effort.ample else "budget"
        if self.stall is not None and ensemble.epoch > self.stall:
            before = ensemble.history["best_energy"][-1 - self.stall]
            if (ensemble.best_energy >= before - 1e-12 * np.abs(before)).all():
                return "stall"
        return None
