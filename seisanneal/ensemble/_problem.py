"""What the engine anneals."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from seisanneal.numerics._arrays import Array


class Move(NamedTuple):
    """A kind of move.

    Attributes:
        weight: How often its turn comes, as a whole number against the other kinds.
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
    """The part of a numpy Generator that compiled code has."""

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
        """The kinds of move; `propose` is told the index of the one whose turn it is."""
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
        """Note a move in `replica.scratch` and return its energy change; infinity forbids it."""

    @abstractmethod
    def accept(self, replica: Replica) -> None:
        """Apply the move last proposed to `replica.state`."""

    def polish(self, site: int, state: Array) -> Array:
        """Refine the best state at the end; kept if its energy is lower. Plain Python."""
        return state


class LearningProblem(Problem):
    """A problem of one site whose moves learn from the ensemble.

    `replica.leaders` holds the states that the replicas were in at the end of recent epochs.
    """

    @abstractmethod
    def starts(self, replicas: int) -> Array:
        """The first states, (1, replica, parameter)."""

    @abstractmethod
    def first_trail(self) -> Array:
        """The first `leaders`, which also sets how many are kept."""

    @abstractmethod
    def reweigh(self, weights: Array, gained: Array, attempted: Array) -> Array:
        """New weights of the kinds of move, from the energy that each has shed in an epoch."""

    def start(self, site: int, rng: np.random.Generator) -> Array:
        return self.starts(1)[0, 0]


class ChunkedProblem(ABC):
    """A problem too large for one process: each worker loads the sites that it anneals."""

    sites: int
    neighbours: Array | None = None
    # 0 or 1 for each site. The colours take turns to show their neighbours a new best state, since
    # neighbours that all follow each other's last state at once swap in step and never meet.
    colours: Array | None = None

    @abstractmethod
    def load(self, sites: range) -> Problem:
        """Read the data of these sites, which the result numbers from 0."""
