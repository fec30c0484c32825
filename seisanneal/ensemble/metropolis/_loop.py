"""The Metropolis loop, which serves every problem.

`_specialise` makes a copy of `metropolis` for each problem. In that copy, the six names that are
None below stand for the problem's own code, compiled or plain.
"""

import math
from typing import Any

import numpy as np

from seisanneal.compilation._jit import copy_row, outlined
from seisanneal.ensemble._problem import Replica
from seisanneal.ensemble.metropolis._acceptance import (
    acceptance_exponent,
    inverse_temperature,
    is_accepted,
)
from seisanneal.ensemble.metropolis._epoch import BINS, FIXED_POINT, EpochParameters, EpochResult
from seisanneal.numerics._arrays import Array

as_problem: Any = None  # makes the `self` of the problem's methods from its fields
open_stream: Any = None  # makes a random generator from a key
uncounted: Any = None  # stops numba from counting references to a replica's arrays
energy_of: Any = None
propose: Any = None
accept: Any = None

_TARGET_ACCEPTANCE = 0.35
_ROUNDING = 1e-14  # of the energy: the apparent change from a move that changes nothing


def metropolis(
    fields: Any,
    first_site: int,
    kinds: Array,
    keys: Array,
    scratch: Array,
    saved_state: Array,
    parameters: EpochParameters,
    result: EpochResult,
    cancelled: Array,
) -> None:
    """Advance every replica of `result.states` by one epoch, and fill in the rest of `result`.

    An energy that is NaN or minus infinity ends the replica's epoch, and leaves NaN as its energy.

    Args:
        fields: The problem's data.
        first_site: The problem's own number for the first site of `result`.
        kinds: The kinds of move, each listed as often as its weight. They are used in rotation.
        keys: The key of each replica's random stream, (site, replica).
        scratch: Work space for the problem's methods.
        saved_state: Work space for the best state that a replica has passed through.
        parameters: The conditions of the epoch.
        result: Changed in place.
        cancelled: One boolean, which another thread sets to make the loop return unfinished.
    """
    problem = as_problem(fields)
    batches = result.batch_means.shape[2]
    for s in range(keys.shape[0]):
        steps, bins, neighbours = parameters.steps[s], parameters.bins[s], parameters.neighbours[s]
        beta = inverse_temperature(parameters.temperature[s], parameters.rule)
        attempted, accepted = result.attempted[s], result.accepted[s]
        for r in range(keys.shape[1]):
            rng = open_stream(keys[s, r : r + 1])
            state, terms, descent = result.states[s, r], result.terms[s, r], result.descent[s, r]
            replica = Replica(first_site + s, state, scratch, terms, parameters.leaders, neighbours)
            replica = uncounted(replica)
            first_energy = energy_of(problem, replica)
            # Energies are held as the rise above the first one, so that sums lose no precision.
            rise = rise_sum = rise_squares = squared_change = squared_uphill = uphill_moves = 0.0
            rise_to_beat, saved_rise = parameters.energy_to_beat[s] - first_energy, math.inf
            turn, step_scale = rng.integers(len(kinds)), 1.0
            rounding = _ROUNDING * abs(first_energy)

            for batch in range(batches):
                moves = (parameters.moves + batch) // batches
                batch_sum, before = 0.0, _counts_of_moves_with_steps(steps, attempted, accepted)
                for _ in range(moves if math.isfinite(first_energy + rise) else 0):
                    if cancelled[0]:
                        return
                    turn = turn + 1 if turn + 1 < len(kinds) else 0
                    kind = kinds[turn]
                    change = propose(problem, replica, kind, step_scale * steps[kind], rng)
                    if not change > -math.inf:
                        rise = math.nan
                        break
                    attempted[kind] += 1
                    if parameters.probing:
                        if rounding < abs(change) < math.inf:
                            accepted[kind] += 1
                            squared_change += math.log(change * change)
                        continue
                    energy = first_energy + rise
                    exponent = acceptance_exponent(change, energy, beta, parameters.rule)
                    if len(bins):
                        _count_between_bins(energy, change, exponent, bins, result, s)
                    if is_accepted(exponent, rng):
                        # The best state so far is copied only when it is about to be left.
                        if rise < rise_to_beat and change > 0:
                            rise_to_beat = saved_rise = rise
                            copy_row(state, saved_state)
                        accept(problem, replica)
                        accepted[kind] += 1
                        rise += change
                        squared_change += change * change
                        squared_uphill += change * max(change, 0.0)
                        uphill_moves += change > rounding
                        descent[kind] -= min(change, 0.0)
                    batch_sum += rise
                    rise_squares += rise * rise
                rise_sum += batch_sum
                result.batch_means[s, r, batch] = batch_sum / max(moves, 1)
                # At T = 0 there is no detailed balance to keep, so a replica may adapt its steps.
                if parameters.temperature[s] == 0 and not parameters.probing:
                    after = _counts_of_moves_with_steps(steps, attempted, accepted)
                    factor = step_factor(after[0] - before[0], after[1] - before[1])
                    step_scale = min(step_scale * factor, 1.0)

            count = max(parameters.moves, 1)
            last_energy = energy_of(problem, replica) if count > 1 or rise != 0 else first_energy
            result.energy[s, r] = math.nan if math.isnan(rise) else last_energy
            result.energy_error[s, r] = last_energy - first_energy - rise
            result.mean[s, r] = first_energy + rise_sum / count
            result.variance[s, r] = max(rise_squares / count - (rise_sum / count) ** 2, 0.0)
            result.squared_change[s, r] = squared_change / count
            result.squared_uphill_change[s, r] = squared_uphill / count
            result.uphill_rate[s, r] = uphill_moves / count
            # This starts from the last energy, since a far higher first one would lose precision.
            least_energy = last_energy + min(saved_rise - rise, 0.0)
            if least_energy < result.best_energy[s]:
                result.best_energy[s] = least_energy
                copy_row(saved_state if least_energy < last_energy else state, result.best_state[s])


@outlined
def step_factor(attempted: Any, accepted: Any) -> Any:
    """The factor on a step size that should bring its acceptance rate to the target.

    The rate falls as 1 / step once steps are too long. Two imaginary moves at the target rate are
    added, so that a few counts do not change the step much.
    """
    rate = (accepted + 2 * _TARGET_ACCEPTANCE) / (attempted + 2)
    return np.minimum(np.maximum(rate / _TARGET_ACCEPTANCE, 0.1), 3.0)


@outlined
def _counts_of_moves_with_steps(steps: Array, attempted: Array, accepted: Array) -> tuple[int, int]:
    """The attempted and the accepted moves of all the kinds that have a step size."""
    all_attempted = all_accepted = 0
    for kind in range(len(steps)):
        if steps[kind] > 0:
            all_attempted += attempted[kind]
            all_accepted += accepted[kind]
    return all_attempted, all_accepted


@outlined
def _count_between_bins(
    energy: float, change: float, exponent: float, bins: Array, result: EpochResult, site: int
) -> None:
    """Count an attempt for the lumped estimator, weighted by its probability of acceptance."""
    height = (energy - bins[0]) / bins[1]
    source = int(min(max(height, 0.0), BINS - 1.0))
    target = int(min(max(height + change / bins[1], 0.0), BINS - 1.0))
    result.visits[site, source] += 1
    result.heights[site, source] += int(min(max(height - source, -1e3), 1e3) * FIXED_POINT)
    result.flux[site, source, target] += int(math.exp(-exponent) * FIXED_POINT)
