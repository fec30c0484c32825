"""A quick cooling of one replica, which finds where the work is and how many moves it takes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._measure import sound
from seisanneal.ensemble._recipe import Recipe
from seisanneal.ensemble._tally import Tally
from seisanneal.ensemble._walk import Walk
from seisanneal.numerics._arrays import Array
from seisanneal.schedules._direct import about_trend
from seisanneal.schedules._route import Route, Sounding, chart

LEAST_BUDGET = 400  # moves, under which a pilot could measure nothing

_AMPLE = 100  # times eps sqrt(C): a budget in which the energy trails by 0.02 deviations or so
_FIRST_BUDGET = 10**6  # moves for which the first pilot is sized, if there are so many
_BRIEF, _THOROUGH = 0.1, 0.2  # shares of the budget, if the replica never freezes
_EPOCHS = 20
_BRIEFEST = 100  # moves in an epoch of a brief pilot
_OCTAVE = np.log(2)
_STREAMS = 2**32


class Pilot:
    """Cools one replica of each site: briefly, and again for longer if it proves to have hurried.

    Attributes:
        ensemble: That replica, where it ended.
        spent: Its moves.
        budget: The moves of a site for the whole run.
        ample: Whether they are as many as the route asks for.
    """

    def __init__(
        self, walk: Walk, recipe: Recipe, ensemble: Ensemble, halt: Callable[[Ensemble], bool]
    ) -> None:
        self._walk, self._halt, self._hot = walk, halt, ensemble
        self._replicas, self._from_start = recipe.replicas or 1, recipe.start is not None
        self.ensemble, self.spent = ensemble, 0
        least, most = recipe.limits
        trial = min(least, _FIRST_BUDGET)
        brief = _BRIEF * trial >= _EPOCHS * _BRIEFEST
        needed = self._needed(trial, brief)
        while not halt(self.ensemble):
            if min(needed, most) >= 4 * trial:
                trial, brief = min(needed, most), True
            elif brief and needed > 2 * most:
                brief = False
            else:
                break
            needed = self._needed(trial, brief)
        self.budget, self.ample = int(np.clip(max(needed, trial), least, most)), needed <= most

    def route(self, budget: int, replicas: int) -> Route:
        return chart(self._soundings, budget / replicas, self._from_start)

    def steps(self, temperature: Array) -> Array:
        """The step sizes that suited the pilot at about this temperature."""
        nearest = np.abs(np.log(self._soundings.temperature / temperature)).argmin(axis=0)
        return self._steps[nearest, np.arange(len(nearest))]

    def _needed(self, budget: int, brief: bool) -> int:
        """Cool for a share of this budget, and say what budget would be ample."""
        # Many replicas run side by side, and should not wait long for a single one.
        share = min(_BRIEF if brief else _THOROUGH, 0.8 / self._replicas)
        self._soundings, self._steps = self._cool(max(int(share * budget / _EPOCHS), 2))
        route = self.route(budget, self._replicas)
        return int(_AMPLE * route.usual(route.relaxation_time * np.sqrt(route.released)))

    def _cool(self, moves: int) -> tuple[Sounding, Array]:
        now = replace(self.ensemble, temperature=self._hot.temperature, steps=self._hot.steps)
        rows: list[Sounding] = []
        steps = []
        while len(rows) < _EPOCHS:
            now, tally = self._walk.advance(now, self._walk.orders(now, moves), _STREAMS)
            rows.append(sound(tally, now.temperature))
            steps.append(now.steps)
            frozen = len(rows) > _EPOCHS // 4 and not np.any([row.climbs for row in rows[-2:]])
            if len(rows) > 1 and (frozen or self._halt(now)):
                break
            fall = _fall(tally, now.temperature, moves, late=len(rows) > _EPOCHS // 2)
            now = replace(now, temperature=now.temperature * np.exp(-fall))
        self.ensemble, self.spent = now, self.spent + len(rows) * moves
        return Sounding(*np.stack(rows, axis=1)), np.array(steps)


def _fall(tally: Tally, temperature: Array, moves: int, late: bool) -> Array:
    """Of ln T: a tenth of a standard deviation for each relaxation, and half an octave to one.

    A problem may span many decades. So it falls two octaves where its climbs are under T / 4, and
    may do so anywhere late in the pilot.
    """
    deviation = np.sqrt(about_trend(tally.variance, tally.batch_means)) + 1e-100
    relaxations = moves * tally.squared_change[:, 0] / (2 * deviation**2)
    climbs = tally.climbs[:, 0]
    fall = np.where(climbs > 0, 0.1 * relaxations * temperature / deviation, _OCTAVE)
    idle = tally.squared_climb[:, 0] < climbs * (temperature / 4) ** 2
    return np.where(idle, 2 * _OCTAVE, np.clip(fall, _OCTAVE / 2, _OCTAVE * (1 + late)))
