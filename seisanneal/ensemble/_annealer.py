"""The epoch loop: advance the replicas, merge their statistics, set the next temperature."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from seisanneal._arrays import Array
from seisanneal._errors import InputError
from seisanneal.ensemble._measure import energy_bins, measure, natural_temperature
from seisanneal.ensemble._problem import ChunkedProblem, Problem
from seisanneal.ensemble._random import Purpose, stream_keys
from seisanneal.ensemble._resampling import count_families, parents
from seisanneal.ensemble._rules import METROPOLIS, Rule
from seisanneal.ensemble._tally import Orders, Tally
from seisanneal.ensemble._team import InProcess, Team, Workers
from seisanneal.schedules import EpochStatistics, NultonSalamon, Schedule

_TARGET_ACCEPTANCE = 0.35
_PROBE_MOVES = 64


@dataclass(frozen=True)
class Recipe:
    """How to anneal. With the problem, it fixes every bit of the result."""

    replicas: int = 16
    epochs: int = 50
    moves: int = 1000  # of each replica in each epoch
    seed: int = 0
    schedule: Schedule = field(default_factory=NultonSalamon)
    rule: Rule = METROPOLIS
    lumped: bool = False
    resample: bool = False
    target: float = -np.inf  # stop when every site has reached this energy
    stall: int | None = None  # stop when no site has improved in this many epochs

    def reason_to_stop(self, ensemble: "Ensemble") -> str | None:
        if (ensemble.best_energy <= self.target).all():
            return "target"
        if ensemble.epoch >= self.epochs:
            return "budget"
        if self.stall is not None and ensemble.epoch > self.stall:
            before = ensemble.history["best_energy"][-1 - self.stall]
            if (ensemble.best_energy >= before - 1e-12 * np.abs(before)).all():
                return "stall"
        return None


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
    history: dict[str, Array]  # each (epoch, site, ...)


class Annealer:
    """Anneals one problem by one recipe, on any workers."""

    def __init__(
        self, problem: Problem | ChunkedProblem, recipe: Recipe, workers: Workers | None = None
    ) -> None:
        self.recipe = recipe
        self._sites = problem.sites
        self._neighbours = _neighbour_table(problem)
        self._colours = problem.colours if isinstance(problem, ChunkedProblem) else None
        self._team = Team(problem, recipe.replicas, recipe.seed, workers or InProcess())
        self._outline = self._team.outline()
        self._largest_steps = np.array([move.step for move in self._outline.moves], float)

    def run(self, observer: Callable[[Ensemble], bool] = lambda ensemble: False) -> Ensemble:
        """Anneal from the prior to the end, or until the observer of each epoch returns True."""
        ensemble = self.start()
        for ensemble in self.epochs(ensemble):  # noqa: B020
            if observer(ensemble):
                break
        return self.finish(ensemble)

    def start(self) -> Ensemble:
        """Draw the replicas from the prior, and probe their moves for a first temperature."""
        states = self._team.start()
        drawn = Ensemble(
            epoch=0,
            states=states,
            energy=np.zeros(states.shape[:2]),
            ancestors=np.tile(np.arange(self.recipe.replicas), (self._sites, 1)),
            best_state=states[:, 0],
            best_energy=np.full(self._sites, np.inf),
            temperature=np.zeros(self._sites),
            steps=np.tile(self._largest_steps, (self._sites, 1)),
            history={},
        )
        given = getattr(self.recipe.schedule, "start", None)
        moves = min(self.recipe.moves, _PROBE_MOVES) if given is None else 0
        probe = self._team.advance(
            0, states, self._orders(drawn)._replace(moves=moves, probing=True)
        )
        first = natural_temperature(probe, moves) if given is None else given
        return replace(
            drawn,
            energy=probe.energy,
            best_state=probe.best_state,
            best_energy=probe.best_energy,
            temperature=self._for_each_site(first),
        )

    def epochs(self, ensemble: Ensemble) -> Iterator[Ensemble]:
        """The ensemble after each further epoch, until there is a reason to stop."""
        while not self.recipe.reason_to_stop(ensemble):
            ensemble = self._cool(self._advance(ensemble))
            yield ensemble

    def finish(self, ensemble: Ensemble) -> Ensemble:
        """Polish each site's best state, and keep the outcome where it is better."""
        polished = self._team.polish(ensemble.best_state)
        if np.array_equal(polished, ensemble.best_state):
            return ensemble
        energy = self._team.energy(polished, self._orders(ensemble))
        return _with_best(ensemble, polished, energy, energy < ensemble.best_energy)

    def _advance(self, ensemble: Ensemble) -> Ensemble:
        orders = self._orders(ensemble)
        tally = self._team.advance(ensemble.epoch + 1, ensemble.states, orders)
        # A coupled site's energy moves with its neighbours, so its old record means nothing.
        better = (tally.best_energy < ensemble.best_energy) | bool(self._neighbours.size)
        if self._colours is not None:
            better &= self._colours == ensemble.epoch % 2
        ensemble = _with_best(ensemble, tally.best_state, tally.best_energy, better)
        row = measure(tally, orders, self._outline.terms) | {"best_energy": ensemble.best_energy}
        if self.recipe.resample:
            row["families"] = count_families(ensemble.ancestors)
        history = {
            name: np.concatenate([ensemble.history.get(name, value[None][:0]), value[None]])
            for name, value in row.items()
        }
        return replace(
            ensemble,
            epoch=ensemble.epoch + 1,
            states=tally.states,
            energy=tally.energy,
            steps=np.clip(
                ensemble.steps * _step_factor(tally), *np.outer([1e-15, 1], self._largest_steps)
            ),
            history=history,
        )

    def _cool(self, ensemble: Ensemble) -> Ensemble:
        recipe, warmer = self.recipe, ensemble.temperature
        if ensemble.epoch == recipe.epochs:
            return ensemble
        statistics = EpochStatistics(ensemble.epoch, recipe.epochs, recipe.moves, ensemble.history)
        cooler = self._for_each_site(recipe.schedule.next_temperature(warmer, statistics))
        if not recipe.resample:
            return replace(ensemble, temperature=cooler)
        sites = range(self._sites)
        keys = stream_keys(recipe.seed, Purpose.RESAMPLING, ensemble.epoch, sites, range(1))
        chosen = np.array(sites)[:, None], parents(ensemble.energy, warmer, cooler, keys[:, 0])
        return replace(
            ensemble,
            temperature=cooler,
            states=ensemble.states[chosen],
            energy=ensemble.energy[chosen],
            ancestors=ensemble.ancestors[chosen],
        )

    def _orders(self, ensemble: Ensemble) -> Orders:
        return Orders(
            moves=self.recipe.moves,
            rule=self.recipe.rule,
            probing=False,
            temperature=ensemble.temperature,
            steps=ensemble.steps,
            record=np.where(self._neighbours.size, -np.inf, ensemble.best_energy),
            bins=_bins(ensemble) if self.recipe.lumped else np.empty((self._sites, 0)),
            leaders=ensemble.best_state,
            neighbours=self._neighbours,
        )

    def _for_each_site(self, temperature: Array | float) -> Array:
        values = np.asarray(temperature, float)
        if values.size not in (1, self._sites) or not (values >= 0).all():
            raise InputError(
                f"The schedule gave the temperatures {values}. It must give one for all sites or "
                f"one for each of the {self._sites}, none of them negative or NaN."
            )
        return np.broadcast_to(values.ravel(), self._sites).copy()


def _neighbour_table(problem: Problem | ChunkedProblem) -> Array:
    if problem.neighbours is None:
        return np.empty((problem.sites, 0), np.int64)
    table = np.asarray(problem.neighbours, np.int64)
    if table.ndim != 2 or len(table) != problem.sites or (table >= problem.sites).any():
        raise InputError(f"`neighbours` must have a row of sites for each of the {problem.sites}.")
    return table


def _with_best(ensemble: Ensemble, state: Array, energy: Array, better: Array) -> Ensemble:
    return replace(
        ensemble,
        best_state=np.where(better[:, None], state, ensemble.best_state),
        best_energy=np.where(better, energy, ensemble.best_energy),
    )


def _step_factor(tally: Tally) -> Array:
    """Acceptance falls as 1 / step once steps are too long. Two virtual moves steady few counts."""
    rate = (tally.accepted + 2 * _TARGET_ACCEPTANCE) / (tally.attempted + 2)
    return np.clip(rate / _TARGET_ACCEPTANCE, 0.1, 3)


def _bins(ensemble: Ensemble) -> Array:
    if not ensemble.history:
        spread = np.hypot(ensemble.energy.std(axis=1), ensemble.temperature)
        return energy_bins(ensemble.energy.mean(axis=1), spread)
    return energy_bins(ensemble.history["mean_energy"][-1], ensemble.history["energy_spread"][-1])
