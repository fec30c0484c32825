"""The work of one task. Each function is pure, so it can run anywhere and run twice."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numba
import numpy as np

from seisanneal.ensemble._problem import ChunkedProblem, Move, Problem
from seisanneal.ensemble._random import Purpose, stream_keys
from seisanneal.ensemble._specialise import loop_for
from seisanneal.ensemble._tally import EpochParameters, Tally
from seisanneal.messages._errors import ProblemError, SeisannealError
from seisanneal.numerics._arrays import Array


class Chunk(NamedTuple):
    """Some sites of a problem, with their data at hand."""

    problem: Problem
    sites: range
    first: int  # what `problem` calls the first of them


class Outline(NamedTuple):
    """What the driver must know of a problem whose data it never loads."""

    moves: tuple[Move, ...]
    terms: tuple[str, ...]


def load(problem: Problem | ChunkedProblem, sites: range) -> Chunk:
    if isinstance(problem, ChunkedProblem):
        return Chunk(problem.load(sites), sites, 0)
    return Chunk(problem, sites, sites.start)


def outline(chunk: Chunk) -> Outline:
    problem = chunk.problem
    moves = tuple(problem.moves)
    if not moves or any(move.weight != int(move.weight) or min(move) < 0 for move in moves):
        raise ProblemError(
            f"{_name(problem)}.moves must list at least one Move, with whole weights and no "
            f"negative step, not {moves}."
        )
    return Outline(moves, tuple(problem.terms))


def start(chunk: Chunk, replicas: range, seed: int) -> Array:
    """States drawn from the prior, (site, replica, parameter)."""
    problem, keys = chunk.problem, stream_keys(seed, Purpose.START, 0, chunk.sites, replicas)
    with blaming(problem):
        states = [
            np.asarray(problem.start(chunk.first + s, np.random.default_rng(key)))
            for (s, _), key in np.ndenumerate(keys)
        ]
    if any(state.ndim != 1 or state.shape != states[0].shape for state in states):
        raise ProblemError(f"{_name(problem)}.start must return 1-D arrays of one length.")
    return np.reshape(states, (*keys.shape, -1))


def advance(
    chunk: Chunk, replicas: range, seed: int, epoch: int, states: Array, orders: EpochParameters
) -> Tally:
    """Run these replicas for one epoch."""
    problem = chunk.problem
    # Copies are writable wherever they came from, so numba always sees the same types.
    orders = EpochParameters._make(
        item.copy() if isinstance(item, np.ndarray) else item for item in orders
    )
    tally = Tally.empty(states, orders, len(problem.terms))
    kinds = np.repeat(np.arange(len(orders.weights)), orders.weights)
    keys = stream_keys(seed, Purpose.MOVES, epoch, chunk.sites, replicas)
    scratch, kept = np.zeros(problem.scratch_size), np.empty_like(tally.states[0, 0])
    with blaming(problem):
        loop_for(problem, states.dtype)(chunk.first, kinds, keys, scratch, kept, orders, tally)
    _check_energies(chunk, tally, 0 if orders.probing else orders.moves)
    return tally


def polish(chunk: Chunk, states: Array) -> Array:
    """The problem's own refinement of each site's best state."""
    with blaming(chunk.problem):
        refine = chunk.problem.polish
        return np.array([refine(chunk.first + s, state.copy()) for s, state in enumerate(states)])


def _check_energies(chunk: Chunk, tally: Tally, moves: int) -> None:
    problem = chunk.problem
    for s, r in np.argwhere(~np.isfinite(tally.energy))[:1]:
        where = np.array2string(tally.states[s, r], threshold=12, precision=6)
        raise ProblemError(
            f"{_name(problem)} gave an energy of {tally.energy[s, r]} at or one move from the "
            f"state {where} (site {chunk.sites[s]}). Energies must be finite; to forbid a move, "
            "return infinity as its change, and start from an allowed state."
        )
    # Rounding in single precision stays well under this; a wrong formula does not.
    size = np.abs(tally.energy) + np.abs(tally.mean) + np.sqrt(tally.squared_change * moves)
    for s, r in np.argwhere(np.abs(tally.drift) > 1e-3 * size + 1e-9)[:1]:
        raise ProblemError(
            f"{_name(problem)}: the energy changes from `propose` miss the change in `energy` by "
            f"{tally.drift[s, r]:.3g} over an epoch. Check that `propose` leaves the state alone, "
            "and that `accept` makes exactly the move that was proposed."
        )


@contextmanager
def blaming(problem: Problem) -> Iterator[None]:
    """Report a failure in the problem's code as the problem's, not as the engine's."""
    try:
        yield
    except SeisannealError:
        raise
    except numba.NumbaError as error:
        raise ProblemError(
            f"numba cannot compile {_name(problem)}. Mend the line below, or set "
            f"`compiled = False` on the class.\n{error}"
        ) from None
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = "" if frame.filename == __file__ else f" ({frame.filename}, line {frame.lineno})"
        raise ProblemError(
            f"{_name(problem)} raised {type(error).__name__}: {error}{place}"
        ) from error


def _name(problem: Problem) -> str:
    function = getattr(problem, "function", None)
    return getattr(function, "__name__", type(problem).__name__)
