"""The interface of a problem: an energy to minimise, and the moves that change a state."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from seisanneal.ensemble._sharing import StateSharing
from seisanneal.numerics._arrays import Array


class Move(NamedTuple):
    """A kind of move.

    Attributes:
        weight: How often it is tried relative to the other kinds, as a whole number.
        step: Its largest and first step size, which then adapts to the ensemble's acceptance.
            Leave it 0 for a move that has no size.
    """

    weight: int = 1
    step: float = 0.0


class Replica(NamedTuple):
    """One replica, as the methods of a Problem see it.

    Attributes:
        site: The index of its site.
        state: Its model, which only `accept` may change.
        scratch: `scratch_size` floats for the proposed move and for cached terms. Nothing in it
            outlives an epoch: `energy` is called first, and must fill in any cache.
        terms: Where `energy` writes the parts that `terms` names.
        leaders: The best states of nearby sites at the end of the last epoch.
        neighbours: The rows of `leaders` that belong to this site's neighbours, or -1.
    """

    site: int
    state: Array
    scratch: Array
    terms: Array
    leaders: Array
    neighbours: Array


class Random(Protocol):
    """The methods of a numpy Generator that are available in compiled code."""

    def random(self) -> float: ...
    def integers(self, count: int, /) -> int: ...
    def normal(self) -> float: ...


class Problem(ABC):
    """An energy and the moves that explore it. Subclass it as a dataclass.

    `energy`, `propose` and `accept` are compiled by numba. In them, `self` holds the dataclass's
    fields (arrays, numbers and numba functions) and nothing else, and `rng` has `random()`,
    `integers(n)` and `normal()`. With `compiled = False` they run as plain Python.

    Override the properties below with class attributes or with properties.
    """

    compiled: ClassVar[bool] = True

    @property
    def moves(self) -> Sequence[Move]:
        """The kinds of move; `propose` is told the index of the one to try."""
        return (Move(),)

    @property
    def terms(self) -> Sequence[str]:
        """Names of the parts of a composite energy, which the history then follows."""
        return ()

    @property
    def scratch_size(self) -> int:
        """The length of `replica.scratch`."""
        return 16

    @property
    def sites(self) -> int:
        """The number of models to find. Each has its own ensemble and temperature."""
        return 1

    @property
    def neighbours(self) -> Array | None:
        """The sites whose best states each site sees, as (site, k) padded with -1."""
        return None

    @abstractmethod
    def start(self, site: int, rng: np.random.Generator) -> Array:
        """Draw a state from the prior: a 1-D array, always of one length and type. Plain Python."""

    @abstractmethod
    def energy(self, replica: Replica) -> float:
        """The whole energy of `replica.state`."""

    @abstractmethod
    def propose(self, replica: Replica, kind: int, step: float, rng: Random) -> float:
        """Write a move to `replica.scratch` and return its energy change; infinity forbids it."""

    @abstractmethod
    def accept(self, replica: Replica) -> None:
        """Apply the move last proposed to `replica.state`."""

    # A store identifies a user's problem by a digest of its methods, docstrings included. Most
    # inherit this method, so any change to it would keep their unfinished runs from resuming.
    def polish(self, site: int, state: Array) -> Array:
        """Refine the best state at the end; kept if its energy is lower. Plain Python."""
        return state

    def _sharing(self) -> StateSharing:
        return StateSharing(self.sites, self.neighbours)


class ChunkedProblem(ABC):
    """A problem too large for one process: each worker loads the sites that it anneals.

    `StateSharing` describes the attributes.
    """

    sites: int
    neighbours: Array | None = None
    colours: Array | None = None

    @abstractmethod
    def load(self, sites: range) -> Problem:
        """Read the data of these sites, which the result numbers from 0."""

    def _sharing(self) -> StateSharing:
        return StateSharing(self.sites, self.neighbours, self.colours)
