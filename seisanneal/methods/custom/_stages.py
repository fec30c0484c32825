"""The steps of `anneal` before, during and after its epochs, with or without a store."""

import itertools
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._options import EPOCHS, MOST_REPLICAS, AnnealingOptions
from seisanneal.ensemble._problem import Problem
from seisanneal.ensemble._states import check_memory
from seisanneal.ensemble._workers import Workers
from seisanneal.methods.custom._epoch import Callback, last_epoch
from seisanneal.methods.custom._inputs import user_problem
from seisanneal.methods.custom._settings import AnnealSettings
from seisanneal.methods.custom.function._problem import BoundedFunction
from seisanneal.methods.custom.function._start import draw_points
from seisanneal.numerics._arrays import Array
from seisanneal.runs._annealing_options import annealing_options

# The least and the most moves of a default run, by whether the problem is compiled.
_PROBLEM_MOVES = {True: (10**6, 10**8), False: (10**5, 10**6)}
_FUNCTION_CALLS = {True: (8000, 16_000), False: (500, 1500)}  # for each coordinate
_POLISH_CALLS = 3000  # for each coordinate, at the most
_POLISH_SHARE = 2 / 3  # of a budget, at the most

# Given a stage's name, (search, *arguments) and a function, it runs that search on a worker.
RunSearch = Callable[[str, tuple[Any, ...], BoundedFunction], Any]


def stages_of(settings: AnnealSettings, given: Any, callback: Callback | None) -> "ProblemStages":
    """Check what the user has given, and return the stages that suit it."""
    problem = user_problem(given, settings)
    kind = FunctionStages if isinstance(problem, BoundedFunction) else ProblemStages
    return kind(settings, problem, callback)


class ProblemStages:
    """The steps for a Problem. Call `begin`, anneal `problem` with `options`, and call `finish`."""

    def __init__(
        self, settings: AnnealSettings, problem: Problem, callback: Callback | None
    ) -> None:
        self._settings, self._callback, self.problem = settings, callback, problem
        self.options = self._options()
        self._reason, self._deadline = "", np.inf

    def begin(self, workers: Workers) -> None:
        """Start the clock of the wall time."""
        self._deadline = time.monotonic() + (self._settings.wall_time or np.inf)

    def is_late(self) -> bool:
        return time.monotonic() > self._deadline

    def should_stop(self, ensemble: Ensemble) -> bool:
        """Whether the callback or the wall time ends the run after this epoch."""
        answer = self._callback(last_epoch(self.for_user(ensemble))) if self._callback else None
        if isinstance(answer, bool | np.bool_) and answer:
            self._reason = "callback"
        elif self.is_late():
            self._reason = "wall time"
        return bool(self._reason)

    def for_user(self, ensemble: Ensemble) -> Ensemble:
        """The ensemble with its states in the form that the user knows."""
        return ensemble

    def finish(self, ensemble: Ensemble, run_search: RunSearch) -> tuple[Ensemble, dict[str, Any]]:
        """The final ensemble as the user sees it, and the summary."""
        self._reason = self.options.reason_to_stop(ensemble) or self._reason or "callback"
        ensemble, counts = self._after_annealing(ensemble, run_search)
        summary = {
            "energy": float(ensemble.best_energy.sum()),
            "replicas": ensemble.states.shape[1],
            "epochs": ensemble.epoch,
            "moves": ensemble.moves,
            **counts,
            "stopped by": self._reason,
        }
        return self.for_user(ensemble), summary

    def _after_annealing(
        self, ensemble: Ensemble, run_search: RunSearch
    ) -> tuple[Ensemble, dict[str, int]]:
        """The ensemble after any further work, and what the summary should count of it."""
        return ensemble, {}

    def _dimension(self) -> int:
        """The number of parameters. That of a Problem is unknown, so this is a typical one."""
        return 100

    def _default_budget(self) -> tuple[int, int]:
        return _PROBLEM_MOVES[self.problem.compiled]

    def _options(self) -> AnnealingOptions:
        """A pilot run decides what is not given. Without one, a few replicas run 50 epochs."""
        settings = self._settings
        replicas, sweeps = (8, 20) if self.problem.compiled else (4, 8)
        moves = max(sweeps * self._dimension(), 64)
        options = replace(
            annealing_options(
                settings, replicas=replicas, epochs=EPOCHS, moves=moves, floor=settings.floor
            ),
            target=-np.inf if settings.target is None else settings.target,
            stall=settings.stall,
            polish=settings.polish,
        )
        if options.has_pilot and not settings.moves:
            least, most = self._default_budget()
            options = replace(
                options,
                replicas=settings.replicas,
                epochs=settings.epochs,
                resample=settings.resample,
                budget=(least, max(most // self.problem.sites, least)),
            )
        if settings.budget:
            options = replace(options, epochs=settings.epochs, budget=(settings.budget,) * 2)
        return options


class FunctionStages(ProblemStages):
    """The steps for a function within bounds, which also count its calls and polish the result."""

    problem: BoundedFunction
    _calls = 0

    def begin(self, workers: Workers) -> None:
        """Also draw the first points, and reserve part of a budget for the polish."""
        super().begin(workers)
        settings = self._settings
        count = self.options.replicas or min(max(self.options.limits[0] // 200, 1), MOST_REPLICAS)
        # The first points, the states before and after an epoch, and the statistics of each move.
        size = 4 * 8 * count * self._dimension()
        check_memory(size, f"{count:,} replicas of this function", "Give fewer replicas.")
        call = workers.share(self.problem), settings.x0, count, settings.budget or 10**9
        ((points, self._calls),) = workers.map(draw_points, [(*call, settings.seed)])
        self.problem = replace(self.problem, points=points)
        if settings.budget:
            reserved = min(int(_POLISH_SHARE * settings.budget), _POLISH_CALLS * self._dimension())
            left = max(settings.budget - self._calls - reserved * settings.polish, 0)
            self.options = replace(self.options, budget=(left, left))

    def for_user(self, ensemble: Ensemble) -> Ensemble:
        """Without the function's value, which is the last element of each state."""
        states, best_state = ensemble.states[..., :-1], ensemble.best_state[..., :-1]
        return replace(ensemble, states=states, best_state=best_state)

    def _after_annealing(
        self, ensemble: Ensemble, run_search: RunSearch
    ) -> tuple[Ensemble, dict[str, int]]:
        self._calls += ensemble.moves
        best = min(ensemble.best_state[0], *self.problem.points, key=lambda state: state[-1])
        if self._settings.polish:
            best = self._polished(best, run_search)
        polished = replace(ensemble, best_state=best[None], best_energy=best[-1:])
        return polished, {"calls": self._calls}

    def _dimension(self) -> int:
        return len(self.problem.lower)

    def _default_budget(self) -> tuple[int, int]:
        least, most = _FUNCTION_CALLS[self.problem.compiled]
        coordinates = max(self._dimension(), 4)
        return coordinates * least, coordinates * most

    def _polished(self, best: Array, run_search: RunSearch) -> Array:
        """The best state after the searches, each of which is a stage of its own.

        A run that was stopped early is only refined, and may exceed its wall time for that.
        """
        # A Problem need not wait for the import of these optimisers.
        from seisanneal.methods.custom.function import _polish, _search

        settings, ran_to_end = self._settings, self._reason in ("cold", "budget")
        most_calls = self._calls + _POLISH_CALLS * self._dimension()
        most_calls = min(settings.budget or most_calls, most_calls)
        if ran_to_end:
            x0 = self.problem.points[0] if settings.x0 else None
            # Restarts run in Python, and would take many times as long as a compiled annealing.
            restart = bool(settings.budget) or not self.problem.compiled
            has_free_coordinate = bool((self.problem.upper > self.problem.lower).any())
            searches = _polish.all_searches(best, x0, restart and has_free_coordinate)
            deadline, target = self._deadline, self.options.target
        else:
            searches, deadline, target = _polish.refinement_only(best), np.inf, -np.inf
        result: Any = None
        for number in itertools.count(1):
            try:
                search, state = searches.send(result)
            except StopIteration:
                break
            seconds = deadline - time.monotonic()
            limits = _search.SearchLimits(most_calls - self._calls, seconds, target)
            call = search, state, limits, settings.seed + number * 2**63
            result = _search.SearchResult(*run_search(f"polish {number}", call, self.problem))
            best = np.array(result.state) if result.state[-1] < best[-1] else best
            self._calls += result.calls
            if not result.converged:
                break
        if ran_to_end:
            self._reason = self._reason_after_polish(best[-1], result.converged)
        return best

    def _reason_after_polish(self, energy: float, converged: bool) -> str:
        if energy <= self.options.target:
            return "target"
        if converged:
            return "converged"
        return "wall time" if self.is_late() else "budget"
