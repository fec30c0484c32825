"""Move the replicas of a problem at a given temperature, for the pilot run and the main run."""

from dataclasses import replace

import numpy as np

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.ensemble._partition import Partition
from seisanneal.ensemble._problem import ChunkedProblem, Problem
from seisanneal.ensemble._statistics import energy_bins, typical_energy_change
from seisanneal.ensemble._workers import Workers
from seisanneal.ensemble.metropolis._epoch import EpochParameters, EpochResult
from seisanneal.ensemble.metropolis._loop import step_factor

_SMALLEST_STEP = 1e-15  # of a move's largest step


class EnsembleSampler:
    """Runs single epochs, and adapts the step sizes between them. It does not cool."""

    def __init__(
        self, problem: Problem | ChunkedProblem, options: AnnealingOptions, workers: Workers
    ) -> None:
        self._sites, self._rule, self._sharing = problem.sites, options.rule, problem._sharing()
        self._partition = Partition(
            problem, options.replicas or workers.size, options.seed, workers
        )
        moves, self.terms = self._partition.moves_and_terms()
        self._weights, self._largest_steps = np.array(moves, float).T

    def start(self, replicas: int, probes: int) -> Ensemble:
        """Draw the replicas, and take the temperature from `probes` trial moves of each."""
        states, archive = self._sharing.initial_states(replicas, self._partition.draw_states)
        drawn = Ensemble(
            epoch=0,
            states=states,
            energy=np.zeros(states.shape[:2]),
            ancestors=np.tile(np.arange(replicas), (self._sites, 1)),
            best_state=states[:, 0],
            best_energy=np.full(self._sites, np.inf),
            temperature=np.zeros(self._sites),
            steps=np.tile(self._largest_steps, (self._sites, 1)),
            weights=self._weights,
            archive=archive,
            history={},
        )
        probing = self.parameters(drawn, probes)._replace(probing=True)
        probed = self._partition.advance(0, states, probing)
        return replace(
            drawn,
            energy=probed.energy,
            best_state=probed.best_state,
            best_energy=probed.best_energy,
            temperature=typical_energy_change(probed, probes),
        )

    def parameters(self, ensemble: Ensemble, moves: int, lumped: bool = False) -> EpochParameters:
        """The parameters of the ensemble's next epoch."""
        leaders, neighbours = self._sharing.visible_states(ensemble)
        return EpochParameters(
            moves=moves,
            rule=self._rule,
            probing=False,
            temperature=ensemble.temperature,
            steps=ensemble.steps,
            weights=np.rint(ensemble.weights).astype(np.int64),
            energy_to_beat=self._sharing.energy_to_beat(ensemble),
            bins=energy_bins(ensemble) if lumped else np.empty((self._sites, 0)),
            leaders=leaders,
            neighbours=neighbours,
        )

    def advance(
        self, ensemble: Ensemble, parameters: EpochParameters, stream_offset: int = 0
    ) -> tuple[Ensemble, EpochResult]:
        """Run one epoch. Its number plus `stream_offset` selects its random streams."""
        epoch = ensemble.epoch + 1
        result = self._partition.advance(stream_offset + epoch, ensemble.states, parameters)
        steps = ensemble.steps * step_factor(result.attempted, result.accepted)
        moved = replace(
            self._sharing.updated(ensemble, result),
            epoch=epoch,
            states=result.states,
            energy=result.energy,
            steps=np.clip(steps, _SMALLEST_STEP * self._largest_steps, self._largest_steps),
        )
        return moved, result

    def polish(self, ensemble: Ensemble) -> Ensemble:
        """Polish each site's best state, and keep the outcome where it is better."""
        polished = self._partition.polish(ensemble.best_state)
        if np.array_equal(polished, ensemble.best_state):
            return ensemble
        energy = self._partition.energy(polished, self.parameters(ensemble, moves=0))
        return ensemble.with_best(polished, energy, energy < ensemble.best_energy)
