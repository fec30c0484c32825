"""The input and the output of the Metropolis loop for one epoch."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from seisanneal.ensemble.metropolis._acceptance import AcceptanceRule
from seisanneal.numerics._arrays import Array

BATCHES = 8  # equal parts of an epoch, whose mean energies are kept
BINS = 64  # of energy, for the lumped estimator
# Fractions are multiplied by this and summed as integers, so that their order cannot matter.
FIXED_POINT = 2**24


class EpochParameters(NamedTuple):
    """The conditions under which replicas move in an epoch."""

    moves: int  # that each replica attempts
    rule: AcceptanceRule
    probing: bool  # whether only to measure the energy changes of moves, and accept none
    temperature: Array  # (site)
    steps: Array  # (site, kind of move)
    weights: Array  # (kind of move), whole numbers
    energy_to_beat: Array  # (site): a state is saved in passing only if its energy is lower
    bins: Array  # (site, 2): lowest edge and width; (site, 0) without the lumped estimator
    leaders: Array  # (row, parameter): the states that moves may read, as `replica.leaders`
    neighbours: Array  # (site, k): the rows of `leaders` that each site sees, or -1

    def for_sites(self, sites: range) -> "EpochParameters":
        """The parameters of some sites, with only the leaders that these sites see."""
        own = slice(sites.start, sites.stop)
        table = self.neighbours[own]
        rows = np.unique(table[table >= 0])
        return self._replace(
            temperature=self.temperature[own],
            steps=self.steps[own],
            energy_to_beat=self.energy_to_beat[own],
            bins=self.bins[own],
            leaders=self.leaders[rows],
            neighbours=np.where(table >= 0, np.searchsorted(rows, table), -1),
        )


class EpochResult(NamedTuple):
    """The final states and the statistics of an epoch, for a block of sites and replicas.

    Floats are kept for each replica and only integers are summed, so merging is exact: the totals
    do not depend on how the work was split. After probing, `accepted` counts the moves that would
    have changed the energy, and `squared_change` holds the mean of ln(dE^2) over all attempts.
    """

    # (site, replica, ...)
    states: Array
    energy: Array
    energy_error: Array  # the final energy, minus the first and all accepted changes
    terms: Array
    mean: Array  # of the energy over the epoch
    variance: Array  # of the energy over the epoch
    squared_change: Array  # the sum of dE^2 of accepted moves, per attempt
    squared_uphill_change: Array  # the part of it from uphill moves
    uphill_rate: Array  # accepted uphill moves per attempt
    descent: Array  # the sum of -dE of accepted downhill moves, for each kind of move
    batch_means: Array  # of the energy, relative to its first value
    # (site, ...), the lowest of all replicas
    best_energy: Array
    best_state: Array
    # (site, ...), summed over replicas
    attempted: Array  # moves of each kind
    accepted: Array  # moves of each kind
    visits: Array  # attempts from each energy bin
    heights: Array  # of those energies above the bin's lower edge, in widths, as fixed point
    flux: Array  # (site, bin, bin): the acceptance probabilities of attempts, as fixed point

    @classmethod
    def initial(cls, states: Array, parameters: EpochParameters, terms: int) -> "EpochResult":
        """The result before any move, with a copy of `states` for the loop to change."""
        shape = sites, _ = states.shape[:2]
        bins = BINS if parameters.bins.size else 0
        return cls(
            states=states.copy(),
            energy=np.zeros(shape),
            energy_error=np.zeros(shape),
            terms=np.zeros((*shape, terms)),
            mean=np.zeros(shape),
            variance=np.zeros(shape),
            squared_change=np.zeros(shape),
            squared_uphill_change=np.zeros(shape),
            uphill_rate=np.zeros(shape),
            descent=np.zeros((*shape, len(parameters.weights))),
            batch_means=np.zeros((*shape, min(BATCHES, max(parameters.moves, 1)))),
            best_energy=np.full(sites, np.inf),
            best_state=states[:, 0].copy(),
            attempted=np.zeros(parameters.steps.shape, np.int64),
            accepted=np.zeros(parameters.steps.shape, np.int64),
            visits=np.zeros((sites, bins), np.int64),
            heights=np.zeros((sites, bins), np.int64),
            flux=np.zeros((sites, bins, bins), np.int64),
        )


_FIRST_BEST = EpochResult._fields.index("best_energy")
_FIRST_SUM = EpochResult._fields.index("attempted")


def merge_sites(results: Iterable[EpochResult]) -> EpochResult:
    """Join the results of consecutive ranges of sites."""
    return EpochResult(*(np.concatenate(parts) for parts in zip(*results, strict=True)))


def merge_replicas(first: EpochResult, second: EpochResult) -> EpochResult:
    """Join the results of two consecutive ranges of replicas at the same sites."""
    pairs = list(zip(first, second, strict=True))
    lower = np.argmin(pairs[_FIRST_BEST], axis=0)
    return EpochResult(
        *(np.concatenate(pair, axis=1) for pair in pairs[:_FIRST_BEST]),
        *(np.stack(pair)[lower, np.arange(len(lower))] for pair in pairs[_FIRST_BEST:_FIRST_SUM]),
        *(one + other for one, other in pairs[_FIRST_SUM:]),
    )
