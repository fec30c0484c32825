"""The course of `anneal`, with or without a store: how the budget is spent, and why it ends."""

import itertools
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._problem import Problem
from seisanneal.ensemble._recipe import EPOCHS, MOST_REPLICAS, Recipe
from seisanneal.ensemble._team import Workers
from seisanneal.methods.custom._function import draw_points
from seisanneal.methods.custom._problem import BoundedFunction
from seisanneal.methods.custom._settings import AnnealSettings
from seisanneal.methods.custom._user_problem import user_problem
from seisanneal.numerics._arrays import Array
from seisanneal.runs._recipe import recipe_of

# The least and the most moves of a default run, compiled and in plain Python.
_PROBLEM_MOVES = {True: (10**6, 10**8), False: (10**5, 10**6)}
_FUNCTION_CALLS = {True: (8000, 16_000), False: (500, 1500)}  # for each coordinate
_POLISH_CALLS = 3000  # for each coordinate, at the most
_POLISH_SHARE = 2 / 3  # of a budget, at the most

# Given a stage's name, (search, *arguments) and a problem, it runs that search on a worker.
Task = Callable[[str, tuple[Any, ...], BoundedFunction], Any]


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


class Course:
    """Checks the problem when it is made. Call `begin`, anneal, and then call `conclude`."""

    def __init__(self, settings: AnnealSettings, given: Any, callback: Callback | None) -> None:
        self._settings, self._callback = settings, callback
        self.problem: Problem = user_problem(given, settings)
        self.recipe = _recipe(settings, self.problem)
        self._parameters = slice(-1 if isinstance(self.problem, BoundedFunction) else None)
        self._calls, self._reason, self._deadline = 0, "", np.inf

    def begin(self, workers: Workers) -> None:
        """Start the clock. For a function, draw first points and keep back the polish's calls."""
        settings, problem = self._settings, self.problem
        self._deadline = time.monotonic() + (settings.wall_time or np.inf)
        if not isinstance(problem, BoundedFunction):
            return
        least = self.recipe.limits[0]
        count = self.recipe.replicas or int(np.clip(least // 200, 1, MOST_REPLICAS))
        call = workers.share(problem), settings.x0, count, settings.budget or 10**9, settings.seed
        ((points, self._calls),) = workers.map(draw_points, [call])
        self.problem = replace(problem, points=points)
        if settings.budget:
            kept = min(int(_POLISH_SHARE * settings.budget), _POLISH_CALLS * len(problem.lower))
            left = max(settings.budget - self._calls - kept * settings.polish, 0)
            self.recipe = replace(self.recipe, budget=(left, left))

    def is_late(self) -> bool:
        return time.monotonic() > self._deadline

    def watch(self, ensemble: Ensemble) -> bool:
        """Whether the callback or the wall time ends the run after this epoch."""
        answer = self._callback(self.epoch(ensemble)) if self._callback else None
        if isinstance(answer, bool | np.bool_) and answer:
            self._reason = "callback"
        elif self.is_late():
            self._reason = "wall time"
        return bool(self._reason)

    def shown(self, ensemble: Ensemble) -> Ensemble:
        """Without the value that the state of a function carries."""
        return replace(
            ensemble,
            states=ensemble.states[..., self._parameters],
            best_state=ensemble.best_state[..., self._parameters],
        )

    def epoch(self, ensemble: Ensemble) -> Epoch:
        shown = self.shown(ensemble)
        sites: Any = 0 if len(shown.states) == 1 else slice(None)
        arrays = shown.states, shown.energy, shown.best_state, shown.best_energy
        row = {name: values[-1, sites] for name, values in shown.history.items()}
        return Epoch(shown.epoch, *(values[sites].copy() for values in arrays), row)  # type: ignore[call-arg]

    def conclude(self, ensemble: Ensemble, task: Task) -> tuple[Ensemble, dict[str, Any]]:
        """The final ensemble as the user sees it, and the summary."""
        self._reason = self.recipe.reason_to_stop(ensemble) or self._reason or "callback"
        counts = {"moves": ensemble.moves}
        if isinstance(self.problem, BoundedFunction):
            self._calls += ensemble.moves
            best = min(ensemble.best_state[0], *self.problem.points, key=lambda state: state[-1])
            if self._settings.polish:
                best = self._polished(self.problem, best, task)
            ensemble = replace(ensemble, best_state=best[None], best_energy=best[-1:])
            counts["calls"] = self._calls
        effort = {"replicas": ensemble.states.shape[1], "epochs": ensemble.epoch}
        summary = {"energy": float(ensemble.best_energy.sum())} | effort | counts
        return self.shown(ensemble), summary | {"stopped by": self._reason}

    def _polished(self, problem: BoundedFunction, best: Array, task: Task) -> Array:
        """A run that was cut short is only refined, and for that may pass its wall time."""
        # Other problems need not wait for the import of these optimisers.
        from seisanneal.methods.custom import _polish, _search

        settings, whole = self._settings, self._reason in ("cold", "budget")
        last = min(settings.budget or np.inf, self._calls + _POLISH_CALLS * len(problem.lower))
        deadline, target = (self._deadline, self.recipe.target) if whole else (np.inf, -np.inf)
        x0 = problem.points[0] if settings.x0 else None
        # Restarts run in Python, and would take many times as long as a compiled annealing.
        restart = bool(settings.budget) or not problem.compiled
        searches = _polish.searches(best, x0, restart) if whole else _polish.refinement(best)
        found: Any = None
        for number in itertools.count(1):
            try:
                search, state = searches.send(found)
            except StopIteration:
                break
            allowance = _search.Allowance(
                int(last) - self._calls, deadline - time.monotonic(), target
            )
            call = search, state, allowance, settings.seed + number * 2**63
            found = _search.Found(*task(f"polish {number}", call, problem))
            best = np.array(found.state) if found.state[-1] < best[-1] else best
            self._calls += found.calls
            if not found.settled:
                break
        if whole:
            ends = {"converged": found.settled, "wall time": self.is_late(), "budget": True}
            self._reason = "target" if best[-1] <= target else max(ends, key=ends.__getitem__)
        return best


def _recipe(settings: AnnealSettings, problem: Problem) -> Recipe:
    """The default schedule settles what is not given. Any other has 50 epochs of a few replicas."""
    size = len(problem.lower) if isinstance(problem, BoundedFunction) else 100
    replicas, sweeps = (8, 20) if problem.compiled else (4, 8)
    recipe = recipe_of(
        settings,
        replicas=replicas,
        epochs=EPOCHS,
        moves=max(sweeps * size, 64),
        floor=settings.floor,
    )
    target = -np.inf if settings.target is None else settings.target
    recipe = replace(recipe, target=target, stall=settings.stall, polish=settings.polish)
    if recipe.has_pilot and not settings.moves:
        least, most = _PROBLEM_MOVES[problem.compiled]
        if isinstance(problem, BoundedFunction):
            least, most = (max(size, 4) * calls for calls in _FUNCTION_CALLS[problem.compiled])
        recipe = replace(
            recipe,
            replicas=settings.replicas,
            epochs=settings.epochs,
            resample=settings.resample,
            budget=(least, max(most // problem.sites, least)),
        )
    if settings.budget:
        recipe = replace(recipe, epochs=settings.epochs, budget=(settings.budget,) * 2)
    return recipe
