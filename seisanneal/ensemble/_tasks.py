"""The work of one task. Each function is pure, so it can run anywhere and run twice."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np

from seisanneal.ensemble._cancellation import CancellableCaller
from seisanneal.ensemble._problem import ChunkedProblem, Move, Problem
from seisanneal.ensemble._random import Purpose, stream_keys
from seisanneal.ensemble.metropolis._epoch import EpochParameters, EpochResult
from seisanneal.ensemble.metropolis._specialise import run_metropolis
from seisanneal.messages._errors import ProblemError, SeisannealError
from seisanneal.numerics._arrays import Array


class Chunk(NamedTuple):
    """Some sites of a problem, with their data loaded."""

    problem: Problem
    sites: range
    first: int  # the number that `problem` gives the first of these sites
    caller: CancellableCaller


def load(problem: Problem | ChunkedProblem, sites: range) -> Chunk:
    if isinstance(problem, ChunkedProblem):
        return Chunk(problem.load(sites), sites, 0, CancellableCaller())
    return Chunk(problem, sites, sites.start, CancellableCaller())


def moves_and_terms(chunk: Chunk) -> tuple[tuple[Move, ...], tuple[str, ...]]:
    """What the driver must know of a problem whose data it never loads."""
    problem = chunk.problem
    moves = tuple(problem.moves)
    if not moves or any(move.weight != int(move.weight) or min(move) < 0 for move in moves):
        raise ProblemError(
            f"{_name(problem)}.moves must list at least one Move, with whole weights and no "
            f"negative step, not {moves}."
        )
    return moves, tuple(problem.terms)


def draw_states(chunk: Chunk, replicas: range, seed: int, length: int | None = None) -> Array:
    """States from the prior, (site, replica, parameter), of this `length` if one is given."""
    problem, keys = chunk.problem, stream_keys(seed, Purpose.START, 0, chunk.sites, replicas)
    with as_problem_errors(problem):
        states = [
            np.asarray(problem.start(chunk.first + s, np.random.default_rng(key)))
            for (s, _), key in np.ndenumerate(keys)
        ]
    shape = (states[0].size if length is None else length,)
    if any(state.shape != shape for state in states):
        raise ProblemError(f"{_name(problem)}.start must return 1-D arrays of one length.")
    return np.reshape(states, (*keys.shape, -1))


def advance(
    chunk: Chunk, replicas: range, seed: int, epoch: int, states: Array, parameters: EpochParameters
) -> EpochResult:
    """Run these replicas for one epoch."""
    problem = chunk.problem
    # Copies are writable wherever they came from, so numba always sees the same types.
    parameters = EpochParameters._make(
        item.copy() if isinstance(item, np.ndarray) else item for item in parameters
    )
    result = EpochResult.initial(states, parameters, len(problem.terms))
    kinds = np.repeat(np.arange(len(parameters.weights)), parameters.weights)
    keys = stream_keys(seed, Purpose.MOVES, epoch, chunk.sites, replicas)
    with as_problem_errors(problem):
        run_metropolis(problem, chunk.first, kinds, keys, parameters, result, chunk.caller)
    _check_energies(chunk, result, 0 if parameters.probing else parameters.moves)
    return result


def polish(chunk: Chunk, states: Array) -> Array:
    """The problem's own refinement of each site's best state."""
    with as_problem_errors(chunk.problem):
        refine = chunk.problem.polish
        return np.array([refine(chunk.first + s, state.copy()) for s, state in enumerate(states)])


def _check_energies(chunk: Chunk, result: EpochResult, moves: int) -> None:
    """Refuse an energy that is not finite, and energy changes that do not add up."""
    problem = chunk.problem
    for s, r in np.argwhere(~np.isfinite(result.energy))[:1]:
        where = np.array2string(result.states[s, r], threshold=12, precision=6)
        raise ProblemError(
            f"{_name(problem)} gave an energy of {result.energy[s, r]} at or one move from the "
            f"state {where} (site {chunk.sites[s]}). Energies must be finite; to forbid a move, "
            "return infinity as its change, and start from an allowed state."
        )
    # Rounding in single precision stays well under this; a wrong formula does not.
    size = np.abs(result.energy) + np.abs(result.mean) + np.sqrt(result.squared_change * moves)
    for s, r in np.argwhere(np.abs(result.energy_error) > 1e-3 * size + 1e-9)[:1]:
        raise ProblemError(
            f"{_name(problem)}: the energy changes from `propose` miss the change in `energy` by "
            f"{result.energy_error[s, r]:.3g} over an epoch. Check that `propose` leaves the "
            "state alone, and that `accept` makes exactly the move that was proposed."
        )


@contextmanager
def as_problem_errors(problem: Problem) -> Iterator[None]:
    """Turn an exception in the problem's code into a ProblemError that gives its place."""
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
        # An error in compiled code has no frame of its own, and seems to come from the engine.
        is_engines = Path(frame.filename).is_relative_to(Path(__file__).parent)
        place = "" if is_engines else f" ({frame.filename}, line {frame.lineno})"
        raise ProblemError(
            f"{_name(problem)} raised {type(error).__name__}: {error}{place}"
        ) from error


def _name(problem: Problem) -> str:
    function = getattr(problem, "function", None)
    return getattr(function, "__name__", type(problem).__name__)
