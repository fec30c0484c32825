"""The epoch loop: advance the replicas, record their statistics, and set the next temperature."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.ensemble._pilot import LEAST_BUDGET, PilotRun
from seisanneal.ensemble._problem import ChunkedProblem, Problem
from seisanneal.ensemble._random import Purpose, stream_keys
from seisanneal.ensemble._resampling import count_families, parents
from seisanneal.ensemble._sampler import EnsembleSampler
from seisanneal.ensemble._states import check_memory, descendants
from seisanneal.ensemble._statistics import history_row
from seisanneal.ensemble._workers import InProcess, Workers
from seisanneal.ensemble.metropolis._epoch import BINS
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array
from seisanneal.schedules import EpochStatistics

_MOST_PROBES = 64  # trial moves of each replica, which measure the first temperature


class Annealer:
    """Anneals one problem with one set of options, on any workers."""

    def __init__(
        self,
        problem: Problem | ChunkedProblem,
        options: AnnealingOptions,
        workers: Workers | None = None,
    ) -> None:
        self._options, self._sites = options, problem.sites
        if options.lumped:  # The counts between bins are held three times while they are merged.
            what = f"The lumped estimator's counts for {self._sites:,} sites"
            check_memory(3 * 8 * BINS**2 * self._sites, what, "Use the direct estimator.")
        self._sampler = EnsembleSampler(problem, options, workers or InProcess())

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
        """Draw the replicas, allocate the budget, and set the first temperature.

        `halt` is called after each epoch of a pilot run, and ends the pilot by returning True.
        """
        options, budget = self._options, self._options.limits[0]
        if options.has_pilot and budget >= LEAST_BUDGET:
            return self._start_with_pilot(halt)
        replicas = options.replicas or 1
        probes = self._probes(options.moves or budget // (16 * replicas))
        ensemble = self._sampler.start(replicas, probes)
        return replace(
            ensemble,
            temperature=self._given_start_or(ensemble.temperature),
            allocation=options.allocate(budget, probes * replicas, replicas),
        )

    def epochs(self, ensemble: Ensemble) -> Iterator[Ensemble]:
        """The ensemble after each further epoch, until there is a reason to stop."""
        while not self._options.reason_to_stop(ensemble):
            ensemble = self._cool(self._advance(ensemble))
            yield ensemble

    def finish(self, ensemble: Ensemble) -> Ensemble:
        """Polish the best states, if the options say so."""
        return self._sampler.polish(ensemble) if self._options.polish else ensemble

    def _start_with_pilot(self, halt: Callable[[], bool]) -> Ensemble:
        options = self._options
        probes = self._probes(options.limits[0] // 100)
        single = self._sampler.start(1, probes)
        single = replace(single, temperature=self._given_start_or(2 * single.temperature))

        def halt_or_target(ensemble: Ensemble) -> bool:
            return halt() or options.has_reached_target(ensemble)

        pilot = PilotRun(self._sampler, options, single, halt_or_target)
        replicas = options.replicas_for(pilot.budget, pilot.cooling_path(pilot.budget, 1))
        path = pilot.cooling_path(pilot.budget, replicas)
        allocation = options.allocate(pilot.budget, probes + pilot.moves, replicas)
        first_temperature = getattr(
            options.schedule, "first_temperature", lambda path, epochs: single.temperature
        )
        ensemble = replace(
            self._sampler.start(replicas, probes=0),
            temperature=self._given_start_or(first_temperature(path, allocation.epochs)),
            allocation=allocation._replace(is_sufficient=pilot.is_sufficient),
            cooling_path=path,
        )
        # With `moves` given, a run takes only temperatures from its pilot, so it can be replayed.
        return ensemble if options.moves else _continue_from_pilot(ensemble, pilot)

    def _probes(self, most: int) -> int:
        return min(most, _MOST_PROBES) if self._options.start is None else 0

    def _given_start_or(self, measured: Array) -> Array:
        start = self._options.start
        return self._for_each_site(measured if start is None else start)

    def _advance(self, ensemble: Ensemble) -> Ensemble:
        """Run one epoch, and add its statistics to the history."""
        parameters = self._sampler.parameters(
            ensemble, ensemble.allocation.moves, self._options.lumped
        )
        ensemble, result = self._sampler.advance(ensemble, parameters)
        row = history_row(result, parameters, self._sampler.terms)
        row["best_energy"] = ensemble.best_energy
        if ensemble.allocation.resample:
            row["families"] = count_families(ensemble.ancestors)
        history = {name: values[None] for name, values in row.items()}
        for name in history.keys() & ensemble.history.keys():
            history[name] = np.concatenate([ensemble.history[name], history[name]])
        return replace(ensemble, history=history)

    def _cool(self, ensemble: Ensemble) -> Ensemble:
        """Set the next epoch's temperature, and resample the replicas if the run does so."""
        allocation = ensemble.allocation
        if ensemble.epoch == allocation.epochs:
            return ensemble
        statistics = EpochStatistics(
            ensemble.epoch,
            allocation.epochs,
            allocation.moves,
            ensemble.history,
            ensemble.cooling_path,
        )
        scheduled = self._options.schedule.next_temperature(ensemble.temperature, statistics)
        cooler = self._for_each_site(scheduled)
        if allocation.resample:
            ensemble = self._resample(ensemble, cooler)
        return replace(ensemble, temperature=cooler)

    def _resample(self, ensemble: Ensemble, cooler: Array) -> Ensemble:
        sites = range(self._sites)
        keys = stream_keys(self._options.seed, Purpose.RESAMPLING, ensemble.epoch, sites, range(1))
        chosen = parents(ensemble.energy, ensemble.temperature, cooler, keys[:, 0])
        return replace(
            ensemble,
            states=descendants(ensemble.states, chosen),
            energy=np.take_along_axis(ensemble.energy, chosen, axis=1),
            ancestors=np.take_along_axis(ensemble.ancestors, chosen, axis=1),
        )

    def _for_each_site(self, temperature: Array | float) -> Array:
        values = np.asarray(temperature, float)
        if values.size not in (1, self._sites) or not (values >= 0).all():
            raise InputError(
                f"The schedule gave the temperatures {values}. It must give one for all sites or "
                f"one for each of the {self._sites}, none of them negative or NaN."
            )
        return np.broadcast_to(values.ravel(), self._sites).copy()


def _continue_from_pilot(ensemble: Ensemble, pilot: PilotRun) -> Ensemble:
    """Make the pilot the first replica, and keep its best state and its adapted moves."""
    last = pilot.ensemble
    ensemble.states[:, :1] = last.states
    is_better = last.best_energy < ensemble.best_energy
    return replace(
        ensemble.with_best(last.best_state, last.best_energy, is_better),
        energy=np.concatenate([last.energy, ensemble.energy[:, 1:]], axis=1),
        steps=pilot.steps_at(ensemble.temperature),
        weights=last.weights,
        archive=last.archive,
    )
