"""The epoch loop: advance the replicas, merge their statistics, set the next temperature."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._measure import measure
from seisanneal.ensemble._pilot import LEAST_BUDGET, Pilot
from seisanneal.ensemble._problem import ChunkedProblem, Problem
from seisanneal.ensemble._random import Purpose, stream_keys
from seisanneal.ensemble._recipe import Recipe
from seisanneal.ensemble._resampling import count_families, parents
from seisanneal.ensemble._states import descendants
from seisanneal.ensemble._team import InProcess, Workers
from seisanneal.ensemble._walk import Walk
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array
from seisanneal.schedules import EpochStatistics
from seisanneal.schedules._nulton_salamon import first_temperature

_PROBE_MOVES = 64


class Annealer:
    """Anneals one problem by one recipe, on any workers."""

    def __init__(
        self, problem: Problem | ChunkedProblem, recipe: Recipe, workers: Workers | None = None
    ) -> None:
        self.recipe, self._sites = recipe, problem.sites
        self._walk = Walk(problem, recipe, workers or InProcess())

    def run(
        self,
        observer: Callable[[Ensemble], bool] = lambda ensemble: False,
        halt: Callable[[], bool] = lambda: False,
    ) -> Ensemble:
        """Anneal from the prior to the end, or until the observer of each epoch returns True."""
        ensemble = self.start(halt)
        for ensemble in self.epochs(ensemble):  # noqa: B020
            if observer(ensemble):
                break
        return self.finish(ensemble)

    def start(self, halt: Callable[[], bool] = lambda: False) -> Ensemble:
        """Draw the replicas, and settle the effort and the first temperature.

        `halt` is asked now and then during a pilot, and cuts it short by returning True.
        """
        recipe, budget = self.recipe, self.recipe.limits[0]
        if recipe.has_pilot and budget >= LEAST_BUDGET:
            return self._piloted(halt)
        replicas = recipe.replicas_for(budget, None)
        probes = self._probes(recipe.moves or budget // (16 * replicas))
        ensemble = self._walk.start(replicas, probes)
        return replace(
            ensemble,
            temperature=self._given_or(ensemble.temperature),
            effort=recipe.effort(budget, probes * replicas, replicas),
        )

    def epochs(self, ensemble: Ensemble) -> Iterator[Ensemble]:
        """The ensemble after each further epoch, until there is a reason to stop."""
        while not self.recipe.reason_to_stop(ensemble):
            ensemble = self._cool(self._advance(ensemble))
            yield ensemble

    def finish(self, ensemble: Ensemble) -> Ensemble:
        return self._walk.polish(ensemble) if self.recipe.polish else ensemble

    def _piloted(self, halt: Callable[[], bool]) -> Ensemble:
        recipe = self.recipe
        probes = self._probes(recipe.limits[0] // 100)
        lone = self._walk.start(1, probes)
        lone = replace(lone, temperature=self._given_or(2 * lone.temperature))

        def enough(ensemble: Ensemble) -> bool:
            return halt() or bool((ensemble.best_energy <= recipe.target).all())

        pilot = Pilot(self._walk, recipe, lone, enough)
        replicas = recipe.replicas_for(pilot.budget, pilot.route(pilot.budget, 1))
        route = pilot.route(pilot.budget, replicas)
        effort = recipe.effort(pilot.budget, probes + pilot.spent, replicas)
        ensemble = replace(
            self._walk.start(replicas, 0),
            temperature=self._given_or(first_temperature(route, effort.epochs)),
            effort=effort._replace(ample=pilot.ample),
            route=route,
        )
        # A run whose moves are given owes the pilot only its temperatures, so they replay it.
        return ensemble if recipe.moves else _carried_on(ensemble, pilot)

    def _probes(self, most: int) -> int:
        return min(most, _PROBE_MOVES) if self.recipe.start is None else 0

    def _given_or(self, measured: Array) -> Array:
        return self._for_each_site(measured if self.recipe.start is None else self.recipe.start)

    def _advance(self, ensemble: Ensemble) -> Ensemble:
        orders = self._walk.orders(ensemble, ensemble.effort.moves, self.recipe.lumped)
        ensemble, tally = self._walk.advance(ensemble, orders)
        row = measure(tally, orders, self._walk.terms) | {"best_energy": ensemble.best_energy}
        if ensemble.effort.resample:
            row["families"] = count_families(ensemble.ancestors)
        history = {
            name: np.concatenate([ensemble.history.get(name, value[None][:0]), value[None]])
            for name, value in row.items()
        }
        return replace(ensemble, history=history)

    def _cool(self, ensemble: Ensemble) -> Ensemble:
        recipe, effort, warmer = self.recipe, ensemble.effort, ensemble.temperature
        if ensemble.epoch == effort.epochs:
            return ensemble
        statistics = EpochStatistics(
            ensemble.epoch, effort.epochs, effort.moves, ensemble.history, ensemble.route
        )
        cooler = self._for_each_site(recipe.schedule.next_temperature(warmer, statistics))
        if not effort.resample:
            return replace(ensemble, temperature=cooler)
        sites = range(self._sites)
        keys = stream_keys(recipe.seed, Purpose.RESAMPLING, ensemble.epoch, sites, range(1))
        chosen = np.array(sites)[:, None], parents(ensemble.energy, warmer, cooler, keys[:, 0])
        return replace(
            ensemble,
            temperature=cooler,
            states=descendants(ensemble.states, chosen[1]),
            energy=ensemble.energy[chosen],
            ancestors=ensemble.ancestors[chosen],
        )

    def _for_each_site(self, temperature: Array | float) -> Array:
        values = np.asarray(temperature, float)
        if values.size not in (1, self._sites) or not (values >= 0).all():
            raise InputError(
                f"The schedule gave the temperatures {values}. It must give one for all sites or "
                f"one for each of the {self._sites}, none of them negative or NaN."
            )
        return np.broadcast_to(values.ravel(), self._sites).copy()


def _carried_on(ensemble: Ensemble, pilot: Pilot) -> Ensemble:
    """With the pilot as the first replica, and with all that it has found and learnt."""
    found = pilot.ensemble
    ensemble.states[:, :1] = found.states
    return replace(
        ensemble.with_best(
            found.best_state, found.best_energy, found.best_energy < ensemble.best_energy
        ),
        energy=np.concatenate([found.energy, ensemble.energy[:, 1:]], axis=1),
        steps=pilot.steps(ensemble.temperature),
        weights=found.weights,
        trail=found.trail,
    )
