"""What a task is given for an epoch, and the mergeable statistics that it returns."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from seisanneal.ensemble._rules import Rule
from seisanneal.numerics._arrays import Array

BATCHES = 8  # parts of an epoch whose mean energies are kept
BINS = 64  # of the lumped estimator
UNIT = 2**24  # Fractions are summed as whole multiples of 1 / UNIT, so that order cannot matter.


class EpochParameters(NamedTuple):
    """The conditions of an epoch. Most arrays have the site as their first axis."""

    moves: int
    rule: Rule
    probing: bool  # measure the energy changes of moves, and accept none
    temperature: Array
    steps: Array  # (site, kind)
    weights: Array  # (kind), for all sites
    record: Array  # the energy below which a state is worth keeping
    bins: Array  # (site, 2): lowest edge and width; (site, 0) without the lumped estimator
    leaders: Array  # (row, parameter), indexed by `neighbours`
    neighbours: Array  # (site, k)

    def of(self, sites: range) -> "EpochParameters":
        """The orders of some sites, with only the leaders that these see."""
        own = slice(sites.start, sites.stop)
        table = self.neighbours[own]
        rows = np.unique(table[table >= 0])
        return self._replace(
            temperature=self.temperature[own],
            steps=self.steps[own],
            record=self.record[own],
            bins=self.bins[own],
            leaders=self.leaders[rows],
            neighbours=np.where(table >= 0, np.searchsorted(rows, table), -1),
        )


class Tally(NamedTuple):
    """The outcome of an epoch for a block of sites and replicas.

    Floats stay apart by replica and counts are integers, so merging is exact: the totals do not
    depend on how the work was split.
    """

    # (site, replica, ...)
    states: Array
    energy: Array
    drift: Array  # the final energy, less the first and all accepted changes
    terms: Array
    mean: Array
    variance: Array
    squared_change: Array
    squared_climb: Array  # the part of it that moves uphill make
    climbs: Array  # the share of attempts that went uphill
    gained: Array  # by the moves downhill, of each kind
    batch_means: Array
    # (site, ...), the lowest of all replicas
    best_energy: Array
    best_state: Array
    # (site, ...), summed over replicas
    attempted: Array  # of each kind
    accepted: Array
    visits: Array  # of each energy bin
    heights: Array  # of the visits within their bin, in UNITs
    flux: Array  # (site, bin, bin), in UNITs

    @classmethod
    def empty(cls, states: Array, orders: EpochParameters, terms: int) -> "Tally":
        shape = sites, _ = states.shape[:2]
        bins = BINS if orders.bins.size else 0
        return cls(
            states=states.copy(),
            energy=np.zeros(shape),
            drift=np.zeros(shape),
            terms=np.zeros((*shape, terms)),
            mean=np.zeros(shape),
            variance=np.zeros(shape),
            squared_change=np.zeros(shape),
            climbs=np.zeros(shape),
            gained=np.zeros((*shape, len(orders.weights))),
            squared_climb=np.zeros(shape),
            batch_means=np.zeros((*shape, min(BATCHES, max(orders.moves, 1)))),
            best_energy=np.full(sites, np.inf),
            best_state=states[:, 0].copy(),
            attempted=np.zeros(orders.steps.shape, np.int64),
            accepted=np.zeros(orders.steps.shape, np.int64),
            visits=np.zeros((sites, bins), np.int64),
            heights=np.zeros((sites, bins), np.int64),
            flux=np.zeros((sites, bins, bins), np.int64),
        )


_BEST = Tally._fields.index("best_energy")
_COUNTS = Tally._fields.index("attempted")


def merge_sites(tallies: Iterable[Tally]) -> Tally:
    return Tally(*(np.concatenate(parts) for parts in zip(*tallies, strict=True)))


def merge_replicas(first: Tally, second: Tally) -> Tally:
    """Of the same sites."""
    fields = list(zip(first, second, strict=True))
    winner = np.argmin(fields[_BEST], axis=0)
    return Tally(
        *(np.concatenate(parts, axis=1) for parts in fields[:_BEST]),
        *(np.stack(parts)[winner, np.arange(len(winner))] for parts in fields[_BEST:_COUNTS]),
        *(one + other for one, other in fields[_COUNTS:]),
    )
