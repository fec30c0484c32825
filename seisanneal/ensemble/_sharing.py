"""Which states of the ensemble a replica's moves can read, and how an epoch updates them."""

from collections.abc import Callable

import numpy as np

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble.metropolis._epoch import EpochResult
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array


class StateSharing:
    """Each site sees the best states of its neighbours, as they were after the last epoch.

    A problem that shares other states returns a subclass from its `_sharing`.

    Args:
        sites: Their number.
        neighbours: The sites that each site sees, as (site, k) padded with -1.
        colours: 0 or 1 for each site. The two colours update their best states in alternate
            epochs, as in red-black relaxation. Neighbours that all followed each other's last
            state at the same time would keep exchanging states, and never converge.
    """

    def __init__(
        self, sites: int, neighbours: Array | None = None, colours: Array | None = None
    ) -> None:
        table = np.asarray(np.empty((sites, 0)) if neighbours is None else neighbours, np.int64)
        if table.ndim != 2 or len(table) != sites or (table >= sites).any():
            raise InputError(f"`neighbours` must have a row of sites for each of the {sites}.")
        self._neighbours, self._colours = table, colours
        self._is_coupled = bool(table.size)

    def initial_states(self, replicas: int, draw: Callable[[int], Array]) -> tuple[Array, Array]:
        """The first `states` and `archive` of an ensemble. `draw` gives states from the prior."""
        states = draw(replicas)
        return states, states[0, :0].copy()

    def visible_states(self, ensemble: Ensemble) -> tuple[Array, Array]:
        """The `leaders` and the `neighbours` of the next epoch."""
        return ensemble.best_state, self._neighbours

    def energy_to_beat(self, ensemble: Ensemble) -> Array:
        """A coupled site reports the best of its replicas' final states, and saves no other."""
        return np.where(self._is_coupled, -np.inf, ensemble.best_energy)

    def updated(self, ensemble: Ensemble, result: EpochResult) -> Ensemble:
        """The ensemble from before an epoch, with the shared states from after it."""
        # A coupled site's energy changes with its neighbours, so an earlier best is not comparable.
        is_replaced = (result.best_energy < ensemble.best_energy) | self._is_coupled
        if self._colours is not None:
            is_replaced &= self._colours == ensemble.epoch % 2
        return ensemble.with_best(result.best_state, result.best_energy, is_replaced)
