"""Move the replicas of a problem at the temperature that they are given."""

from dataclasses import replace

import numpy as np

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._measure import energy_bins, natural_temperature
from seisanneal.ensemble._metropolis import step_factor
from seisanneal.ensemble._problem import ChunkedProblem, LearningProblem, Problem
from seisanneal.ensemble._recipe import Recipe
from seisanneal.ensemble._tally import EpochParameters, Tally
from seisanneal.ensemble._team import Team, Workers
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array


class Walk:
    """What a pilot and the run after it have in common."""

    def __init__(self, problem: Problem | ChunkedProblem, recipe: Recipe, workers: Workers) -> None:
        self.sites, self._rule = problem.sites, recipe.rule
        self._neighbours = _neighbour_table(problem)
        self._colours = problem.colours if isinstance(problem, ChunkedProblem) else None
        self._learner = problem if isinstance(problem, LearningProblem) else None
        self._team = Team(problem, recipe.replicas or workers.size, recipe.seed, workers)
        moves, self.terms = self._team.outline()
        self._weights, self._largest_steps = np.array(moves, float).T

    def start(self, replicas: int, probes: int) -> Ensemble:
        """Draw replicas from the prior, each of which tries so many moves for a temperature."""
        states = self._learner.starts(replicas) if self._learner else self._team.start(replicas)
        drawn = Ensemble(
            epoch=0,
            states=states,
            energy=np.zeros(states.shape[:2]),
            ancestors=np.tile(np.arange(replicas), (self.sites, 1)),
            best_state=states[:, 0],
            best_energy=np.full(self.sites, np.inf),
            temperature=np.zeros(self.sites),
            steps=np.tile(self._largest_steps, (self.sites, 1)),
            weights=self._weights,
            trail=self._learner.first_trail() if self._learner else states[0, :0].copy(),
            history={},
        )
        probe = self._team.advance(0, states, self.orders(drawn, probes)._replace(probing=True))
        return replace(
            drawn,
            energy=probe.energy,
            best_state=probe.best_state,
            best_energy=probe.best_energy,
            temperature=natural_temperature(probe, probes),
        )

    def orders(self, ensemble: Ensemble, moves: int, lumped: bool = False) -> EpochParameters:
        trail = np.arange(len(ensemble.trail))[None]
        return EpochParameters(
            moves=moves,
            rule=self._rule,
            probing=False,
            temperature=ensemble.temperature,
            steps=ensemble.steps,
            weights=np.rint(ensemble.weights).astype(np.int64),
            record=np.where(self._neighbours.size, -np.inf, ensemble.best_energy),
            bins=_bins(ensemble) if lumped else np.empty((self.sites, 0)),
            leaders=ensemble.trail if self._learner else ensemble.best_state,
            neighbours=trail if self._learner else self._neighbours,
        )

    def advance(
        self, ensemble: Ensemble, orders: EpochParameters, streams: int = 0
    ) -> tuple[Ensemble, Tally]:
        """One epoch. `streams` is added to its number, to give a pilot other random numbers."""
        tally = self._team.advance(streams + ensemble.epoch + 1, ensemble.states, orders)
        # A coupled site's energy moves with its neighbours, so its old record means nothing.
        better = (tally.best_energy < ensemble.best_energy) | bool(self._neighbours.size)
        if self._colours is not None:
            better &= self._colours == ensemble.epoch % 2
        if self._learner:
            gained, attempted = tally.gained[0].sum(axis=0), tally.attempted[0]
            ensemble = replace(
                ensemble,
                weights=self._learner.reweigh(ensemble.weights, gained, attempted),
                trail=np.concatenate([ensemble.trail, tally.states[0]])[-len(ensemble.trail) :],
            )
        steps = ensemble.steps * step_factor(tally.attempted, tally.accepted)
        moved = replace(
            ensemble.with_best(tally.best_state, tally.best_energy, better),
            epoch=ensemble.epoch + 1,
            states=tally.states,
            energy=tally.energy,
            steps=np.clip(steps, *np.outer([1e-15, 1], self._largest_steps)),
        )
        return moved, tally

    def polish(self, ensemble: Ensemble) -> Ensemble:
        """Polish each site's best state, and keep the outcome where it is better."""
        polished = self._team.polish(ensemble.best_state)
        if np.array_equal(polished, ensemble.best_state):
            return ensemble
        energy = self._team.energy(polished, self.orders(ensemble, 0))
        return ensemble.with_best(polished, energy, energy < ensemble.best_energy)


def _neighbour_table(problem: Problem | ChunkedProblem) -> Array:
    if problem.neighbours is None:
        return np.empty((problem.sites, 0), np.int64)
    table = np.asarray(problem.neighbours, np.int64)
    if table.ndim != 2 or len(table) != problem.sites or (table >= problem.sites).any():
        raise InputError(f"`neighbours` must have a row of sites for each of the {problem.sites}.")
    return table


def _bins(ensemble: Ensemble) -> Array:
    if not ensemble.history:
        spread = np.hypot(ensemble.energy.std(axis=1), ensemble.temperature)
        return energy_bins(ensemble.energy.mean(axis=1), spread)
    return energy_bins(ensemble.history["mean_energy"][-1], ensemble.history["energy_spread"][-1])
