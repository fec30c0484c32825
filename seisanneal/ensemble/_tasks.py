"""The work of one task. Each function is pure, so it can run anywhere and run twice."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numba
import numpy as np

from seisanneal._arrays import Array
from seisanneal._errors import ProblemError, SeisannealError
from seisanneal.ensemble._problem import ChunkedProblem, Move, Problem
from seisanneal.ensemble._random import Purpose, stream_keys
from seisanneal.ensemble._specialise import loop_for
from seisanneal.ensemble._tally import Orders, Tally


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
    moves = tuple(chunk.problem.moves)
    if not moves or any(move.weight != int(move.weight) or min(move) < 0 for move in moves):
        raise ProblemError(
            f"{_name(chunk)}.moves must list at least one Move, with whole weights and no "
            f"negative step, not {moves}."
        )
    return Outline(moves, tuple(chunk.problem.terms))


def start(chunk: Chunk, replicas: range, seed: int) -> Array:
    """States drawn from the prior, (site, replica, parameter)."""
    keys = stream_keys(seed, Purpose.START, 0, chunk.sites, replicas)
    with _blaming(chunk):
        states = [
            np.asarray(chunk.problem.start(chunk.first + s, np.random.default_rng(key)))
            for (s, _), key in np.ndenumerate(keys)
        ]
    if any(state.ndim != 1 or state.shape != states[0].shape for state in states):
        raise ProblemError(f"{_name(chunk)}.start must return 1-D arrays of one length.")
    return np.reshape(states, (*keys.shape, -1))


def advance(
    chunk: Chunk, replicas: range, seed: int, epoch: int, states: Array, orders: Orders
) -> Tally:
    """Run these replicas for one epoch."""
    problem = chunk.problem
    # Copies are writable wherever they came from, so numba always sees the same types.
    orders = Orders._make(item.copy() if isinstance(item, np.ndarray) else item for item in orders)
    tally = Tally.empty(states, orders, len(problem.terms))
    kinds = np.repeat(np.arange(len(problem.moves)), [int(move.weight) for move in problem.moves])
    keys = stream_keys(seed, Purpose.MOVES, epoch, chunk.sites, replicas)
    scratch, kept = np.zeros(problem.scratch_size), np.empty_like(tally.states[0, 0])
    with _blaming(chunk):
        loop_for(problem, states.dtype)(chunk.first, kinds, keys, scratch, kept, orders, tally)
    _check_energies(chunk, tally, 0 if orders.probing else orders.moves)
    return tally


def polish(chunk: Chunk, states: Array) -> Array:
    """The problem's own refinement of each site's best state."""
    with _blaming(chunk):
        refine = chunk.problem.polish
        return np.array([refine(chunk.first + s, state.copy()) for s, state in enumerate(states)])


def _check_energies(chunk: Chunk, tally: Tally, moves: int) -> None:
    for s, r in np.argwhere(~np.isfinite(tally.energy))[:1]:
        where = np.array2string(tally.states[s, r], threshold=12, precision=6)
        raise ProblemError(
            f"{_name(chunk)} gave an energy of {tally.energy[s, r]} at or one move from the state "
            f"{where} (site {chunk.sites[s]}). Energies must be finite; to forbid a move, return "
            "infinity as its change, and start from an allowed state."
        )
    # Rounding in single precision stays well under this; a wrong formula does not.
    size = np.abs(tally.energy) + np.abs(tally.mean) + np.sqrt(tally.squared_change * moves)
    for s, r in np.argwhere(np.abs(tally.drift) > 1e-3 * size + 1e-9)[:1]:
        raise ProblemError(
            f"{_name(chunk)}: the energy changes from `propose` miss the change in `energy` by "
            f"{tally.drift[s, r]:.3g} over an epoch. Check that `propose` leaves the state alone, "
            "and that `accept` makes exactly the move that was proposed."
        )


@contextmanager
def _blaming(chunk: Chunk) -> Iterator[None]:
    """Report a failure in the problem's code as the problem's, not as the engine's."""
    try:
        yield
    except SeisannealError:
        raise
    except numba.NumbaError as error:
        raise ProblemError(
            f"numba cannot compile {_name(chunk)}. Mend the line below, or set `compiled = False` "
            f"on the class.\n{error}"
        ) from None
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = "" if frame.filename == __file__ else f" ({frame.filename}, line {frame.lineno})"
        raise ProblemError(
            f"{_name(chunk)} raised {type(error).__name__}: {error}{place}"
        ) from error


def _name(chunk: Chunk) -> str:
    function = getattr(chunk.problem, "function", None)
    return getattr(function, "__name__", type(chunk.problem).__name__)
